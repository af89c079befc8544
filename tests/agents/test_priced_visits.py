"""The daily action of prices on clinics with visits."""

import gymnasium
import numpy as np
import pytest

from agents import PricedAction, load_agent
from clinic_env import load_clinic, run_episodes

from nearest_action import InvertedPricing

pytestmark = pytest.mark.slow


def cost_through_prices(agent, clinic, seed):
    """One episode in which the env gets the action nearest to the agent's curves, and never its schedule."""
    env = PricedAction(gymnasium.make("clinic_env:ClinicDay-v0", clinic=clinic))
    pricing = InvertedPricing(clinic, "postponed")
    observation, _ = env.reset(seed=seed)
    cost = 0.0
    for _ in range(clinic.days):
        agent.predict(observation)
        action = pricing.nearest_action(*agent.last_curves())
        assert action in env.action_space
        observation, reward, *_ = env.step(action)
        cost -= reward
    return cost


@pytest.mark.parametrize("preset", ["radiotherapy", "saure"])
def test_evolved_loses_under_a_tenth_through_the_action(preset):
    clinic = load_clinic(preset)
    agent = load_agent("evolved", clinic)
    seeds = range(40)
    direct = np.mean([run_episodes(clinic, agent, seed=seed).costs[0] for seed in seeds])
    through = np.mean([cost_through_prices(agent, clinic, seed) for seed in seeds])
    assert through == pytest.approx(direct, rel=0.1)
