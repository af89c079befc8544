"""Which columns hold the class and the count, from their values and their names. In doubt, the user is asked."""

import math
import shlex
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from clinic_env import limits
from clinic_env.errors import InputError, some, suggest
from clinic_env.history import names
from clinic_env.history.dates import Timestamps
from clinic_env.history.filters import filtered_columns
from clinic_env.history.header import is_data
from clinic_env.history.layout import Layout, clean, fold
from clinic_env.history.table import Column, Table, group_ids

EVERYONE = "all"  # the label of a file with one class


def without(table: Table, *columns: Column | None) -> Table:
    return replace(table, unassigned=[column for column in table.unassigned if column not in columns])


def stream_columns(table: Table, layout: Layout, labels: Collection[str]) -> Table:
    """The table with the columns that are named after streams as its counts."""
    columns = (
        [column for column in table.unassigned if fold(column.name) in labels] if layout.stream_column is None else []
    )
    folded = [fold(column.name) for column in columns]
    for column in columns:
        if folded.count(fold(column.name)) > 1:
            raise InputError(f"{table.path}: two columns are named '{column.name}'; rename or remove one")
    if table.joined_names and not (layout.map or layout.all_labels or layout.count_column):
        side = int(any(fold(upper) in labels for upper, _ in table.joined_names.values()))  # which half names the site
        site = next(iter(table.joined_names.values()))[side]
        maps = [
            f"--map {shlex.quote(f'{name}={two[1 - side]}')}"
            for name, two in table.joined_names.items()
            if two[side] == site
        ]
        raise InputError(
            f"{table.path}: two header rows give the columns {some(list(table.joined_names))}; "
            f"say which count, as in {' '.join(maps)}"
        )
    return replace(without(table, *columns), counts=columns)


def assign(
    table: Table, stamps: Timestamps, layout: Layout, labels: Collection[str], to_fit: bool, notes: list[str]
) -> Table:
    """The table with its `stream` and `counts`. A file of one class gets a column of labels that all say EVERYONE."""
    if table.counts:
        if layout.count_column is not None:
            raise InputError(
                f"{table.path}: --count-column cannot apply, as '{table.counts[0].name}' is a stream's own column; "
                "name the column of labels with --stream-column"
            )
        more = _classes_in(table) if layout.all_labels else []
        return replace(without(table, *more), counts=[*table.counts, *more])
    count = table.named(layout.count_column, "--count-column") if layout.count_column else None
    table = without(table, count)
    if layout.stream_column is not None:
        stream = table.named(layout.stream_column, "--stream-column")
    elif not (stream := _find_stream(table, labels)):
        wide = [] if layout.count_column else _classes_in(table)
        if len(wide) > 1 and to_fit and (layout.all_labels or names.are_classes([c.name for c in wide])):
            return replace(without(table, *wide), counts=wide)
        _refuse_hidden_classes(table, stamps, layout, wide, to_fit)
    if table.date is None and (stream or not (count or _numbers(table))):
        raise InputError(f"{table.path}: has the columns {some(list(table.header))}; name the dates with --date-column")
    table = replace(without(table, stream), stream=stream.normalised() if stream else _one_class(table))
    count = count if layout.count_column else _find_count(table, stamps, layout, notes)
    return replace(without(table, count), counts=[count] if count else [])


def groupings(table: Table) -> list[Column]:
    """The spare columns that sort rows into groups, as a site or a status does."""
    return [
        column
        for column in table.unassigned
        if 1 < len(column.cells) <= limits.COLUMNS
        if column.kind == "text" or (column.kind == "number" and _is_place(column))
    ]


def _is_place(column: Column) -> bool:
    return names.says(column.name, (*names.PLACE, *names.CLASS)) and not names.rank(column.name, names.COUNT)


def _one_class(table: Table) -> Column:
    return Column("", [EVERYONE], np.zeros(len(table.row_numbers), np.intc))


def _numbers(table: Table) -> list[Column]:
    """The spare columns that could count something."""
    return [
        column
        for column in table.unassigned
        if column.kind == "number" and not names.is_id(column.name) and not _is_place(column)
        if names.rank(column.name, names.COUNT) or not set(names.parts(column.name) or [""]) <= set(names.CALENDAR)
    ]


def _classes_in(table: Table) -> list[Column]:
    return [
        column
        for column in table.unassigned
        if column.kind == "number" and not names.is_id(column.name) and not names.is_total(column.name)
        if not names.says(column.name, names.MEASURE)
        if not set(names.parts(column.name) or [""]) <= {*names.CALENDAR, "site", "code", "status"}
    ]


def _find_stream(table: Table, labels: Collection[str]) -> Column | None:
    named = [column for column in table.unassigned if names.rank(column.name, names.CLASS)]
    if (
        len(named) > 1
        and all(column.kind == "number" for column in named)
        and names.are_classes([c.name for c in named])
    ):
        return None  # Priority 1, Priority 2: a column for each class
    holding = [
        column
        for column in table.unassigned
        if (column in named or column.kind == "text") and len(column.cells) <= limits.COLUMNS
        if any(fold(cell) in labels for cell in column.cells)
    ]
    both = [column for column in holding if column in named]
    ranks = [names.rank(column.name, names.CLASS) for column in both]
    best = [column for column, rank in zip(both, ranks, strict=True) if rank == max(ranks)]
    if not best:  # a 'source' that now and then says 'inpatient' is no rival to a 'priority' of P1 to P4
        best = [c for c in holding if 2 * sum(fold(cell) in labels for cell in c.sample) > len(c.sample)]
        best = best or [*named, *holding]
    if len(best) > 1:
        either = " or ".join(column.listed() for column in best)
        raise InputError(f"{table.path}: the class could be in column {either}; choose with --stream-column")
    return best[0] if best else None


def _refuse_hidden_classes(table: Table, stamps: Timestamps, layout: Layout, wide: list[Column], to_fit: bool) -> None:
    """No column is plainly the class. The file has one class only if none could be."""
    filtered = filtered_columns(layout)
    labels = [
        column
        for column in groupings(table)
        if len(column.cells) <= min(limits.CLASSES, len(table.row_numbers) / 3) and fold(column.name) not in filtered
        if not names.says(column.name, (*names.CALENDAR, *names.OUTCOME)) and not names.is_id(column.name)
    ]
    for name in layout.map:
        if fold(name) != EVERYONE and not labels:
            raise InputError(f"{table.path}: --map: found no '{name}'; {suggest(name, table.header)}")
    if len(wide) > 1 and _is_grid(table, stamps):
        each = ", or make each a class with --all-labels" if to_fit else ""
        raise InputError(
            f"{table.path}: has numbers under {some([column.name for column in wide])}; say which stream a column "
            f"counts for with --map COLUMN=STREAM, or take one with --count-column{each}"
        )
    if labels:
        raise InputError(
            f"{table.path}: the class could be in column {' or '.join(column.listed() for column in labels[:6])}; "
            "name it with --stream-column, or pass --stream-column none for one class"
        )


def _find_count(table: Table, stamps: Timestamps, layout: Layout, notes: list[str]) -> Column | None:
    numbers = _numbers(table)
    plain = [column for column in numbers if not names.says(column.name, names.MEASURE)]
    # A count under its own name is taken even if most of its cells are suppressed, so that they are reported.
    named = [
        column
        for column in table.unassigned
        if column in plain
        or (fold(column.name) in names.COUNT and (not column.sample or any(map(is_data, column.sample))))
    ]
    ranks = [names.rank(column.name, names.COUNT) for column in named]
    best = [column for column, rank in zip(named, ranks, strict=True) if rank and rank == max(ranks)]
    if len(best) == 1 and (names.says(best[0].name, names.SURE_COUNT) or layout.repeated_dates != "refuse"):
        return best[0]
    codes = [column for column in table.unassigned if column.kind == "number" and _is_place(column)]
    if not (numbers or codes or best):
        return None
    assert table.stream is not None
    once = group_ids(stamps.days, table.stream.codes).max() + 1 == len(table.row_numbers)
    grid = _is_grid(table, stamps)
    if len(best) == 1 and (grid or (once and not np.ptp(stamps.minutes) and len(names.parts(best[0].name)) == 1)):
        return best[0]
    if grid and len(plain) == 1 and not table.stream.name and (once or _is_regular(stamps)):
        return plain[0]  # dates and one column of numbers can be nothing else
    enough = len(table.row_numbers) >= 10  # fewer requests can look like a table by chance
    doubtful = best or (plain if grid or (once and enough) else [])
    if not doubtful and grid and enough:  # the rows look like counts, whatever the names say
        doubtful = [*numbers, *codes] if once else numbers
    if doubtful:
        raise InputError(
            f"{table.path}: a row could be one request, or a count in column "
            f"{' or '.join(column.listed() for column in doubtful[:6])}; "
            "pass --count-column with its name, or with none"
        )
    if plain:
        notes.append(f"if column {plain[0].listed()} counts patients, pass it to --count-column")
    return None


def _is_regular(stamps: Timestamps) -> bool:
    """Whether the same few times come round each day, as in a table by the hour."""
    times, days = len(np.unique(stamps.minutes)), len(np.unique(stamps.days))
    return times > 1 and 2 * (group_ids(stamps.days, stamps.minutes).max() + 1) > times * days


def _is_grid(table: Table, stamps: Timestamps) -> bool:
    """Whether rows fill the combinations of date and groups once each. Requests would collide, or be far sparser."""
    regular = _is_regular(stamps)
    odd_times = not regular and np.ptp(stamps.minutes) > 0  # they speak for requests, unless nearly no day is missed
    keys = [stamps.days, *([stamps.minutes] if regular else [])]
    keys += [table.stream.codes] if table.stream else []
    rows = len(table.row_numbers)
    fewest_days = 0.8 * (np.ptp(stamps.days) + 1) if odd_times else 0.15 * len(np.unique(stamps.days))
    for group in (None, *sorted(groupings(table), key=lambda column: len(column.cells))):
        keys += [group.codes] if group else []
        if group_ids(*keys).max() + 1 >= 0.95 * rows:
            return bool(rows >= fewest_days * math.prod(len(np.unique(key)) for key in keys[1:]))
    return False


def describe(table: Table) -> str:
    """What was taken for the date, the class and the count."""
    date = f"'{table.date.name}'" if table.date else "none, rows in order"
    counts = some([f"'{clean(column.name)}'" for column in table.counts]) or "one for each row"
    stream = "a column each" if not table.stream else f"'{table.stream.name}'" if table.stream.name else "one for all"
    return f"date: {date}; class: {stream}; count: {counts}"
