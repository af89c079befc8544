"""What a log of requests shows besides rates: waits, no-shows, visits, closed days and a capacity.

Waits, no-shows and the calendar use every request of the log. Leaving out its thin ends would drop the very patients
who waited longest. Visits use the days that the rates use, so that the two together give those days' load.
"""

import math

import numpy as np
from scipy.optimize import isotonic_regression

from clinic_bench.studies.fitting.classes import FIRST_CLASS, Data
from clinic_env import Clinic, InputError, limits
from clinic_env.arrays import Flags, Floats, Ints
from clinic_env.clinic import WEEKDAYS
from clinic_env.history import History
from clinic_env.history.details import Details

POOLED = 200  # outcomes behind each chance of a no-show, which make it good to about 2 points in 100
FEWEST = 20  # outcomes or appointments, below which nothing is fitted
WITH_WAITS = 0.9  # no-shows are fitted by wait only if this share of the outcomes has one
SHORTEST_SPAN = 11  # days from the first appointment to the last, as in two working weeks
CLOSED_SHARE = 0.05  # a closed weekday has at most this share of the busiest weekday's appointments
FEWEST_A_WEEKDAY = 7  # with fewer appointments, an open weekday can stay empty by chance
FULL_DAY = 0.9  # the quantile of open days that is taken to have been full
FEWEST_OPEN_DAYS = 10  # for that quantile


def fit_log(data: Data, clinic: Clinic, history: History, slot_minutes: float | None, notes: list[str]) -> list[str]:
    """Add what the log shows to `data`, and return the keys that were fitted.

    `clinic` is `data` as it loads so far. Visits are fitted only with `slot_minutes`, the length of a slot.
    """
    details = history.details
    _check_visit_columns(details, slot_minutes, notes)
    if details is None:
        return []
    fitted = []
    outpatients = details.stream >= FIRST_CLASS
    on_kept_days = np.isin(details.day, history.days)
    slots = np.zeros(len(details.day))  # (request,): what its class's visit takes
    for entry, patients in zip(data["outpatient"], clinic.outpatient, strict=True):
        own = details.stream == history.streams.index(patients.name)
        if not own.any():
            continue
        found: Data = {}
        if (wait := _mean(details.wait[own])) is not None:
            found["observed_wait"] = wait
        if chances := _no_show_chances(details, own, outpatients, clinic.lead_days + clinic.queue_days - 1):
            # A patient who misses is unserved, like one who is referred.
            cost = patients.no_show.cost if patients.no_show else patients.on_arrival.refer_cost
            found["no_show"] = {"probability": chances, "cost": cost}
        if slot_minutes and (own & on_kept_days).any():
            found["visit"] = _mean_visit(details, own & on_kept_days, slot_minutes)
        slots[own] = sum(_mean_visit(details, own, slot_minutes) if slot_minutes else patients.visit)
        entry |= found
        fitted += [f"outpatient.{key}" for key in found]

    outcomes = np.isfinite(details.missed[outpatients]).sum()
    if 0 < outcomes < FEWEST:
        notes.append(f"{outcomes} outcomes are too few to fit no-shows")
    booked = outpatients & np.isfinite(details.appointment)
    if booked.sum() >= FEWEST and np.ptp(details.appointment[booked]) >= SHORTEST_SPAN:
        _note_a_cut_by_appointment(details, notes)
        fitted += _fit_calendar(data, clinic, details, booked, slots[booked], notes)
    return fitted


def _check_visit_columns(details: Details | None, slot_minutes: float | None, notes: list[str]) -> None:
    known = [role for role in ("sessions", "minutes") if details and np.isfinite(getattr(details, role)).any()]
    if slot_minutes:
        for role in ("sessions", "minutes"):
            if details and role in details.doubts:
                raise details.doubts[role]
        if not known:
            raise InputError("--slot-minutes: needs a log of requests with a column of minutes or of sessions")
        if "minutes" not in known:
            notes.append("no column holds minutes as plain numbers, so each session takes one slot")
    elif known:
        notes.append("each request takes one slot; --slot-minutes N fits visits to the log's minutes and sessions")


def _mean(values: Floats) -> float | None:
    known = values[np.isfinite(values)]
    return round(float(known.mean()), 2) if len(known) else None


def _no_show_chances(details: Details, own: Flags, everyone: Flags, longest_wait: int) -> list[float] | None:
    """The chance for waits of 1, 2, ... days, which never falls. A class with few outcomes takes that of everyone."""
    known = np.isfinite(details.missed)
    # A clinic here books from tomorrow on. Patients who are seen on the day hardly ever miss, and would hide the rest.
    booked_ahead = known & (details.wait != 0)
    if (booked_ahead & everyone).sum() >= FEWEST:
        known = booked_ahead
    rows = known & (own if (own & known).sum() >= POOLED else everyone)
    if rows.sum() < FEWEST:
        return None
    with_wait = rows & np.isfinite(details.wait)
    if with_wait.sum() < WITH_WAITS * rows.sum():  # those who missed may be the very ones without a date
        return [round(float(details.missed[rows].mean()), 4)]

    wait_index = details.wait[with_wait].astype(int).clip(1) - 1
    pool_of_wait = _pools(np.bincount(wait_index))
    pool = pool_of_wait[wait_index]
    outcomes = np.bincount(pool)
    missed = np.bincount(pool, details.missed[with_wait])
    chances = isotonic_regression(missed / outcomes, weights=outcomes).x[pool_of_wait][:longest_wait].round(4)
    last_rise = np.argmax(chances == chances[-1])  # the last chance holds for all longer waits
    return [float(chance) for chance in chances[: last_rise + 1]]


def _pools(outcomes: Ints) -> Ints:
    """(wait,): the pool of each wait. Neighbouring waits share a pool, so that each pool has POOLED outcomes."""
    pools = np.zeros(len(outcomes), np.int64)
    in_pool = 0
    for wait, count in enumerate(outcomes):
        if count and in_pool >= POOLED and outcomes[wait:].sum() >= POOLED:
            pools[wait:] += 1
            in_pool = 0
        in_pool += count
    return pools


def _mean_visit(details: Details, rows: Flags, slot_minutes: float) -> list[int]:
    """The slots on each day of a visit that has the rows' mean number of sessions, and their mean slots in all."""
    sessions = _blanks_as_the_mean(details.sessions[rows])
    slots_a_session = _blanks_as_the_mean(np.ceil(details.minutes[rows] / slot_minutes))
    days = int(np.clip(round(sessions.mean()), 1, limits.VISIT_DAYS))
    slots = max(round((sessions * slots_a_session).mean()), days)
    each, longer_days = divmod(slots, days)
    return [each + 1] * longer_days + [each] * (days - longer_days)


def _blanks_as_the_mean(values: Floats) -> Floats:
    return np.nan_to_num(values, nan=_mean(values) or 1)


def _note_a_cut_by_appointment(details: Details, notes: list[str]) -> None:
    """Such a log has requests long before its first appointment, and no appointment long after its last request."""
    wait = _mean(details.wait) or 0
    lead_in = np.nanmin(details.appointment) - details.day.min()
    run_out = np.nanmax(details.appointment) - details.day.max()
    if run_out < wait < lead_in:
        notes.append(
            "the log looks cut by the date of the appointment, so it lacks requests at both ends and its rates may "
            "be too low; the appointments a day, with their column as --date-column, are the better measure"
        )


def _fit_calendar(
    data: Data, clinic: Clinic, details: Details, booked: Flags, slots: Floats, notes: list[str]
) -> list[str]:
    """Fit the closed days and a capacity to the `booked` requests, which take `slots` each."""
    days = details.appointment[booked].astype(np.int64)
    by_weekday = np.bincount((days - 1) % 7, minlength=7)
    closed = by_weekday <= CLOSED_SHARE * by_weekday.max()
    if np.median(by_weekday[~closed]) < FEWEST_A_WEEKDAY:
        return []
    data["closed_days"] = [WEEKDAYS[weekday] for weekday in np.flatnonzero(closed)]
    data.pop("booked_at_start", None)  # it was laid out on the base's open days

    dates, date_index = np.unique(days, return_inverse=True)
    slots_booked = np.bincount(date_index, slots)
    is_open = ~closed[(dates - 1) % 7]
    # The log shows all of a day's bookings only once the long waits have passed, and until its last request.
    first_complete = details.day.min() + np.quantile(np.nan_to_num(details.wait[booked]), FULL_DAY)
    complete = is_open & (dates >= first_complete) & (dates <= details.day.max())
    measured = complete if complete.sum() >= FEWEST_OPEN_DAYS else is_open
    full_day = math.ceil(np.quantile(slots_booked[measured], FULL_DAY))
    longest_session = max(max(entry.get("visit", [1])) for entry in data["outpatient"])
    unbooked = math.ceil(clinic.emergency.rate + clinic.inpatient.rate)
    data["capacity"] = max(full_day, longest_session) + unbooked
    besides = f", and emergencies and inpatients take {unbooked:,}" if unbooked else ""
    notes.append(
        f"the suggested capacity is {data['capacity']:,}: nine open days in ten had at most {full_day:,} slots "
        f"booked{besides}; --set capacity=N gives your own"
    )
    return ["closed_days", "capacity"]
