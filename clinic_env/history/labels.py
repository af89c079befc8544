"""Which stream each label or column counts for."""

import re
from collections.abc import Iterable, Sequence
from difflib import get_close_matches

import numpy as np

from clinic_env import limits
from clinic_env.arrays import Flags
from clinic_env.errors import InputError, some, suggest
from clinic_env.files.shell import quoted
from clinic_env.history import names
from clinic_env.history.class_role import EVERYONE
from clinic_env.history.layout import Layout, clean, fold
from clinic_env.history.questions import Answer, Question
from clinic_env.history.table import BLANK, Table
from clinic_env.history.totals import find_total, label_counts, named_totals

Streams = dict[str, str]  # a folded label, and the name of its stream
SIMILAR = 0.8  # by difflib's measure, a label this close to another is a slip of the pen


def known_labels(streams: Sequence[str], layout: Layout, to_fit: bool) -> Streams:
    """Return the stream of each label that is a stream's name or is mapped to one. A fit may map to a new class."""
    own = {fold(name): name for name in streams}
    for label, stream in layout.map.items():
        if fold(stream) not in own and (not to_fit or _misspelt(fold(stream), map(fold, streams))):
            raise InputError(f"--map {label}={stream}: the clinic has no such stream; {suggest(stream, streams)}")
        own.setdefault(fold(stream), clean(stream))
    mapped = own | {fold(label): own[fold(stream)] for label, stream in layout.map.items()}
    return {label: name for label, name in mapped.items() if label not in map(fold, layout.ignore)}


def _misspelt(label: str, known: Iterable[str]) -> str | None:
    """The known label that this one misspells, if any. P1 is no slip for P2, nor 'outpatient' for 'inpatient'."""
    others = [name for name in known if re.sub(r"\d", "", name) != re.sub(r"\d", "", label) and name[:1] == label[:1]]
    return next(iter(get_close_matches(label, others, n=1, cutoff=SIMILAR)), None)


def _garbled(label: str, others: list[str]) -> bool:
    """Whether a label misspells another, or holds another with stray marks around it."""
    return bool(_misspelt(label, others)) or any(len(other) > 3 and other in label.replace(" ", "") for other in others)


def check_options(table: Table, layout: Layout) -> None:
    """Refuse a name in --map or --ignore that matches nothing, since it would leave a wrong result unnoticed."""
    labels = table.labels
    for option, given, found in (("--map", layout.map, labels), ("--ignore", layout.ignore, [*labels, *table.header])):
        for name in given:
            if fold(name) not in map(fold, found):
                holders = [c.name for c in table.unassigned if fold(name) in map(fold, c.cells[: limits.COLUMNS])]
                hint = suggest(name, [*labels[:30], *(column.name for column in table.unassigned)])
                if holders:
                    condition = quoted(f"{holders[0]}!={name}")
                    advice = f"--where {condition}" if option == "--ignore" else "--stream-column"
                    hint = f"it is a value in column '{holders[0]}', so see {advice}"
                raise table.error(f"{option}: found no '{name}' among the labels and columns; {hint}")


def totals_among(table: Table, layout: Layout, notes: list[str]) -> list[str]:
    """Return the labels that are totals, both by their names and by their counts."""
    called = list(filter(names.is_total, table.labels if table.stream else ()))
    totals = named_totals(table.labels, label_counts(table, layout)) if called else []
    for label in (label for label in called if label not in totals):
        notes.append(f"'{label}' is not the sum of the other labels, so it is taken for no total; see --ignore")
    return totals


def with_new_classes(
    table: Table, known: Streams, totals: list[str], streams: Sequence[str], layout: Layout, to_fit: bool
) -> Streams:
    """Return `known` with the file's own labels, which become classes in a fit.

    A file without labels counts for the first class.
    """
    if table.stream and not table.stream.name:
        classes = [name for name in streams if name not in ("emergency", "inpatient")] or streams
        return {EVERYONE: classes[0]} | known
    if not to_fit or (layout.map and not layout.all_labels):
        return known
    labels = table.labels
    new = [
        label
        for label in labels
        if fold(label) not in (*known, *map(fold, layout.ignore)) and label not in totals
        if not BLANK.fullmatch(label) and (layout.all_labels or not _misspelt(fold(label), known))
    ]
    if len(new) > limits.CLASSES:
        raise table.error(
            f"has {len(new):,} labels ({some(new, 5)}), above the limit of {limits.CLASSES} classes; "
            "see --stream-column and --map"
        )
    if table.stream and not layout.all_labels:
        # One row that nearly says what others do is a slip, and is refused later as no stream.
        rows = dict(zip(labels, np.bincount(table.stream.codes), strict=True))
        common = [fold(label) for label in labels if rows[label] > 1]
        new = [label for label in new if rows[label] > 1 or not _garbled(fold(label), common)]
    if table.stream:
        # By name, with P2 before P10.
        new.sort(key=lambda label: re.sub(r"\d+", lambda digits: digits[0].zfill(9), fold(label)))
    return known | {fold(label): label[:200] for label in new}


def labelled_rows(
    table: Table, stream_of: Streams, totals: list[str], layout: Layout, to_fit: bool, notes: list[str]
) -> Flags:
    """Return (row,) flags for the rows whose label counts for a stream.

    Any other label raises a question, unless the user has mapped some labels. Then it is left out with a note.
    """
    column = table.stream
    assert column is not None
    labels = [fold(cell) for cell in column.cells]
    known = np.array([label in stream_of for label in labels])
    rows = np.bincount(column.codes)
    ignored = set(map(fold, layout.ignore))
    left_out = []
    for code, label in enumerate(labels):
        if not known[code] and label not in ignored:
            if not layout.map and column.cells[code] not in totals:
                error = table.cell_error(column, code, f"is no stream ({suggest(label, stream_of)})")
                raise Question(error, *_map_or_ignore(column.cells[code], stream_of, to_fit))
            left_out.append(f"'{column.cells[code]:.40}' ({rows[code]:,} rows)")
    if left_out:
        notes.append(f"these labels count for no stream, and are left out: {some(left_out)}")
    if not known.any():
        raise table.error(f"no label in column '{column.name}' counts for a stream: {some(left_out)}")
    return known[column.codes]


def _map_or_ignore(label: str, stream_of: Streams, to_fit: bool) -> list[Answer]:
    """The answers for a label that is no stream. In a fit, the file's other labels must go on being classes."""
    ignore = Answer(ignore=[label])
    if not label:
        return [ignore]
    nearest = get_close_matches(fold(label), stream_of, n=1, cutoff=0)
    others = {"all_labels": True} if to_fit else {}
    return [*(Answer("or another stream", map={label: stream_of[each]}, **others) for each in nearest), ignore]


def check_columns(table: Table, stream_of: Streams, to_fit: bool, notes: list[str]) -> None:
    """In a file with a column for each stream, ask about misspelt names, and note the columns that are left out."""
    for name in table.labels:
        if fold(name) not in stream_of:
            raise table.question(f"column '{name}' counts for no stream", *_map_or_ignore(name, stream_of, to_fit))
    lacking = set(stream_of) - set(map(fold, table.labels))
    for column in table.unassigned:
        if column.kind == "number" and (near := _misspelt(fold(column.name), lacking)):
            answers = _map_or_ignore(column.name, {near: stream_of[near]}, to_fit=False)
            raise table.question(f"column '{column.name}' is no stream (did you mean '{near}'?)", *answers)
    if spare := [column for column in table.unassigned if column.kind in ("number", "blank")]:
        hint = "; --all-labels makes classes of counts" if to_fit and any(c.kind == "number" for c in spare) else ""
        notes.append(f"these columns count for no stream, and are left out: {some([c.name for c in spare])}{hint}")


def refuse_double_counting(table: Table, stream_of: Streams, streams: Sequence[str], layout: Layout) -> None:
    """Refuse a total that is counted beside its parts. It shows only beside all of them, so unmapped labels help."""
    counted = [label for label in table.labels if fold(label) in stream_of]
    suspects = [label for label in counted if fold(label) not in map(fold, streams)]
    if len(counted) < 2 or not suspects:
        return
    if total := find_total(table.labels, label_counts(table, layout), suspects, counted):
        cause = f"'{total}' is the total of other counts, and would count patients twice"
        if fold(total) in map(fold, layout.map):
            raise table.error(f"{cause}; map either it or its parts")
        raise table.question(cause, Answer(ignore=[total]))
