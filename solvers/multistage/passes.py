"""SDDP's forward and backward passes.

A day's dual solutions stay feasible as cuts are added. So a visit solves a few outcomes, pools their duals with earlier
ones, and gives each of thousands of outcomes the best dual in the pool. Their mean is a cut that holds at every state.
"""

import time
from dataclasses import dataclass, replace
from functools import reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from clinic_env import Booking, Clinic, terms_of
from clinic_env.arrays import Floats
from clinic_env.compiled import compiled, vectorised
from solvers.multistage.lattice import Lattice
from solvers.multistage.outcomes import streams_of
from solvers.multistage.stage import Stage, stages_of

Floats32 = NDArray[np.float32]
CUTS, DUALS = 160, 120  # kept for each day, by last use
SOLVED = 4  # outcomes in a visit
# Outcomes are drawn by these powers of their chances, as the rare ones cost the most.
FORWARD, BACKWARD = 0.8, 0.5


@dataclass(frozen=True, eq=False)
class Kept:
    """Rows, each with the iteration of its last use."""

    rows: Floats
    used: Floats

    def joined(self, *others: "Kept") -> "Kept":
        return Kept(
            np.vstack([self.rows, *(o.rows for o in others)]), np.concatenate([self.used, *(o.used for o in others)])
        )

    def latest(self, count: int) -> "Kept":
        """Of equal rows, one stays."""
        order = np.argsort(-self.used, kind="stable")
        signature = self.rows[order] @ np.sqrt(np.arange(2, self.rows.shape[1] + 2))
        first = np.sort(np.unique(signature.round(8), return_index=True)[1])
        return Kept(self.rows[order[first[:count]]], self.used[order[first[:count]]])


class Knowledge(NamedTuple):
    """What has been learned of one day."""

    cuts: Kept  # (cut, 1 + state), on the cost after it
    duals: Kept  # (dual, 1 + state + chance), bounds on its optimum
    table: Floats  # (whole state,), bounds on the cost from it on; see `lattice`. One 0 where there is none.


@dataclass(frozen=True, eq=False)
class Passes:
    """A task and, with what it has learned, its result."""

    clinic: Clinic
    booking: Booking
    known: list[Knowledge]
    iterations: range
    seed: int
    deadline: float  # as `time.time()`; the very first iteration is finished all the same
    bound: float = 0.0  # on an episode's cost


def run_passes(task: Passes) -> Passes:
    stages = stages_of(terms_of(task.clinic, task.booking))
    days = [Day(*each) for each in zip(stages, task.known, strict=True)]
    rng, bounds = np.random.default_rng([task.seed, task.iterations.start]), []
    for iteration in task.iterations:
        if iteration and time.time() > task.deadline:
            break
        left, met = [stages[0].start], [stages[0].start]  # what each day is left by the last, and what it meets
        for day, following in pairwise(days):
            left.append(day.forward(met[-1], rng, iteration))
            met.append(following.lattice.after_leaving(left[-1], rng) if following.lattice.helps else left[-1])
        for index in reversed(range(len(days))):
            cut = days[index].cut_at(met[index], rng, iteration)
            if index:
                days[index - 1].learn(days[index].tightened(cut, left[index]), iteration)
        bounds.append(float(cut[0] + cut[1:] @ met[0]) + sum(stage.fixed for stage in stages))
    known = [Knowledge(day.cuts, day.duals, day.table) for day in days]
    return replace(task, known=known, iterations=task.iterations[: len(bounds)], bound=max(bounds, default=0.0))


class Day:
    """One day's LP, with what is known of it."""

    def __init__(self, stage: Stage, known: Knowledge, forward: float = FORWARD) -> None:
        cuts, self.duals, self.table = known
        self.stage, self.cuts, self.lattice = stage, Kept(cuts.rows, cuts.used.copy()), Lattice(stage)
        self._lp = stage.lp(cuts.rows)
        # A dual keeps only its entries for the rows that chance moves.
        self._moved = np.flatnonzero(sum(abs(sides).sum(axis=0) for sides in stage.by_band))
        self._chances, self._chance = _outcomes(stage, self._moved)
        self._below = {count: np.cumsum(self._chances**power) for count, power in ((1, forward), (SOLVED, BACKWARD))}
        self._chance32 = np.ascontiguousarray(self._chance.T, np.float32)

    def _solve(self, side: Floats, rng: np.random.Generator, iteration: int, count: int) -> Floats:
        """(outcome, 1 + state + chance): the duals of `count` random outcomes."""
        found = np.empty((count, 1 + len(side)))
        draws = (np.arange(count) + rng.random(count)) / count * self._below[count][-1]
        for row, outcome in zip(found, np.searchsorted(self._below[count], draws), strict=True):
            moved = side.copy()
            moved[self._moved] += self._chance[outcome]
            optimum, duals = self._lp.solve(moved), self._lp.duals()
            row[1:] = duals[: len(side)]
            row[0] = optimum - row[1:] @ (moved - self.stage.base)
            self.cuts.used[duals[len(side) :] != 0] = iteration
        return np.column_stack([found[:, 0], found[:, 1:] @ self.stage.by_state, found[:, 1 + self._moved]])

    def forward(self, state: Floats, rng: np.random.Generator, iteration: int) -> Floats:
        self._solve(self.stage.base + self.stage.by_state @ state, rng, iteration, 1)
        return self._lp.values()[self.stage.state_columns].clip(0)

    def cut_at(self, state: Floats, rng: np.random.Generator, iteration: int) -> Floats:
        """A cut on the expected cost from this day on, which is as high at `state` as the pool allows."""
        solved = self._solve(self.stage.base + self.stage.by_state @ state, rng, iteration, SOLVED)
        pool = Kept(solved, np.full(SOLVED, float(iteration))).joined(*([self.duals] if len(self.duals.rows) else []))
        in_state, in_chance = np.split(pool.rows, [1 + len(state)], axis=1)
        levels, best = in_state[:, 0] + in_state[:, 1:] @ state, np.zeros(len(self._chances), np.int32)
        # Single precision only chooses among the duals. Any choice gives a valid cut.
        highest = np.full(len(best), -np.inf, np.float32)
        _choose(
            (levels - levels.max()).astype(np.float32),
            in_chance.astype(np.float32),
            self._chance32,
            highest,
            highest.copy(),
            best,
        )
        shares = np.zeros(len(levels))
        by_chance = _weigh(pool.rows, self._chance, self._chances, best, shares)
        pool.used[shares > 1e-5] = iteration
        self.duals = pool
        cut = shares @ in_state
        cut[0] += by_chance + self.stage.offered
        return cut

    def tightened(self, cut: Floats, state: Floats) -> Floats:
        if not self.lattice.helps:
            return cut
        self.table = self.lattice.raised(self.table, cut)
        return self.lattice.cut_at(self.table, state)

    def learn(self, cut: Floats, iteration: int) -> None:
        self.cuts = self.cuts.joined(Kept(cut[None], np.array([float(iteration)])))
        self.stage.add_cuts(self._lp, cut[None])


def _outcomes(stage: Stage, rows: NDArray[np.int64]) -> tuple[Floats, Floats]:
    """(outcome,), chances; and (outcome, row), what each adds to those rows of the right side."""
    chances = reduce(np.multiply.outer, [stream.band_chances for stream in streams_of(stage.terms, stage.day)])
    added = np.zeros((1, len(rows)))
    for sides in stage.by_band:
        added = (added[:, None] + sides[:, rows]).reshape(len(added) * len(sides), len(rows))
    return np.ravel(chances), added


@compiled
def _choose(
    levels: Floats32, slopes: Floats32, chance: Floats32, highest: Floats32, values: Floats32, best: NDArray[np.int32]
) -> None:
    for dual in range(len(levels)):
        for outcome in range(len(best)):
            values[outcome] = levels[dual]
        for row in range(len(chance)):
            _add(values, chance[row], slopes[dual, row])
        for outcome in range(len(best)):
            higher = values[outcome] > highest[outcome]
            highest[outcome] = values[outcome] if higher else highest[outcome]
            best[outcome] = np.int32(dual) if higher else best[outcome]


@compiled
def _weigh(duals: Floats, chance: Floats, chances: Floats, best: NDArray[np.int32], shares: Floats) -> float:
    """Give each dual the chance of its outcomes, and return the mean of what they add to its value."""
    mean, first = 0.0, duals.shape[1] - chance.shape[1]
    for outcome in range(len(best)):
        added = 0.0
        for row in range(chance.shape[1]):
            added += duals[best[outcome], first + row] * chance[outcome, row]
        shares[best[outcome]] += chances[outcome]
        mean += chances[outcome] * added
    return mean


@vectorised
def _add(total: Floats32, each: Floats32, times: np.float32) -> None:
    for index in range(len(total)):
        total[index] += times * each[index]
