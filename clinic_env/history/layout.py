"""What a user can say about a demand file. Each field has a command-line option of the same name."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Literal, get_args, get_origin, get_type_hints

from clinic_env.errors import InputError, suggest


@dataclass(frozen=True)
class Layout:
    """How to read a demand file. Every field is optional, and docs/demand.md says when each is needed."""

    map: Mapping[str, str] = field(default_factory=dict)  # a column or label, and the stream it counts for
    ignore: Sequence[str] = ()  # columns or labels to leave out
    date_column: str | None = None  # the dates of the requests
    stream_column: str | None = None  # "none" means one class
    count_column: str | None = None  # "none" means one row a request
    sheet: str | None = None  # of a workbook
    start: date | None = None  # the first date to use
    end: date | None = None  # the last date to use
    date_order: Literal["auto", "dmy", "mdy", "ymd", "mixed"] = "auto"  # for dates like 01/02/03
    decimal: Literal["auto", ".", ","] = "auto"  # the decimal mark
    unknown_counts: int | Literal["skip"] | None = None  # for blank, negative and suppressed counts
    missing_dates: Literal["auto", "skip", "zero"] = "auto"  # auto: zero in a log of requests, else skip
    repeated_dates: Literal["refuse", "sum", "first", "last"] = "refuse"  # for two counts of one date and stream
    where: Sequence[str] = ()  # rows to keep, as "site=A,B" or "status!=Rejected"
    period: Literal["auto", "day", "week", "month", "quarter", "year"] = "auto"  # what one row's count covers
    id_column: str | None = None  # the ids of the requests
    repeated_ids: Literal["refuse", "first", "keep"] = "refuse"  # for a request that is listed twice
    # The next seven matter to a fit alone.
    all_labels: bool = False  # whatever counts for no stream becomes a class
    appointment_column: str | None = None  # the dates of the appointments
    outcome_column: str | None = None  # whether each patient came
    no_show: Sequence[str] = ()  # the outcomes that mean a missed appointment
    sessions_column: str | None = None  # the sessions of each request
    minutes_column: str | None = None  # the minutes of each session
    target_column: str | None = None  # the waiting targets, in days
    time_column: str | None = None  # the time of day, where it is not part of the date
    counts_are: Literal["auto", "arrivals", "cumulative"] = "auto"  # new patients, or a running total

    def __post_init__(self) -> None:
        for name, hint in get_type_hints(Layout).items():
            value = getattr(self, name)
            if get_origin(hint) is Literal and value not in get_args(hint):
                raise InputError(f"{flag(name)} {value}: {suggest(str(value), get_args(hint))}")
        fill = self.unknown_counts
        if not (fill in (None, "skip") or (isinstance(fill, int) and fill >= 0)):
            raise InputError(f"--unknown-counts {fill}: give a whole number from 0 up, or skip")


DETAIL_OPTIONS = (
    "appointment_column",
    "outcome_column",
    "no_show",
    "sessions_column",
    "minutes_column",
    "target_column",
)


def flag(field_name: str) -> str:
    """Return the command-line option for a field of `Layout`."""
    return "--" + field_name.replace("_", "-")


def filtered_columns(layout: Layout) -> set[str]:
    """Return the folded names of the columns that `layout.where` sets conditions on."""
    return {fold(re.split("!?=", condition)[0]) for condition in layout.where}


def clean(cell: object) -> str:
    """Return a cell's text without stray spaces, invisible marks, or the wrappers that keep it text in Excel."""
    text = str(int(cell) if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15 else cell)
    if not text.isascii():
        text = "".join(c for c in unicodedata.normalize("NFKC", text) if unicodedata.category(c) != "Cf")
    text = " ".join(text.split())
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text.strip("'\"").strip()


def fold(cell: object) -> str:
    """Return the form in which names and labels are compared: clean, in lower case, and with spaces for _ and -."""
    return " ".join(clean(cell).casefold().replace("_", " ").replace("-", " ").split())
