"""The two ends of a history, where stray dates, thin weeks and part days would drag the rates down."""

from datetime import date

import numpy as np

from clinic_env import limits
from clinic_env.arrays import Flags, Floats, Ints
from clinic_env.history.calendar import Calendar
from clinic_env.history.layout import Layout
from clinic_env.history.questions import Answer
from clinic_env.history.table import MOST, Table

FEWEST_DATES = 5  # with fewer, no date stands out from the rest
# Stray dates lie beyond a gap of STRAY_DAYS, which is also STRAY_GAPS times the usual gap and twice a long one.
STRAY_DAYS = 45
STRAY_GAPS = 10
LONG_GAP = 0.9  # a quantile
# They hold at most STRAY_SHARE of the rows. In a short file they may hold STRAY_DATES dates' rows, up to SHORT_SHARE.
STRAY_SHARE = 0.02
STRAY_DATES = 3
SHORT_SHARE = 0.1
# A thin end lasts THIN_DAYS or more, has under half the usual patients, and stops where days reach RECOVERED of them.
THIN_DAYS = 3
RECOVERED = 0.7
MIDDLE_DAYS = 14  # the usual patients are measured on at least this many days
DEVIATIONS = 4  # a shortfall of this many standard deviations is no chance
UNSEEN = 7  # where this many requests are due, chance brings none once in a thousand times


def refuse_strays(table: Table, layout: Layout) -> None:
    """Raise a question if a few rows lie far before or after all others, unless the user has chosen that end."""
    days, rows = np.unique(table.days, return_counts=True)
    if not table.dated or len(days) < FEWEST_DATES:
        return
    gaps = np.diff(days)
    far = gaps > max(STRAY_DAYS, STRAY_GAPS * np.median(gaps), 2 * np.quantile(gaps, LONG_GAP, method="lower"))
    few = max(STRAY_SHARE * rows.sum(), min(STRAY_DATES * np.median(rows), SHORT_SHARE * rows.sum()), 1)
    rows_before = np.cumsum(rows)[:-1]  # (gap,)
    starts = days[1:][far & (rows_before <= few)]
    ends = days[:-1][far & (rows.sum() - rows_before <= few)]
    options = {}
    stray = np.zeros(len(table.days), bool)
    if len(starts) and not layout.start:
        options["start"] = date.fromordinal(starts[-1])
        stray |= table.days < starts[-1]
    if len(ends) and not layout.end:
        options["end"] = date.fromordinal(ends[0])
        stray |= table.days > ends[0]
    if options:
        day = date.fromordinal(table.days[stray][0])
        cause = f"row {table.row_numbers[stray][0]}: {day} lies far from the other dates"
        if np.ptp(days) >= limits.HISTORY_DAYS:
            cause += f", beyond the limit of {limits.HISTORY_DAYS:,} days"
        raise table.question(cause, Answer(f"stray rows left out: {stray.sum():,}", **options))


def whole_days(
    table: Table, calendar: Calendar, patients: Ints, present: Flags, layout: Layout, notes: list[str]
) -> Flags:
    """Return the (period,) flags `present` without ends that are thin or cut short. An end that the user chose stays.

    `patients` holds each period's total.
    """
    kept = present.copy()
    # The last days are judged like the first, with time running backwards.
    for option, given, direction in (("--start", layout.start, 1), ("--end", layout.end, -1)):
        inwards = np.flatnonzero(kept)[::direction]
        if given or not calendar.dated or len(inwards) <= 2:
            continue
        outermost = calendar.name(inwards[0])
        weekdays = calendar.weekdays[inwards] if calendar.daily else np.zeros_like(inwards)
        if calendar.daily and (thin := _thin_days(patients[inwards], weekdays)):
            span = " to ".join(map(calendar.name, sorted(inwards[[0, thin - 1]])))
            usual = patients[inwards[thin:]].mean()
            found = f"{span} is thin, at {patients[inwards[:thin]].mean():,.1f} a day against {usual:,.1f}"
            if table.counts:  # a count that is written down may well be true
                notes.append(f"{found}; {option} {calendar.name(inwards[thin])} leaves it out")
            else:
                kept[inwards[:thin]] = False
                notes.append(f"{found}, and is left out; {option} {outermost} keeps it")
            continue
        lacks_hours = _lacks_hours(calendar.steps, direction * table.minutes, inwards, weekdays, bool(table.counts))
        if lacks_hours or _far_too_few(patients[inwards], calendar.lengths[inwards], weekdays):
            kept[inwards[0]] = False
            notes.append(f"{outermost} looks cut short, and is left out; {option} {outermost} keeps it")
    return kept


def _thin_days(patients: Ints, weekdays: Ints) -> int:
    """How many of the first days have, together, under half the patients that the history's middle would suggest."""
    first, last = np.searchsorted(np.cumsum(patients), np.array([0.25, 0.75]) * patients.sum())  # the middle half
    if last - first + 1 < MIDDLE_DAYS:
        return 0
    middle = slice(first, last + 1)
    usual = np.bincount(weekdays[middle], patients[middle], 7) / np.bincount(weekdays[middle], minlength=7).clip(1)
    due = np.cumsum(usual[weekdays[: first + 1]])
    came = np.cumsum(patients[: first + 1])
    end = int(np.argmax(RECOVERED * due - came))
    thin = came[end] < due[end] / 2 and due[end] - came[end] > DEVIATIONS * np.sqrt(due[end]) + UNSEEN
    return end + 1 if thin and end + 1 >= THIN_DAYS else 0


def _lacks_hours(steps: Ints, minutes: Ints, inwards: Ints, weekdays: Ints, is_table: bool) -> bool:
    """Whether the first day begins after a time by which the days like it have had rows."""
    own = minutes[steps == inwards[0]]
    if not len(own) or not np.ptp(minutes):
        return False
    others = inwards[1:-1]
    alike = others[weekdays[1:-1] == weekdays[0]]
    earlier = np.bincount(steps[minutes < own.min()], minlength=steps.max() + 1)[alike if len(alike) else others]
    # A table by the hour has its early rows every day, and a log only by chance.
    usual = np.median(earlier)
    return bool(usual > UNSEEN or (is_table and usual > 0 and (earlier == usual).mean() >= MOST))


def _far_too_few(patients: Ints, lengths: Floats, weekdays: Ints) -> bool:
    """Whether the first period has under half the patients of any like it. Holidays recur, and so do not pass."""
    alike = weekdays[1:-1] == weekdays[0]
    if len(patients) <= FEWEST_DATES or not alike.any():
        return False
    others = (patients / lengths)[1:-1] * lengths[0]
    least = others[alike].min()
    return bool(patients[0] < least / 2 and least - patients[0] > DEVIATIONS * np.sqrt(least))
