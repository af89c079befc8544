"""A day's expected overtime, in closed form and as tangents for a linear program."""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import gammaincc, ndtr, ndtri

from clinic_env import Terms
from clinic_env.arrays import Floats

TANGENTS = 16


def expected_overtime(work: Any, limit: Any, spread: float) -> Floats:
    """The mean slots beyond `limit`, of work that is gamma with the mean `work` and the variance work x spread^2."""
    if not spread:
        return np.maximum(np.subtract(work, limit), 0.0)
    shape, beyond = np.maximum(work, 1e-12) / spread**2, np.maximum(limit, 0) / spread**2
    return np.maximum(work * gammaincc(shape + 1, beyond) - limit * gammaincc(shape, beyond), 0.0)


def spread_of(terms: Terms) -> float:
    return terms.clinic.overbooking.duration_spread if terms.clinic.overbooking else 0.0


def planning_spread(terms: Terms) -> float:
    """With the variance that no-shows add to a slot's work. That suits a policy, and is no longer a bound."""
    rates = np.array([patients.rate for patients in terms.clinic.outpatient])
    missing = terms.no_show[:, 0, : max(terms.shape[2] // 2, 1)].mean(axis=1)
    work, variance = (
        rates * (1 - missing) @ terms.visit.sum(axis=1),
        rates * missing * (1 - missing) @ (terms.visit**2).sum(axis=1),
    )
    return float(np.sqrt(spread_of(terms) ** 2 + variance / max(work, 1e-12)))


def slopes_of(spread: float, count: int = TANGENTS) -> Floats:
    """(tangent,). They are fixed, so that a day's limit enters the right side alone, and spaced for an even error."""
    if not spread:
        return np.ones(1)
    return np.append(ndtr(np.sqrt(2) * ndtri((np.arange(count - 1) + 0.7) / (count - 0.6))), 1.0)


def reliefs(limit: Any, spread: float, count: int = TANGENTS) -> Floats:
    """(..., tangent), such that overtime >= slope x work - relief. A relief is at most slope x `limit`."""
    limits, index = np.unique(limit, return_inverse=True)
    return np.array([_reliefs(float(each), spread, count) for each in limits])[index.reshape(np.shape(limit))]


@lru_cache(maxsize=4096)
def _reliefs(limit: float, spread: float, count: int) -> Floats:
    """The most by which slope x work exceeds the overtime. That is concave in the work, so thirds close in on it."""
    slopes = slopes_of(spread, count)
    if not (spread and limit):
        return slopes * limit

    def excess(work: Floats) -> Floats:
        return slopes * work - expected_overtime(work, limit, spread)

    reach = 8 * spread * (np.sqrt(limit) + spread)
    low, high = np.full(count, max(limit - reach, 0.0)), np.full(count, limit + reach)
    for _ in range(45):
        left, right = (2 * low + high) / 3, (low + 2 * high) / 3
        rising = excess(left) < excess(right)
        low, high = np.where(rising, left, low), np.where(rising, high, right)
    return np.append(np.maximum(excess(low), 0)[:-1], limit)
