"""A site or a class that reports for only a part of the period. Its missing rows are no days without patients."""

from datetime import date

import numpy as np

from clinic_env.arrays import Flags, Ints
from clinic_env.history.calendar import BREAK_DAYS, BREAK_REQUESTS, Calendar
from clinic_env.history.layout import Layout, clean
from clinic_env.history.questions import Answer
from clinic_env.history.table import Column, Table
from clinic_env.history.totals import by_label


def unreported(
    table: Table, calendar: Calendar, groups: list[Column], patients: Ints, layout: Layout, notes: list[str]
) -> Flags:
    """Return (period,) flags for the periods to leave out, as one of the `groups` was silent for long in them.

    `patients` are each row's. A group that is added to others counts as silent only if their sum falls with it.
    """
    periods = np.unique(calendar.steps)
    lengths = calendar.lengths[periods]
    left_out = np.zeros(len(calendar.starts), bool)
    for column in groups if layout.missing_dates != "zero" else ():
        counts = by_label(calendar.steps, column, patients)
        rows = by_label(calendar.steps, column, np.ones_like(patients))
        for code in range(len(column.cells) if len(rows) else 0):
            silent = _long_runs(rows[:, code] == 0, calendar.starts[periods], lengths)
            if not silent.any():
                continue
            rate = counts[:, code].sum() / lengths[~silent].sum()
            fall = counts[~silent].sum() / lengths[~silent].sum() - counts[silent].sum() / lengths[silent].sum()
            if rate * lengths[silent].sum() < BREAK_REQUESTS or (column is not table.stream and fall < rate / 2):
                continue
            first, last = (calendar.name(step) for step in periods[silent][[0, -1]])
            cause = f"'{clean(column.cells[code]):.40}' in column '{column.name}' has no rows from {first} to {last}"
            if not table.counts:
                notes.append(f"{cause}, which lowers its rate; if it was not recorded then, see --start and --end")
            elif layout.missing_dates == "auto":
                reported = calendar.starts[periods[~silent]]
                raise table.question(
                    f"{cause}, though it has {rate:.3g} patients a day otherwise",
                    *([Answer(start=date.fromordinal(reported[0]))] if silent[0] and calendar.dated else []),
                    Answer("those dates are left out", missing_dates="skip"),
                    Answer("nobody came then", missing_dates="zero"),
                )
            else:
                notes.append(f"{cause}; those dates are left out")
                left_out[periods[silent]] = True
    return left_out


def _long_runs(absent: Flags, starts: Ints, lengths: np.ndarray) -> Flags:
    """The runs of `absent` periods that last for `BREAK_DAYS` or more."""
    long = np.zeros_like(absent)
    edges = np.flatnonzero(np.diff(absent, prepend=False, append=False))
    for first, after in edges.reshape(-1, 2):
        long[first:after] = starts[after - 1] + lengths[after - 1] - starts[first] >= BREAK_DAYS
    return long
