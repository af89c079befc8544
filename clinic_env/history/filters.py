"""Rows that are not wanted, because they fail --where."""

import re

import numpy as np

from clinic_env.arrays import Flags
from clinic_env.errors import InputError, some, suggest
from clinic_env.history import names
from clinic_env.history.layout import Layout, clean, filtered_columns, fold
from clinic_env.history.roles import groupings
from clinic_env.history.table import FEW_LABELS, Column, Table


def apply_where(table: Table, layout: Layout, notes: list[str]) -> Table:
    """Return the rows that meet `layout.where`. Values for one column are alternatives, and all columns must agree."""
    wanted: dict[tuple[Column, bool], Flags] = {}
    for condition in layout.where:
        found = re.fullmatch(r"(.+?)(!?)=(.*)", condition, re.DOTALL)
        if not found:
            raise InputError(f"--where {condition}: write COLUMN=VALUE, COLUMN=A,B or COLUMN!=VALUE")
        name, negation, values = found.groups()
        column = table.named(name, "--where")
        assert column is not None
        cells = np.array([fold(cell) for cell in column.cells], object)
        for value in [values] if fold(values) in cells else values.split(","):
            if fold(value) not in cells:
                hint = suggest(value, map(clean, column.cells[:30]))
                raise table.error(f"--where: column '{column.name}' never holds '{value}'; {hint}")
            key = (column, not negation)
            wanted[key] = wanted.get(key, False) | (cells == fold(value))
    kept = np.ones(len(table.row_numbers), bool)
    for (column, keep), matches in wanted.items():
        kept &= matches[column.codes] == keep
    if not kept.any():
        raise table.error(f"no row meets all of --where {' and '.join(layout.where)}")
    if wanted:
        notes.append(f"--where keeps {kept.sum():,} of {len(kept):,} rows")
    return table.rows(kept)


def note_mixed_rows(table: Table, layout: Layout, notes: list[str]) -> None:
    """Note that a log counts the rows of every site and status, which may be more than the user means."""
    mixed = [
        column.listed()
        for column in groupings(table)
        if len(column.cells) <= FEW_LABELS and fold(column.name) not in filtered_columns(layout)
        if not names.says_only(column.name, names.CALENDAR) and not names.is_id(column.name)
    ]
    if mixed:
        notes.append(f"every row counts, whatever its {some(mixed)}; --where picks some")
