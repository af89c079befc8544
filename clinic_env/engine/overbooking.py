"""What overbooking adds to the transition: no-shows that leave slots empty, and the overtime of those who come.

No policy may learn who will come before a day's bookings are final. So a booking only notes how many are *expected* to
be absent, and who is *known* to be absent is drawn on the eve of the appointment. The steps that the transition calls
take `rules.visits` as an argument of their own, so that numba drops them where it is None.
"""

from clinic_env.engine.chance import DURATION, NO_SHOW, binomial, daily_key, gamma, uniform
from clinic_env.engine.jit import compiled, inlined
from clinic_env.engine.types import DAY, EXPECTED, FREE, KNOWN, REGULAR, RELEASED, SLOTS, TAKEN, Lanes, Rules, Visits
from clinic_env.engine.visits import add_visits


@inlined
def clear_absences(visits: Visits | None, lanes: Lanes, lane: int) -> None:
    """Forget the last episode's patients."""
    if visits is None:
        return
    for ahead in range(lanes.absent.shape[2]):
        lanes.absent[lane, EXPECTED, ahead] = 0.0
        lanes.absent[lane, KNOWN, ahead] = 0.0
    for date in range(lanes.due.shape[1]):
        for cell in range(lanes.due.shape[2]):
            lanes.due[lane, date, cell] = 0


@inlined
def expect_absences(
    visits: Visits | None,
    rules: Rules,
    lanes: Lanes,
    lane: int,
    cohort: int,
    booked_lead: int,
    lead: int,
    patients: int,
) -> None:
    """Note patients who may not come on the lead day `lead`. Their chance goes by the lead day of their booking."""
    if visits is None:
        return
    if patients and lanes.absent.shape[2]:
        day = lanes.status[lane, DAY]
        lanes.due[lane, (day + 1 + lead) % rules.lead_days, cohort * rules.lead_days + booked_lead] += patients
        expected = patients * rules.no_show[cohort, booked_lead]
        add_visits(visits, lanes.absent[lane, EXPECTED], day, cohort, lead, expected)


@inlined
def added_slots(lanes: Lanes, lane: int, date: int) -> int:
    """The slots that extensions have added to a date, less those that they have taken away."""
    return lanes.added_slots[lane, date] if date < lanes.added_slots.shape[1] else 0


@inlined
def booked_slots(rules: Rules, lanes: Lanes, lane: int, ahead: int) -> int:
    """The slots that are booked on a day of the window, with those of `booked_at_start`."""
    date = lanes.status[lane, DAY] + 1 + ahead
    bookable = rules.calendar[FREE, date] + added_slots(lanes, lane, date)
    return rules.calendar[TAKEN, date] + bookable - lanes.free[lane, ahead]


@inlined
def close_overbooked_day(visits: Visits | None, rules: Rules, lanes: Lanes, lane: int, row: int) -> bool:
    """Enter tomorrow's no-shows and overtime, and after the last day those of all days. False without overbooking."""
    if visits is None:
        return False
    if visits.overbooks:
        _close(visits, rules, lanes, lane, row)
    return visits.overbooks


@compiled
def _close(visits: Visits, rules: Rules, lanes: Lanes, lane: int, row: int) -> None:
    day = lanes.status[lane, DAY]
    at = rules.columns
    unbooked = lanes.free[lane, 0] + lanes.status[lane, RELEASED]
    overbookable = rules.calendar[FREE, day + 1] - rules.calendar[REGULAR, day + 1]
    if lanes.added_slots.shape[1]:  # an extension may have taken these away too, after the regular slots
        overbookable = min(overbookable, max(rules.calendar[FREE, day + 1] + lanes.added_slots[lane, day + 1], 0))
    lanes.rows[lane, row, at.unbooked] = unbooked
    lanes.rows[lane, row, at.idle] = max(unbooked - overbookable, 0)

    final_days = 1 if day < rules.days - 1 else visits.last_day - day
    overtime = 0.0
    for ahead in range(final_days):
        work = _draw_work(visits, rules, lanes, lane, row, ahead)
        own_slots = max(rules.calendar[SLOTS, day + 1 + ahead] - rules.overbooking_slots, 0)
        own_slots = max(own_slots + added_slots(lanes, lane, day + 1 + ahead), 0)
        released = lanes.status[lane, RELEASED] if ahead == 0 else 0
        overtime += max(work - own_slots - released, 0.0)
    lanes.rows[lane, row, at.outpatient_overtime] = overtime

    window = lanes.absent.shape[2]
    for kind in range(lanes.absent.shape[1]):
        for ahead in range(window):
            lanes.absent[lane, kind, ahead] = lanes.absent[lane, kind, ahead + 1] if ahead < window - 1 else 0.0


@inlined
def _draw_work(visits: Visits, rules: Rules, lanes: Lanes, lane: int, row: int, ahead: int) -> float:
    """The time, in slots, that the patients take who come on a day whose bookings are final."""
    date = lanes.status[lane, DAY] + 1 + ahead
    work = float(rules.calendar[TAKEN, date])
    if ahead < lanes.free.shape[1]:
        work = float(booked_slots(rules, lanes, lane, ahead))
    if ahead < lanes.absent.shape[2]:
        if ahead < rules.lead_days:
            _draw_no_shows(visits, rules, lanes, lane, row, ahead)
        work -= lanes.absent[lane, KNOWN, ahead]
    if work > 0 and visits.spread > 0:
        variance = visits.spread**2  # of one slot's time
        work = variance * gamma(work / variance, daily_key(lanes.key[lane], DURATION, date))
    return work


@inlined
def _draw_no_shows(visits: Visits, rules: Rules, lanes: Lanes, lane: int, row: int, lead: int) -> None:
    """Draw who misses a visit that starts on this lead day. They miss all its parts."""
    day = lanes.status[lane, DAY]
    date = day + 1 + lead
    key = daily_key(lanes.key[lane], NO_SHOW, date)
    due = lanes.due[lane, date % rules.lead_days]
    for cell in range(len(due)):
        if due[cell]:
            cohort, booked_lead = divmod(cell, rules.lead_days)
            missed = binomial(due[cell], rules.no_show[cohort, booked_lead], uniform(key, cell))
            due[cell] = 0
            lanes.rows[lane, row, rules.columns.no_shows + cohort // rules.stages] += missed
            add_visits(visits, lanes.absent[lane, KNOWN], day, cohort, lead, float(missed))
