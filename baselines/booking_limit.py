"""Booking limits: on arrival, each class leaves some slots of each lead day to the others.

A class has a protection level for each lead day. A request gets the cheapest day that has more free slots than that
level, and is referred if there is none, or if a referral is cheaper. The levels fade to 0 towards the end of the
episode. They are found by the cross-entropy method.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from baselines import cross_entropy
from baselines.fading import fading
from baselines.tuned import Settings, check_names, number_table, shipped_settings
from clinic_env import Booking, Clinic, RequestState, features, terms_of
from clinic_env.arrays import Floats, Ints
from clinic_env.compiled import DAY, REQUEST, Lanes, Rules, answer, checked_requests, compiled, inlined
from clinic_env.simulation.requests import RequestSimulation

LONGEST_FADE = 5  # the search tries fades of up to this many times the lead days
REFER = -1  # stands in an order of days from where on a referral is cheaper


class BookingLimit:
    """Booking limits for `clinic`. Without settings, a preset gets its tuned ones, and any other a short search.

    Settings:
        protection: (class, lead day), the slots that a class must leave free.
        fade_days: the levels fall to 0 over this many last days; 0 by default.
    """

    booking: Booking = "on_arrival"
    handles = features.ONE_SLOT
    batched = True

    def __init__(self, clinic: Clinic, **settings: Any) -> None:
        features.require(clinic, self.handles, "booking-limit")
        check_names("booking-limit", settings, ("protection", "fade_days"))
        if not settings:
            shipped, untuned = shipped_settings(clinic, "booking-limit", self.booking)
            settings = search_limits(clinic) if untuned else shipped
        self.settings = settings

        shape = (len(clinic.outpatient), clinic.lead_days)
        protection = number_table("booking-limit: protection", settings.get("protection"), shape)
        fade_days = number_table("booking-limit: fade_days", settings.get("fade_days", 0), ())
        self._levels = _levels_by_day(clinic.days, protection, float(fade_days))
        self._order = _days_by_price(clinic)
        self._terms = terms_of(clinic, self.booking)

    def act(self, state: RequestState) -> Ints:
        """Returns the lead day for the request in `state`, or 0 to refer it. A batch gets one answer for each lane."""
        days, classes, free = checked_requests(self._terms, state)
        answers = np.zeros(len(days), np.int64)
        _choose_all(self._levels, self._order, days, classes, free, answers)
        return answers.reshape(np.shape(state.day))


def search_limits(
    clinic: Clinic, generations: int = cross_entropy.GENERATIONS, requests: float = cross_entropy.REQUESTS
) -> Settings:
    """Returns settings for `BookingLimit`, from a search that simulates about `requests` requests."""
    order = _days_by_price(clinic)
    shape = (len(clinic.outpatient), clinic.lead_days)
    slots = clinic.slots_for("on_arrival")
    outpatient_slots = clinic.capacity - slots.inpatient - slots.emergency
    # A candidate holds the levels and then the days of fading, each as a share of the values that it can take.
    level_values = np.full(shape, outpatient_slots + 1)
    fade_values = min(clinic.days, LONGEST_FADE * clinic.lead_days)
    resolution = np.append(level_values, fade_values)

    def settings_of(candidate: Floats) -> Settings:
        whole = np.minimum(candidate * resolution, resolution - 1).astype(int)
        return {"protection": whole[:-1].reshape(shape).tolist(), "fade_days": int(whole[-1])}

    def play(simulation: RequestSimulation, candidate: Floats) -> float:
        levels = _levels_by_day(clinic.days, **settings_of(candidate))
        return _play_to_the_end(simulation.rules, simulation.lanes, levels, order)

    return settings_of(cross_entropy.search(clinic, play, resolution, generations, requests))


def _levels_by_day(days: int, protection: ArrayLike, fade_days: float) -> Ints:
    """Returns the faded levels, (day, class, lead day), in slots."""
    levels = fading(days, fade_days)[:, None, None] * np.maximum(protection, 0)
    return np.rint(levels).astype(np.int64)


def _days_by_price(clinic: Clinic) -> Ints:
    """Returns (day or 1, class, rank): the indices of the lead days, cheapest and then earliest first."""
    cost_over_referral = terms_of(clinic, "on_arrival").prices.extra.transpose(0, 2, 1)
    order = np.argsort(cost_over_referral, axis=2, kind="stable")
    worth_booking = np.take_along_axis(cost_over_referral, order, axis=2) <= 0
    return np.ascontiguousarray(np.where(worth_booking, order, REFER))


@inlined
def _choose(levels: Ints, order: Ints, day: int, patient_class: int, free: Ints, lane: int) -> int:
    """Returns the lead day for one request, or 0 to refer it."""
    price_day = min(day, len(order) - 1)
    for rank in range(order.shape[2]):
        lead = order[price_day, patient_class, rank]
        if lead == REFER:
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
def _play_to_the_end(rules: Rules, lanes: Lanes, levels: Ints, order: Ints) -> float:
    """Returns the cost of all lanes' episodes. The search plays them here, with no Python between two requests."""
    cost = 0.0
    for lane in range(len(lanes.key)):
        while lanes.status[lane, REQUEST] >= 0:
            day = lanes.status[lane, DAY]
            patient_class = lanes.status[lane, REQUEST]
            lead_day = _choose(levels, order, day, patient_class, lanes.free, lane)
            cost += answer(rules, lanes, lane, lead_day)
    return cost
