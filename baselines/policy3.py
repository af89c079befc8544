"""Policy 3: decisions on arrival, knowing all future demand.

It solves the linear program of the perfect-information bound once, before the episode. Nobody gives up under this rule,
so the program is a network flow, and its optimum is in whole patients. The policy plays that plan as it is, and so
costs exactly its bound.
"""

import numpy as np
from numpy.typing import NDArray

from clinic_env import Booking, Clinic, DayState, Schedule, features
from clinic_env.simulation.policy import check_foreseen
from solvers.second_stage import SecondStage


class Policy3:
    """The clairvoyant policy of booking on arrival, for `clinic`."""

    booking: Booking = "on_arrival"
    handles = features.ONE_SLOT
    whole_day = True

    def __init__(self, clinic: Clinic) -> None:
        features.require(clinic, self.handles, "policy3")
        self._slots = clinic.slots_for(self.booking)
        self._stage = SecondStage(clinic, self.booking)

    def foresee(self, demand: NDArray[np.int32]) -> None:
        """Plan the coming episode from its demand, (day, stream)."""
        self._stage.lp.restart()
        plan = self._stage.ledger(self._slots, demand[None])
        self._book = np.rint(plan["booked"][0])
        self._refer = np.rint(plan["referred"][0])

    def act(self, state: DayState) -> Schedule:
        """Returns the part of the plan for the day of `state`."""
        check_foreseen(hasattr(self, "_book"), "policy3")
        return Schedule(self._book[state.day], self._refer[state.day])
