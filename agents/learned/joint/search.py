"""The decision that minimises today's cost plus a learned value of the state it leaves.

A patient goes to a place: a lead day, referral, or their own cohort's hold. The value is convex in the
number of patients at each place: a linear term plus a sum of Huber functions of hidden units. The search
starts with everyone referred. It then moves patients from one place to another, by the cheapest chain of
exchanges between cohorts, until no such move gains.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from clinic_env.arrays import Floats, Ints
from clinic_env.compiled import compiled, inlined, vectorised

Floats32 = NDArray[np.float32]
BARRED = 1e30  # the price of a place that a cohort cannot go to
UNLIMITED = 2**40
MAX_MOVES = 2000  # rounding could otherwise keep a search going round


class Value(NamedTuple):
    """Places are the lead days, then referral, then each cohort that can be held. A row belongs to a day.

    The input is minus the free slots at a lead day, and the patients at any other place.
    """

    prices: Floats  # (day or 1, cohort, place)
    weight: Floats32  # (place, unit); 0 for tomorrow and for referral, which leave no trace
    bias: Floats32  # (row, unit)
    height: Floats32  # (row, unit), at least 0
    slope: Floats32  # (row, place)
    drift: Floats32  # (row, unit), what recent demand over expected, less 1, adds to the bias
    tolerance: float  # the least gain worth a move
    fills_tomorrow: bool


class Search(NamedTuple):
    price: Floats  # (cohort, place), today's
    flow: Ints  # (cohort, place), patients: the decision
    room: Ints  # (place,), patients
    units: Floats32  # (unit,), hidden units before the Huber function
    pull: Floats32  # (unit,), derivative of the value by each unit
    gradient: Floats  # (place,), derivative of the value by a patient there
    chain: Floats  # (cohort, cohort), cheapest way for the first to push the second out of its place
    via: Ints  # (2, cohort, cohort), the next cohort on that way, and the place taken from it
    active: Ints  # (cohort,), those with patients
    unseat: Floats  # (cohort,), cheapest way to leave one of its patients without a place, by emptying one place
    unseated: Ints  # (cohort,), the cohort that leaves that place
    move: Ints  # (move, 4): source, target, first and last cohort of the moves that may gain
    cost: Floats  # (move,), change in today's cost for one patient
    tangent: Floats  # (move,), the same with the value's derivative

    @classmethod
    def of(cls, value: Value) -> "Search":
        (_, cohorts, places), units = value.prices.shape, value.weight.shape[1]
        return cls(
            np.zeros((cohorts, places)),
            np.zeros((cohorts, places), np.int64),
            np.zeros(places, np.int64),
            np.zeros(units, np.float32),
            np.zeros(units, np.float32),
            np.zeros(places),
            np.zeros((cohorts, cohorts)),
            np.zeros((2, cohorts, cohorts), np.int64),
            np.zeros(cohorts, np.int64),
            np.zeros(cohorts),
            np.zeros(cohorts, np.int64),
            np.zeros((places**2, 4), np.int64),
            np.zeros(places**2),
            np.zeros(places**2),
        )


@compiled
def decide_all(
    value: Value,
    search: Search,
    days: Ints,
    rows: Ints,
    recent: Floats,
    queue: Ints,
    free: Ints,
    released: Ints,
    flows: Ints,
) -> None:
    """Fill `flows`: (lane, cohort, place)."""
    for lane in range(len(rows)):
        decide(value, search, days[lane], rows[lane], recent[lane], queue, free, lane, released[lane])
        for cohort in range(flows.shape[1]):
            for place in range(flows.shape[2]):
                flows[lane, cohort, place] = search.flow[cohort, place]


@compiled
def decide(
    value: Value, search: Search, day: int, row: int, recent: float, queue: Ints, free: Ints, lane: int, released: int
) -> float:
    """Fill `search.flow`, and return its cost plus value. Row 0 is the last day, on which nobody is held."""
    (cohorts, places), refer, active = search.price.shape, free.shape[1], 0
    for unit in range(len(search.units)):
        search.units[unit] = value.bias[row, unit] + np.float32(recent - 1) * value.drift[row, unit]
    for place in range(places):
        search.room[place] = UNLIMITED if row or place == refer else 0
    total = 0.0
    for lead in range(refer):
        search.room[lead] = free[lane, lead] + (0 if lead else released)
        total -= value.slope[row, lead] * free[lane, lead]
        _shift(value, search, lead, refer, free[lane, lead])
    for cohort in range(cohorts):
        for place in range(places):
            search.price[cohort, place] = value.prices[min(day, len(value.prices) - 1), cohort, place]
            search.flow[cohort, place] = queue[lane, cohort] if place == refer else 0
        if queue[lane, cohort]:
            search.active[active] = cohort
            active += 1

    for _ in range(MAX_MOVES):
        _link_cohorts(value, search, active)
        if not _improve(value, search, row, active):
            break
    if value.fills_tomorrow:
        _fill_tomorrow(value, search, refer)
    for cohort in range(cohorts):
        for place in range(places):
            if search.flow[cohort, place]:
                total += search.flow[cohort, place] * (search.price[cohort, place] + value.slope[row, place])
    for unit in range(len(search.units)):
        total += value.height[row, unit] * _huber(search.units[unit])
    return total


@inlined
def _fill_tomorrow(value: Value, search: Search, refer: int) -> None:
    """A slot left empty tomorrow is lost, and a later one is never worth less than nothing.

    Where slots seem plentiful the learned worth is near 0, and its error could otherwise waste hundreds in a day.
    """
    for lead in range(refer - 1, 0, -1):
        for cohort in range(len(search.flow)):
            patients = min(search.flow[cohort, lead], search.room[0])
            if patients and search.price[cohort, 0] <= search.price[cohort, lead]:
                search.flow[cohort, lead] -= patients
                search.flow[cohort, 0] += patients
                search.room[0] -= patients
                _shift(value, search, lead, 0, patients)


@inlined
def _link_cohorts(value: Value, search: Search, active: int) -> None:
    """Floyd and Warshall's shortest paths between the active cohorts, which are numbered from 0 here."""
    for pushed in range(active):
        for pusher in range(active):
            search.chain[pusher, pushed] = 0.0 if pusher == pushed else BARRED
        cohort = search.active[pushed]
        for place in range(len(search.room)):
            if search.flow[cohort, place]:
                for pusher in range(active):
                    cost = search.price[search.active[pusher], place] - search.price[cohort, place]
                    if cost < search.chain[pusher, pushed]:
                        search.chain[pusher, pushed] = cost
                        search.via[0, pusher, pushed], search.via[1, pusher, pushed] = pushed, place
    for middle in range(active):
        for pusher in range(active):
            for pushed in range(active):
                cost = search.chain[pusher, middle] + search.chain[middle, pushed]
                if cost < search.chain[pusher, pushed] - 1e-3 * value.tolerance and pusher != pushed:
                    search.chain[pusher, pushed] = cost
                    search.via[0, pusher, pushed] = search.via[0, pusher, middle]
                    search.via[1, pusher, pushed] = search.via[1, pusher, middle]


@inlined
def _improve(value: Value, search: Search, row: int, active: int) -> bool:
    """Make a move that gains. Cohort `first` leaves `source`, and cohort `last` enters `target`."""
    places, moves = len(search.room), 0
    _differentiate(value, search, row)
    for start in range(places):
        taken = False
        for enterer in range(active):
            search.unseat[enterer] = BARRED
        for leaver in range(active):
            if search.flow[search.active[leaver], start]:
                taken = True
                for enterer in range(active):
                    cost = search.chain[leaver, enterer] - search.price[search.active[leaver], start]
                    if cost < search.unseat[enterer]:
                        search.unseat[enterer], search.unseated[enterer] = cost, leaver
        if not taken:
            continue
        for end in range(places):
            cost, last = BARRED, 0
            for enterer in range(active):
                way = search.unseat[enterer] + search.price[search.active[enterer], end]
                cost, last = (way, enterer) if way < cost else (cost, last)
            # The value is convex, so no move gains more than its tangent says.
            tangent = cost + search.gradient[end] - search.gradient[start]
            if tangent < -value.tolerance and search.room[end]:
                search.tangent[moves], search.cost[moves] = tangent, cost
                search.move[moves, 0], search.move[moves, 1] = start, end
                search.move[moves, 2], search.move[moves, 3] = search.unseated[last], last
                moves += 1

    # The steepest move that still gains as a step of one whole patient.
    while True:
        best, steepest = -1, 0.0
        for move in range(moves):
            best, steepest = (move, search.tangent[move]) if search.tangent[move] < steepest else (best, steepest)
        if best < 0:
            return False
        source, target, first, last = (
            search.move[best, 0],
            search.move[best, 1],
            search.move[best, 2],
            search.move[best, 3],
        )
        linear = search.cost[best] + value.slope[row, target] - value.slope[row, source]
        if linear + _change(value, search, row, source, target, 0) < -value.tolerance:
            break
        search.tangent[best] = 0.0

    low, high, index = 1, min(search.flow[search.active[first], source], search.room[target]), first
    for _ in range(active):
        if index != last:
            index, place = search.via[0, index, last], search.via[1, index, last]
            high = min(high, search.flow[search.active[index], place])
    if index != last:
        return False
    middle = high - 1  # often all of them move, so try that first
    while low < high:
        if linear + _change(value, search, row, source, target, middle) < 0:
            low = middle + 1
        else:
            high = middle
        middle = (low + high) // 2
    _move(value, search, source, target, first, last, low)
    return True


@inlined
def _move(value: Value, search: Search, source: int, target: int, first: int, last: int, patients: int) -> None:
    search.flow[search.active[first], source] -= patients
    while first != last:
        pushed, place = search.via[0, first, last], search.via[1, first, last]
        search.flow[search.active[first], place] += patients
        search.flow[search.active[pushed], place] -= patients
        first = pushed
    search.flow[search.active[last], target] += patients
    search.room[source] += patients
    search.room[target] -= patients
    _shift(value, search, source, target, patients)


@vectorised
def _differentiate(value: Value, search: Search, row: int) -> None:
    for unit in range(len(search.units)):
        search.pull[unit] = value.height[row, unit] * min(max(search.units[unit], np.float32(-1)), np.float32(1))
    for place in range(len(search.room)):
        total = np.float32(0)
        for unit in range(len(search.units)):
            total += value.weight[place, unit] * search.pull[unit]
        search.gradient[place] = total + value.slope[row, place]


@vectorised
def _change(value: Value, search: Search, row: int, source: int, target: int, moved: int) -> float:
    """What one more patient, after `moved` others, adds to the curved part of the value."""
    total, before = np.float32(0), np.float32(moved)
    for unit in range(len(search.units)):
        step = value.weight[target, unit] - value.weight[source, unit]
        level = search.units[unit] + before * step
        total += value.height[row, unit] * (_huber(level + step) - _huber(level))
    return float(total)


@vectorised
def _shift(value: Value, search: Search, source: int, target: int, patients: int) -> None:
    for unit in range(len(search.units)):
        search.units[unit] += np.float32(patients) * (value.weight[target, unit] - value.weight[source, unit])


@vectorised
def _huber(level: np.float32) -> np.float32:
    inner = min(abs(level), np.float32(1))
    return inner * (abs(level) - np.float32(0.5) * inner)
