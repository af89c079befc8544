"""The one transition. A day is `open_day`, any number of `book` and `refer`, and then `close_day`.

These steps change one lane and count what happens in today's row of the ledger. They know no price: `close_day` returns
the row times `Rules.price`. What visits of several slots and overbooking add is in `visits.py` and `overbooking.py`.
"""

from clinic_env.engine.chance import LEAVING, NO_SHOW, binomial, daily_key, tabled_binomial, uniform
from clinic_env.engine.jit import inlined, unsigned, vectorised
from clinic_env.engine.overbooking import clear_absences, close_overbooked_day, expect_absences
from clinic_env.engine.types import ANSWERED, DAY, ENTERED, FREE, NOBODY, RELEASED, REQUEST, SLOTS, Lanes, Rules
from clinic_env.engine.visits import take_slots

# The columns of a demand path. The outpatient classes follow.
EMERGENCIES = 0
INPATIENTS = 1
FIRST_CLASS = 2


@inlined
def start_episode(rules: Rules, lanes: Lanes, lane: int) -> None:
    """Empty the queue and the calendar, as they are on the eve of the first day."""
    lanes.status[lane, DAY] = 0
    lanes.status[lane, REQUEST] = NOBODY
    lanes.status[lane, ENTERED] = -1
    for cohort in range(lanes.queue.shape[1]):
        lanes.queue[lane, cohort] = 0
    for ahead in range(lanes.free.shape[1]):
        lanes.free[lane, ahead] = rules.calendar[FREE, ahead + 1]
    clear_absences(rules.visits, lanes, lane)


@inlined
def open_day(rules: Rules, lanes: Lanes, lane: int) -> None:
    """Play what chance does: patients arrive, spare inpatient slots are released, and some of the queue give up."""
    day = unsigned(lanes.status[lane, DAY])
    row = todays_row(lanes, lane)
    at = rules.columns
    for column in range(at.width):
        lanes.rows[lane, row, column] = 0
    lanes.status[lane, ANSWERED] = 0

    for stream in range(FIRST_CLASS + rules.classes):
        lanes.rows[lane, row, unsigned(at.arrived + stream)] = lanes.demand[lane, day, stream]
    emergencies = lanes.demand[lane, day, EMERGENCIES]
    inpatients = lanes.demand[lane, day, INPATIENTS]
    lanes.rows[lane, row, at.emergency_referred] = max(emergencies - rules.emergency_slots, 0)
    lanes.rows[lane, row, at.overtime] = max(inpatients - rules.inpatient_slots, 0)

    released = 0
    if rules.releases and rules.calendar[SLOTS, day + 1] >= 0:
        released = max(rules.inpatient_slots - inpatients, 0)
    lanes.rows[lane, row, at.released] = released
    lanes.status[lane, RELEASED] = released

    # The last stage is filled first, so that each stage still finds yesterday's patients in the one before it.
    key = daily_key(lanes.key[lane], LEAVING, day)
    for patient_class in range(rules.classes):
        for stage in range(rules.stages - 1, -1, -1):
            cohort = unsigned(patient_class * rules.stages + stage)
            if stage == 0:
                entering = lanes.demand[lane, day, FIRST_CLASS + patient_class]
            else:
                entering = lanes.queue[lane, cohort - 1]
            left = 0
            if entering and rules.leave[cohort]:
                left = tabled_binomial(rules.leaving[cohort], entering, rules.leave[cohort], uniform(key, cohort))
            lanes.rows[lane, row, unsigned(at.left + cohort)] = left
            lanes.queue[lane, cohort] = entering - left


@inlined
def book(rules: Rules, lanes: Lanes, lane: int, cohort: int, lead: int, patients: int) -> None:
    """Take patients out of the queue and book them on a lead day, where they must fit."""
    lanes.queue[lane, cohort] -= patients
    # Tomorrow's free slots go below 0 as released ones are used.
    take_slots(rules.visits, lanes.free[lane], lanes.status[lane, DAY], cohort, lead, patients)
    expect_absences(rules.visits, rules, lanes, lane, cohort, lead, lead, patients)
    lanes.rows[lane, todays_row(lanes, lane), booked_column(rules, cohort, lead)] += patients


@inlined
def refer(rules: Rules, lanes: Lanes, lane: int, cohort: int, patients: int) -> None:
    """Take patients out of the queue and send them elsewhere."""
    lanes.queue[lane, cohort] -= patients
    lanes.rows[lane, todays_row(lanes, lane), unsigned(rules.columns.referred + cohort)] += patients


@inlined
def close_day(rules: Rules, lanes: Lanes, lane: int) -> float:
    """Hold whoever is still in the queue, move the calendar on, and return the day's cost."""
    day = lanes.status[lane, DAY]
    row = todays_row(lanes, lane)
    at = rules.columns
    lanes.rows[lane, row, at.idle] = lanes.free[lane, 0] + lanes.status[lane, RELEASED]
    for cohort in range(lanes.queue.shape[1]):
        lanes.rows[lane, row, unsigned(at.held + cohort)] = lanes.queue[lane, cohort]

    overbooks = close_overbooked_day(rules.visits, rules, lanes, lane, row)
    if rules.has_no_shows and not overbooks:
        # Without overbooking, a no-show changes nothing later. So it is drawn on the day of the booking.
        key = daily_key(lanes.key[lane], NO_SHOW, day)
        for cohort in range(lanes.queue.shape[1]):
            for lead in range(rules.lead_days):
                booked = int(lanes.rows[lane, row, booked_column(rules, cohort, lead)])
                draw = uniform(key, cohort * rules.lead_days + lead)
                missed = binomial(booked, rules.no_show[cohort, lead], draw)
                lanes.rows[lane, row, at.no_shows + cohort // rules.stages] += missed

    if lanes.closed.shape[1]:
        for column in range(at.width):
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
    """The counts in a row of the ledger, times their prices.

    The extensions' counts have a loop of their own, so that they do not change how the others are rounded.
    """
    cost = 0.0
    for column in range(rules.columns.own_width):
        cost += rules.price[column] * lanes.rows[lane, row, column]
    for column in range(unsigned(rules.columns.own_width), rules.columns.width):
        cost += rules.price[column] * lanes.rows[lane, row, column]
    return cost


@inlined
def todays_row(lanes: Lanes, lane: int) -> int:
    """Today's index in `lanes.rows`, which is 0 where today's row alone is kept."""
    return unsigned(min(lanes.status[lane, DAY], lanes.rows.shape[1] - 1))


@inlined
def booked_column(rules: Rules, cohort: int, lead: int) -> int:
    """The ledger's column that counts the patients of a cohort who are booked on a lead day."""
    return unsigned(rules.columns.booked + cohort * rules.lead_days + lead)
