"""Booking limits: on arrival, each class leaves some slots of each lead day to the others.

A class has a protection level for each lead day. A request gets the cheapest day that has more free slots than that
level, and is referred if there is none, or if a referral is cheaper. The levels fade to 0 towards the end of the
episode. With drift they also move with recent demand. They are found by the cross-entropy method.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from baselines import cross_entropy
from baselines.fading import fading
from baselines.recent_demand import bands_by_day, bands_in, has_drift, surplus_by_band
from baselines.tuned import Settings, check_names, number_table, shipped_settings
from clinic_env import Booking, Clinic, RequestState, features, terms_of
from clinic_env.arrays import Floats, Ints
from clinic_env.compiled import DAY, REQUEST, Lanes, Rules, answer, checked_requests, compiled, entry_for, inlined
from clinic_env.simulation.requests import RequestSimulation

LONGEST_FADE = 5  # the search tries fades of up to this many times the lead days
ADAPTING_SPREAD = 0.2  # the first spread of the search that adapts the limits to drift
REFER = -1  # stands in an order of days from where on a referral is cheaper


class BookingLimit:
    """Booking limits for `clinic`. Without settings, a preset gets its tuned ones, and any other a short search.

    Settings:
        protection: (class, lead day), the slots that a class must leave free.
        fade_days: the levels fall to 0 over this many last days; 0 by default.
        drift_protection: (class, lead day), added to `protection` for each standard deviation of the drifting level by
            which recent demand lies above the expected; 0 by default.
    """

    booking: Booking = "on_arrival"
    handles = features.ONE_SLOT
    batched = True

    def __init__(self, clinic: Clinic, **settings: Any) -> None:
        features.require(clinic, self.handles, "booking-limit")
        check_names("booking-limit", settings, ("protection", "fade_days", "drift_protection"))
        if not settings:
            shipped, untuned = shipped_settings(clinic, "booking-limit", self.booking)
            settings = search_limits(clinic) if untuned else shipped
        self.settings = settings

        shape = (len(clinic.outpatient), clinic.lead_days)
        protection = number_table("booking-limit: protection", settings.get("protection"), shape)
        fade_days = number_table("booking-limit: fade_days", settings.get("fade_days", 0), ())
        drift_protection = settings.get("drift_protection", np.zeros(shape))
        drift_protection = number_table("booking-limit: drift_protection", drift_protection, shape)
        self._levels = _levels_by_day(clinic, protection, float(fade_days), drift_protection)
        self._order = _days_by_price(clinic)
        self._terms = terms_of(clinic, self.booking)

    def act(self, state: RequestState) -> Ints:
        """Returns the lead day for the request in `state`, or 0 to refer it. A batch gets one answer for each lane."""
        days, classes, free = checked_requests(self._terms, state)
        answers = np.zeros(len(days), np.int64)
        bands = bands_in(self._terms.clinic, state)
        _choose_all(self._levels, self._order, days, bands, classes, free, answers)
        return answers.reshape(np.shape(state.day))


def search_limits(
    clinic: Clinic, generations: int = cross_entropy.GENERATIONS, requests: float = cross_entropy.REQUESTS
) -> Settings:
    """Returns settings for `BookingLimit`, from a search that simulates about `requests` requests.

    With drift, `adapt_to_drift` follows with as many again.
    """
    shape = (len(clinic.outpatient), clinic.lead_days)
    # A candidate holds the levels and then the days of fading, each as a share of the values that it can take.
    level_values = np.full(shape, _outpatient_slots(clinic) + 1)
    fade_values = min(clinic.days, LONGEST_FADE * clinic.lead_days)
    resolution = np.append(level_values, fade_values)

    def settings_of(candidate: Floats) -> Settings:
        whole = np.minimum(candidate * resolution, resolution - 1).astype(int)
        return {"protection": whole[:-1].reshape(shape).tolist(), "fade_days": int(whole[-1])}

    found = settings_of(cross_entropy.search(clinic, _player(clinic, settings_of), resolution, generations, requests))
    return adapt_to_drift(clinic, found, generations, requests) if has_drift(clinic) else found


def adapt_to_drift(clinic: Clinic, fixed: Settings, generations: int, requests: float) -> Settings:
    """Returns limits that move with recent demand, from a search that starts at the `fixed` ones."""
    shape = (len(clinic.outpatient), clinic.lead_days)
    slots = _outpatient_slots(clinic)

    def settings_of(candidate: Floats) -> Settings:
        # A candidate holds a change to each level, and then `drift_protection`. Squaring makes small ones easy to find.
        steps = candidate - cross_entropy.FIRST_MEAN
        change, drift_protection = np.rint(slots * steps * abs(steps)).astype(int).reshape(2, *shape)
        protection = fixed["protection"] + change
        return fixed | {"protection": protection.tolist(), "drift_protection": drift_protection.tolist()}

    resolution = np.full(2 * np.prod(shape), np.inf)
    play = _player(clinic, settings_of)
    return settings_of(cross_entropy.search(clinic, play, resolution, generations, requests, ADAPTING_SPREAD))


def _player(clinic: Clinic, settings_of: Callable[[Floats], Settings]) -> Callable[[RequestSimulation, Floats], float]:
    """Returns the `play` that `cross_entropy.search` needs."""
    order = _days_by_price(clinic)

    def play(simulation: RequestSimulation, candidate: Floats) -> float:
        levels = _levels_by_day(clinic, **settings_of(candidate))
        return _play_to_the_end(simulation.rules, simulation.lanes, levels, order, bands_by_day(simulation))

    return play


def _outpatient_slots(clinic: Clinic) -> int:
    slots = clinic.slots_for("on_arrival")
    return clinic.capacity - slots.inpatient - slots.emergency


def _levels_by_day(clinic: Clinic, protection: ArrayLike, fade_days: float, drift_protection: ArrayLike = 0) -> Ints:
    """Returns the faded levels, (day, band of recent demand, class, lead day), in slots."""
    by_band = np.add(protection, surplus_by_band(clinic)[:, None, None] * np.asarray(drift_protection))
    levels = fading(clinic.days, fade_days)[:, None, None, None] * np.maximum(by_band, 0)
    return np.rint(levels).astype(np.int64)


def _days_by_price(clinic: Clinic) -> Ints:
    """Returns (day or 1, class, rank): the indices of the lead days, cheapest and then earliest first."""
    cost_over_referral = terms_of(clinic, "on_arrival").prices.extra.transpose(0, 2, 1)
    order = np.argsort(cost_over_referral, axis=2, kind="stable")
    worth_booking = np.take_along_axis(cost_over_referral, order, axis=2) <= 0
    return np.ascontiguousarray(np.where(worth_booking, order, REFER))


@inlined
def _choose(levels: Ints, order: Ints, day: int, band: int, patient_class: int, free: Ints, lane: int) -> int:
    """Returns the lead day for one request, or 0 to refer it."""
    todays_order = order[entry_for(order, day)]
    for rank in range(order.shape[2]):
        lead = todays_order[patient_class, rank]
        if lead == REFER:
            break
        if free[lane, lead] > levels[day, band, patient_class, lead]:
            return lead + 1
    return 0


@compiled
def _choose_all(levels: Ints, order: Ints, days: Ints, bands: Ints, classes: Ints, free: Ints, answers: Ints) -> None:
    for lane in range(len(answers)):
        if classes[lane] >= 0:
            answers[lane] = _choose(levels, order, days[lane], bands[lane], classes[lane], free, lane)


@compiled
def _play_to_the_end(rules: Rules, lanes: Lanes, levels: Ints, order: Ints, bands: Ints) -> float:
    """Returns the cost of all lanes' episodes. The search plays them here, with no Python between two requests."""
    cost = 0.0
    for lane in range(len(lanes.key)):
        while lanes.status[lane, REQUEST] >= 0:
            day = lanes.status[lane, DAY]
            patient_class = lanes.status[lane, REQUEST]
            lead_day = _choose(levels, order, day, bands[lane, day], patient_class, lanes.free, lane)
            cost += answer(rules, lanes, lane, lead_day)
    return cost
