"""The schedule that minimises today's cost plus the learned value of the state that it leaves.

The value depends only on how many patients go to each destination, and is convex in those numbers. Today's cost also
depends on whose patients they are. The search starts with everyone referred, and repeats one *move*: take patients from
a source destination and add as many to a target. The cheapest way to do that may be a *chain*, in which a patient
leaves the source and takes the seat of another cohort's patient, who takes a third's, until the last goes to the
target. The search ends when no move gains.

The destinations are the lead days, then referral, then a hold for each cohort that can be held.
"""

from typing import NamedTuple

import numpy as np

from clinic_env.arrays import Floats, Floats32, Ints
from clinic_env.compiled import compiled, entry_for, inlined, vectorised

BARRED = 1e30  # the price of a destination that a cohort cannot go to
UNLIMITED = 2**40  # the room of referral and of the holds
MAX_MOVES = 2000  # rounding could otherwise keep a search going round
CHAIN_TOLERANCE = 1e-3  # a longer chain must be cheaper by this share of the tolerance, so rounding makes no cycle
TOMORROW = 0

# The columns of `Workspace.moves`.
SOURCE = 0
TARGET = 1
FIRST = 2  # the cohort that leaves the source
LAST = 3  # the cohort that enters the target


class JointValue(NamedTuple):
    """A clinic's prices, and the value of `network.py`. Its input is minus a day's free slots, or the patients held."""

    prices: Floats  # (day or 1, cohort, destination)
    weight: Floats32  # (destination, unit); 0 for tomorrow and for referral, which are no part of the state
    bias: Floats32  # (row, unit)
    height: Floats32  # (row, unit), at least 0
    slope: Floats32  # (row, destination)
    drift: Floats32  # (row, unit), what recent demand over expected, less 1, adds to the bias
    tolerance: float  # the least gain that is worth a move
    fills_tomorrow: bool  # see `_fill_tomorrow`


class Workspace(NamedTuple):
    """The search's working memory. Chains know a cohort by its index in `active`."""

    price: Floats  # (cohort, destination), today's
    flow: Ints  # (cohort, destination), patients: the schedule so far
    room: Ints  # (destination,), patients
    hidden: Floats32  # (unit,), the hidden units before the Huber function
    unit_gradient: Floats32  # (unit,), the value's derivative by each hidden unit
    gradient: Floats  # (destination,), the value's derivative by a patient there
    active: Ints  # (cohort,), starts with the cohorts that have patients today
    chain_cost: Floats  # (first, last), of the cheapest chain by which the first cohort unseats one of the last
    chain_next: Ints  # (first, last), the cohort whose seat the first takes in that chain,
    chain_seat: Ints  # (first, last), and that seat's destination
    leave_cost: Floats  # (last,), of the cheapest chain from one source that leaves this cohort's patient unseated,
    leave_first: Ints  # (last,), and the cohort that leaves the source in it
    moves: Ints  # (move, SOURCE | TARGET | FIRST | LAST), those that may gain
    move_cost: Floats  # (move,), the change in today's cost for one patient
    move_slope: Floats  # (move,), the same plus the value's derivative

    @classmethod
    def of(cls, value: JointValue) -> "Workspace":
        """An empty workspace of the sizes that `value` needs."""
        _, cohorts, destinations = value.prices.shape
        units = value.weight.shape[1]
        return cls(
            price=np.zeros((cohorts, destinations)),
            flow=np.zeros((cohorts, destinations), np.int64),
            room=np.zeros(destinations, np.int64),
            hidden=np.zeros(units, np.float32),
            unit_gradient=np.zeros(units, np.float32),
            gradient=np.zeros(destinations),
            active=np.zeros(cohorts, np.int64),
            chain_cost=np.zeros((cohorts, cohorts)),
            chain_next=np.zeros((cohorts, cohorts), np.int64),
            chain_seat=np.zeros((cohorts, cohorts), np.int64),
            leave_cost=np.zeros(cohorts),
            leave_first=np.zeros(cohorts, np.int64),
            moves=np.zeros((destinations**2, 4), np.int64),
            move_cost=np.zeros(destinations**2),
            move_slope=np.zeros(destinations**2),
        )


@compiled
def decide_all(
    value: JointValue,
    work: Workspace,
    days: Ints,
    rows: Ints,
    recent: Floats,
    queue: Ints,
    free: Ints,
    released: Ints,
    flows: Ints,
) -> None:
    """Fill `flows`, (lane, cohort, destination), with each lane's schedule."""
    for lane in range(len(rows)):
        decide(value, work, days[lane], rows[lane], recent[lane], queue, free, lane, released[lane])
        for cohort in range(flows.shape[1]):
            for destination in range(flows.shape[2]):
                flows[lane, cohort, destination] = work.flow[cohort, destination]


@compiled
def decide(
    value: JointValue,
    work: Workspace,
    day: int,
    row: int,
    recent: float,
    queue: Ints,
    free: Ints,
    lane: int,
    released: int,
) -> float:
    """Fill `work.flow` with the schedule for one lane of `queue` and `free`, and return its cost plus value."""
    cohorts, destinations = work.price.shape
    referral = free.shape[1]
    total = _read_calendar(value, work, row, recent, free, lane, released)

    active = 0
    for cohort in range(cohorts):
        for destination in range(destinations):
            work.price[cohort, destination] = value.prices[entry_for(value.prices, day), cohort, destination]
            work.flow[cohort, destination] = 0
        work.flow[cohort, referral] = queue[lane, cohort]
        if queue[lane, cohort]:
            work.active[active] = cohort
            active += 1

    for _ in range(MAX_MOVES):
        _find_chains(value, work, active)
        if not _make_best_move(value, work, row, active):
            break
    if value.fills_tomorrow:
        _fill_tomorrow(value, work, referral)

    for cohort in range(cohorts):
        for destination in range(destinations):
            patients = work.flow[cohort, destination]
            if patients:
                total += patients * (work.price[cohort, destination] + value.slope[row, destination])
    for unit in range(len(work.hidden)):
        total += value.height[row, unit] * _huber(work.hidden[unit])
    return total


@inlined
def _read_calendar(
    value: JointValue, work: Workspace, row: int, recent: float, free: Ints, lane: int, released: int
) -> float:
    """Set the room and the hidden units as they are before any booking, and return the value's linear part there."""
    referral = free.shape[1]
    for unit in range(len(work.hidden)):
        work.hidden[unit] = value.bias[row, unit] + np.float32(recent - 1) * value.drift[row, unit]
    linear = 0.0
    for lead in range(referral):
        work.room[lead] = free[lane, lead]
        linear -= value.slope[row, lead] * free[lane, lead]
        _shift_hidden(value, work, lead, referral, free[lane, lead])
    work.room[TOMORROW] += released
    work.room[referral] = UNLIMITED
    for hold in range(referral + 1, len(work.room)):
        work.room[hold] = UNLIMITED if row > 0 else 0  # nobody is held on the last day
    return linear


@inlined
def _find_chains(value: JointValue, work: Workspace, active: int) -> None:
    """Find the cheapest chain between every two active cohorts, by Floyd and Warshall's shortest paths."""
    for last in range(active):
        for first in range(active):
            work.chain_cost[first, last] = 0.0 if first == last else BARRED
        unseated = work.active[last]
        for seat in range(len(work.room)):
            if work.flow[unseated, seat]:
                for first in range(active):
                    cost = work.price[work.active[first], seat] - work.price[unseated, seat]
                    if cost < work.chain_cost[first, last]:
                        work.chain_cost[first, last] = cost
                        work.chain_next[first, last] = last
                        work.chain_seat[first, last] = seat
    for middle in range(active):
        for first in range(active):
            for last in range(active):
                cost = work.chain_cost[first, middle] + work.chain_cost[middle, last]
                if cost < work.chain_cost[first, last] - CHAIN_TOLERANCE * value.tolerance and first != last:
                    work.chain_cost[first, last] = cost
                    work.chain_next[first, last] = work.chain_next[first, middle]
                    work.chain_seat[first, last] = work.chain_seat[first, middle]


@inlined
def _make_best_move(value: JointValue, work: Workspace, row: int, active: int) -> bool:
    """Make the steepest move that gains, with as many patients as gain by it. Return whether there was one."""
    _differentiate(value, work, row)
    moves = _list_moves(value, work, active)
    move = _steepest_that_gains(value, work, row, moves)
    if move < 0:
        return False
    most = _most_that_can_move(work, move, active)
    if not most:
        return False
    _apply(value, work, move, _best_number(value, work, row, move, most))
    return True


@inlined
def _list_moves(value: JointValue, work: Workspace, active: int) -> int:
    """List the moves whose slope is downhill, and return how many. The value is convex, so no other can gain."""
    moves = 0
    for source in range(len(work.room)):
        if not _find_chains_from(work, source, active):
            continue
        for target in range(len(work.room)):
            cost = BARRED
            last = 0
            for candidate in range(active):
                candidate_cost = work.leave_cost[candidate] + work.price[work.active[candidate], target]
                if candidate_cost < cost:
                    cost = candidate_cost
                    last = candidate
            slope = cost + work.gradient[target] - work.gradient[source]
            if slope < -value.tolerance and work.room[target]:
                work.moves[moves, SOURCE] = source
                work.moves[moves, TARGET] = target
                work.moves[moves, FIRST] = work.leave_first[last]
                work.moves[moves, LAST] = last
                work.move_cost[moves] = cost
                work.move_slope[moves] = slope
                moves += 1
    return moves


@inlined
def _find_chains_from(work: Workspace, source: int, active: int) -> bool:
    """Fill `leave_cost` and `leave_first` for one source, and return whether it has any patient."""
    has_patients = False
    for last in range(active):
        work.leave_cost[last] = BARRED
    for first in range(active):
        if work.flow[work.active[first], source]:
            has_patients = True
            for last in range(active):
                cost = work.chain_cost[first, last] - work.price[work.active[first], source]
                if cost < work.leave_cost[last]:
                    work.leave_cost[last] = cost
                    work.leave_first[last] = first
    return has_patients


@inlined
def _steepest_that_gains(value: JointValue, work: Workspace, row: int, moves: int) -> int:
    """The steepest of the listed moves that still gains as a step of one whole patient, or -1."""
    while True:
        steepest = -1
        slope = 0.0
        for move in range(moves):
            if work.move_slope[move] < slope:
                steepest = move
                slope = work.move_slope[move]
        if steepest < 0 or _marginal_cost(value, work, row, steepest, 0) < -value.tolerance:
            return steepest
        work.move_slope[steepest] = 0.0


@inlined
def _most_that_can_move(work: Workspace, move: int, active: int) -> int:
    """The fewest patients in any seat along a move's chain, or the target's room. It is 0 if the chain never ends."""
    link = work.moves[move, FIRST]
    last = work.moves[move, LAST]
    most = min(work.flow[work.active[link], work.moves[move, SOURCE]], work.room[work.moves[move, TARGET]])
    for _ in range(active):
        if link != last:
            seat = work.chain_seat[link, last]
            link = work.chain_next[link, last]
            most = min(most, work.flow[work.active[link], seat])
    return most if link == last else 0


@inlined
def _best_number(value: JointValue, work: Workspace, row: int, move: int, most: int) -> int:
    """How many patients, from 1 to `most`, gain by a move. Each gains less than the one before, so it bisects."""
    least = 1
    tried = most - 1  # often all of them gain, so that is tried first
    while least < most:
        if _marginal_cost(value, work, row, move, tried) < 0:
            least = tried + 1
        else:
            most = tried
        tried = (least + most) // 2
    return least


@inlined
def _marginal_cost(value: JointValue, work: Workspace, row: int, move: int, moved: int) -> float:
    """What one more patient who makes this move, after `moved` others, adds to the cost plus value."""
    source = work.moves[move, SOURCE]
    target = work.moves[move, TARGET]
    linear = work.move_cost[move] + value.slope[row, target] - value.slope[row, source]
    return linear + _marginal_curve(value, work, row, source, target, moved)


@inlined
def _apply(value: JointValue, work: Workspace, move: int, patients: int) -> None:
    source = work.moves[move, SOURCE]
    target = work.moves[move, TARGET]
    link = work.moves[move, FIRST]
    last = work.moves[move, LAST]
    work.flow[work.active[link], source] -= patients
    while link != last:
        unseated = work.chain_next[link, last]
        seat = work.chain_seat[link, last]
        work.flow[work.active[link], seat] += patients
        work.flow[work.active[unseated], seat] -= patients
        link = unseated
    work.flow[work.active[last], target] += patients
    work.room[source] += patients
    work.room[target] -= patients
    _shift_hidden(value, work, source, target, patients)


@inlined
def _fill_tomorrow(value: JointValue, work: Workspace, lead_days: int) -> None:
    """Bring later bookings forward while tomorrow has a slot at no higher price.

    A slot left empty tomorrow is lost, and a later one is never worth less than nothing. Where slots seem plentiful
    their learned worth is near 0, and its error could otherwise waste hundreds in a day.
    """
    for lead in range(lead_days - 1, TOMORROW, -1):
        for cohort in range(len(work.flow)):
            patients = min(work.flow[cohort, lead], work.room[TOMORROW])
            if patients and work.price[cohort, TOMORROW] <= work.price[cohort, lead]:
                work.flow[cohort, lead] -= patients
                work.flow[cohort, TOMORROW] += patients
                work.room[TOMORROW] -= patients
                _shift_hidden(value, work, lead, TOMORROW, patients)


@vectorised
def _differentiate(value: JointValue, work: Workspace, row: int) -> None:
    """Fill `work.gradient`."""
    for unit in range(len(work.hidden)):
        huber_slope = min(max(work.hidden[unit], np.float32(-1)), np.float32(1))
        work.unit_gradient[unit] = value.height[row, unit] * huber_slope
    for destination in range(len(work.room)):
        total = np.float32(0)
        for unit in range(len(work.hidden)):
            total += value.weight[destination, unit] * work.unit_gradient[unit]
        work.gradient[destination] = total + value.slope[row, destination]


@vectorised
def _marginal_curve(value: JointValue, work: Workspace, row: int, source: int, target: int, moved: int) -> float:
    """What one more patient, after `moved` others, adds to the hidden units' part of the value."""
    total = np.float32(0)
    earlier = np.float32(moved)
    for unit in range(len(work.hidden)):
        step = value.weight[target, unit] - value.weight[source, unit]
        before = work.hidden[unit] + earlier * step
        total += value.height[row, unit] * (_huber(before + step) - _huber(before))
    return float(total)


@vectorised
def _shift_hidden(value: JointValue, work: Workspace, source: int, target: int, patients: int) -> None:
    for unit in range(len(work.hidden)):
        work.hidden[unit] += np.float32(patients) * (value.weight[target, unit] - value.weight[source, unit])


@vectorised
def _huber(hidden: np.float32) -> np.float32:
    """Half the square between -1 and 1, and a straight line beyond."""
    inner = min(abs(hidden), np.float32(1))
    return inner * (abs(hidden) - np.float32(0.5) * inner)
