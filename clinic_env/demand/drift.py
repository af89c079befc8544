"""Demand that drifts: the hidden level, the counts that it brings, and what can be known of it."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from clinic_env.arrays import Floats, Ints
from clinic_env.clinic import Clinic
from clinic_env.clinic.description import LEVEL_CUT_OFF
from clinic_env.clinic.reading import check_clinic
from clinic_env.engine.chance import DEMAND, LEVEL, Key, branch, gamma, poisson, standard_normal, uniform
from clinic_env.engine.jit import compiled, inlined
from clinic_env.engine.types import BEFORE_TODAY, MOST_RECENT, RECENT_UNIT, WITH_TODAY
from clinic_env.seeds import Seed, episode_keys, seed_key


class Process(NamedTuple):
    """Recent demand is a Kalman filter's estimate of the level: a mean of the days so far, the latest weighing most."""

    spread: float
    persistence: float
    means: Floats  # (day, stream), patients at the level 1
    dispersions: Floats  # (stream,)
    gain: Floats  # (day,), the share of that day's surprise that enters the estimate
    variance: Floats  # (day + 1,), the variance of the estimate before that day is seen


@lru_cache(maxsize=32)
def process_of(clinic: Clinic) -> Process:
    """The process of a clinic that has drift."""
    check_clinic(clinic)
    assert clinic.drift is not None
    persistence = clinic.drift.persistence
    means = np.array([stream.means for stream in clinic.streams]).T[clinic.weekdays(clinic.days)]
    dispersions = np.array([stream.dispersion for stream in clinic.streams], float)
    level_variance = math.expm1(clinic.drift.spread**2)
    gain = np.zeros(clinic.days)
    variance = np.full(clinic.days + 1, level_variance)
    for day, precision in enumerate(means @ (1 / dispersions)):
        gain[day] = variance[day] * precision / (variance[day] * precision + 1)
        variance[day + 1] = persistence**2 * variance[day] * (1 - gain[day]) + (1 - persistence**2) * level_variance
    return Process(
        float(clinic.drift.spread), float(persistence), np.ascontiguousarray(means), dispersions, gain, variance
    )


def forecast(clinic: Clinic, recent: float, days: int) -> Floats:
    """(day,): the expected level from the day of the estimate `recent` on."""
    persistence = clinic.drift.persistence if clinic.drift else 0.0
    return 1 + (recent - 1) * persistence ** np.arange(days)


@compiled
def draw_drifting(
    process: Process,
    most: Ints,
    keys: NDArray[Key],
    first: Ints,
    middle: Floats,
    width: Floats,
    paths: NDArray[np.int32],
) -> None:
    """Fill each of `paths` from its day `first`, on which the level's centred logarithm is normal(middle, width).

    `most` is each stream's largest count.
    """
    days = paths.shape[1]
    shock_size = process.spread * math.sqrt(1 - process.persistence**2)
    for episode in range(len(keys)):
        logarithm = middle[episode]
        for day in range(first[episode], days):
            shock = _shock(keys[episode], day)
            if day == first[episode]:
                logarithm += width[episode] * shock
            else:
                logarithm = process.persistence * logarithm + shock_size * shock
            level = math.exp(min(logarithm, LEVEL_CUT_OFF * process.spread) - process.spread**2 / 2)
            for stream in range(paths.shape[2]):
                key = branch(branch(keys[episode], DEMAND), stream)
                mean = process.means[day, stream] * level
                scale = process.dispersions[stream] - 1
                if scale > 0 and mean > 0:  # a Poisson count with a gamma mean is negative binomial
                    mean = scale * gamma(mean / scale, branch(key, day))
                paths[episode, day, stream] = min(poisson(mean, uniform(key, days + day)), most[stream])


def level_shocks(clinic: Clinic, episodes: Sequence[int], seed: Seed) -> Floats:
    """(episode, day): the shocks that move the level in these episodes. No policy sees them, but a lower bound may."""
    shocks = np.zeros((len(episodes), clinic.days))
    _fill_shocks(episode_keys(seed_key(seed), np.asarray(episodes)), shocks)
    return shocks


@compiled
def _fill_shocks(keys: NDArray[Key], shocks: Floats) -> None:
    for episode in range(len(keys)):
        for day in range(shocks.shape[1]):
            shocks[episode, day] = _shock(keys[episode], day)


@inlined
def _shock(episode_key: Key, day: int) -> float:
    return standard_normal(branch(episode_key, LEVEL), 2 * day)


@compiled
def fill_recent(process: Process, paths: NDArray[np.int32], prior: Floats, recent: NDArray[np.int32]) -> None:
    """Fill `recent`, as `Lanes.recent`, with each day's level as it is estimated before and after that day is seen."""
    days = paths.shape[1]
    for episode in range(len(paths)):
        excess = prior[episode] - 1  # the estimate of the level, less its mean of 1
        for day in range(days + 1):
            recent[episode, BEFORE_TODAY, day] = _as_recent(1 + excess)
            if day < days and process.gain[day]:
                seen = 0.0
                expected = 0.0
                for stream in range(paths.shape[2]):
                    seen += paths[episode, day, stream] / process.dispersions[stream]
                    expected += process.means[day, stream] / process.dispersions[stream]
                excess += process.gain[day] * (seen / expected - 1 - excess)
            recent[episode, WITH_TODAY, day] = _as_recent(1 + excess)
            excess *= process.persistence


@inlined
def _as_recent(level: float) -> int:
    return min(max(round(RECENT_UNIT * level), 0), MOST_RECENT)
