"""Episodes under the postponed rule, in which each day's queue is answered one patient at a time."""

from collections.abc import Callable
from typing import Any

import numpy as np

from clinic_env.arrays import Flags, Floats32, owned
from clinic_env.clinic import Clinic
from clinic_env.clinic.terms import Terms
from clinic_env.demand.paths import Demand
from clinic_env.engine.requests import undo_answers
from clinic_env.engine.types import DAY, EXPECTED, NOBODY, RECENT_UNIT, RELEASED, REQUEST, WITH_TODAY, Turns
from clinic_env.errors import InputError
from clinic_env.simulation.days import DaySimulation
from clinic_env.simulation.extension import Extensions
from clinic_env.simulation.policy import DayState, Schedule
from clinic_env.simulation.requests import PatientSimulation
from clinic_env.simulation.rules import rules_of
from clinic_env.simulation.spaces import turn_fields


class TurnSimulation(PatientSimulation):
    """The cohorts that are dearest to refer come first."""

    turns: Turns

    def __init__(
        self, clinic: Clinic, size: int, demand: Demand = None, keep_ledger: bool = True, extensions: Extensions = None
    ) -> None:
        super().__init__(clinic, "postponed", size, demand, keep_ledger, extensions)
        self.variant += ", in turns"
        self.fields = self._with_extensions(turn_fields(clinic))
        self.answers = clinic.lead_days + 2
        # Within a day, the work on released slots shows too.
        self.rules = self.rules._replace(work_scale=self.rules.work_scale + self.rules.inpatient_slots)
        order = np.argsort(-self.terms.prices.refer.ravel(), kind="stable")
        self.turns = Turns(order, held=np.zeros_like(self.lanes.queue))

    def state(self, single: bool) -> DayState:
        """What a postponed policy sees: today before its first answer."""
        return self.before_answers().state(single)

    def todays_rows(self) -> Floats32:
        """(lane, column): today's row of the ledger, so far."""
        rows = np.minimum(self.lanes.status[:, DAY], self.lanes.rows.shape[1] - 1)
        return self.lanes.rows[np.arange(self.size), rows]

    def before_answers(self) -> DaySimulation:
        """A copy of each lane as today began. It is to be looked at, and not to be played."""
        morning = DaySimulation(self.clinic, "postponed", self.size, keep_ledger=False)
        morning.scale_of = self.scale_of
        morning.scale_range = self.scale_range
        morning.scales = self.scales
        morning.lanes = owned(self.lanes._replace(rows=self.todays_rows()[:, None]))
        if self.hooks:
            morning.terms = self.terms
            morning.rules = rules_of(self.terms)
            morning.hooks = self.hooks  # for their observations
            morning.fields = self._with_extensions(morning.fields)
        undo_answers(morning.rules, morning.lanes)
        return morning

    def schedule_by(self, state: DayState, answer: Callable[[Floats32, Flags], Any]) -> Schedule:
        """The schedule that `answer` makes of a state's queue, when it is given batches of observations and masks.

        The lanes serve as scratch memory, and are overwritten. So this simulation has no extensions of its own, and
        the observations lack `state.extension_observation`.
        """
        if isinstance(state._terms, Terms) and state._terms.extension_names:
            self._take_added_slots(state._terms)
        lanes = self.lanes
        day = np.reshape(state.day, -1)
        self._enter_state(state)
        observations = self.observe()
        masks = self.masks()
        while not self.ended.all():
            answers = np.asarray(answer(observations, masks))
            is_whole = answers.dtype.kind in "iu" and answers.size == self.size
            if not is_whole or answers.min() < 0 or answers.max() >= self.answers:
                raise InputError(f"an answer is a whole number from 0 to {self.answers - 1}, not {answers!r:.60}")
            step = self.step(answers.astype(np.int64).ravel())
            observations = step.observations
            masks = step.masks.view(bool)
            lanes.status[lanes.status[:, DAY] > day, REQUEST] = NOBODY  # a lane stops when its day is over
        rows = lanes.rows[np.arange(self.size), day].reshape(*np.shape(state.day), -1)
        return Schedule(self.terms.block(rows, "booked"), self.terms.block(rows, "referred"))

    def _take_added_slots(self, extended: Terms) -> None:
        """From now on the lanes can hold the calendar of this clinic with extensions."""
        if not self.lanes.added_slots.size:
            dates = self.clinic.days + 1 + self.terms.window
            self.lanes = self.lanes._replace(added_slots=np.zeros((self.size, dates), np.int64))
            self.rules = self.rules._replace(visits=rules_of(extended).visits)

    def _enter_state(self, state: DayState) -> None:
        """Set the lanes to a policy's state, and call each one's first patient."""
        lanes = self.lanes
        every_lane = np.arange(self.size)
        day = np.reshape(state.day, -1)
        lanes.status[:, DAY] = day
        lanes.status[:, RELEASED] = state.released
        lanes.free[:] = state.free_ahead
        lanes.queue[:] = state.queue.reshape(self.size, -1)
        lanes.rows[every_lane, day] = 0
        lanes.due[:] = 0
        self.turns.held[:] = 0
        if lanes.added_slots.size:
            dates = day[:, None] + 1 + np.arange(self.terms.window)
            np.put_along_axis(lanes.added_slots, dates, state.added_slots.reshape(dates.shape), axis=1)
        if lanes.absent.size:
            lanes.absent[:, EXPECTED] = state.expected_absent
        if lanes.recent.size:
            lanes.recent[every_lane, WITH_TODAY, day] = np.rint(RECENT_UNIT * state.recent_demand)
        is_waiting = lanes.queue[:, self.turns.order] > 0
        first_waiting = self.turns.order[is_waiting.argmax(axis=1)]
        lanes.status[:, REQUEST] = np.where(is_waiting.any(axis=1), first_waiting, NOBODY)
