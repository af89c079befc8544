"""Which column holds the day of the request, and which its time of day."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from clinic_env.errors import InputError
from clinic_env.history import names, roles
from clinic_env.history.dates import parse_timestamps
from clinic_env.history.layout import Layout, clean, fold
from clinic_env.history.spellings import SERIALS, minute, month_number, number, split
from clinic_env.history.table import Column, Table, group_ids

LIFETIME = 3650  # days: dates that lie this much before another column's are births


def with_dates(table: Table, layout: Layout, notes: list[str]) -> Table:
    """Return the table with its `date`, and each row's day and time. Without dates, the rows are numbered."""
    candidates = [] if layout.date_column else _date_columns(table, layout, notes)
    dates = roles.choose(table, layout, "date", candidates)
    rows = np.arange(len(table.row_numbers))
    if dates is None:
        return replace(table, days=rows + 1)
    days, minutes, dated = parse_timestamps(table, dates, layout.date_order)
    table = replace(table.without(dates), date=dates, days=days, minutes=minutes, dated=dated)
    if table.counts and not dated and not any(names.says(c.name, names.PLACE) for c in table.unassigned):
        cycle = np.ptp(days) + 1
        if len(rows) % cycle == 0 and (days == days[0] + rows % cycle).all():
            return replace(table, days=rows + 1)  # the days are numbered afresh in each episode
    clocks = [] if np.ptp(minutes) else list(filter(_holds_times, table.unassigned))
    if clock := roles.choose(table, layout, "time", clocks[:1]):  # a start stands to the left of its end
        return replace(table.without(clock), minutes=np.array(list(map(minute, clock.cells)))[clock.codes])
    return table


def holds_dates(column: Column) -> bool:
    """Return whether a column holds dates. Excel's serial numbers count only under a name that suggests a date."""
    if names.is_id(column.name):
        return False
    if column.kind == "number" and names.says(column.name, names.DATE + names.REQUEST + names.APPOINTMENT):
        return int(np.median(_numbers(column.sample))) in SERIALS
    return column.kind == "date"


def _numbers(cells: list[object]) -> list[int]:
    return [number(split(cell)[0]) or 0 for cell in cells]


def _holds_times(column: Column) -> bool:
    if column.kind == "number" and len(column.cells) <= 24:
        return names.says(column.name, names.HOUR) and not names.rank(column.name, names.COUNT)
    return column.kind == "clock" and not names.says(column.name, names.MEASURE + names.APPOINTMENT)


def _date_columns(table: Table, layout: Layout, notes: list[str]) -> list[Column]:
    """The best candidates: dates that vary, or else a date in parts, numbered periods, or one constant date."""
    dates = [column for column in table.unassigned if holds_dates(column) and not names.says(column.name, names.BIRTH)]
    if varying := [column for column in dates if len(column.cells) > 1]:
        found = _request_dates(table, varying, layout)
        if len(found) == 1 and names.is_appointment(found[0].name):
            notes.append(f"'{found[0].name}' is taken for the day of the request, but sounds like the appointment's")
        return found
    if joined := _date_from_parts(table.unassigned):
        return [joined]
    numbered = list(filter(_numbers_the_periods, table.unassigned))
    return roles.best(numbered, lambda column: names.rank(column.name, names.DATE)) or dates


def _numbers_the_periods(column: Column) -> bool:
    """Whether it is like 'day' or 'Week no'. Under a longer name the numbers must count up, as durations do not."""
    name = column.name
    if not names.says(name, names.DATE) or names.says(name, names.MEASURE) or holds_dates(column):
        return False
    named = bool(names.rank(name, names.DATE)) and not names.says(name, names.COUNT)
    if column.kind != "number" or (named and names.says_only(name, names.DATE + names.NUMBER)):
        return named and column.kind != "clock"
    steps = np.diff(np.array(_numbers(column.cells))[column.codes])
    counts_up = (abs(steps) > 1).sum() <= len(steps) / 2
    # 'Day number' and 'Day cases' could be counts by their names, so their numbers must also never fall.
    return bool(counts_up and (named or (steps.any() and steps.min() >= 0)))


def _request_dates(table: Table, dates: list[Column], layout: Layout) -> list[Column]:
    """The earliest column, if its name says that it is the request's or all others say that they are not. Else all."""
    dates = roles.best(dates, lambda column: not names.says(column.name, names.PERIOD))  # a week only repeats a date
    mean_day = {column: _mean_day(table, column, layout) for column in dates}
    latest = max(filter(math.isfinite, mean_day.values()), default=0)
    dates = [column for column in dates if mean_day[column] > latest - LIFETIME]
    earliest, *others = sorted(dates, key=lambda column: (mean_day[column], not names.says(column.name, names.REQUEST)))
    if any(math.isinf(mean_day[column]) and names.says(column.name, names.REQUEST) for column in others):
        return dates  # the one that cannot be read may be the earliest
    later = [column for column in dates if names.says(column.name, names.APPOINTMENT + names.OTHER_DATE)]
    # 'Scheduled' before the appointment is the day on which it was arranged.
    alone = set(others) <= set(later) and (earliest not in later or names.says(earliest.name, ("scheduled",)))
    all_alike = mean_day[earliest] == max(mean_day[column] for column in dates)
    return [earliest] if names.says(earliest.name, names.REQUEST) or alone or all_alike else dates


def _mean_day(table: Table, column: Column, layout: Layout) -> float:
    """The mean of a sample of the column's days. It is infinite if they cannot be read, so that they come last."""
    sample = Column(column.name, column.sample, np.arange(len(column.sample)))
    try:
        days, _, _ = parse_timestamps(table, sample, layout.date_order)
    except InputError:
        return math.inf
    return float(days.mean())


def _date_from_parts(columns: Sequence[Column]) -> Column | None:
    """A date that is spread over columns: a year with a month and perhaps a day, or with a week or a quarter."""
    by_unit = {}
    for column in columns:
        units = [word for word in names.words_of(column.name) if word in names.CALENDAR]
        if units != ["day"] or (column.kind == "number" and len(column.cells) <= 31):
            by_unit[" ".join(units)] = column
    for spelling in ("{year}-{month}-{day}", "{year}-W{week}", "{year}-{month}", "{year}-Q{quarter}"):
        units = re.findall("[a-z]+", spelling)
        if set(units) <= set(by_unit):
            codes = group_ids(*(by_unit[unit].codes for unit in units))
            first_rows = np.unique(codes, return_index=True)[1]
            cells = [spelling.format_map({unit: _part(by_unit[unit], row) for unit in units}) for row in first_rows]
            return Column(" + ".join(by_unit[unit].name for unit in units), cells, codes)
    return None


def _part(column: Column, row: int) -> object:
    """The number in a cell such as 7, 'July' or 'Week 7'."""
    cell = column.cells[column.codes[row]]
    return month_number(clean(cell)) or re.sub(r"^[a-z]+ ?(?=\d)", "", fold(cell))
