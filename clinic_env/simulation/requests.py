"""Episodes that take one step a request."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from clinic_env.arrays import Ints
from clinic_env.clinic import Booking, Clinic
from clinic_env.demand.paths import Demand
from clinic_env.engine import answers as requests
from clinic_env.engine.answers import Step
from clinic_env.engine.chance import Key
from clinic_env.engine.jit import direct
from clinic_env.engine.observations import observe_requests
from clinic_env.engine.types import ANSWERED, REQUEST
from clinic_env.errors import InputError
from clinic_env.simulation.base import Simulation, _first, _read_only
from clinic_env.simulation.feasibility import LaneInfeasible
from clinic_env.simulation.policy import RequestState
from clinic_env.simulation.spaces import request_fields


class PatientSimulation(Simulation):
    """One step a patient. Lanes reach the end at different steps, and then ignore their answers."""

    answers: int  # how many there are to choose from

    def __init__(self, clinic: Clinic, booking: Booking, size: int, demand: Demand, keep_ledger: bool) -> None:
        super().__init__(clinic, booking, size, demand, keep_ledger)
        self.owed = np.zeros(size)  # (lane,), cost since it was last set to 0
        self.lanes.status[:, REQUEST] = -1

    @property
    def ended(self) -> NDArray[np.bool_]:
        return self.lanes.status[:, REQUEST] < 0

    def _part_of(self, chosen: slice) -> dict[str, Any]:
        return {"owed": self.owed[chosen]}

    def _blank_step(self) -> Step:
        size = self.size
        return Step(self._blank(), np.empty((size, self.answers), np.int8), np.empty(size), np.empty(size, bool))


class RequestSimulation(PatientSimulation):
    """On arrival."""

    sees_day = False

    def __init__(self, clinic: Clinic, size: int, demand: Demand = None, keep_ledger: bool = True) -> None:
        super().__init__(clinic, "on_arrival", size, demand, keep_ledger)
        self.fields, self.answers = request_fields(clinic), clinic.lead_days + 1

    def step(self, answers: Ints) -> Step:
        """Play `answers`, (lane,), which are in range and in an array of their own. A full day means referral."""
        step = self._blank_step()
        direct(requests.play_requests, self.plain)(self.rules, self.lanes, answers, self.owed, step)
        return step

    def start(self, keys: NDArray[Key], numbers: Ints, chosen: Ints | None = None) -> None:
        chosen = np.arange(self.size) if chosen is None else chosen
        self.load(keys, numbers, chosen)
        requests.start_requests(self.rules, self.lanes, chosen, self.owed)

    def answer(self, lead_days: Any) -> int:
        """Book each request on a lead day, or refer it at 0. A full day is an error. Count the lanes still playing."""
        answers = np.asarray(lead_days)
        if answers.dtype.kind not in "iu" or answers.size != self.size:
            raise InputError(f"an answer is one whole lead day, or 0 to refer, not {lead_days!r:.60}")
        answers = answers.astype(np.int64).ravel()
        lane = direct(requests.first_infeasible, self.plain)(self.rules, self.lanes, answers)
        if lane >= 0:
            known = 0 <= answers[lane] <= self.rules.lead_days
            cause = (
                ("has no free slot" if self.plain else "has no room for this visit")
                if known
                else f"is not from 0 (refer) to {self.rules.lead_days}"
            )
            raise LaneInfeasible(f"lead day {answers[lane]} {cause}", lane)
        return direct(requests.answer_requests, self.plain)(self.rules, self.lanes, answers, self.owed)

    def observe(self) -> NDArray[np.float32]:
        seen = self._blank()
        direct(observe_requests, self.plain)(self.rules, self.lanes, seen)
        return seen

    def masks(self) -> NDArray[np.bool_]:
        """(lane, 1 + lead day): referral, and the days on which the waiting request fits."""
        masks = np.empty((self.size, self.answers), np.int8)
        direct(requests.fill_masks, self.plain)(self.rules, self.lanes, masks)
        return masks.view(bool)

    def state(self, single: bool) -> RequestState:
        """What a policy may know. A batch gets read-only views, as a copy a request would double the time."""
        pick: Callable[[NDArray[Any]], Any] = _first if single else _read_only
        status = self.lanes.status
        return RequestState(
            **self._calendar(pick),
            patient_class=pick(status[:, REQUEST]),
            answered_today=pick(status[:, ANSWERED]),
            _observe=lambda: pick(self.observe()),
            _keys=lambda: pick(self._chances()),
            _mask=None if self.plain else pick(self.masks()),
        )
