"""Booking limits: on arrival, each class leaves some slots of each lead day to others."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from baselines.cross_entropy import search
from baselines.tuned import check_names, number_table, shipped_settings
from clinic_env import Booking, Clinic, RequestState, features, terms_of
from clinic_env.arrays import Floats, Ints
from clinic_env.compiled import DAY, REQUEST, Lanes, Rules, answer, checked_requests, compiled, inlined
from clinic_env.simulation.requests import RequestSimulation


class BookingLimit:
    """Book the cheapest day with more than `protection[class, lead day]` free slots, or else refer.

    Near the end few requests can still come, so the levels fade to 0 over the last `fade_days` days.
    A clinic that is not a preset gets its levels from a short search.
    """

    booking: Booking = "on_arrival"
    handles = features.ONE_SLOT
    batched = True

    def __init__(self, clinic: Clinic, **settings: Any) -> None:
        features.require(clinic, self.handles, "booking-limit")
        check_names("booking-limit", settings, ("protection", "fade_days"))
        shipped, untuned = shipped_settings(clinic, "booking-limit", self.booking)
        self.settings = settings or (search_limits(clinic) if untuned else shipped)
        self._terms, self._order = terms_of(clinic, self.booking), _days_by_price(clinic)
        shape = self._order.shape[1:]
        protection = number_table("booking-limit: protection", self.settings.get("protection"), shape)
        fade_days = number_table("booking-limit: fade_days", self.settings.get("fade_days", 0), ())
        self._levels = _levels(clinic.days, protection, float(fade_days))

    def act(self, state: RequestState) -> Ints:
        requests = checked_requests(self._terms, state)
        answers = np.zeros(len(requests.day), np.int64)
        _choose_all(self._levels, self._order, requests.day, requests.patient_class, requests.free, answers)
        return answers.reshape(np.shape(state.day))


def search_limits(clinic: Clinic, generations: int = 60, requests: float = 4e8) -> dict[str, Any]:
    order, slots = _days_by_price(clinic), clinic.slots_for("on_arrival")
    # A candidate is the levels, then the days of fading, each as a share of its range.
    levels = np.full(order[0].size, clinic.capacity - slots.inpatient - slots.emergency + 1)
    ranges = np.append(levels, min(clinic.days, 5 * clinic.lead_days))

    def settings(candidate: Floats) -> dict[str, Any]:
        whole = np.minimum(candidate * ranges, ranges - 1).astype(int)
        return {"protection": whole[:-1].reshape(order.shape[1:]).tolist(), "fade_days": int(whole[-1])}

    def play(simulation: RequestSimulation, candidate: Floats) -> float:
        return _play(simulation.rules, simulation.lanes, _levels(clinic.days, **settings(candidate)), order)

    return settings(search(clinic, play, ranges, generations, requests))


def _levels(days: int, protection: ArrayLike, fade_days: float) -> Ints:
    """(day, class, lead day), slots."""
    strength = np.minimum((np.arange(days, 0, -1) - 0.5) / max(fade_days, 0.5), 1)
    return np.rint(strength[:, None, None] * np.maximum(protection, 0)).astype(np.int64)


def _days_by_price(clinic: Clinic) -> Ints:
    """(day or 1, class, rank): lead indices, cheapest and then earliest first; -1 where a referral is cheaper."""
    extra_cost = terms_of(clinic, "on_arrival").prices.extra.transpose(0, 2, 1)
    order = np.argsort(extra_cost, axis=2, kind="stable")
    return np.ascontiguousarray(np.where(np.take_along_axis(extra_cost, order, axis=2) <= 0, order, -1))


@inlined
def _choose(levels: Ints, order: Ints, day: int, patient_class: int, free: Ints, lane: int) -> int:
    for rank in range(order.shape[2]):
        lead = order[min(day, len(order) - 1), patient_class, rank]
        if lead < 0:
            break
        if free[lane, lead] > levels[day, patient_class, lead]:
            return lead + 1
    return 0


@compiled
def _choose_all(levels: Ints, order: Ints, days: Ints, classes: Ints, free: Ints, answers: Ints) -> None:
    for lane in range(len(answers)):
        if classes[lane] >= 0:
            answers[lane] = _choose(levels, order, days[lane], classes[lane], free, lane)


@compiled
def _play(rules: Rules, lanes: Lanes, levels: Ints, order: Ints) -> float:
    cost = 0.0
    for lane in range(len(lanes.key)):
        while lanes.status[lane, REQUEST] >= 0:
            day, patient_class = lanes.status[lane, DAY], lanes.status[lane, REQUEST]
            cost += answer(rules, lanes, lane, _choose(levels, order, day, patient_class, lanes.free, lane))
    return cost
