"""Counts of patients, with decimal marks and thousands separators of either convention."""

import re

import numpy as np

from clinic_env import limits
from clinic_env.arrays import Ints
from clinic_env.errors import InputError
from clinic_env.history.layout import Layout, clean
from clinic_env.history.questions import Answer, Question
from clinic_env.history.table import Column, Table

UNKNOWN = -1  # a count that `--unknown-counts skip` passes over
ROUNDING_ERROR = 1e-9  # of a spreadsheet's arithmetic
THOUSANDS = r"\d{1,3}[.,]\d{3}"  # a number whose mark could be a decimal mark, or separate thousands

_SPELLINGS = {
    mark: re.compile(rf"\+?(\d+|[1-9]\d{{0,2}}(?:[{group} '\u2019]\d{{3}})+)(?:[{mark}](\d*))?(?:[eE]([-+]?\d\d?))?")
    for mark, group in ((".", ","), (",", "."))
}


def parse_counts(table: Table, column: Column, layout: Layout, notes: list[str], long_periods: bool = False) -> Ints:
    """Return the (row,) patients in a column. With `long_periods`, a few may be estimates, which are rounded."""
    texts = [clean(cell) for cell in column.cells]
    mark = layout.decimal if layout.decimal != "auto" else _decimal_mark(table, column, texts, notes)
    parsed = [cell if isinstance(cell, float) else parse_number(clean(cell), mark) for cell in column.cells]
    values = np.array(parsed, float)  # NaN for a cell that is no number
    if (unknown := ~(values >= 0)).any():
        if layout.unknown_counts is None:
            raise Question(
                table.cell_error(column, unknown.argmax(), "is not a count"),
                Answer("their days are left out", unknown_counts="skip"),
                Answer("or another number to read such cells as", unknown_counts=0),
            )
        skip = layout.unknown_counts == "skip"
        values[unknown] = UNKNOWN if skip else layout.unknown_counts
        fate = "their days are left out" if skip else f"read as {layout.unknown_counts}"
        notes.append(f"column '{column.name}': {unknown[column.codes].sum():,} cells hold no count; {fate}")
    if values.max() > limits.PATIENTS_A_DAY:
        raise table.cell_error(
            column, values.argmax(), f"is above the limit of {limits.PATIENTS_A_DAY:,} patients a day"
        )
    if (fractional := abs(values - values.round()) > ROUNDING_ERROR).any():
        code = fractional.argmax()
        error = table.cell_error(column, code, "is not a whole number of patients")
        if re.fullmatch(THOUSANDS, texts[code]):
            raise Question(error, Answer(f"'{mark}' separates thousands", decimal="," if mark == "." else "."))
        if not long_periods or fractional[column.codes].mean() > 1 / 2:
            raise InputError(f"{error}; if it is an estimate, round it in the file")
        notes.append(f"column '{column.name}': totals that are not whole, such as {texts[code]}, are rounded")
    return values.round().astype(np.int64)[column.codes]


def parse_number(text: str, mark: str) -> float | None:
    """Return the number, from 0 up, that is written with this decimal mark, or None."""
    found = _SPELLINGS[mark].fullmatch(text)
    return float(f"{re.sub(r'[^0-9]', '', found[1])}.{found[2] or 0}e{found[3] or 0}") if found else None


def _decimal_mark(table: Table, column: Column, texts: list[str], notes: list[str]) -> str:
    """Patients are whole, which settles nearly every column: 1,234 is no fraction, and 12,0 is no thousand."""
    marked = [code for code, cell in enumerate(column.cells) if isinstance(cell, str) and re.search(r"\d[.,]", cell)]
    readings = {mark: [parse_number(texts[code], mark) for code in marked] for mark in ".,"}
    if readings["."] == readings[","]:
        return "."
    whole = [mark for mark, values in readings.items() if all(v is not None and v.is_integer() for v in values)]
    if not whole:
        return min(readings, key=lambda mark: readings[mark].count(None))
    example = texts[marked[0]]
    if len(whole) == 2:  # all are like 12.000
        if not any(text.isdigit() for text in texts):
            error = table.cell_error(column, marked[0], "may hold a decimal mark or thousands")
            raise Question(error, Answer(decimal="."), Answer(decimal=","))
        whole = ["," if "." in example else "."]  # a column with decimals would show them in every cell
    if whole == [","] and table.separator == "," and not any("," in texts[code] for code in marked):
        return "."  # a file that separates cells with commas does not group thousands with points
    if all(re.fullmatch(THOUSANDS, texts[code]) for code in marked):
        notes.append(
            f"column '{column.name}': '{example}' is read as {parse_number(example, whole[0]):.0f}; see --decimal"
        )
    return whole[0]
