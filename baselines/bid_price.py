"""Bid prices: on arrival, each slot costs what later patients are likely to lose by it.

A request gets the day with the least sum of three things: the price of the booking, the overtime that it is expected to
add, and the bid prices of the slots that its visit takes. It is referred if that is cheaper. A slot's bid price depends
on how far ahead its day is, and steps up among the day's last few slots, the reserve. The bid prices fade to 0 towards
the end of the episode. With drift they also move with recent demand. They are found by the
cross-entropy method.
"""

from typing import Any

import numpy as np
from scipy.special import ndtr

from baselines import cross_entropy
from baselines.fading import fading
from baselines.recent_demand import bands_by_day, bands_in, has_drift, surplus_by_band
from baselines.slot_prices import BookingCosts, booking_costs_of, cheapest_day, read_excess, slots_cost
from baselines.tuned import Settings, check_names, number_table, shipped_settings
from clinic_env import Booking, Clinic, RequestState, Terms, features, terms_of
from clinic_env.arrays import Floats, Floats32, Ints
from clinic_env.compiled import (
    DAY,
    EXPECTED,
    REQUEST,
    Lanes,
    Rules,
    answer,
    checked_requests,
    compiled,
    entry_for,
    inlined,
)
from clinic_env.simulation.requests import RequestSimulation

KNOTS = np.array([0, 0.05, 0.15, 0.3, 0.6, 1])  # shares of the lead days; `price` and `reserve` are linear between them
SHAPES = {"price": KNOTS.shape, "reserve": KNOTS.shape, "reserve_price": (), "softness": (), "fade_days": ()}
DRIFT_SHAPES = {"drift_gain": ()}  # searched only in a clinic with drift
LEAST_BLUR = 0.25  # slots; the step up to the reserve is at least this wide
FADE_DECIMALS = 2  # days whose strengths agree to this many decimals share a price table

# The search.
FIRST_SPREAD = 0.2
LONGEST_FADE = 3  # it tries fades of up to this many times the days that a booking can reach
DEAREST_RESERVE = 4  # with overbooking, it tries prices of up to this many times the usual way out of a full day
LARGEST_DRIFT_GAIN = 2
SETTING_DIGITS = 4
# A request takes about this many times the work of one under booking limits, and this much more for each part of a
# visit on each lead day.
WORK_A_REQUEST = 10
WORK_A_PART = 0.5


class BidPrice:
    """Bid prices for `clinic`. Without settings, a preset gets its tuned ones, and any other a short search.

    Settings, each 0 by default:
        price: a slot's bid price at each of the six `KNOTS`, from tomorrow to the last lead day.
        reserve: how many of a day's last slots are dearer, at the same knots.
        reserve_price: what those cost more.
        softness: the width of the step up to that price, as a share of the reserve.
        fade_days: the bid prices fall to 0 over this many last days.
        drift_gain: the share by which they rise for each standard deviation of the drifting level by which recent
            demand lies above the expected.
    """

    booking: Booking = "on_arrival"
    handles = features.ANY_VISIT
    batched = True

    def __init__(self, clinic: Clinic, **settings: Any) -> None:
        features.require(clinic, self.handles, "bid-price")
        check_names("bid-price", settings, SHAPES | DRIFT_SHAPES)
        if not settings:
            shipped, untuned = shipped_settings(clinic, "bid-price", self.booking)
            settings = search_prices(clinic) if untuned else shipped
        self.settings = settings

        checked = {
            name: number_table(f"bid-price: {name}", settings.get(name, np.zeros(shape)), shape)
            for name, shape in (SHAPES | DRIFT_SHAPES).items()
        }
        self._terms = terms_of(clinic, self.booking)
        self._costs = booking_costs_of(self._terms)
        self._tables, self._table_of_day = _price_tables(self._terms, self._costs, **checked)

    def act(self, state: RequestState) -> Ints:
        """Returns the lead day for the request in `state`, or 0 to refer it. A batch gets one answer for each lane."""
        days, classes, free = checked_requests(self._terms, state)
        absent = np.array(state.expected_absent, float).reshape(free.shape)
        excess = np.empty(self._terms.window)
        answers = np.zeros(len(days), np.int64)
        days_in_episode = np.minimum(days, self._terms.clinic.days - 1)  # a batch's ended episodes are a day further
        table_numbers = self._table_of_day[days_in_episode, bands_in(self._terms.clinic, state)]
        _choose_all(self._costs, self._tables, table_numbers, days, classes, free, absent, excess, answers)
        return answers.reshape(np.shape(state.day))


def search_prices(
    clinic: Clinic, generations: int = cross_entropy.GENERATIONS, requests: float = cross_entropy.REQUESTS
) -> Settings:
    """Returns settings for `BidPrice`, from a search that takes as long as `search_limits` does for `requests`."""
    terms = terms_of(clinic, "on_arrival")
    costs = booking_costs_of(terms)
    excess = np.empty(terms.window)

    def play(simulation: RequestSimulation, candidate: Floats) -> float:
        tables, table_of_day = _price_tables(terms, costs, **_settings_of(terms, costs, candidate))
        table_numbers = table_of_day[np.arange(clinic.days), bands_by_day(simulation)]
        return _play_to_the_end(simulation.rules, simulation.lanes, costs, tables, table_numbers, excess)

    parts_tried = clinic.lead_days * np.count_nonzero(terms.visit) / len(terms.visit)
    affordable = requests / (WORK_A_REQUEST + WORK_A_PART * parts_tried)
    shapes = SHAPES | DRIFT_SHAPES if has_drift(clinic) else SHAPES
    resolution = np.full(sum(np.prod(shape, dtype=int) for shape in shapes.values()), np.inf)
    best = cross_entropy.search(clinic, play, resolution, generations, affordable, FIRST_SPREAD)
    return _settings_of(terms, costs, best)


def _settings_of(terms: Terms, costs: BookingCosts, candidate: Floats) -> Settings:
    """Returns the settings that a candidate stands for. Its entries, from 0 to 1, are in the order of `SHAPES`."""
    price, reserve = candidate[: 2 * len(KNOTS)].reshape(2, -1)
    reserve_price, softness, fade, *drift_gain = candidate[2 * len(KNOTS) :]
    referral_a_slot = terms.prices.refer[:, 0] / terms.visit.sum(axis=1)  # (class,)
    slots_a_day = -float(costs.edges[0])
    dearest_slot = max(referral_a_slot.max(), terms.prices.overtime)
    if terms.clinic.overbooking:  # a forbidding price of referral says nothing of a slot's worth where overtime is open
        dearest_slot = min(dearest_slot, DEAREST_RESERVE * max(referral_a_slot.min(), terms.prices.overtime))

    # The first entry sets tomorrow's price, and the others the steps from knot to knot, which the search starts at 0.
    # For a long course a small step outweighs all waiting, so cubing makes small steps easy to find.
    steps = (price[1:] - cross_entropy.FIRST_MEAN) ** 3
    price_by_knot = (price[0] ** 2 + np.cumsum([0, *steps])).clip(0)
    settings = {
        "price": referral_a_slot.min() * price_by_knot,
        "reserve": slots_a_day * reserve**2,
        "reserve_price": dearest_slot * reserve_price,
        "softness": softness,
        "fade_days": min(terms.clinic.days, LONGEST_FADE * terms.window) * fade,
    }
    if drift_gain:
        settings["drift_gain"] = LARGEST_DRIFT_GAIN * drift_gain[0] ** 2
    rounded = np.vectorize(lambda value: float(f"{value:.{SETTING_DIGITS}g}"))
    return {name: rounded(values).tolist() for name, values in settings.items()}


def _price_tables(
    terms: Terms,
    costs: BookingCosts,
    price: Any,
    reserve: Any,
    reserve_price: Any,
    softness: Any,
    fade_days: Any,
    drift_gain: Any = 0.0,
) -> tuple[Floats32, Ints]:
    """Returns a price table for each strength of the bids, and which table holds: (day, band of recent demand)."""
    share_ahead = np.arange(terms.window) / max(terms.clinic.lead_days - 1, 1)
    price = np.interp(share_ahead, KNOTS, price)[:, None]
    reserve = np.interp(share_ahead, KNOTS, reserve)[:, None]
    excess = (costs.edges[1:] + costs.edges[:-1]) / 2  # (segment,), at its middle
    blur = abs(softness * reserve) + LEAST_BLUR
    bids = price + reserve_price * ndtr((excess + reserve) / blur)  # (window day, segment)

    by_band = np.maximum(1 + drift_gain * surplus_by_band(terms.clinic), 0)
    strength_by_day = np.outer(fading(terms.clinic.days, fade_days), by_band).round(FADE_DECIMALS)
    strengths, table_of_day = np.unique(strength_by_day, return_inverse=True)
    tables = costs.overtime + strengths[:, None, None] * bids
    return tables.astype(np.float32), table_of_day.reshape(strength_by_day.shape)


@inlined
def _choose(
    costs: BookingCosts, table: Floats32, day: int, patient_class: int, free: Ints, absent: Floats, excess: Floats
) -> int:
    """Returns the lead day for one request, or 0 to refer it. `excess` is scratch space."""
    read_excess(costs, day, free, absent, excess)
    return cheapest_day(costs, free, day, patient_class, _full_cost, (costs, table, excess))[0] + 1


@inlined
def _full_cost(context: tuple[BookingCosts, Floats32, Floats], day: int, patient_class: int, lead: int) -> float:
    costs, table, excess = context
    return costs.book[entry_for(costs.book, day), patient_class, lead] + slots_cost(
        costs, table, excess, day, patient_class, lead
    )


@compiled
def _choose_all(
    costs: BookingCosts,
    tables: Floats32,
    table_numbers: Ints,
    days: Ints,
    classes: Ints,
    free: Ints,
    absent: Floats,
    excess: Floats,
    answers: Ints,
) -> None:
    for lane in range(len(answers)):
        if classes[lane] >= 0:
            day = days[lane]
            table = tables[table_numbers[lane]]
            answers[lane] = _choose(costs, table, day, classes[lane], free[lane], absent[lane], excess)


@compiled
def _play_to_the_end(
    rules: Rules, lanes: Lanes, costs: BookingCosts, tables: Floats32, table_numbers: Ints, excess: Floats
) -> float:
    """Returns the cost of all lanes' episodes. The search plays them here, with no Python between two requests."""
    cost = 0.0
    for lane in range(len(lanes.key)):
        while lanes.status[lane, REQUEST] >= 0:
            day = lanes.status[lane, DAY]
            patient_class = lanes.status[lane, REQUEST]
            table = tables[table_numbers[lane, day]]
            absent = lanes.absent[lane, EXPECTED]
            lead_day = _choose(costs, table, day, patient_class, lanes.free[lane], absent, excess)
            cost += answer(rules, lanes, lane, lead_day)
    return cost
