"""Where the time of the daily vector env goes."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import gymnasium
import numpy as np

from benchmarks.envs import DAY, STEPS
from benchmarks.timing import Row, seconds
from clinic_env.engine.daily import plan_actions
from clinic_env.engine.jit import direct


def measure() -> Iterator[Row]:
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
    names = ["reading the action, and the exact assignment", "observing", "starting new episodes, with their demand"]
    for name, time in zip(names, parts, strict=True):
        yield name, "-", f"{time / whole:.0%}"
    yield "the rest: who gives up, the ledger's row and its cost, and Python", "-", f"{1 - sum(parts) / whole:.0%}"
