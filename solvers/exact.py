"""Exact dynamic programming: the least expected cost of any policy that cannot see the future.

The tables have an axis for every cohort and lead day, so only very small clinics fit.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import comb

from clinic_env import Booking, Clinic, InputError, Terms, features, terms_of
from clinic_env.arrays import Floats
from clinic_env.clinic import check_booking
from clinic_env.demand.paths import cut_offs, distribution

MAX_STATES = 20_000_000
# On arrival, only Poisson classes are independent of each other given the number of requests so far.
HANDLES = {
    "postponed": features.ONE_SLOT - features.DRIFT,
    "on_arrival": features.ONE_SLOT - features.DRIFT - {"outpatient.dispersion"},
}


@dataclass(frozen=True, eq=False)
class Optimum:
    """`values[day]` is the expected outpatient cost still to come.

    Postponed, it is taken after that day's decision: (held of each cohort ..., free slots of lead day 2 on ...).
    On arrival, it is taken after an answer: (requests answered that day, free slots of each lead day ...).
    """

    cost_per_day: float
    values: list[Floats]


@lru_cache(maxsize=4)
def optimum(clinic: Clinic, booking: Booking = "postponed") -> Optimum:
    features.require(clinic, HANDLES[check_booking(booking)], "the exact optimum")
    terms, slots = terms_of(clinic, booking), clinic.slots_for(booking)
    per_day = clinic.capacity - slots.inpatient - slots.emergency + 1
    queues = [most + 1 for most in cut_offs(clinic)[2:]]
    if booking == "postponed":
        states = (
            math.prod(queues) ** clinic.queue_days * (per_day + slots.inpatient) * per_day ** (clinic.lead_days - 1)
        )
    else:
        states = sum(queues) * per_day**clinic.lead_days * clinic.days
    if states > MAX_STATES:
        raise InputError(f"clinic '{clinic.name}' has too many states for the exact optimum (over {MAX_STATES:,})")

    calendar = terms.room(slots).free
    values: list[Floats] = []
    before = np.zeros([1] * terms.stay.size * (booking == "postponed") + [per_day] * clinic.lead_days)
    for day in reversed(range(clinic.days)):
        after = before[..., calendar[day + 1 + clinic.lead_days]]  # the day that comes into view is empty
        value, before = (_postponed_day if booking == "postponed" else _on_arrival_day)(terms, day, after, per_day)
        values.append(value)
    total = before[(0,) * (before.ndim - clinic.lead_days) + tuple(calendar[1 : clinic.lead_days + 1])]
    for stream, kept, price in (
        (0, slots.emergency, terms.prices.emergency),
        (1, slots.inpatient, terms.prices.inpatient),
    ):
        for day in range(clinic.days):
            counts, chances = _arrivals(terms, day, stream)
            total += price * np.maximum(counts - kept, 0) @ chances
    for day in range(clinic.days):  # `prices.book` credits the slots that are not idle after all
        counts, chances = _arrivals(terms, day, 1)
        released = np.maximum(slots.inpatient - counts, 0) @ chances * terms.releases[day]
        total += terms.prices.idle * (calendar[day + 1] + released)
    return Optimum(float(total) / clinic.days, values[::-1])


def decision_tables(terms: Terms, day: int, after: Floats, queue: list[int], room: list[int]) -> list[Floats]:
    """The least cost of a day's decision, one patient at a time, for all queues and rooms up to those given.

    Each table has an axis for every cohort and then every lead day. In table c, the first c cohorts' axes
    count patients waiting for a decision, and the others' count patients already held.
    """
    cohorts = terms.stay.size
    known = tuple(slice(min(size, most + 1)) for size, most in zip(after.shape, queue + room[1:], strict=True))
    table = np.full([most + 1 for most in queue + room], np.inf)
    table[known[:cohorts]] = np.expand_dims(after[known], cohorts)
    tables = [table]
    for cohort, (refer_cost, book_costs) in enumerate(
        zip(terms.prices.refer.ravel(), terms.prices.book(day).reshape(cohorts, -1), strict=True)
    ):
        tables.append(tables[-1].copy())
        by_count = np.moveaxis(tables[-1], cohort, 0)
        for count in range(1, len(by_count)):
            np.minimum(by_count[count], _answered(by_count[count - 1], refer_cost, book_costs), out=by_count[count])
    return tables


def _answered(value: Floats, refer_cost: float, book_costs: Floats) -> Floats:
    """The least cost with one more patient to book or refer. The last axes of `value` are the free slots."""
    best = value + refer_cost
    for axis, price in enumerate(book_costs, -len(book_costs)):
        with_room, taken = np.moveaxis(best, axis, 0)[1:], np.moveaxis(value, axis, 0)[:-1]
        np.minimum(with_room, taken + price, out=with_room)
    return best


def _postponed_day(terms: Terms, day: int, after: Floats, per_day: int) -> tuple[Floats, Floats]:
    clinic, (classes, stages, lead_days) = terms.clinic, terms.shape
    cohorts, inpatient_slots = classes * stages, clinic.slots_for("postponed").inpatient
    queue = np.repeat(cut_offs(clinic)[2:], stages).tolist()
    room = [per_day - 1 + inpatient_slots] + [per_day - 1] * (lead_days - 1)
    value = decision_tables(terms, day, after, queue, room)[-1]

    inpatients, chances = _arrivals(terms, day, 1)
    released = np.maximum(inpatient_slots - inpatients, 0) * terms.releases[day]
    widening = np.zeros((per_day, room[0] + 1))
    for free in range(per_day):
        np.add.at(widening[free], free + released, chances)
    value = _apply(widening, value, cohorts)
    for cohort, (stay, leave_cost) in enumerate(zip(terms.stay.ravel(), terms.prices.leave.ravel(), strict=True)):
        entering = np.arange(queue[cohort] + 1)
        gone = np.maximum(entering[:, None] - entering, 0)
        staying = comb(entering[:, None], entering) * stay**entering * (1 - stay) ** gone
        leaving = entering * (1 - stay) * leave_cost
        if cohort % stages == 0:
            counts, chances = _arrivals(terms, day, 2 + cohort // stages)
            staying, leaving = chances[None] @ staying[counts], chances[None] @ leaving[counts]
        value = _apply(staying, value, cohort) + leaving.reshape(-1, *[1] * (value.ndim - cohort - 1))
    # Those who enter a stage were held one stage earlier; the spent axis of stage 1 stands for the last stage.
    order = np.roll(np.arange(cohorts).reshape(classes, stages), -1, axis=1).ravel()
    return after, value.transpose(*order, *range(cohorts, value.ndim))


def _on_arrival_day(terms: Terms, day: int, after: Floats, per_day: int) -> tuple[Floats, Floats]:
    clinic = terms.clinic
    rates = np.array([patients.means[terms.weekday[day]] for patients in clinic.outpatient])
    counts, chances = distribution(float(rates.sum()), 1.0)
    at_least = np.cumsum(np.bincount(counts, chances)[::-1])[::-1]
    values = np.empty((len(at_least), per_day, *after.shape))
    values[-1] = after
    for answered in reversed(range(len(values) - 1)):
        another = at_least[answered + 1] / at_least[answered]
        values[answered] = (1 - another) * after
        for share, refer_cost, book_costs in zip(
            rates / rates.sum(), terms.prices.refer[:, 0], terms.prices.book(day)[:, 0], strict=True
        ):
            values[answered] += another * share * _answered(values[answered + 1], refer_cost, book_costs)
    return values, values[0]


def _arrivals(terms: Terms, day: int, stream: int) -> tuple[NDArray[np.int64], Floats]:
    source = terms.clinic.streams[stream]
    return distribution(source.means[terms.weekday[day]], source.dispersion)


def _apply(matrix: Floats, value: Floats, axis: int) -> Floats:
    return np.moveaxis(np.tensordot(matrix, value, (1, axis)), 0, axis)
