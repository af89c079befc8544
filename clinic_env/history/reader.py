"""Reading a demand file into patients by day and stream. `HistoryReader.read` lists the steps."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np

from clinic_env import limits
from clinic_env.arrays import Flags, Floats, Ints
from clinic_env.errors import some
from clinic_env.history import filters, labels, roles
from clinic_env.history.absences import unreported
from clinic_env.history.calendar import Calendar, days_present, idle_weekdays, make_calendar
from clinic_env.history.class_role import with_classes, with_stream_columns
from clinic_env.history.count_role import with_count
from clinic_env.history.counts import UNKNOWN, parse_counts
from clinic_env.history.date_role import with_dates
from clinic_env.history.details import Details, read_details
from clinic_env.history.ends import refuse_strays, whole_days
from clinic_env.history.ids import first_mentions
from clinic_env.history.layout import DETAIL_OPTIONS, Layout, flag, fold
from clinic_env.history.periods import DAY, FINER, find_period
from clinic_env.history.questions import read_or_ask
from clinic_env.history.repeats import settle_repeats, splitting
from clinic_env.history.stocks import as_arrivals
from clinic_env.history.table import Table, group_ids, read_table


@dataclass(frozen=True, eq=False)
class History:
    """The patients that a file shows for each day and stream, and how the file was read."""

    days: Ints  # (day,), rising: ordinals of dates if `dated`, else the file's own numbers
    dated: bool  # whether the file has dates, and not only day numbers
    counts: Ints  # (day, stream), patients
    absent: tuple[str, ...]  # streams that the file does not hold; their counts are 0
    notes: tuple[str, ...]  # everything that was left out, filled in or guessed
    streams: tuple[str, ...] = ()  # those asked for, then any classes of the file's own
    period: str = DAY.name  # what a row of the file covers, in words
    lengths: Floats | None = None  # (day,), days, if each "day" here is a week's total or longer
    reading: str = ""  # how many patients were found, and what was taken for each role
    details: Details | None = None  # of a log that is read for a fit

    @property
    def weekdays(self) -> Ints:
        """(day,): each day's weekday, where Monday is 0. It means something only if `dated`."""
        return (self.days - 1) % 7


def read_history(
    path: str | os.PathLike[str], streams: Sequence[str], layout: Layout | None = None, *, to_fit: bool = False
) -> History:
    """Read the file at `path`, and return the patients of each of `streams` by day.

    The file may have a column for each stream, a row for each count, or a row for each request. `layout` settles what
    the file leaves open. With `to_fit`, the file's own labels become further streams, and a log's `details` are read.
    A file that is unreadable or in doubt raises an `InputError`, which names the options that settle the doubt.
    """
    layout = layout or Layout()
    return read_or_ask(HistoryReader(Path(path), streams, layout, to_fit).read, layout)


class HistoryReader:
    """A file that is parsed once, and can then be read under several layouts, so that advice is cheap to try."""

    def __init__(self, path: Path, streams: Sequence[str], layout: Layout, to_fit: bool) -> None:
        self.streams = streams
        self.to_fit = to_fit
        self.notes: list[str] = []
        self.table = read_table(path, layout, labels.known_labels(streams, layout, to_fit), self.notes)

    def read(self, layout: Layout) -> History:
        """Return the history under `layout`. A doubt raises a `Question`."""
        notes = list(self.notes)
        known = labels.known_labels(self.streams, layout, self.to_fit)
        table = filters.apply_where(self.table, layout, notes)
        table = _assign_roles(table, layout, known, self.to_fit, notes)
        table = _between_start_and_end(table, layout)
        totals = labels.totals_among(table, layout, notes)
        stream_of = labels.with_new_classes(table, known, totals, self.streams, layout, self.to_fit)
        if table.counts:
            labels.refuse_double_counting(table, stream_of, self.streams, layout)
        table = _rows_that_count(table, stream_of, totals, layout, self.to_fit, notes)
        found = [stream_of[fold(label)] for label in table.labels]
        streams = tuple(dict.fromkeys([*self.streams, *(name for name in stream_of.values() if name in found)]))
        stream_of_label = np.array([streams.index(name) for name in found])

        refuse_strays(table, layout)
        period = find_period(table, layout)
        calendar = make_calendar(table, period)
        by_label, seen, unknown = _add_up(table, calendar, layout, notes)
        present = days_present(table, calendar, seen, by_label.sum(axis=1), layout, notes) & ~unknown
        by_label, present = as_arrivals(table, by_label, present, period, layout, notes)
        present = whole_days(table, calendar, by_label.sum(axis=1), present, layout, notes)
        if not present.any():
            raise table.error("no day is left with all its counts")
        counts = np.zeros((present.sum(), len(streams)), np.int64)
        np.add.at(counts.T, stream_of_label, by_label[present].T)
        if counts.max() > limits.PATIENTS_A_DAY:
            raise table.error(f"a day has more than the limit of {limits.PATIENTS_A_DAY:,} patients in a stream")

        details = None
        detail_columns = ""
        if self.to_fit and table.stream and not table.counts and calendar.daily:
            details, detail_columns = read_details(table, stream_of_label[table.stream.codes], layout, notes)
        elif given := [option for option in DETAIL_OPTIONS if getattr(layout, option)]:
            raise table.error(f"{flag(given[0])} applies only to a log with a dated row for each request")
        covers = "working days" if period is DAY and idle_weekdays(calendar, seen) else period.name
        days = calendar.lengths[present].sum()
        found_in = f"{counts.sum():,} patients in {present[calendar.steps].sum():,} rows and {days:,.0f} days"
        return History(
            days=calendar.starts[present],
            dated=table.dated,
            counts=counts,
            absent=tuple(name for name in streams if name not in found),
            notes=tuple(f"{table.path.name}: {note}" for note in notes),
            streams=streams,
            period=covers,
            lengths=calendar.lengths[present] if period.days > 1 else None,
            reading=f"{table.path.name}: {found_in}; {_describe_roles(table)}; period: {covers}{detail_columns}",
            details=details,
        )


def _assign_roles(table: Table, layout: Layout, known: labels.Streams, to_fit: bool, notes: list[str]) -> Table:
    """The table with its date, its classes and its counts."""
    table = table.without(*(column for column in table.unassigned if fold(column.name) in map(fold, layout.ignore)))
    table = with_stream_columns(table, layout, known)
    table = with_dates(table, layout, notes)
    table = with_classes(table, layout, known, to_fit)
    if table.stream:
        # Rows without dates are days in order, which they cannot be if they are requests or have labels.
        if table.date is None and (table.stream.name or not roles.figures(table)):
            raise table.error(
                f"has no dates under {some(list(table.header))}; if a column numbers the days, --date-column names it"
            )
        table = with_count(table, layout, notes)
    labels.check_options(table, layout)
    return table


def _between_start_and_end(table: Table, layout: Layout) -> Table:
    if not (layout.start or layout.end):
        return table
    if not table.dated:
        raise table.error("has no dates, so --start and --end cannot apply")
    start = layout.start or date.min
    end = layout.end or date.max
    inside = (table.days >= start.toordinal()) & (table.days <= end.toordinal())
    if not inside.any():
        span = f"{date.fromordinal(table.days.min())} to {date.fromordinal(table.days.max())}"
        raise table.error(f"no row lies between --start and --end; its dates run from {span}")
    return table.rows(inside)


def _rows_that_count(
    table: Table, stream_of: labels.Streams, totals: list[str], layout: Layout, to_fit: bool, notes: list[str]
) -> Table:
    """The table without the rows whose label counts for no stream, and without requests that are listed twice."""
    if table.counts and (layout.id_column or layout.repeated_ids != "refuse"):
        raise table.error("its rows are counts, not requests with ids; see --repeated-dates")
    if not table.stream:
        labels.check_columns(table, stream_of, to_fit, notes)
        return table
    table = table.rows(labels.labelled_rows(table, stream_of, totals, layout, to_fit, notes))
    if not table.counts:
        table = table.rows(first_mentions(table, layout, notes))
        filters.note_mixed_rows(table, layout, notes)
    return table


def _add_up(table: Table, calendar: Calendar, layout: Layout, notes: list[str]) -> tuple[Ints, Flags, Flags]:
    """(period, label) patients; which periods have a row; and which have a count that is unknown."""
    steps = calendar.steps
    period = calendar.period
    label = table.stream.codes if table.stream else np.zeros_like(steps)
    values = np.ones((1, len(steps)), np.int64)  # (column, row), patients
    kept = np.ones(len(steps), bool)
    groups = [table.stream] if table.stream else []
    if table.counts:
        values = np.array([parse_counts(table, column, layout, notes, period.days > 1) for column in table.counts])
        key = group_ids(steps, label, table.minutes) if period is FINER else group_ids(steps, label)
        kept = settle_repeats(table, key, calendar, values.clip(0).sum(axis=0), layout, notes)
        groups += splitting(roles.groupings(table), key) if kept.all() else []
    unknown = unreported(table, calendar, groups, values.clip(0).sum(axis=0), layout, notes)
    steps, label, values = steps[kept], label[kept], values[:, kept]
    shape = (len(calendar.starts), len(table.stream.cells) if table.stream else 1)
    cell = np.ravel_multi_index((steps, label), shape)
    sums = [np.bincount(cell, column.clip(0), np.prod(shape)).reshape(shape) for column in values]
    rows = np.bincount(cell, minlength=np.prod(shape)).reshape(shape)
    seen = rows.sum(axis=1) > 0
    unknown[steps[(values == UNKNOWN).any(axis=0)]] = True

    if table.counts and (gaps := (rows[seen & ~unknown] == 0).sum()):
        notes.append(f"{gaps:,} times a label has no row on a date that others have; it is read as 0 there")
    inner_days = rows[seen].sum(axis=1)[1:-1]
    if period is FINER and len(inner_days) and (short := (inner_days < np.median(inner_days)).sum()):
        notes.append(f"{short:,} days have fewer rows than most; the times that they lack are read as 0")
    return np.hstack(sums).astype(np.int64), seen, unknown


def _describe_roles(table: Table) -> str:
    dates = f"'{table.date.name}'" if table.date else "none, rows in order"
    classes = "a column each"
    if table.stream:
        classes = f"'{table.stream.name}'" if table.stream.name else "one for all"
    counts = some([f"'{column.name}'" for column in table.counts]) or "one for each row"
    return f"date: {dates}; class: {classes}; count: {counts}"
