"""Whether a policy still plays the episodes that were stored, as far as any machine can be asked to.

A linear program may have several optima. Which one a solver finds depends on the last bits of its input, and those
differ between processors and libraries. So a planner's episodes are stored with their `Solves`. Another cost is put
down to a tie only if the same program with the same optimal value had another solution first.
"""

from collections.abc import Sequence
from math import isclose
from typing import Literal

import numpy as np
from scipy.special import stdtrit

from clinic_bench.problems import Problem
from clinic_bench.results.rows import Solves
from clinic_bench.running.policies import PreparedPolicy
from clinic_bench.user_code import user_code
from clinic_env.seeds import Seed
from solvers.warm import recording

TOLERANCE = 1e-6  # relative; processors add prices in different orders, and HiGHS has a tolerance of its own
PROGRAM_TOLERANCE = 1e-5  # the same for what is stored of a program
# Where two actions nearly tie, float32 networks choose differently on different processors. That is rare, and a real
# change of behaviour alters most episodes.
NEURAL_DIFFERING_SHARE = 0.05
CONFIDENCE = 0.9999  # with which ties must leave the mean where it was
LEAST_FOR_MEAN = 5  # episodes


def solves_of(problem: Problem, prepared: PreparedPolicy, episodes: int, seed: Seed) -> Solves:
    """What a policy solves in its first `episodes`. It is empty for one that solves nothing."""
    policy = prepared.policy(problem.facility)
    solves = []
    for episode in range(0 if prepared.traits.batched else episodes):
        with user_code(), recording() as solved:
            problem.play(policy, [episode], seed)
        if not solved:
            break
        solves.append(solved)
    return solves


def differing(played: Sequence[float], stored: Sequence[float]) -> np.ndarray:
    """Flags each episode that was `played` at another cost than is `stored`."""
    return ~np.isclose(played, stored[: len(played)], rtol=TOLERANCE, atol=TOLERANCE)


def only_ties_differ(played: Sequence[float], stored: Sequence[float], now: Solves, then: Solves) -> bool:
    """Whether ties explain why the costs that were `played` are not those `stored`.

    `now` and `then` are the solves of the first episodes. Where none were stored, the mean alone decides.
    """
    verdicts = [_verdict(*episode) for episode in zip(now, then, strict=False)]
    has_other_cost = differing(played, stored)
    if "other" in verdicts or any(own == "same" and has_other_cost[place] for place, own in enumerate(verdicts)):
        return False
    differences = np.subtract(played, stored[: len(played)])
    if len(differences) < LEAST_FOR_MEAN:
        return "tie" in verdicts
    error = differences.std(ddof=1) / np.sqrt(len(differences))
    has_same_mean = abs(differences.mean()) <= stdtrit(len(differences) - 1, (1 + CONFIDENCE) / 2) * error
    return bool(has_same_mean and ("tie" in verdicts if then else now))


def _verdict(now: Sequence[Sequence[float]], then: Sequence[Sequence[float]]) -> Literal["same", "tie", "other"]:
    """Up to the first solution that differs, both episodes met the same states, so their programs must agree."""
    for (*program, bits), (*stored_program, stored_bits) in zip(now, then, strict=False):
        pairs = zip(program, stored_program, strict=True)
        if not all(isclose(*pair, rel_tol=PROGRAM_TOLERANCE, abs_tol=PROGRAM_TOLERANCE) for pair in pairs):
            return "other"
        if bits != stored_bits:
            return "tie"
    return "same" if len(now) == len(then) else "other"
