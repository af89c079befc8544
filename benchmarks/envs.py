"""The envs against CartPole, and their share of training."""

from collections.abc import Callable, Iterator
from typing import Any

import gymnasium

from benchmarks.timing import Row, medians, seconds
from clinic_env import Day, Extension, load_clinic
from clinic_env.department import PRESETS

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


def measure() -> Iterator[Row]:
    def steps_of(env_id: str) -> int:
        return REQUEST_STEPS if env_id == REQUEST else STEPS

    def vector(env_id: str, **options: Any) -> Callable[[], None]:
        return stepper(gymnasium.make_vec(env_id, 1024, **options), steps_of(env_id))

    targets = {(DAY, False): 0.25, (DAY, True): 0.165, (REQUEST, False): 1.3, (REQUEST, True): 0.75}
    jobs = [vector(env_id, details=details) for env_id, details in targets]
    jobs += [vector(REQUEST, booking="postponed"), vector(DAY, threads=2)]
    cartpole, *times, turns, two = medians(vector("CartPole-v1"), *jobs)
    for ((env_id, details), target), time in zip(targets.items(), times, strict=True):
        speed = steps_of(env_id) / time  # of the whole batch, in steps a second
        name = f"vector `{env_id.partition(':')[2]}`{' with details' if details else ''}"
        measured = f"{speed * cartpole / STEPS:.2f} ({speed * 1024 / 1e6:.1f}M steps a second)"
        yield f"{name}, over vector CartPole", f"at least {target}", measured
    yield "the same, postponed and without details", "-", f"{REQUEST_STEPS / STEPS * cartpole / turns:.2f}"
    yield "vector `ClinicDay-v0` on two threads, over one", "at least 1.7", f"{times[0] / two:.2f}"

    departments = [vector(DEPARTMENT, department=preset) for preset in PRESETS]
    cartpole, *times = medians(vector("CartPole-v1"), *departments, rounds=3)
    for preset, time in zip(PRESETS, times, strict=True):
        yield f"vector `Department-v0` on `{preset}`, over vector CartPole", "at least 0.05", f"{cartpole / time:.3f}"

    # The narrow range costs what drawing does. The wide one also brings other days, and episodes that end far apart.
    ranges = [(0.999, 1.001), (0.8, 1.2)]
    for env_id in (DAY, REQUEST, DEPARTMENT):
        fixed, *times = medians(*(vector(env_id, demand_scale=each) for each in (None, *ranges)), rounds=3)
        for scales, time in zip(ranges, times, strict=True):
            name = f"vector `{env_id.partition(':')[2]}` with `demand_scale={scales}`"
            yield f"{name}, over the same without", "at least 0.9", f"{fixed / time:.2f}"

    singles = {
        ("`ClinicDay-v0`", 1.65): gymnasium.make(DAY),
        ("`ClinicDay-v0` with an empty extension", 0.4): gymnasium.make(DAY, extensions=[Empty()]),
        ("`ClinicRequest-v0`", 0.75): gymnasium.make(REQUEST),
        **{(f"`Department-v0` on `{name}`", 0.5): gymnasium.make(DEPARTMENT, department=name) for name in PRESETS},
    }
    envs = [gymnasium.make("CartPole-v1"), *singles.values()]
    cartpole, *ours = medians(*(stepper(env, 12_000) for env in envs), rounds=11)
    for (name, target), time in zip(singles, ours, strict=True):
        yield f"single {name}, over CartPole", f"at least {target}", f"{cartpole / time:.2f}"
    yield "the env's and adapter's share of PPO's training", "at most 15%", f"{_share_of_training():.1%}"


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
