"""What an extension can do to a lane: cancel bookings, add slots and add requests. Python has checked each change.

These steps need the whole ledger. It says who still has an appointment: those `booked` on each earlier day, less those
`booked_then_cancelled`. A booking's *age* is the days since it was made.
"""

from typing import NamedTuple

from numpy.typing import NDArray

from clinic_env.arrays import Ints
from clinic_env.engine.chance import ADDED_LEAVING, CANCELLING, NO_SHOW, Key, binomial, branch, daily_key, uniform
from clinic_env.engine.jit import compiled, inlined
from clinic_env.engine.overbooking import expect_absences
from clinic_env.engine.transition import FIRST_CLASS, booked_column
from clinic_env.engine.types import DAY, Lanes, Rules, Visits
from clinic_env.engine.visits import take_slots


class ChangeColumns(NamedTuple):
    """The first column of each count of `columns.change_shapes`."""

    booked_then_cancelled: int
    cancelled_by_lead: int
    cancelled_on_booking_day: int
    cancelled_days_waited: int
    slots_added_by_lead: int
    requests_added_by_class: int


@compiled
def count_booked(rules: Rules, lanes: Lanes, at: ChangeColumns, lane: int, oldest_age: int, booked: Ints) -> None:
    """Write to `booked`, (class, lead day), the visits that start then and were booked up to `oldest_age` days ago."""
    for patient_class in range(rules.classes):
        for lead in range(rules.lead_days):
            booked[patient_class, lead] = _standing_up_to(rules, lanes, at, lane, patient_class, lead, oldest_age)


@compiled
def cancel(
    rules: Rules, lanes: Lanes, at: ChangeColumns, lane: int, patients: Ints, at_random: bool, keys: NDArray[Key]
) -> int:
    """Cancel `patients`, (class, lead day): any of those booked if `at_random`, and else the latest bookings.

    `keys` is (lane, day), the episode's key as it was on each day. Return -1 or, with nothing changed, the first cell
    of `patients` that holds more than are booked.
    """
    any_age = rules.lead_days
    for patient_class in range(rules.classes):
        for lead in range(rules.lead_days):
            wanted = patients[patient_class, lead]
            if wanted and wanted > _standing_up_to(rules, lanes, at, lane, patient_class, lead, any_age):
                return patient_class * rules.lead_days + lead

    for patient_class in range(rules.classes):
        for lead in range(rules.lead_days):
            for _ in range(patients[patient_class, lead]):
                oldest_age = any_age if at_random else 0
                while not _standing_up_to(rules, lanes, at, lane, patient_class, lead, oldest_age):
                    oldest_age += 1
                cohort, age = _draw_booking(rules, lanes, at, lane, patient_class, lead, oldest_age)
                _cancel_one(rules, lanes, at, lane, cohort, lead, age, keys)
    return -1


@compiled
def add_slots(lanes: Lanes, at: ChangeColumns, lane: int, slots: Ints) -> int:
    """Add `slots`, (lead day,). Return -1 or, with nothing changed, the first day that would lose more than is free."""
    day = lanes.status[lane, DAY]
    for lead in range(len(slots)):
        if -slots[lead] > max(lanes.free[lane, lead], 0):
            return lead
    for lead in range(len(slots)):
        lanes.free[lane, lead] += slots[lead]
        lanes.added_slots[lane, day + 1 + lead] += slots[lead]
        lanes.rows[lane, day, at.slots_added_by_lead + lead] += slots[lead]
    return -1


@compiled
def add_requests(rules: Rules, lanes: Lanes, at: ChangeColumns, lane: int, patients: Ints) -> None:
    """Let `patients`, (class,), arrive today. Like any request, they may give up on entering the queue."""
    day = lanes.status[lane, DAY]
    row = lanes.rows[lane, day]
    key = daily_key(lanes.key[lane], ADDED_LEAVING, day)
    for patient_class in range(rules.classes):
        arriving = patients[patient_class]
        cohort = patient_class * rules.stages
        added_before = int(row[at.requests_added_by_class + patient_class])
        left = binomial(arriving, rules.leave[cohort], uniform(branch(key, patient_class), added_before))
        row[at.requests_added_by_class + patient_class] += arriving
        row[rules.columns.arrived + FIRST_CLASS + patient_class] += arriving
        row[rules.columns.left + cohort] += left
        lanes.queue[lane, cohort] += arriving - left


@inlined
def _standing(rules: Rules, lanes: Lanes, at: ChangeColumns, lane: int, cohort: int, lead: int, age: int) -> int:
    """The bookings of a cohort that were made `age` days ago for what is now the lead day `lead`, and still stand."""
    booking_day = lanes.status[lane, DAY] - age
    booked = lanes.rows[lane, booking_day, booked_column(rules, cohort, lead + age)]
    cancelled = lanes.rows[lane, booking_day, at.booked_then_cancelled + cohort * rules.lead_days + lead + age]
    return int(booked - cancelled)


@inlined
def _standing_up_to(
    rules: Rules, lanes: Lanes, at: ChangeColumns, lane: int, patient_class: int, lead: int, oldest_age: int
) -> int:
    """`_standing`, added up over a class's stages and over the ages up to `oldest_age`."""
    oldest_age = min(oldest_age, lanes.status[lane, DAY], rules.lead_days - 1 - lead)
    standing = 0
    for age in range(oldest_age + 1):
        for stage in range(rules.stages):
            standing += _standing(rules, lanes, at, lane, patient_class * rules.stages + stage, lead, age)
    return standing


@inlined
def _draw_booking(
    rules: Rules, lanes: Lanes, at: ChangeColumns, lane: int, patient_class: int, lead: int, oldest_age: int
) -> tuple[int, int]:
    """The cohort and the age of one of the bookings that `_standing_up_to` counts. Each is as likely as any other."""
    day = lanes.status[lane, DAY]
    cell = patient_class * rules.lead_days + lead
    cancelled_before = int(lanes.rows[lane, day, at.cancelled_by_lead + cell])
    draw = uniform(branch(daily_key(lanes.key[lane], CANCELLING, day), cell), cancelled_before)
    place = int(draw * _standing_up_to(rules, lanes, at, lane, patient_class, lead, oldest_age))
    age = 0
    while True:
        for stage in range(rules.stages):
            cohort = patient_class * rules.stages + stage
            place -= _standing(rules, lanes, at, lane, cohort, lead, age)
            if place < 0:
                return cohort, age
        age += 1


@inlined
def _cancel_one(
    rules: Rules, lanes: Lanes, at: ChangeColumns, lane: int, cohort: int, lead: int, age: int, keys: NDArray[Key]
) -> None:
    day = lanes.status[lane, DAY]
    row = lanes.rows[lane, day]
    patient_class, stage = divmod(cohort, rules.stages)
    booked_lead = lead + age
    booking_cell = cohort * rules.lead_days + booked_lead

    take_slots(rules.visits, lanes.free[lane], day, cohort, lead, -1)
    expect_absences(rules.visits, rules, lanes, lane, cohort, booked_lead, lead, -1)
    if rules.has_no_shows and not _overbooks(rules.visits):
        # The no-shows belong to the day of the booking. Take back one if that day's draw gives fewer of those left.
        standing = _standing(rules, lanes, at, lane, cohort, lead, age)
        chance = rules.no_show[cohort, booked_lead]
        draw = uniform(daily_key(keys[lane, day - age], NO_SHOW, day - age), booking_cell)
        fewer = binomial(standing, chance, draw) - binomial(standing - 1, chance, draw)
        row[rules.columns.no_shows + patient_class] -= fewer

    lanes.rows[lane, day - age, at.booked_then_cancelled + booking_cell] += 1
    row[at.cancelled_by_lead + patient_class * rules.lead_days + lead] += 1
    row[at.cancelled_days_waited + patient_class] += stage + booked_lead + 1
    if age == 0:
        row[at.cancelled_on_booking_day + patient_class * rules.lead_days + lead] += 1


@inlined
def _overbooks(visits: Visits | None) -> bool:
    if visits is None:
        return False
    return visits.overbooks
