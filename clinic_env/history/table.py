"""Finding the header, the shape and the rows of data, and keeping the columns that matter."""

import re
from array import array
from collections.abc import Collection
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from clinic_env import limits
from clinic_env.errors import InputError, suggest
from clinic_env.history.layout import Layout, clean, fold
from clinic_env.history.sheets import TOP_ROWS, Row, Rows, open_rows

# A column whose name holds one of these words has that role, unless an option gives it to another.
ROLE_WORDS = {
    "date": ("date", "dt", "datetime", "timestamp", "datum", "day", "time", "requested"),
    "stream": ("stream", "class", "priority", "type", "category", "label"),
    "count": ("count", "value", "n", "patients", "requests", "arrivals", "demand"),
}
TOTAL = re.compile(r"((grand|sub) ?)?(totals?|sum|summe|gesamt)\b.*|all|overall|average|mean")
_DATA = re.compile(r"[-+\d\s.,:/TZ]*\d[-+\d\s.,:/TZ]*")


@dataclass(frozen=True, eq=False)
class Column:
    """Each distinct cell is stored, and so parsed, once."""

    name: str
    cells: list[Any]
    codes: NDArray[np.intc]  # (row,), index into `cells`

    def rows(self, chosen: NDArray[np.bool_]) -> "Column":
        used, codes = np.unique(self.codes[chosen], return_inverse=True)
        return Column(self.name, [self.cells[code] for code in used], codes.astype(np.intc))


@dataclass(frozen=True, eq=False)
class Table:
    """`stream` is None with a column for each stream. `counts` is empty with one row a request."""

    path: Path
    separator: str
    numbers: NDArray[np.intc]  # (row,), as the user's editor counts them
    date: Column | None
    stream: Column | None
    counts: list[Column]
    spare: list[str]  # names of the columns not read

    def rows(self, chosen: NDArray[np.bool_]) -> "Table":
        date, stream = (column.rows(chosen) if column else None for column in (self.date, self.stream))
        counts = [column.rows(chosen) for column in self.counts]
        return Table(self.path, self.separator, self.numbers[chosen], date, stream, counts, self.spare)

    def fault(self, column: Column, code: int, cause: str) -> InputError:
        """An error at the first row that holds the cell `code`."""
        row, cell = self.numbers[np.argmax(column.codes == code)], clean(column.cells[code])
        shown = f"'{cell:.40}'" if cell else "a blank"
        return InputError(f"{self.path}: row {row}, column '{column.name}': {shown} {cause}")


def read_table(path: Path, layout: Layout, labels: Collection[str], notes: list[str]) -> Table:
    """`labels` are the folded names that stand for a stream."""
    given = {fold(getattr(layout, f"{role}_column") or "") for role in ROLE_WORDS} - {""}
    known = {*labels, *given}
    rows, separator, sheet_notes = open_rows(path, layout.sheet, lambda top: _find_header(top, known)[0])
    notes += sheet_notes
    top = list(islice(rows, TOP_ROWS))
    merit, at = _find_header([row for _, row in top], known)
    if merit[1] < 1:
        raise InputError(f"{path}: found no header row; the columns need names, such as date,emergency,inpatient")
    header = [clean(cell) for cell in top[at][1]]
    if len(header) > limits.COLUMNS:
        raise InputError(f"{path}: has {len(header):,} columns, above the limit of {limits.COLUMNS:,}")
    date, stream, counts = _roles(path, header, layout, labels)
    wanted = [index for index in (date, stream, *counts) if index is not None]
    numbers, columns = _collect(path, chain(top[at + 1 :], rows), top[at][1], wanted, notes)
    return Table(
        path=path,
        separator=separator,
        numbers=numbers,
        date=None if date is None else columns[date],
        stream=None if stream is None else columns[stream],
        counts=[columns[index] for index in counts],
        spare=[name for index, name in enumerate(header) if name and index not in wanted],
    )


def _find_header(top: list[Row], known: Collection[str]) -> tuple[tuple[int, int], int]:
    """The row with the most names that we know, then the most names; and those two counts."""
    best = ((0, 0), 0)
    for index, row in enumerate(top):
        cells = [cell for cell in row[: limits.COLUMNS] if clean(cell)]
        if any(fold(cell) not in known and _DATA.fullmatch(clean(cell)) for cell in cells):
            continue
        names = [fold(cell) for cell in cells]
        familiar = sum(name in known or any(_rank(name, role) for role in ROLE_WORDS) for name in names)
        if (familiar, len(names)) > best[0]:
            best = ((familiar, len(names)), index)
    return best


def _rank(name: str, role: str) -> int:
    """Above 0 if the name suggests the role; the higher, the more surely."""
    words, parts = ROLE_WORDS[role], re.findall(r"[^\W\d]+", name)
    loose = [word for word in words if word in parts and (word not in ("day", "n") or len(parts) == 1)]
    return len(words) - words.index(loose[0]) if loose else 0


def _roles(
    path: Path, header: list[str], layout: Layout, labels: Collection[str]
) -> tuple[int | None, int | None, list[int]]:
    names = [fold(re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name)) for name in header]
    folded = [fold(name) for name in header]
    streams = [index for index, name in enumerate(folded) if name in labels]

    def find(role: str, taken: Collection[int | None]) -> int | None:
        given = getattr(layout, f"{role}_column")
        if given is not None:
            if fold(given) in folded:
                return folded.index(fold(given))
            if fold(given) == "none":
                return None
            raise InputError(f"{path}: --{role}-column: there is no column '{given}'; {suggest(given, header)}")
        ranks = [0 if index in taken else _rank(name, role) for index, name in enumerate(names)]
        best = [index for index, rank in enumerate(ranks) if rank and rank == max(ranks)]
        if len(best) > 1:
            either = " or ".join(f"'{header[index]}'" for index in best)
            raise InputError(f"{path}: the {role} could be in column {either}; choose with --{role}-column")
        return best[0] if best else None

    if streams and layout.stream_column is None:
        twice = [header[index] for index in streams if folded.count(folded[index]) > 1]
        if twice:
            raise InputError(f"{path}: two columns are named '{twice[0]}'; rename or remove one")
        return find("date", streams), None, streams
    date = find("date", ())
    stream = find("stream", [date])
    if stream is None or date is None:
        advice = (
            "say which stream a column counts for with --map COLUMN=STREAM, "
            "or name the column of labels with --stream-column"
            if stream is None
            else "name the column of dates with --date-column"
        )
        raise InputError(f"{path}: has the columns {', '.join(filter(None, header)):.300}; {advice}")
    count = find("count", [date, stream])
    return date, stream, [] if count is None else [count]


def _collect(
    path: Path, rows: Rows, header: Row, wanted: list[int], notes: list[str]
) -> tuple[NDArray[np.intc], dict[int, Column]]:
    width = max(index for index, cell in enumerate(header) if clean(cell)) + 1
    numbers, key = array("i"), wanted[0]
    columns: list[tuple[int, dict[Any, int], array[int]]] = [(index, {}, array("i")) for index in wanted]
    remarks: list[int] = []  # lone texts, which are a footnote unless data follows
    for number, row in rows:
        if len(row) != width:
            if any(clean(cell) for cell in row[width:]):
                raise InputError(
                    f"{path}: row {number}: has more cells than the header's {width}; "
                    "a value that holds the separator needs quotation marks"
                )
            row = [*row, *[""] * width][:width]
        first = row[key]
        if isinstance(first, str) and not (first[:1].isdigit() and row[wanted[-1]] != ""):
            filled = [text for cell in row if (text := fold(cell))]
            if not filled or filled == [text for cell in header if (text := fold(cell))]:
                continue
            if TOTAL.fullmatch(filled[0]) or TOTAL.fullmatch(fold(first)):
                notes.append(f"row {number} is a total, and is left out")
                continue
            if len(filled) == 1 and re.search(r"[^\W\d]{4}", filled[0]) and width > 1:
                remarks.append(number)
                continue
        if remarks and numbers:
            raise InputError(f"{path}: row {remarks[0]}: a lone text stands among the data; mend or remove the row")
        remarks.clear()
        numbers.append(number)
        for index, cells, codes in columns:
            codes.append(cells.setdefault(row[index], len(cells)))
    if not numbers:
        raise InputError(f"{path}: has no rows of data below its header")
    if remarks:
        notes.append(f"the text from row {remarks[0]} on is taken for a footnote, and is left out")
    kept = {i: Column(clean(header[i]), list(cells), np.frombuffer(codes, np.intc)) for i, cells, codes in columns}
    return np.frombuffer(numbers, np.intc), kept
