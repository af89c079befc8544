"""Placing a file's entries on consecutive days, with its missing and repeated dates."""

from datetime import date

import numpy as np
from numpy.typing import NDArray

from clinic_env import limits
from clinic_env.errors import InputError, some
from clinic_env.history.counts import UNKNOWN
from clinic_env.history.layout import Layout
from clinic_env.history.table import Table

Ints = NDArray[np.int64]


class Calendar:
    """Puts entries of (day, label, count) on the days from the first to the last."""

    def __init__(self, table: Table, days: Ints, dated: bool, labels: int) -> None:
        self._table, self._dated, self._labels, self.first = table, dated, labels, int(days.min())
        self._day, self._span = days - self.first, int(np.ptp(days)) + 1
        most = min(limits.HISTORY_DAYS if dated else limits.ROWS, limits.FILE_CELLS // labels)
        if self._span > most:
            raise InputError(
                f"{table.path}: runs from {self._name(0)} to {self._name(self._span - 1)}, beyond the limit of "
                f"{most:,} days; mend the stray date, or pass --start and --end"
            )

    def tally(
        self, rows: NDArray[np.intc], label: Ints, values: Ints, layout: Layout, notes: list[str]
    ) -> tuple[Ints, NDArray[np.bool_]]:
        """(day, label) patients, and which days are in the history."""
        table, cell, shape = self._table, self._day * self._labels + label, (self._span, self._labels)
        entries = np.bincount(cell, minlength=self._span * self._labels)
        if not table.counts:
            if entries.max() == 1 and table.spare and len(cell) >= 10 and layout.count_column is None:
                raise InputError(
                    f"{table.path}: no date has a label twice, so a row looks like a day's count, not a request; "
                    f"pass --count-column with one of {some(table.spare)}, or with none"
                )
            notes.append("each row is read as one request")
        elif entries.max() > 1:
            chosen = self._settle_repeats(rows, cell, entries, layout, notes)
            cell, values = cell[chosen], values[chosen]
        patients = np.bincount(cell, np.maximum(values, 0), len(entries)).astype(np.int64).reshape(shape)

        present = entries.reshape(shape).sum(axis=1) > 0
        gaps = (entries.reshape(shape)[present] == 0).sum()
        if table.counts and gaps:
            notes.append(f"{gaps:,} times a label has no row on a date that others have; it is read as 0 there")
        missing = np.flatnonzero(~present)
        if len(missing):
            zero = layout.missing_dates == "zero" or (layout.missing_dates == "auto" and not table.counts)
            fate = "read as days without patients" if zero else "left out"
            notes.append(
                f"{len(missing):,} {'dates' if self._dated else 'days'} are missing "
                f"({some([self._name(day) for day in missing[:6]], 5)}), and are {fate}; "
                f"the other choice is --missing-dates {'skip' if zero else 'zero'}"
            )
            present |= zero
        present[cell[values == UNKNOWN] // self._labels] = False
        return patients, present

    def _settle_repeats(
        self, rows: NDArray[np.intc], cell: Ints, entries: Ints, layout: Layout, notes: list[str]
    ) -> Ints:
        repeated, rule = np.flatnonzero(entries > 1), layout.repeated_dates
        days = np.unique(repeated // self._labels)
        if rule == "refuse":
            first, second = rows[cell == repeated[0]][:2]
            raise InputError(
                f"{self._table.path}: row {second} repeats {self._name(days[0])} from row {first} "
                f"({len(days):,} repeated in all); pass --repeated-dates sum, first or last"
            )
        fate = "their rows are added up" if rule == "sum" else f"the {rule} row of each is taken"
        notes.append(f"{len(days):,} dates are repeated ({some([self._name(d) for d in days[:6]], 5)}); {fate}")
        order = np.arange(len(cell))[:: -1 if rule == "last" else 1]
        return order if rule == "sum" else order[np.unique(cell[order], return_index=True)[1]]

    def _name(self, day: int) -> str:
        return str(date.fromordinal(self.first + int(day))) if self._dated else f"day {self.first + day}"
