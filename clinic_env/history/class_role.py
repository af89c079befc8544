"""Where a file keeps its classes: in a column each, in one column of labels, or nowhere."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from clinic_env import limits
from clinic_env.errors import some, suggest
from clinic_env.history import names, roles
from clinic_env.history.count_role import is_table_of_counts
from clinic_env.history.layout import Layout, clean, filtered_columns, fold
from clinic_env.history.questions import Answer, Question
from clinic_env.history.table import Column, Table, count_groups
from clinic_env.history.totals import label_counts, named_totals

EVERYONE = "all"  # the label of every row, in a file with one class
ROWS_A_CLASS = 3  # labels with fewer rows each are free text, and no classes


def with_stream_columns(table: Table, layout: Layout, labels: Collection[str]) -> Table:
    """Return the table with the columns that are named after streams as its counts. `labels` are those names."""
    if table.joined_names and not (layout.map or layout.all_labels or layout.count_column):
        raise _which_site(table, labels)
    columns = [column for column in table.unassigned if fold(column.name) in labels and not layout.stream_column]
    folded = [fold(column.name) for column in columns]
    for column in columns:
        if folded.count(fold(column.name)) > 1:
            raise table.error(f"two columns are named '{column.name}'; rename or remove one")
    if columns and layout.count_column:
        raise table.error(f"--count-column cannot apply without --stream-column, as '{columns[0].name}' is a stream")
    return _with_counts(table, columns)


def with_classes(table: Table, layout: Layout, labels: Collection[str], to_fit: bool) -> Table:
    """Return the table with a column of counts for each class, or else with its column of labels as `stream`."""
    class_columns, totals = ([], []) if layout.count_column else _class_columns(table, layout)
    if table.counts:
        return _with_counts(table, class_columns if layout.all_labels else [])
    stream = roles.choose(table, layout, "stream", _label_columns(table, layout, labels))
    if not stream and not layout.stream_column:
        wanted = layout.all_labels or names.are_classes([column.name for column in class_columns])
        if to_fit and wanted and len(class_columns) > 1:
            return _with_counts(table, class_columns)
        _ask_about_hidden_classes(table, layout, class_columns, totals, to_fit)
    if not stream:
        return replace(table, stream=Column("", [EVERYONE], np.zeros(len(table.row_numbers), np.intc)))
    return replace(table.without(stream), stream=stream.normalised())


def _class_columns(table: Table, layout: Layout) -> tuple[list[Column], list[str]]:
    """The columns of numbers that could each count a class, and the names of those that are totals.

    A word for a measure rules a column out, unless it stands before other words, as in a place's name, and the column
    holds whole numbers beside others that have bare names too.
    """
    figures = [
        column for column in roles.figures(table) if not names.says_only(column.name, ("site", "code", "status"))
    ]
    plain = [column for column in figures if not names.says(column.name, names.MEASURE)]
    has_bare_names = plain and not any(names.rank(column.name, names.COUNT) for column in plain)

    def is_place(column: Column) -> bool:
        last_word = names.words_of(column.name)[-1]
        is_whole = all(re.fullmatch(r"\d+(\.0)?", clean(cell)) for cell in column.sample)
        return is_whole and not names.says(last_word, names.MEASURE + names.COUNT + names.CALENDAR + names.OUTCOME)

    may_be_places = layout.all_labels or (has_bare_names and len(plain) > 1)
    columns = [column for column in figures if column in plain or (may_be_places and is_place(column))]
    headings = [column.name for column in (*table.counts, *columns)]
    totals = []
    if any(map(names.is_total, headings)):
        totals = named_totals(headings, label_counts(_with_counts(table, columns), layout))
    return [column for column in columns if column.name not in totals], totals


def _with_counts(table: Table, columns: list[Column]) -> Table:
    return replace(table.without(*columns), counts=[*table.counts, *columns])


def _label_columns(table: Table, layout: Layout, labels: Collection[str]) -> list[Column]:
    """The best candidates for the class: columns that hold the streams' names, or are named like 'priority'."""
    rows = len(table.row_numbers)

    def evidence(column: Column) -> tuple[int, bool, bool, bool]:
        # A 'source' that now and then says 'inpatient' is no rival to a 'priority' of P1 to P4.
        rank = names.rank(column.name, names.CLASS)
        if column.kind != "text" and not (column.kind == "number" and rank):
            return 0, False, False, False
        if column.kind == "number" and len(column.cells) > max(
            rows / ROWS_A_CLASS, 2 * rows / count_groups(table.days), 3
        ):
            return 0, False, False, False  # its numbers hardly recur, so they are counts whatever its name
        holds_a_stream = any(fold(cell) in labels for cell in column.cells[: limits.COLUMNS])
        mostly_streams = sum(fold(cell) in labels for cell in column.sample) > len(column.sample) / 2
        return rank if holds_a_stream else 0, mostly_streams, rank > 0, holds_a_stream

    candidates = [c for c in table.unassigned if any(evidence(c)) and fold(c.name) != fold(layout.count_column)]
    numbered = [column.name for column in candidates if column.kind == "number"]
    if len(numbered) == len(candidates) and names.are_classes(numbered):
        return []  # 'Priority 1' and 'Priority 2' are a column for each class
    return roles.best(candidates, evidence)


def _ask_about_hidden_classes(
    table: Table, layout: Layout, class_columns: list[Column], totals: list[str], to_fit: bool
) -> None:
    """No column is plainly the class. The file is taken to have one class only if no column could be."""
    possible = [
        column
        for column in roles.groupings(table)
        if len(column.cells) <= min(limits.CLASSES, len(table.row_numbers) / ROWS_A_CLASS)
        if fold(column.name) not in (*filtered_columns(layout), fold(layout.count_column))
        if not names.says(column.name, names.CALENDAR + names.OUTCOME) and not names.is_id(column.name)
    ]
    for name in layout.map:
        if fold(name) != EVERYONE and not possible:
            raise table.error(f"--map: found no '{name}'; {suggest(name, table.header)}")
    if len(class_columns) > 1 and is_table_of_counts(table):
        headings = [column.name for column in class_columns]
        answers = [Answer("their total", count_column=total) for total in totals[:1]]
        answers.append(Answer("or another column", count_column=headings[0]))
        if to_fit:
            answers.append(Answer("a class for each", all_labels=True))
        cause = f"has numbers under {some(headings)}, and no --map COLUMN=STREAM says which stream each counts for"
        raise table.question(cause, *answers)
    if possible:
        raise roles.which_column(table, "stream", possible, Answer("one class", stream_column="none"))


def _which_site(table: Table, labels: Collection[str]) -> Question:
    """The question for two header rows, of which one names sites. Its answers take the first site as an example."""
    pairs = table.joined_names
    if any(fold(upper) in labels for upper, _ in pairs.values()):  # the sites are in the lower row
        pairs = {name: (lower, upper) for name, (upper, lower) in pairs.items()}
    first_site = next(iter(pairs.values()))[0]
    own = {name: label for name, (site, label) in pairs.items() if site == first_site and not names.is_total(label)}
    answers = [Answer(count_column=name) for name in own][: roles.OFFERED]
    # Columns of unlike things, such as attendances and admissions, may count the same patients.
    if names.are_classes(list(own.values())) or all(fold(label) in labels for label in own.values()):
        answers.insert(0, Answer(map=own))
    return table.question(f"two header rows give the columns {some(list(pairs))}", *answers)
