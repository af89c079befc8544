"""Which stream each label or column counts for."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from difflib import get_close_matches

import numpy as np

from clinic_env import limits
from clinic_env.errors import InputError, some, suggest
from clinic_env.history import names
from clinic_env.history.counts import parse_counts
from clinic_env.history.layout import Layout, clean, fold
from clinic_env.history.repeats import by_label, total_among
from clinic_env.history.roles import EVERYONE
from clinic_env.history.table import BLANK, Ints, Mask, Table

Streams = dict[str, str]  # a folded label, and the name of its stream


def known_labels(streams: Sequence[str], layout: Layout, to_fit: bool) -> Streams:
    """In a fit, --map may name a new class."""
    own = {fold(name): name for name in streams}
    for label, stream in layout.map.items():
        if fold(stream) not in own and (not to_fit or _misspelt(fold(stream), map(fold, streams))):
            raise InputError(f"--map {label}={stream}: the clinic has no such stream; {suggest(stream, streams)}")
        own.setdefault(fold(stream), clean(stream))
    mapped = own | {fold(label): own[fold(stream)] for label, stream in layout.map.items()}
    return {label: name for label, name in mapped.items() if label not in map(fold, layout.ignore)}


def _misspelt(label: str, known: Iterable[str]) -> str | None:
    """P1 is no slip for P2, nor 'outpatient' for 'inpatient'."""
    others = [name for name in known if re.sub(r"\d", "", name) != re.sub(r"\d", "", label) and name[:1] == label[:1]]
    return next(iter(get_close_matches(label, others, n=1, cutoff=0.8)), None)


def _garbled(label: str, others: list[str]) -> bool:
    return bool(_misspelt(label, others)) or any(len(other) > 3 and other in label.replace(" ", "") for other in others)


def check_options(table: Table, layout: Layout) -> None:
    """A name that matches nothing is a slip, and would leave a wrong result unnoticed."""
    labels = list(table.stream.cells) if table.stream else [column.name for column in table.counts]
    for option, given, found in (("--map", layout.map, labels), ("--ignore", layout.ignore, [*labels, *table.header])):
        for name in given:
            if fold(name) not in map(fold, found):
                holders = [c.name for c in table.unassigned if fold(name) in map(fold, c.cells[: limits.COLUMNS])]
                hint = suggest(name, [*labels[:30], *(column.name for column in table.unassigned)])
                if holders:
                    advice = f"--where '{holders[0]}!={name}'" if option == "--ignore" else "--stream-column"
                    hint = f"it is a value in column '{holders[0]}', so see {advice}"
                raise InputError(f"{table.path}: {option}: found no '{name}' among the labels and columns; {hint}")


def with_new_classes(table: Table, known: Streams, streams: Sequence[str], layout: Layout, to_fit: bool) -> Streams:
    """A file of one class counts for the first. In a fit, labels of the file's own become classes."""
    if table.stream and not table.stream.name:
        classes = [name for name in streams if name not in ("emergency", "inpatient")] or streams
        return {EVERYONE: classes[0]} | known
    if not to_fit or (layout.map and not layout.all_labels):
        return known
    labels = table.stream.cells if table.stream else [column.name for column in table.counts]
    new = [
        label
        for label in labels
        if fold(label) not in (*known, *map(fold, layout.ignore)) and not names.is_total(label)
        if not BLANK.fullmatch(label) and (layout.all_labels or not _misspelt(fold(label), known))
    ]
    if len(new) > limits.CLASSES:
        raise InputError(
            f"{table.path}: has {len(new):,} labels ({some(new, 5)}), above the limit of {limits.CLASSES} classes; "
            "see --stream-column and --map"
        )
    if table.stream and not layout.all_labels:
        # One row that nearly says what others do is a slip, and is refused later as no stream.
        rows = dict(zip(labels, np.bincount(table.stream.codes), strict=True))
        common = [fold(label) for label in labels if rows[label] > 1]
        new = [label for label in new if rows[label] > 1 or not _garbled(fold(label), common)]
    if table.stream:
        new.sort(key=lambda label: re.sub(r"\d+", lambda digits: digits[0].zfill(9), fold(label)))
    return known | {fold(label): label[:200] for label in new}


def labelled_rows(table: Table, stream_of: Streams, layout: Layout, notes: list[str]) -> Mask:
    """The rows whose label counts for a stream. Once the user maps labels, the rest are left out, not refused."""
    column = table.stream
    assert column is not None
    labels = [fold(cell) for cell in column.cells]
    known, rows = np.array([label in stream_of for label in labels]), np.bincount(column.codes)
    ignored, left_out = set(map(fold, layout.ignore)), []
    for code, label in enumerate(labels):
        if not known[code] and label not in ignored:
            if not layout.map and not names.is_total(label):
                advice = (
                    "pass --map LABEL=STREAM or --ignore LABEL" if label else "pass --ignore '' to leave blanks out"
                )
                raise table.cell_error(column, code, f"is no stream ({suggest(label, stream_of)}); {advice}")
            left_out.append(f"'{column.cells[code]:.40}' ({rows[code]:,} rows)")
    if left_out:
        notes.append(f"these labels count for no stream, and are left out: {some(left_out)}")
    if not known.any():
        raise InputError(f"{table.path}: no label in column '{column.name}' counts for a stream: {some(left_out)}")
    return known[column.codes]


def note_spare_columns(table: Table, stream_of: Streams, to_fit: bool, notes: list[str]) -> None:
    lacking = set(stream_of) - {fold(column.name) for column in table.counts}
    for column in table.unassigned:
        if column.kind == "number" and (near := _misspelt(fold(column.name), lacking)):
            raise InputError(
                f"{table.path}: column '{column.name}': did you mean '{near}'? Rename it, or pass --map or --ignore"
            )
    if spare := [column for column in table.unassigned if column.kind in ("number", "blank")]:
        hint = "; --all-labels makes classes of counts" if to_fit and any(c.kind == "number" for c in spare) else ""
        notes.append(f"these columns count for no stream, and are left out: {some([c.name for c in spare])}{hint}")


def refuse_double_counting(
    table: Table, days: Ints, stream_of: Streams, streams: Sequence[str], layout: Layout
) -> None:
    """A total shows only beside all its parts, so this looks at the unmapped labels too, forgivingly."""
    labels = list(table.stream.cells) if table.stream else [column.name for column in table.counts]
    counted = [label for label in labels if fold(label) in stream_of]
    suspects = [label for label in counted if fold(label) not in map(fold, streams)]
    if len(counted) < 2 or not suspects:
        return
    try:
        values = [parse_counts(table, column, replace(layout, unknown_counts=0), []) for column in table.counts]
    except InputError:  # it is reported later, if it lies in a row that counts
        return
    counts = by_label(days, table.stream, values[0]) if table.stream else np.transpose(values)
    if total := total_among(labels, counts, suspects):
        raise InputError(
            f"{table.path}: '{total}' is the total of the other counts, so its patients would be counted twice; "
            "map either it or its parts, or --ignore it"
        )
