"""What HiGHS refuses or fails to solve is an error, never a number."""

import numpy as np
import pytest
from scipy import sparse

from solvers.warm import SolverError, WarmLP

BOTH = np.arange(2)


def two_variables():
    """Minimise x + 2y, where x + y equals the right side."""
    return WarmLP(np.array([1.0, 2.0]), sparse.csc_matrix([[1.0, 1.0]]), np.array([True]))


def test_a_program_is_solved_again_after_a_row_is_added():
    lp = two_variables()
    assert lp.solve(np.array([3.0])) == 3
    lp.add_rows(BOTH, np.array([[1.0, 0.0]]), np.array([1.0]))
    assert lp.solve(np.array([3.0])) == 5


@pytest.mark.parametrize(
    "fault",
    [
        lambda lp: lp.solve(np.array([-1.0])),
        lambda lp: lp.solve(np.array([1e30])),
        lambda lp: lp.solve(np.array([np.nan])),
        lambda lp: lp.add_rows(BOTH, np.array([[1e16, 1.0]]), np.ones(1)),
        lambda lp: lp.add_rows(BOTH, np.array([[np.nan, 1.0]]), np.ones(1)),
        lambda lp: lp.add_rows(BOTH, np.ones((1, 2)), np.array([np.nan])),
        lambda lp: lp.limit(np.array([7]), 0.0),
        lambda lp: lp.reprice(np.ones(3)),
        lambda lp: lp.reprice(np.array([np.nan, 1.0])),
        lambda lp: lp.duals(),
    ],
)
def test_a_fault_raises(fault):
    with pytest.raises(SolverError):
        fault(two_variables())
