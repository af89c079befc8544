"""One cell read as a date, a time of day or a number."""

import re
from datetime import date, datetime, time
from functools import lru_cache
from typing import Any

from clinic_env.history.layout import clean

MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
EXCEL_EPOCH = date(1899, 12, 30).toordinal()
SERIALS = range(20_000, 80_000)  # Excel's numbers for 1954 to 2119; smaller ones number the days
ORDERS = ("dmy", "mdy", "ymd")
NO_TIME = -1
MINUTES_A_DAY = 24 * 60

NUMERIC = re.compile(r"[-+$£€]?\d[\d\s.,'\u2019]*(?:[eE][-+]?\d+)?%?")
CLOCK = re.compile(r"(\d{1,2})(?:[:.h]?(\d\d))?(?:[:.]?\d\d(?:\.\d+)?)?\s*([ap]\.?m)?", re.IGNORECASE)
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d")
_TIME = re.compile(r"(?:T|,?\s+(?:at )?|:)(\d{1,2}(?::\d\d|\.\d\d\.\d\d|\s?[AaPp][Mm]$).*)|T(\d{4,6})Z?$")
_DATE_AND_HOUR = re.compile(r"(\d{4}-\d\d-\d\d)[T ](\d\d?)|(\d{8})(\d{6})")
_NUMBER = re.compile(r"\d{1,9}(?:[.,]\d+)?|\d{1,3}[, ]\d{3}")
_FILLER = re.compile(r"\b(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|of)\b|(?<=\d)(?:st|nd|rd|th)\b")
_WEEK_OF = re.compile(r"^(?:w/?[ceb]\b|week (?:commencing|beginning|starting|ending|of))")
_YEAR = r"(?P<year>(?:19|20)\d\d)"
_PART = r"(?P<unit>w|wk|week|q|quarter|m|)[ -]?(?P<part>\d\d?)"
_PERIODS = [re.compile(rf"{_YEAR}(?:[-/]\d\d(?= ?q))?[-/ ]?{_PART}"), re.compile(rf"{_PART},?[-/ ]{_YEAR}")]


def split(cell: Any) -> tuple[Any, str]:
    """Return a timestamp's date, called its stem, and its time of day. Both are still as they were written."""
    if isinstance(cell, str) and _ISO.match(cell):  # most long logs, and so worth a short cut
        return cell[:10], cell[11:] if cell[-1] in "Mm" else cell[11:16]
    if isinstance(cell, date):
        return date(cell.year, cell.month, cell.day), f"{cell:%H:%M}" if isinstance(cell, datetime) else ""
    text = f"{cell:f}" if isinstance(cell, float) and not cell.is_integer() else clean(cell)
    if found := re.fullmatch(r"(\d{5})[.,](\d+)", text):
        minutes = min(round(float(f"0.{found[2]}") * MINUTES_A_DAY), MINUTES_A_DAY - 1)  # Excel's fraction of a day
        return found[1], f"{minutes // 60}:{minutes % 60:02}"
    if found := _DATE_AND_HOUR.fullmatch(text):
        return found[1] or found[3], found[2] or found[4]
    found = _TIME.search(text)
    return (text[: found.start()], found[1] or found[2]) if found else (text, "")


@lru_cache(maxsize=4096)
def minute(cell: Any) -> int:
    """Return a time of day in minutes after midnight, or NO_TIME."""
    found = CLOCK.match(f"{cell:%H:%M}" if isinstance(cell, time) else clean(cell))
    if not found:
        return NO_TIME
    hour = int(found[1])
    if found[3]:
        hour %= 12
        if found[3][0] in "pP":
            hour += 12
    return 60 * hour + int(found[2] or 0)


def number(stem: Any) -> int | None:
    """Return the whole part of a number that is written as text, or None if it is no number."""
    if not isinstance(stem, str) or not _NUMBER.fullmatch(stem):
        return None
    if re.fullmatch(r"\d{1,3}[, ]\d{3}", stem):
        return int(re.sub(r"[, ]", "", stem))
    return int(re.split(r"[.,]", stem)[0])


def month_number(word: str) -> int | None:
    """Return the month, from 1, that an English name or its abbreviation stands for, or None."""
    return next(
        (index for index, name in enumerate(MONTHS, 1) if len(word) > 2 and name.startswith(word.lower())), None
    )


def is_date(cell: Any) -> bool:
    """Return whether a cell is a date under any column's name. A number is not, unless it is like 20240131."""
    stem = split(cell)[0]
    if isinstance(stem, str) and (len(stem) > 40 or (number(stem) and not re.fullmatch(r"(19|20)\d{6}", stem))):
        return False
    return any(ordinal(stem, order) for order in ORDERS)


def ordinal(stem: Any, order: str) -> int | None:
    """Return the ordinal of a date in the given order, or None. A week, month or quarter gives its first day."""
    if isinstance(stem, date):
        return stem.toordinal()
    serial = number(stem)
    if serial is not None and serial in SERIALS:
        return EXCEL_EPOCH + serial
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", _WEEK_OF.sub("", str(serial or stem).lower()))
    parts = re.findall(r"\d+|[a-z]+", _FILLER.sub(" ", text))
    try:
        for pattern in _PERIODS:
            if found := pattern.fullmatch(text):
                return _period_start(int(found["year"]), found["unit"][:1], int(found["part"]))
        if len(parts) == 2 and parts[0].isalpha() != parts[1].isalpha():  # Jan-23
            parts = ["1", *sorted(parts, key=str.isdigit)]
        return _day(parts, order)
    except ValueError:
        return None


def _period_start(year: int, unit: str, part: int) -> int:
    if unit == "w":  # not every calendar of weeks is ISO's, so a week 0 or 53 is never refused
        return date.fromisocalendar(year, 1, 1).toordinal() + 7 * (part - 1)
    return date(year, 3 * part - 2 if unit == "q" else part, 1).toordinal()


def _day(parts: list[str], order: str) -> int | None:
    if len(parts) != 3 or max(map(len, parts)) > 9:
        return None
    words = [part for part in parts if part.isalpha()]
    if words:
        month = month_number(words[0])
        if len(words) > 1 or not month:
            return None
        order = "mdy" if parts[0] in words else "dmy"
        parts[parts.index(words[0])] = str(month)
    if len(parts[0]) == 4:
        order = "ymd"
    fields = {letter: int(part) for letter, part in zip(order, parts, strict=True)}
    digits = len(parts[order.index("y")])
    if digits == 2:
        fields["y"] += 2000 if fields["y"] < 69 else 1900  # as `strptime` does
    return date(fields["y"], fields["m"], fields["d"]).toordinal() if digits in (2, 4) else None
