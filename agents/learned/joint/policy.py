"""`learned` where every visit takes one slot: each day, the schedule with the least cost plus learned value."""

from typing import Any

import numpy as np

from agents.learned.features import holdable, trained_rows
from agents.learned.joint.search import BARRED, JointValue, Workspace, decide_all
from agents.observed import recent_demand
from agents.saved import Card, SavedAgent, Shapes, Weights, last_size
from clinic_env import Booking, Clinic, DayState, Schedule, Terms, features, terms_of
from clinic_env.arrays import Floats32
from clinic_env.simulation.spaces import day_fields

TOLERANCE = 2e-4  # the least gain for which the search moves a patient, as a share of the mean referral cost


class JointPolicy:
    """Plays a saved agent on a clinic. It reads the observation alone, and knows the clinic's prices."""

    booking: Booking = "postponed"
    handles = features.ONE_SLOT
    batched = True

    def __init__(self, agent: SavedAgent, clinic: Clinic) -> None:
        features.require(clinic, self.handles, "learned")
        self.algorithm = agent.card.algorithm
        self.trained_on = agent.card.clinic
        self._terms = terms_of(clinic, self.booking)
        self._fields = day_fields(clinic, self.booking)
        self._value = value_of(self._terms, agent.weights, agent.card.settings)
        self._rows = trained_rows(terms_of(self.trained_on, self.booking), self._terms)

    @staticmethod
    def weight_shapes(card: Card, found: Shapes) -> Shapes:
        """The shapes that the card's weights must have. Only the number of hidden units is taken from those `found`."""
        units = last_size(found, "weight")
        rows = card.clinic.days
        destinations = card.clinic.lead_days + 1 + len(holdable(terms_of(card.clinic, card.booking)))
        shapes: Shapes = {"drift": (rows, units)} if card.clinic.drift else {}
        return shapes | {
            "weight": (destinations, units),
            "bias": (rows, units),
            "height": (rows, units),
            "slope": (rows, destinations),
        }

    def act(self, state: DayState) -> Schedule:
        """The schedule for a state, or for a batch of them."""
        return self.predict(state.observation_at(None))

    def predict(self, observation: Floats32) -> Schedule:
        """What to hand to the env's `step`, for an observation or a batch of them."""
        observed = self._fields.checked(observation)
        days_left = observed["days_left"][:, 0]
        flows = np.empty((len(days_left), *self._value.prices.shape[1:]), np.int64)
        decide_all(
            self._value,
            Workspace.of(self._value),
            self._terms.clinic.days - days_left,
            self._rows[days_left - 1],
            recent_demand(observed),
            observed["queue"],
            observed["free_slots"],
            observed["released"].ravel(),
            flows,
        )
        classes, stages, lead_days = self._terms.shape
        flows = flows.reshape(*np.shape(observation)[:-1], classes, stages, -1)
        return Schedule(book=flows[..., :lead_days], refer=flows[..., lead_days])


def value_of(terms: Terms, weights: Weights, settings: dict[str, Any]) -> JointValue:
    """A network's exported weights and a clinic's prices, as the search takes them."""
    cohorts = terms.stay.size
    is_own_hold = np.arange(cohorts)[:, None] == holdable(terms)
    hold_prices = np.where(is_own_hold, 0.0, BARRED)
    prices = [
        np.column_stack([book_prices.reshape(cohorts, -1), terms.prices.refer.ravel(), hold_prices])
        for book_prices in terms.prices.book_by_day
    ]
    arrays = {"drift": np.zeros_like(weights["bias"])} | weights
    return JointValue(
        prices=np.ascontiguousarray(prices),
        tolerance=TOLERANCE * terms.prices.refer.mean() + 1e-9 * terms.prices.unit,
        fills_tomorrow=bool(settings.get("fills_tomorrow")),
        **{name: np.array(values, np.float32, order="C") for name, values in arrays.items()},
    )
