"""Evolution strategies on the exact cost, for any policy that is a vector of weights.

A generation draws pairs of networks, each the present weights plus and minus some noise. Both of a pair play the same
episode, so the luck of demand cancels in the difference of their costs. Those differences estimate the gradient, and
Adam follows it. The search sees nothing but these costs, so it needs no model of the problem or of an extension.

The method is that of Salimans, Ho, Chen, Sidor and Sutskever (2017), "Evolution Strategies as a Scalable Alternative
to Reinforcement Learning".
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from agents.saved import Weights
from agents.training import setting_types as types
from agents.training.learner import Context, check_finite
from clinic_env.arrays import Floats, Ints

# From networks, the number of an episode for each, and the episodes' seed, to the cost of each network on its episode.
# Each array of the weights has a first axis of networks.
Play = Callable[[Weights, list[int], int], Floats]

SEARCH_SETTINGS: types.SettingTypes = {  # `settings.toml` explains each
    "pairs": types.whole(2, 10_000),
    "noise": types.POSITIVE,
    "last_noise": types.POSITIVE,
    "learning_rate": types.POSITIVE,
    "last_learning_rate": types.POSITIVE,
    "cost_power": types.SHARE,
    "most_deviations": types.POSITIVE,
}

MOMENTUM = 0.7  # Adam's two rates of decay
SQUARE_MOMENTUM = 0.99
TINY = 1e-12  # keeps a divisor above 0


class Search:
    """All of a `Learner` but its `setting_types`. A step is one episode.

    Args:
        first_weights: The named arrays from which the search starts.
        play: What networks cost. It must pickle, and no cost may depend on the other networks of the call.
        settings: Those of `SEARCH_SETTINGS`, and the `steps` of the whole run.
        context: It spreads the calls of `play` over processes.
    """

    def __init__(
        self, first_weights: Mapping[str, Floats], play: Play, settings: Mapping[str, Any], context: Context
    ) -> None:
        self._play = play
        self._settings = settings
        self._context = context
        self._shapes = {name: values.shape for name, values in first_weights.items()}
        self._weights = np.concatenate([values.ravel() for values in first_weights.values()])
        self._mean_gradient = np.zeros_like(self._weights)
        self._mean_square = np.zeros_like(self._weights)
        self._generations = 0

    @property
    def steps(self) -> int:
        """How many episodes it has learned from so far."""
        return 2 * self._settings["pairs"] * self._generations

    def advance(self, steps: int, remaining: float, seed: int) -> None:
        """Learn from at least `steps` more episodes of `seed`."""
        pairs = self._settings["pairs"]
        generator = np.random.default_rng(seed)
        for generation in range(math.ceil(steps / (2 * pairs))):
            directions = generator.standard_normal((pairs, len(self._weights)))
            noise = self._falling("noise") * directions
            episodes = generation * pairs + np.arange(pairs)
            costs = self._costs(np.vstack([self._weights + noise, self._weights - noise]), np.tile(episodes, 2), seed)
            scores = self._scores(costs[:pairs], costs[pairs:])
            self._descend((scores[:, None] * directions).mean(axis=0))

    def export(self) -> tuple[Weights, None]:
        """The present weights. They need no normalisation."""
        return {name: values[0] for name, values in self._networks(self._weights[None]).items()}, None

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
        settings = self._settings
        progress = self.steps / settings["steps"]
        return settings[name] * (settings[f"last_{name}"] / settings[name]) ** progress

    def _costs(self, candidates: Floats, episodes: Ints, seed: int) -> Floats:
        """(candidate,): the cost of each on its episode."""
        shares = np.array_split(np.arange(len(episodes)), min(self._context.jobs, len(episodes)))
        calls = [(self._networks(candidates[lanes]), episodes[lanes].tolist(), seed) for lanes in shares]
        return np.concatenate(self._context.map(self._play, calls))

    def _networks(self, vectors: Floats) -> Weights:
        """The named arrays of `vectors`, (network, weight), each with a first axis of networks."""
        networks = {}
        first = 0
        for name, shape in self._shapes.items():
            size = math.prod(shape)
            networks[name] = vectors[:, first : first + size].reshape(len(vectors), *shape).astype(np.float32)
            first += size
        return networks

    def _scores(self, plus: Floats, minus: Floats) -> Floats:
        """(pair,): how much more the added noise cost than the subtracted, in standard deviations."""
        settings = self._settings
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
