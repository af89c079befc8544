"""What a log says of each request besides its day and class: the appointment, the outcome, the visit, the target."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from clinic_env.arrays import Floats, Ints
from clinic_env.errors import InputError, suggest
from clinic_env.history import names, roles
from clinic_env.history.counts import parse_number
from clinic_env.history.date_role import holds_dates
from clinic_env.history.dates import parse_timestamps
from clinic_env.history.layout import Layout, clean, fold
from clinic_env.history.questions import Answer, Question
from clinic_env.history.table import BLANK, FEW_LABELS, Column, Table

# What the values in a column of outcomes mean.
MISSED = re.compile(r"\bdna\b|\bno ?show|(did ?n.t|not|failed to) (attend|show|come)|\bmissed|\bfta\b|not brought")
CAME = re.compile(r"attend|\bseen|complete|arrived|show|kept|done|performed|checked|fulfilled")
CANCELLED = re.compile(r"cancel|resched|rebook|reject|declin")
PENDING = re.compile(r"pending|booked|scheduled|waiting|unknown|not seen|incomplete")
FLAGS = {"yes": True, "y": True, "true": True, "1": True, "no": False, "n": False, "false": False, "0": False}
PLACEHOLDER = 10_000  # so many sessions, minutes or days stand for a value that is unknown


@dataclass(frozen=True, eq=False)
class Details:
    """The requests of a log, including those on days that the history leaves out as thin or cut short.

    Each array has the shape (request,), and is NaN where a cell is blank or the log has no such column.
    """

    stream: Ints  # index into `History.streams`
    day: Ints  # the ordinal of the request's date
    appointment: Floats  # the ordinal of the appointment's date; NaN if it was cancelled
    wait: Floats  # days
    missed: Floats  # 1 for a no-show, and 0 for a patient who came
    sessions: Floats
    minutes: Floats  # of each session
    target: Floats  # days
    doubts: Mapping[str, Question] = field(default_factory=dict)  # by role; a fit that needs the role raises it


def read_details(table: Table, stream: Ints, layout: Layout, notes: list[str]) -> tuple[Details, str]:
    """Return the details of a log whose rows have these streams, and in words the columns that were used."""
    assert table.date is not None
    days = table.days
    columns, doubts = _choose_columns(table, layout, notes)
    appointment = _appointments(table, columns["appointment"], layout, notes)
    if (early := appointment < days).any():
        row = table.row_numbers[early][0]
        notes.append(f"{early.sum():,} appointments lie before their request (row {row}), and are unused")
        appointment[early] = np.nan
    missed = _missed(table, columns["outcome"], layout, notes)
    if outcome := columns["outcome"]:
        cancelled = np.array([bool(CANCELLED.search(fold(cell))) for cell in outcome.cells])[outcome.codes]
        appointment[cancelled & (missed != 1)] = np.nan
    wait = appointment - days
    if not columns["appointment"] and names.is_appointment(table.date.name):
        appointment = days.astype(float)
    sessions, minutes, target = (
        _numbers(table, role, columns[role], layout, notes) for role in ("sessions", "minutes", "target")
    )
    used = "".join(f"; {role}: '{column.name}'" for role, column in columns.items() if column)
    return Details(stream, days, appointment, wait, missed, sessions, minutes, target, doubts), used


def _choose_columns(
    table: Table, layout: Layout, notes: list[str]
) -> tuple[dict[str, Column | None], dict[str, Question]]:
    """Each role's column, and the questions left open. Rates need none of these roles, so the questions can wait."""
    dates = [
        column
        for column in table.unassigned
        if holds_dates(column) and len(column.cells) > 1
        if not names.says(column.name, names.BIRTH + names.PERIOD + names.OTHER_DATE)
    ]
    figures = [column for column in table.unassigned if column.kind == "number" and not holds_dates(column)]
    lengths = [column for column in figures if not names.says(column.name, names.WAIT)]
    in_days = [column for column in figures if not names.says(column.name, ("weeks", "hours", "minutes", "met"))]
    candidates = {
        "appointment": [column for column in dates if names.is_appointment(column.name)],
        "outcome": _outcome_columns(table, layout),
        "sessions": [column for column in lengths if names.says(column.name, names.SESSIONS)],
        "minutes": [column for column in lengths if names.says(column.name, names.MINUTES)],
        "target": [column for column in in_days if names.says(column.name, ("target",))],
    }
    columns = {}
    for role, named in candidates.items():
        columns[role] = roles.choose(table, layout, role, named if len(named) == 1 or role == "outcome" else [])

    unexplained = roles.possible_counts(table.without(*columns.values()))
    unnamed = {"appointment": dates, "sessions": unexplained, "minutes": unexplained}
    doubts = {}
    for role, named in candidates.items():
        possible = named or unnamed.get(role)
        if possible and not columns[role] and not getattr(layout, f"{role}_column"):
            doubts[role] = roles.which_column(table, role, possible, Answer(**{f"{role}_column": "none"}))
            if named or role == "appointment":
                notes.append(f"if '{possible[0].name}' holds the {role}, pass it to --{role}-column")
    return columns, doubts


def _appointments(table: Table, column: Column | None, layout: Layout, notes: list[str]) -> Floats:
    """(row,): the ordinal of each appointment's date, or NaN where the cell has no digit."""
    days = np.full(len(table.row_numbers), np.nan)
    if column is None:
        return days
    filled = np.array([bool(re.search(r"\d", str(cell))) for cell in column.cells])[column.codes]
    if filled.any():
        try:
            booked = replace(table, row_numbers=table.row_numbers[filled])
            booked_days, _, dated = parse_timestamps(booked, column.rows(filled), layout.date_order)
        except InputError as error:
            answers = error.answers if isinstance(error, Question) else ()
            raise Question(error, *answers, Answer("no waits are fitted", appointment_column="none")) from None
        if not dated:
            raise table.error(f"--appointment-column: column {column.listed()} holds no dates")
        days[filled] = booked_days
    if not filled.all():
        notes.append(f"{(~filled).sum():,} requests have no date under '{column.name}', so their waits are unknown")
    return days


def _outcome_columns(table: Table, layout: Layout) -> list[Column]:
    """The best candidates: columns that hold a no-show, flags under an outcome's name, or an 'outcome' without any."""
    wanted = set(map(fold, layout.no_show))

    def evidence(column: Column) -> tuple[bool, bool, bool]:
        labels = list(map(fold, column.cells))
        holds_no_show = any(label in wanted if wanted else MISSED.search(label) for label in labels)
        named = names.says(column.name, names.OUTCOME) and not names.says(column.name, names.MEASURE)
        others = "outcome" in fold(column.name) and any(CAME.search(each) or CANCELLED.search(each) for each in labels)
        return holds_no_show, named and (holds_no_show or _is_flag(labels)), others

    candidates = [c for c in table.unassigned if c.sample and len(c.cells) <= FEW_LABELS and any(evidence(c))]
    return roles.best(candidates, evidence)


def _is_flag(labels: list[str]) -> bool:
    return all(label in FLAGS or BLANK.fullmatch(label) for label in labels)


def _missed(table: Table, column: Column | None, layout: Layout, notes: list[str]) -> Floats:
    """(row,): 1 for a no-show, 0 for a patient who came, and NaN for any other outcome."""
    labels = list(map(fold, column.cells)) if column else []
    for value in layout.no_show:
        if fold(value) not in labels:
            hint = suggest(value, map(clean, column.cells)) if column else "no column holds it"
            raise table.error(f"--no-show: found no '{value}' among the outcomes; {hint}")
    if column is None:
        return np.full(len(table.row_numbers), np.nan)
    meaning = _meanings(column.name, labels, layout)
    if any(np.isnan(value) and not _is_undecided(label) for label, value in zip(labels, meaning, strict=True)):
        notes.append(f"no outcome in {column.listed()} is known as a no-show; --no-show VALUE names one, to fit them")
        return np.full(len(table.row_numbers), np.nan)
    groups = [
        f"{word}: {', '.join(clean(column.cells[code]) or 'blank' for code in np.flatnonzero(members))}"
        for word, members in (("missed", meaning == 1), ("came", meaning == 0), ("neither", np.isnan(meaning)))
        if members.any()
    ]
    notes.append(f"in '{column.name}', {'; '.join(groups)}; --no-show VALUE says otherwise")
    return meaning[column.codes]


def _meanings(name: str, labels: list[str], layout: Layout) -> Floats:
    """(label,): as `_missed`. Once some label is known to be a no-show, any other decided outcome is an attendance."""
    title = " ".join(names.words_of(name))
    yes_means_missed = bool(MISSED.search(title))
    has_flags = yes_means_missed or bool(CAME.search(title))
    if layout.no_show:
        missed = [label in map(fold, layout.no_show) for label in labels]
    elif has_flags and _is_flag(labels):
        missed = [FLAGS.get(label) is yes_means_missed for label in labels]
    else:
        missed = [bool(MISSED.search(label)) for label in labels]
    came = [
        not _is_undecided(label) and bool(any(missed) or CAME.search(label) or (has_flags and label in FLAGS))
        for label in labels
    ]
    return np.select([np.array(missed), np.array(came)], [1, 0], np.nan)


def _is_undecided(label: str) -> bool:
    return bool(CANCELLED.search(label) or PENDING.search(label) or BLANK.fullmatch(label))


def _numbers(table: Table, role: str, column: Column | None, layout: Layout, notes: list[str]) -> Floats:
    """(row,): the column's numbers, and NaN for a cell that holds none."""
    if column is None:
        return np.full(len(table.row_numbers), np.nan)
    values = np.array([parse_number(clean(cell).replace(",", "."), ".") for cell in column.cells], float)
    values[values >= PLACEHOLDER] = np.nan
    unusable = np.isnan(values[column.codes])
    if unusable.all() and getattr(layout, f"{role}_column"):
        raise table.error(f"--{role}-column: column {column.listed()} holds no plain numbers")
    if unusable.any():
        row = table.row_numbers[unusable][0]
        notes.append(f"column '{column.name}': {unusable.sum():,} cells hold no usable number (row {row})")
    return values[column.codes]
