"""Counts of patients, with decimal marks and thousands separators of either convention."""

import re

import numpy as np
from numpy.typing import NDArray

from clinic_env import limits
from clinic_env.history.layout import Layout, clean
from clinic_env.history.table import Column, Table

UNKNOWN = -1  # a count that `--unknown-counts skip` passes over

_SPELLINGS = {
    mark: re.compile(rf"\+?(\d+|[1-9]\d{{0,2}}(?:[{group} '\u2019]\d{{3}})+)(?:[{mark}](\d*))?(?:[eE]([-+]?\d\d?))?")
    for mark, group in ((".", ","), (",", "."))
}


def parse_counts(table: Table, column: Column, layout: Layout, notes: list[str]) -> NDArray[np.int64]:
    """(row,), patients."""
    texts = [clean(cell) for cell in column.cells]
    mark = layout.decimal if layout.decimal != "auto" else _decimal_mark(table, column, texts, notes)
    values, unknown = np.empty(len(texts), np.int64), np.zeros(len(texts), bool)
    for code, (cell, text) in enumerate(zip(column.cells, texts, strict=True)):
        value = cell if isinstance(cell, float) else _value(text, mark)
        if value is None or value < 0:
            if layout.unknown_counts is None:
                raise table.cell_error(
                    column,
                    code,
                    "is not a count; --unknown-counts N reads such cells as N, and --unknown-counts skip "
                    "leaves their days out",
                )
            value, unknown[code] = UNKNOWN if layout.unknown_counts == "skip" else layout.unknown_counts, True
        if value > limits.PATIENTS_A_DAY:
            raise table.cell_error(column, code, f"is above the limit of {limits.PATIENTS_A_DAY:,} patients a day")
        if abs(value - round(value)) > 1e-9:
            hint = f"; if '{mark}' separates thousands, see --decimal" if re.search(r"[.,]\d{3}$", text) else ""
            raise table.cell_error(column, code, f"is not a whole number of patients{hint}")
        values[code] = round(value)
    if unknown.any():
        fate = "their days are left out" if layout.unknown_counts == "skip" else f"read as {layout.unknown_counts}"
        notes.append(f"column '{column.name}': {unknown[column.codes].sum():,} cells hold no count; {fate}")
    return values[column.codes]


def _value(text: str, mark: str) -> float | None:
    found = _SPELLINGS[mark].fullmatch(text)
    return float(f"{re.sub(r'[^0-9]', '', found[1])}.{found[2] or 0}e{found[3] or 0}") if found else None


def _decimal_mark(table: Table, column: Column, texts: list[str], notes: list[str]) -> str:
    """Patients are whole, which settles nearly every column: 1,234 is no fraction, and 12,0 is no thousand."""
    marked = [code for code, cell in enumerate(column.cells) if isinstance(cell, str) and re.search(r"\d[.,]", cell)]
    readings = {mark: [_value(texts[code], mark) for code in marked] for mark in ".,"}
    if readings["."] == readings[","]:
        return "."
    whole = [mark for mark, values in readings.items() if all(v is not None and v.is_integer() for v in values)]
    if not whole:
        return min(readings, key=lambda mark: readings[mark].count(None))
    example = texts[marked[0]]
    if len(whole) == 2:  # all are like 12.000
        if not any(text.isdigit() for text in texts):
            raise table.cell_error(
                column, marked[0], "may hold a decimal mark or thousands; pass --decimal . or --decimal ,"
            )
        whole = ["," if "." in example else "."]  # a column with decimals would show them in every cell
    if whole == [","] and table.separator == "," and not any("," in texts[code] for code in marked):
        return "."  # a file that separates cells with commas does not group thousands with points
    if all(re.fullmatch(r"\d{1,3}[.,]\d{3}", texts[code]) for code in marked):
        notes.append(f"column '{column.name}': '{example}' is read as {_value(example, whole[0]):.0f}; see --decimal")
    return whole[0]
