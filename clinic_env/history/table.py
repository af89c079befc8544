"""A file's rows of data, as columns."""

import re
from array import array
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, islice
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from clinic_env import limits
from clinic_env.arrays import Flags, Ints
from clinic_env.errors import InputError, some, suggest
from clinic_env.history import names
from clinic_env.history.header import column_names, find_header, has_dates_across, is_data
from clinic_env.history.layout import Layout, clean, filtered_columns, fold
from clinic_env.history.questions import Answer, Question
from clinic_env.history.sheets import TOP_ROWS, Row, Rows, open_rows
from clinic_env.history.spellings import NO_TIME, NUMERIC, is_date

Kind = Literal["date", "clock", "number", "text", "blank"]
SAMPLE = 200  # rows that show what a column holds
FREE_TEXT = 100_000  # a column with more distinct cells is let go to save memory, unless it holds dates or ids
MOST = 0.75  # a pattern must hold on this share of a file's dates, which leaves room for holidays and slips
FEW_LABELS = 50  # a column of statuses or outcomes has at most this many distinct cells
BLANK = re.compile(r"|n/?a|null|none|nan|nat|[-*.?]+|[<>]=? ?\d+", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Column:
    """A column of a file. Each distinct cell is stored once, and so is parsed once."""

    name: str
    cells: list[Any]
    codes: NDArray[Any]  # (row,), index into `cells`

    def rows(self, chosen: Flags) -> "Column":
        """Return a copy that has only the chosen rows."""
        codes = self.codes[chosen]
        used = np.bincount(codes, minlength=len(self.cells)) > 0
        return Column(self.name, [self.cells[code] for code in np.flatnonzero(used)], (np.cumsum(used) - 1)[codes])

    def normalised(self) -> "Column":
        """Return the column with one text for all cells that differ only in case and spacing."""
        first: dict[str, tuple[int, str]] = {}
        codes = np.array([first.setdefault(fold(cell), (len(first), clean(cell)))[0] for cell in self.cells])
        return Column(self.name, [text for _, text in first.values()], codes[self.codes])

    @cached_property
    def sample(self) -> list[Any]:
        """Cells that are not blank, from top to bottom."""
        rows = np.unique(np.linspace(0, len(self.codes) - 1, SAMPLE).astype(int))
        return [cell for code in self.codes[rows] if not BLANK.fullmatch(clean(cell := self.cells[code]))]

    @cached_property
    def kind(self) -> Kind:
        """What most of the sampled cells are."""
        kinds = {cell: _kind(cell) for cell in set(self.sample)}
        found = [kinds[cell] for cell in self.sample]
        return max(sorted(set(found)), key=found.count, default="blank")

    def listed(self) -> str:
        """Return the name and the first few distinct cells, for a message."""
        return f"'{self.name}' ({some([f'{clean(cell):.40}' for cell in self.cells[:7]], 6)})"


def _kind(cell: Any) -> Kind:
    text = clean(cell)
    if re.match(r"\d\d?(:\d\d|\s?[ap]m\b)", text, re.IGNORECASE):
        return "clock"
    if is_date(cell):
        return "date"
    return "number" if NUMERIC.fullmatch(text) else "text"


@dataclass(frozen=True, eq=False)
class Table:
    """All columns are `unassigned` until they are given roles.

    Then `stream` is None with a column for each stream, and `counts` is empty with one row a request.
    """

    path: Path
    separator: str
    row_numbers: NDArray[np.intc]  # (row,), as the user's editor counts them
    header: Sequence[str]
    joined_names: Mapping[str, tuple[str, str]]  # of the names that are joined from two header rows
    unassigned: Sequence[Column]
    days: Ints  # (row,): ordinals of dates if `dated`, else the file's own numbers; 0 until the date is chosen
    minutes: Ints  # (row,), after midnight, or NO_TIME
    dated: bool = False
    date: Column | None = None
    stream: Column | None = None
    counts: Sequence[Column] = ()
    sheet: str = ""  # which one was chosen of several, for messages

    def rows(self, chosen: Flags) -> "Table":
        """Return a copy that has only the chosen rows."""
        if chosen.all():
            return self
        return replace(
            self,
            row_numbers=self.row_numbers[chosen],
            unassigned=[column.rows(chosen) for column in self.unassigned],
            days=self.days[chosen],
            minutes=self.minutes[chosen],
            date=self.date.rows(chosen) if self.date else None,
            stream=self.stream.rows(chosen) if self.stream else None,
            counts=[column.rows(chosen) for column in self.counts],
        )

    def without(self, *columns: Column | None) -> "Table":
        """Return the table without these among its unassigned columns."""
        return replace(self, unassigned=[column for column in self.unassigned if column not in columns])

    @property
    def labels(self) -> list[str]:
        """The distinct labels of the rows, or else the names of the columns of counts."""
        return self.stream.cells if self.stream else [column.name for column in self.counts]

    def error(self, cause: str) -> InputError:
        """Return an error that names the file and the cause."""
        return InputError(f"{self.path}{self.sheet}: {cause}")

    def question(self, cause: str, *answers: Answer) -> Question:
        """Return a question that names the file and the cause."""
        return Question(self.error(cause), *answers)

    def named(self, name: str, option: str) -> Column | None:
        """Return the unassigned column that `option` names, or None for the name 'none'."""
        found = next((column for column in self.unassigned if fold(column.name) == fold(name)), None)
        if found or (fold(name) == "none" and option.endswith("-column")):
            return found
        if fold(name) in map(fold, self.header):
            raise self.error(f"{option}: column '{name}' has another role already, or is ignored")
        raise self.error(f"{option}: there is no column '{name}'; {suggest(name, self.header)}")

    def first_row(self, column: Column, code: int | np.integer) -> int:
        """Return the number of the first row that holds the column's cell `code`."""
        return int(self.row_numbers[np.argmax(column.codes == code)])

    def cell_error(self, column: Column, code: int | np.integer, cause: str) -> InputError:
        """Return an error that names the first row with the column's cell `code`, and the cause."""
        cell = clean(column.cells[code])
        shown = f"'{cell:.40}'" if cell else "a blank"
        return self.error(f"row {self.first_row(column, code)}, column '{column.name}': {shown} {cause}")


def group_ids(*keys: NDArray[Any]) -> Ints:
    """Return a (row,) number, from 0 up, for each distinct combination of the (row,) keys."""
    joint = np.zeros(len(keys[0]), np.int64)
    for key in keys:
        joint = np.unique(joint * (int(np.ptp(key)) + 1) + (key - key.min()), return_inverse=True)[1]
    return joint


def count_groups(*keys: NDArray[Any]) -> int:
    """Return the number of distinct combinations of the (row,) keys."""
    return int(group_ids(*keys).max()) + 1


def read_table(path: Path, layout: Layout, labels: Collection[str], notes: list[str]) -> Table:
    """Return the file's data with every column unassigned. `labels` are the folded names that stand for a stream."""
    given = [value for option, value in vars(layout).items() if option.endswith("_column") and value]
    known = {*labels, *map(fold, given), *filtered_columns(layout)}
    rows, separator, sheet_notes = open_rows(path, layout.sheet, lambda top: _score(top, known))
    notes += sheet_notes
    top = list(islice(rows, TOP_ROWS))
    score, at = find_header([row for _, row in top], known)
    if not score.cells:
        raise InputError(f"{path}: found no header row; the columns need names, such as date,emergency,inpatient")
    if len(top[at][1]) > limits.COLUMNS:
        raise InputError(f"{path}: has {len(top[at][1]):,} columns, above the limit of {limits.COLUMNS:,}")
    header, joined_names, at = column_names([row for _, row in top], at)
    first = [[*row, *[""] * len(header)] for _, row in top[at + 1 : at + 21] if any(map(is_data, row))]
    dates = [index for index in range(len(header)) if any(is_date(row[index]) for row in first)]
    if not dates and has_dates_across(top[at][1]):
        raise InputError(f"{path}: has a column for each date; transpose it, so that each date has a row")
    for index, name in enumerate(header):  # a full column is kept without a name, unless it only numbers the rows
        if not name and first and all(clean(row[index]) for row in first[:5]) and (index or index in dates):
            header[index] = f"column {index + 1}"
    header = header[: max(index for index, name in enumerate(header) if name) + 1]
    dates = [index for index in dates if index < len(header) and header[index]]
    key = dates[0] if dates else next(index for index, name in enumerate(header) if name)
    needed = {index for index, name in enumerate(header) if fold(name) in known or names.is_id(name)} | {key, *dates}
    data = _data_rows(path, chain(top[at + 1 :], rows), top[at][1], len(header), key, notes)
    numbers, columns = _collect(data, header, needed)
    if not len(numbers):
        raise InputError(f"{path}: has no rows of data below its header")
    days = np.zeros(len(numbers), np.int64)
    minutes = np.full(len(numbers), NO_TIME)
    sheet = "".join(f" ({note})" for note in sheet_notes)
    return Table(
        path, separator, numbers, list(filter(None, header)), joined_names, columns, days, minutes, sheet=sheet
    )


def _score(top: list[Row], known: Collection[str]) -> Any:
    """How much a sheet's top rows look like demand. One whose numbers are all fractions counts nobody."""
    score = find_header(top, known)[0]
    numbers = [cell for row in top for cell in row if isinstance(cell, float)]
    has_words = any(isinstance(cell, str) and cell for cell in top[-1]) if top else False
    return score.wide, has_words or not numbers or any(number.is_integer() for number in numbers), score


def _collect(rows: Rows, header: list[str], needed: set[int]) -> tuple[NDArray[np.intc], list[Column]]:
    """The rows' numbers and the named columns. A column of free text is dropped, unless it is `needed`."""
    numbers = array("i")
    columns: dict[int, tuple[dict[Any, int], array[int]]] = {i: ({}, array("i")) for i, n in enumerate(header) if n}
    while piece := list(islice(rows, 500)):
        numbers.extend([number for number, _ in piece])
        for index, (cells, codes) in list(columns.items()):
            codes.extend([cells.setdefault(row[index], len(cells)) for _, row in piece])
            if len(cells) > FREE_TEXT and index not in needed:
                del columns[index]
    kept = [Column(header[i], list(cells), np.frombuffer(codes, np.intc)) for i, (cells, codes) in columns.items()]
    return np.frombuffer(numbers, np.intc), kept


def _data_rows(
    path: Path, rows: Rows, header: Row, width: int, key: int, notes: list[str]
) -> Iterator[tuple[int, Row]]:
    """The rows other than empty ones, totals, repeated headers and footnotes. The cell at `key` gives those away."""
    named = [text for cell in header if (text := fold(cell))]
    last = None  # the latest row of data
    lone: list[int] = []  # lone texts, which are a footnote unless data follows
    remarks: list[str] = []
    for number, row in rows:
        if len(row) != width:
            if extra := [cell for cell in row[width:] if clean(cell)]:
                # A stray separator pushes cells to the right. A remark leaves them where they were.
                in_place = last and not any(map(is_data, extra)) and is_data(row[width - 1]) == is_data(last[width - 1])
                if len(row) > len(header) and not in_place:
                    raise InputError(
                        f"{path}: row {number}: has more cells than the header's {width}; "
                        "a value that holds the separator needs quotation marks"
                    )
                remarks.append(str(number))
            row = [*row, *[""] * width][:width]
        first = row[key]
        # Most rows start with a digit and have other cells too, and so need no closer look.
        if isinstance(first, str) and not (first[:1].isdigit() and row.count("") < max(width - 1, 1)):
            filled = [cell for cell in row if cell != "" and clean(cell)]
            if not filled or (fold(filled[0]) == named[0] and list(map(fold, filled)) == named):
                continue
            if (names.TOTAL.fullmatch(fold(filled[0])) or names.TOTAL.fullmatch(fold(first))) and not is_date(first):
                notes.append(f"row {number} is a total, and is left out")
                continue
            if len(filled) == 1 and re.search(r"[^\W\d]{4}", fold(filled[0])) and width > 1:
                lone.append(number)
                continue
        if lone:
            if last:
                raise InputError(f"{path}: row {lone[0]}: a lone text stands among the data; mend or remove the row")
            lone.clear()
        last = row
        yield number, row
    if lone:
        notes.append(f"the text from row {lone[0]} on is taken for a footnote, and is left out")
    if remarks:
        notes.append(f"what stands under no column's name is left out: row {some(remarks, 5)}")
