"""Which column holds the day of the request."""

import re
from collections.abc import Sequence

import numpy as np

from clinic_env.errors import InputError
from clinic_env.history import names
from clinic_env.history.dates import parse_timestamps
from clinic_env.history.layout import Layout, clean, fold
from clinic_env.history.spellings import SERIALS, month_number, number, split
from clinic_env.history.table import Column, Table, group_ids

LIFETIME = 3650  # days: dates that lie this much before another column's are births


def find_date(table: Table, layout: Layout, notes: list[str]) -> Column | None:
    if layout.date_column is not None:
        return table.named(layout.date_column, "--date-column")
    dates = [column for column in table.unassigned if holds_dates(column)]
    possible = [column for column in dates if not names.says(column.name, names.BIRTH)]
    if varying := [column for column in possible if len(column.cells) > 1]:
        chosen = _request_date(table, varying, layout)
        if len(varying) == 1 and names.is_appointment(chosen.name):
            notes.append(f"'{chosen.name}' is taken for the day of the request, but sounds like the appointment's")
        return chosen
    if built := _from_parts(table.unassigned):
        return built
    named = [
        column
        for column in table.unassigned
        if names.rank(column.name, names.DATE) and column not in dates and column.kind != "clock"
        if not names.says(column.name, (*names.MEASURE, *names.COUNT))
    ]
    ranks = [names.rank(column.name, names.DATE) for column in named]
    best = [column for column, rank in zip(named, ranks, strict=True) if rank == max(ranks)] or possible
    if len(best) > 1 or (dates and not best):
        raise _ask(table, best or dates)
    return best[0] if best else None


def holds_dates(column: Column) -> bool:
    """Excel's serial numbers count only under a name that suggests a date."""
    if column.kind == "number" and names.says(column.name, (*names.DATE, *names.REQUEST, *names.APPOINTMENT)):
        serials = [number(split(cell)[0]) or 0 for cell in column.sample]
        return not names.is_id(column.name) and int(np.median(serials)) in SERIALS
    return column.kind == "date" and not names.is_id(column.name)


def _request_date(table: Table, dates: list[Column], layout: Layout) -> Column:
    """A week or month beside a date only repeats it. Of the rest, name and values must agree on one."""
    dates = [column for column in dates if not names.says(column.name, names.PERIODS)] or dates
    if len(dates) == 1:
        return dates[0]
    middle = {column: day for column in dates if (day := _middle_day(table, column, layout))}
    dates = [column for column in dates if column not in middle or middle[column] > max(middle.values()) - LIFETIME]
    if len(dates) == 1:
        return dates[0]
    later = (*names.APPOINTMENT, *names.OTHER_DATE)
    requests = [column for column in dates if names.says(column.name, names.REQUEST)]
    likely = [column for column in requests if not names.says(column.name, later)] or requests
    likely = likely or [column for column in dates if not names.says(column.name, later)]
    if not likely and any(names.says(column.name, ("appointment", "appt")) for column in dates):
        likely = [column for column in dates if names.says(column.name, ("scheduled",))]  # the day it was arranged
    if len(likely) == 1 and all(middle.get(likely[0], 0) <= day for day in middle.values()):
        return likely[0]
    if len(middle) == len(dates) and len(set(middle.values())) == 1:  # they say the same
        return dates[0]
    raise _ask(table, dates)


def _middle_day(table: Table, column: Column, layout: Layout) -> float | None:
    """The mean of a sample, or None if it cannot be read."""
    sample = Column(column.name, column.sample, np.arange(len(column.sample)))
    try:
        return float(parse_timestamps(table, sample, layout.date_order).days.mean())
    except InputError:
        return None


def _ask(table: Table, columns: list[Column]) -> InputError:
    either = " or ".join(f"'{column.name}'" for column in columns)
    return InputError(f"{table.path}: the date of the request could be in column {either}; choose with --date-column")


def _from_parts(columns: Sequence[Column]) -> Column | None:
    """A date that is spread over columns: a year with a month and perhaps a day, or with a week or a quarter."""
    by_word = {
        word: column
        for column in columns
        for word in (*names.PERIODS, "day")
        if [part for part in names.parts(column.name) if part in names.CALENDAR] == [word]
        if word != "day" or (column.kind == "number" and len(column.cells) <= 31)
    }
    for words, spelling in (
        (("year", "month", "day"), "{}-{}-{}"),
        (("year", "week"), "{}-W{}"),
        (("year", "month"), "{}-{}"),
        (("year", "quarter"), "{}-Q{}"),
    ):
        if all(word in by_word for word in words):
            used = [by_word[word] for word in words]
            codes = group_ids(*(column.codes for column in used))
            cells = [
                spelling.format(*(_part(column.cells[column.codes[row]]) for column in used))
                for row in np.unique(codes, return_index=True)[1]
            ]
            return Column(" + ".join(column.name for column in used), cells, codes)
    return None


def _part(cell: object) -> object:
    return month_number(clean(cell)) or re.sub(r"^[a-z]+ ?(?=\d)", "", fold(cell))
