"""Finding the row of names among a file's top rows."""

import re
from collections.abc import Collection
from functools import lru_cache
from typing import Any, NamedTuple

from clinic_env import limits
from clinic_env.history import names
from clinic_env.history.layout import clean, fold
from clinic_env.history.sheets import Row
from clinic_env.history.spellings import is_date

_DATA = re.compile(r"[-+\d\s.,:/TZ]*\d[-+\d\s.,:/TZ]*")
ROWS_BELOW = 5  # this many rows beneath a row show whether it heads a table


class Score(NamedTuple):
    """How much a row looks like the header. Scores compare field by field."""

    wide: bool  # it is as wide as a table, and so no title
    familiar: int  # the names in it that we know
    cells: int


@lru_cache(maxsize=4096)
def is_data(cell: Any) -> bool:
    """Return whether a cell is a number, a date or a time, and so no name."""
    return bool(_DATA.fullmatch(clean(cell))) or is_date(cell)


def find_header(top: list[Row], known: Collection[str]) -> tuple[Score, int]:
    """Return the score and the index of the row that looks most like a header. `known` are folded names."""
    best = (Score(False, 0, 0), 0)
    filled = [[cell for cell in row[: limits.COLUMNS] if clean(cell)] for row in top]
    for index, cells in enumerate(filled):
        below = [at for at in range(index + 1, min(index + 1 + ROWS_BELOW, len(top))) if filled[at]]
        has_data = any(fold(cell) not in known and is_data(cell) for cell in cells)
        if not cells or (has_data and not (below and _heads_data(top[index], top[below[0]]))):
            continue
        wide = len(cells) > 1 or all(len(filled[at]) == 1 for at in below)
        familiar = [cell for cell in cells if fold(cell) in known or _has_role(clean(cell))]
        score = Score(wide, len(familiar), len(cells))
        if score > best[0]:
            best = (score, index)
        if wide and len(below) > 1 and all(any(map(is_date, filled[at])) for at in below) and len(cells) > 2:
            break  # the data has begun, and may hold words that we know
    return best


def _has_role(name: str) -> bool:
    return any(names.rank(name, words) for words in (names.DATE, names.CLASS, names.COUNT))


def has_dates_across(row: Row) -> bool:
    """Return whether a row holds more than two dates, and more dates than anything else."""
    return sum(map(is_date, row)) > max(2, len(row) / 2)


def _heads_data(row: Row, below: Row) -> bool:
    """Whether a row with numbers or dates in it is a header all the same, going by the row beneath it."""
    if has_dates_across(row):
        return any(map(is_data, below)) and not any(map(is_date, below))
    if is_data(next(filter(clean, row))):
        return False
    return any(
        not is_data(name) and (is_date(cell) or (is_data(cell) and names.rank(clean(name), names.DATE)))
        for name, cell in zip(row, below, strict=False)
        if clean(name)
    )


def column_names(top: list[Row], at: int) -> tuple[list[str], dict[str, tuple[str, str]], int]:
    """Read the header at row `at`, which may be one of two rows of names.

    Return the names, the upper and lower part of each name that is joined from two rows, and the header's last row.
    """
    if at + 2 < len(top) and _repeats(top[at + 1]):
        next_has_names = not any(map(is_data, top[at + 1]))
        if next_has_names and any(map(is_data, top[at + 2])):
            at += 1
    lower = [clean(cell) for cell in top[at]]
    upper = [clean(cell) for cell in top[at - 1]] if at else []
    if not (_repeats(lower) and len(set(upper) - {""}) > 1):
        return lower, {}, at
    joined = []
    joined_names = {}
    group = ""
    for above, name in zip([*upper, *[""] * len(lower)], lower, strict=False):
        group = above or group  # a merged cell has its text in the first of its columns
        if name and group and list(map(fold, lower)).count(fold(name)) > 1:
            joined_names[f"{group} {name}"] = (group, name)
            name = f"{group} {name}"
        joined.append(name or above)
    return joined, joined_names, at


def _repeats(row: Row) -> bool:
    filled = [name for cell in row if (name := fold(cell))]
    return len(set(filled)) < len(filled)
