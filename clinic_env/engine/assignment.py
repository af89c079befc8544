"""The cheapest way to place cohorts of patients on days, referring the rest.

This is a transportation problem, solved by shortest augmenting paths. Days are filled one after another.
Each cohort has a dual price, which is 0 while it has unplaced patients. A day takes the cohort that is
cheapest at those prices. If that cohort is used up, the day may take one of its patients from an earlier
day, which takes another patient in turn or leaves the slot empty.

Most searches move nobody, and a greedy pass gives the same plan in a fraction of the time. Whether it does depends only
on which of its numbers are 0. So small clinics remember the patterns for which it did, and search for the others.
"""

import numpy as np

from clinic_env.arrays import Floats, Ints
from clinic_env.engine.chance import Key, branch
from clinic_env.engine.jit import compiled, inlined
from clinic_env.engine.types import FROM_COHORT, FROM_DAY, MARK, SUPPLY, UNPLACED, Scratch, Visits
from clinic_env.engine.visits import most_that_fit, take_slots

PRICE, DISTANCE = range(2)  # rows of `Scratch.label`
OPEN, SCANNED, DEAD_END = range(3)  # a cohort's mark in a search
TIE = 1e-9  # booking wins a tie with referring, and nobody is moved for a rounding error


@inlined
def place(visits: Visits | None, extra_costs: Floats, ranks: Ints, day: int, work: Scratch) -> None:
    """`assign` at that day's prices. Visits that differ make it a knapsack problem, which is solved greedily."""
    extra_cost = extra_costs[min(day, len(extra_costs) - 1)]
    if visits is None:
        pattern = _try_greedily(ranks, work) if len(ranks) else 0
        slot = branch(Key(pattern), 0) & Key(len(work.known) - 1)
        if pattern and work.known[slot] == pattern:
            for cohort in range(work.flow.shape[0]):
                work.cohort[SUPPLY, cohort] = work.cohort[UNPLACED, cohort]
        elif assign(extra_cost, work) and pattern:
            work.known[slot] = pattern
    elif visits.uneven:
        for cohort in range(work.flow.shape[0]):
            for lead in range(work.flow.shape[1]):
                work.flow[cohort, lead] = 0
        for rank in range(len(visits.order)):
            cohort, lead = visits.order[rank, 0], visits.order[rank, 1]
            if work.cohort[SUPPLY, cohort] and extra_cost[lead, cohort] < TIE:
                placed = min(work.cohort[SUPPLY, cohort], most_that_fit(visits, work.room, day, cohort, lead))
                take_slots(visits, work.room, day, cohort, lead, placed)
                work.cohort[SUPPLY, cohort] -= placed
                work.flow[cohort, lead] = placed
    else:
        assign(extra_cost, work)


def greedy_ranks(extra_costs: Floats) -> Ints:
    """(lead day, rank): cohorts, cheapest first.

    It is empty unless a pattern fits in a number, all days have the same prices, and every booking beats a referral.
    """
    days, lead_days, cohorts = extra_costs.shape
    suits = (lead_days + 1) * (cohorts + 1) < 64 and days == 1 and (extra_costs < 0).all()
    return np.argsort(extra_costs[0, : lead_days * suits], axis=1, kind="stable").astype(np.int64)


@inlined
def _try_greedily(ranks: Ints, work: Scratch) -> int:
    """Fill `work.flow` day by day, without a branch. Return a bit for each flow, room and supply that is not 0."""
    pattern = 1
    for cohort in range(ranks.shape[1]):
        work.cohort[UNPLACED, cohort] = work.cohort[SUPPLY, cohort]
    for day in range(len(ranks)):
        room = work.room[day]
        for rank in range(ranks.shape[1]):
            cohort = ranks[day, rank]
            placed = min(room, work.cohort[UNPLACED, cohort])
            work.flow[cohort, day] = placed
            work.cohort[UNPLACED, cohort] -= placed
            room -= placed
            pattern += pattern + (placed > 0)
        pattern += pattern + (room > 0)
    for cohort in range(ranks.shape[1]):
        pattern += pattern + (work.cohort[UNPLACED, cohort] > 0)
    return pattern


@compiled
def assign_once(extra_cost: Floats, work: Scratch) -> None:
    """`assign`, for callers in Python."""
    assign(extra_cost, work)


@inlined
def assign(extra_cost: Floats, work: Scratch) -> bool:
    """Fill `work.flow` from `work.room` and the supply, which is left holding the patients to refer.

    Return whether each step took the cheapest cohort that still had patients, as a greedy pass does.
    """
    (lead_days, cohorts), greedy = extra_cost.shape, True
    for cohort in range(cohorts):
        # A cohort with nobody in it is priced out of every search.
        work.label[PRICE, cohort] = 0.0 if work.cohort[SUPPLY, cohort] else np.inf
        for day in range(lead_days):
            work.flow[cohort, day] = 0
    for day in range(lead_days):
        room = work.room[day]
        while room:
            nearest, distance = -1, TIE
            for cohort in range(cohorts):
                through = extra_cost[day, cohort] + work.label[PRICE, cohort]
                nearest, distance = (cohort, through) if through < distance else (nearest, distance)
            if nearest < 0:
                break
            placed = min(room, work.cohort[SUPPLY, nearest])
            if placed:
                work.cohort[SUPPLY, nearest] -= placed
                work.flow[nearest, day] += placed
            else:
                last, emptied = _search(extra_cost, work, day)
                if last < 0:
                    break
                greedy &= emptied < 0 and work.cohort[FROM_COHORT, last] < 0
                placed = _augment(work, day, room, last, emptied)
            room -= placed
    return greedy


@inlined
def _search(extra_cost: Floats, work: Scratch, day: int) -> tuple[int, int]:
    """Dijkstra's search over cohorts for the best chain of moves that fills slots of `day`.

    It passes through each earlier day once, so that a search grows with the cohorts and not with their square.
    """
    cohorts = extra_cost.shape[1]
    for cohort in range(cohorts):
        work.label[DISTANCE, cohort] = extra_cost[day, cohort] + work.label[PRICE, cohort]
        work.cohort[MARK, cohort] = OPEN
        work.cohort[FROM_COHORT, cohort] = -1
    for earlier in range(day):
        work.passed[earlier] = 0
    # The chain ends with an unplaced patient of `last`, or by taking one of `last` off the day `emptied`.
    best, last, emptied = TIE, -1, -1
    while True:
        nearest, distance = -1, best
        for cohort in range(cohorts):
            if work.label[DISTANCE, cohort] < distance and work.cohort[MARK, cohort] == OPEN:
                if _leads_on(work, cohort, day):
                    nearest, distance = cohort, work.label[DISTANCE, cohort]
                else:
                    work.cohort[MARK, cohort] = DEAD_END
        if nearest < 0:
            break
        if work.cohort[SUPPLY, nearest]:
            best, last, emptied = distance, nearest, -1
            break
        work.cohort[MARK, nearest] = SCANNED
        for earlier in range(day):
            if work.flow[nearest, earlier] and not work.passed[earlier]:
                work.passed[earlier] = 1
                vacated = distance - extra_cost[earlier, nearest] - work.label[PRICE, nearest]
                if vacated + 2 * TIE < best:
                    best, last, emptied = vacated + 2 * TIE, nearest, earlier
                for cohort in range(cohorts):
                    through = vacated + extra_cost[earlier, cohort] + work.label[PRICE, cohort]
                    if through < work.label[DISTANCE, cohort] and work.cohort[MARK, cohort] != SCANNED:
                        work.label[DISTANCE, cohort] = through
                        work.cohort[FROM_COHORT, cohort] = nearest
                        work.cohort[FROM_DAY, cohort] = earlier
    for cohort in range(cohorts):
        work.label[PRICE, cohort] += max(best - work.label[DISTANCE, cohort], 0.0)
    return last, emptied


@inlined
def _leads_on(work: Scratch, cohort: int, day: int) -> bool:
    leads_on = work.cohort[SUPPLY, cohort] > 0
    for earlier in range(day):
        leads_on |= (work.flow[cohort, earlier] > 0) & (work.passed[earlier] == 0)
    return leads_on


@inlined
def _augment(work: Scratch, day: int, room: int, last: int, emptied: int) -> int:
    moved = min(room, work.cohort[SUPPLY, last] if emptied < 0 else work.flow[last, emptied])
    cohort = last
    while work.cohort[FROM_COHORT, cohort] >= 0:
        moved = min(moved, work.flow[work.cohort[FROM_COHORT, cohort], work.cohort[FROM_DAY, cohort]])
        cohort = work.cohort[FROM_COHORT, cohort]
    if emptied < 0:
        work.cohort[SUPPLY, last] -= moved
    else:
        work.flow[last, emptied] -= moved
    cohort = last
    while work.cohort[FROM_COHORT, cohort] >= 0:
        earlier = work.cohort[FROM_DAY, cohort]
        work.flow[cohort, earlier] += moved
        cohort = work.cohort[FROM_COHORT, cohort]
        work.flow[cohort, earlier] -= moved
    work.flow[cohort, day] += moved
    return moved
