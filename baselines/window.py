"""The linear program of a planner's window, over one future or several.

It holds `solvers.program.Program` once for each future. Today's decisions are shared by all futures, and so are the
rows that account for today's queue:

                 today    future 1    future 2
    today's        A
    future 1       B         C
    future 2       B                     C

The objective is today's cost plus the mean of the futures' costs.
"""

from typing import Any

import numpy as np
from scipy import sparse

from baselines.backlog import BacklogProgram
from clinic_env import Terms
from clinic_env.arrays import Floats
from solvers.overtime import planning_spread
from solvers.program import ABSENT, Index, Program
from solvers.warm import WarmLP

TANGENTS = 8  # of a day's expected overtime; half the bound's, as a plan is only a guess
TIE_BREAK = 1e-5  # of the mean price of a referral; under drift it is added to a booking's price for each lead day


class Window:
    """`horizon` days from the day `first`, in `futures` futures. `program` is one future's, and `lp` the whole."""

    def __init__(self, terms: Terms, horizon: int, first: int, futures: int, releases: bool, backlog: bool) -> None:
        spread = planning_spread(terms) if terms.clinic.overbooking else 0.0
        kind = BacklogProgram if backlog else Program
        program = kind(terms, horizon, first, releases=releases, spread=spread, tangents=TANGENTS)
        self.program = program
        self._futures = futures

        # The program's columns, split into today's and the later ones.
        decisions = np.concatenate([columns[0].ravel() for columns in (program.book, program.refer, program.hold)])
        self._today = decisions[decisions != ABSENT]
        self._later = np.setdiff1d(np.arange(len(program.cost)), self._today)
        self._first_copy = np.argsort(np.concatenate([self._today, self._later]))  # where each stands in `lp`
        self._shared_rows = program.flow[0].size

        shared = self._shared_rows
        today = program.matrix[:, self._today]
        later = program.matrix[shared:, self._later]
        blocks = [
            [today[:shared], None],
            [sparse.vstack([today[shared:]] * futures), sparse.block_diag([later] * futures)],
        ]
        equal = np.concatenate([program.equal[:shared], np.tile(program.equal[shared:], futures)])
        # The method decides between equally good plans, so the whole program keeps that of its published episodes.
        interior_point = backlog and futures > 1
        self.lp = WarmLP(self.costs(first), sparse.bmat(blocks, format="csc"), equal, interior_point=interior_point)
        self.basis_by_weekday: dict[int, Any] = {}
        self._barred = np.zeros(0, np.int64)

    def costs(self, day: int) -> Floats:
        """Returns the objective of `lp` for a window that starts on `day`."""
        terms = self.program.terms
        cost = self.program.cost_from(day)
        if terms.clinic.drift:  # a forecast errs, so of days at one price the earlier is the safer
            exists = self.program.book != ABSENT
            leads = np.nonzero(exists)[-1]
            cost[self.program.book[exists]] += TIE_BREAK * terms.prices.refer.mean() * leads
        return np.concatenate([cost[self._today], np.tile(cost[self._later], self._futures) / self._futures])

    def right_side(self, by_future: Floats) -> Floats:
        """Returns the right side of `lp`, from the program's in each future, (future, row)."""
        return np.concatenate([by_future[0, : self._shared_rows], by_future[:, self._shared_rows :].ravel()])

    def columns_of(self, columns: Index) -> Index:
        """Returns where these columns of the program stand in `lp`: today's once, and later ones in every future."""
        first_copies = self._first_copy[columns[columns != ABSENT]]
        is_today = first_copies < len(self._today)
        offsets = len(self._later) * np.arange(self._futures)[:, None]
        return np.concatenate([first_copies[is_today], (first_copies[~is_today] + offsets).ravel()])

    def values(self) -> Floats:
        """Returns the last solution in the program's order. Only today's decisions are filled in."""
        values = np.zeros(len(self.program.cost))
        values[self._today] = self.lp.values(len(self._today))
        return values

    def bar(self, columns: Index) -> None:
        """Hold these columns of the program at 0, in place of those that were barred before."""
        self.lp.limit(self.columns_of(np.setdiff1d(self._barred, columns)), np.inf)
        self.lp.limit(self.columns_of(columns), 0.0)
        self._barred = columns

    def forbid_holding(self, on_day: int) -> None:
        """Let nobody be held on this day of the window, until the next `reset`."""
        self.lp.limit(self.columns_of(self.program.hold[on_day]), 0.0)

    def limit_backlog(self, patients: Floats) -> None:
        """Tell a program with a backlog of the `patients` who enter, (future, day, class, stage)."""
        if isinstance(self.program, BacklogProgram):
            limits = self.program.waiting_limits(patients[..., 0])
            self.lp.limit(self.columns_of(self.program.waiting), limits.ravel())

    def free_today(self) -> None:
        """Lift the limits on today's decisions, which rounding visits sets."""
        self.lp.limit(np.arange(len(self._today)), np.inf)

    def reset(self) -> None:
        """Forget an episode's limits on holding, and its solves."""
        self.lp.limit(self.columns_of(self.program.hold), np.inf)
        self.lp.restart()
        self.basis_by_weekday.clear()
