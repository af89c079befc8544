"""Bid prices: on arrival, each slot costs what later patients are likely to lose by it."""

from typing import Any

import numpy as np
from scipy.special import ndtr

from baselines.cross_entropy import search
from baselines.slot_prices import BookingCosts, Floats32, booking_costs_of, read_excess, slots_cost
from baselines.tuned import check_names, number_table, shipped_settings
from clinic_env import Booking, Clinic, RequestState, Terms, features, terms_of
from clinic_env.arrays import Floats, Ints
from clinic_env.compiled import (
    DAY,
    EXPECTED,
    REQUEST,
    Lanes,
    Rules,
    answer,
    checked_requests,
    compiled,
    inlined,
    most_that_fit,
)
from clinic_env.simulation.requests import RequestSimulation

KNOTS = np.array([0, 0.05, 0.15, 0.3, 0.6, 1])  # of the lead days; `price` and `reserve` run in lines between them
SHAPES = {"price": KNOTS.shape, "reserve": KNOTS.shape, "reserve_price": (), "softness": (), "fade_days": ()}


class BidPrice:
    """Take the day with the least price, plus added expected overtime, plus the price of the slots used; or refer.

    A slot costs `price`, and `reserve_price` more among a day's last `reserve` slots; `softness` blurs that step.
    Those fade to 0 over the last `fade_days` days. A clinic that is not a preset gets them from a short search.
    """

    booking: Booking = "on_arrival"
    handles = features.ANY_VISIT
    batched = True

    def __init__(self, clinic: Clinic, **settings: Any) -> None:
        features.require(clinic, self.handles, "bid-price")
        check_names("bid-price", settings, SHAPES)
        shipped, untuned = shipped_settings(clinic, "bid-price", self.booking)
        self.settings = settings or (search_prices(clinic) if untuned else shipped)
        self._terms = terms_of(clinic, self.booking)
        self._costs = booking_costs_of(self._terms)
        chosen = {
            key: number_table(f"bid-price: {key}", self.settings.get(key, np.zeros(shape)), shape)
            for key, shape in SHAPES.items()
        }
        self._tables = _tables(self._terms, self._costs, **chosen)

    def act(self, state: RequestState) -> Ints:
        day, classes, free = checked_requests(self._terms, state)
        answers, absent = np.zeros(len(day), np.int64), np.array(state.expected_absent, float).reshape(free.shape)
        _choose_all(self._costs, *self._tables, day, classes, free, absent, np.empty(free.shape[1]), answers)
        return answers.reshape(np.shape(state.day))


def search_prices(clinic: Clinic, generations: int = 60, requests: float = 4e8) -> dict[str, Any]:
    """`requests` is the budget of `search_limits`, and shrinks by how much more work a request takes here."""
    terms = terms_of(clinic, "on_arrival")
    costs, by_slot = booking_costs_of(terms), terms.prices.refer[:, 0] / terms.visit.sum(axis=1)
    dearest, excess = max(by_slot.max(), terms.prices.overtime), np.empty(terms.window)

    def settings(candidate: Floats) -> dict[str, Any]:
        (price, reserve), (reserve_price, softness, fade) = candidate[:-3].reshape(2, -1), candidate[-3:]
        # A small step in the price between days outweighs all waiting for a long course, so small steps come easily.
        chosen = {
            "price": by_slot.min() * (price[0] ** 2 + np.cumsum([0, *(price[1:] - 0.3) ** 3])).clip(0),
            "reserve": -float(costs.edges[0]) * reserve**2,
            "reserve_price": dearest * reserve_price,
            "softness": softness,
            "fade_days": min(clinic.days, 3 * terms.window) * fade,
        }
        return {key: np.vectorize(lambda x: float(f"{x:.4g}"))(value).tolist() for key, value in chosen.items()}

    def play(simulation: RequestSimulation, candidate: Floats) -> float:
        return _play(simulation.rules, simulation.lanes, costs, *_tables(terms, costs, **settings(candidate)), excess)

    effort = 10 + clinic.lead_days * np.count_nonzero(terms.visit) / len(terms.visit) / 2
    return settings(search(clinic, play, np.full(2 * len(KNOTS) + 3, np.inf), generations, requests / effort, 0.2))


def _tables(
    terms: Terms, costs: BookingCosts, price: Any, reserve: Any, reserve_price: Any, softness: Any, fade_days: Any
) -> tuple[Floats32, Ints]:
    """A price table for each strength that the fading takes, and which one holds on each day."""
    ahead, middles = np.arange(terms.window) / max(terms.shape[2] - 1, 1), (costs.edges[1:] + costs.edges[:-1]) / 2
    price, reserve = (np.interp(ahead, KNOTS, values)[:, None] for values in (price, reserve))
    bids = price + reserve_price * ndtr((middles + reserve) / (abs(softness * reserve) + 0.25))
    strength = np.minimum((np.arange(terms.clinic.days, 0, -1) - 0.5) / max(fade_days, 0.5), 1)
    strengths, by_day = np.unique(strength.round(2), return_inverse=True)
    return (costs.overtime + strengths[:, None, None] * bids).astype(np.float32), by_day


@inlined
def _choose(
    costs: BookingCosts, table: Floats32, day: int, patient_class: int, free: Ints, absent: Floats, excess: Floats
) -> int:
    read_excess(costs, day, free, absent, excess)
    best, least = 0, costs.refer[patient_class]
    for lead in range(costs.book.shape[2]):
        cost = costs.book[min(day, len(costs.book) - 1), patient_class, lead]
        if cost < least and most_that_fit(costs.visits, free, day, patient_class, lead) > 0:
            cost += slots_cost(costs, table, excess, day, patient_class, lead)
            best, least = (lead + 1, cost) if cost < least else (best, least)
    return best


@compiled
def _choose_all(
    costs: BookingCosts,
    tables: Floats32,
    by_day: Ints,
    days: Ints,
    classes: Ints,
    free: Ints,
    absent: Floats,
    excess: Floats,
    answers: Ints,
) -> None:
    for lane in range(len(answers)):
        if classes[lane] >= 0:
            answers[lane] = _choose(
                costs, tables[by_day[days[lane]]], days[lane], classes[lane], free[lane], absent[lane], excess
            )


@compiled
def _play(rules: Rules, lanes: Lanes, costs: BookingCosts, tables: Floats32, by_day: Ints, excess: Floats) -> float:
    cost = 0.0
    for lane in range(len(lanes.key)):
        while lanes.status[lane, REQUEST] >= 0:
            day, patient_class = lanes.status[lane, DAY], lanes.status[lane, REQUEST]
            choice = _choose(
                costs, tables[by_day[day]], day, patient_class, lanes.free[lane], lanes.absent[lane, EXPECTED], excess
            )
            cost += answer(rules, lanes, lane, choice)
    return cost
