"""Decisions by a learned value, one patient at a time: for every clinic on arrival, and for visits under both rules.

The value of a state has three parts: a price for each slot by its day and by how full that day is, as in
`baselines.slot_prices`; smooth hinges of hidden units, which see all days at once; and a price for each patient held.
A place is a lead day, then referral, then the hold.
"""

from typing import NamedTuple

import numpy as np

from baselines.slot_prices import BookingCosts, Floats32, between, read_excess, slots_cost
from clinic_env.arrays import Floats, Ints
from clinic_env.compiled import compiled, inlined, most_that_fit, take_slots, vectorised

PASSES = 4  # over all patients, in search of a better place


class Value(NamedTuple):
    """A row belongs to a day, and a knot to a moment of it. The inputs are each day's excess, then the holds."""

    costs: BookingCosts
    table: Floats32  # (row, knot, window day, segment), slot prices with the overtime
    bias: Floats32  # (row, knot, unit)
    height: Floats32  # (row, knot, unit)
    hold: Floats32  # (row, knot, cohort)
    weight: Floats32  # (window day + cohort, unit)
    drift: Floats32  # (unit,), what recent demand over expected, less 1, adds to the units
    shift: Floats32  # (pattern, cohort, place, unit): what a patient there adds to the units
    pattern: Ints  # (day,); days differ where courses pass closed days
    row: Ints  # (day,)
    moment: Floats  # (day mod 7, requests answered), from 0 to the last knot
    order: Ints  # (cohort,), those who lose most by a later day first
    tolerance: float  # the least gain worth a move


class Desk(NamedTuple):
    """The value at the present moment, and the state that the decisions so far leave."""

    table: Floats32
    bias: Floats32
    height: Floats32
    hold: Floats32
    units: Floats32  # (unit,), without the bias
    room: Ints  # (window day,), released slots included
    excess: Floats  # (window day,)
    flow: Ints  # (cohort, place), patients

    @classmethod
    def of(cls, value: Value) -> "Desk":
        now = (array[0, 0].copy() for array in (value.table, value.bias, value.height, value.hold, value.bias))
        window = value.table.shape[2]
        return cls(*now, np.zeros(window, np.int64), np.zeros(window), np.zeros(value.shift.shape[1:3], np.int64))  # type: ignore[call-arg]


@compiled
def answer_all(
    value: Value,
    desk: Desk,
    days: Ints,
    classes: Ints,
    answered: Ints,
    free: Ints,
    absent: Floats,
    recent: Floats,
    answers: Ints,
) -> None:
    """Fill `answers` with lead days, or 0 to refer."""
    for lane in range(len(answers)):
        if classes[lane] >= 0:
            read_state(value, desk, days[lane], free[lane], absent[lane], 0, recent[lane])
            set_moment(value, desk, days[lane], answered[lane] + 1)
            place, _ = best_place(value, desk, days[lane], classes[lane], False)
            answers[lane] = place + 1 if place < desk.flow.shape[1] - 2 else 0


@compiled
def schedule_all(
    value: Value,
    desk: Desk,
    days: Ints,
    queue: Ints,
    free: Ints,
    absent: Floats,
    recent: Floats,
    released: Ints,
    flows: Ints,
) -> None:
    """Fill `flows`: (lane, cohort, place)."""
    for lane in range(len(flows)):
        read_state(value, desk, days[lane], free[lane], absent[lane], released[lane], recent[lane])
        schedule(value, desk, days[lane], queue[lane], True)
        for cohort in range(flows.shape[1]):
            for place in range(flows.shape[2]):
                flows[lane, cohort, place] = desk.flow[cohort, place]


@compiled
def schedule(value: Value, desk: Desk, day: int, queue: Ints, exchanges: bool) -> None:
    """Give each patient their best place in turn. Then move one at a time, and let one take another's earlier day."""
    may_hold, (cohorts, places) = day < len(value.row) - 1, desk.flow.shape
    set_moment(value, desk, day, 0)
    for cohort in value.order:
        for _ in range(queue[cohort]):
            move(value, desk, day, cohort, best_place(value, desk, day, cohort, may_hold)[0], 1)
    for _ in range(PASSES):
        moved = False
        for cohort in range(cohorts):
            for place in range(places):
                while desk.flow[cohort, place] and _relocate(value, desk, day, cohort, place, may_hold):
                    moved = True
                for other in range(cohorts if exchanges else 0):
                    for earlier in range(min(place, places - 2) if other != cohort else 0):
                        if desk.flow[cohort, place] and desk.flow[other, earlier]:
                            moved |= _displace(value, desk, day, cohort, place, other, earlier, may_hold)
        if not moved:
            break


@inlined
def _relocate(value: Value, desk: Desk, day: int, cohort: int, place: int, may_hold: bool) -> bool:
    move(value, desk, day, cohort, place, -1)
    better, cost = best_place(value, desk, day, cohort, may_hold)
    gains = better != place and cost < _cost(value, desk, day, cohort, place) - value.tolerance
    move(value, desk, day, cohort, better if gains else place, 1)
    return gains


@compiled
def _displace(
    value: Value, desk: Desk, day: int, cohort: int, place: int, other: int, earlier: int, may_hold: bool
) -> bool:
    move(value, desk, day, cohort, place, -1)
    before = _cost(value, desk, day, cohort, place)
    move(value, desk, day, other, earlier, -1)
    before += _cost(value, desk, day, other, earlier)
    if most_that_fit(value.costs.visits, desk.room, day, cohort, earlier) > 0:
        after = _cost(value, desk, day, cohort, earlier)
        move(value, desk, day, cohort, earlier, 1)
        elsewhere, cost = best_place(value, desk, day, other, may_hold)
        if after + cost < before - value.tolerance:
            move(value, desk, day, other, elsewhere, 1)
            return True
        move(value, desk, day, cohort, earlier, -1)
    move(value, desk, day, other, earlier, 1)
    move(value, desk, day, cohort, place, 1)
    return False


@compiled
def best_place(value: Value, desk: Desk, day: int, cohort: int, may_hold: bool) -> tuple[int, float]:
    """And what one more patient there adds to the cost plus the value."""
    costs, refer = value.costs, desk.flow.shape[1] - 2
    best, least = refer, costs.refer[cohort]
    for lead in range(refer):
        # A slot is never worth less than nothing, so a day whose own price is too high needs no more thought.
        if price(value, day, cohort, lead) < least and most_that_fit(costs.visits, desk.room, day, cohort, lead) > 0:
            cost = _cost(value, desk, day, cohort, lead)
            best, least = (lead, cost) if cost < least else (best, least)
    if may_hold and (cohort + 1) % costs.visits.stages:
        cost = _cost(value, desk, day, cohort, refer + 1)
        best, least = (refer + 1, cost) if cost < least else (best, least)
    return best, least


@inlined
def price(value: Value, day: int, cohort: int, place: int) -> float:
    book = value.costs.book
    if place < book.shape[2]:
        return book[min(day, len(book) - 1), cohort, place]
    return value.costs.refer[cohort] if place == book.shape[2] else 0.0


@inlined
def _cost(value: Value, desk: Desk, day: int, cohort: int, place: int) -> float:
    refer, cost = desk.flow.shape[1] - 2, price(value, day, cohort, place)
    if place == refer:
        return cost
    cost += desk.hold[cohort] if place > refer else slots_cost(value.costs, desk.table, desk.excess, day, cohort, place)
    return cost + _rise(desk, value.shift[value.pattern[day], cohort, place])


@compiled
def move(value: Value, desk: Desk, day: int, cohort: int, place: int, patients: int) -> None:
    """Add patients to a place, or take them from it."""
    visits = value.costs.visits
    desk.flow[cohort, place] += patients
    _add(desk.units, value.shift[value.pattern[day], cohort, place], patients)
    if place < desk.flow.shape[1] - 2:
        take_slots(visits, desk.room, day, cohort, place, patients)
        for part in range(visits.slots.shape[1]):
            slots = visits.slots[cohort // visits.stages, part]
            if not slots:
                break
            desk.excess[visits.part_days[day + 1 + place, part] - day - 1] += (
                patients * slots * value.costs.comes[cohort, place]
            )


@compiled
def read_state(value: Value, desk: Desk, day: int, free: Ints, absent: Floats, released: int, recent: float) -> None:
    for ahead in range(len(free)):
        desk.room[ahead] = free[ahead] + (0 if ahead else released)
    read_excess(value.costs, day, desk.room, absent, desk.excess)
    for unit in range(len(desk.units)):
        desk.units[unit] = (recent - 1) * value.drift[unit]
    for ahead in range(len(free)):
        _add(desk.units, value.weight[ahead], desk.excess[ahead])
    for cohort in range(desk.flow.shape[0]):
        for place in range(desk.flow.shape[1]):
            desk.flow[cohort, place] = 0


@compiled
def set_moment(value: Value, desk: Desk, day: int, answered: int) -> None:
    moment, row = value.moment[day % 7, min(answered, value.moment.shape[1] - 1)], value.row[day]
    first = min(int(moment), max(value.bias.shape[1] - 2, 0))
    second, share = min(first + 1, value.bias.shape[1] - 1), np.float32(moment - first)
    for ahead in range(len(desk.table)):
        _blend(desk.table[ahead], value.table[row, first, ahead], value.table[row, second, ahead], share)
    _blend(desk.bias, value.bias[row, first], value.bias[row, second], share)
    _blend(desk.height, value.height[row, first], value.height[row, second], share)
    _blend(desk.hold, value.hold[row, first], value.hold[row, second], share)


@compiled
def worth(value: Value, desk: Desk) -> float:
    """The value of the desk's state, up to a constant for each moment."""
    total = 0.0
    for ahead in range(len(desk.excess)):
        total += between(value.costs.edges, desk.table, ahead, 0.0, desk.excess[ahead])
    for cohort in range(len(desk.hold)):
        total += desk.hold[cohort] * desk.flow[cohort, -1]
    for unit in range(len(desk.units)):
        total += desk.height[unit] * _hinge(desk.units[unit] + desk.bias[unit])
    return total


@vectorised
def _rise(desk: Desk, shift: Floats32) -> float:
    total = np.float32(0)
    for unit in range(len(shift)):
        level = desk.units[unit] + desk.bias[unit]
        total += desk.height[unit] * (_hinge(level + shift[unit]) - _hinge(level))
    return float(total)


@vectorised
def _add(total: Floats32, each: Floats32, times: float) -> None:
    for index in range(len(total)):
        total[index] += np.float32(times) * each[index]


@vectorised
def _blend(blend: Floats32, first: Floats32, second: Floats32, share: np.float32) -> None:
    for index in range(len(blend)):
        blend[index] = first[index] + share * (second[index] - first[index])


@vectorised
def _hinge(level: np.float32) -> np.float32:
    bend = min(max(level + np.float32(1), np.float32(0)), np.float32(2))
    return np.float32(0.25) * bend * bend + max(level - np.float32(1), np.float32(0))
