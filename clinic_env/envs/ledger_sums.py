"""Weighted sums over the ledger, brought up to date after each step: the details in `info`, and the shaped reward."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from clinic_env.arrays import Floats, Ints, owned
from clinic_env.clinic.terms import Terms
from clinic_env.engine.jit import compiled, direct, unsigned
from clinic_env.engine.types import DAY, ENTERED, Lanes
from clinic_env.simulation.base import Simulation
from clinic_env.simulation.requests import PatientSimulation


class Weights(NamedTuple):
    """What each sum adds up."""

    by_count: Floats  # (day or 1, sum, column of the ledger)
    by_free: Floats  # (sum, window day), for the slots that are free after the last day


WeightsOf = Callable[[Terms], Weights]


class _SparseWeights(NamedTuple):
    """The weights by when they are charged. An *entry* is a column that a sum weighs as a day ends."""

    on_answer: Floats  # (day or 1, column, sum)
    on_close: Floats  # (day or 1, entry)
    columns: Ints  # (entry,)
    first_entries: Ints  # (sum + 1,), where each sum's entries begin
    at_end: Floats  # (sum, window day or 0)


class LedgerSums:
    """`step` and `total` are (lane, sum), over the last step and over the episode. Each update makes new arrays.

    It charges as the rewards do: an answer in its own step, and the rest of a day in the step that ends it.
    """

    def __init__(self, weights_of: WeightsOf, simulation: Simulation) -> None:
        by_count, by_free = weights_of(simulation.terms)
        on_close = np.array(by_count, float, order="C")
        if isinstance(simulation, PatientSimulation):
            simulation.terms.block(on_close, "referred")[...] = 0
            simulation.terms.block(on_close, "booked")[...] = 0
        sums, columns = np.nonzero(on_close.any(axis=0))
        self._weights = _SparseWeights(
            on_answer=np.array(by_count.transpose(0, 2, 1), float, order="C"),
            on_close=np.array(on_close[:, sums, columns], order="C"),
            columns=columns.astype(np.int64),
            first_entries=np.searchsorted(sums, np.arange(len(by_free) + 1)).astype(np.int64),
            at_end=np.array(by_free if by_free.any() else by_free[:, :0], float, order="C"),
        )
        self._days_summed = np.zeros(simulation.size, np.int64)
        self._running = np.zeros((simulation.size, len(by_free)))
        self.step = self._running.copy()
        self.total = self._running.copy()

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Unpickled arrays may be mapped read-only."""
        vars(self).update({name: owned(value) for name, value in state.items()})

    def restart(self, chosen: Ints | slice, day: int = 0) -> None:
        """Set the sums of the chosen lanes to 0, for episodes that are played from that `day` on."""
        self._days_summed[chosen] = day
        self._running[chosen] = 0
        self.step = self.step.copy()
        self.step[chosen] = 0
        self.total = self._running.copy()

    def update(self, simulation: Simulation) -> None:
        """Call it once after each step. The lanes must keep their ledger or, if a step is a day, the closed row."""
        self.step = np.empty(self._running.shape)
        self.total = np.empty(self._running.shape)
        days = simulation.rules.days
        direct(_update)(self._weights, simulation.lanes, days, self._days_summed, self._running, self.step, self.total)


@compiled
def _update(
    weights: _SparseWeights, lanes: Lanes, days: int, days_summed: Ints, running: Floats, step: Floats, total: Floats
) -> None:
    last_weighted_day = len(weights.on_close) - 1
    sums = running.shape[1]
    rows = lanes.closed if lanes.closed.shape[1] else lanes.rows
    for lane in range(len(running)):
        # The answer that this step gave, if it gave one.
        if lanes.status[lane, ENTERED] >= 0:
            day, column = divmod(lanes.status[lane, ENTERED], lanes.rows.shape[2])
            of_answer = weights.on_answer[min(day, last_weighted_day), column]
            for index in range(sums):
                step[lane, index] = of_answer[index]
        else:
            for index in range(sums):
                step[lane, index] = 0.0

        # The days that this step ended.
        today = lanes.status[lane, DAY]
        for day in range(days_summed[lane], today):
            on_close = weights.on_close[min(day, last_weighted_day)]
            row = rows[lane, min(day, rows.shape[1] - 1)]
            for index in range(sums):
                value = step[lane, index]
                for entry in range(unsigned(weights.first_entries[index]), weights.first_entries[index + 1]):
                    value += on_close[entry] * row[unsigned(weights.columns[entry])]
                step[lane, index] = value

        # The slots left free, if this step ended the episode.
        if days_summed[lane] < today == days:
            for index in range(sums):
                for ahead in range(weights.at_end.shape[1]):
                    step[lane, index] += weights.at_end[index, ahead] * lanes.free[lane, ahead]

        days_summed[lane] = today
        for index in range(sums):
            running[lane, index] += step[lane, index]
            total[lane, index] = running[lane, index]
