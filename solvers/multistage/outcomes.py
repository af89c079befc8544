"""A day's chance as a grid of outcomes, each the mean of a band of counts.

A stage's optimum is convex in its right side, so by Jensen's inequality the grid can only lower its expectation.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from clinic_env import Terms
from clinic_env.arrays import Floats, Ints
from clinic_env.demand.paths import distribution

OUTCOMES = 4_000  # at most, on a day


class Stream(NamedTuple):
    values: Ints  # (count,), slots released or patients who enter the queue
    chances: Floats  # (count,)
    band: Ints  # (count,), from 0

    def mean_by_band(self, by_count: Floats) -> Floats:
        """(band, ...), from (count, ...)."""
        shares = (self.band == np.arange(self.band.max() + 1)[:, None]) * self.chances
        return shares / shares.sum(axis=1, keepdims=True) @ by_count

    @property
    def band_chances(self) -> Floats:
        return np.bincount(self.band, self.chances).astype(float)


def streams_of(terms: Terms, day: int) -> list[Stream]:
    """The slots released, then each class's requests that stay for the first stage."""
    return _streams(terms, int(terms.weekday[day]), bool(terms.releases[day]))


@lru_cache(maxsize=32)
def _streams(terms: Terms, weekday: int, releases: bool) -> list[Stream]:
    clinic = terms.clinic
    inpatients, chances = distribution(clinic.inpatient.means[weekday], clinic.inpatient.dispersion)
    released = np.maximum(clinic.slots_for(terms.booking).inpatient - inpatients, 0) * releases
    values, index = np.unique(released, return_inverse=True)
    found: list[tuple[Ints, Any]] = [(values, np.bincount(index, chances))]
    for patients, stay in zip(clinic.outpatient, terms.stay[:, 0], strict=True):
        # Those who stay are Poisson or negative binomial again.
        found.append(distribution(patients.means[weekday] * stay, 1 + (patients.dispersion - 1) * stay))
    slots = np.append(1, terms.visit.sum(axis=1))
    variances = slots**2 * [chances @ (values - chances @ values) ** 2 for values, chances in found]
    # A stream in n bands loses about 1 / n^2 of its variance. Each band goes where it saves the most.
    bands, most = np.ones(len(found), int), np.minimum([len(values) for values, _ in found], 64)
    while True:
        can_grow = (bands < most) & (math.prod(bands.tolist()) * (bands + 1) <= OUTCOMES * bands)
        if not can_grow.any():
            return [
                Stream(values, chances, _bands(values, chances, n))
                for (values, chances), n in zip(found, bands, strict=True)
            ]
        bands[np.where(can_grow, variances / bands**2, -1).argmax()] += 1


def _bands(values: Ints, chances: Floats, count: int) -> Ints:
    """Lloyd's quantiser, from the spacing that is best for many bands."""
    if count == len(values):
        return np.arange(count)
    density = np.cumsum(np.cbrt(chances)) - np.cbrt(chances) / 2
    band = (count * density / np.cbrt(chances).sum()).astype(np.int64)
    for _ in range(20):
        band = np.unique(band, return_inverse=True)[1]
        means = np.bincount(band, chances * values) / np.maximum(np.bincount(band, chances), 1e-300)
        band = np.searchsorted(np.sort(means[1:] + means[:-1]) / 2, values)
    return np.unique(band, return_inverse=True)[1]
