"""Consecutive days, or longer periods, and what a date without a row means."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from clinic_env import limits
from clinic_env.arrays import Flags, Floats, Ints
from clinic_env.clinic import WEEKDAYS
from clinic_env.errors import some
from clinic_env.history.layout import Layout
from clinic_env.history.periods import EPOCH, Period, months_of
from clinic_env.history.questions import Answer
from clinic_env.history.table import MOST, Table

# A log that is silent for BREAK_DAYS, in which BREAK_REQUESTS were due, was not being kept.
BREAK_DAYS = 21
BREAK_REQUESTS = 30
TWO_WORKING_WEEKS = 12  # days; a shorter history shows no days off
IDLE_SHARE = 0.4  # a day off has a row in less than this share of the weeks
# Holidays explain this many missing dates, or this share of all dates.
HOLIDAYS = 5
HOLIDAY_SHARE = 0.15


@dataclass(frozen=True, eq=False)
class Calendar:
    """Every period from the file's first to its last, whether it has a row or not."""

    period: Period
    starts: Ints  # (period,), as `Table.days`
    lengths: Floats  # (period,), days
    dated: bool
    steps: Ints  # (row,): the index of each row's period

    @property
    def daily(self) -> bool:
        """Whether the periods are single days with dates."""
        return self.dated and self.period.days == 1

    @property
    def weekdays(self) -> Ints:
        """(period,): the weekday on which each period starts, where Monday is 0."""
        return (self.starts - 1) % 7

    def name(self, step: int) -> str:
        """Return the period with this index as a message shows it."""
        unit = "day" if self.period.days == 1 else "period"
        return str(date.fromordinal(self.starts[step])) if self.dated else f"{unit} {self.starts[step]}"


def make_calendar(table: Table, period: Period) -> Calendar:
    """Return the calendar from the table's first row to its last."""
    most = min(limits.HISTORY_DAYS if table.dated else limits.ROWS, limits.FILE_CELLS // len(table.labels))
    if np.ptp(table.days) >= most:
        first, last = table.row_numbers[[table.days.argmin(), table.days.argmax()]]
        raise table.error(f"from the date in row {first} to that in row {last} is beyond the limit of {most:,} days")
    if table.dated and period.months:
        months = months_of(table.days)
        steps = (months - months.min()) // period.months
        first_months = months.min() + period.months * np.arange(steps.max() + 2)
        edges = first_months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64) + EPOCH
        return Calendar(period, edges[:-1], np.diff(edges).astype(float), table.dated, steps)
    stride = int(period.days) if table.dated else 1
    steps = np.rint((table.days - table.days.min()) / stride).astype(np.int64)
    starts = table.days.min() + stride * np.arange(steps.max() + 1)
    return Calendar(period, starts, np.full(len(starts), float(period.days)), table.dated, steps)


def idle_weekdays(calendar: Calendar, seen: Flags) -> list[int]:
    """Return the days off: weekdays that mostly have no row, where the others mostly have one."""
    if not calendar.daily or len(seen) < TWO_WORKING_WEEKS:
        return []
    weeks = np.bincount(calendar.weekdays, minlength=7)
    share = np.bincount(calendar.weekdays, seen, 7) / weeks
    no_weekends = (share[5:] == 0).all()  # one weekend without a row is enough, but one weekday is not
    idle = (share < IDLE_SHARE) & ((weeks > 1) | no_weekends)
    if idle.all() or share[~idle].mean() < MOST:
        return []
    return np.flatnonzero(idle).tolist()


def days_present(
    table: Table, calendar: Calendar, seen: Flags, patients: Ints, layout: Layout, notes: list[str]
) -> Flags:
    """Return (period,) flags for the periods that belong to the history.

    `seen` marks the periods that have a row, and `patients` holds each period's total.
    """
    present = seen.copy()
    auto = layout.missing_dates == "auto"
    if auto and table.counts and (idle := idle_weekdays(calendar, seen)):
        present |= np.isin(calendar.weekdays, idle)
        notes.append(
            f"rows are for working days, so a {' or '.join(WEEKDAYS[day].title() for day in idle)} without one "
            "is read as a day without patients; the other choice is --missing-dates skip"
        )
    missing = ~present
    if auto and not table.counts and calendar.daily:
        missing &= ~_breaks(calendar, seen, patients, notes)
    many_missing = missing.sum() > max(HOLIDAYS, HOLIDAY_SHARE * len(seen))
    if auto and table.counts and many_missing and patients[seen].min() == 1:
        raise table.question(
            f"{missing.sum():,} dates have no row, and counts go down to 1 but never to 0",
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
    """(period,): the days on which a log was not being kept."""
    found = np.zeros(len(seen), bool)
    days = np.flatnonzero(seen)
    silent = np.diff(days) - 1
    for at in np.flatnonzero((silent >= BREAK_DAYS) & (silent * patients.mean() >= BREAK_REQUESTS)):
        found[days[at] + 1 : days[at + 1]] = True
        notes.append(
            f"no request from {calendar.name(days[at] + 1)} to {calendar.name(days[at + 1] - 1)}: taken for a break "
            "in the log, and left out; the other choice is --missing-dates zero"
        )
    return found
