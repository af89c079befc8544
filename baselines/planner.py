"""Planning a window of days from today, over one future or several that share today's decision."""

from typing import Any

import numpy as np
from scipy import sparse

from baselines.rounding import whole_schedule
from clinic_env import Clinic, DayState, Schedule, Terms, terms_of
from clinic_env.arrays import Floats
from solvers.overtime import planning_spread
from solvers.program import ABSENT, Index, Program, entering
from solvers.warm import WarmLP

TANGENTS = 8  # of a day's expected overtime; half the bound's, as a plan is only a guess
EARLIER = 1e-5  # of a referral's price, for each lead day; it only breaks ties
KEPT_WINDOWS = 8  # courses give each pattern of closed days a matrix of its own


class Planner:
    """The window is `horizon` days long, and `tail` more days may be booked where the episode goes on.

    With all later days open, a plan would pile its backlog on them, as nobody in the window competes there.
    """

    def __init__(self, clinic: Clinic, horizon: int, tail: int, futures: int) -> None:
        self.terms = terms_of(clinic, "postponed")
        self.horizon, self._tail, self._futures = min(horizon, clinic.days), tail, futures
        self._slots = clinic.slots_for("postponed")
        self._room, self._day = self.terms.room(self._slots), 0
        self._windows: dict[bytes, _Window] = {}  # made on first use, because a HiGHS model cannot be sent to a worker

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_windows": {}}

    def reset(self) -> None:
        self._day = 0
        for window in self._windows.values():
            window.reset()

    def decide(self, state: DayState, demand: Floats, released: Floats) -> Schedule:
        """`demand` is (future, day, stream) and `released` is (future, day). Day 0, today, is not read."""
        if state.day < self._day:  # a new episode, in an env's loop that does not call `reset`
            self.reset()
        terms, day, window, self._day = self.terms, state.day, self._window(state.day), state.day
        clinic, program, lp = terms.clinic, window.program, window.lp
        inside = min(clinic.days - day, self.horizon)
        patients = entering(terms, demand)
        patients[:, 0], patients[:, inside:] = state.queue, 0
        spare = np.zeros(released.shape)
        spare[:, :inside] = released[:, :inside] * terms.releases[day : day + inside]
        spare[:, 0] = state.released
        room, reach = self._room.left(day, state.free_ahead, state.expected_absent), None
        if day + inside < clinic.days:
            reach = self.horizon + self._tail
        else:
            lp.limit(window.copies(program.hold[inside - 1]), 0.0)
        if terms.has_courses:  # their later parts need the days beyond
            window.bar(program.barred(day, reach))
        elif reach is not None:
            room.free[reach:] = 0
        if not clinic.has_visits:  # nobody can book these days, but their slots steer the choice among equal plans
            room.free[clinic.days + clinic.lead_days - day :] = 0
        if terms.prices.idle:
            lp.reprice(window.costs(day))

        sides = program.right_side(patients, room, spare.round(1) if program.spread else spare)
        side = np.concatenate([sides[0, : window.shared], sides[:, window.shared :].ravel()])
        if day % 7 in window.bases:  # a week ago the window looked like today's
            lp.restart(window.bases[day % 7])
        lp.solve(side)
        if clinic.weekly:
            window.bases[day % 7] = lp.basis()
        schedule = whole_schedule(program, state, lp, side, window.copies, window.values)
        if clinic.has_visits:
            lp.limit(np.arange(len(window.now)), np.inf)
        return schedule

    def _window(self, day: int) -> "_Window":
        terms = self.terms
        # Only courses that skip closed days make the matrix depend on the day. On day 0 every visit can start.
        day = day if terms.has_courses and not terms.is_open.all() else 0
        key = (terms.part_days[day + 1 : day + self.horizon + terms.shape[2]] - day).tobytes()
        if key not in self._windows:
            if len(self._windows) == KEPT_WINDOWS:
                self._windows.clear()
            releases = self._slots.inpatient > 0 or not terms.clinic.has_visits
            self._windows[key] = _Window(terms, self.horizon, day, self._futures, releases)
        return self._windows[key]


class _Window:
    """The program once for each future, with today's decisions shared. Those are the first columns."""

    def __init__(self, terms: Terms, horizon: int, day: int, futures: int, releases: bool) -> None:
        spread = planning_spread(terms) if terms.clinic.overbooking else 0.0
        self.program = program = Program(terms, horizon, day, releases=releases, spread=spread, tangents=TANGENTS)
        today = np.concatenate([index[0].ravel() for index in (program.book, program.refer, program.hold)])
        self.now, self._futures = today[today != ABSENT], futures
        self._later = np.setdiff1d(np.arange(len(program.cost)), self.now)
        self.shared = shared = program.flow[0].size  # rows: today's flows
        now, later = program.matrix[:, self.now], program.matrix[shared:, self._later]
        own_rows = [sparse.vstack([now[shared:]] * futures), sparse.block_diag([later] * futures)]
        matrix = sparse.bmat([[now[:shared], None], own_rows], format="csc")
        equal = np.concatenate([program.equal[:shared], np.tile(program.equal[shared:], futures)])
        self.lp = WarmLP(self.costs(day), matrix, equal)
        self.bases: dict[int, Any] = {}
        self._barred = np.zeros(0, np.int64)
        self._place = np.argsort(np.concatenate([self.now, self._later]))

    def costs(self, day: int) -> Floats:
        cost, terms = self.program.cost_from(day), self.program.terms
        if terms.clinic.drift:  # a forecast errs, so of days at one price the earlier is the safer
            book = self.program.book
            cost[book[book != ABSENT]] += EARLIER * terms.prices.refer.mean() * np.nonzero(book != ABSENT)[-1]
        return np.concatenate([cost[self.now], np.tile(cost[self._later], self._futures) / self._futures])

    def copies(self, columns: Index) -> Index:
        """Where these columns of the program stand, in every future."""
        places = self._place[columns[columns != ABSENT]]
        later = places[places >= len(self.now)] + len(self._later) * np.arange(self._futures)[:, None]
        return np.concatenate([places[places < len(self.now)], later.ravel()])

    def bar(self, columns: Index) -> None:
        self.lp.limit(self.copies(np.setdiff1d(self._barred, columns)), np.inf)
        self.lp.limit(self.copies(columns), 0.0)
        self._barred = columns

    def values(self) -> Floats:
        """Today's, in the program's order."""
        values = np.zeros(len(self.program.cost))
        values[self.now] = self.lp.values(len(self.now))
        return values

    def reset(self) -> None:
        self.lp.limit(self.copies(self.program.hold), np.inf)
        self.lp.restart()
        self.bases.clear()
