"""The `learned` agent: each day, the decision with the least cost plus learned value."""

import numpy as np
from numpy.typing import NDArray

from agents.learned.search import BARRED, Search, Value, decide_all
from agents.saved import SavedAgent, Weights
from clinic_env import Booking, Clinic, DayState, Schedule
from clinic_env.spaces import day_fields
from clinic_env.terms import Terms, terms_of

TOLERANCE = 2e-4  # of the mean referral cost


class ValuePolicy:
    """It reads the observation alone, and knows the clinic's prices."""

    booking: Booking = "postponed"
    batched = True

    def __init__(self, agent: SavedAgent, clinic: Clinic) -> None:
        self._terms, self._fields = terms_of(clinic, self.booking), day_fields(clinic, self.booking)
        self.algorithm, self.trained_on = agent.card.algorithm, agent.card.clinic
        self._value = value_of(self._terms, agent.weights)
        self._rows = _rows_by_days_left(terms_of(agent.card.clinic, self.booking), self._terms)

    def act(self, state: DayState) -> Schedule:
        return self.predict(state.observation)

    def predict(self, observation: NDArray[np.float32]) -> Schedule:
        """What to hand to the env's `step`, for an observation or a batch of them."""
        seen = self._fields.checked(observation)
        rows, (classes, stages, lead_days) = self._rows[seen["days_left"][:, 0] - 1], self._terms.shape
        flows = np.empty((len(rows), *self._value.price.shape), np.int64)
        search = Search.of(self._value)
        decide_all(self._value, search, rows, seen["queue"], seen["free_slots"], seen["released"].ravel(), flows)
        flows = flows.reshape(*np.shape(observation)[:-1], classes, stages, -1)
        return Schedule(book=flows[..., :lead_days], refer=flows[..., lead_days])


def holdable(terms: Terms) -> NDArray[np.int64]:
    """The cohorts that have a place to be held in, in the order of those places."""
    return np.arange(terms.stay.size).reshape(terms.stay.shape)[:, :-1].ravel()


def value_of(terms: Terms, weights: Weights) -> Value:
    cohorts = terms.stay.size
    holds = np.where(np.arange(cohorts)[:, None] == holdable(terms), 0.0, BARRED)
    price = np.column_stack([terms.expected_book_cost.reshape(cohorts, -1), terms.refer_cost.ravel(), holds])
    tables = {name: np.array(weights[name], np.float32, order="C") for name in ("weight", "bias", "height", "slope")}
    return Value(
        np.ascontiguousarray(price), tolerance=TOLERANCE * terms.refer_cost.mean() + 1e-9 * terms.price_unit, **tables
    )


def _rows_by_days_left(trained: Terms, played: Terms) -> NDArray[np.int64]:
    """Row r was learned with r days to follow. Another horizon takes the nearest row of the same weekday."""
    rows, learned = np.zeros(played.clinic.days, np.int64), np.arange(1, trained.clinic.days)
    if len(learned):
        weekdays = trained.weekday[trained.clinic.days - 1 - learned]
        for after in range(1, len(rows)):
            other_day = played.clinic.weekly * (weekdays != played.weekday[len(rows) - 1 - after])
            rows[after] = learned[(abs(learned - after) + 7 * other_day).argmin()]
    return rows
