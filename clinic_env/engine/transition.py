"""The one transition. A day is `open_day`, any number of `book` and `refer`, then `close_day`.

These steps only count. What a count costs is the ledger's business, through `Rules.price`.
"""

from clinic_env.engine.chance import LEAVING, NO_SHOW, binomial, branch, listed_binomial, uniform
from clinic_env.engine.jit import inlined, vectorised
from clinic_env.engine.types import (
    ANSWERED,
    DAY,
    ENTERED,
    FREE,
    RELEASED,
    REQUEST,
    SLOTS,
    Lanes,
    Rules,
)
from clinic_env.engine.visits import clear_expected, close_overbooked, expect, take_slots


@inlined
def start_episode(rules: Rules, lanes: Lanes, lane: int) -> None:
    """The eve of the first day."""
    lanes.status[lane, DAY] = 0
    lanes.status[lane, REQUEST] = lanes.status[lane, ENTERED] = -1
    for cohort in range(lanes.queue.shape[1]):
        lanes.queue[lane, cohort] = 0
    for ahead in range(lanes.free.shape[1]):
        lanes.free[lane, ahead] = rules.calendar[FREE, ahead + 1]
    clear_expected(rules.visits, lanes, lane)


@inlined
def open_day(rules: Rules, lanes: Lanes, lane: int) -> None:
    """What chance does: patients arrive, some give up, and spare inpatient slots are released."""
    day, row, at = lanes.status[lane, DAY], today(lanes, lane), rules.columns
    for column in range(at.width):
        lanes.rows[lane, row, column] = 0
    for stream in range(rules.classes + 2):
        lanes.rows[lane, row, at.arrived + stream] = lanes.demand[lane, day, stream]
    emergencies, inpatients = lanes.demand[lane, day, 0], lanes.demand[lane, day, 1]
    lanes.rows[lane, row, at.emergency_referred] = max(emergencies - rules.emergency_slots, 0)
    lanes.rows[lane, row, at.overtime] = max(inpatients - rules.inpatient_slots, 0)
    releases = rules.releases and rules.calendar[SLOTS, day + 1] >= 0
    released = max(rules.inpatient_slots - inpatients, 0) if releases else 0
    lanes.rows[lane, row, at.released] = released
    lanes.status[lane, RELEASED] = released
    lanes.status[lane, ANSWERED] = 0

    luck = branch(branch(lanes.key[lane], LEAVING), day)
    for patient_class in range(rules.classes):
        for stage in range(rules.stages - 1, -1, -1):
            cohort = patient_class * rules.stages + stage
            entering = lanes.queue[lane, cohort - 1] if stage else lanes.demand[lane, day, patient_class + 2]
            left = 0
            if entering and rules.leave[cohort]:
                left = listed_binomial(rules.leaving[cohort], entering, rules.leave[cohort], uniform(luck, cohort))
            lanes.rows[lane, row, at.left + cohort] = left
            lanes.queue[lane, cohort] = entering - left


@inlined
def book(rules: Rules, lanes: Lanes, lane: int, cohort: int, lead: int, patients: int) -> None:
    lanes.queue[lane, cohort] -= patients
    # Tomorrow's free slots go below 0 as released ones are used.
    take_slots(rules.visits, lanes.free[lane], lanes.status[lane, DAY], cohort, lead, patients)
    expect(rules.visits, rules, lanes, lane, cohort, lead, patients)
    lanes.rows[lane, today(lanes, lane), rules.columns.booked + cohort * rules.lead_days + lead] += patients


@inlined
def refer(rules: Rules, lanes: Lanes, lane: int, cohort: int, patients: int) -> None:
    lanes.queue[lane, cohort] -= patients
    lanes.rows[lane, today(lanes, lane), rules.columns.referred + cohort] += patients


@inlined
def close_day(rules: Rules, lanes: Lanes, lane: int) -> float:
    """Hold whoever is still in the queue, move the calendar on, and return the day's cost."""
    day, row, at = lanes.status[lane, DAY], today(lanes, lane), rules.columns
    lanes.rows[lane, row, at.idle] = lanes.free[lane, 0] + lanes.status[lane, RELEASED]
    for cohort in range(lanes.queue.shape[1]):
        lanes.rows[lane, row, at.held + cohort] = lanes.queue[lane, cohort]
    # Without overbooking, a no-show changes nothing later, and so is drawn on the day of booking.
    if not close_overbooked(rules.visits, rules, lanes, lane, row) and rules.has_no_shows:
        luck = branch(branch(lanes.key[lane], NO_SHOW), day)
        for cohort in range(lanes.queue.shape[1]):
            for lead in range(rules.lead_days):
                cell = cohort * rules.lead_days + lead
                booked = int(lanes.rows[lane, row, at.booked + cell])
                missed = binomial(booked, rules.no_show[cohort, lead], uniform(luck, cell))
                lanes.rows[lane, row, at.no_shows + cohort // rules.stages] += missed

    for column in range(at.width * lanes.closed.shape[1]):
        lanes.closed[lane, 0, column] = lanes.rows[lane, row, column]
    window = lanes.free.shape[1]
    for ahead in range(window - 1):
        lanes.free[lane, ahead] = lanes.free[lane, ahead + 1]
    lanes.free[lane, window - 1] = rules.calendar[FREE, day + 1 + window]
    lanes.status[lane, RELEASED] = 0
    lanes.status[lane, ANSWERED] = 0
    lanes.status[lane, DAY] = day + 1
    return row_cost(rules, lanes, lane, row)


@vectorised
def row_cost(rules: Rules, lanes: Lanes, lane: int, row: int) -> float:
    cost = 0.0
    for column in range(rules.columns.width):
        cost += rules.price[column] * lanes.rows[lane, row, column]
    return cost


@inlined
def today(lanes: Lanes, lane: int) -> int:
    """Today's row of `lanes.rows`."""
    return min(lanes.status[lane, DAY], lanes.rows.shape[1] - 1)
