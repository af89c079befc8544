"""A day's chance as a grid of outcomes.

A day's program meets several independent random counts: the slots released, and the requests of each class. All their
combinations would be too many. So neighbouring counts of a stream are grouped into bands, and an outcome takes the mean
of one band from each stream. A program's optimum is convex in its right side, so by Jensen's inequality this can only
lower the expected optimum, and the bound stays valid.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from clinic_env import Terms
from clinic_env.arrays import Floats, Ints
from clinic_env.demand.paths import distribution
from solvers.chances import released_slots

MAX_OUTCOMES = 4_000  # on a day
MAX_BANDS = 64  # of one stream
LLOYD_STEPS = 20


class Stream(NamedTuple):
    """One random count of a day, and its bands."""

    values: Ints  # (count,), slots released or patients who enter the queue
    chances: Floats  # (count,)
    band: Ints  # (count,), from 0

    def mean_by_band(self, by_count: Floats) -> Floats:
        """Returns (band, ...): the mean of `by_count`, (count, ...), within each band."""
        bands = np.arange(self.band.max() + 1)
        weights = np.where(self.band == bands[:, None], self.chances, 0.0)
        return weights / weights.sum(axis=1, keepdims=True) @ by_count

    @property
    def band_chances(self) -> Floats:
        """(band,)."""
        return np.bincount(self.band, self.chances).astype(float)


def streams_of(terms: Terms, day: int) -> list[Stream]:
    """Returns the streams of `day`: the slots released, then each class's requests that stay for the first stage."""
    days = terms.clinic.days
    is_alike = (terms.weekday[:days] == terms.weekday[day]) & (terms.releases == terms.releases[day])
    return _streams_of(terms, int(is_alike.argmax()))  # days that are alike share those of the first of them


@lru_cache(maxsize=32)
def _streams_of(terms: Terms, day: int) -> list[Stream]:
    released, chances = released_slots(terms, day)
    values, place = np.unique(released, return_inverse=True)
    tables = [(values, np.bincount(place, chances).astype(float))]
    for patients, stay in zip(terms.clinic.outpatient, terms.stay[:, 0], strict=True):
        # Those who stay are Poisson or negative binomial again.
        mean = patients.means[terms.weekday[day]] * stay
        tables.append(distribution(mean, 1 + (patients.dispersion - 1) * stay))

    slots_each = np.append(1, terms.visit.sum(axis=1))
    variances = slots_each**2 * [_variance(values, chances) for values, chances in tables]
    most_bands = np.minimum([len(values) for values, _ in tables], MAX_BANDS)
    band_counts = _share_out_bands(variances, most_bands)
    return [
        Stream(values, chances, _bands(values, chances, count))
        for (values, chances), count in zip(tables, band_counts, strict=True)
    ]


def _variance(values: Ints, chances: Floats) -> float:
    return float(chances @ (values - chances @ values) ** 2)


def _share_out_bands(variances: Floats, most_bands: Ints) -> Ints:
    """(stream,): bands. In n bands a stream loses about 1 / n^2 of its variance. Each goes where most is lost."""
    bands = np.ones(len(variances), np.int64)
    while True:
        outcomes_with_one_more = math.prod(bands.tolist()) // bands * (bands + 1)
        can_grow = (bands < most_bands) & (outcomes_with_one_more <= MAX_OUTCOMES)
        if not can_grow.any():
            return bands
        lost_variance = variances / bands**2
        bands[np.where(can_grow, lost_variance, -1).argmax()] += 1


def _bands(values: Ints, chances: Floats, count: int) -> Ints:
    """(count,): each value's band, of at most `count`, by Lloyd's algorithm (k-means in one dimension)."""
    if count == len(values):
        return np.arange(count)
    # It starts from the spacing that is best for many bands, whose density is the cube root of the chances.
    density = np.cbrt(chances)
    position = np.cumsum(density) - density / 2
    band = _without_gaps((count * position / density.sum()).astype(np.int64))
    for _ in range(LLOYD_STEPS):
        band_chances = np.maximum(np.bincount(band, chances), 1e-300)  # a far tail's chance may round to 0
        means = np.bincount(band, chances * values) / band_chances
        borders = np.sort(means[1:] + means[:-1]) / 2
        band = _without_gaps(np.searchsorted(borders, values))
    return band


def _without_gaps(band: Ints) -> Ints:
    return np.unique(band, return_inverse=True)[1]
