"""The envs against CartPole, their share of training, batch evaluation and start-up."""

import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from statistics import median
from typing import Any

import gymnasium

from agents import load_agent
from baselines import Policy1, Policy4
from benchmarks.timing import Row, medians, seconds
from clinic_bench.running.entrants import Entrant
from clinic_bench.running.parallel import Workers
from clinic_bench.running.tasks import play_all, tasks_for
from clinic_env import Clinic, Policy, load_clinic

DAY = "clinic_env:ClinicDay-v0"


def stepper(env: Any, steps: int) -> Callable[[], None]:
    """Random actions are drawn beforehand: `Box.sample` alone takes longer than a step."""
    env.reset(seed=0)
    actions = [env.action_space.sample() for _ in range(min(steps, 97))]
    single = isinstance(env, gymnasium.Env)

    def run() -> None:
        for step in range(steps):
            _, _, terminated, truncated, _ = env.step(actions[step % len(actions)])
            if single and (terminated or truncated):
                env.reset()

    return run


def evaluate(clinic: Clinic, policy: Policy, episodes: int) -> None:
    play_all({"": tasks_for(clinic, Entrant.of(policy, clinic), episodes, 0, None)}, Workers(), "")


def measure() -> Iterator[Row]:
    vectors = [gymnasium.make_vec("CartPole-v1", 1024), *(gymnasium.make_vec(DAY, 1024, threads=n) for n in (1, 2))]
    cartpole, one, two = medians(*(stepper(envs, 2040) for envs in vectors), rounds=5)
    days_a_second = f"{2000 * 1024 / one / 1e6:.2f}M days a second"  # 40 of the steps only reset
    yield "1,024 envs, speed over vectorised CartPole", "0.15", f"{cartpole / one:.2f} ({days_a_second})"
    yield "the same on two threads, over one", "1.7", f"{one / two:.2f}"

    ids = ("CartPole-v1", DAY, "clinic_env:ClinicRequest-v0")
    cartpole, *ours = medians(*(stepper(gymnasium.make(each), 12_000) for each in ids), rounds=11)
    for each, time in zip(ids[1:], ours, strict=True):
        yield f"{each.partition(':')[2]}, speed over CartPole-v1", "0.75", f"{cartpole / time:.2f}"
    yield "env and adapter, share of PPO's training", "15%", f"{_share_of_training():.1%}"

    paper = load_clinic()
    policies: dict[str, Any] = {"policy1": Policy1(paper), "policy4": Policy4(paper)}
    for name, policy in (policies | {a: load_agent(a) for a in ("ppo", "sac", "learned", "maskable-ppo")}).items():
        evaluate(paper, policy, 2)
        yield (
            f"10,000 episodes of {name}, one core",
            "5 s",
            f"{seconds(partial(evaluate, paper, policy, 10_000)):.1f} s",
        )

    first_step = (
        f"import time; t = time.perf_counter(); import gymnasium; e = gymnasium.make('{DAY}'); e.reset(); "
        "e.step(e.action_space.sample()); print(time.perf_counter() - t)"
    )
    step = median(float(subprocess.check_output([sys.executable, "-c", first_step])) for _ in range(5))
    (usage,) = medians(partial(subprocess.check_output, [sys.executable, "-m", "clinic_bench", "--help"]))
    yield "import and first step", "1.5 s", f"{step:.2f} s"
    yield "clinic --help", "0.5 s", f"{usage:.2f} s"


def _share_of_training() -> float:
    import torch

    from agents.training.sb3 import SB3Learner
    from agents.training.settings import settings_for

    torch.set_num_threads(1)
    learner = SB3Learner(load_clinic(), "postponed", "ppo", settings_for("ppo", load_clinic()))
    adapter: Any = learner.envs.venv
    step, spent = adapter.step_wait, []

    def timed_step() -> Any:
        results: list[Any] = []
        spent.append(seconds(lambda: results.append(step())))
        return results[0]

    learner.advance(1, 1.0, 0)
    adapter.step_wait = timed_step
    total = seconds(lambda: learner.advance(100_000, 1.0, 1))
    return sum(spent) / total
