"""Consecutive days, or longer periods, and what a date without a row means."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from clinic_env import limits
from clinic_env.arrays import Flags, Floats, Ints
from clinic_env.clinic import WEEKDAYS
from clinic_env.errors import some
from clinic_env.history.dates import Timestamps
from clinic_env.history.layout import Layout
from clinic_env.history.periods import Period
from clinic_env.history.questions import Answer, Question
from clinic_env.history.table import MOST, Table

BREAK_DAYS, BREAK_REQUESTS = 21, 30  # a log that is silent this long, where so many were due, was not being kept


@dataclass(frozen=True, eq=False)
class Calendar:
    """Every period from the first to the last."""

    starts: Ints  # (period,), as `Timestamps.days`
    lengths: Floats  # (period,), days
    dated: bool
    steps: Ints  # (row,): the index of each row's period

    @property
    def daily(self) -> bool:
        return self.dated and bool(self.lengths[0] == 1)

    @property
    def weekdays(self) -> Ints:
        return (self.starts - 1) % 7

    def name(self, step: int) -> str:
        unit = "day" if self.lengths[0] == 1 else "period"
        return str(date.fromordinal(self.starts[step])) if self.dated else f"{unit} {self.starts[step]}"


def make_calendar(table: Table, stamps: Timestamps, period: Period) -> Calendar:
    """Return the calendar from the table's first row to its last."""
    most = min(limits.HISTORY_DAYS if stamps.dated else limits.ROWS, limits.FILE_CELLS // len(table.labels))
    if np.ptp(stamps.days) >= most:
        first, last = table.row_numbers[[stamps.days.argmin(), stamps.days.argmax()]]
        raise table.error(f"from the date in row {first} to that in row {last} is beyond the limit of {most:,} days")
    steps = period.steps(stamps)
    starts, lengths = period.calendar(stamps, int(steps.max()) + 1)
    return Calendar(starts, lengths, stamps.dated, steps)


def idle_weekdays(calendar: Calendar, seen: Flags) -> list[int]:
    """The weekdays that mostly have no row, where the others mostly have one."""
    if not calendar.daily or len(seen) < 12:
        return []
    weeks = np.bincount(calendar.weekdays, minlength=7)
    share = np.bincount(calendar.weekdays, seen, 7) / weeks
    idle = (share < 0.4) & ((weeks > 1) | (share[5:] == 0).all())
    return np.flatnonzero(idle).tolist() if not idle.all() and share[~idle].mean() >= MOST else []


def days_present(
    table: Table, calendar: Calendar, seen: Flags, patients: Ints, layout: Layout, notes: list[str]
) -> Flags:
    """(period,): which belong to the history. `seen` marks those with a row, and `patients` are their totals."""
    present, auto = seen.copy(), layout.missing_dates == "auto"
    if auto and table.counts and (idle := idle_weekdays(calendar, seen)):
        present |= np.isin(calendar.weekdays, idle)
        notes.append(
            f"rows are for working days, so a {' or '.join(WEEKDAYS[day].title() for day in idle)} without one "
            "is read as a day without patients; the other choice is --missing-dates skip"
        )
    missing = ~present
    if auto and not table.counts and calendar.daily:
        missing &= ~_breaks(calendar, seen, patients, notes)
    if auto and table.counts and missing.sum() > max(5, 0.15 * len(seen)) and patients[seen].min() == 1:
        raise Question(
            f"{table.path}: {missing.sum():,} dates have no row, and counts go down to 1 but never to 0",
            Answer("nobody came then", missing_dates="zero"),
            Answer("it is unknown", missing_dates="skip"),
        )
    if missing.any():
        zero = layout.missing_dates == "zero" or (auto and not table.counts)
        fate = "read as days without patients" if zero else "left out"
        notes.append(
            f"{missing.sum():,} {'dates' if calendar.dated else 'days'} are missing "
            f"({some([calendar.name(day) for day in np.flatnonzero(missing)[:6]], 5)}), and are {fate}; "
            f"the other choice is --missing-dates {'skip' if zero else 'zero'}"
        )
        present |= missing & zero
    return present


def _breaks(calendar: Calendar, seen: Flags, patients: Ints, notes: list[str]) -> Flags:
    found, days = np.zeros(len(seen), bool), np.flatnonzero(seen)
    silent = np.diff(days) - 1
    for at in np.flatnonzero((silent >= BREAK_DAYS) & (silent * patients.mean() >= BREAK_REQUESTS)):
        found[days[at] + 1 : days[at + 1]] = True
        notes.append(
            f"no request from {calendar.name(days[at] + 1)} to {calendar.name(days[at + 1] - 1)}: taken for a break "
            "in the log, and left out; the other choice is --missing-dates zero"
        )
    return found
