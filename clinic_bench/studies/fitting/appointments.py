"""What a log's appointments, outcomes and courses show: waits, no-shows, visits, closed days and a capacity."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import isotonic_regression

from clinic_bench.studies.fitting.classes import Data
from clinic_env import Clinic, InputError, limits
from clinic_env.clinic import WEEKDAYS
from clinic_env.history import History
from clinic_env.history.details import Details, Floats

POOLED = 200  # outcomes behind each chance of a no-show, which make it good to about 2 points in 100
FEWEST = 20  # outcomes or appointments, below which nothing is fitted
CLOSED_SHARE = 0.05  # of the busiest weekday's appointments
FULL_DAY = 0.9  # the quantile of open days that is taken to have been full


def fit_log(data: Data, clinic: Clinic, history: History, slot_minutes: float | None, notes: list[str]) -> list[str]:
    """Adds to `data`, of which `clinic` is the whole form, and returns the keys that it has fitted."""
    details, fitted = history.details, []
    if slot_minutes and (details is None or np.isnan([details.sessions, details.minutes]).all()):
        raise InputError("--slot-minutes: needs a log of requests with a column of minutes or of sessions")
    if details is None:
        return []
    outpatients = details.stream >= 2
    for patients, whole in zip(data["outpatient"], clinic.outpatient, strict=True):
        own = details.stream == history.streams.index(whole.name)
        if own.any():
            found: Data = {
                "observed_wait": _mean(details.wait[own]),
                "no_show": _no_show(details, own, outpatients, clinic.lead_days + clinic.queue_days - 1),
                "visit": _visit(details, own, slot_minutes) if slot_minutes else None,
            }
            if found["no_show"]:  # a missed patient is unserved, like one who is referred
                cost = whole.no_show.cost if whole.no_show else whole.on_arrival.refer_cost
                found["no_show"] = {"probability": found["no_show"], "cost": cost}
            patients |= {key: value for key, value in found.items() if value is not None}
            fitted += [f"outpatient.{key}" for key, value in found.items() if value is not None]
    if "outpatient.no_show" not in fitted and (known := (~np.isnan(details.missed[outpatients])).sum()) in range(
        1, FEWEST
    ):
        notes.append(f"{known} outcomes are too few to fit no-shows")
    if not slot_minutes and not np.isnan([details.sessions, details.minutes]).all():
        notes.append("each request takes one slot; --slot-minutes N fits visits to the log's minutes and sessions")
    booked = outpatients & ~np.isnan(details.appointment)
    if booked.sum() >= FEWEST and np.ptp(details.appointment[booked]) >= 11:
        fitted += _fit_calendar(data, clinic, history, booked, notes)
    return fitted


def _mean(values: Floats) -> float | None:
    known = values[~np.isnan(values)]
    return round(float(known.mean()), 2) if len(known) else None


def _no_show(details: Details, own: NDArray[np.bool_], everyone: NDArray[np.bool_], longest: int) -> list[float] | None:
    """The chance for waits of 1, 2, ... days, which never falls. A class with few outcomes takes that of all."""
    known = ~np.isnan(details.missed)
    rows = known & (own if (own & known).sum() >= POOLED else everyone)
    if rows.sum() < FEWEST:
        return None
    timed = rows & ~np.isnan(details.wait)
    if timed.sum() < 0.9 * rows.sum():  # those who missed may be the very ones without a date
        return [round(float(details.missed[rows].mean()), 4)]
    waits = details.wait[timed].astype(int).clip(1) - 1  # a clinic here books from tomorrow on
    outcomes, pool, pools, held = np.bincount(waits), 0, [], 0
    for count, left in zip(outcomes, np.cumsum(outcomes[::-1])[::-1], strict=True):
        if count and min(held, left) >= POOLED:
            pool, held = pool + 1, 0
        pools.append(pool)
        held += count
    sizes, missed = np.bincount(pools, outcomes), np.bincount(np.array(pools)[waits], details.missed[timed])
    chances = isotonic_regression(missed / sizes, weights=sizes).x[pools][:longest].round(4)
    return [float(chance) for chance in chances[: np.argmax(chances == chances[-1]) + 1]]


def _visit(details: Details, own: NDArray[np.bool_], slot_minutes: float) -> list[int]:
    """The class's mean sessions, which share its mean slots in all."""
    sessions = np.nan_to_num(details.sessions[own], nan=_mean(details.sessions[own]) or 1)
    slots = np.ceil(details.minutes[own] / slot_minutes)
    parts = int(np.clip(round(sessions.mean()), 1, limits.VISIT_DAYS))
    each, more = divmod(max(round((sessions * np.nan_to_num(slots, nan=_mean(slots) or 1)).mean()), parts), parts)
    return [each + 1] * more + [each] * (parts - more)


def _fit_calendar(
    data: Data, clinic: Clinic, history: History, booked: NDArray[np.bool_], notes: list[str]
) -> list[str]:
    details = history.details
    assert details is not None
    days = details.appointment[booked].astype(np.int64)
    by_weekday = np.bincount((days - 1) % 7, minlength=7)
    closed = by_weekday <= CLOSED_SHARE * by_weekday.max()
    if np.median(by_weekday[~closed]) < 7:  # with fewer, an open day can stay empty by chance
        return []
    data["closed_days"] = [day for day, shut in zip(WEEKDAYS, closed, strict=True) if shut]
    data.pop("booked_at_start", None)  # it was laid out on the base's open days

    # The calendar is whole only once earlier requests have been seen, and until the log ends.
    size = {patients["name"]: sum(patients.get("visit", [1])) for patients in data["outpatient"]}
    slots = np.array([size.get(name, 0) for name in history.streams])[details.stream[booked]]
    ordinals, which = np.unique(days, return_inverse=True)
    filled, is_open = np.bincount(which, slots), ~closed[(ordinals - 1) % 7]
    first = history.days[0] + np.quantile(np.nan_to_num(details.wait[booked]), FULL_DAY)
    whole = is_open & (ordinals >= first) & (ordinals <= history.days[-1])
    full = np.quantile(filled[whole if whole.sum() >= 10 else is_open], FULL_DAY)
    longest = max(max(patients.get("visit", [1])) for patients in data["outpatient"])
    others = math.ceil(clinic.emergency.rate + clinic.inpatient.rate)
    data["capacity"] = max(math.ceil(full), longest) + others
    besides = f", and emergencies and inpatients take {others:,}" if others else ""
    notes.append(
        f"the suggested capacity is {data['capacity']:,}: nine open days in ten had at most {math.ceil(full):,} slots "
        f"booked{besides}; --set capacity=N gives your own"
    )
    return ["closed_days", "capacity"]
