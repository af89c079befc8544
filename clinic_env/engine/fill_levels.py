"""How the daily action, a fill level for each lead day and a share to hold of each cohort, becomes a schedule.

Where each booking is one slot, `assignment.py` places the patients exactly. Most of its searches move nobody, and a
greedy pass then gives the same plan in a fraction of the time. Whether it does depends only on the pass's *pattern*:
which of its numbers are 0. So small clinics remember the patterns for which it did, and search for the others.
"""

import numpy as np

from clinic_env.arrays import Floats, Floats32, Ints
from clinic_env.engine.assignment import TIE, assign
from clinic_env.engine.chance import Key, branch
from clinic_env.engine.jit import inlined, unsigned
from clinic_env.engine.types import DAY, RELEASED, SLOTS, SUPPLY, UNPLACED, Lanes, Rules, Scratch, Visits
from clinic_env.engine.visits import most_that_fit, take_slots

PATTERN_BITS = 64


@inlined
def plan_action(rules: Rules, lanes: Lanes, lane: int, actions: Floats32, work: Scratch) -> None:
    """Leave the lane's bookings in `work.flow`, and its referrals in `work.cohort[SUPPLY]`. The rest are held."""
    day = unsigned(lanes.status[lane, DAY])

    # The room on each day is what its fill level leaves.
    for lead in range(rules.lead_days):
        slots = max(rules.calendar[SLOTS, day + 1 + lead], 0)
        work.room[lead] = _room_within(lanes, lane, lead, slots, actions[lane, lead])
    if lanes.added_slots.shape[1]:  # a loop of its own leaves the first as quick as it can be
        for lead in range(rules.lead_days):
            slots = max(rules.calendar[SLOTS, day + 1 + lead], 0) + lanes.added_slots[lane, day + 1 + lead]
            work.room[lead] = _room_within(lanes, lane, lead, slots, actions[lane, lead])
    for ahead in range(rules.lead_days, len(work.room)):
        work.room[ahead] = lanes.free[lane, ahead]

    # The patients to place are those who are not held. Nobody is held at the last stage or on the last day.
    entry = unsigned(rules.lead_days)
    for patient_class in range(rules.classes):
        for stage in range(rules.stages):
            cohort = unsigned(patient_class * rules.stages + stage)
            patients = lanes.queue[lane, cohort]
            if stage < rules.stages - 1:
                if day < rules.days - 1:
                    patients -= _share_of(patients, actions[lane, entry])
                entry += 1
            work.cohort[SUPPLY, cohort] = patients

    extra_cost = rules.extra_cost[min(day, len(rules.extra_cost) - 1)]
    _place(rules.visits, extra_cost, rules.ranks, day, work)


@inlined
def _room_within(lanes: Lanes, lane: int, lead: int, slots: int, level: float) -> int:
    """The slots that may still be booked on a lead day that has so many, if it is to be no fuller than `level`."""
    released = lanes.status[lane, RELEASED] if lead == 0 else 0
    kept_free = slots + released - _share_of(slots + released, level)
    return max(lanes.free[lane, lead] + released - kept_free, 0)


@inlined
def _share_of(whole: int, level: float) -> int:
    """A level of -1 is none of `whole` and 1 is all of it, to the nearest whole number."""
    clipped = min(max(float(level), -1.0), 1.0)
    return int((clipped + 1.0) * 0.5 * whole + 0.5)


@inlined
def _place(visits: Visits | None, extra_cost: Floats, ranks: Ints, day: int, work: Scratch) -> None:
    if visits is None:
        pattern = _place_day_by_day(ranks, work) if len(ranks) else 0
        entry = branch(Key(pattern), 0) & Key(len(work.known) - 1)
        if pattern and work.known[entry] == pattern:
            for cohort in range(work.flow.shape[0]):
                work.cohort[SUPPLY, cohort] = work.cohort[UNPLACED, cohort]
        else:
            was_greedy = assign(extra_cost, work)
            if was_greedy and pattern:
                work.known[entry] = pattern
    elif visits.uneven:
        _place_by_saving(visits, extra_cost, day, work)
    else:
        assign(extra_cost, work)


@inlined
def _place_by_saving(visits: Visits, extra_cost: Floats, day: int, work: Scratch) -> None:
    """Visits that differ make a knapsack problem. Book first those who save most per slot, compared with a referral."""
    for cohort in range(work.flow.shape[0]):
        for lead in range(work.flow.shape[1]):
            work.flow[cohort, lead] = 0
    for rank in range(len(visits.order)):
        cohort = unsigned(visits.order[rank, 0])
        lead = unsigned(visits.order[rank, 1])
        if work.cohort[SUPPLY, cohort] and extra_cost[lead, cohort] < TIE:
            placed = min(work.cohort[SUPPLY, cohort], most_that_fit(visits, work.room, day, cohort, lead))
            take_slots(visits, work.room, day, cohort, lead, placed)
            work.cohort[SUPPLY, cohort] -= placed
            work.flow[cohort, lead] = placed


@inlined
def _place_day_by_day(ranks: Ints, work: Scratch) -> int:
    """The greedy pass: fill each day with its cheapest cohorts. Return its pattern."""
    pattern = 1
    for cohort in range(ranks.shape[1]):
        work.cohort[UNPLACED, cohort] = work.cohort[SUPPLY, cohort]
    for day in range(len(ranks)):
        room = work.room[day]
        for rank in range(ranks.shape[1]):
            cohort = unsigned(ranks[day, rank])
            placed = min(room, work.cohort[UNPLACED, cohort])
            work.flow[cohort, day] = placed
            work.cohort[UNPLACED, cohort] -= placed
            room -= placed
            pattern = _with_bit(pattern, placed)
        pattern = _with_bit(pattern, room)
    for cohort in range(ranks.shape[1]):
        pattern = _with_bit(pattern, work.cohort[UNPLACED, cohort])
    return pattern


@inlined
def _with_bit(pattern: int, count: int) -> int:
    """The pattern with one more bit, which says whether the count is above 0."""
    return 2 * pattern + (1 if count > 0 else 0)


def greedy_ranks(extra_costs: Floats) -> Ints:
    """(lead day, rank): each day's cohorts, cheapest first. It has no rows where the greedy pass is not to be tried."""
    days, lead_days, cohorts = extra_costs.shape
    pattern_fits = (lead_days + 1) * (cohorts + 1) < PATTERN_BITS
    all_days_alike = days == 1
    booking_always_saves = (extra_costs < 0).all()
    if not (pattern_fits and all_days_alike and booking_always_saves):
        return np.empty((0, cohorts), np.int64)
    return np.argsort(extra_costs[0], axis=1, kind="stable").astype(np.int64)
