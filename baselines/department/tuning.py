"""Tuning a department's rivals on validation episodes, by the cross-entropy method."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from baselines.cross_entropy import minimise
from baselines.department.best_fit import BestFit
from clinic_env.arrays import Floats
from clinic_env.department import Department, draw_instances, run_instance
from clinic_env.seeds import seed_for

GENERATIONS = 16


def tune(
    department: Department, rival: type[BestFit], episodes: int, map_: Callable[..., Iterable[Any]] = map
) -> dict[str, float]:
    """Returns the rival's best settings. All candidates of a generation play the same fresh `episodes`."""

    def costs_of(candidates: Floats, generation: int) -> list[float]:
        numbers = range(generation * episodes, (generation + 1) * episodes)
        settings = [_settings(rival, candidate) for candidate in candidates]
        return list(map_(partial(_cost, department, rival, numbers), settings))

    return _settings(rival, minimise(costs_of, np.full(len(rival.ranges), np.inf), GENERATIONS, what=rival.name))


def _settings(rival: type[BestFit], candidate: Floats) -> dict[str, float]:
    ranges = zip(rival.ranges.items(), candidate.tolist(), strict=True)
    return {name: round(low + share * (high - low), 3) for (name, (low, high, _)), share in ranges}


def _cost(department: Department, rival: type[BestFit], episodes: range, settings: dict[str, float]) -> float:
    policy = rival(department, **settings)
    instances = draw_instances(department, episodes, seed_for("validation"))
    return sum(run_instance(department, policy, instance).cost for instance in instances)
