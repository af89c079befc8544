"""Tighter cuts for very small clinics, in which it matters how many of the few patients held give up.

A plain cut lets the expected share of them stay. Read as a bound by the number who do stay, it holds at every whole
state, which is one with whole slots and patients. So those bounds are kept in a table over the lattice of whole states,
averaged over the binomial chances of staying, and cut from below by a plane. Only whole states need to lie above that
plane, as no policy reaches any other.
"""

import math
from functools import cached_property

import numpy as np
from scipy import sparse, stats

from clinic_env.arrays import Floats
from clinic_env.demand.paths import cut_offs
from solvers.chances import expectation_along
from solvers.multistage.stage import Stage
from solvers.program import FIRST_CLASS
from solvers.warm import WarmLP

MAX_STATES = 10_000
LEAST_STAY = 1e-9  # it stands for a chance of 0, which cannot be divided by


class Lattice:
    """The whole states in which `stage` can begin. Use it only where it `helps`."""

    def __init__(self, stage: Stage) -> None:
        terms = stage.terms
        self._first_cohort = stage.sizes.free  # the entry of a state at which the patients held begin
        self._stay = terms.stay[:, 1:].ravel()
        most_free = stage.start[: stage.sizes.free]
        most_held = np.repeat(cut_offs(terms.clinic)[FIRST_CLASS:], terms.shape[1] - 1)
        self.shape = tuple(int(most) + 1 for most in (*most_free, *most_held))

        leaving_is_random = bool(((self._stay > 0) & (self._stay < 1)).any())
        states_are_whole = stage.sizes.work == 0
        self.helps = leaving_is_random and states_are_whole and math.prod(self.shape) <= MAX_STATES
        # To a plain cut, n patients who stay are n / stay patients held.
        self._held_per_stayer = np.append(np.ones(stage.sizes.free), 1 / np.maximum(self._stay, LEAST_STAY))

    @cached_property
    def _points(self) -> Floats:
        """(whole state, entry)."""
        return np.indices(self.shape).reshape(len(self.shape), -1).T.astype(float)

    @cached_property
    def _staying(self) -> list[Floats]:
        """For each cohort, (held, staying): chances."""
        counts = [np.arange(size) for size in self.shape[self._first_cohort :]]
        return [stats.binom.pmf(held, held[:, None], stay) for held, stay in zip(counts, self._stay, strict=True)]

    @cached_property
    def _hull(self) -> WarmLP:
        """The program for the cheapest mixture of whole states whose mean is a given state. Its duals are a plane."""
        matrix = sparse.csc_matrix(np.vstack([np.ones(len(self._points)), self._points.T]))
        return WarmLP(np.zeros(len(self._points)), matrix, np.ones(matrix.shape[0], bool), unit=1.0)

    def after_leaving(self, state: Floats, rng: np.random.Generator) -> Floats:
        """Returns where the next plain cut is wanted: a whole state near `state`, after a draw of those who stay."""
        rounded_at_random = np.floor(state + rng.random(len(state))).astype(int)
        whole = rounded_at_random.clip(0, np.subtract(self.shape, 1))
        whole[self._first_cohort :] = rng.binomial(whole[self._first_cohort :], self._stay)
        return whole * self._held_per_stayer

    def raised(self, table: Floats, cut: Floats) -> Floats:
        """Returns `table`, the bounds by free slots and patients who stay, raised to a plain `cut`."""
        return np.maximum(table, cut[0] + self._points @ (cut[1:] * self._held_per_stayer))

    def cut_at(self, table: Floats, state: Floats) -> Floats:
        """Returns the cut that is highest at `state`, of those below the expectation of `table` at all whole states."""
        expected = table.reshape(self.shape)
        for axis, chances in enumerate(self._staying, self._first_cohort):
            expected = expectation_along(expected, axis, chances)
        self._hull.reprice(expected.ravel())
        self._hull.solve(np.append(1.0, np.minimum(state, np.subtract(self.shape, 1))))
        slopes = self._hull.duals()[1:]
        # The level is not taken from HiGHS, so the cut holds whatever the solver's tolerances.
        level = (expected.ravel() - self._points @ slopes).min()
        return np.append(level, slopes)
