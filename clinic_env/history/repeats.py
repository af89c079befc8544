"""Several counts for one date and label: sites and statuses, totals beside their parts, and plain repeats."""

from collections.abc import Callable, Collection

import numpy as np

from clinic_env import limits
from clinic_env.errors import InputError, some
from clinic_env.history import names
from clinic_env.history.filters import filtered_columns
from clinic_env.history.layout import Layout, clean, fold
from clinic_env.history.roles import groupings
from clinic_env.history.table import Column, Ints, Mask, Table, group_ids


def settle_repeats(
    table: Table, key: Ints, steps: Ints, patients: Ints, name: Callable[[int], str], layout: Layout, notes: list[str]
) -> Mask:
    """(row,): the rows to add up. Rows with the same `key` are for the same time and label."""
    kept, rule = np.ones(len(key), bool), layout.repeated_dates
    if _distinct(key) == len(key):
        return kept
    splits = [column for column in groupings(table) if _distinct(key, column.codes) > _distinct(key)]
    if rule in ("refuse", "sum"):
        for column in splits:
            _refuse_total_group(table, column, steps, patients)
    chosen = [column for column in splits if fold(column.name) in filtered_columns(layout)]
    if chosen and rule == "refuse":  # the user has said which of these count
        key = group_ids(key, *(column.codes for column in chosen))
        splits = [column for column in splits if _distinct(key, column.codes) > _distinct(key)]
        notes.append(f"counts are added up over {' and '.join(column.listed() for column in chosen)}")
    repeated = np.bincount(key)[key] > 1
    if not repeated.any():
        return kept
    days, split = np.unique(steps[repeated]), " and ".join(column.listed() for column in splits[:4])
    if rule == "refuse":
        first, second = table.row_numbers[key == key[repeated][0]][:2]
        advice = f"; rows differ in {split}, so keep some with --where COLUMN=A,B, or" if splits else ";"
        log = "; if a row is one request, pass --count-column none" if table.stream and repeated.mean() > 0.5 else ""
        raise InputError(
            f"{table.path}: row {second} repeats {name(steps[repeated][0])} from row {first} "
            f"({len(days):,} repeated in all){advice} pass --repeated-dates sum, first or last{'' if splits else log}"
        )
    fate = (
        f"their rows are added up{split and ' over '}{split}" if rule == "sum" else f"the {rule} row of each is taken"
    )
    notes.append(f"{len(days):,} dates are repeated ({some([name(day) for day in days[:6]], 5)}); {fate}")
    if rule != "sum":
        order = np.arange(len(key))[:: -1 if rule == "last" else 1]
        kept[:] = False
        kept[order[np.unique(key[order], return_index=True)[1]]] = True
    return kept


def _distinct(*keys: Ints) -> int:
    return int(group_ids(*keys).max()) + 1


def _refuse_total_group(table: Table, column: Column, steps: Ints, patients: Ints) -> None:
    labels = list(map(clean, column.cells))
    total = next(filter(names.is_total, labels), None) or total_among(labels, by_label(steps, column, patients), labels)
    if total:
        raise InputError(
            f"{table.path}: in column '{column.name}', '{total}' is the total of the others, so its patients would "
            f"be counted twice; pass --where '{column.name}!={total}' or --where '{column.name}={total}'"
        )


def by_label(days: Ints, column: Column, patients: Ints) -> Ints:
    """(day, label), patients; or no days, if there would be too many cells."""
    day, labels = group_ids(days), len(column.cells)
    if (day.max() + 1) * labels > limits.FILE_CELLS:
        return np.zeros((0, labels), np.int64)
    sums = np.bincount(day * labels + column.codes, patients, (day.max() + 1) * labels)
    return sums.astype(np.int64).reshape(-1, labels)


def total_among(labels: list[str], counts: Ints, suspects: Collection[str]) -> str | None:
    """A label that is, day after day, about as large as all the others together is their total."""
    busy = counts[counts.sum(axis=1) >= 10]
    if len(labels) < 3 or len(busy) < 10:
        return None
    whole = busy.sum(axis=1)
    for name, patients in zip(labels, busy.T, strict=True):
        if name in suspects and (abs(2 * patients - whole) <= 0.005 * whole).mean() > 0.9:
            return name
    return None
