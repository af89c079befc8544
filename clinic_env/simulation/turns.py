"""The postponed rule, one patient at a time."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from clinic_env.arrays import Ints
from clinic_env.clinic import Clinic
from clinic_env.demand.paths import Demand
from clinic_env.engine.answers import Step
from clinic_env.engine.chance import Key
from clinic_env.engine.jit import direct
from clinic_env.engine.turns import Turns, observe_turns, play_turns, start_turns, take_back
from clinic_env.engine.types import DAY, EXPECTED, RELEASED, REQUEST
from clinic_env.errors import InputError
from clinic_env.simulation.days import DaySimulation
from clinic_env.simulation.policy import DayState, Schedule
from clinic_env.simulation.requests import PatientSimulation
from clinic_env.simulation.spaces import turn_fields


class TurnSimulation(PatientSimulation):
    """The cohorts that are dearest to refer come first."""

    def __init__(self, clinic: Clinic, size: int, demand: Demand = None, keep_ledger: bool = True) -> None:
        super().__init__(clinic, "postponed", size, demand, keep_ledger)
        self.fields, self.answers = turn_fields(clinic), clinic.lead_days + 2
        self.rules = self.rules._replace(work_scale=self.rules.work_scale + self.rules.inpatient_slots)
        self.turns = Turns(np.argsort(-self.terms.prices.refer.ravel(), kind="stable"), np.zeros_like(self.lanes.queue))

    def start(self, keys: NDArray[Key], numbers: Ints, chosen: Ints | None = None) -> None:
        chosen = np.arange(self.size) if chosen is None else chosen
        self.load(keys, numbers, chosen)
        start_turns(self.rules, self.lanes, self.turns, chosen, self.owed)

    def step(self, answers: Ints) -> Step:
        step = self._blank_step()
        direct(play_turns, self.plain)(self.rules, self.lanes, self.turns, answers, self.owed, step)
        return step

    def observe(self) -> NDArray[np.float32]:
        return self._shown().seen

    def masks(self) -> NDArray[np.bool_]:
        """(lane, answer): referral, the days on which the patient fits, and whether they may be held."""
        return self._shown().masks.view(bool)

    def state(self, single: bool) -> DayState:
        """What a postponed policy sees: today before its first answer."""
        return self.opening().state(single)

    def today(self) -> NDArray[np.float32]:
        """(lane, column): today's row of the ledger, so far."""
        lanes = self.lanes
        return lanes.rows[np.arange(self.size), np.minimum(lanes.status[:, DAY], lanes.rows.shape[1] - 1)]

    def opening(self) -> DaySimulation:
        """Each lane as today began, before any answer."""
        opening = DaySimulation(self.clinic, "postponed", self.size, keep_ledger=False)
        for own, theirs in zip(self.lanes._replace(rows=self.today()[:, None]), opening.lanes, strict=True):
            np.copyto(theirs, own)  # type: ignore[arg-type]
        opening.scale_of = self.scale_of
        take_back(opening.rules, opening.lanes)
        return opening

    def schedule_by(self, state: DayState, answer: Callable[[NDArray[np.float32], NDArray[np.bool_]], Any]) -> Schedule:
        """What `answer` makes of a state's queue, from batches of observations and masks. It overwrites the lanes."""
        lanes, day, every = self.lanes, np.reshape(state.day, -1), np.arange(self.size)
        lanes.status[:, DAY], lanes.status[:, RELEASED], lanes.free[:] = day, state.released, state.free_ahead
        lanes.queue[:], lanes.rows[every, day], self.turns.held[:] = state.queue.reshape(self.size, -1), 0, 0
        lanes.due[:] = 0
        if lanes.absent.size:
            lanes.absent[:, EXPECTED] = state.expected_absent
        if lanes.recent.size:
            lanes.recent[every, 1, day] = np.rint(1000 * state.recent_demand)
        waits = lanes.queue[:, self.turns.order] > 0
        lanes.status[:, REQUEST] = np.where(waits.any(axis=1), self.turns.order[waits.argmax(axis=1)], -1)
        seen, masks, *_ = self._shown()
        while not self.ended.all():
            answers = np.asarray(answer(seen, masks.view(bool)))
            if answers.dtype.kind not in "iu" or answers.size != self.size or (answers // self.answers).any():
                raise InputError(f"an answer is a whole number from 0 to {self.answers - 1}, not {answers!r:.60}")
            seen, masks, *_ = self.step(answers.astype(np.int64).ravel())
            lanes.status[lanes.status[:, DAY] > day, REQUEST] = -1
        rows = lanes.rows[every, day].reshape(*np.shape(state.day), -1)
        return Schedule(self.terms.block(rows, "booked"), self.terms.block(rows, "referred"))

    def _part_of(self, chosen: slice) -> dict[str, Any]:
        return super()._part_of(chosen) | {"turns": self.turns._replace(held=self.turns.held[chosen])}

    def _shown(self) -> Step:
        step = self._blank_step()
        direct(observe_turns, self.plain)(self.rules, self.lanes, self.turns, step.seen, step.masks)
        return step
