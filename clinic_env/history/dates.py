"""A column of dates. The order of day and month is settled for all of it at once."""

import re
from itertools import pairwise
from typing import Any

import numpy as np

from clinic_env.arrays import Ints
from clinic_env.history.layout import clean
from clinic_env.history.questions import Answer, Question
from clinic_env.history.spellings import ORDERS, SERIALS, is_date, minute, month_number, number, ordinal, split
from clinic_env.history.table import Column, Table

NO_DATE = "is not a date like the others, nor like 2024-01-31"
MOST_ODD = 5  # texts among the dates, for which leaving their rows out is offered
Readings = dict[str, list[int | None]]  # for each order, each cell's ordinal


def parse_timestamps(table: Table, column: Column, order: str) -> tuple[Ints, Ints, bool]:
    """Return `days`, `minutes` and `dated`, as in a `Table`. `order` is a value of `Layout.date_order`."""
    stems: dict[Any, int] = {}  # timestamps are cut to their dates first, so that each date is parsed once
    stem_codes = []
    times = []
    for stem, clock in map(split, column.cells):
        stem_codes.append(stems.setdefault(stem, len(stems)))
        times.append(minute(clock))
    codes = np.array(stem_codes, np.int64)[column.codes]
    minutes = np.array(times, np.int64)[column.codes]
    dates = Column(column.name, _years_as_dates(_without_a_label(list(stems))), codes)
    numbers = list(map(_position, dates.cells))
    counted = [each for each in numbers if each is not None]
    if len(counted) < len(numbers) / 2 or min(counted) >= SERIALS.start:
        return _calendar_days(table, dates, order), minutes, True
    if None in numbers:
        raise table.cell_error(dates, numbers.index(None), "is not a day's number like the others")
    return np.array(counted, np.int64)[codes], minutes, False


def _without_a_label(stems: list[Any]) -> list[Any]:
    """The cells without their first word, if only that makes dates of them all, as with Return-April-2024."""
    shortened = [re.sub(r"^[^\W\d]+[-_ ]+", "", str(stem)) for stem in stems]
    return shortened if not any(map(is_date, stems)) and all(map(is_date, shortened)) else stems


def _position(stem: Any) -> int | None:
    """The number of a period that is written as 7, 'Week 7' or 'July'."""
    text = str(stem).lower()
    return month_number(text) or number(re.sub(r"^(day|week|wk|w|month|quarter|q) ?", "", text))


def _years_as_dates(stems: list[Any]) -> list[Any]:
    """Financial years, as 2023/24. Their first month is unknown, and makes no difference to a rate."""
    years = [re.fullmatch(r"(\d{4})[-/](?:\d\d)?(\d\d)", str(stem)) for stem in stems]
    if all(year and (int(year[1]) + 1) % 100 == int(year[2]) for year in years):
        return [f"{stem[:4]}-01-01" for stem in stems]
    return stems


def _calendar_days(table: Table, column: Column, order: str) -> Ints:
    """(row,): ordinals, in the one order of day, month and year under which every cell is a date."""
    _refuse_dates_without_a_year(table, column)
    readings = {each: [ordinal(stem, each) for stem in column.cells] for each in ORDERS}
    allowed = {order: readings[order]} if order in ORDERS else readings
    complete = {each: np.array(days, np.int64) for each, days in allowed.items() if all(days)}
    # 13/07/01 can always be read year first, but is taken so only if that brings the dates closer together.
    rivals = [np.ptp([day for day in readings[each] if day] or [0]) for each in complete if each != "ymd"]
    if "ymd" in complete and rivals and np.ptp(complete["ymd"]) >= min(rivals):
        del complete["ymd"]
    if not complete:
        each_is_a_date = all(map(any, zip(*readings.values(), strict=True)))
        if each_is_a_date and None in readings["dmy"] and None in readings["mdy"]:
            return _mixed(table, column, readings, order)
        nearest = min(allowed.values(), key=lambda days: days.count(None))
        error = table.cell_error(column, nearest.index(None), NO_DATE)
        possible = [Answer(date_order=each) for each, days in readings.items() if all(days)]
        odd = [clean(cell) for cell, day in zip(column.cells, nearest, strict=True) if day is None]
        if (
            not possible
            and len(odd) <= min(MOST_ODD, len(nearest) / 2)
            and all(re.fullmatch("[^,0-9]+", c) for c in odd)
        ):
            possible = [Answer("such rows are left out", where=[f"{column.name}!={','.join(odd)}"])]
        raise Question(error, *possible)
    days, *others = complete.values()
    for other in others:
        if (other != days).any():
            error = table.cell_error(column, np.argmax(other != days), "can be read as more than one date")
            raise Question(error, *(Answer(date_order=each) for each in complete))
    return days[column.codes]


def _refuse_dates_without_a_year(table: Table, column: Column) -> None:
    """Jan-23, Feb-23 are months, but Jan-23, Jan-24 are days."""
    if all(re.fullmatch(r"[A-Za-z]+\W\d\d|\d\d\W[A-Za-z]+", str(stem)) for stem in column.cells):
        months = [re.sub(r"[\W\d]", "", stem) for stem in column.cells]
        repeats = [one for one, other in pairwise(months) if one == other]
        if len(repeats) >= len(months) / 2:
            raise table.cell_error(column, 0, "is a date without a year; write it as 2024-01-31")


def _mixed(table: Table, column: Column, readings: Readings, order: str) -> Ints:
    """Day first in some rows and month first in others. Only the order of the rows can tell which is which."""
    choices = [{day for day in pair if day} for pair in zip(readings["dmy"], readings["mdy"], strict=True)]
    if set() in choices:
        raise table.cell_error(column, choices.index(set()), NO_DATE)
    starts = np.flatnonzero(np.diff(column.codes, prepend=-1))
    runs = [choices[code] for code in column.codes[starts]]
    sure = next(index for index, run in enumerate(runs) if len(run) == 1)
    days = np.full(len(runs), min(runs[sure]))
    # Work outwards from a date that has one reading, and give each the reading nearest to its neighbour.
    for index in (*range(sure - 1, -1, -1), *range(sure + 1, len(runs))):
        neighbour = days[index + 1 if index < sure else index - 1]
        days[index] = min((abs(day - neighbour), day) for day in runs[index])[1]
    in_order = (np.diff(days) >= 0).all() or (np.diff(days) <= 0).all()
    if order == "mixed" and in_order:
        return np.repeat(days, np.diff(starts, append=len(column.codes)))
    month_first, day_first = (
        f"row {table.first_row(column, code)} ('{clean(column.cells[code])}')"
        for code in (readings["dmy"].index(None), readings["mdy"].index(None))
    )
    raise table.question(
        f"column '{column.name}' has the month first in {month_first} and the day first in {day_first}",
        *([Answer("each is read by its neighbours", date_order="mixed")] if in_order else []),
    )
