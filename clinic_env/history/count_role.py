"""Whether a row is one request or a count of them, and which column holds the count."""

import math
from dataclasses import replace

import numpy as np

from clinic_env.history import names, roles
from clinic_env.history.header import is_data
from clinic_env.history.layout import Layout, fold
from clinic_env.history.questions import Answer
from clinic_env.history.table import MOST, Column, Table, count_groups, group_ids

FEWEST_ROWS = 10  # fewer requests can look like a table by chance
DISTINCT_ROWS = 0.95  # the share of a table's rows that have a date and labels of their own
FILLED = 0.15  # the share of all combinations of date and labels that a table has a row for
FILLED_BY_NUMBERS = 0.6
FILLED_AT_ODD_TIMES = 0.8  # times of day that do not recur speak for requests, so then it takes more


def with_count(table: Table, layout: Layout, notes: list[str]) -> Table:
    """Return the table, which has its column of labels, with its column of counts. A log of requests has none."""
    candidates = [] if layout.count_column else _count_column(table, layout, notes)
    count = roles.choose(table, layout, "count", candidates)
    return replace(table.without(count), counts=[count] if count else [])


def _count_column(table: Table, layout: Layout, notes: list[str]) -> list[Column]:
    """The one column that plainly counts, or none if the rows are plainly requests. Anything else is a question."""
    assert table.stream is not None
    figures = roles.figures(table)
    possible = roles.possible_counts(table)
    # A column called 'count' stays a candidate even if most of its cells are suppressed, so that they are reported.
    suppressed = [
        column
        for column in table.unassigned
        if column not in figures and fold(column.name) in names.COUNT
        if not column.sample or any(map(is_data, column.sample))
    ]
    if not figures + suppressed:
        return []
    named = [column for column in possible + suppressed if names.rank(column.name, names.COUNT)]
    named = roles.best(named, lambda column: names.rank(column.name, names.COUNT))
    is_table = is_table_of_counts(table) or _fills_a_grid(table)
    rows_a_date = np.bincount(group_ids(*_time_keys(table), table.stream.codes))
    once = rows_a_date.max() == 1
    if len(named) == 1:
        if is_table or names.says(named[0].name, names.ONLY_A_COUNT) or layout.repeated_dates != "refuse":
            return named
    elif is_table and once and len(possible) == 1 and not table.stream.name:
        return possible  # dates and one column of numbers can be nothing else

    # Requests come in varying numbers, so the same number of rows on most dates speaks for counts.
    enough_rows = len(table.row_numbers) >= FEWEST_ROWS
    usual = np.median(rows_a_date)
    is_even = enough_rows and (once or (usual > 1 and (rows_a_date == usual).mean() >= MOST))
    doubtful = named or [column for column in possible if is_table or (is_even and len(column.cells) > 1)]
    if not doubtful and is_table and (enough_rows or (once and _is_evenly_spaced(table))):
        doubtful = [column for column in figures if once or not roles.is_code(column)]
    if doubtful:
        cause = "a row could be one request, or a count in column"
        if all(names.says(column.name, names.MEASURE) for column in doubtful):
            cause = f"the rows look like a table, but of no count of arrivals by its names; still, {cause}"
        raise roles.which_column(table, "count", doubtful, Answer("one request", count_column="none"), cause=cause)
    if possible:
        notes.append(f"if column {possible[0].listed()} counts patients, pass it to --count-column")
    return []


def is_table_of_counts(table: Table) -> bool:
    """Return whether the rows fill the combinations of date and labels once each.

    The requests of a log would either share a combination, or leave most combinations empty.
    """
    rows = len(table.row_numbers)
    keys = _time_keys(table)
    fewest_days = FILLED * count_groups(table.days)
    if len(keys) == 1 and np.ptp(table.minutes):
        fewest_days = FILLED_AT_ODD_TIMES * (np.ptp(table.days) + 1)
    groupings = sorted(roles.groupings(table), key=lambda column: len(column.cells))
    for column in (table.stream, *groupings):
        if column:
            keys.append(column.codes)
        if count_groups(*keys) >= DISTINCT_ROWS * rows:
            return bool(rows >= fewest_days * math.prod(map(count_groups, keys[1:])))
    return False


def _fills_a_grid(table: Table) -> bool:
    """Like `is_table_of_counts`, where some labels are numbers. Any number might be one, so it takes a fuller grid."""
    rows, keys = len(table.row_numbers), _time_keys(table)
    combinations = count_groups(*keys)
    columns = sorted([*roles.groupings(table), *roles.figures(table)], key=lambda column: len(column.cells))
    for column in filter(None, (table.stream, *columns[:-1])):  # the most varied is left to be the count
        if count_groups(*keys, column.codes) > count_groups(*keys):
            keys.append(column.codes)
            combinations *= len(column.cells)
    is_split = count_groups(*_time_keys(table)) < rows
    return is_split and rows >= FEWEST_ROWS and count_groups(*keys) == rows >= FILLED_BY_NUMBERS * combinations


def _is_evenly_spaced(table: Table) -> bool:
    """Whether three or more dates follow each other by a week or more, as regularly as months do."""
    steps = np.diff(np.unique(table.days))
    return bool(len(steps) > 1 and steps.min() >= 7 and np.ptp(steps) <= 3)


def _time_keys(table: Table) -> list[np.ndarray]:
    """Each row's day. Also its time, if the same times come round on most days, as in a table by the hour."""
    times = count_groups(table.minutes)
    recur = times > 1 and count_groups(table.days, table.minutes) > times * count_groups(table.days) / 2
    return [table.days, table.minutes] if recur else [table.days]
