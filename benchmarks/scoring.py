"""How long it takes to start, and to score a policy."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from statistics import median
from typing import Any

from agents import load_agent
from baselines import Policy1, Policy4
from benchmarks.envs import DAY
from benchmarks.timing import Row, medians, seconds
from clinic_bench.problems import load_problem
from clinic_bench.running.parallel import Workers
from clinic_bench.running.policies import PreparedPolicy
from clinic_bench.running.tasks import play_all, tasks_for
from clinic_env import Clinic, Policy, load_clinic


def evaluate(clinic: Clinic, policy: Policy, episodes: int) -> None:
    problem = load_problem(clinic)
    play_all({"": tasks_for(problem, PreparedPolicy.of(policy, problem), episodes, 0)}, Workers(), "")


def measure() -> Iterator[Row]:
    paper = load_clinic()
    policies: dict[str, Any] = {"policy1": Policy1(paper), "policy4": Policy4(paper)}
    for name, policy in (policies | {a: load_agent(a) for a in ("ppo", "sac", "learned", "maskable-ppo")}).items():
        evaluate(paper, policy, 2)
        yield (
            f"10,000 episodes of `{name}`",
            "at most 5 s",
            f"{seconds(partial(evaluate, paper, policy, 10_000)):.1f} s",
        )

    first_step = (
        f"import time; t = time.perf_counter(); import gymnasium; e = gymnasium.make('{DAY}'); e.reset(); "
        "e.step(e.action_space.sample()); print(time.perf_counter() - t)"
    )
    step = median(float(subprocess.check_output([sys.executable, "-c", first_step])) for _ in range(5))
    (usage,) = medians(partial(subprocess.check_output, [sys.executable, "-m", "clinic_bench", "--help"]))
    yield "import and first step, in a new process", "at most 1.5 s", f"{step:.2f} s"
    yield "the same with a cold numba cache", "at most 5 s", f"{median(_cold(first_step) for _ in range(3)):.1f} s"
    yield "`clinic --help`", "at most 0.5 s", f"{usage:.2f} s"


def _cold(script: str) -> float:
    with tempfile.TemporaryDirectory() as cache:
        return float(
            subprocess.check_output([sys.executable, "-c", script], env=os.environ | {"NUMBA_CACHE_DIR": cache})
        )
