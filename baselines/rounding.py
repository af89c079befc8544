"""From a linear program's fractions of patients to a schedule in whole ones."""

from collections.abc import Callable

import numpy as np

from baselines.assignment import cheapest_schedule
from clinic_env import DayState, Schedule, Terms
from clinic_env.arrays import Floats
from solvers.program import ABSENT, Index, Program
from solvers.warm import WarmLP

Plan = tuple[Floats, Floats, Floats]  # booked, referred and held


def whole_schedule(
    program: Program,
    state: DayState,
    lp: WarmLP,
    side: Floats,
    place: Callable[[Index], Index],
    values: Callable[[], Floats],
) -> Schedule:
    """Today's part of `lp`, just solved at `side`. With visits, that leaves some of today's variables pinned.

    `place` finds the program's columns in `lp`, and `values` reads the solution in the program's order.
    """
    terms, plan = program.terms, program.flows(values(), 0)
    if not terms.clinic.has_visits:
        return whole_patients(terms, state, plan[0], plan[2])

    def fix(patient_class: int, booked: Floats, held: Floats, solve: bool) -> Plan | None:
        for columns, pinned in ((program.book[0, patient_class], booked), (program.hold[0, patient_class], held)):
            lp.limit(place(columns), *[pinned[columns != ABSENT]] * 2)
        if solve:
            lp.solve(side)
        return program.flows(values(), 0) if solve else None

    return _whole_visits(terms, state, plan, fix)


def whole_patients(terms: Terms, state: DayState, booked: Floats, held: Floats) -> Schedule:
    """Round the holds and each day's total, then assign exactly.

    Rounding each cell down would refer the remainders, at many times the price of a booking.
    """
    hold = np.clip(np.rint(held).astype(np.int64), 0, state.queue)
    by_day = booked.sum(axis=(0, 1))
    room = np.minimum(np.floor(by_day + 1e-6).astype(np.int64), state.open_slots)
    missing = round(by_day.sum() + held.sum() - hold.sum()) - room.sum()
    remainder = np.where(room < state.open_slots, by_day - room, 0.0)
    largest = np.argsort(-remainder, kind="stable")[: max(missing, 0)]
    room[largest] += remainder[largest] > 1e-6
    return cheapest_schedule(terms, state.queue - hold, room, state.day)


def _whole_visits(
    terms: Terms, state: DayState, plan: Plan, fix: Callable[[int, Floats, Floats, bool], Plan | None]
) -> Schedule:
    """Round one class at a time, the longest visit first, and let the plan for the others adapt.

    `fix(class, booked, held, solve)` pins a class in the program and, if asked, returns the new plan.
    """
    footprint, room = state.footprint, state.free_ahead.copy()
    room[0] += state.released
    book, refer = np.zeros(terms.shape, np.int64), np.zeros(terms.stay.shape, np.int64)
    order = [j for j in np.argsort(-terms.visit.sum(axis=1), kind="stable").tolist() if state.queue[j].any()]
    prices = terms.prices.book(state.day) - terms.prices.refer[..., None]
    for j in order:
        # A place is a lead day, then referral, then the hold.
        shares = np.column_stack([part[j] for part in plan])
        whole = np.floor(shares + 1e-6).astype(np.int64)
        room -= whole[:, :-2].sum(axis=0) @ footprint[j]
        for stage, missing in enumerate(state.queue[j] - whole.sum(axis=1)):
            remainder = shares[stage] - whole[stage]
            for _ in range(missing):
                fits = (footprint[j] <= room).all(axis=1) & footprint[j].any(axis=1)
                wanted = np.where(np.append(fits, [True, True]), remainder, 0)
                # Where no day of the plan has room for a whole visit, the cheapest other one may.
                others = np.append(np.where(fits, prices[j, stage], np.inf), 0.0)
                place = int(wanted.argmax() if wanted.max() > 1e-6 else others.argmin())
                whole[stage, place] += 1
                remainder[place] -= 1
                room -= footprint[j, place] if place < len(fits) else 0
        book[j], refer[j] = whole[:, :-2], whole[:, -2]
        if j != order[-1]:
            plan = fix(j, whole[:, :-2], whole[:, -1], bool(abs(shares - whole).max() > 1e-6)) or plan
    return Schedule(book, refer)
