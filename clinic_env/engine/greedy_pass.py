"""A short cut to the result of `assignment.assign`. It is only for speed, and a reader of the model can skip it.

Most of `assign`'s searches move nobody, and a greedy pass then gives the same plan in a fraction of the time. Whether
it does depends only on the pass's *pattern*: which of its numbers are 0. So small clinics remember the patterns for
which it did, and search for the others.
"""

import numpy as np

from clinic_env.arrays import Floats, Ints
from clinic_env.engine.assignment import assign
from clinic_env.engine.chance import Key, branch
from clinic_env.engine.jit import inlined, unsigned
from clinic_env.engine.types import SUPPLY, UNPLACED, Scratch

PATTERN_BITS = 64


@inlined
def assign_quickly(extra_cost: Floats, ranks: Ints, work: Scratch) -> None:
    """Do what `assign` does. `ranks` come from `greedy_ranks`."""
    pattern = _place_day_by_day(ranks, work) if len(ranks) else 0
    entry = branch(Key(pattern), 0) & Key(len(work.known) - 1)
    if pattern and work.known[entry] == pattern:
        for cohort in range(work.flow.shape[0]):
            work.cohort[SUPPLY, cohort] = work.cohort[UNPLACED, cohort]
    else:
        was_greedy = assign(extra_cost, work)
        if was_greedy and pattern:
            work.known[entry] = pattern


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
