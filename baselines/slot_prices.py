"""The cost of a booking where a slot's price depends on its day and on how full that day is.

A day's excess is its expected work less its slots: below 0 while there is room, and above once it is overbooked. The
range of the excess is cut into segments, and a price table is (window day, segment), for each slot of work.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

from clinic_env import Terms
from clinic_env.arrays import Floats, Ints
from clinic_env.compiled import Visits, inlined, vectorised, visits_of
from clinic_env.simulation.spaces import shows_work
from solvers.overtime import expected_overtime, planning_spread

Floats32 = NDArray[np.float32]
SEGMENTS = 16


class BookingCosts(NamedTuple):
    visits: Visits
    book: Floats  # (day or 1, cohort, lead day), as `Prices.book`
    refer: Floats  # (cohort,)
    comes: Floats  # (cohort, lead day), the work to expect of a booked slot
    when_full: Floats  # (calendar day,), the excess with no slot free and nobody absent
    edges: Floats32  # (segment + 1,), of the excess, rising
    overtime: Floats32  # (segment,), the expected cost of a slot's work there


def booking_costs_of(terms: Terms, edges: Floats32 | None = None) -> BookingCosts:
    slots, prices, lead_days = terms.clinic.slots_for(terms.booking), terms.prices, terms.shape[2]
    room, own = terms.room(slots), terms.clinic.capacity - slots.inpatient - slots.emergency
    edges = _edges(terms, own, slots.inpatient * bool(terms.releases.any())) if edges is None else edges
    widths = np.diff(edges.astype(float))
    overtime = prices.overtime * np.diff(expected_overtime(np.maximum(own + edges, 0.0), own, planning_spread(terms)))
    return BookingCosts(
        visits=visits_of(terms),
        book=prices.book_by_day.reshape(-1, terms.stay.size, lead_days).copy(),
        refer=prices.refer.flatten(),
        comes=1 - terms.no_show.reshape(-1, lead_days) * shows_work(terms),
        when_full=np.where(room.free > 0, room.taken + room.free - room.slots, 0).astype(float),
        edges=edges,
        overtime=(overtime / widths + prices.idle * (edges[:-1] >= 0)).astype(
            np.float32
        ),  # overbooking spares no idle slot
    )


def _edges(terms: Terms, own: int, released: int) -> Floats32:
    """Segments are narrowest around a full day, and widen by a fixed factor on each side."""
    beyond = terms.clinic.overbooking.slots if terms.clinic.overbooking else 0
    narrowest = max(planning_spread(terms) * own**0.5 / 3 * bool(beyond), terms.visit[:, 0].min() * 0.75, 1.0)

    def side(reach: float, count: int) -> Floats:
        if reach <= narrowest * count:
            return narrowest * np.arange(1, count + 1, dtype=float)
        growth = brentq(lambda factor: narrowest * (factor ** np.arange(count)).sum() - reach, 1, reach)
        return np.cumsum(narrowest * growth ** np.arange(count))

    above = 5 if beyond else 0
    edges = [*-side(own + released, SEGMENTS - above)[::-1], 0, *(side(beyond, above) if above else ())]
    return np.array(edges, np.float32)


@inlined
def read_excess(costs: BookingCosts, day: int, room: Ints, absent: Floats, excess: Floats) -> None:
    """Fill `excess`, (window day,). `absent` may be empty."""
    for ahead in range(len(excess)):
        excess[ahead] = costs.when_full[day + 1 + ahead] - room[ahead] - (absent[ahead] if len(absent) else 0.0)


@inlined
def slots_cost(costs: BookingCosts, table: Floats32, excess: Floats, day: int, cohort: int, lead: int) -> float:
    """What the slots of one more visit cost, by `table`."""
    visits, cost = costs.visits, 0.0
    for part in range(visits.slots.shape[1]):
        slots = visits.slots[cohort // visits.stages, part]
        if not slots:
            break
        ahead = visits.part_days[day + 1 + lead, part] - day - 1
        cost += between(costs.edges, table, ahead, excess[ahead], excess[ahead] + slots * costs.comes[cohort, lead])
    return cost


@vectorised
def between(edges: Floats32, table: Floats32, ahead: int, low: float, high: float) -> float:
    """The cost of raising a day's excess from `low` to `high`."""
    start, stop, cost = np.float32(low), np.float32(high), np.float32(0)
    for segment in range(SEGMENTS):
        first, last = edges[segment], edges[segment + 1]
        cost += table[ahead, segment] * (min(max(stop, first), last) - min(max(start, first), last))
    return float(cost)
