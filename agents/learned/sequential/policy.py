"""`learned-on-arrival`, and `learned` on clinics with visits: each patient goes where cost plus value is least."""

from typing import Any

import numpy as np

from agents.learned.features import progress_basis
from agents.learned.sequential.search import Workspace, answer_all, schedule_all
from agents.learned.sequential.value import REFERRAL, ValueBuilder
from agents.observed import ObservationReader
from agents.saved import Card, SavedAgent, Shapes, last_size
from baselines.slot_prices import SEGMENTS
from clinic_env import Clinic, Schedule, features, terms_of
from clinic_env.arrays import Floats, Floats32, Ints
from clinic_env.compiled import checked_requests


class SequentialPolicy:
    """Plays a saved agent on a clinic. It needs the observation alone, and knows the clinic's prices."""

    handles = features.ANY_VISIT
    batched = True

    def __init__(self, agent: SavedAgent, clinic: Clinic) -> None:
        card = agent.card
        features.require(clinic, self.handles, card.algorithm)
        self.booking = card.booking
        self.algorithm = card.algorithm
        self.trained_on = card.clinic
        self._terms = terms_of(clinic, self.booking)
        self._reader = ObservationReader(self._terms)
        builder = ValueBuilder(terms_of(card.clinic, self.booking), self._terms, agent.weights["edges"])
        self._value = builder.build(agent.weights)

    @staticmethod
    def weight_shapes(card: Card, found: Shapes) -> Shapes:
        """The shapes that the card's weights must have. Only the number of hidden units is taken from those `found`."""
        terms = terms_of(card.clinic, card.booking)
        units = last_size(found, "weight")
        inputs = terms.window + terms.stay.size
        time_features = progress_basis(terms).shape[2]
        shapes: Shapes = {
            "table": (time_features, terms.window * SEGMENTS),
            "bias": (time_features, units),
            "height": (time_features, units),
            "hold": (time_features, terms.stay.size),
            "weight": (inputs, units),
            "centre": (card.clinic.days, inputs),
            "edges": (SEGMENTS + 1,),
            "height_unit": (1,),
        }
        if card.clinic.drift:
            shapes["drift"] = (units,)
        return shapes

    def act(self, state: Any) -> Any:
        """The schedule or the lead day for a state, or for a batch of them."""
        if self.booking == "postponed":
            return self._decide(state.observation_at(None), state.added_slots)
        days, classes, free = checked_requests(self._terms, state)
        answered = np.maximum(state.answered_today, 0, dtype=np.int64).reshape(days.shape)
        absent = np.array(state.expected_absent, float).reshape(free.shape)
        recent = np.full(days.shape, state.recent_demand, float)
        return self._answers(days, classes, answered, free, absent, recent).reshape(np.shape(state.day))

    def predict(self, observation: Floats32) -> Any:
        """What to hand to the env's `step`, for an observation or a batch of them."""
        return self._decide(observation, added_slots=0)

    def _decide(self, observation: Floats32, added_slots: Ints | int) -> Any:
        seen = self._reader.read(observation, added_slots)
        batch_shape = np.shape(observation)[:-1]
        if self.booking == "on_arrival":
            answered = seen.fields["answered_today"].ravel()
            answers = self._answers(seen.days, seen.classes, answered, seen.free, seen.absent, seen.recent_demand)
            return answers.reshape(batch_shape) if batch_shape else answers[0]

        work = Workspace.of(self._value)
        flows = np.empty((len(seen.days), *work.flow.shape), np.int64)
        queue = seen.fields["queue"]
        released = seen.fields["released"].ravel()
        schedule_all(self._value, work, seen.days, queue, seen.free, seen.absent, seen.recent_demand, released, flows)
        flows = flows.reshape(*batch_shape, *self._terms.stay.shape, -1)
        lead_days = self._terms.clinic.lead_days
        return Schedule(book=flows[..., :lead_days], refer=flows[..., lead_days + REFERRAL])

    def _answers(self, days: Ints, classes: Ints, answered: Ints, free: Ints, absent: Floats, recent: Floats) -> Ints:
        answers = np.zeros(len(days), np.int64)
        answer_all(self._value, Workspace.of(self._value), days, classes, answered, free, absent, recent, answers)
        return answers
