"""A demand file, in any of its three shapes, as patients by day and stream."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from difflib import get_close_matches
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from clinic_env import limits
from clinic_env.errors import InputError, some, suggest
from clinic_env.history.calendar import Calendar, Ints
from clinic_env.history.counts import parse_counts
from clinic_env.history.dates import parse_days
from clinic_env.history.layout import Layout, clean, fold
from clinic_env.history.table import TOTAL, Table, read_table


@dataclass(frozen=True, eq=False)
class History:
    days: Ints  # (day,), rising: ordinals of dates if `dated`, else the file's own numbers
    dated: bool
    counts: Ints  # (day, stream), patients
    absent: tuple[str, ...]  # streams that the file does not hold; their counts are 0
    notes: tuple[str, ...]  # everything that was left out, filled in or guessed

    @property
    def weekdays(self) -> Ints:
        """(day,), Monday is 0. Only meaningful if `dated`."""
        return (self.days - 1) % 7


def read_history(path: str | os.PathLike[str], streams: Sequence[str], layout: Layout | None = None) -> History:
    """Read a column for each stream; or date, stream and count; or one row a request."""
    layout, path = layout or Layout(), Path(path)
    notes: list[str] = []
    stream_of = _stream_of(streams, layout)
    table = read_table(path, layout, stream_of, notes)
    days, dated = _days(table, layout)
    inside = _in_range(path, days, dated, layout)
    if table.stream and table.counts:
        _refuse_double_counting(table.rows(inside), days[inside], stream_of, layout)
    if table.stream:
        inside &= _labelled(table, inside, stream_of, layout, notes)
    else:
        _note_spare_columns(table, stream_of, layout, notes)
    if not inside.all():
        table, days = table.rows(inside), days[inside]

    if table.stream:
        folded = [fold(cell) for cell in table.stream.cells]
        shown = dict(zip(folded, map(clean, table.stream.cells), strict=True))
        position = {label: index for index, label in enumerate(shown)}
        labels, label = (list(shown.values()), np.array([position[name] for name in folded])[table.stream.codes])
        values = parse_counts(table, table.counts[0], layout, notes) if table.counts else np.ones_like(days)
        rows = table.numbers
    else:
        labels = [column.name for column in table.counts]
        values = np.concatenate([parse_counts(table, column, layout, notes) for column in table.counts])
        label = np.repeat(np.arange(len(labels)), len(days))
        days, rows = np.tile(days, len(labels)), np.tile(table.numbers, len(labels))
    unmet = [name for name in layout.map if fold(name) not in map(fold, labels)]
    if unmet:
        raise InputError(f"{path}: --map: found no '{unmet[0]}'; {suggest(unmet[0], labels + table.spare)}")

    calendar = Calendar(table, days, dated, len(labels))
    by_label, present = calendar.tally(rows, label, values, layout, notes)
    if not table.stream:
        _refuse_totals(path, labels, by_label[present], stream_of, layout)
    counts = np.zeros((len(present), len(streams)), np.int64)
    for name, patients in zip(labels, by_label.T, strict=True):
        counts[:, stream_of[fold(name)]] += patients
    if counts.max() > limits.PATIENTS_A_DAY:
        raise InputError(f"{path}: a day has more than the limit of {limits.PATIENTS_A_DAY:,} patients in a stream")
    if not present.any():
        raise InputError(f"{path}: no day is left with all its counts")
    found = {stream_of[fold(name)] for name in labels}
    absent = tuple(name for index, name in enumerate(streams) if index not in found)
    kept = calendar.first + np.flatnonzero(present)
    return History(kept, dated, counts[present], absent, tuple(f"{path.name}: {note}" for note in notes))


def _stream_of(streams: Sequence[str], layout: Layout) -> dict[str, int]:
    """The folded names that count for a stream, and its index."""
    own = {fold(name): index for index, name in enumerate(streams)}
    for label, stream in layout.map.items():
        if fold(stream) not in own:
            raise InputError(f"--map {label}={stream}: the clinic has no such stream; {suggest(stream, streams)}")
    mapped = own | {fold(label): own[fold(stream)] for label, stream in layout.map.items()}
    return {label: index for label, index in mapped.items() if label not in map(fold, layout.ignore)}


def _days(table: Table, layout: Layout) -> tuple[Ints, bool]:
    in_order = np.arange(1, len(table.numbers) + 1)
    if table.date is None:
        return in_order, False
    days, dated = parse_days(table, table.date, layout.date_order)
    period = int(np.ptp(days)) + 1
    if not dated and not table.stream and len(days) % period == 0 and (days == days[0] + (in_order - 1) % period).all():
        return in_order, False  # the days are numbered afresh in each episode
    return days, dated


def _in_range(path: Path, days: Ints, dated: bool, layout: Layout) -> NDArray[np.bool_]:
    if (layout.start or layout.end) and not dated:
        raise InputError(f"{path}: has no dates, so --start and --end cannot apply")
    inside = np.ones(len(days), bool)
    if layout.start:
        inside &= days >= layout.start.toordinal()
    if layout.end:
        inside &= days <= layout.end.toordinal()
    if not inside.any():
        span = f"{date.fromordinal(days.min())} to {date.fromordinal(days.max())}"
        raise InputError(f"{path}: no row lies between --start and --end; its dates run from {span}")
    return inside


def _labelled(
    table: Table, inside: NDArray[np.bool_], stream_of: dict[str, int], layout: Layout, notes: list[str]
) -> NDArray[np.bool_]:
    """The rows whose label counts for a stream. Once the user maps labels, the rest are left out, not refused."""
    column = table.stream
    assert column is not None
    labels = [fold(cell) for cell in column.cells]
    known, rows = np.array([label in stream_of for label in labels]), np.bincount(column.codes[inside])
    ignored, left_out = set(map(fold, layout.ignore)), []
    for code in np.flatnonzero(rows).tolist():
        if not known[code] and labels[code] not in ignored:
            if not layout.map and not TOTAL.fullmatch(labels[code]):
                advice = "pass --map LABEL=STREAM or --ignore LABEL"
                raise table.fault(column, code, f"is no stream ({suggest(labels[code], stream_of)}); {advice}")
            left_out.append(f"'{clean(column.cells[code]):.40}' ({rows[code]:,} rows)")
    if left_out:
        notes.append(f"these labels count for no stream, and are left out: {some(left_out)}")
    if not known[column.codes[inside]].any():
        raise InputError(f"{table.path}: no label in column '{column.name}' counts for a stream: {some(left_out)}")
    return known[column.codes]


def _note_spare_columns(table: Table, stream_of: dict[str, int], layout: Layout, notes: list[str]) -> None:
    spare = [name for name in table.spare if fold(name) not in map(fold, layout.ignore)]
    lacking = set(stream_of) - {fold(column.name) for column in table.counts}
    for name in spare:
        for near in get_close_matches(fold(name), lacking, n=1, cutoff=0.8):
            raise InputError(
                f"{table.path}: column '{name}': did you mean '{near}'? Rename it, or pass --map or --ignore"
            )
    if spare:
        notes.append(f"these columns count for no stream, and are left out: {some(spare)}")


def _refuse_double_counting(table: Table, days: Ints, stream_of: dict[str, int], layout: Layout) -> None:
    """A total shows only beside all its parts, so this looks at the unmapped labels too, forgivingly."""
    assert table.stream is not None
    labels, (dates, day) = table.stream.cells, np.unique(days, return_inverse=True)
    try:
        values = parse_counts(table, table.counts[0], replace(layout, unknown_counts=0), [])
    except InputError:  # it is reported later, if it lies in a row that counts
        return
    if layout.map and len(dates) * len(labels) <= limits.FILE_CELLS:
        by_label = np.zeros((len(dates), len(labels)), np.int64)
        np.add.at(by_label, (day, table.stream.codes), values)
        _refuse_totals(table.path, list(map(clean, labels)), by_label, stream_of, layout)


def _refuse_totals(path: Path, labels: list[str], by_label: Ints, stream_of: dict[str, int], layout: Layout) -> None:
    """A mapped label that is, day after day, about as large as all the others together is their total."""
    busy = by_label[by_label.sum(axis=1) >= 10]
    if len(labels) < 3 or len(busy) < 10 or sum(fold(label) in stream_of for label in labels) < 2:
        return
    whole, mapped = busy.sum(axis=1), set(map(fold, layout.map))
    for name, patients in zip(labels, busy.T, strict=True):
        if fold(name) in mapped and (abs(2 * patients - whole) <= 0.005 * whole).mean() > 0.9:
            raise InputError(
                f"{path}: '{name}' is the total of the other counts, so its patients would be counted twice; "
                "map either it or its parts"
            )
