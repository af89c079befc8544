"""The slots that a booking takes. A visit has one part on each of its days, and a part takes one or more slots.

Each step takes `rules.visits` as an argument of its own. numba then drops the branch that a clinic does not need.
"""

from typing import Any

from clinic_env.arrays import Ints
from clinic_env.engine.jit import inlined, unsigned
from clinic_env.engine.types import Visits


@inlined
def visit_part(visits: Visits, day: int, cohort: int, lead: int, part: int) -> tuple[int, int]:
    """The window day and the slots of one part of a visit that is booked on `day`. It has 0 slots after the last."""
    date = visits.part_days[unsigned(day + 1 + lead), part]
    return unsigned(date - day - 1), visits.slots[unsigned(cohort // visits.stages), part]


@inlined
def add_visits(visits: Visits | None, by_day: Any, day: int, cohort: int, lead: int, patients: float) -> None:
    """Add to `by_day`, (window day,), the slots that these patients' visits take. `patients` may be negative."""
    if visits is None:
        by_day[lead] += patients
    elif patients:
        for part in range(visits.slots.shape[1]):
            ahead, slots = visit_part(visits, day, cohort, lead, part)
            if not slots:
                break
            by_day[ahead] += slots * patients


@inlined
def take_slots(visits: Visits | None, free: Ints, day: int, cohort: int, lead: int, patients: int) -> None:
    """Take the slots of these patients' visits out of `free`, (window day,)."""
    add_visits(visits, free, day, cohort, lead, -patients)


@inlined
def most_that_fit(visits: Visits | None, free: Ints, day: int, cohort: int, lead: int) -> int:
    """How many patients of a cohort can be booked on a lead day, given `free`: (window day,), slots."""
    if visits is None:
        return free[lead]
    can_start = visits.part_days[unsigned(day + 1 + lead), 0] >= 0
    most = free[lead] if can_start else 0
    for part in range(visits.slots.shape[1]):
        ahead, slots = visit_part(visits, day, cohort, lead, part)
        if most <= 0 or not slots:
            break
        if free[ahead] < most * slots:
            most = free[ahead] // slots
    return most
