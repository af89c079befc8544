"""The cross-entropy method, for rules that play on arrival in compiled code."""

from collections.abc import Callable

import numpy as np

from clinic_env import Clinic
from clinic_env.arrays import Floats
from clinic_env.seeds import episode_keys, seed_for, seed_key
from clinic_env.simulation.requests import RequestSimulation

POPULATION, ELITE = 48, 12


def search(
    clinic: Clinic,
    play: Callable[[RequestSimulation, Floats], float],
    values: Floats,
    generations: int,
    requests: float,
    first_spread: float = 0.4,
) -> Floats:
    """The best shares, each from 0 to 1, after about `requests` validation requests. A generation shares its episodes.

    `values` is how many values each share stands for, and `play` finishes the started episodes with a candidate.
    """
    each = max(clinic.days * sum(patients.rate for patients in clinic.outpatient), 1)
    generations = int(np.clip(5 * max(requests, 4e8) / (POPULATION * each), 3, generations))  # for vast clinics
    episodes = int(np.clip(requests / (generations * POPULATION * each), 1, 1000))
    simulation, rng = RequestSimulation(clinic, episodes, keep_ledger=False), np.random.default_rng(0)
    mean, spread = np.full(len(values), 0.3), np.full(len(values), first_spread)
    for generation in range(generations):
        numbers = generation * episodes + np.arange(episodes)
        keys = episode_keys(seed_key(seed_for("validation")), numbers)
        noise = spread * rng.standard_normal((POPULATION // 2, len(values)))
        candidates, costs = np.clip(mean + np.concatenate([noise, -noise]), -0.2, 1.2), []
        for candidate in candidates:
            simulation.start(keys, numbers)
            costs.append(play(simulation, candidate.clip(0, 1)))
        elite = candidates[np.argsort(costs, kind="stable")[:ELITE]]
        spread = 0.8 * spread + 0.2 * np.sqrt(((elite - mean) ** 2).mean(axis=0))
        spread = np.maximum(spread, (first_spread / 4 + 0.5 / values) * (1 - generation / generations))
        mean = 0.3 * mean + 0.7 * elite.mean(axis=0)
    return mean.clip(0, 1)
