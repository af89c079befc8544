"""How the daily action, a fill level for each lead day and a share to hold of each cohort, becomes a schedule."""

from clinic_env.arrays import Floats, Floats32, Ints
from clinic_env.engine.assignment import TIE, assign
from clinic_env.engine.greedy_pass import assign_quickly
from clinic_env.engine.jit import entry_for, inlined, unsigned
from clinic_env.engine.types import DAY, RELEASED, SLOTS, SUPPLY, Lanes, Rules, Scratch, Visits
from clinic_env.engine.visits import most_that_fit, take_slots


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

    extra_cost = rules.extra_cost[entry_for(rules.extra_cost, day)]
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
        assign_quickly(extra_cost, ranks, work)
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
