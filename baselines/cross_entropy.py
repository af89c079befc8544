"""The cross-entropy method, which tunes the rules that play on arrival and the rivals of a department.

A candidate is a vector of numbers from 0 to 1, which the rule turns into its settings. Each generation draws candidates
from a normal distribution, in mirrored pairs, and plays them all on the same validation episodes. The distribution's
mean and spread then move towards those of the cheapest few, the elite. The last mean is the result.
"""

from collections.abc import Callable

import numpy as np

from clinic_env import Clinic
from clinic_env.arrays import Floats
from clinic_env.seeds import episode_keys, seed_for, seed_key
from clinic_env.simulation.requests import RequestSimulation
from solvers.progress import tracked

# The budget of the short search that a rule runs by itself on a clinic that is not a preset.
GENERATIONS = 60
REQUESTS = 4e8

FEWEST_GENERATIONS = 3
MOST_EPISODES = 1000  # in a generation
MOST_OVERRUN = 5  # where one episode a candidate would overrun the budget by more than this factor, generations are cut

POPULATION = 48
ELITE = 12
FIRST_MEAN = 0.3
FIRST_SPREAD = 0.4
MARGIN = 0.2  # candidates may lie this far outside 0 to 1, so that the mean can reach either end
# The weights of the old value and of the elite's in each update.
MEAN_WEIGHTS = (0.3, 0.7)
SPREAD_WEIGHTS = (0.8, 0.2)
LEAST_SPREAD = 0.25  # of the first; this floor falls to 0 over the search, and keeps it from settling early


def search(
    clinic: Clinic,
    play: Callable[[RequestSimulation, Floats], float],
    resolution: Floats,
    generations: int,
    requests: float,
    first_spread: float = FIRST_SPREAD,
) -> Floats:
    """Returns the best candidate found in about `requests` simulated requests.

    Args:
        play: finishes the simulation's started episodes with a candidate, and returns their cost.
        resolution: for each entry of a candidate, how many different settings it stands for; infinite if continuous.
    """
    generations, episodes = _split_budget(clinic, generations, requests)
    simulation = RequestSimulation(clinic, episodes, keep_ledger=False)

    def costs_of(candidates: Floats, generation: int) -> list[float]:
        numbers = generation * episodes + np.arange(episodes)
        keys = episode_keys(seed_key(seed_for("validation")), numbers)
        costs = []
        for candidate in candidates:
            simulation.start(keys, numbers)
            costs.append(play(simulation, candidate))
        return costs

    return minimise(costs_of, resolution, generations, first_spread)


def minimise(
    costs_of: Callable[[Floats, int], list[float]],
    resolution: Floats,
    generations: int,
    first_spread: float = FIRST_SPREAD,
    what: str = "the rule on arrival",
) -> Floats:
    """Returns the best candidate. `costs_of` takes a generation's candidates and its number."""
    rng = np.random.default_rng(0)
    mean = np.full(len(resolution), FIRST_MEAN)
    spread = np.full(len(resolution), first_spread)
    half_a_setting = 0.5 / resolution
    least_spread = LEAST_SPREAD * first_spread + half_a_setting

    for generation in tracked(range(generations), f"tuning {what}"):
        noise = spread * rng.standard_normal((POPULATION // 2, len(mean)))
        candidates = np.clip(mean + np.concatenate([noise, -noise]), -MARGIN, 1 + MARGIN)
        costs = costs_of(candidates.clip(0, 1), generation)
        elite = candidates[np.argsort(costs, kind="stable")[:ELITE]]
        elite_spread = np.sqrt(((elite - mean) ** 2).mean(axis=0))
        spread = _blend(SPREAD_WEIGHTS, spread, elite_spread)
        spread = np.maximum(spread, least_spread * (1 - generation / generations))
        mean = _blend(MEAN_WEIGHTS, mean, elite.mean(axis=0))
    return mean.clip(0, 1)


def _blend(weights: tuple[float, float], old: Floats, new: Floats) -> Floats:
    return weights[0] * old + weights[1] * new


def _split_budget(clinic: Clinic, most_generations: int, requests: float) -> tuple[int, int]:
    """Returns the number of generations, and the episodes that each candidate plays."""
    requests_an_episode = max(clinic.days * sum(patients.rate for patients in clinic.outpatient), 1)
    affordable = MOST_OVERRUN * max(requests, REQUESTS) / (POPULATION * requests_an_episode)
    generations = int(np.clip(affordable, FEWEST_GENERATIONS, most_generations))
    episodes = int(np.clip(requests / (generations * POPULATION * requests_an_episode), 1, MOST_EPISODES))
    return generations, episodes
