"""The saved actor of a department's `ppo`, played with numpy."""

import numpy as np

from agents.actor import Actor, layer_shapes
from agents.saved import Card, SavedAgent, Shapes
from clinic_env.department import Department, State, rules_of
from clinic_env.department.observation import action_count, observation_size


class ActorPolicy:
    """The `SavedPolicy` of an `agent`. It plays the most likely action of those that fit."""

    def __init__(self, agent: SavedAgent, department: Department) -> None:
        assert agent.card.normalisation is not None
        self.algorithm = agent.card.algorithm
        self.trained_on = agent.card.department
        self._actor = Actor(agent.weights, agent.card.normalisation)

    @staticmethod
    def weight_shapes(card: Card, found: Shapes) -> Shapes:
        """The shapes that the card's weights must have. Only the hidden layers' sizes are taken from those `found`."""
        rules = rules_of(card.department)
        return layer_shapes(card, found, observation_size(rules), action_count(rules))

    def act(self, state: State) -> int:
        """Returns the env's action for the `state`."""
        return int(np.where(state.action_mask, self._actor.outputs(state.plain_observation), -np.inf).argmax())
