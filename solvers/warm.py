"""A linear program kept in HiGHS and solved again from its last basis as the right-hand side changes."""

from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray

from clinic_env.terms import Floats


class SolverError(RuntimeError):
    """HiGHS did not solve a program that always has an optimum."""


class WarmLP:
    """Minimise `cost @ x` over x >= 0, where `matrix @ x` equals the right side on `equal` rows, else is below.

    Two options are left unset on purpose. HiGHS fails if `threads` differs from an earlier solve in the
    process, the user's included; and it counts `time_limit` over all solves of a model, not for each.
    """

    def __init__(self, cost: Floats, matrix: Any, equal: NDArray[np.bool_]) -> None:
        rows, columns = matrix.shape
        self._equal, self._side = equal, np.zeros(rows)
        lp = highspy.HighsLp()
        lp.num_row_, lp.num_col_ = rows, columns
        lp.col_cost_, lp.col_lower_, lp.col_upper_ = cost, np.zeros(columns), np.full(columns, np.inf)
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
        self._highs.run()
        if self._highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            self.restart()  # a worn basis is the usual cause
            self._highs.run()
            if self._highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
                raise SolverError(f"HiGHS stopped with {self._highs.getModelStatus().name}")
        return float(self._highs.getObjectiveValue())

    def values(self, count: int | None = None) -> Floats:
        """(column,): the last solution, or its first `count` entries."""
        return np.array(self._highs.getSolution().col_value[:count])

    def duals(self) -> Floats:
        """(row,): `duals @ side` is the last optimum, and a lower bound at every other right side."""
        return np.array(self._highs.getSolution().row_dual)

    def cap(self, columns: NDArray[np.int64], upper: float) -> None:
        """Set an upper limit on some variables."""
        size = len(columns)
        self._highs.changeColsBounds(size, columns.astype(np.int32), np.zeros(size), np.full(size, upper))

    def basis(self) -> Any:
        return self._highs.getBasis()

    def restart(self, basis: Any = None) -> None:
        """Forget earlier solves, which decide between tied optima, and start from `basis` or from nothing."""
        self._highs.clearSolver()
        if basis is not None:
            self._highs.setBasis(basis)
