"""Several counts for one date and label: sites and statuses, totals beside their parts, and plain repeats."""

import numpy as np

from clinic_env.arrays import Flags, Ints
from clinic_env.errors import some
from clinic_env.history.calendar import Calendar
from clinic_env.history.layout import Layout, clean, filtered_columns, fold
from clinic_env.history.questions import Answer
from clinic_env.history.roles import groupings
from clinic_env.history.table import Column, Table, count_groups, group_ids
from clinic_env.history.totals import by_label, find_total, named_totals


def settle_repeats(
    table: Table, key: Ints, calendar: Calendar, patients: Ints, layout: Layout, notes: list[str]
) -> Flags:
    """Return (row,) flags for the rows to add up. Rows with the same `key` are for the same time and label."""
    rule = layout.repeated_dates
    every_row = np.ones(len(key), bool)
    if count_groups(key) == len(key):
        return every_row
    splits = splitting(groupings(table), key)
    if rule in ("refuse", "sum"):
        for column in splits:
            _refuse_total_group(table, column, calendar.steps, patients)
    chosen = [column for column in splits if fold(column.name) in filtered_columns(layout)]
    if chosen and rule == "refuse":  # --where has said which of these groups count
        key = group_ids(key, *(column.codes for column in chosen))
        splits = splitting(splits, key)
        notes.append(f"counts are added up over {_listed(chosen)}")
    repeated = np.bincount(key)[key] > 1
    if not repeated.any():
        return every_row

    days = [calendar.name(step) for step in np.unique(calendar.steps[repeated])]
    if rule == "refuse":
        first, second = table.row_numbers[key == key[repeated][0]][:2]
        day = calendar.name(calendar.steps[repeated][0])
        cause = f"row {second} repeats {day} from row {first} ({len(days):,} repeated in all)"
        if splits:
            one_group = Answer("or other values, as in A,B", where=[f"{splits[0].name}={clean(splits[0].cells[0])}"])
            raise table.question(f"{cause}; rows differ in {_listed(splits)}", one_group, Answer(repeated_dates="sum"))
        answers = [Answer(repeated_dates=each) for each in ("sum", "first", "last")]
        if not layout.count_column:
            answers.append(Answer("a row is one request", count_column="none"))
        raise table.question(cause, *answers)
    found = f"{len(days):,} dates are repeated ({some(days, 5)})"
    if rule == "sum":
        notes.append(f"{found}; their rows are added up" + (f" over {_listed(splits)}" if splits else ""))
        return every_row
    notes.append(f"{found}; the {rule} row of each is taken")
    rows = np.arange(len(key))
    order = rows[::-1] if rule == "last" else rows
    return np.isin(rows, order[np.unique(key[order], return_index=True)[1]])


def splitting(columns: list[Column], key: Ints) -> list[Column]:
    """Return the columns that tell some rows with the same key apart."""
    return [column for column in columns if count_groups(key, column.codes) > count_groups(key)]


def _listed(columns: list[Column]) -> str:
    return " and ".join(column.listed() for column in columns)


def _refuse_total_group(table: Table, column: Column, steps: Ints, patients: Ints) -> None:
    labels = list(map(clean, column.cells))
    counts = by_label(steps, column, patients)
    if total := next(iter(named_totals(labels, counts)), None) or find_total(labels, counts, labels, labels):
        raise table.question(
            f"in column '{column.name}', '{total}' is the total of others, and would count twice",
            Answer(where=[f"{column.name}!={total}"]),
            Answer(where=[f"{column.name}={total}"]),
        )
