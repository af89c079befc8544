"""The compiled loops that play the copies of a state for the sequential learner, and find each one's outcome.

All copies of a state are played in its own lane, one after another. A lane's random numbers are fixed by its day, so
they all meet the same patients.
"""

from typing import NamedTuple

import numpy as np

from agents.learned.sequential.search import (
    Workspace,
    best_destination,
    price,
    read_state,
    schedule,
    send,
    set_progress,
    state_value,
)
from agents.learned.sequential.value import HOLD, REFERRAL, SequentialValue
from agents.observed import RECENT_UNIT
from baselines.slot_prices import between
from clinic_env.arrays import Floats, Floats32, Ints
from clinic_env.compiled import (
    ANSWERED,
    DAY,
    EXPECTED,
    FREE,
    RELEASED,
    Lanes,
    Rules,
    book,
    close_day,
    compiled,
    draw_request,
    inlined,
    most_that_fit,
    open_day,
    refer,
    row_cost,
)

TOO_FEW_REQUESTS = -1
ALL_REQUESTS = 2**62


class Perturbations(NamedTuple):
    """What makes each copy differ from its state. Each array is (lane, copy, perturbation)."""

    cohort: Ints
    destination: Ints
    patients: Ints  # to add there, or to take away if negative


class Copies(NamedTuple):
    """What a rollout is given, and what it fills in."""

    perturbations: Perturbations
    parting: Ints  # (lane,), the requests answered before the copies part; a rollout may set it to TOO_FEW_REQUESTS
    states: Floats32  # (lane, copy, input), filled with each copy as the network sees it
    outcomes: Floats  # (lane, copy), filled with each copy's cost plus the value that it ends with
    original: Lanes  # room for one lane, which keeps the state while its copies are played

    @classmethod
    def of(cls, perturbations: Perturbations, parting: Ints, lanes: Lanes) -> "Copies":
        """Copies of `lanes` that have not been played yet."""
        shape = perturbations.patients.shape[:2]
        inputs = lanes.free.shape[1] + lanes.queue.shape[1]
        original = Lanes._make(array[:1].copy() for array in lanes)
        return cls(perturbations, parting, np.zeros((*shape, inputs), np.float32), np.zeros(shape), original)


@compiled
def play_tomorrow(rules: Rules, lanes: Lanes, value: SequentialValue, work: Workspace, copies: Copies) -> None:
    """Postponed. Each lane stands after a day's decision, and is left after the next day's."""
    for lane in range(len(copies.outcomes)):
        tomorrow = lanes.status[lane, DAY] + 1
        _copy_lane(lanes, lane, copies.original, 0)
        for copy in range(copies.outcomes.shape[1]):
            _start_copy(rules, lanes, lane, value, work, copies, copy)
            close_day(rules, lanes, lane)
            open_day(rules, lanes, lane)
            cost_of_chance = row_cost(rules, lanes, lane, 0)
            _read_lane(rules, lanes, lane, value, work)
            schedule(value, work, tomorrow, lanes.queue[lane], False)
            copies.outcomes[lane, copy] = cost_of_chance + _paid(value, work, tomorrow) + state_value(value, work)

        for cohort in range(work.flow.shape[0]):
            refer(rules, lanes, lane, cohort, work.flow[cohort, rules.lead_days + REFERRAL])
            for lead in range(rules.lead_days):
                book(rules, lanes, lane, cohort, lead, work.flow[cohort, lead])


@compiled
def finish_today(rules: Rules, lanes: Lanes, value: SequentialValue, work: Workspace, copies: Copies) -> None:
    """On arrival. Each lane stands before a day, and is left before the next."""
    for lane in range(len(copies.outcomes)):
        day = lanes.status[lane, DAY]
        is_last_day = day == rules.days - 1
        open_day(rules, lanes, lane)
        _read_lane(rules, lanes, lane, value, work)
        _answer_until(rules, lanes, lane, value, work, copies.parting[lane])
        if lanes.status[lane, ANSWERED] < copies.parting[lane]:
            copies.parting[lane] = TOO_FEW_REQUESTS
            close_day(rules, lanes, lane)
            continue

        _copy_lane(lanes, lane, copies.original, 0)
        for copy in range(copies.outcomes.shape[1]):
            _start_copy(rules, lanes, lane, value, work, copies, copy)
            _answer_until(rules, lanes, lane, value, work, ALL_REQUESTS)
            outcome = _paid(value, work, day)
            final_days = len(work.excess) if is_last_day else 1  # nobody more can be booked on these
            for ahead in range(final_days):
                outcome += _expected_overtime_cost(value, work, ahead)
            close_day(rules, lanes, lane)
            if not is_last_day:
                _read_lane(rules, lanes, lane, value, work)
                set_progress(value, work, day + 1, 0)
                outcome += state_value(value, work)
            copies.outcomes[lane, copy] = outcome


@compiled
def _answer_until(rules: Rules, lanes: Lanes, lane: int, value: SequentialValue, work: Workspace, count: int) -> None:
    """Answer today's requests in their order, until `count` have been answered or none is left."""
    day = lanes.status[lane, DAY]
    waiting = 0
    for patient_class in range(rules.classes):
        waiting += lanes.queue[lane, patient_class]
    while waiting and lanes.status[lane, ANSWERED] < count:
        patient_class = draw_request(rules, lanes, lane, waiting)
        waiting -= 1
        lanes.status[lane, ANSWERED] += 1
        set_progress(value, work, day, lanes.status[lane, ANSWERED])
        destination, _ = best_destination(value, work, day, patient_class, False)
        send(value, work, day, patient_class, destination, 1)
        if destination < rules.lead_days:
            book(rules, lanes, lane, patient_class, destination, 1)
        else:
            refer(rules, lanes, lane, patient_class, 1)


@compiled
def _start_copy(
    rules: Rules, lanes: Lanes, lane: int, value: SequentialValue, work: Workspace, copies: Copies, copy: int
) -> None:
    """Put the original state, with this copy's perturbations, into the lane, the workspace and `copies.states`."""
    _copy_lane(copies.original, 0, lanes, lane)
    perturbations = copies.perturbations
    for index in range(perturbations.patients.shape[2]):
        cohort = perturbations.cohort[lane, copy, index]
        destination = perturbations.destination[lane, copy, index]
        patients = perturbations.patients[lane, copy, index]
        if destination == rules.lead_days + HOLD:
            lanes.queue[lane, cohort] = max(lanes.queue[lane, cohort] + patients, 0)
        elif destination < rules.lead_days:
            _change_bookings(rules, lanes, lane, value, work, cohort, destination, patients)

    _read_lane(rules, lanes, lane, value, work)
    window = len(work.excess)
    for ahead in range(window):
        copies.states[lane, copy, ahead] = work.excess[ahead]
    if _is_postponed(rules):  # on arrival, the queue is today's later requests, which no policy sees
        for cohort in range(lanes.queue.shape[1]):
            copies.states[lane, copy, window + cohort] = lanes.queue[lane, cohort]


@inlined
def _change_bookings(
    rules: Rules,
    lanes: Lanes,
    lane: int,
    value: SequentialValue,
    work: Workspace,
    cohort: int,
    lead: int,
    patients: int,
) -> None:
    """Book extra patients, as far as slots are free. A negative number unbooks them, as far as slots are taken."""
    day = lanes.status[lane, DAY]
    for ahead in range(len(work.room)):
        free = lanes.free[lane, ahead]
        taken = rules.calendar[FREE, day + 1 + ahead] - free
        work.room[ahead] = free if patients > 0 else taken
    most = max(most_that_fit(value.costs.visits, work.room, day, cohort, lead), 0)
    patients = min(max(patients, -most), most)
    lanes.queue[lane, cohort] += patients  # `book` takes them out of the queue again
    book(rules, lanes, lane, cohort, lead, patients)


@inlined
def _read_lane(rules: Rules, lanes: Lanes, lane: int, value: SequentialValue, work: Workspace) -> None:
    day = lanes.status[lane, DAY]
    recent = 1.0
    if lanes.recent.shape[2]:
        with_today = 1 if _is_postponed(rules) else 0  # on arrival, today's demand is not yet known
        recent = lanes.recent[lane, with_today, day] / RECENT_UNIT
    read_state(value, work, day, lanes.free[lane], lanes.absent[lane, EXPECTED], lanes.status[lane, RELEASED], recent)


@inlined
def _is_postponed(rules: Rules) -> bool:
    return rules.releases  # only that rule releases inpatient slots


@inlined
def _copy_lane(source: Lanes, old: int, target: Lanes, new: int) -> None:
    """Copy all that decisions depend on. Who really comes bears on none of them, and no outcome here uses it."""
    for field in range(source.status.shape[1]):
        target.status[new, field] = source.status[old, field]
    for cohort in range(source.queue.shape[1]):
        target.queue[new, cohort] = source.queue[old, cohort]
    for ahead in range(source.free.shape[1]):
        target.free[new, ahead] = source.free[old, ahead]
    for ahead in range(source.absent.shape[2]):
        target.absent[new, EXPECTED, ahead] = source.absent[old, EXPECTED, ahead]


@inlined
def _paid(value: SequentialValue, work: Workspace, day: int) -> float:
    """The prices of the decisions in the workspace."""
    paid = 0.0
    for cohort in range(work.flow.shape[0]):
        for destination in range(work.flow.shape[1]):
            if work.flow[cohort, destination]:
                paid += work.flow[cohort, destination] * price(value, day, cohort, destination)
    return paid


@inlined
def _expected_overtime_cost(value: SequentialValue, work: Workspace, ahead: int) -> float:
    """Of one window day's excess. It overwrites that day's slot prices in the workspace."""
    for segment in range(work.slot_prices.shape[1]):
        work.slot_prices[ahead, segment] = value.costs.overtime[segment]
    return between(value.costs.edges, work.slot_prices, ahead, 0.0, work.excess[ahead])
