"""Requests that a log lists more than once."""

import re

import numpy as np

from clinic_env.arrays import Flags, Ints
from clinic_env.history import names
from clinic_env.history.layout import Layout, clean
from clinic_env.history.questions import Answer
from clinic_env.history.table import BLANK, Column, Table, group_ids

# The words of an id that belongs to the request. A medical record number (MRN) belongs to the patient.
REQUEST_ID = {*names.ID, *names.REQUEST, *names.NUMBER, "appointment", "appt", "case", "record", "row"} - {"mrn"}
ROWS_AN_ID = 4  # a column whose cells each fill this many rows holds ids only if each soon disappears
FEWEST_PASTED = 20  # rows; the halves of a shorter log can be equal by chance
DISTINCT_ROWS = 0.9  # a log with patients' ids and fewer distinct rows than this share lists requests twice


def first_mentions(table: Table, layout: Layout, notes: list[str]) -> Flags:
    """Return (row,) flags for the rows of a log that count, where a request may be listed twice."""
    kept = np.ones(len(table.row_numbers), bool)
    what, key = _identity(table, layout)
    if key is None:
        if layout.repeated_ids == "first":
            raise table.error("--repeated-ids: found no column of ids; name it with --id-column")
        return kept
    first_rows = np.unique(key, return_index=True)[1]
    again = np.delete(np.arange(len(key)), first_rows)
    if len(again) and layout.repeated_ids == "refuse":
        first, second = table.row_numbers[key == key[again[0]]][:2]
        raise table.question(
            f"row {second} repeats {what} of row {first} ({len(again):,} rows do so)",
            Answer("each request counts once", repeated_ids="first"),
            Answer("every row counts", repeated_ids="keep"),
        )
    if len(again):
        kept[again] = layout.repeated_ids == "keep"
        notes.append(f"{len(again):,} rows repeat {what} of another, and are {'kept' if kept.all() else 'left out'}")
    return kept


def _identity(table: Table, layout: Layout) -> tuple[str, Ints | None]:
    """What tells one request from another, in words and for each row."""
    rows = len(table.row_numbers)
    if layout.id_column is not None:
        column = table.named(layout.id_column, "--id-column")
        return (f"the '{column.name}'", _ids(column)) if column else ("", None)
    varied = [
        column
        for column in table.unassigned
        if column.kind in ("text", "number")
        if names.is_id(column.name) or all(re.fullmatch(r"[A-Za-z]+[-/]?\d{3,}", clean(c)) for c in column.sample)
        if len(column.cells) > rows / ROWS_AN_ID or _is_short_lived(table, column)
    ]
    own = [column for column in varied if set(names.words_of(column.name)) <= REQUEST_ID]
    if own:
        column = max(own, key=lambda column: len(column.cells))
        return f"the '{column.name}'", _ids(column)
    # A patient may well come twice, so without an id of the request it takes whole rows, and many of them.
    columns = [column.codes for column in (table.date, table.stream, *table.unassigned) if column]
    half = rows // 2
    if rows >= FEWEST_PASTED and all(np.array_equal(c[:half], c[half:]) for c in columns) and np.ptp(columns[0]) > 1:
        return "every cell", np.tile(np.arange(half), 2)
    if varied and (whole := group_ids(*columns)).max() < DISTINCT_ROWS * rows:
        return "every cell", whole
    return "", None


def _is_short_lived(table: Table, column: Column) -> bool:
    """Whether most cells stand in a small part of the period, as the id of a case does and that of a site does not."""
    first, last = np.full(len(column.cells), np.inf), np.full(len(column.cells), -np.inf)
    np.minimum.at(first, column.codes, table.days)
    np.maximum.at(last, column.codes, table.days)
    return len(column.cells) > ROWS_AN_ID and np.median(last - first) <= np.ptp(table.days) / ROWS_AN_ID


def _ids(column: Column) -> Ints:
    """(row,): a number for each id. Every blank gets its own, since a blank is nobody's id."""
    blank = np.zeros(len(column.cells), bool)
    for code in np.flatnonzero(np.bincount(column.codes) > 1):
        blank[code] = bool(BLANK.fullmatch(clean(column.cells[code])))
    return np.where(blank[column.codes], -1 - np.arange(len(column.codes)), column.codes)
