"""Demand that drifts: the hidden level, the counts that it brings, and what can be known of it."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from clinic_env.arrays import Floats, Ints
from clinic_env.clinic import Clinic
from clinic_env.clinic.reading import check_clinic
from clinic_env.engine.chance import DEMAND, LEVEL, Key, branch, gamma, poisson, standard_normal, uniform
from clinic_env.engine.jit import compiled
from clinic_env.engine.types import MOST_RECENT


class Process(NamedTuple):
    """Recent demand is a Kalman filter's estimate of the level: a mean of the days so far, the latest weighing most."""

    spread: float
    persistence: float
    means: Floats  # (day, stream), patients at the level 1
    dispersions: Floats  # (stream,)
    gain: Floats  # (day,), the share of that day's surprise that enters the estimate
    doubt: Floats  # (day + 1,), the variance of the estimate before that day is seen


@lru_cache(maxsize=8)
def process_of(clinic: Clinic) -> Process:
    check_clinic(clinic)
    assert clinic.drift is not None
    means = np.array([stream.means for stream in clinic.streams]).T[clinic.weekdays(clinic.days)]
    dispersions, persistence = (
        np.array([stream.dispersion for stream in clinic.streams], float),
        clinic.drift.persistence,
    )
    variance = math.expm1(clinic.drift.spread**2)
    gain, doubt = np.zeros(clinic.days), np.full(clinic.days + 1, variance)
    for day, precision in enumerate(means @ (1 / dispersions)):
        gain[day] = doubt[day] * precision / (doubt[day] * precision + 1)
        doubt[day + 1] = persistence**2 * doubt[day] * (1 - gain[day]) + (1 - persistence**2) * variance
    return Process(
        float(clinic.drift.spread), float(persistence), np.ascontiguousarray(means), dispersions, gain, doubt
    )


def forecast(clinic: Clinic, recent: float, days: int) -> Floats:
    """(day,): the expected level from the day of the estimate `recent` on."""
    return 1 + (recent - 1) * (clinic.drift.persistence if clinic.drift else 0.0) ** np.arange(days)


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
    """Fill each of `paths` from its day `first`, on which the level's centred logarithm is normal(middle, width)."""
    spread, fresh = process.spread, process.spread * math.sqrt(1 - process.persistence**2)
    for episode in range(len(keys)):
        levels, state = branch(keys[episode], LEVEL), middle[episode]
        for day in range(first[episode], paths.shape[1]):
            shock = standard_normal(levels, 2 * day)
            state = (
                state + width[episode] * shock if day == first[episode] else process.persistence * state + fresh * shock
            )
            level = math.exp(min(state, 6 * spread) - spread**2 / 2)
            for stream in range(paths.shape[2]):
                key, mean = branch(branch(keys[episode], DEMAND), stream), process.means[day, stream] * level
                scale = process.dispersions[stream] - 1
                if scale > 0 and mean > 0:  # a Poisson count with a gamma mean is negative binomial
                    mean = scale * gamma(mean / scale, branch(key, day))
                paths[episode, day, stream] = min(poisson(mean, uniform(key, day + paths.shape[1])), most[stream])


@compiled
def fill_recent(process: Process, paths: NDArray[np.int32], prior: Floats, recent: NDArray[np.int32]) -> None:
    """Fill `recent`, (episode, 2, day + 1): each day's level in thousandths, as estimated before and after it."""
    for episode in range(len(paths)):
        estimate = prior[episode] - 1
        for day in range(paths.shape[1] + 1):
            recent[episode, 0, day] = min(max(round(1000 * (1 + estimate)), 0), MOST_RECENT)
            if day < paths.shape[1] and process.gain[day]:
                seen, expected = 0.0, 0.0
                for stream in range(paths.shape[2]):
                    seen += paths[episode, day, stream] / process.dispersions[stream]
                    expected += process.means[day, stream] / process.dispersions[stream]
                estimate += process.gain[day] * (seen / expected - 1 - estimate)
            recent[episode, 1, day] = min(max(round(1000 * (1 + estimate)), 0), MOST_RECENT)
            estimate *= process.persistence
