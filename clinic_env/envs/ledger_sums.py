"""Sums over the ledger, read after each step of an env: the details in `info`, and the shaped reward."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from clinic_env.arrays import Floats, Ints, owned
from clinic_env.clinic import Booking, Clinic
from clinic_env.clinic.terms import terms_of
from clinic_env.engine.jit import compiled, direct
from clinic_env.engine.types import DAY, ENTERED, Lanes


class Weights(NamedTuple):
    by_count: Floats  # (day or 1, reading, column of the ledger)
    by_free: Floats  # (reading, window day), for the slots that are free after the last day


WeightsOf = Callable[[Clinic, Booking], Weights]


class _Tables(NamedTuple):
    """What a day's end adds is sparse: an entry is a reading and a column that it weighs, unless answers do."""

    on_answer: Floats  # (day or 1, column, reading)
    on_close: Floats  # (day or 1, entry)
    columns: Ints  # (entry,)
    firsts: Ints  # (reading + 1,), where each reading's entries begin
    at_end: Floats  # (reading, window day)


class LedgerSums:
    """`step` and `total` are (lane, reading), over the last step and the episode. Each reading makes new arrays.

    It charges as the rewards do: an answer in its own step, and the rest of a day in the step that ends it.
    """

    def __init__(self, weigher: WeightsOf, clinic: Clinic, booking: Booking, size: int, by_answer: bool) -> None:
        by_count, by_free = weigher(clinic, booking)
        on_close = np.array(by_count, float, order="C")
        for name in ("referred", "booked") * by_answer:
            terms_of(clinic, booking).block(on_close, name)[...] = 0
        readings, columns = np.nonzero(on_close.any(axis=0))
        self._tables = _Tables(
            np.array(by_count.transpose(0, 2, 1), float, order="C"),
            np.array(on_close[:, readings, columns], order="C"),
            columns.astype(np.int64),
            np.searchsorted(readings, np.arange(len(by_free) + 1)).astype(np.int64),
            np.array(by_free[:, : None if by_free.any() else 0], float, order="C"),
        )
        self._read_to, self._sums = np.zeros(size, np.int64), np.zeros((size, len(by_free)))
        self.step, self.total = self._sums.copy(), self._sums.copy()

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Unpickled arrays may be mapped read-only."""
        vars(self).update({name: owned(value) for name, value in state.items()})

    def restart(self, chosen: Ints | slice) -> None:
        self.step = self.step.copy()
        self._read_to[chosen] = self._sums[chosen] = self.step[chosen] = 0
        self.total = self._sums.copy()

    def read(self, lanes: Lanes, days: int) -> None:
        """Once after each step. The lanes must keep their ledger or, if a step is a day, the row last `closed`."""
        self.step, self.total = np.empty(self._sums.shape), np.empty(self._sums.shape)
        direct(_read)(self._tables, lanes, days, self._read_to, self._sums, self.step, self.total)


@compiled
def _read(tables: _Tables, lanes: Lanes, days: int, read_to: Ints, sums: Floats, step: Floats, total: Floats) -> None:
    last, width = len(tables.on_close) - 1, lanes.rows.shape[2]
    rows = lanes.closed if lanes.closed.shape[1] else lanes.rows
    for lane in range(len(sums)):
        entered, today = lanes.status[lane, ENTERED], lanes.status[lane, DAY]
        answered, column = divmod(entered, width) if entered >= 0 else (0, 0)
        for reading in range(sums.shape[1]):
            step[lane, reading] = tables.on_answer[min(answered, last), column, reading] if entered >= 0 else 0.0
        for day in range(read_to[lane], today):
            weights, row = tables.on_close[min(day, last)], rows[lane, min(day, rows.shape[1] - 1)]
            for reading in range(sums.shape[1]):
                value = step[lane, reading]
                for entry in range(tables.firsts[reading], tables.firsts[reading + 1]):
                    value += weights[entry] * row[tables.columns[entry]]
                step[lane, reading] = value
        if read_to[lane] < today == days:
            for reading in range(sums.shape[1]):
                for ahead in range(tables.at_end.shape[1]):
                    step[lane, reading] += tables.at_end[reading, ahead] * lanes.free[lane, ahead]
        read_to[lane] = today
        for reading in range(sums.shape[1]):
            total[lane, reading] = sums[lane, reading] = sums[lane, reading] + step[lane, reading]
