"""Episodes that take one step a patient: what both booking rules share, and the rule on arrival."""

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from clinic_env.arrays import Flags, Floats, Floats32, Ints
from clinic_env.clinic import Booking, Clinic
from clinic_env.demand.paths import Demand
from clinic_env.engine import requests
from clinic_env.engine.chance import Key
from clinic_env.engine.jit import direct
from clinic_env.engine.types import ANSWERED, DAY, NOBODY, REQUEST, Step, Turns
from clinic_env.errors import InputError
from clinic_env.simulation.base import Pick, Simulation, only_lane
from clinic_env.simulation.extension import Extensions
from clinic_env.simulation.extension_hooks import Hooks
from clinic_env.simulation.feasibility import LaneInfeasible
from clinic_env.simulation.policy import RequestState
from clinic_env.simulation.spaces import request_fields


class PatientSimulation(Simulation):
    """Lanes reach the end at different steps, and then ignore their answers."""

    answers: int  # how many there are to choose from
    _written_to = ("lanes", "scales", "given", "turns", "owed")

    def __init__(
        self, clinic: Clinic, booking: Booking, size: int, demand: Demand, keep_ledger: bool, extensions: Extensions
    ) -> None:
        super().__init__(clinic, booking, size, demand, keep_ledger, extensions)
        self.turns: Turns | None = None
        self.owed = np.zeros(size)  # (lane,), the cost that no reward has carried yet
        self.lanes.status[:, REQUEST] = NOBODY

    @property
    def ended(self) -> Flags:
        """(lane,): whether the episode is over."""
        return self.lanes.status[:, REQUEST] == NOBODY

    def view(self, lane: int) -> Self:
        view = super().view(lane)
        view.owed = self.owed[lane : lane + 1]
        if self.turns is not None:
            view.turns = self.turns._replace(held=self.turns.held[lane : lane + 1])
        return view

    def start(self, keys: NDArray[Key], numbers: Ints, chosen: Ints | None = None) -> None:
        """Start the episodes with these keys and numbers, in the chosen lanes or in all."""
        chosen = np.arange(self.size) if chosen is None else chosen
        self.load(keys, numbers, chosen)
        requests.start_episodes(self.turns, self.rules, self.lanes, chosen, self.owed)
        if self.hooks:
            self.hooks.start_episodes(chosen.tolist(), numbers)
            for lane in chosen.tolist():
                if not self.call_first_patient(lane):
                    self.owed[lane] = self._end_days_until_a_patient(self.hooks, lane)

    def step(self, answers: Ints) -> Step:
        """Play `answers`, (lane,), which are in range and in an array of their own. One that is not allowed refers."""
        step = Step(self._empty_observations(), self._empty_masks(), np.empty(self.size), np.empty(self.size, bool))
        play = direct(requests.play_answers, self.variant)
        if not self.hooks:
            play(self.turns, self.rules, self.lanes, answers, self.owed, step)
            return step

        # The engine pauses after a day's last answer, so the days that end are played here.
        self.hooks.check_sound()
        play(self.turns, self.rules, self.lanes, answers, np.zeros(self.size), step)
        if np.count_nonzero(step.ended):
            step.rewards[:] -= self._end_paused_days(self.hooks)
            step = Step(self.show(), self.masks().view(np.int8), step.rewards, self.ended)
        step.rewards[:] -= self.owed
        self.owed[:] = 0
        self._observe_extensions(step.observations)
        return step

    def show(self) -> Floats32:
        """(lane, entry): the observations of the waiting patients."""
        observations = self._empty_observations()
        direct(requests.observe_patients, self.variant)(self.turns, self.rules, self.lanes, observations)
        return self._observe_extensions(observations)

    def masks(self) -> Flags:
        """(lane, answer): referral, the days on which the waiting patient fits, and whether they may be held."""
        masks = self._empty_masks()
        direct(requests.fill_masks, self.variant)(self.turns, self.rules, self.lanes, masks)
        return masks.view(bool)

    def _empty_masks(self) -> NDArray[np.int8]:
        return np.empty((self.size, self.answers), np.int8)

    def _end_paused_days(self, hooks: Hooks) -> Floats:
        """Go on in each lane whose day has no patient left. Return (lane,), the cost that no answer has paid."""
        unpaid = np.zeros(self.size)
        is_paused = self.ended & (self.lanes.status[:, DAY] < self.rules.days)
        for lane in np.flatnonzero(is_paused).tolist():
            unpaid[lane] = self._end_days_until_a_patient(hooks, lane)
        return unpaid

    def _end_days_until_a_patient(self, hooks: Hooks, lane: int) -> float:
        """The engine's `call_next_patient`, with the extensions' calls at each day's end and start."""
        unpaid = 0.0
        while True:
            hooks.end_day(lane)
            unpaid = direct(requests.end_paused_day, self.variant)(self.turns, self.rules, self.lanes, lane, unpaid)
            hooks.start_day(lane)
            if self.lanes.status[lane, DAY] == self.rules.days or self.call_first_patient(lane):
                return unpaid

    def call_first_patient(self, lane: int) -> bool:
        """Let the first of a lane's patients of today wait for an answer, and return whether there is one."""
        return direct(requests.call_first_patient, self.variant)(self.turns, self.rules, self.lanes, lane)


class RequestSimulation(PatientSimulation):
    """Each request is booked or referred on arrival, with no knowledge of the later ones."""

    sees_day = False

    def __init__(
        self, clinic: Clinic, size: int, demand: Demand = None, keep_ledger: bool = True, extensions: Extensions = None
    ) -> None:
        super().__init__(clinic, "on_arrival", size, demand, keep_ledger, extensions)
        self.fields = self._with_extensions(request_fields(clinic))
        self.answers = clinic.lead_days + 1

    def answer(self, lead_days: Any) -> int:
        """Play a policy's answers, in which a full day is an error. Return how many lanes are still playing."""
        answers = np.asarray(lead_days)
        if answers.dtype.kind not in "iu" or answers.size != self.size:
            raise InputError(f"an answer is one whole lead day, or 0 to refer, not {lead_days!r:.60}")
        answers = answers.astype(np.int64).ravel()
        lane = direct(requests.first_infeasible, self.variant)(self.rules, self.lanes, answers)
        if lane >= 0:
            raise LaneInfeasible(f"lead day {answers[lane]} {self._why_infeasible(answers[lane])}", lane)
        playing = direct(requests.answer_requests, self.variant)(self.rules, self.lanes, answers, self.owed)
        if self.hooks and playing < self.size:
            self.owed += self._end_paused_days(self.hooks)
            playing = int(np.count_nonzero(~self.ended))
        return playing

    def state(self, single: bool) -> RequestState:
        """What a policy may know. A batch gets read-only views, as a copy for each request would double the time."""
        pick: Pick = only_lane if single else _read_only
        status = self.lanes.status
        return RequestState(
            **self._state_fields(pick),
            patient_class=pick(status[:, REQUEST]),
            answered_today=pick(status[:, ANSWERED]),
            _observe=lambda: pick(self._own_entries(self.observe())),
            _keys=lambda: pick(self._policy_keys()),
            _mask=self._mask_of_state(single),
        )

    def _mask_of_state(self, single: bool) -> Any:
        """With visits, masks are slow to fill. A batch's state does not outlive its step, so they wait until asked."""
        if self.rules.visits is None:
            return None
        return only_lane(self.masks()) if single else lambda: _read_only(self.masks())

    def _why_infeasible(self, lead_day: int) -> str:
        if not 0 <= lead_day <= self.rules.lead_days:
            return f"is not from 0 (refer) to {self.rules.lead_days}"
        return "has no room for this visit" if self.clinic.has_visits else "has no free slot"


def _read_only(batch: NDArray[Any]) -> NDArray[Any]:
    view = batch.view()
    view.flags.writeable = False
    return view
