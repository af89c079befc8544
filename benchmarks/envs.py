"""The envs against CartPole, their share of training, batch evaluation and start-up."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from statistics import median
from typing import Any

import gymnasium
import numpy as np

from agents import load_agent
from baselines import Policy1, Policy4
from benchmarks.timing import Row, medians, seconds
from clinic_bench.problems import load_problem
from clinic_bench.running.parallel import Workers
from clinic_bench.running.policies import PreparedPolicy
from clinic_bench.running.tasks import play_all, tasks_for
from clinic_env import Clinic, Day, Extension, Policy, load_clinic
from clinic_env.department import PRESETS
from clinic_env.engine.daily import plan_actions
from clinic_env.engine.jit import direct

DAY, REQUEST = "clinic_env:ClinicDay-v0", "clinic_env:ClinicRequest-v0"
DEPARTMENT = "clinic_env:Department-v0"
STEPS = 2040  # 40 episodes of days, and the steps that reset them
REQUEST_STEPS = 3 * STEPS  # as long as an episode of requests, so that its resets count too


class Empty(Extension):
    """It does nothing, but is called twice a day."""

    def start_day(self, day: Day) -> None:
        pass

    def end_day(self, day: Day) -> None:
        pass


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
    problem = load_problem(clinic)
    play_all({"": tasks_for(problem, PreparedPolicy.of(policy, problem), episodes, 0)}, Workers(), "")


def measure() -> Iterator[Row]:
    def steps_of(env_id: str) -> int:
        return REQUEST_STEPS if env_id == REQUEST else STEPS

    def vector(env_id: str, **options: Any) -> Callable[[], None]:
        return stepper(gymnasium.make_vec(env_id, 1024, **options), steps_of(env_id))

    targets = {(DAY, False): "0.25", (DAY, True): "0.165", (REQUEST, False): "1.3", (REQUEST, True): "0.75"}
    jobs = [vector(env_id, details=details) for env_id, details in targets]
    jobs += [vector(REQUEST, booking="postponed"), vector(DAY, threads=2)]
    cartpole, *times, turns, two = medians(vector("CartPole-v1"), *jobs)
    for ((env_id, details), target), time in zip(targets.items(), times, strict=True):
        speed = steps_of(env_id) / time  # of the whole batch, in steps a second
        name = f"1,024 of {env_id.partition(':')[2]}{' with details' if details else ''}"
        measured = f"{speed * cartpole / STEPS:.3f} ({speed * 1024 / 1e6:.1f}M steps a second)"
        yield f"{name}, speed over vectorised CartPole", target, measured
    yield "1,024 of ClinicRequest-v0, postponed, the same", "-", f"{REQUEST_STEPS / STEPS * cartpole / turns:.2f}"
    yield "1,024 of ClinicDay-v0 on two threads, over one", "1.7", f"{times[0] / two:.2f}"

    departments = [vector(DEPARTMENT, department=preset) for preset in PRESETS]
    cartpole, *times = medians(vector("CartPole-v1"), *departments, rounds=3)
    for preset, time in zip(PRESETS, times, strict=True):
        yield f"1,024 of Department-v0 on {preset}, speed over vectorised CartPole", "0.05", f"{cartpole / time:.3f}"

    # The narrow range costs what drawing does. The wide one also brings other days, and episodes that end far apart.
    ranges = {(0.999, 1.001): "0.9", (0.8, 1.2): "-"}
    for env_id in (DAY, REQUEST, DEPARTMENT):
        fixed, *times = medians(*(vector(env_id, demand_scale=each) for each in (None, *ranges)), rounds=3)
        for (scales, target), time in zip(ranges.items(), times, strict=True):
            name = f"1,024 of {env_id.partition(':')[2]} with demand_scale={scales}"
            yield f"{name}, speed over the same without", target, f"{fixed / time:.2f}"

    yield from _profile()

    singles = {
        ("ClinicDay-v0", "1.65"): gymnasium.make(DAY),
        ("ClinicDay-v0 with an empty extension", "0.4"): gymnasium.make(DAY, extensions=[Empty()]),
        ("ClinicRequest-v0", "0.75"): gymnasium.make(REQUEST),
        **{(f"Department-v0 on {name}", "0.5"): gymnasium.make(DEPARTMENT, department=name) for name in PRESETS},
    }
    envs = [gymnasium.make("CartPole-v1"), *singles.values()]
    cartpole, *ours = medians(*(stepper(env, 12_000) for env in envs), rounds=11)
    for (name, target), time in zip(singles, ours, strict=True):
        yield f"{name}, speed over CartPole-v1", target, f"{cartpole / time:.2f}"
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
    yield "the same with a cold cache", "5 s", f"{median(_cold(first_step) for _ in range(3)):.1f} s"
    yield "clinic --help", "0.5 s", f"{usage:.2f} s"


def _profile() -> Iterator[Row]:
    """Each part runs alone, on the states and actions of the steps that it is compared with."""
    envs: Any = gymnasium.make_vec(DAY, 1024)
    envs.reset(seed=0)
    simulation = envs.simulation
    booked = np.zeros((*simulation.lanes.queue.shape, simulation.rules.lead_days), np.int64)
    referred = np.zeros_like(simulation.lanes.queue)
    plan = partial(direct(plan_actions), simulation.rules, simulation.lanes, simulation.scratch)
    warm_up = simulation.rules.days + 1
    times = []  # of each step: assigning, observing, starting new episodes, and the whole step
    for _ in range(warm_up + STEPS):
        actions = envs.action_space.sample()
        if simulation.day == simulation.rules.days:
            reset = seconds(partial(envs.step, actions))
            times.append((0.0, 0.0, reset, reset))
        else:
            assigning = seconds(partial(plan, actions, booked, referred))
            times.append((assigning, seconds(simulation.observe), 0.0, seconds(partial(envs.step, actions))))
    *parts, whole = np.sum(times[warm_up:], axis=0)
    names = ["reading the action and assigning", "observing", "starting new episodes"]
    for name, time in zip(names, parts, strict=True):
        yield f"share of the daily vector env's time: {name}", "-", f"{time / whole:.0%}"


def _cold(script: str) -> float:
    with tempfile.TemporaryDirectory() as cache:
        return float(
            subprocess.check_output([sys.executable, "-c", script], env=os.environ | {"NUMBA_CACHE_DIR": cache})
        )


def _share_of_training() -> float:
    import torch

    from agents.training.loop import card_for
    from agents.training.sb3 import SB3Learner
    from agents.training.settings import settings_for

    torch.set_num_threads(1)
    learner = SB3Learner(card_for(load_clinic(), "ppo", 0, settings_for("ppo", load_clinic())))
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
