"""The least expected cost of any policy that cannot see the future, by exact dynamic programming.

It works backwards from the last day, with a table of the cost still to come in every state. A table has an axis for
each cohort (a class at one stage of the queue) and then one for the free slots of each lead day. So only very small
clinics fit, and they are what the bounds and the learners are tested against.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import comb

from clinic_env import Booking, Clinic, InputError, Terms, features, terms_of
from clinic_env.arrays import Floats
from clinic_env.clinic import check_booking
from clinic_env.demand.paths import cut_offs, distribution
from solvers.chances import arrivals, expectation_along, released_slots
from solvers.program import EMERGENCIES, FIRST_CLASS, INPATIENTS
from solvers.progress import tracked

MAX_STATES = 20_000_000
# On arrival, only Poisson classes are independent of each other given the number of requests so far.
HANDLES = {
    "postponed": features.ONE_SLOT - features.DRIFT,
    "on_arrival": features.ONE_SLOT - features.DRIFT - {"outpatient.dispersion"},
}


@dataclass(frozen=True, eq=False)
class Optimum:
    """The least expected cost a day, and in `values[day]` a table of the expected outpatient cost still to come.

    Postponed, it is taken after that day's decision: (held of each cohort ..., free slots of lead day 2 on ...).
    On arrival, it is taken after an answer: (requests answered that day, free slots of each lead day ...).
    """

    cost_per_day: float
    values: list[Floats]


@lru_cache(maxsize=4)
def optimum(clinic: Clinic, booking: Booking = "postponed") -> Optimum:
    """Returns the exact optimum of `clinic` at its own slots, under the rule `booking`. A large clinic is refused."""
    features.require(clinic, HANDLES[check_booking(booking)], "the exact optimum")
    terms = terms_of(clinic, booking)
    if _count_states(terms) > MAX_STATES:
        raise InputError(f"clinic '{clinic.name}' has too many states for the exact optimum (over {MAX_STATES:,})")

    free = terms.room(clinic.slots_for(booking)).free
    queue_axes = terms.stay.size if booking == "postponed" else 0
    # `morning` is the cost to come before a day's arrivals, and `evening` that after its decisions.
    morning = np.zeros([1] * queue_axes + [_slot_counts(terms)] * clinic.lead_days)
    values: list[Floats] = []
    for day in tracked(range(clinic.days)[::-1], "finding the exact optimum"):
        evening = morning[..., free[day + 1 + clinic.lead_days]]  # the day that comes into view has no bookings
        if booking == "postponed":
            values.append(evening)
            morning = _postponed_morning(terms, day, evening)
        else:
            values.append(_values_by_requests_answered(terms, day, evening))
            morning = values[-1][0]

    empty_queue = (0,) * queue_axes
    total = morning[*empty_queue, *free[1 : clinic.lead_days + 1]]
    for cost in _unavoidable_costs(terms):
        total += cost
    return Optimum(float(total) / clinic.days, values[::-1])


def _slot_counts(terms: Terms) -> int:
    """The length of an axis of free slots: from none to all of a day's outpatient slots."""
    slots = terms.clinic.slots_for(terms.booking)
    return terms.clinic.capacity - slots.inpatient - slots.emergency + 1


def _count_states(terms: Terms) -> int:
    clinic = terms.clinic
    per_day = _slot_counts(terms)
    queue_lengths = [most + 1 for most in cut_offs(clinic)[FIRST_CLASS:]]
    if terms.booking == "on_arrival":
        return sum(queue_lengths) * per_day**clinic.lead_days * clinic.days
    tomorrow = per_day + clinic.slots_for("postponed").inpatient
    return math.prod(queue_lengths) ** clinic.queue_days * tomorrow * per_day ** (clinic.lead_days - 1)


def _unavoidable_costs(terms: Terms) -> list[float]:
    """The expected costs that no decision changes, and that the tables leave out."""
    prices = terms.prices
    slots = terms.clinic.slots_for(terms.booking)
    days = range(terms.clinic.days)
    costs = []
    for stream, set_aside, price in (
        (EMERGENCIES, slots.emergency, prices.emergency),
        (INPATIENTS, slots.inpatient, prices.inpatient),
    ):
        for day in days:
            counts, chances = arrivals(terms, day, stream)
            costs.append(float(price * np.maximum(counts - set_aside, 0) @ chances))
    # Every slot is charged as idle here, and `prices.book` credits those that a booking fills.
    free = terms.room(slots).free
    for day in days:
        released, chances = released_slots(terms, day)
        costs.append(float(prices.idle * (free[day + 1] + released @ chances)))
    return costs


def decision_tables(terms: Terms, day: int, after: Floats, queue: list[int], room: list[int]) -> list[Floats]:
    """Returns the least cost of a day's decision and all that follows, for all queues and rooms up to those given.

    `after` is `Optimum.values[day]`, `queue` the most patients of each cohort, and `room` the most free slots of each
    lead day. The decision is made one cohort at a time, so there is one table more than there are cohorts. In table c,
    the first c cohorts' axes count patients who wait for a decision, and the others count patients already held.
    """
    cohorts = terms.stay.size
    # In table 0 everyone is held. That is impossible beyond the extent of `after`, and tomorrow's slots do not matter.
    extent = tuple(slice(min(size, most + 1)) for size, most in zip(after.shape, queue + room[1:], strict=True))
    all_held = np.full([most + 1 for most in queue + room], np.inf)
    all_held[extent[:cohorts]] = np.expand_dims(after[extent], cohorts)

    refer_costs = terms.prices.refer.ravel()
    book_costs = terms.prices.book(day).reshape(cohorts, -1)
    tables = [all_held]
    for cohort in range(cohorts):
        table = tables[-1].copy()
        by_count = np.moveaxis(table, cohort, 0)
        for count in range(1, len(by_count)):
            one_answered = _with_one_more(by_count[count - 1], refer_costs[cohort], book_costs[cohort])
            np.minimum(by_count[count], one_answered, out=by_count[count])
        tables.append(table)
    return tables


def _with_one_more(value: Floats, refer_cost: float, book_costs: Floats) -> Floats:
    """The least cost with one more patient to book or refer. The last axes of `value` are the free slots."""
    best = value + refer_cost
    for axis, price in enumerate(book_costs, -len(book_costs)):
        with_a_slot = np.moveaxis(best, axis, 0)[1:]
        with_one_fewer = np.moveaxis(value, axis, 0)[:-1]
        np.minimum(with_a_slot, with_one_fewer + price, out=with_a_slot)
    return best


def _postponed_morning(terms: Terms, day: int, evening: Floats) -> Floats:
    """The cost to come before the day's arrivals, by those held yesterday and the free slots."""
    clinic = terms.clinic
    classes, stages, lead_days = terms.shape
    cohorts = classes * stages
    queue = np.repeat(cut_offs(clinic)[FIRST_CLASS:], stages).tolist()
    per_day = _slot_counts(terms)
    room = [per_day - 1] * lead_days
    room[0] += clinic.slots_for("postponed").inpatient
    value = decision_tables(terms, day, evening, queue, room)[-1]

    # Take the expectation over the slots that are released for tomorrow.
    released, chances = released_slots(terms, day)
    open_given_free = np.zeros((per_day, room[0] + 1))
    for free in range(per_day):
        np.add.at(open_given_free[free], free + released, chances)
    value = expectation_along(value, cohorts, open_given_free)

    # Then over those who stay in each cohort and, in the first stage, over the day's requests.
    for cohort, (patient_class, stage) in enumerate(np.ndindex(classes, stages)):
        stay = terms.stay[patient_class, stage]
        counts = np.arange(queue[cohort] + 1)
        leavers = np.maximum(counts[:, None] - counts, 0)
        staying = comb(counts[:, None], counts) * stay**counts * (1 - stay) ** leavers  # (entering, staying)
        leaving_cost = counts * (1 - stay) * terms.prices.leave[patient_class, stage]  # (entering,)
        if stage == 0:
            requests, chances = arrivals(terms, day, FIRST_CLASS + patient_class)
            staying = chances[None] @ staying[requests]
            leaving_cost = chances[None] @ leaving_cost[requests]
        later_axes = [1] * (value.ndim - cohort - 1)
        value = expectation_along(value, cohort, staying) + leaving_cost.reshape(-1, *later_axes)

    # Those who enter a stage were held one stage earlier. The first stage's axis now has one entry, so it can stand
    # for the last stage, in which nobody is held.
    order = np.roll(np.arange(cohorts).reshape(classes, stages), -1, axis=1).ravel()
    return value.transpose(*order, *range(cohorts, value.ndim))


def _values_by_requests_answered(terms: Terms, day: int, evening: Floats) -> Floats:
    """On arrival, the cost to come: (requests answered today, free slots of each lead day ...)."""
    rates = np.array([patients.means[terms.weekday[day]] for patients in terms.clinic.outpatient])
    counts, chances = distribution(float(rates.sum()), 1.0)
    chance_of_at_least = np.cumsum(np.bincount(counts, chances)[::-1])[::-1]
    refer_costs = terms.prices.refer[:, 0]
    book_costs = terms.prices.book(day)[:, 0]

    values = np.empty((len(chance_of_at_least), _slot_counts(terms), *evening.shape))
    values[-1] = evening
    for answered in reversed(range(len(values) - 1)):
        chance_of_another = chance_of_at_least[answered + 1] / chance_of_at_least[answered]
        values[answered] = (1 - chance_of_another) * evening
        for patient_class, share in enumerate(rates / rates.sum()):
            best = _with_one_more(values[answered + 1], refer_costs[patient_class], book_costs[patient_class])
            values[answered] += chance_of_another * share * best
    return values
