"""A linear program kept in HiGHS and solved again from its last basis as the right-hand side changes."""

import os
import signal
import threading
from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray

from clinic_env.arrays import Floats
from clinic_env.clinic.prices import unit_of

LARGE = 20_000  # entries of a matrix from which a solve may take long enough to need interrupting

if hasattr(os, "register_at_fork"):
    # A forked child has none of HiGHS's threads, and would wait for them for ever.
    os.register_at_fork(before=lambda: highspy.Highs.resetGlobalScheduler(True))


class SolverError(RuntimeError):
    """HiGHS did not solve a program that always has an optimum."""


class WarmLP:
    """Minimise `cost @ x` over x >= 0, where `matrix @ x` equals the right side on `equal` rows, else is below.

    Two options are left unset on purpose. HiGHS fails if `threads` differs from an earlier solve in the
    process, the user's included; and it counts `time_limit` over all solves of a model, not for each.
    """

    def __init__(self, cost: Floats, matrix: Any, equal: NDArray[np.bool_], unit: float | None = None) -> None:
        rows, columns = matrix.shape
        self._equal, self._side = equal, np.zeros(rows)
        self._unit, self._large = unit or unit_of(cost), matrix.nnz > LARGE  # HiGHS's tolerances are absolute
        lp = highspy.HighsLp()
        lp.num_row_, lp.num_col_ = rows, columns
        lp.col_cost_, lp.col_lower_, lp.col_upper_ = cost / self._unit, np.zeros(columns), np.full(columns, np.inf)
        lp.row_lower_, lp.row_upper_ = np.where(equal, 0.0, -np.inf), self._side
        lp.a_matrix_.start_, lp.a_matrix_.index_ = matrix.indptr, matrix.indices
        lp.a_matrix_.value_ = matrix.data
        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("presolve", "off")
        self._highs.setOptionValue("simplex_scale_strategy", 0)  # every coefficient is near 1
        self._highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)  # Devex: cheap to start
        self._highs.passModel(lp)

    def solve(self, side: Floats) -> float:
        """The optimum at the right side `side`."""
        rows = np.flatnonzero(side != self._side).astype(np.int32)
        lower = np.where(self._equal[rows], side[rows], -np.inf)
        self._highs.changeRowsBounds(len(rows), rows, lower, side[rows])
        self._side = side.copy()
        self._run()
        if self._highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            self.restart()  # a worn basis is the usual cause
            self._run()
            if self._highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
                raise SolverError(f"HiGHS stopped with {self._highs.getModelStatus().name}")
        return float(self._highs.getObjectiveValue()) * self._unit

    def _run(self) -> None:
        """Python handles Ctrl-C only between its own steps, so HiGHS calls back now and then."""
        on_main = self._large and threading.current_thread() is threading.main_thread()
        handler = signal.getsignal(signal.SIGINT) if on_main else None
        if not callable(handler):
            self._highs.run()
            return
        raised: list[BaseException] = []

        def defer(*arguments: Any) -> None:
            try:
                handler(*arguments)
            except BaseException as error:  # passing through HiGHS, it would leave the model broken
                raised.append(error)

        def check(event: Any) -> None:
            event.interrupt(bool(raised))

        signal.signal(signal.SIGINT, defer)
        self._highs.cbSimplexInterrupt.subscribe(check)
        try:
            self._highs.run()
        finally:
            self._highs.cbSimplexInterrupt.unsubscribe(check)
            signal.signal(signal.SIGINT, handler)
        if raised:
            raise raised[0]

    def values(self, count: int | None = None) -> Floats:
        """(column,): the last solution, or its first `count` entries."""
        return np.array(self._highs.getSolution().col_value[:count])

    def duals(self) -> Floats:
        """(row,): `duals @ side` is the last optimum, and a lower bound at every other right side."""
        return np.array(self._highs.getSolution().row_dual) * self._unit

    def limit(self, columns: NDArray[np.int64], upper: Any, lower: Any = 0.0) -> None:
        """Set the limits of some variables."""
        size = len(columns)
        self._highs.changeColsBounds(
            size, columns.astype(np.int32), np.full(size, lower, float), np.full(size, upper, float)
        )

    def add_rows(self, columns: NDArray[np.int64], values: Floats, side: Floats) -> None:
        """Add rows `values @ x[columns] <= side`, whose right side then stays as it is."""
        count, kept = len(side), values != 0
        starts = np.append(0, np.cumsum(kept.sum(axis=1))[:-1]).astype(np.int32)
        indices = np.broadcast_to(columns, values.shape)[kept].astype(np.int32)
        self._highs.addRows(count, np.full(count, -np.inf), side, len(indices), starts, indices, values[kept])

    def reprice(self, cost: Floats) -> None:
        self._highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost / self._unit)

    def basis(self) -> Any:
        return self._highs.getBasis()

    def restart(self, basis: Any = None) -> None:
        """Forget earlier solves, which decide between tied optima, and start from `basis` or from nothing."""
        self._highs.clearSolver()
        if basis is not None:
            self._highs.setBasis(basis)
