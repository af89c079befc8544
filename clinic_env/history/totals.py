"""Totals that stand beside their parts, as a column, a label or a site."""

from collections.abc import Collection

import numpy as np

from clinic_env import limits
from clinic_env.arrays import Ints
from clinic_env.history import names
from clinic_env.history.table import Column, group_ids

# A total equals its parts to within TOLERANCE, on a share MATCHING of the days that have at least BUSY patients.
# Smaller counts, or fewer than BUSY such days, could be equal by chance.
TOLERANCE = 0.01
MATCHING = 0.9
BUSY = 10


def by_label(days: Ints, column: Column, patients: Ints) -> Ints:
    """Return (day, label) patients from each row's day, label and patients. Too large a result has no days."""
    day = group_ids(days)
    if (day.max() + 1) * len(column.cells) > limits.FILE_CELLS:
        return np.zeros((0, len(column.cells)), np.int64)
    sums = np.zeros((day.max() + 1, len(column.cells)), np.int64)
    np.add.at(sums, (day, column.codes), patients)
    return sums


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
