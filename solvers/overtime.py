"""A day's expected overtime: in closed form, and as tangents that a linear program can hold.

The expected overtime is convex in the day's expected work, so each tangent lies below it:

    overtime >= slope x work - offset

The slopes are fixed, and the offsets follow from the day's limit, which is the slots that it has before overtime
starts. So slots enter only the right side of a program. Where durations are fixed, one tangent of slope 1 is exact.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import gammaincc, ndtr, ndtri

from clinic_env import Terms
from clinic_env.arrays import Floats

TANGENTS = 16
# A smaller spread counts as 0. The closed form would lose all its digits, and at last divide by 0. That lowers a day's
# expected overtime by at most 0.4 x spread x sqrt(work), so the bounds still hold.
LEAST_SPREAD = 1e-7
LEAST_WORK = 1e-12  # slots; it stands for no work, where 0 cannot be divided by
SEARCH_DEVIATIONS = 8  # each tangent touches within this many standard deviations of the limit
SEARCH_STEPS = 45  # each takes a third off the range, which leaves 1e-8 of it


def expected_overtime(work: Any, limit: Any, spread: float) -> Floats:
    """Returns the mean slots beyond `limit`, of gamma work with the mean `work` and the variance work x spread^2."""
    if spread < LEAST_SPREAD:
        return np.maximum(np.subtract(work, limit), 0.0)
    scale = spread**2
    shape = np.maximum(work, LEAST_WORK) / scale
    scaled_limit = np.maximum(limit, 0) / scale
    return np.maximum(work * gammaincc(shape + 1, scaled_limit) - limit * gammaincc(shape, scaled_limit), 0.0)


def spread_of(terms: Terms) -> float:
    """Returns the standard deviation of the time that a booked slot takes; 0 if it is fixed, or as good as fixed."""
    overbooking = terms.clinic.overbooking
    if overbooking is None or overbooking.duration_spread < LEAST_SPREAD:
        return 0.0
    return overbooking.duration_spread


def planning_spread(terms: Terms) -> float:
    """Returns the spread with the variance that no-shows add to a slot's work. It suits a policy, but not a bound."""
    rates = np.array([patients.rate for patients in terms.clinic.outpatient])
    near_days = max(terms.clinic.lead_days // 2, 1)  # most bookings are for the nearer half of the calendar
    no_show = terms.no_show[:, 0, :near_days].mean(axis=1)
    work = rates * (1 - no_show) @ terms.visit.sum(axis=1)
    variance = rates * no_show * (1 - no_show) @ (terms.visit**2).sum(axis=1)
    return float(np.sqrt(spread_of(terms) ** 2 + variance / max(work, LEAST_WORK)))


def slopes_of(spread: float, count: int = TANGENTS) -> Floats:
    """Returns the slopes, (tangent,), rising to 1. There are `count` of them, or one alone if `spread` is 0."""
    if not spread:
        return np.ones(1)
    # Work is nearly normal. The error is then even if the tangents touch at the quantiles of a normal distribution
    # with twice its variance. The two shifts place the outermost ones.
    shares = (np.arange(count - 1) + 0.7) / (count - 0.6)
    return np.append(ndtr(np.sqrt(2) * ndtri(shares)), 1.0)


def offsets(limit: Any, spread: float, count: int = TANGENTS) -> Floats:
    """Returns the offsets, (..., tangent), for an array of limits. Each is at most slope x limit."""
    distinct, place = np.unique(limit, return_inverse=True)
    by_limit = np.array([_offsets_at(float(each), spread, count) for each in distinct])
    return by_limit[place.reshape(np.shape(limit))]


@lru_cache(maxsize=4096)
def _offsets_at(limit: float, spread: float, count: int) -> Floats:
    """The most by which slope x work exceeds the overtime. That is concave in the work, so ternary search finds it."""
    slopes = slopes_of(spread, count)
    if spread == 0 or limit == 0:
        return slopes * limit

    def excess(work: Floats) -> Floats:
        return slopes * work - expected_overtime(work, limit, spread)

    reach = SEARCH_DEVIATIONS * spread * (np.sqrt(limit) + spread)
    low = np.full(count, max(limit - reach, 0.0))
    high = np.full(count, limit + reach)
    for _ in range(SEARCH_STEPS):
        left = (2 * low + high) / 3
        right = (low + 2 * high) / 3
        rising = excess(left) < excess(right)
        low = np.where(rising, left, low)
        high = np.where(rising, high, right)
    found = np.maximum(excess(low), 0)
    found[-1] = limit  # the tangent of slope 1 touches only at infinite work
    return found
