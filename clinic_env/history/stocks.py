"""Counts that are no arrivals: running totals, and the sizes of waiting lists."""

import numpy as np

from clinic_env.arrays import Flags, Ints
from clinic_env.history import names
from clinic_env.history.layout import Layout
from clinic_env.history.periods import FINER, Period
from clinic_env.history.questions import Answer
from clinic_env.history.table import Table

GROWTH = 5  # counts that rise steadily to this many times the first, over more periods than this, look cumulative


def as_arrivals(
    table: Table, counts: Ints, present: Flags, period: Period, layout: Layout, notes: list[str]
) -> tuple[Ints, Flags]:
    """Return (period, label) new patients, and the periods for which they are known. Other counts raise a question."""
    if layout.counts_are == "cumulative" and (period is FINER or not table.counts):
        raise table.error("--counts-are cumulative: needs one count for each day or longer period")
    if layout.counts_are == "arrivals" or not table.counts:
        return counts, present
    totals = np.maximum.accumulate(counts)  # a total stands still through periods without a row
    never_falls = (counts == totals)[counts > 0].all()
    if layout.counts_are == "cumulative":
        if not never_falls or (totals[0] == totals[-1]).all():
            raise table.error("--counts-are cumulative: the counts must rise, and never fall")
        return np.diff(totals, axis=0, prepend=0), present & np.append(False, present[:-1])

    sums = counts.sum(axis=1)[counts.any(axis=1)]
    rises_steadily = never_falls and len(sums) > GROWTH and np.median(np.diff(sums)) > 0
    named = [column.name for column in table.counts if names.says(column.name, names.STOCK)]
    waiting = [column.name for column in table.counts if names.says(column.name, names.WAIT) and layout.count_column]
    sizes = [name for name in named + waiting if not names.says(name, names.JOINED)]
    if rises_steadily and (named or sums[-1] >= GROWTH * sums[0]):
        cause = "the counts never fall, as in a running total"
    elif sizes:
        cause = f"column '{sizes[0]}' sounds like the size of a list or a total so far, which is no count of arrivals"
        if layout.count_column or layout.map:  # the user has chosen it
            notes.append(cause)
            return counts, present
    else:
        return counts, present
    raise table.question(
        cause,
        Answer("each is all the arrivals so far", counts_are="cumulative"),
        Answer("only if each is the new patients of its period", counts_are="arrivals"),
    )
