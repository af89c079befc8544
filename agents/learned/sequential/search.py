"""Decisions by the value of `value.py`, for one patient at a time.

Each patient goes to the destination that adds least to the cost plus the value. On arrival that is all. Postponed, the
whole queue is sent that way, and a local search then improves the schedule.
"""

from typing import NamedTuple

import numpy as np

from agents.learned.features import WEEK
from agents.learned.sequential.value import HOLD, REFERRAL, SequentialValue
from baselines.slot_prices import between, cheapest_day, read_excess, slots_cost
from clinic_env.arrays import Floats, Floats32, Ints
from clinic_env.compiled import add_visits, compiled, entry_for, inlined, most_that_fit, take_slots, vectorised

PASSES = 4  # the most times that the local search goes over all patients


class Workspace(NamedTuple):
    """The value at today's present progress, and the state that the decisions so far leave."""

    slot_prices: Floats32  # (window day, segment)
    bias: Floats32  # (unit,)
    height: Floats32  # (unit,)
    hold_prices: Floats32  # (cohort,)
    hidden: Floats32  # (unit,), the hidden units without their bias
    room: Ints  # (window day,), slots, with the released ones
    excess: Floats  # (window day,), slots
    flow: Ints  # (cohort, destination), patients: the decisions so far

    @classmethod
    def of(cls, value: SequentialValue) -> "Workspace":
        """An empty workspace of the sizes that `value` needs."""
        _, cohorts, destinations, units = value.shift.shape
        window, segments = value.slot_prices.shape[2:]
        return cls(
            slot_prices=np.zeros((window, segments), np.float32),
            bias=np.zeros(units, np.float32),
            height=np.zeros(units, np.float32),
            hold_prices=np.zeros(cohorts, np.float32),
            hidden=np.zeros(units, np.float32),
            room=np.zeros(window, np.int64),
            excess=np.zeros(window),
            flow=np.zeros((cohorts, destinations), np.int64),
        )


@compiled
def answer_all(
    value: SequentialValue,
    work: Workspace,
    days: Ints,
    classes: Ints,
    answered: Ints,
    free: Ints,
    absent: Floats,
    recent: Floats,
    answers: Ints,
) -> None:
    """On arrival: fill `answers` with each lane's lead day from 1, or 0 to refer. A class of -1 means no request."""
    for lane in range(len(answers)):
        if classes[lane] >= 0:
            read_state(value, work, days[lane], free[lane], absent[lane], 0, recent[lane])
            set_progress(value, work, days[lane], answered[lane] + 1)
            destination, _ = best_destination(value, work, days[lane], classes[lane], False)
            answers[lane] = destination + 1 if destination < _lead_days(value) else 0


@compiled
def schedule_all(
    value: SequentialValue,
    work: Workspace,
    days: Ints,
    queue: Ints,
    free: Ints,
    absent: Floats,
    recent: Floats,
    released: Ints,
    flows: Ints,
) -> None:
    """Postponed: fill `flows`, (lane, cohort, destination), with each lane's schedule."""
    for lane in range(len(flows)):
        read_state(value, work, days[lane], free[lane], absent[lane], released[lane], recent[lane])
        schedule(value, work, days[lane], queue[lane], True)
        for cohort in range(flows.shape[1]):
            for destination in range(flows.shape[2]):
                flows[lane, cohort, destination] = work.flow[cohort, destination]


@compiled
def schedule(value: SequentialValue, work: Workspace, day: int, queue: Ints, may_displace: bool) -> None:
    """Fill `work.flow` for `queue`, (cohort,). Send each patient in turn, and then move single patients while it gains.

    With `may_displace`, a patient may also take the earlier day of another cohort's patient.
    """
    may_hold = day < len(value.row) - 1
    cohorts, destinations = work.flow.shape
    set_progress(value, work, day, 0)
    for cohort in value.order:
        for _ in range(queue[cohort]):
            best, _cost = best_destination(value, work, day, cohort, may_hold)
            send(value, work, day, cohort, best, 1)

    for _ in range(PASSES):
        improved = False
        for cohort in range(cohorts):
            for destination in range(destinations):
                while work.flow[cohort, destination] and _try_moving(value, work, day, cohort, destination, may_hold):
                    improved = True
                if not may_displace:
                    continue
                for other in range(cohorts):
                    if other == cohort:
                        continue
                    for earlier in range(min(destination, _lead_days(value))):
                        if work.flow[cohort, destination] and work.flow[other, earlier]:
                            improved |= _try_displacing(value, work, day, cohort, destination, other, earlier, may_hold)
        if not improved:
            break


@inlined
def _try_moving(value: SequentialValue, work: Workspace, day: int, cohort: int, present: int, may_hold: bool) -> bool:
    """Move one patient from their present destination to the best one, if that gains. Return whether it did."""
    send(value, work, day, cohort, present, -1)
    best, cost = best_destination(value, work, day, cohort, may_hold)
    gains = best != present and cost < _marginal_cost(value, work, day, cohort, present) - value.tolerance
    send(value, work, day, cohort, best if gains else present, 1)
    return gains


@compiled
def _try_displacing(
    value: SequentialValue,
    work: Workspace,
    day: int,
    cohort: int,
    present: int,
    other: int,
    earlier: int,
    may_hold: bool,
) -> bool:
    """Give one patient the `earlier` day of a patient of cohort `other`, who is sent anew. Undo it unless it gains."""
    send(value, work, day, cohort, present, -1)
    cost_before = _marginal_cost(value, work, day, cohort, present)
    send(value, work, day, other, earlier, -1)
    cost_before += _marginal_cost(value, work, day, other, earlier)

    if most_that_fit(value.costs.visits, work.room, day, cohort, earlier) > 0:
        own_cost = _marginal_cost(value, work, day, cohort, earlier)
        send(value, work, day, cohort, earlier, 1)
        elsewhere, others_cost = best_destination(value, work, day, other, may_hold)
        if own_cost + others_cost < cost_before - value.tolerance:
            send(value, work, day, other, elsewhere, 1)
            return True
        send(value, work, day, cohort, earlier, -1)

    send(value, work, day, other, earlier, 1)
    send(value, work, day, cohort, present, 1)
    return False


@compiled
def best_destination(
    value: SequentialValue, work: Workspace, day: int, cohort: int, may_hold: bool
) -> tuple[int, float]:
    """The best destination for one more patient of a cohort, and what they add there to the cost plus the value."""
    visits = value.costs.visits
    lead_days = _lead_days(value)
    best, least = cheapest_day(value.costs, work.room, day, cohort, _booking_cost, (value, work))
    if best < 0:
        best = lead_days + REFERRAL
    at_last_stage = cohort % visits.stages == visits.stages - 1
    if may_hold and not at_last_stage:
        cost = _marginal_cost(value, work, day, cohort, lead_days + HOLD)
        if cost < least:
            best = lead_days + HOLD
            least = cost
    return best, least


@inlined
def price(value: SequentialValue, day: int, cohort: int, destination: int) -> float:
    """What the clinic pays today for sending one patient to a destination."""
    costs = value.costs
    if destination < _lead_days(value):
        return costs.book[entry_for(costs.book, day), cohort, destination]
    if destination == _lead_days(value) + REFERRAL:
        return costs.refer[cohort]
    return 0.0


@inlined
def _booking_cost(context: tuple[SequentialValue, Workspace], day: int, cohort: int, lead: int) -> float:
    return _marginal_cost(context[0], context[1], day, cohort, lead)


@inlined
def _marginal_cost(value: SequentialValue, work: Workspace, day: int, cohort: int, destination: int) -> float:
    """What one more patient at a destination adds to the cost plus the value."""
    cost = price(value, day, cohort, destination)
    if destination == _lead_days(value) + REFERRAL:
        return cost
    if destination == _lead_days(value) + HOLD:
        cost += work.hold_prices[cohort]
    else:
        cost += slots_cost(value.costs, work.slot_prices, work.excess, day, cohort, destination)
    return cost + _marginal_curve(work, value.shift[value.pattern[day], cohort, destination])


@compiled
def send(value: SequentialValue, work: Workspace, day: int, cohort: int, destination: int, patients: int) -> None:
    """Send patients to a destination or, if their number is negative, take them back from it."""
    work.flow[cohort, destination] += patients
    _add_multiple(work.hidden, value.shift[value.pattern[day], cohort, destination], patients)
    if destination < _lead_days(value):
        visits = value.costs.visits
        take_slots(visits, work.room, day, cohort, destination, patients)
        expected_to_come = patients * value.costs.comes[cohort, destination]
        add_visits(visits, work.excess, day, cohort, destination, expected_to_come)


@compiled
def read_state(
    value: SequentialValue, work: Workspace, day: int, free: Ints, absent: Floats, released: int, recent: float
) -> None:
    """Put a calendar into the workspace, with nobody sent yet. `free` and `absent` are (window day,), in slots."""
    for ahead in range(len(free)):
        work.room[ahead] = free[ahead]
    work.room[0] += released
    read_excess(value.costs, day, work.room, absent, work.excess)
    for unit in range(len(work.hidden)):
        work.hidden[unit] = (recent - 1) * value.drift[unit]
    for ahead in range(len(free)):
        _add_multiple(work.hidden, value.weight[ahead], work.excess[ahead])
    for cohort in range(work.flow.shape[0]):
        for destination in range(work.flow.shape[1]):
            work.flow[cohort, destination] = 0


@compiled
def set_progress(value: SequentialValue, work: Workspace, day: int, answered: int) -> None:
    """Put into the workspace the value as it is once `answered` of the day's requests have been answered."""
    row = value.row[day]
    progress = value.progress[day % WEEK, min(answered, value.progress.shape[1] - 1)]
    last_knot = value.bias.shape[1] - 1
    before = min(int(progress), max(last_knot - 1, 0))
    after = min(before + 1, last_knot)
    share = np.float32(progress - before)
    for ahead in range(len(work.slot_prices)):
        prices = value.slot_prices
        _interpolate(work.slot_prices[ahead], prices[row, before, ahead], prices[row, after, ahead], share)
    _interpolate(work.bias, value.bias[row, before], value.bias[row, after], share)
    _interpolate(work.height, value.height[row, before], value.height[row, after], share)
    _interpolate(work.hold_prices, value.hold_prices[row, before], value.hold_prices[row, after], share)


@compiled
def state_value(value: SequentialValue, work: Workspace) -> float:
    """The value of the workspace's state, up to a constant for each day and progress."""
    total = 0.0
    for ahead in range(len(work.excess)):
        total += between(value.costs.edges, work.slot_prices, ahead, 0.0, work.excess[ahead])
    for cohort in range(len(work.hold_prices)):
        total += work.hold_prices[cohort] * work.flow[cohort, _lead_days(value) + HOLD]
    for unit in range(len(work.hidden)):
        total += work.height[unit] * _hinge(work.hidden[unit] + work.bias[unit])
    return total


@inlined
def _lead_days(value: SequentialValue) -> int:
    return value.costs.book.shape[2]


@vectorised
def _marginal_curve(work: Workspace, shift: Floats32) -> float:
    """What a shift of the hidden units adds to their part of the value."""
    total = np.float32(0)
    for unit in range(len(shift)):
        before = work.hidden[unit] + work.bias[unit]
        total += work.height[unit] * (_hinge(before + shift[unit]) - _hinge(before))
    return float(total)


@vectorised
def _add_multiple(total: Floats32, each: Floats32, times: float) -> None:
    for index in range(len(total)):
        total[index] += np.float32(times) * each[index]


@vectorised
def _interpolate(result: Floats32, first: Floats32, second: Floats32, share: np.float32) -> None:
    for index in range(len(result)):
        result[index] = first[index] + share * (second[index] - first[index])


@vectorised
def _hinge(hidden: np.float32) -> np.float32:
    """0 below -1, `hidden` itself above 1, and a parabola that joins the two."""
    bend = min(max(hidden + np.float32(1), np.float32(0)), np.float32(2))
    return np.float32(0.25) * bend * bend + max(hidden - np.float32(1), np.float32(0))
