"""Policy 2: postponed decisions, knowing all future demand."""

import numpy as np
from numpy.typing import NDArray

from baselines.rounding import whole_patients
from clinic_env import Booking, Clinic, DayState, Schedule, features
from clinic_env.simulation.policy import check_foreseen
from solvers.program import entering
from solvers.second_stage import SecondStage


class Policy2:
    """It cannot know who will leave, so it solves the second stage again each day from the true queue."""

    booking: Booking = "postponed"
    handles = features.ONE_SLOT

    def __init__(self, clinic: Clinic) -> None:
        features.require(clinic, self.handles, "policy2")
        self._clinic, self._stage = clinic, SecondStage(clinic, self.booking)

    def foresee(self, demand: NDArray[np.int32]) -> None:
        terms, slots = self._stage.terms, self._clinic.slots_for(self.booking)
        self._entering = entering(terms, demand)
        self._room, self._released = terms.room(slots).after(0), terms.released(slots, demand)
        self._stage.lp.restart()

    def act(self, state: DayState) -> Schedule:
        check_foreseen(hasattr(self, "_entering"), "policy2")
        day, stage = state.day, self._stage
        # The past is emptied, not cut off, so that yesterday's basis still fits.
        self._entering[:day], self._entering[day] = 0, state.queue
        self._room.free[day : day + len(state.free_slots)] = state.free_slots
        stage.lp.solve(stage.program.right_side(self._entering, self._room, self._released))
        booked, _, held = stage.program.flows(stage.lp.values(), day)
        return whole_patients(stage.terms, state, booked, held)
