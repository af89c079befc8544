"""The hidden level of drifting demand. No policy sees it, but a lower bound may."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from clinic_env.arrays import Floats
from clinic_env.clinic import Clinic
from clinic_env.engine.chance import LEVEL, Key, branch, standard_normal
from clinic_env.engine.jit import compiled
from clinic_env.seeds import Seed, episode_keys, seed_key


def level_shocks(clinic: Clinic, episodes: Sequence[int], seed: Seed) -> Floats:
    """(episode, day): the standard normal shocks that move the level in these episodes of `sample_demand`."""
    shocks = np.zeros((len(episodes), clinic.days))
    _fill_shocks(episode_keys(seed_key(seed), np.asarray(episodes)), shocks)
    return shocks


@compiled
def _fill_shocks(keys: NDArray[Key], shocks: Floats) -> None:
    for episode in range(len(keys)):
        for day in range(shocks.shape[1]):
            shocks[episode, day] = standard_normal(branch(keys[episode], LEVEL), 2 * day)
