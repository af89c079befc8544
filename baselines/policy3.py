"""Policy 3: decisions on arrival, knowing all future demand."""

import numpy as np
from numpy.typing import NDArray

from clinic_env import Booking, Clinic, DayState, Schedule, features
from clinic_env.simulation.policy import check_foreseen
from solvers.second_stage import SecondStage


class Policy3:
    """Nobody leaves, so the second stage is a network flow: its optimum is whole, and is played as it is."""

    booking: Booking = "on_arrival"
    handles = features.ONE_SLOT
    whole_day = True

    def __init__(self, clinic: Clinic) -> None:
        features.require(clinic, self.handles, "policy3")
        self._clinic, self._stage = clinic, SecondStage(clinic, self.booking)

    def foresee(self, demand: NDArray[np.int32]) -> None:
        self._stage.lp.restart()
        plan = self._stage.ledger(self._clinic.slots_for(self.booking), demand[None])
        self._book, self._refer = np.rint(plan["booked"][0]), np.rint(plan["referred"][0])

    def act(self, state: DayState) -> Schedule:
        check_foreseen(hasattr(self, "_book"), "policy3")
        return Schedule(self._book[state.day], self._refer[state.day])
