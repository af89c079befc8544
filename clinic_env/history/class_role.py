"""Where a file keeps its classes: in a column each, in one column of labels, or nowhere."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from clinic_env import limits
from clinic_env.errors import some, suggest
from clinic_env.history import names, roles
from clinic_env.history.count_role import is_table_of_counts
from clinic_env.history.layout import Layout, filtered_columns, fold
from clinic_env.history.questions import Answer, Question
from clinic_env.history.table import Column, Table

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
    class_columns = [
        column
        for column in roles.figures(table)
        if not names.is_total(column.name) and not names.says(column.name, names.MEASURE)
        if not layout.count_column and not names.says_only(column.name, ("site", "code", "status"))
    ]
    if table.counts:
        return _with_counts(table, class_columns if layout.all_labels else [])
    stream = roles.choose(table, layout, "stream", _label_columns(table, layout, labels))
    if not stream and not layout.stream_column:
        wanted = layout.all_labels or names.are_classes([column.name for column in class_columns])
        if to_fit and wanted and len(class_columns) > 1:
            return _with_counts(table, class_columns)
        _ask_about_hidden_classes(table, layout, class_columns, to_fit)
    if not stream:
        return replace(table, stream=Column("", [EVERYONE], np.zeros(len(table.row_numbers), np.intc)))
    return replace(table.without(stream), stream=stream.normalised())


def _with_counts(table: Table, columns: list[Column]) -> Table:
    return replace(table.without(*columns), counts=[*table.counts, *columns])


def _label_columns(table: Table, layout: Layout, labels: Collection[str]) -> list[Column]:
    """The best candidates for the class: columns that hold the streams' names, or are named like 'priority'."""

    def evidence(column: Column) -> tuple[int, bool, bool, bool]:
        # A 'source' that now and then says 'inpatient' is no rival to a 'priority' of P1 to P4.
        rank = names.rank(column.name, names.CLASS)
        if column.kind != "text" and not (column.kind == "number" and rank):
            return 0, False, False, False
        holds_a_stream = any(fold(cell) in labels for cell in column.cells[: limits.COLUMNS])
        mostly_streams = sum(fold(cell) in labels for cell in column.sample) > len(column.sample) / 2
        return rank if holds_a_stream else 0, mostly_streams, rank > 0, holds_a_stream

    candidates = [c for c in table.unassigned if any(evidence(c)) and fold(c.name) != fold(layout.count_column)]
    numbered = [column.name for column in candidates if column.kind == "number"]
    if len(numbered) == len(candidates) and names.are_classes(numbered):
        return []  # 'Priority 1' and 'Priority 2' are a column for each class
    return roles.best(candidates, evidence)


def _ask_about_hidden_classes(table: Table, layout: Layout, class_columns: list[Column], to_fit: bool) -> None:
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
        answers = [Answer("or another column", count_column=headings[0])]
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
