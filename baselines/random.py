"""The random policy."""

import numpy as np
from numpy.typing import NDArray

from clinic_env import Booking, Clinic, DayState, features
from clinic_env.arrays import Floats
from clinic_env.compiled import Key, compiled, uniform
from clinic_env.simulation.spaces import action_size


class Random:
    """Uniform actions of `ClinicDay-v0`."""

    booking: Booking = "postponed"
    handles = features.ANY_VISIT
    batched = True

    def __init__(self, clinic: Clinic) -> None:
        features.require(clinic, self.handles, "random")
        self._size = action_size(clinic, self.booking)

    def act(self, state: DayState) -> Floats:
        keys = np.array(state.chance, Key).reshape(-1)
        draws = np.empty((len(keys), self._size))
        _fill_uniform(keys, draws)
        return (2 * draws - 1).reshape(*np.shape(state.day), -1)


@compiled
def _fill_uniform(keys: NDArray[Key], draws: Floats) -> None:
    """Fill `draws`: (lane, counter)."""
    for lane in range(len(keys)):
        for counter in range(draws.shape[1]):
            draws[lane, counter] = uniform(keys[lane], counter)
