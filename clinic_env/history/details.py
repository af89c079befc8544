"""What a log says of each request besides its day and class: the appointment, the outcome, the course, the target."""

import re
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from clinic_env.errors import InputError, suggest
from clinic_env.history import names
from clinic_env.history.date_role import holds_dates
from clinic_env.history.dates import parse_timestamps
from clinic_env.history.layout import Layout, clean, fold
from clinic_env.history.table import BLANK, Column, Ints, Table

Floats = NDArray[np.float64]
MISSED = re.compile(r"\bdna\b|\bno ?show|(did ?n.t|not|failed to) (attend|show|come)|\bmissed|\bfta\b|not brought")
CAME = re.compile(r"attend|\bseen|complete|arrived|show|kept|done|performed|checked|fulfilled")
CALLED_OFF = re.compile(r"cancel|resched|rebook|reject|declin")
OPEN = re.compile(r"pending|booked|scheduled|waiting|unknown|not seen|incomplete")
YES, NO = ("yes", "y", "true", "1"), ("no", "n", "false", "0")


@dataclass(frozen=True, eq=False)
class Details:
    """Each array is (request,), and NaN where a cell is blank or the log has no such column."""

    stream: Ints  # index into `History.streams`
    day: Ints  # ordinal
    appointment: Floats  # ordinal; NaN if it was called off
    wait: Floats  # days
    missed: Floats  # 1 or 0
    sessions: Floats
    minutes: Floats  # of each session
    target: Floats  # days


def read_details(table: Table, stream: Ints, days: Ints, layout: Layout, notes: list[str]) -> tuple[Details, str]:
    """The details, and in words the columns that they come from."""
    assert table.date is not None
    booked, outcome = _appointment_column(table, layout, notes), _outcome_column(table, layout)
    appointment = _dates(table, booked, layout, notes)
    if (early := appointment < days).any():
        notes.append(
            f"{early.sum():,} appointments lie before their request (row {table.row_numbers[early][0]}), and are unused"
        )
        appointment[early] = np.nan
    missed = _missed(table, outcome, layout, notes)
    if outcome:
        appointment[
            np.array([bool(CALLED_OFF.search(fold(c))) for c in outcome.cells])[outcome.codes] & (missed != 1)
        ] = np.nan
    wait = appointment - days
    if not booked and names.is_appointment(table.date.name):
        appointment = days.astype(float)
    sessions = _figure_column(table, ("sessions", "fractions"))
    minutes = _figure_column(table, ("minutes", "mins", "duration"))
    target = _figure_column(table, ("target",), but=("weeks", "hours", "minutes", "met"))
    used = {"appointment": booked, "outcome": outcome, "sessions": sessions, "minutes": minutes, "target": target}
    figures = (_figures(column, len(days)) for column in (sessions, minutes, target))
    said = "".join(f"; {role}: '{column.name}'" for role, column in used.items() if column)
    return Details(stream, days, appointment, wait, missed, *figures), said


def _appointment_column(table: Table, layout: Layout, notes: list[str]) -> Column | None:
    if layout.appointment_column is not None:
        return table.named(layout.appointment_column, "--appointment-column")
    dates = [c for c in table.unassigned if holds_dates(c) and not names.says(c.name, (*names.BIRTH, *names.PERIODS))]
    dates = [column for column in dates if len(column.cells) > 1 and not names.says(column.name, names.OTHER_DATE)]
    named = [c for c in dates if names.is_appointment(c.name)]
    if len(named) != 1 and dates:
        notes.append(f"if '{(named or dates)[0].name}' is the day of the appointment, --appointment-column fits waits")
    return named[0] if len(named) == 1 else None


def _dates(table: Table, column: Column | None, layout: Layout, notes: list[str]) -> Floats:
    found = np.full(len(table.row_numbers), np.nan)
    if column is None:
        return found
    filled = np.array([not isinstance(c, str) or bool(re.search(r"\d", c)) for c in column.cells])[column.codes]
    if filled.any():
        try:
            stamps = parse_timestamps(
                replace(table, row_numbers=table.row_numbers[filled]), column.rows(filled), layout.date_order
            )
        except InputError as error:
            raise InputError(f"{error}; --appointment-column none does without this column") from None
        if not stamps.dated:
            raise InputError(f"{table.path}: --appointment-column: column {column.listed()} holds no dates")
        found[filled] = stamps.days
    if not filled.all():
        notes.append(f"{(~filled).sum():,} requests have no date under '{column.name}', so their waits are unknown")
    return found


def _outcome_column(table: Table, layout: Layout) -> Column | None:
    if layout.outcome_column is not None:
        return table.named(layout.outcome_column, "--outcome-column")
    few = [column for column in table.unassigned if len(column.cells) <= 50]
    wanted = set(map(fold, layout.no_show))
    holding = [c for c in few if any(fold(x) in wanted if wanted else MISSED.search(fold(x)) for x in c.cells)]
    named = [column for column in few if names.says(column.name, names.OUTCOME)]
    flags = [column for column in named if _is_flag(column) and not names.says(column.name, names.MEASURE)]
    best = [column for column in holding if column in named] or holding or flags
    if len(best) > 1:
        either = " or ".join(column.listed() for column in best)
        raise InputError(f"{table.path}: the outcome could be in column {either}; choose with --outcome-column")
    return next(iter(best or [column for column in named if names.says(column.name, ("outcome",))]), None)


def _is_flag(column: Column) -> bool:
    return all(fold(cell) in (*YES, *NO) or BLANK.fullmatch(clean(cell)) for cell in column.cells)


def _missed(table: Table, column: Column | None, layout: Layout, notes: list[str]) -> Floats:
    labels = [fold(cell) for cell in column.cells] if column else []
    for value in layout.no_show:
        if fold(value) not in labels:
            hint = suggest(value, map(clean, column.cells)) if column else "name their column with --outcome-column"
            raise InputError(f"{table.path}: --no-show: found no '{value}' among the outcomes; {hint}")
    if column is None:
        return np.full(len(table.row_numbers), np.nan)
    title = " ".join(names.parts(column.name))
    undecided = [bool(CALLED_OFF.search(label) or OPEN.search(label) or BLANK.fullmatch(label)) for label in labels]
    if layout.no_show:
        missed, came = [label in map(fold, layout.no_show) for label in labels], [not each for each in undecided]
    elif _is_flag(column) and (MISSED.search(title) or CAME.search(title)):
        bad, good = (YES, NO) if MISSED.search(title) else (NO, YES)
        missed, came = [label in bad for label in labels], [label in good for label in labels]
    else:
        missed = [bool(MISSED.search(label)) for label in labels]
        came = [not skip and (any(missed) or bool(CAME.search(x))) for x, skip in zip(labels, undecided, strict=True)]
    meaning = np.where(missed, 1.0, np.where(came, 0.0, np.nan))
    said = [
        f"{word}: {', '.join(clean(column.cells[code]) or 'blank' for code in np.flatnonzero(which))}"
        for word, which in (("missed", meaning == 1), ("came", meaning == 0), ("neither", np.isnan(meaning)))
        if which.any()
    ]
    notes.append(f"in '{column.name}', {'; '.join(said)}; --no-show VALUE says otherwise")
    return meaning[column.codes]


def _figure_column(
    table: Table, words: tuple[str, ...], but: tuple[str, ...] = ("wait", "waiting", "days")
) -> Column | None:
    found = [
        c for c in table.unassigned if c.kind == "number" and names.says(c.name, words) and not names.says(c.name, but)
    ]
    return found[0] if len(found) == 1 and not holds_dates(found[0]) else None


def _figures(column: Column | None, rows: int) -> Floats:
    if column is None:
        return np.full(rows, np.nan)
    texts = (clean(cell).replace(",", ".") for cell in column.cells)
    return np.array([float(text) if re.fullmatch(r"\d{1,4}(\.\d*)?", text) else np.nan for text in texts])[column.codes]
