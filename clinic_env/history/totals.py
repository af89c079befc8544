"""Totals that stand beside their parts, as a column, a label or a site."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from clinic_env import limits
from clinic_env.arrays import Ints
from clinic_env.errors import InputError
from clinic_env.history import names
from clinic_env.history.counts import parse_counts
from clinic_env.history.layout import Layout
from clinic_env.history.table import Column, Table, group_ids

# A total equals its parts to within TOLERANCE, on a share MATCHING of the days that have at least BUSY patients.
# Smaller counts, or fewer than BUSY such days, could be equal by chance.
TOLERANCE = 0.01
MATCHING = 0.9
BUSY = 10
NEAR = (0.9, 1.25)  # a total by name lies within these multiples of its parts, of which small ones may be missing


def by_label(days: Ints, column: Column, patients: Ints) -> Ints:
    """Return (day, label) patients from each row's day, label and patients. Too large a result has no days."""
    day = group_ids(days)
    if (day.max() + 1) * len(column.cells) > limits.FILE_CELLS:
        return np.zeros((0, len(column.cells)), np.int64)
    sums = np.zeros((day.max() + 1, len(column.cells)), np.int64)
    np.add.at(sums, (day, column.codes), patients)
    return sums


def named_totals(labels: list[str], counts: Ints) -> list[str]:
    """Return the labels that are called totals, unless their (day, label) counts show that they are none.

    'Total' alone always is one. 'All day cases' is one if it is about the sum of the others, or exactly that of some.
    """
    called = [index for index, label in enumerate(labels) if names.is_total(label)]
    found = []
    for index in called:
        own = counts[counts[:, index] > 0].sum(axis=0)
        words = set(names.words_of(labels[index]))
        others = [at for at in range(len(labels)) if at not in called]
        akin = [at for at in others if words & set(names.words_of(labels[at]))]
        is_near = any(
            NEAR[0] * own[parts].sum() <= own[index] <= NEAR[1] * own[parts].sum() for parts in (others, akin)
        )
        is_bare = len(words - {"grand", "sub"}) == 1
        if is_bare or is_near or not own[others].any() or find_total(labels, counts, [labels[index]], labels):
            found.append(labels[index])
    return found


def label_counts(table: Table, layout: Layout) -> Ints:
    """Return (day, label) patients, as far as they can be read. A fault in them is reported later."""
    forgiving = replace(layout, unknown_counts=0)
    try:
        values = [parse_counts(table, column, forgiving, [], long_periods=True) for column in table.counts]
    except InputError:
        return np.zeros((0, len(table.labels)), np.int64)
    if not table.stream:
        return np.transpose(values)
    return by_label(table.days, table.stream, values[0] if values else np.ones_like(table.days))


def find_total(labels: list[str], counts: Ints, suspects: Collection[str], counted: Collection[str]) -> str | None:
    """Return a suspect whose (day, label) counts are the sum of other labels', of which one is counted too.

    The parts that are tried are all the others, each series such as P1 to P5, and what least squares suggests.
    """
    if len(counts) < BUSY:
        return None
    series = np.array(list(map(names.series_of, labels)))
    for index in np.flatnonzero(np.isin(labels, list(suspects))):
        total = counts[:, index]
        others = np.arange(len(labels)) != index
        guesses = [others]
        if len(labels) <= limits.CLASSES:
            guesses += [series == each for each in set(series) - {series[index]}]
            guesses.append(np.linalg.lstsq(counts * others, total, rcond=None)[0].round() == 1)
        for is_part in guesses:
            parts = counts @ is_part
            matches = (abs(total - parts) <= TOLERANCE * total)[total + parts >= BUSY]
            is_sum = is_part.sum() > 1 and len(matches) >= BUSY and matches.mean() > MATCHING
            if is_sum and np.isin(labels, list(counted))[is_part].any():
                return labels[index]
    return None
