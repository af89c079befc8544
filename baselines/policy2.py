"""Policy 2: postponed decisions, knowing all future demand.

It solves the linear program of the perfect-information bound, in which the expected share of those held gives up. It
cannot know who really will. So each day it solves the program again from the true queue and calendar, rounds today's
part of the plan to whole patients, and plays that. Its cost lies a little above the bound.
"""

import numpy as np
from numpy.typing import NDArray

from baselines.rounding import whole_patients
from clinic_env import Booking, Clinic, DayState, Schedule, features
from clinic_env.simulation.policy import check_foreseen
from solvers.program import entering
from solvers.second_stage import SecondStage


class Policy2:
    """The clairvoyant policy of the postponed rule, for `clinic`."""

    booking: Booking = "postponed"
    handles = features.ONE_SLOT

    def __init__(self, clinic: Clinic) -> None:
        features.require(clinic, self.handles, "policy2")
        self._slots = clinic.slots_for(self.booking)
        self._stage = SecondStage(clinic, self.booking)

    def foresee(self, demand: NDArray[np.int32]) -> None:
        """Take the coming episode's demand, (day, stream)."""
        terms = self._stage.terms
        self._entering = entering(terms, demand)
        self._room = terms.room(self._slots).after(0)
        self._released = terms.released(self._slots, demand)
        self._stage.lp.restart()

    def act(self, state: DayState) -> Schedule:
        """Returns the schedule for today's `state`."""
        check_foreseen(hasattr(self, "_entering"), "policy2")
        day = state.day
        stage = self._stage
        # The past is emptied, not cut off, so that yesterday's basis still fits.
        self._entering[:day] = 0
        self._entering[day] = state.queue
        self._room.free[day : day + len(state.free_slots)] = state.free_slots

        stage.lp.solve(stage.program.right_side(self._entering, self._room, self._released))
        booked, _, held = stage.program.flows(stage.lp.values(), day)
        return whole_patients(stage.terms, state, booked, held)
