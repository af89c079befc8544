"""`learned-on-arrival`, and `learned` on clinics with visits: each patient goes where cost plus value is least."""

from typing import Any

import numpy as np

from agents.learned.features import progress_basis, recent_demand
from agents.learned.sequential.search import Workspace, answer_all, schedule_all
from agents.learned.sequential.value import REFERRAL, ValueBuilder
from agents.saved import Card, SavedAgent, Shapes, last_size
from baselines.slot_prices import SEGMENTS
from clinic_env import Clinic, Schedule, features, terms_of
from clinic_env.arrays import Floats, Floats32, Ints
from clinic_env.compiled import checked_requests
from clinic_env.simulation.spaces import day_fields, request_fields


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
        self._fields = request_fields(clinic) if self.booking == "on_arrival" else day_fields(clinic, self.booking)
        self._room = self._terms.room(clinic.slots_for(self.booking))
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
        observed = self._fields.checked(observation)
        batch_shape = np.shape(observation)[:-1]
        days = self._terms.clinic.days - np.maximum(observed["days_left"][:, 0], 1)
        free = observed["free_slots"]
        absent = self._expected_absent(observation, days, free - added_slots)
        recent = recent_demand(observed)

        if self.booking == "on_arrival":
            class_flags = observed["patient_class"]
            classes = np.where(class_flags.any(axis=1), class_flags.argmax(axis=1), -1)
            answers = self._answers(days, classes, observed["answered_today"].ravel(), free, absent, recent)
            return answers.reshape(batch_shape) if batch_shape else answers[0]

        work = Workspace.of(self._value)
        flows = np.empty((len(days), *work.flow.shape), np.int64)
        released = observed["released"].ravel()
        schedule_all(self._value, work, days, observed["queue"], free, absent, recent, released, flows)
        flows = flows.reshape(*batch_shape, *self._terms.stay.shape, -1)
        lead_days = self._terms.clinic.lead_days
        return Schedule(book=flows[..., :lead_days], refer=flows[..., lead_days + REFERRAL])

    def _expected_absent(self, observation: Floats32, days: Ints, free: Ints) -> Floats:
        """(lane, window day): the booked slots less the expected work. `free` leaves out any added slots."""
        entries = self._fields.slices.get("expected_work")
        if entries is None:
            return np.zeros(free.shape)
        dates = days[:, None] + 1 + np.arange(free.shape[1])
        booked = self._room.taken[dates] + self._room.free[dates] - free
        return booked - np.atleast_2d(observation)[:, entries] * self._fields.scale[entries]

    def _answers(self, days: Ints, classes: Ints, answered: Ints, free: Ints, absent: Floats, recent: Floats) -> Ints:
        answers = np.zeros(len(days), np.int64)
        answer_all(self._value, Workspace.of(self._value), days, classes, answered, free, absent, recent, answers)
        return answers
