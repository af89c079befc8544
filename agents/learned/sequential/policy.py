"""`learned-on-arrival`, and `learned` on clinics with visits."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from agents.learned.features import holdable, moment_basis, recent_of, rows_by_days_left, slot_worth
from agents.learned.sequential.search import Desk, Value, answer_all, schedule_all
from agents.saved import SavedAgent, Weights
from baselines.slot_prices import SEGMENTS, booking_costs_of
from clinic_env import Clinic, InputError, Schedule, Terms, features, limits, terms_of
from clinic_env.arrays import Floats, Ints
from clinic_env.compiled import checked_requests
from clinic_env.demand.paths import distribution, mean_demand
from clinic_env.simulation.spaces import day_fields, request_fields

TOLERANCE = 1e-3  # of a slot's worth


class PlacingPolicy:
    """It needs the observation alone, and knows the clinic's prices."""

    handles = features.ANY_VISIT
    batched = True

    def __init__(self, agent: SavedAgent, clinic: Clinic) -> None:
        card = agent.card
        features.require(clinic, self.handles, card.algorithm)
        self.booking, self.algorithm, self.trained_on = card.booking, card.algorithm, card.clinic
        self._terms = terms_of(clinic, self.booking)
        self._fields = request_fields(clinic) if self.booking == "on_arrival" else day_fields(clinic, self.booking)
        self._room = self._terms.room(clinic.slots_for(self.booking))
        self._value = Valuer(terms_of(card.clinic, self.booking), self._terms, agent.weights["edges"]).value(
            agent.weights
        )

    def act(self, state: Any) -> Any:
        if self.booking == "postponed":
            return self.predict(state.observation_at(None))
        day, classes, free = checked_requests(self._terms, state)
        answered, absent = (
            np.maximum(state.answered_today, 0, dtype=np.int64).reshape(day.shape),
            np.array(state.expected_absent, float).reshape(free.shape),
        )
        return self._answers(
            day, classes, answered, free, absent, np.full(day.shape, state.recent_demand, float)
        ).reshape(np.shape(state.day))

    def predict(self, observation: NDArray[np.float32]) -> Any:
        """What to hand to the env's `step`, for an observation or a batch of them."""
        seen, (classes, stages, lead_days) = self._fields.checked(observation), self._terms.shape
        days, free = self._terms.clinic.days - np.maximum(seen["days_left"][:, 0], 1), seen["free_slots"]
        absent, lanes = np.zeros(free.shape), np.shape(observation)[:-1]
        if part := self._fields.slices.get("expected_work"):
            dates = days[:, None] + 1 + np.arange(free.shape[1])
            work = np.atleast_2d(observation)[:, part] * self._fields.scale[part]
            absent = self._room.taken[dates] + self._room.free[dates] - free - work
        if self.booking == "on_arrival":
            waiting = np.where(seen["patient_class"].any(axis=1), seen["patient_class"].argmax(axis=1), -1)
            return self._answers(days, waiting, seen["answered_today"].ravel(), free, absent, recent_of(seen)).reshape(
                lanes
            )[()]
        flows = np.empty((len(days), classes * stages, lead_days + 2), np.int64)
        schedule_all(
            self._value,
            Desk.of(self._value),
            days,
            seen["queue"],
            free,
            absent,
            recent_of(seen),
            seen["released"].ravel(),
            flows,
        )
        flows = flows.reshape(*lanes, classes, stages, -1)
        return Schedule(book=flows[..., :lead_days], refer=flows[..., lead_days])

    def _answers(self, days: Ints, classes: Ints, answered: Ints, free: Ints, absent: Floats, recent: Floats) -> Ints:
        answers = np.zeros(len(days), np.int64)
        answer_all(self._value, Desk.of(self._value), days, classes, answered, free, absent, recent, answers)
        return answers


class Valuer:
    """Turns the weights of an agent that was `trained` on one clinic into its value on the one `played`."""

    def __init__(self, trained: Terms, played: Terms, edges: NDArray[np.float32] | None = None) -> None:
        (classes, stages, lead_days), days = played.shape, played.clinic.days
        if trained.clinic.days * trained.window > limits.CELLS // 5:
            raise InputError(f"clinic '{trained.clinic.name}' has too many days x lead days for a learned value")
        self.terms, self.basis = played, moment_basis(trained).astype(np.float32)
        self.costs = booking_costs_of(played, None if edges is None else np.array(edges, np.float32))
        if not (np.diff(self.costs.edges) > 0).all():
            raise InputError("the agent's 'edges' do not rise")
        self._row = rows_by_days_left(trained, played)[::-1].copy()
        firsts = np.add.outer(np.arange(days), np.arange(1, lead_days + 1))
        reach = (played.part_days[firsts] - firsts[..., None]).sum(axis=2) - ~played.can_start[firsts]
        _, examples, self._pattern = np.unique(reach, axis=0, return_index=True, return_inverse=True)
        slots = np.array([played.footprint(day).repeat(stages, axis=0) for day in examples])
        # (pattern, cohort, place, input): what a patient adds to each day's excess, and to the holds.
        self._adds = np.zeros(
            (len(slots), classes * stages, lead_days + 2, played.window + classes * stages), np.float32
        )
        self._adds[:, :, :lead_days, : played.window] = slots * self.costs.comes[..., None]
        self._adds[:, holdable(played), -1, played.window + holdable(played)] = 1
        self._moment = _moments(played) * (self.basis.shape[1] - 1)
        steepness = np.ptp(self.costs.book[0, :, : max(lead_days // 2, 2)], axis=1) / played.visit[:, 0].repeat(stages)
        self._order = np.argsort(-steepness, kind="stable")

    def value(self, weights: Weights) -> Value:
        window, weight = self.terms.window, np.array(weights["weight"], np.float32)
        by_moment = {
            name: np.tensordot(self.basis, weights[name].astype(np.float32), 1)
            for name in ("table", "bias", "height", "hold")
        }
        by_moment["height"] = np.logaddexp(0, by_moment["height"]) * np.float32(weights["height_unit"][0])
        by_moment["bias"] -= (weights["centre"] @ weight)[:, None].astype(np.float32)
        if self.terms.booking == "postponed":  # nothing follows the last day
            for name in ("table", "height", "hold"):
                by_moment[name][0] = 0
        by_moment["table"] = by_moment["table"].reshape(*self.basis.shape[:2], window, SEGMENTS) + self.costs.overtime
        return Value(
            costs=self.costs,
            weight=weight,
            drift=np.array(weights.get("drift", 0 * weight[0]), np.float32),
            shift=self._adds @ weight,
            pattern=self._pattern.ravel(),
            row=self._row,
            moment=self._moment,
            order=self._order,
            tolerance=TOLERANCE * slot_worth(self.terms),
            **by_moment,
        )


def _moments(terms: Terms) -> Floats:
    """(day mod 7, requests answered): 1 less the share of a day's requests that are then still expected."""
    means = mean_demand(terms.clinic)[terms.weekday[:7], 2:]
    variances = means @ [patients.dispersion for patients in terms.clinic.outpatient]
    totals = [
        distribution(mean, max(variance / max(mean, 1e-9), 1))
        for mean, variance in zip(means.sum(axis=1), variances, strict=True)
    ]
    moments = np.ones((7, max(counts[-1] for counts, _ in totals) + 2))
    for row, (counts, chances) in zip(moments, totals, strict=True):
        at_least = np.cumsum(np.bincount(counts, chances)[::-1])[::-1]
        to_come = np.cumsum(at_least[::-1])[::-1] / at_least - 1
        row[: len(to_come)] = 1 - to_come / max(to_come[0], 1e-9)
    return moments.clip(0, 1)
