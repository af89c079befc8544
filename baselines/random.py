"""The random policy.

Each day it draws an action of `ClinicDay-v0` uniformly: a fill level for every lead day, and a share to hold of every
cohort. The env then places the patients within those levels at least cost. The draws come from `state.chance`, so a
seed repeats them.
"""

import numpy as np
from numpy.typing import NDArray

from clinic_env import Booking, Clinic, DayState, features
from clinic_env.arrays import Floats
from clinic_env.compiled import Key, compiled, uniform
from clinic_env.simulation.spaces import action_size


class Random:
    """Uniform actions of `ClinicDay-v0`, for `clinic`."""

    booking: Booking = "postponed"
    handles = features.ANY_VISIT
    batched = True

    def __init__(self, clinic: Clinic) -> None:
        features.require(clinic, self.handles, "random")
        self._action_size = action_size(clinic, self.booking)

    def act(self, state: DayState) -> Floats:
        """Returns an action with entries from -1 to 1. A batched `state` gets one for each lane."""
        keys = np.array(state.chance, Key).reshape(-1)
        draws = np.empty((len(keys), self._action_size))
        _fill_uniform(keys, draws)
        return (2 * draws - 1).reshape(*np.shape(state.day), -1)


@compiled
def _fill_uniform(keys: NDArray[Key], draws: Floats) -> None:
    """Fill `draws`, (lane, entry), with numbers from 0 to 1."""
    for lane in range(len(keys)):
        for entry in range(draws.shape[1]):
            draws[lane, entry] = uniform(keys[lane], entry)
