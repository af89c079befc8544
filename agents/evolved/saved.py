"""A saved `evolved` agent as a policy, which can also act on an env's observations."""

from typing import Any

import numpy as np

from agents.evolved import network
from agents.evolved.policy import PriceCurves
from agents.extended import ExtensionInputs
from agents.observed import ObservationReader
from agents.price_curves import Situation
from agents.saved import Card, SavedAgent, Shapes
from clinic_env import Clinic, features, terms_of
from clinic_env.arrays import Floats32
from clinic_env.simulation.spaces import shows_work


class EvolvedPolicy(PriceCurves):
    """Plays a saved agent on a clinic. It takes its prices and its scales from that clinic."""

    def __init__(self, agent: SavedAgent, clinic: Clinic) -> None:
        card = agent.card
        features.require(clinic, self.handles, card.algorithm)
        super().__init__(clinic, card.booking, {name: values[None] for name, values in agent.weights.items()})
        self.algorithm = card.algorithm
        self.trained_on = card.clinic
        self._reader = ObservationReader(self.terms)
        self._extensions = ExtensionInputs(card)
        self.trained_with = self._extensions.trained_with

    @staticmethod
    def weight_shapes(card: Card, found: Shapes) -> Shapes:
        """The shapes that the card's weights must have."""
        terms = terms_of(card.clinic, card.booking)
        return network.weight_shapes(terms, card.extension_entries, bool(card.settings.get("anticipates")))

    def predict(self, observation: Floats32) -> Any:
        """What to hand to the env's `step`, for an observation or a batch of them."""
        if shows_work(self.terms):  # else the free slots tell how near a day is to overtime
            self._extensions.refuse_prediction()
        own, of_extensions = self._extensions.split(observation, self._reader.entries)
        seen = self._reader.read(own)
        batch_shape = np.shape(observation)[:-1]
        of_extensions = np.array(of_extensions, np.float32, ndmin=2, order="C")
        situation = Situation(seen.days, seen.free, seen.absent, seen.recent_demand, of_extensions)
        if self.booking == "on_arrival":
            answers = self.answer(situation, seen.classes, seen.fields["answered_today"])
            return answers.reshape(batch_shape) if batch_shape else answers[0]
        situation.free[:, :1] += seen.fields["released"]
        return self.schedule(situation, seen.fields["queue"].reshape(*batch_shape, *self.terms.stay.shape))

    def _extension_observation(self, state: Any) -> Floats32:
        return self._extensions.of_state(state)
