"""Tuning a department's rivals on validation episodes, by the cross-entropy method."""

from functools import partial
from typing import Any

import numpy as np

from baselines.cross_entropy import minimise
from baselines.department import BestFit, RollingLP
from clinic_bench.problems import Problem
from clinic_bench.running.parallel import Workers
from clinic_env.arrays import Floats
from clinic_env.department import Department, draw_instances, run_instance
from clinic_env.seeds import seed_for

GENERATIONS = 16
# Of the episodes that are asked for, a candidate plays this share. Each generation has fresh ones.
EPISODE_SHARES = {BestFit: 0.2, RollingLP: 0.05}


def tune(problem: Problem, episodes: int, workers: Workers) -> dict[str, Any]:
    """Returns the department, and each rival's chosen settings."""
    chosen = {
        rival.name: _search(problem.facility, rival, max(int(share * episodes), 1), workers)
        for rival, share in EPISODE_SHARES.items()
    }
    return {**problem.to_json(), "chosen": chosen}


def _search(department: Department, rival: type[BestFit], episodes: int, workers: Workers) -> dict[str, float]:
    def costs_of(candidates: Floats, generation: int) -> list[float]:
        numbers = range(generation * episodes, (generation + 1) * episodes)
        settings = [_settings(rival, candidate) for candidate in candidates]
        return list(workers.quietly(partial(_cost, department, rival, numbers), settings))

    return _settings(rival, minimise(costs_of, np.full(len(rival.ranges), np.inf), GENERATIONS, what=rival.name))


def _settings(rival: type[BestFit], candidate: Floats) -> dict[str, float]:
    ranges = zip(rival.ranges.items(), candidate.tolist(), strict=True)
    return {name: round(low + share * (high - low), 3) for (name, (low, high, _)), share in ranges}


def _cost(department: Department, rival: type[BestFit], episodes: range, settings: dict[str, float]) -> float:
    policy = rival(department, **settings)
    instances = draw_instances(department, episodes, seed_for("validation"))
    return sum(run_instance(department, policy, instance).cost for instance in instances)
