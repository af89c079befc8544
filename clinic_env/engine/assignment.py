"""The cheapest way to place cohorts of patients on lead days, referring the rest.

This is a transportation problem, and it is solved exactly by shortest augmenting paths. The days are filled one after
another. Each cohort has a dual price, which is 0 while it has unplaced patients. A day takes the cohort that is
cheapest at those prices. If that cohort is used up, the day may take one of its patients from an earlier day, which
then takes another patient in turn or leaves the slot empty.
"""

import numpy as np

from clinic_env.arrays import Floats
from clinic_env.engine.jit import compiled, inlined, unsigned
from clinic_env.engine.types import DISTANCE, DUAL_PRICE, FROM_COHORT, FROM_DAY, MARK, SUPPLY, Scratch

OPEN, SCANNED, DEAD_END = range(3)  # a cohort's mark in a search
TIE = 1e-9  # booking wins a tie with referring, and nobody is moved for a rounding error


@compiled
def assign_once(extra_cost: Floats, work: Scratch) -> None:
    """`assign`, for callers in Python."""
    assign(extra_cost, work)


@inlined
def assign(extra_cost: Floats, work: Scratch) -> bool:
    """Place the patients in `work.cohort[SUPPLY]` within `work.room`, one slot each, and write them to `work.flow`.

    `extra_cost`, (lead day, cohort), is what a booking costs beyond a referral. The supply is left holding the patients
    to refer. Return whether each step took the cheapest cohort that still had patients, as a greedy pass does.
    """
    lead_days, cohorts = extra_cost.shape
    for cohort in range(cohorts):
        # A cohort with nobody in it is priced out of every search.
        work.label[DUAL_PRICE, cohort] = 0.0 if work.cohort[SUPPLY, cohort] else np.inf
        for day in range(lead_days):
            work.flow[cohort, day] = 0
    was_greedy = True
    for day in range(lead_days):
        room = work.room[day]
        while room:
            cheapest = -1
            least_cost = TIE
            for cohort in range(cohorts):
                cost = extra_cost[day, cohort] + work.label[DUAL_PRICE, cohort]
                if cost < least_cost:
                    cheapest = cohort
                    least_cost = cost
            if cheapest < 0:
                break
            placed = min(room, work.cohort[SUPPLY, cheapest])
            if placed:
                work.cohort[SUPPLY, cheapest] -= placed
                work.flow[cheapest, day] += placed
            else:
                last, emptied_day = _search(extra_cost, work, day)
                if last < 0:
                    break
                if emptied_day >= 0 or work.cohort[FROM_COHORT, last] >= 0:
                    was_greedy = False
                placed = _augment(work, day, room, last, emptied_day)
            room -= placed
    return was_greedy


@inlined
def _search(extra_cost: Floats, work: Scratch, day: int) -> tuple[int, int]:
    """Dijkstra's search over cohorts for the best chain of moves that fills slots of `day`.

    Return the chain's last cohort, or -1 if no chain gains anything. The chain ends with an unplaced patient of that
    cohort, or by taking one off an earlier day. That day is returned too, or -1. The search passes through each earlier
    day once, so that it grows with the cohorts and not with their square.
    """
    cohorts = extra_cost.shape[1]
    for cohort in range(cohorts):
        work.label[DISTANCE, cohort] = extra_cost[day, cohort] + work.label[DUAL_PRICE, cohort]
        work.cohort[MARK, cohort] = OPEN
        work.cohort[FROM_COHORT, cohort] = -1
    for earlier in range(day):
        work.passed[earlier] = 0
    shortest = TIE
    last = -1
    emptied_day = -1
    while True:
        nearest = -1
        distance = shortest
        for cohort in range(cohorts):
            if work.label[DISTANCE, cohort] < distance and work.cohort[MARK, cohort] == OPEN:
                if _leads_on(work, cohort, day):
                    nearest = cohort
                    distance = work.label[DISTANCE, cohort]
                else:
                    work.cohort[MARK, cohort] = DEAD_END
        if nearest < 0:
            break
        if work.cohort[SUPPLY, nearest]:
            shortest = distance
            last = nearest
            emptied_day = -1
            break
        work.cohort[MARK, nearest] = SCANNED
        for earlier in range(day):
            if work.flow[nearest, earlier] and not work.passed[earlier]:
                work.passed[earlier] = 1
                vacated = distance - extra_cost[earlier, nearest] - work.label[DUAL_PRICE, nearest]
                if vacated + 2 * TIE < shortest:
                    shortest = vacated + 2 * TIE
                    last = nearest
                    emptied_day = earlier
                for cohort in range(cohorts):
                    refilled = vacated + extra_cost[earlier, cohort] + work.label[DUAL_PRICE, cohort]
                    if refilled < work.label[DISTANCE, cohort] and work.cohort[MARK, cohort] != SCANNED:
                        work.label[DISTANCE, cohort] = refilled
                        work.cohort[FROM_COHORT, cohort] = nearest
                        work.cohort[FROM_DAY, cohort] = earlier
    for cohort in range(cohorts):
        work.label[DUAL_PRICE, cohort] += max(shortest - work.label[DISTANCE, cohort], 0.0)
    return last, emptied_day


@inlined
def _leads_on(work: Scratch, cohort: int, day: int) -> bool:
    """Whether the cohort has an unplaced patient, or one on an earlier day that the search has not passed."""
    leads_on = work.cohort[SUPPLY, cohort] > 0
    for earlier in range(day):
        leads_on |= (work.flow[cohort, earlier] > 0) & (work.passed[earlier] == 0)
    return leads_on


@inlined
def _augment(work: Scratch, day: int, room: int, last: int, emptied_day: int) -> int:
    """Move as many patients along the search's chain as it can carry, and return how many."""
    available = work.cohort[SUPPLY, last] if emptied_day < 0 else work.flow[last, emptied_day]
    moved = min(room, available)
    cohort = last
    while work.cohort[FROM_COHORT, cohort] >= 0:
        earlier = unsigned(work.cohort[FROM_DAY, cohort])
        cohort = work.cohort[FROM_COHORT, cohort]
        moved = min(moved, work.flow[cohort, earlier])

    if emptied_day < 0:
        work.cohort[SUPPLY, last] -= moved
    else:
        work.flow[last, emptied_day] -= moved
    cohort = last
    while work.cohort[FROM_COHORT, cohort] >= 0:
        earlier = unsigned(work.cohort[FROM_DAY, cohort])
        work.flow[cohort, earlier] += moved
        cohort = work.cohort[FROM_COHORT, cohort]
        work.flow[cohort, earlier] -= moved
    work.flow[cohort, day] += moved
    return moved
