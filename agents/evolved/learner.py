"""How `evolved` trains on a clinic: where the search starts, and how it plays its networks."""

from functools import partial

import numpy as np

from agents.algorithms import BOOKING_OF
from agents.evolved.network import TO_CENTRE, TO_DROP
from agents.evolved.policy import PriceCurves
from agents.evolved.saved import EvolvedPolicy
from agents.saved import Card, Weights
from agents.training import setting_types as types
from agents.training.learner import Context
from agents.training.search import SEARCH_SETTINGS, Search
from clinic_env import Clinic, Extension, run_episodes
from clinic_env.arrays import Floats
from clinic_env.seeds import seed_for

# The search starts from random hidden units that nothing listens to yet. These biases make near days a little dearer
# than far ones, and put each day's step shortly before it is full.
START_SPREAD = 0.3
START_BIAS = {TO_DROP: 0.15, TO_CENTRE: -0.25}
START_BIAS_ANTICIPATING = {
    TO_DROP: -0.2,
    TO_CENTRE: 0.0,
}  # tomorrow is kept free by other means, so near days fill first


class EvolvedLearner(Search):
    """A `Learner` for the run that `card` describes."""

    def __init__(self, card: Card, context: Context | None = None) -> None:
        context = context or Context()
        super().__init__(_first_weights(card), partial(_costs_of, card, context.extensions), card.settings, context)

    @classmethod
    def setting_types(cls, algorithm: str, clinic: Clinic) -> types.SettingTypes:
        """The settings that can be changed. `training/settings.toml` explains each."""
        on_arrival = {"anticipates": bool} if BOOKING_OF[algorithm] == "on_arrival" else {}
        return on_arrival | SEARCH_SETTINGS


def _first_weights(card: Card) -> dict[str, Floats]:
    generator = np.random.default_rng(seed_for("training", card.seed))
    shapes = EvolvedPolicy.weight_shapes(card, found={})
    weights = {name: np.zeros(shape) for name, shape in shapes.items()}
    for name in ("from_day", "from_state"):
        weights[name] = generator.normal(0, START_SPREAD, shapes[name])
    biases = START_BIAS_ANTICIPATING if "anticipation" in shapes else START_BIAS
    for output, bias in biases.items():
        weights["output_bias"][output, 0] = bias
    return weights


def _costs_of(
    card: Card, extensions: tuple[Extension, ...], networks: Weights, episodes: list[int], seed: int
) -> Floats:
    policy = PriceCurves(card.clinic, card.booking, networks)
    return run_episodes(card.clinic, policy, episodes, seed, extensions=extensions).costs
