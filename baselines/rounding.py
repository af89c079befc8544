"""From a linear program's fractions of patients to a schedule in whole ones.

Rounding each variable down would refer the remainders, at many times the price of a booking. So where a visit is one
slot, only the holds and each day's total are rounded, and an exact assignment then places the patients. With visits,
the classes are rounded one at a time, and the program is solved again for those that remain.
"""

from collections.abc import Callable

import numpy as np

from baselines.assignment import cheapest_schedule
from clinic_env import DayState, Schedule, Terms
from clinic_env.arrays import Floats, Ints
from solvers.program import ABSENT, Index, Program
from solvers.warm import WarmLP

TOLERANCE = 1e-6  # patients; a smaller fraction is the solver's error

# A patient's outcomes, in a table of them: the lead days come first, and then these two.
LEAD_DAYS = slice(None, -2)
REFERRED = -2
HELD = -1


def whole_schedule(
    program: Program,
    state: DayState,
    lp: WarmLP,
    side: Floats,
    columns_of: Callable[[Index], Index],
    values: Callable[[], Floats],
) -> Schedule:
    """Returns today's part of the solution of `lp` in whole patients.

    With visits, this leaves some of today's variables fixed in `lp`, and the caller must free them.

    Args:
        lp: holds `program`, and has just been solved at the right side `side`.
        columns_of: finds columns of the program in `lp`.
        values: reads the last solution of `lp`, in the program's order.
    """
    terms = program.terms
    booked, referred, held = program.flows(values(), 0)
    if not terms.clinic.has_visits:
        return whole_patients(terms, state, booked, held)

    def fix(columns: Index, patients: Ints) -> None:
        fixed = patients[columns != ABSENT]
        lp.limit(columns_of(columns), fixed, fixed)

    room = state.free_ahead.copy()
    room[0] += state.released
    footprint = state.footprint
    cost_over_referral = terms.prices.book(state.day) - terms.prices.refer[..., None]
    longest_visit_first = np.argsort(-terms.visit.sum(axis=1), kind="stable").tolist()
    classes = [each for each in longest_visit_first if state.queue[each].any()]

    book = np.zeros(terms.shape, np.int64)
    refer = np.zeros(terms.stay.shape, np.int64)
    for each in classes:
        planned = np.column_stack([booked[each], referred[each], held[each]])
        whole = _round_class(planned, state.queue[each], footprint[each], cost_over_referral[each], room)
        book[each] = whole[:, LEAD_DAYS]
        refer[each] = whole[:, REFERRED]
        if each == classes[-1]:
            break
        fix(program.book[0, each], book[each])
        fix(program.hold[0, each], whole[:, HELD])
        if abs(planned - whole).max() > TOLERANCE:  # let the plan for the other classes adapt
            lp.solve(side)
            booked, referred, held = program.flows(values(), 0)
    return Schedule(book, refer)


def whole_patients(terms: Terms, state: DayState, booked: Floats, held: Floats) -> Schedule:
    """Returns a schedule near a plan's `booked`, (class, stage, lead day), and `held`, where a visit is one slot."""
    hold = np.clip(np.rint(held).astype(np.int64), 0, state.queue)
    planned = booked.sum(axis=(0, 1))  # (lead day,)
    room = np.minimum(np.floor(planned + TOLERANCE).astype(np.int64), state.open_slots)

    # The patients whom rounding down has left out get a slot on the days with the largest remainders.
    left_out = round(planned.sum() + held.sum() - hold.sum()) - room.sum()
    remainder = np.where(room < state.open_slots, planned - room, 0.0)
    largest = np.argsort(-remainder, kind="stable")[: max(left_out, 0)]
    room[largest[remainder[largest] > TOLERANCE]] += 1
    return cheapest_schedule(terms, state.queue - hold, room, state.day)


def _round_class(planned: Floats, queue: Ints, footprint: Ints, cost_over_referral: Floats, room: Ints) -> Ints:
    """Returns whole patients near one class's `planned`, (stage, outcome), and takes their slots from `room`.

    Args:
        queue: (stage,), patients.
        footprint: (lead day, window day), the slots that one booking takes.
        cost_over_referral: (stage, lead day).
        room: (window day,), free slots.
    """
    lead_days = len(footprint)
    whole = np.floor(planned + TOLERANCE).astype(np.int64)
    room -= whole[:, LEAD_DAYS].sum(axis=0) @ footprint
    for stage, left_out in enumerate(queue - whole.sum(axis=1)):
        remainder = planned[stage] - whole[stage]
        for _ in range(left_out):
            fits = (footprint <= room).all(axis=1) & footprint.any(axis=1)
            possible_remainder = np.where(np.append(fits, [True, True]), remainder, 0)
            if possible_remainder.max() > TOLERANCE:
                outcome = int(possible_remainder.argmax())
            else:  # no day of the plan has room for a whole visit, so take the cheapest other day, or a referral
                outcome = int(np.append(np.where(fits, cost_over_referral[stage], np.inf), 0.0).argmin())
            whole[stage, outcome] += 1
            remainder[outcome] -= 1
            if outcome < lead_days:
                room -= footprint[outcome]
    return whole
