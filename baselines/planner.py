"""Planning a window of days from today, over one future or several that share today's decision."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from baselines.rounding import whole_patients
from clinic_env import Clinic, DayState, Schedule
from clinic_env.terms import Floats, terms_of
from solvers.program import ABSENT, build_program, entering
from solvers.warm import WarmLP


class Planner:
    """The window is `horizon` days long, and `tail` more days may be booked where the episode goes on.

    With all later days open, a plan would pile its backlog on them, as nobody in the window competes there.
    """

    def __init__(self, clinic: Clinic, horizon: int, tail: int, futures: int) -> None:
        self.terms = terms_of(clinic, "postponed")
        self.horizon, self._tail, self._futures = min(horizon, clinic.days), tail, futures
        self._slots = self.terms.outpatient_slots(clinic.slots_for("postponed"))
        self._program = program = build_program(self.terms, self.horizon)
        today = np.concatenate([index[0].ravel() for index in (program.book, program.refer, program.hold)])
        self._today = today[today != ABSENT]
        self._later = np.setdiff1d(np.arange(len(program.cost)), self._today)
        self._shared = program.flow[0].size  # rows: today's flows
        self._bases: dict[int, Any] = {}

    @cached_property
    def _lp(self) -> WarmLP:  # made on first use, because a HiGHS model cannot be sent to a worker
        program, futures, shared = self._program, self._futures, self._shared
        now, later = program.matrix[:, self._today], program.matrix[shared:, self._later]
        own_rows = [sparse.vstack([now[shared:]] * futures), sparse.block_diag([later] * futures)]
        matrix = sparse.bmat([[now[:shared], None], own_rows], format="csc")
        cost = np.concatenate([program.cost[self._today], np.tile(program.cost[self._later], futures) / futures])
        is_flow = np.arange(program.matrix.shape[0]) < program.flow.size
        return WarmLP(cost, matrix, np.concatenate([is_flow[:shared], np.tile(is_flow[shared:], futures)]))

    def reset(self) -> None:
        self._lp.cap(self._holds(slice(None)), np.inf)
        self._lp.restart()
        self._bases.clear()

    def decide(self, state: DayState, demand: Floats, released: Floats) -> Schedule:
        """`demand` is (future, day, stream) and `released` is (future, day). Day 0, today, is not read."""
        program, day, clinic = self._program, state.day, self.terms.clinic
        inside = min(clinic.days - day, self.horizon)
        patients = entering(self.terms, demand)
        patients[:, 0], patients[:, inside:] = state.queue, 0
        spare = np.zeros(released.shape)
        spare[:, :inside] = released[:, :inside] * self.terms.releases[day : day + inside]
        spare[:, 0] = state.released
        slots, calendar = np.zeros(len(program.total)), self._slots[day + 1 : day + 1 + len(program.total)]
        slots[: len(calendar)] = calendar
        if day + inside < clinic.days:
            slots[self.horizon + self._tail :] = 0
        else:
            self._lp.cap(self._holds(inside - 1), 0.0)
        slots[: len(state.free_slots)] = np.minimum(slots[: len(state.free_slots)], state.free_slots)

        sides = program.right_side(patients, slots, spare)
        if day % 7 in self._bases:  # a week ago the window looked like today's
            self._lp.restart(self._bases[day % 7])
        self._lp.solve(np.concatenate([sides[0, : self._shared], sides[:, self._shared :].ravel()]))
        if clinic.weekly:
            self._bases[day % 7] = self._lp.basis()
        values = np.zeros(len(program.cost))
        values[self._today] = self._lp.values(len(self._today))
        booked, _, held = program.flows(values, 0)
        return whole_patients(self.terms, state, booked, held)

    def _holds(self, days: int | slice) -> Any:
        """The columns that hold patients on those days of the window, in every future."""
        holds = self._program.hold[days]
        today, later = (np.flatnonzero(np.isin(self._today, holds)), np.flatnonzero(np.isin(self._later, holds)))
        copies = len(self._today) + len(self._later) * np.arange(self._futures)[:, None]
        return np.concatenate([today, (copies + later).ravel()])
