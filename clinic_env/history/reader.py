"""A demand file, in any of its three shapes, as patients by day and stream."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from clinic_env import limits
from clinic_env.errors import InputError
from clinic_env.history import filters, labels, names, roles
from clinic_env.history.calendar import Calendar, days_present, idle_weekdays, make_calendar
from clinic_env.history.counts import UNKNOWN, parse_counts
from clinic_env.history.date_role import find_date
from clinic_env.history.dates import Timestamps, parse_timestamps
from clinic_env.history.details import Details, read_details
from clinic_env.history.ends import refuse_strays, whole_days
from clinic_env.history.layout import Layout, fold
from clinic_env.history.periods import DAY, FINER, Period, find_period
from clinic_env.history.repeats import settle_repeats
from clinic_env.history.spellings import NO_TIME, minute
from clinic_env.history.table import Ints, Mask, Table, group_ids, read_table


@dataclass(frozen=True, eq=False)
class History:
    days: Ints  # (day,), rising: ordinals of dates if `dated`, else the file's own numbers
    dated: bool
    counts: Ints  # (day, stream), patients
    absent: tuple[str, ...]  # streams that the file does not hold; their counts are 0
    notes: tuple[str, ...]  # everything that was left out, filled in or guessed
    streams: tuple[str, ...] = ()  # those asked for, then any classes of the file's own
    period: str = DAY.name  # what a row of the file covers, in words
    lengths: NDArray[np.float64] | None = None  # (day,), days, if each "day" here is a week's total or longer
    reading: str = ""  # what was taken for the date, the class, the count and the period
    details: Details | None = None  # of a log that is read for a fit

    @property
    def weekdays(self) -> Ints:
        """(day,), Monday is 0. Only meaningful if `dated`."""
        return (self.days - 1) % 7


def read_history(
    path: str | os.PathLike[str], streams: Sequence[str], layout: Layout | None = None, *, to_fit: bool = False
) -> History:
    """Read a column for each stream; or date, stream and count; or one row a request.

    With `to_fit`, the file's own labels become further streams, and a log's `details` are read.
    """
    layout, path = layout or Layout(), Path(path)
    notes: list[str] = []
    table, stamps, stream_of = _rows_that_count(path, streams, layout, to_fit, notes)
    found = [
        stream_of[fold(label)] for label in (table.stream.cells if table.stream else (c.name for c in table.counts))
    ]
    streams = tuple(dict.fromkeys([*streams, *(name for name in stream_of.values() if name in found)]))
    stream = np.array([streams.index(name) for name in found])  # (label,)

    refuse_strays(table, stamps, layout)
    period = find_period(table, stamps, layout)
    calendar, steps = make_calendar(table, stamps, period, len(found)), period.steps(stamps)
    by_label, seen, unknown = _tally(table, stamps, steps, period, calendar, layout, notes)
    patients = by_label.sum(axis=1)
    present = days_present(table, calendar, seen, patients, layout, notes) & ~unknown
    present, cut = whole_days(table, calendar, steps, stamps.minutes, patients, present, layout)
    notes += cut
    if not present.any():
        raise InputError(f"{path}: no day is left with all its counts")
    counts = np.zeros((present.sum(), len(streams)), np.int64)
    np.add.at(counts.T, stream, by_label[present].T)
    if counts.max() > limits.PATIENTS_A_DAY:
        raise InputError(f"{path}: a day has more than the limit of {limits.PATIENTS_A_DAY:,} patients in a stream")

    details, further = None, ""
    if to_fit and table.stream and not table.counts and calendar.daily:
        used = present[steps]
        details, further = read_details(
            table.rows(used), stream[table.stream.codes[used]], stamps.days[used], layout, notes
        )
    elif layout.appointment_column or layout.outcome_column or layout.no_show:
        raise InputError(
            f"{path}: appointments and outcomes are read only from a log with a dated row for each request"
        )
    covers = "working days" if period is DAY and idle_weekdays(calendar, seen) else period.name
    return History(
        days=calendar.starts[present],
        dated=stamps.dated,
        counts=counts,
        absent=tuple(name for name in streams if name not in found),
        notes=tuple(f"{path.name}: {note}" for note in notes),
        streams=streams,
        period=covers,
        lengths=calendar.lengths[present] if period.days > 1 else None,
        reading=f"{path.name}: {roles.describe(table)}; period: {covers}{further}",
        details=details,
    )


def _rows_that_count(
    path: Path, streams: Sequence[str], layout: Layout, to_fit: bool, notes: list[str]
) -> tuple[Table, Timestamps, labels.Streams]:
    """The table with its roles, and without the rows that are filtered, out of range, unlabelled or listed twice."""
    known = labels.known_labels(streams, layout, to_fit)
    table = filters.apply_where(read_table(path, layout, known, notes), layout, notes)
    table = roles.without(table, *(c for c in table.unassigned if fold(c.name) in map(fold, layout.ignore)))
    table = roles.stream_columns(table, layout, known)
    dates = find_date(table, layout, notes)
    table, stamps = _with_stamps(replace(roles.without(table, dates), date=dates), layout)
    table = roles.assign(table, stamps, layout, known, to_fit, notes)
    labels.check_options(table, layout)

    inside = _in_range(path, stamps, layout)
    table, stamps = table.rows(inside), stamps.rows(inside)
    stream_of = labels.with_new_classes(table, known, streams, layout, to_fit)
    if table.counts:
        labels.refuse_double_counting(table, stamps.days, stream_of, streams, layout)
        if layout.id_column or layout.repeated_ids != "refuse":
            raise InputError(f"{path}: its rows are counts, not requests with ids; see --repeated-dates")
    if not table.stream:
        for column in table.counts:
            if fold(column.name) not in stream_of:
                raise InputError(f"{path}: column '{column.name}' counts for no stream; pass --map or --ignore")
        labels.note_spare_columns(table, stream_of, to_fit, notes)
        return table, stamps, stream_of
    kept = labels.labelled_rows(table, stream_of, layout, notes)
    table, stamps = table.rows(kept), stamps.rows(kept)
    if not table.counts:
        kept = filters.first_mentions(table, layout, notes)
        table, stamps = table.rows(kept), stamps.rows(kept)
        filters.note_mixed_rows(table, layout, notes)
    return table, stamps, stream_of


def _with_stamps(table: Table, layout: Layout) -> tuple[Table, Timestamps]:
    """Each row's day and time. The time may have a column of its own."""
    in_order = np.arange(1, len(table.row_numbers) + 1)
    if table.date is None:
        return table, Timestamps(in_order, np.full(len(in_order), NO_TIME), False)
    stamps = parse_timestamps(table, table.date, layout.date_order)
    days, cycle = stamps.days, int(np.ptp(stamps.days)) + 1
    cyclic = not stamps.dated and len(days) % cycle == 0 and (days == days[0] + (in_order - 1) % cycle).all()
    if cyclic and table.counts and not any(names.says(column.name, names.PLACE) for column in table.unassigned):
        return table, replace(stamps, days=in_order)  # the days are numbered afresh in each episode
    for column in table.unassigned if not np.ptp(stamps.minutes) else ():
        hours = column.kind == "number" and names.says(column.name, ("hour", "hr")) and len(column.cells) <= 24
        if (hours and not names.rank(column.name, names.COUNT)) or (
            column.kind == "clock" and not names.says(column.name, (*names.MEASURE, *names.APPOINTMENT))
        ):
            minutes = np.array([minute(cell) for cell in column.cells])[column.codes]
            return roles.without(table, column), replace(stamps, minutes=minutes)
    return table, stamps


def _in_range(path: Path, stamps: Timestamps, layout: Layout) -> Mask:
    if (layout.start or layout.end) and not stamps.dated:
        raise InputError(f"{path}: has no dates, so --start and --end cannot apply")
    days, inside = stamps.days, np.ones(len(stamps.days), bool)
    if layout.start:
        inside &= days >= layout.start.toordinal()
    if layout.end:
        inside &= days <= layout.end.toordinal()
    if not inside.any():
        span = f"{date.fromordinal(days.min())} to {date.fromordinal(days.max())}"
        raise InputError(f"{path}: no row lies between --start and --end; its dates run from {span}")
    return inside


def _tally(
    table: Table, stamps: Timestamps, steps: Ints, period: Period, calendar: Calendar, layout: Layout, notes: list[str]
) -> tuple[Ints, Mask, Mask]:
    """(period, label) patients; which periods have a row; and which have a count that is unknown."""
    span, label = len(calendar.starts), table.stream.codes if table.stream else np.zeros_like(steps)
    values, kept = np.ones((1, len(steps)), np.int64), np.ones(len(steps), bool)  # values: (column, row)
    if table.counts:
        values = np.array([parse_counts(table, column, layout, notes) for column in table.counts])
        key = group_ids(steps, label, *([stamps.minutes] if period is FINER else []))
        kept = settle_repeats(table, key, steps, values.clip(0).sum(axis=0), calendar.name, layout, notes)
    steps, label, values = steps[kept], label[kept], values[:, kept]
    width = len(table.stream.cells) if table.stream else 1
    sums = [np.bincount(steps * width + label, column.clip(0), span * width).reshape(span, width) for column in values]
    entries = np.bincount(steps * width + label, minlength=span * width).reshape(span, width)
    seen, unknown = entries.sum(axis=1) > 0, np.zeros(span, bool)
    unknown[steps[(values == UNKNOWN).any(axis=0)]] = True
    if table.counts and (gaps := (entries[seen] == 0).sum()):
        notes.append(f"{gaps:,} times a label has no row on a date that others have; it is read as 0 there")
    if period is FINER and len(rows := entries[seen].sum(axis=1)[1:-1]) and (short := (rows < np.median(rows)).sum()):
        notes.append(f"{short:,} days have fewer rows than most; the times that they lack are read as 0")
    return np.hstack(sums).astype(np.int64), seen, unknown
