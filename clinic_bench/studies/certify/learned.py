"""The learned bound's two steps in `certify`: training it, and solving its episodes."""

from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from clinic_bench.running.parallel import Workers
from clinic_env import Booking, Clinic, InputError
from clinic_env.arrays import Floats
from clinic_env.seeds import Seed
from solvers.learned.relaxation import episode_bounds
from solvers.learned.shipped import shipped_bound
from solvers.learned.stored import LearnedBound, read_learned_bound

TASK_SIZE = 20  # episodes


def trained(
    clinic: Clinic,
    booking: Booking,
    seconds: float | None,
    iterations: int | None,
    stored: Path | None,
    report: Callable[[LearnedBound], None],
) -> LearnedBound:
    """Trains on from the `stored` bound, or from nothing. With no budget, a preset's shipped one may stand in."""
    start = read_learned_bound(stored).checked(clinic, booking) if stored else None
    if iterations == 0 or seconds == 0:
        if found := start or shipped_bound(clinic, booking):
            return found
        raise InputError(f"no learned bound is stored for clinic '{clinic.name}', so give it --seconds or --iterations")
    if not find_spec("torch"):
        raise InputError("training the learned bound needs torch: install clinic-env with the extra `train`")
    from solvers.learned.training import train, untrained

    return train(start or untrained(clinic, booking), seconds, iterations, report)


def solved(bound: LearnedBound, episodes: int, seed: Seed, workers: Workers) -> Floats:
    """(episode,): the bound's costs a day on the first `episodes` of `seed`, none of which it was trained on."""
    tasks = [range(first, min(first + TASK_SIZE, episodes)) for first in range(0, episodes, TASK_SIZE)]
    return np.concatenate([*workers.map(partial(episode_bounds, bound, seed=seed), tasks, "estimating the bound")])
