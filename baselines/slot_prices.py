"""The cost of a booking where a slot's price depends on its day and on how full that day is.

A day's excess is its expected work less its slots: below 0 while there is room, and above once it is overbooked. The
range of the excess is cut into segments. A price table, (window day, segment), gives the price of a slot of work. A
booking raises the excess of each day of its visit, and costs the area under those days' prices.

`bid-price` fills such tables from its settings, and the agents that place patients one at a time learn them.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

from clinic_env import Terms
from clinic_env.arrays import Floats, Floats32, Ints
from clinic_env.compiled import Visits, entry_for, inlined, most_that_fit, vectorised, visits_of
from clinic_env.simulation.spaces import shows_work
from solvers.overtime import expected_overtime, planning_spread

# Saved agents hold prices by segment, so a change to these numbers changes what their weights mean.
SEGMENTS = 16
OVERBOOKED_SEGMENTS = 5  # of them lie beyond a full day, in a clinic that overbooks
SEGMENTS_A_DEVIATION = 3  # there, at most this many lie within a standard deviation of a full day's work
LEAST_SHARE_OF_A_VISIT = 0.75  # no segment is narrower than this share of the shortest first part, or than one slot


class BookingCosts(NamedTuple):
    """What compiled code needs to know of a clinic to price a booking."""

    visits: Visits
    book: Floats  # (day or 1, cohort, lead day), as `Prices.book`
    refer: Floats  # (cohort,)
    comes: Floats  # (cohort, lead day), the work to expect of a booked slot
    when_full: Floats  # (calendar day,), the excess with no slot free and nobody absent
    edges: Floats32  # (segment + 1,), of the excess, rising
    overtime: Floats32  # (segment,), the expected cost of a slot's work there


def booking_costs_of(terms: Terms, edges: Floats32 | None = None) -> BookingCosts:
    """Returns a clinic's booking costs. `edges` are a saved agent's segments; by default they suit this clinic."""
    clinic = terms.clinic
    prices = terms.prices
    slots = clinic.slots_for(terms.booking)
    outpatient_slots = clinic.capacity - slots.inpatient - slots.emergency
    if edges is None:
        most_released = slots.inpatient if terms.releases.any() else 0
        edges = _segment_edges(terms, outpatient_slots, most_released)

    work_at_edges = np.maximum(outpatient_slots + edges, 0.0)
    overtime_at_edges = expected_overtime(work_at_edges, outpatient_slots, planning_spread(terms))
    overtime_a_slot = prices.overtime * np.diff(overtime_at_edges) / np.diff(edges.astype(float))
    # A booking's price has a credit for the idle slots that it fills. An overbooked slot fills none, and pays it back.
    idle_credit = np.where(edges[:-1] >= 0, prices.idle, 0.0)

    no_show = terms.no_show.reshape(-1, clinic.lead_days)
    room = terms.room(slots)
    return BookingCosts(
        visits=visits_of(terms),
        book=prices.book_by_day.reshape(-1, terms.stay.size, clinic.lead_days).copy(),
        refer=prices.refer.flatten(),
        comes=1 - no_show if shows_work(terms) else np.ones(no_show.shape),
        when_full=np.where(room.free > 0, room.taken + room.free - room.slots, 0).astype(float),
        edges=edges,
        overtime=(overtime_a_slot + idle_credit).astype(np.float32),
    )


def _segment_edges(terms: Terms, outpatient_slots: int, most_released: int) -> Floats32:
    """Segments are narrowest around a full day, and widen by a fixed factor on each side."""
    overbooking_slots = terms.clinic.overbooking.slots if terms.clinic.overbooking else 0
    narrowest = max(LEAST_SHARE_OF_A_VISIT * terms.visit[:, 0].min(), 1.0)
    above = np.zeros(0)
    if overbooking_slots:
        deviation_of_a_day = planning_spread(terms) * outpatient_slots**0.5
        narrowest = max(narrowest, deviation_of_a_day / SEGMENTS_A_DEVIATION)
        above = _widening_ends(narrowest, overbooking_slots, OVERBOOKED_SEGMENTS)
    below = _widening_ends(narrowest, outpatient_slots + most_released, SEGMENTS - len(above))
    return np.array([*-below[::-1], 0, *above], np.float32)


def _widening_ends(narrowest: float, reach: float, count: int) -> Floats:
    """Returns where `count` segments end that start at 0, widen by a fixed factor, and cover `reach`."""
    if reach <= narrowest * count:
        return narrowest * np.arange(1, count + 1, dtype=float)
    growth = brentq(lambda factor: narrowest * (factor ** np.arange(count)).sum() - reach, 1, reach)
    return np.cumsum(narrowest * growth ** np.arange(count))


@inlined
def read_excess(costs: BookingCosts, day: int, room: Ints, absent: Floats, excess: Floats) -> None:
    """Fill `excess`, (window day,), from the free slots and those expected to stay empty. `absent` may be empty."""
    for ahead in range(len(excess)):
        missed = absent[ahead] if len(absent) else 0.0
        excess[ahead] = costs.when_full[day + 1 + ahead] - room[ahead] - missed


@inlined
def slots_cost(costs: BookingCosts, table: Floats32, excess: Floats, day: int, cohort: int, lead: int) -> float:
    """Returns what the slots of one more visit cost, by the price table `table`."""
    visits = costs.visits
    patient_class = cohort // visits.stages
    cost = 0.0
    for part in range(visits.slots.shape[1]):
        slots = visits.slots[patient_class, part]
        if not slots:
            break
        ahead = visits.part_days[day + 1 + lead, part] - day - 1
        work = slots * costs.comes[cohort, lead]
        cost += between(costs.edges, table, ahead, excess[ahead], excess[ahead] + work)
    return cost


@vectorised
def between(edges: Floats32, table: Floats32, ahead: int, low: float, high: float) -> float:
    """Returns the cost of raising the excess of the day `ahead` from `low` to `high`."""
    start = np.float32(low)
    stop = np.float32(high)
    cost = np.float32(0)
    for segment in range(SEGMENTS):
        left = edges[segment]
        right = edges[segment + 1]
        overlap = min(max(stop, left), right) - min(max(start, left), right)
        cost += table[ahead, segment] * overlap
    return float(cost)


@inlined
def cheapest_day(
    costs: BookingCosts, free: Ints, day: int, cohort: int, full_cost: Any, context: Any
) -> tuple[int, float]:
    """Returns the cheapest lead, from 0, on which a visit fits, and its cost. For a referral the lead is -1.

    `full_cost(context, day, cohort, lead)` is the booking's price plus the worth of its slots. A slot is never worth
    less than nothing, so a day whose own price is too high needs no more thought.
    """
    best, least = -1, costs.refer[cohort]
    prices = costs.book[entry_for(costs.book, day), cohort]
    for lead in range(len(prices)):
        if prices[lead] < least and most_that_fit(costs.visits, free, day, cohort, lead) > 0:
            cost = full_cost(context, day, cohort, lead)
            if cost < least:
                best, least = lead, cost
    return best, least
