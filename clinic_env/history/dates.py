"""Dates in their usual spellings. The order of day and month is settled for a whole column at once."""

import re
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from clinic_env.history.layout import clean
from clinic_env.history.table import Column, Table

MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
EXCEL_EPOCH = date(1899, 12, 30).toordinal()
SERIALS = range(20_000, 80_000)  # Excel's numbers for 1954 to 2119; smaller ones number the days

_TIME = re.compile(r"(?:T|,?\s+(?:at )?|:)\d{1,2}(?::\d\d|\.\d\d\.\d\d).*|T\d{4,6}Z?$")
_NUMBER = re.compile(r"\d{1,9}(?:[.,]\d+)?|\d{1,3}[, ]\d{3}")
_FILLER = re.compile(r"\b(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|of)\b|(?<=\d)(?:st|nd|rd|th)\b")


def parse_days(table: Table, column: Column, order: str) -> tuple[NDArray[np.int64], bool]:
    """(row,): day numbers, and whether they are the ordinals of calendar dates."""
    first_code: dict[Any, int] = {}  # timestamps are cut to their dates first, so that each date is parsed once
    stems = [_stem(cell) for cell in column.cells]
    for code, stem in enumerate(stems):
        first_code.setdefault(stem, code)

    numbers = [_number(stem) for stem in first_code]
    counted = [number for number in numbers if number is not None]
    dated = 2 * len(counted) < len(numbers) or min(counted) >= SERIALS.start
    if dated:
        found = _calendar_days(table, column, first_code, order)
    else:
        for number, code in zip(numbers, first_code.values(), strict=True):
            if number is None:
                raise table.fault(column, code, "is not a day's number like the others")
        found = counted
    day_of = dict(zip(first_code, found, strict=True))
    return np.array([day_of[stem] for stem in stems], np.int64)[column.codes], dated


def _calendar_days(table: Table, column: Column, first_code: dict[Any, int], order: str) -> list[int]:
    orders = ("dmy", "mdy", "ymd") if order == "auto" else (order,)
    readings = {each: [_ordinal(stem, each) for stem in first_code] for each in orders}
    whole = {each: [day for day in days if day] for each, days in readings.items() if all(days)}
    codes = list(first_code.values())
    if not whole:
        nearest = min(readings.values(), key=lambda days: days.count(None))
        cause = "is not a date like the others; write it as 2024-01-31, or see --date-order and --date-column"
        raise table.fault(column, codes[nearest.index(None)], cause)
    # 13/07/01 can always be read year first, but is taken so only if that brings the dates closer together.
    if (
        len(whole) > 1
        and "ymd" in whole
        and np.ptp(whole["ymd"]) >= min(np.ptp(d) for o, d in whole.items() if o != "ymd")
    ):
        del whole["ymd"]
    days, *others = whole.values()
    for other in others:
        if other != days:
            code = next(code for code, one, two in zip(codes, days, other, strict=True) if one != two)
            options = " or ".join(f"--date-order {each}" for each in whole)
            raise table.fault(column, code, f"can be read as more than one date; pass {options}")
    return days


def _stem(cell: Any) -> Any:
    if isinstance(cell, date):
        return date(cell.year, cell.month, cell.day)
    if isinstance(cell, float):
        return f"{cell:.0f}" if cell.is_integer() else f"{cell:f}"
    return _TIME.sub("", clean(cell))


def _number(stem: Any) -> int | None:
    if not isinstance(stem, str) or not _NUMBER.fullmatch(stem):
        return None
    return (
        int(re.sub(r"[, ]", "", stem)) if re.fullmatch(r"\d{1,3}[, ]\d{3}", stem) else int(re.split(r"[.,]", stem)[0])
    )


def _ordinal(stem: Any, order: str) -> int | None:
    if isinstance(stem, date):
        return stem.toordinal()
    number = _number(stem)
    if number is not None and number in SERIALS:
        return EXCEL_EPOCH + number
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)(?:\d{6})?$", r"\1-\2-\3", str(number or stem).lower())
    parts = re.findall(r"\d+|[a-z]+", _FILLER.sub(" ", text))
    if len(parts) != 3 or max(map(len, parts)) > 9:
        return None
    words = [part for part in parts if part.isalpha()]
    if words:
        months = [index for index, name in enumerate(MONTHS, 1) if len(words[0]) > 2 and name.startswith(words[0])]
        if len(words) > 1 or not months:
            return None
        order = "mdy" if parts[0] in words else "dmy"
        parts[parts.index(words[0])] = str(months[0])
    if len(parts[0]) == 4:
        order = "ymd"
    fields = {letter: int(part) for letter, part in zip(order, parts, strict=True)}
    digits = len(parts[order.index("y")])
    if digits == 2:
        fields["y"] += 2000 if fields["y"] < 69 else 1900
    try:
        return date(fields["y"], fields["m"], fields["d"]).toordinal() if digits in (2, 4) else None
    except ValueError:
        return None
