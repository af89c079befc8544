"""The search serves any policy that is a vector of weights."""

import numpy as np

from agents.training.learner import Context
from agents.training.search import Search

SETTINGS = {
    "steps": 3000,
    "pairs": 10,
    "noise": 0.1,
    "last_noise": 0.02,
    "learning_rate": 0.1,
    "last_learning_rate": 0.005,
    "cost_power": 0,
    "most_deviations": 3,
}
BEST = {"slopes": np.array([[1.0, -2.0], [0.5, 0.0]]), "bias": np.array([-1.0])}


def distance_plus_luck(networks, episodes, seed):
    distance = sum(((networks[name] - best) ** 2).reshape(len(episodes), -1).sum(axis=1) for name, best in BEST.items())
    return distance + 1000.0 * (np.array(episodes) % 7)


def test_it_finds_the_least_cost_although_the_luck_of_an_episode_is_far_larger():
    search = Search(
        {name: np.zeros(best.shape) for name, best in BEST.items()}, distance_plus_luck, SETTINGS, Context()
    )
    search.advance(3000, remaining=1, seed=0)
    weights, _ = search.export()
    assert search.steps == 3000
    for name, best in BEST.items():
        np.testing.assert_allclose(weights[name], best, atol=0.05)
