"""The two ends of a history, where stray dates, thin weeks and part days would drag the rates down."""

from datetime import date

import numpy as np

from clinic_env import limits
from clinic_env.arrays import Flags, Floats, Ints
from clinic_env.history.calendar import Calendar
from clinic_env.history.dates import Timestamps
from clinic_env.history.layout import Layout
from clinic_env.history.questions import Answer, Question
from clinic_env.history.table import MOST, Table

STRAY_DAYS, STRAY_SHARE = 45, 0.02  # a stray lies this far from the rest, with at most this share of the rows
THIN, RECOVERED = 0.5, 0.7  # shares of the usual patients: over a thin end as a whole, and where it stops
SURE = 4  # standard deviations by which a thin end falls short
UNSEEN = 7  # rows that were due before a log's first time of day; chance leaves so many out once in a thousand


def refuse_strays(table: Table, stamps: Timestamps, layout: Layout) -> None:
    days, rows = np.unique(stamps.days, return_counts=True)
    if not stamps.dated or len(days) < 5:
        return
    gaps, before = np.diff(days), np.cumsum(rows)[:-1]
    few = max(STRAY_SHARE * rows.sum(), min(3 * np.median(rows), 0.1 * rows.sum()), 1)
    far = gaps > max(STRAY_DAYS, 10 * np.median(gaps), 2 * np.quantile(gaps, 0.9, method="lower"))
    early = np.flatnonzero(far & (before <= few) & (layout.start is None))
    late = np.flatnonzero(far & (rows.sum() - before <= few) & (layout.end is None))
    if len(early) or len(late):
        first, last = days[early[-1] + 1 if len(early) else 0], days[late[0] if len(late) else -1]
        stray = np.flatnonzero((stamps.days < first) | (stamps.days > last))
        ends = {}
        if len(early):
            ends["start"] = date.fromordinal(first)
        if len(late):
            ends["end"] = date.fromordinal(last)
        day = date.fromordinal(stamps.days[stray[0]])
        cause = f"row {table.row_numbers[stray[0]]}: {day} lies far from the other dates"
        if np.ptp(days) >= limits.HISTORY_DAYS:
            cause += f", beyond the limit of {limits.HISTORY_DAYS:,} days"
        raise Question(f"{table.path}: {cause}", Answer(f"stray rows left out: {len(stray):,}", **ends))


def whole_days(
    table: Table, calendar: Calendar, minutes: Ints, patients: Ints, present: Flags, layout: Layout, notes: list[str]
) -> Flags:
    """`present` without thin or cut-short ends, and notes. An end that the user has chosen stays."""
    kept = present.copy()
    for option, given, sign in (("--start", layout.start, 1), ("--end", layout.end, -1)):
        inwards = np.flatnonzero(kept)[::sign]
        if given or not calendar.dated or len(inwards) < 3:
            continue
        alike = calendar.weekdays[inwards] if calendar.daily else np.zeros(len(inwards), np.int64)
        thin = _thin_days(patients[inwards], alike) if calendar.daily else 0
        if thin:
            span = " to ".join(map(calendar.name, sorted(inwards[[0, thin - 1]])))
            few, usual = patients[inwards[:thin]].mean(), patients[inwards[thin:]].mean()
            found = f"{span} is thin, at {few:,.1f} a day against {usual:,.1f}"
            if table.counts:  # a count that is written down may well be true
                notes.append(f"{found}; {option} {calendar.name(inwards[thin])} leaves it out")
            else:
                kept[inwards[:thin]] = False
                notes.append(f"{found}, and is left out; {option} {calendar.name(inwards[0])} keeps it")
        elif _lacks_hours(calendar.steps, sign * minutes, inwards, alike, bool(table.counts)) or _far_too_few(
            patients[inwards], calendar.lengths[inwards], alike
        ):
            kept[inwards[0]] = False
            name = calendar.name(inwards[0])
            notes.append(f"{name} looks cut short, and is left out; {option} {name} keeps it")
    return kept


def _thin_days(patients: Ints, weekdays: Ints) -> int:
    """How many of the first days have, together, under half the patients of the history's middle."""
    first, last = np.searchsorted(np.cumsum(patients), np.array([0.25, 0.75]) * patients.sum())
    if last - first < 13:
        return 0
    middle = slice(first, last + 1)
    usual = np.bincount(weekdays[middle], patients[middle], 7) / np.bincount(weekdays[middle], minlength=7).clip(1)
    due, came = np.cumsum(usual[weekdays[: first + 1]]), np.cumsum(patients[: first + 1])
    end = int(np.argmax(RECOVERED * due - came))
    thin = came[end] < THIN * due[end] and due[end] - came[end] > SURE * np.sqrt(due[end]) + UNSEEN
    return end + 1 if thin and end >= 2 else 0


def _lacks_hours(steps: Ints, minutes: Ints, inwards: Ints, weekdays: Ints, regular: bool) -> bool:
    """Whether the first day begins after a time by which the days like it have had rows."""
    own = minutes[steps == inwards[0]]
    if not len(own) or not np.ptp(minutes):
        return False
    others = inwards[1:-1]
    alike = others[weekdays[1:-1] == weekdays[0]]
    earlier = np.bincount(steps[minutes < own.min()], minlength=steps.max() + 1)[alike if len(alike) else others]
    # A table by the hour has its early rows every day, and a log only by chance.
    usual = np.median(earlier)
    return bool(usual > UNSEEN or (regular and usual > 0 and (earlier == usual).mean() >= MOST))


def _far_too_few(patients: Ints, lengths: Floats, weekdays: Ints) -> bool:
    """Whether the first period has under half the patients of any like it. Holidays recur, and so do not pass."""
    alike = weekdays[1:-1] == weekdays[0]
    if len(patients) < 6 or not alike.any():
        return False
    others = (patients / lengths)[1:-1] * lengths[0]
    least = others[alike].min()
    return bool(patients[0] < least / 2 and least - patients[0] > SURE * np.sqrt(least))
