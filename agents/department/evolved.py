"""A department's `evolved` as a saved agent and as a learner."""

from collections.abc import Sequence
from functools import lru_cache, partial

import numpy as np

from agents.department.network import BACKLOG, BUSY_AFTER, PRICE, SCARCE, UNITS, Network, f32, model_of, weight_shapes
from agents.department.placing import best_place, play
from agents.department.variants import VARIANTS, training_episode
from agents.saved import Card, SavedAgent, Shapes, Weights
from agents.training import setting_types as types
from agents.training.learner import Context
from agents.training.search import SEARCH_SETTINGS, Search
from clinic_env.arrays import Floats
from clinic_env.compiled import direct
from clinic_env.department import Department, State, rules_of
from clinic_env.seeds import seed_for


class SlotValues:
    """The `SavedPolicy` of an `agent`, for a `department` with the same resources and kinds in any numbers."""

    def __init__(self, agent: SavedAgent, department: Department) -> None:
        self.algorithm = agent.card.algorithm
        self.trained_on = agent.card.department
        self._model = model_of(department)
        self._network = _network(agent.weights)

    @staticmethod
    def weight_shapes(card: Card, found: Shapes) -> Shapes:
        """The shapes that the card's weights must have."""
        return weight_shapes(card.department)

    def act(self, state: State) -> tuple[int, int]:
        """Returns the start and the option for the patient of the `state`."""
        return direct(best_place)(state.rules, self._model, self._network, state.free, state.patient)


class SlotValuesLearner(Search):
    """A `Learner` for the run that `card` describes."""

    def __init__(self, card: Card, context: Context | None = None) -> None:
        costs = partial(_costs_of, card.department, card.settings["varied"])
        super().__init__(first_weights(card.department, card.seed), costs, card.settings, context or Context())

    @classmethod
    def setting_types(cls, algorithm: str, department: Department) -> types.SettingTypes:
        """The settings that can be changed. `training/settings.toml` explains each."""
        return {"varied": types.SHARE} | SEARCH_SETTINGS


def first_weights(department: Department, seed: int) -> dict[str, Floats]:
    """The search starts from random hidden units that nothing listens to yet. Slots are dear where few are left."""
    generator = np.random.default_rng(seed_for("training", seed))
    weights = {name: np.zeros(shape) for name, shape in weight_shapes(department).items()}
    weights["from_day"] = generator.normal(0, 0.2, weights["from_day"].shape)
    weights["from_state"] = generator.normal(0, 0.2, weights["from_state"].shape)
    weights["to_output"][PRICE, [UNITS + SCARCE, UNITS + BUSY_AFTER]] = 0.3
    weights["gain"][BACKLOG] = 0.4
    weights["output_bias"][:, PRICE + 1 :] = 0.3
    weights["leftover"][:, 1:5] = 0.3
    weights["hole"][:] = 0.3
    return weights


def _costs_of(department: Department, varied: float, networks: Weights, episodes: Sequence[int], seed: int) -> Floats:
    drawn = {episode: training_episode(department, varied, episode, seed) for episode in set(episodes)}
    costs = np.zeros(len(episodes))
    for lane, episode in enumerate(episodes):
        played, instance = drawn[episode]
        network = _network({name: values[lane] for name, values in networks.items()})
        costs[lane] = direct(play)(rules_of(played), _model(played), network, instance.free.copy(), instance.patients)
    return costs


_model = lru_cache(maxsize=VARIANTS + 1)(model_of)


def _network(weights: Weights) -> Network:
    return Network(**{name: np.array(values, f32, order="C") for name, values in weights.items()})
