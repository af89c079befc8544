"""Evolution strategies on the exact cost, which find the weights of `policy.py`.

A generation draws pairs of networks, each the present weights plus and minus some noise. Both of a pair play the same
episode, so the luck of demand cancels in the difference of their costs. Those differences estimate the gradient, and
Adam follows it. The search sees nothing of a clinic but these costs, so it needs no model of an extension.

The method is that of Salimans, Ho, Chen, Sidor and Sutskever (2017), "Evolution Strategies as a Scalable Alternative
to Reinforcement Learning".
"""

import math
from typing import Any, NamedTuple

import numpy as np

from agents.algorithms import BOOKING_OF
from agents.evolved.network import TO_CENTRE, TO_DROP
from agents.evolved.policy import PriceCurves
from agents.evolved.saved import EvolvedPolicy
from agents.saved import Card, Shapes, Weights
from agents.training import setting_types as types
from agents.training.learner import Context, check_finite
from clinic_env import Clinic, Extension, run_episodes
from clinic_env.arrays import Floats, Ints
from clinic_env.seeds import seed_for

# The search starts from random hidden units that nothing listens to yet. These biases make near days a little dearer
# than far ones, and put each day's step shortly before it is full.
START_SPREAD = 0.3
START_BIAS = {TO_DROP: 0.15, TO_CENTRE: -0.25}
START_BIAS_ANTICIPATING = {
    TO_DROP: -0.2,
    TO_CENTRE: 0.0,
}  # tomorrow is kept free by other means, so near days fill first

MOMENTUM = 0.7  # Adam's two rates of decay
SQUARE_MOMENTUM = 0.99
TINY = 1e-12  # keeps a divisor above 0


class Search:
    """A `Learner` for the run that `card` describes. A step is one episode."""

    def __init__(self, card: Card, context: Context | None = None) -> None:
        self._card = card
        self._context = context or Context()
        self._shapes = EvolvedPolicy.weight_shapes(card, found={})
        self._weights = _start(self._shapes, np.random.default_rng(seed_for("training", card.seed)))
        self._mean_gradient = np.zeros_like(self._weights)
        self._mean_square = np.zeros_like(self._weights)
        self._generations = 0

    @classmethod
    def setting_types(cls, algorithm: str, clinic: Clinic) -> types.SettingTypes:
        """The settings that can be changed. `training/settings.toml` explains each."""
        on_arrival = {"anticipates": bool} if BOOKING_OF[algorithm] == "on_arrival" else {}
        return on_arrival | {
            "pairs": types.whole(2, 10_000),
            "noise": types.POSITIVE,
            "last_noise": types.POSITIVE,
            "learning_rate": types.POSITIVE,
            "last_learning_rate": types.POSITIVE,
            "cost_power": types.SHARE,
            "most_deviations": types.POSITIVE,
        }

    @property
    def steps(self) -> int:
        """How many episodes it has learned from so far."""
        return 2 * self._card.settings["pairs"] * self._generations

    def advance(self, steps: int, remaining: float, seed: int) -> None:
        """Learn from at least `steps` more episodes of `seed`."""
        pairs = self._card.settings["pairs"]
        generator = np.random.default_rng(seed)
        for generation in range(math.ceil(steps / (2 * pairs))):
            directions = generator.standard_normal((pairs, len(self._weights)))
            noise = self._falling("noise") * directions
            episodes = generation * pairs + np.arange(pairs)
            costs = self._play(np.vstack([self._weights + noise, self._weights - noise]), np.tile(episodes, 2), seed)
            scores = self._scores(costs[:pairs], costs[pairs:])
            self._descend((scores[:, None] * directions).mean(axis=0))

    def export(self) -> tuple[Weights, None]:
        """The present weights. They need no normalisation."""
        return {name: values[0] for name, values in _networks(self._shapes, self._weights[None]).items()}, None

    def state(self) -> dict[str, Any]:
        """All that is needed to go on later."""
        return {
            "weights": self._weights,
            "mean_gradient": self._mean_gradient,
            "mean_square": self._mean_square,
            "generations": np.array([self._generations]),
        }

    def restore(self, state: dict[str, Any]) -> None:
        """Go on from what `state` returned."""
        self._weights = state["weights"]
        self._mean_gradient = state["mean_gradient"]
        self._mean_square = state["mean_square"]
        self._generations = int(state["generations"][0])

    def _falling(self, name: str) -> float:
        """A setting that falls over the run to its last value, by the same factor in each generation."""
        settings = self._card.settings
        progress = self.steps / settings["steps"]
        return settings[name] * (settings[f"last_{name}"] / settings[name]) ** progress

    def _play(self, candidates: Floats, episodes: Ints, seed: int) -> Floats:
        """(candidate,): the cost of each on its episode. No cost depends on which others share its process."""
        batches = []
        for lanes in np.array_split(np.arange(len(episodes)), min(self._context.jobs, len(episodes))):
            networks = _networks(self._shapes, candidates[lanes])
            batches.append(Batch(self._card, networks, episodes[lanes].tolist(), seed, self._context.extensions))
        return np.concatenate(self._context.map(_costs_of, batches))

    def _scores(self, plus: Floats, minus: Floats) -> Floats:
        """(pair,): how much more the added noise cost than the subtracted, in standard deviations."""
        settings = self._card.settings
        differences = (plus - minus) / (abs(plus) + abs(minus) + TINY) ** settings["cost_power"]
        if not differences.any():
            return differences
        spread = np.sqrt(np.mean(differences**2))
        return np.clip(differences / spread, -settings["most_deviations"], settings["most_deviations"])

    def _descend(self, gradient: Floats) -> None:
        """One step of Adam."""
        rate = self._falling("learning_rate")
        self._generations += 1
        self._mean_gradient = MOMENTUM * self._mean_gradient + (1 - MOMENTUM) * gradient
        self._mean_square = SQUARE_MOMENTUM * self._mean_square + (1 - SQUARE_MOMENTUM) * gradient**2
        direction = self._mean_gradient / (1 - MOMENTUM**self._generations)
        size = np.sqrt(self._mean_square / (1 - SQUARE_MOMENTUM**self._generations))
        self._weights = self._weights - rate * direction / (size + TINY)
        check_finite(self._weights)


class Batch(NamedTuple):
    """Episodes for one process, each with a network of its own."""

    card: Card
    networks: Weights
    episodes: list[int]
    seed: int
    extensions: tuple[Extension, ...]


def _costs_of(batch: Batch) -> Floats:
    policy = PriceCurves(batch.card.clinic, batch.card.booking, batch.networks)
    return run_episodes(batch.card.clinic, policy, batch.episodes, batch.seed, extensions=batch.extensions).costs


def _start(shapes: Shapes, generator: np.random.Generator) -> Floats:
    """The first weights, as one vector."""
    weights = {name: np.zeros(shape) for name, shape in shapes.items()}
    for name in ("from_day", "from_state"):
        weights[name] = generator.normal(0, START_SPREAD, shapes[name])
    biases = START_BIAS_ANTICIPATING if "anticipation" in shapes else START_BIAS
    for output, bias in biases.items():
        weights["output_bias"][output, 0] = bias
    return np.concatenate([values.ravel() for values in weights.values()])


def _networks(shapes: Shapes, vectors: Floats) -> Weights:
    """The named arrays of `vectors`, (network, weight), each with a first axis of networks."""
    networks = {}
    first = 0
    for name, shape in shapes.items():
        size = math.prod(shape)
        networks[name] = vectors[:, first : first + size].reshape(len(vectors), *shape).astype(np.float32)
        first += size
    return networks
