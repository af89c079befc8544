"""The rule that gives a column its role, such as the date, the class or the count.

1. A role's option, such as `--date-column`, settles it.
2. Otherwise the candidates are the columns whose values fit the role, unless their name rules it out.
3. Among several candidates, the one whose name says the role is taken.
4. If that leaves more than one, the user is asked.

`date_role.py`, `class_role.py`, `count_role.py` and `details.py` say which values fit each role. `names.py` has the
words.
"""

from collections.abc import Callable, Sequence
from typing import Any

from clinic_env import limits
from clinic_env.history import names
from clinic_env.history.layout import Layout, flag
from clinic_env.history.questions import Answer, Question
from clinic_env.history.table import Column, Table

OFFERED = 6  # a question offers at most this many columns


def choose(table: Table, layout: Layout, role: str, candidates: Sequence[Column]) -> Column | None:
    """Return the column that the role's option names, or else the only candidate. Several raise a `Question`."""
    given = getattr(layout, f"{role}_column")
    if given is not None:
        return table.named(given, flag(f"{role}_column"))
    if len(candidates) > 1:
        raise which_column(table, role, candidates)
    return candidates[0] if candidates else None


def best(columns: Sequence[Column], score: Callable[[Column], Any]) -> list[Column]:
    """Return the columns that share the highest score."""
    highest = max(map(score, columns), default=None)
    return [column for column in columns if score(column) == highest]


def which_column(table: Table, role: str, columns: Sequence[Column], *others: Answer, cause: str = "") -> Question:
    """Return the question of which column has the role. `others` are further answers."""
    columns = columns[:OFFERED]
    cause = cause or f"the {role.replace('stream', 'class')} could be in column"
    shown = [f"'{column.name}'" if column.kind == "date" else column.listed() for column in columns]
    answers = [Answer(**{f"{role}_column": column.name}) for column in columns]
    return table.question(f"{cause} {' or '.join(shown)}", *answers, *others)


def figures(table: Table) -> list[Column]:
    """Return the unassigned columns of numbers, other than ids and parts of a date."""
    return [
        column
        for column in table.unassigned
        if column.kind == "number" and not names.is_id(column.name) and not names.says_only(column.name, names.CALENDAR)
    ]


def possible_counts(table: Table) -> list[Column]:
    """Return the figures whose name does not make them a code or a measure, such as a price or an age."""
    return [column for column in figures(table) if not is_code(column) and not names.says(column.name, names.MEASURE)]


def is_code(column: Column) -> bool:
    """Return whether the column's name says that its numbers stand for places or classes."""
    return names.says(column.name, names.PLACE + names.CLASS) and not names.rank(column.name, names.COUNT)


def groupings(table: Table) -> list[Column]:
    """Return the unassigned columns that sort rows into groups, as a site or a status does."""
    return [
        column
        for column in table.unassigned
        if 1 < len(column.cells) <= limits.COLUMNS
        if column.kind == "text" or (column.kind == "number" and is_code(column))
    ]
