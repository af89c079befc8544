"""Tighter cuts for small clinics, in which it matters how many of the few patients held give up.

A plain cut lets the expected share of them stay. Read as a bound by the number who do stay, it holds at every whole
state. So those bounds are kept in a table, averaged over the binomial chances, and cut from below by a plane. Only
whole states need to lie above it, as no policy reaches any other.
"""

import math
from functools import cached_property

import numpy as np
from scipy import sparse, stats

from clinic_env.arrays import Floats
from clinic_env.demand.paths import cut_offs
from clinic_env.simulation.spaces import shows_work
from solvers.multistage.stage import Stage
from solvers.warm import WarmLP

MAX_STATES = 10_000


class Lattice:
    """The whole states in which `stage` can begin."""

    def __init__(self, stage: Stage) -> None:
        terms, days = stage.terms, stage.terms.window - 1
        most = [*stage.start[:days], *np.repeat(cut_offs(terms.clinic)[2:], terms.shape[1] - 1)]
        self.shape, self._days, self._stay = tuple(int(each) + 1 for each in most), days, terms.stay[:, 1:].ravel()
        self.helps = not shows_work(terms) and bool((self._stay % 1).any()) and math.prod(self.shape) <= MAX_STATES
        # A state that stands for so many staying, in a plain cut.
        self._stretch = np.append(np.ones(days), 1 / np.maximum(self._stay, 1e-9))

    @cached_property
    def _points(self) -> Floats:
        return np.indices(self.shape).reshape(len(self.shape), -1).T.astype(float)

    @cached_property
    def _staying(self) -> list[Floats]:
        """For each cohort, (held, staying): chances."""
        counts = map(np.arange, self.shape[self._days :])
        return [stats.binom.pmf(each, each[:, None], stay) for each, stay in zip(counts, self._stay, strict=True)]

    @cached_property
    def _hull(self) -> WarmLP:
        """The cheapest mixture of whole states whose mean is a given state."""
        matrix = sparse.csc_matrix(np.vstack([np.ones(len(self._points)), self._points.T]))
        return WarmLP(np.zeros(len(self._points)), matrix, np.ones(matrix.shape[0], bool), unit=1.0)

    def after_leaving(self, state: Floats, rng: np.random.Generator) -> Floats:
        """A whole state near `state`, with a draw of those who stay: where the next plain cut is wanted."""
        whole = np.floor(state + rng.random(len(state))).astype(int).clip(0, np.subtract(self.shape, 1))
        whole[self._days :] = rng.binomial(whole[self._days :], self._stay)
        return whole * self._stretch

    def raised(self, table: Floats, cut: Floats) -> Floats:
        return np.maximum(table, cut[0] + self._points @ (cut[1:] * self._stretch))

    def cut_at(self, table: Floats, state: Floats) -> Floats:
        expected = table.reshape(self.shape)
        for axis, chances in enumerate(self._staying, self._days):
            expected = np.moveaxis(np.tensordot(chances, expected, (1, axis)), 0, axis)
        self._hull.reprice(expected.ravel())
        self._hull.solve(np.append(1.0, np.minimum(state, np.subtract(self.shape, 1))))
        slopes = self._hull.duals()[1:]
        return np.append((expected.ravel() - self._points @ slopes).min(), slopes)
