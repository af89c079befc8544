"""A linear program that stays in HiGHS, and is solved again from its last basis when the right side changes.

All repeated solves go through this file. Two of HiGHS's options are left unset on purpose. HiGHS fails if `threads`
differs from an earlier solve in the process, the user's included. And it counts `time_limit` over all solves of a
model, not for each.
"""

import os
import signal
import threading
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray

from clinic_env import InputError
from clinic_env.arrays import Floats
from clinic_env.clinic.prices import unit_of

OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "simplex_scale_strategy": 0,  # none, as every coefficient is near 1
    "simplex_dual_edge_weight_strategy": 1,  # Devex, which is cheap to start
}
DUAL_SIMPLEX = 1  # HiGHS's default
PRIMAL_SIMPLEX = 4
LARGE = 20_000  # entries of a matrix from which a solve may take long enough to need interrupting

Solve = tuple[float, float, int]  # an optimal value, a checksum of the program, and a digest of all bits of its answer
_recordings: list[list[Solve]] = []

if hasattr(os, "register_at_fork"):
    # A forked child has none of HiGHS's threads, and would wait for them for ever.
    os.register_at_fork(before=lambda: highspy.Highs.resetGlobalScheduler(True))


class SolverError(InputError, RuntimeError):
    """HiGHS refused a program, or did not solve one that always has an optimum.

    The cause is extreme numbers in a clinic or in a file of cuts, so commands report it as they do other bad input.
    """


@contextmanager
def recording() -> Iterator[list[Solve]]:
    """Gives a list that every solve within the block is added to. The first two numbers do not depend on ties."""
    _recordings.append([])
    try:
        yield _recordings[-1]
    finally:
        _recordings.pop()


class WarmLP:
    """Minimise `cost @ x` over x >= 0, where `matrix @ x` equals the right side on the `equal` rows, else is below it.

    `matrix` is a scipy matrix stored by columns. HiGHS's tolerances are absolute, so it gets the costs divided by
    `unit`, which by default follows from their size. Optima and duals come back in the unit of `cost`.

    With `interior_point`, a solve that has no basis to start from gets one from the interior point method. That is the
    first solve, and each that follows a `restart` from nothing.
    """

    def __init__(
        self,
        cost: Floats,
        matrix: Any,
        equal: NDArray[np.bool_],
        unit: float | None = None,
        interior_point: bool = False,
    ) -> None:
        rows, columns = matrix.shape
        self._equal = equal
        self._side = np.zeros(rows)
        self._unit = unit or unit_of(cost)
        self._is_large = matrix.nnz > LARGE
        self._interior_point = interior_point
        self._has_basis = False

        _check_finite(cost, "a price")
        lp = highspy.HighsLp()
        lp.num_row_ = rows
        lp.num_col_ = columns
        lp.col_cost_ = cost / self._unit
        lp.col_lower_ = np.zeros(columns)
        lp.col_upper_ = np.full(columns, np.inf)
        lp.row_lower_ = np.where(equal, 0.0, -np.inf)
        lp.row_upper_ = self._side
        lp.a_matrix_.start_ = matrix.indptr
        lp.a_matrix_.index_ = matrix.indices
        lp.a_matrix_.value_ = matrix.data
        self._highs = highspy.Highs()
        for name, value in OPTIONS.items():
            self._set(name, value)
        _check(self._highs.passModel(lp), "the program")

    def solve(self, side: Floats) -> float:
        """Returns the optimum at the right side `side`, (row,), or raises `SolverError`."""
        changed = np.flatnonzero(side != self._side).astype(np.int32)
        lower = np.where(self._equal[changed], side[changed], -np.inf)
        _check(self._highs.changeRowsBounds(len(changed), changed, lower, side[changed]), "the right side")
        self._side = side.copy()
        if self._interior_point and not self._has_basis:
            self._find_basis_by_interior_point()
        if not (self._finds_optimum() or self._finds_optimum_afresh()):
            status = self._highs.getModelStatus().name
            raise SolverError(f"HiGHS stopped with {status}; prices that lie very far apart are the usual cause")
        self._has_basis = True
        optimum = float(self._highs.getObjectiveValue()) * self._unit
        if _recordings:
            _recordings[-1].append(self._record(optimum))
        return optimum

    def _record(self, optimum: float) -> Solve:
        inputs = np.concatenate([self._side, self._highs.getLp().col_cost_])
        # Each input has a weight of its own, and the logarithm keeps a huge one from hiding the others.
        checksum = np.log1p(abs(inputs[np.isfinite(inputs)])) @ (1 + np.arange(np.isfinite(inputs).sum()) % 97)
        bits = zlib.crc32(np.concatenate([inputs, self.values(), self.duals()]).tobytes())
        return float(f"{optimum:.7g}"), float(f"{checksum:.7g}"), bits % 2**16

    def _find_basis_by_interior_point(self) -> None:
        """The simplex method then confirms this basis, so the answer meets the same tolerances as any other."""
        self._set("solver", "ipm")
        self._set("presolve", "on")
        try:
            if not self._finds_optimum():
                self.restart()
        finally:
            self._set("solver", "choose")
            self._set("presolve", OPTIONS["presolve"])

    def _finds_optimum(self) -> bool:
        ran = self._run() != highspy.HighsStatus.kError
        return ran and self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal

    def _finds_optimum_afresh(self) -> bool:
        self.restart()  # rounding errors that built up in the basis are the usual cause of a failure
        if self._finds_optimum():
            return True
        # The dual simplex method gives up on huge prices, where the primal one goes on.
        self.restart()
        self._set("simplex_strategy", PRIMAL_SIMPLEX)
        try:
            return self._finds_optimum()
        finally:
            self._set("simplex_strategy", DUAL_SIMPLEX)

    def _set(self, option: str, value: Any) -> None:
        _check(self._highs.setOptionValue(option, value), f"the option {option}")

    def _run(self) -> Any:
        """Runs HiGHS and returns its status. Ctrl-C stops a large program at once.

        Python handles Ctrl-C only between its own steps, so HiGHS is asked to call back now and then.
        """
        if not self._is_large or threading.current_thread() is not threading.main_thread():
            return self._highs.run()
        handler = signal.getsignal(signal.SIGINT)
        if not callable(handler):
            return self._highs.run()
        raised: list[BaseException] = []

        def hold_back_error(*arguments: Any) -> None:
            try:
                handler(*arguments)
            except BaseException as error:  # passing through HiGHS, it would leave the model broken
                raised.append(error)

        def stop_if_raised(event: Any) -> None:
            event.interrupt(bool(raised))

        signal.signal(signal.SIGINT, hold_back_error)
        callbacks = (self._highs.cbSimplexInterrupt, self._highs.cbIpmInterrupt)
        for callback in callbacks:
            callback.subscribe(stop_if_raised)
        try:
            status = self._highs.run()
        finally:
            for callback in callbacks:
                callback.unsubscribe(stop_if_raised)
            signal.signal(signal.SIGINT, handler)
        if raised:
            raise raised[0]
        return status

    def values(self, count: int | None = None) -> Floats:
        """Returns the last solution, (column,), or its first `count` entries."""
        return np.array(self._solution().col_value[:count])

    def duals(self) -> Floats:
        """Returns the last duals, (row,). `duals @ side` is the optimum, and a lower bound at any other right side."""
        return np.array(self._solution().row_dual) * self._unit

    def _solution(self) -> Any:
        solution = self._highs.getSolution()
        if not (solution.value_valid and solution.dual_valid):
            raise SolverError("HiGHS has no solution to read")
        return solution

    def limit(self, columns: NDArray[np.int64], upper: Any, lower: Any = 0.0) -> None:
        """Keeps the variables in `columns` between `lower` and `upper`, which are numbers or arrays."""
        count = len(columns)
        lowers = np.full(count, lower, float)
        uppers = np.full(count, upper, float)
        _check(self._highs.changeColsBounds(count, columns.astype(np.int32), lowers, uppers), "the limits")

    def add_rows(self, columns: NDArray[np.int64], values: Floats, side: Floats) -> None:
        """Adds the rows `values @ x[columns] <= side`. Their right side stays as it is, and `solve` leaves it out."""
        _check_finite(values, "a coefficient")
        count = len(side)
        nonzero = values != 0
        starts = np.append(0, np.cumsum(nonzero.sum(axis=1))[:-1]).astype(np.int32)
        indices = np.broadcast_to(columns, values.shape)[nonzero].astype(np.int32)
        status = self._highs.addRows(
            count, np.full(count, -np.inf), side, len(indices), starts, indices, values[nonzero]
        )
        _check(status, "new rows")

    def reprice(self, cost: Floats) -> None:
        """Replaces the objective by `cost`, (column,)."""
        _check_finite(cost, "a price")
        columns = np.arange(len(cost), dtype=np.int32)
        _check(self._highs.changeColsCost(len(cost), columns, cost / self._unit), "the prices")

    def basis(self) -> Any:
        """Returns the last basis, for `restart`."""
        return self._highs.getBasis()

    def restart(self, basis: Any = None) -> None:
        """Forgets earlier solves, which decide between tied optima, and starts from `basis` or from nothing."""
        _check(self._highs.clearSolver(), "a fresh start")
        self._has_basis = basis is not None
        if basis is not None:
            _check(self._highs.setBasis(basis), "the basis")


def _check(status: Any, what: str) -> None:
    """HiGHS raises nothing. After an error it goes on with the program as it was, which would be the wrong one.

    A warning is no fault: it means that HiGHS dropped coefficients below 1e-9, which is within its tolerances.
    """
    if status == highspy.HighsStatus.kError:
        raise SolverError(f"HiGHS refused {what}")


def _check_finite(values: Floats, what: str) -> None:
    """HiGHS takes these without an error."""
    if not np.isfinite(values).all():
        raise SolverError(f"{what} of the program is not a finite number")
