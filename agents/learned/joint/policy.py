"""The `learned` agent: each day, the decision with the least cost plus learned value."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from agents.learned.features import holdable, recent_of, rows_by_days_left
from agents.learned.joint.search import BARRED, Search, Value, decide_all
from agents.saved import SavedAgent, Weights
from clinic_env import Booking, Clinic, DayState, Schedule, Terms, features, terms_of
from clinic_env.simulation.spaces import day_fields

TOLERANCE = 2e-4  # of the mean referral cost


class ValuePolicy:
    """It reads the observation alone, and knows the clinic's prices."""

    booking: Booking = "postponed"
    handles = features.ONE_SLOT
    batched = True

    def __init__(self, agent: SavedAgent, clinic: Clinic) -> None:
        features.require(clinic, self.handles, "learned")
        self._terms, self._fields = terms_of(clinic, self.booking), day_fields(clinic, self.booking)
        self.algorithm, self.trained_on = agent.card.algorithm, agent.card.clinic
        self._value = value_of(self._terms, agent.weights, agent.card.settings)
        self._rows = rows_by_days_left(terms_of(agent.card.clinic, self.booking), self._terms)

    def act(self, state: DayState) -> Schedule:
        return self.predict(state.observation_at(None))

    def predict(self, observation: NDArray[np.float32]) -> Schedule:
        """What to hand to the env's `step`, for an observation or a batch of them."""
        seen = self._fields.checked(observation)
        rows, (classes, stages, lead_days) = self._rows[seen["days_left"][:, 0] - 1], self._terms.shape
        flows = np.empty((len(rows), *self._value.prices.shape[1:]), np.int64)
        search = Search.of(self._value)
        days = self._terms.clinic.days - seen["days_left"][:, 0]
        decide_all(
            self._value,
            search,
            days,
            rows,
            recent_of(seen),
            seen["queue"],
            seen["free_slots"],
            seen["released"].ravel(),
            flows,
        )
        flows = flows.reshape(*np.shape(observation)[:-1], classes, stages, -1)
        return Schedule(book=flows[..., :lead_days], refer=flows[..., lead_days])


def value_of(terms: Terms, weights: Weights, settings: dict[str, Any]) -> Value:
    cohorts = terms.stay.size
    holds = np.where(np.arange(cohorts)[:, None] == holdable(terms), 0.0, BARRED)
    by_day = terms.prices.book_by_day
    price = np.array(
        [np.column_stack([book.reshape(cohorts, -1), terms.prices.refer.ravel(), holds]) for book in by_day]
    )
    tables = {name: np.array(weights[name], np.float32, order="C") for name in ("weight", "bias", "height", "slope")}
    tables["drift"] = np.array(weights.get("drift", 0 * tables["bias"]), np.float32, order="C")
    return Value(
        np.ascontiguousarray(price),
        tolerance=TOLERANCE * terms.prices.refer.mean() + 1e-9 * terms.prices.unit,
        fills_tomorrow=bool(settings.get("fills_tomorrow")),
        **tables,
    )
