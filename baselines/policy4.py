"""Policy 4: a rule on arrival that imitates policy 2, at policy 2's slots.

It refers a fixed share of each class at random. Any other patient of the most urgent class gets the earliest free day
from day 2 on. The other classes have a few preferred days, which they try in turn: each but the last is taken only by
chance, and only if enough of it is free. A patient whose last preferred day is full is referred.

The paper gives the shares and the days for its own clinic. For any other, `derive_rule` works them out in the same way.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from clinic_env import Booking, Clinic, InputError, RequestState, features, load_clinic, terms_of
from clinic_env.arrays import Floats, Ints
from clinic_env.compiled import Key, checked_requests, compiled, inlined, uniform
from clinic_env.seeds import seed_for
from solvers.program import FIRST_CLASS
from solvers.second_stage import mean_plan

# These three are the paper's.
FREE_SHARE = 0.33  # a preferred day needs more than this share of its outpatient slots free
TAKE_CHANCE = 0.75  # the chance that such a day is then taken
SIMILAR_PRICE = 1.2  # of two days whose prices are within this ratio, only the later is preferred

PLAN_SCENARIOS = 100  # demand paths behind a derived rule
MOST_PLANNED_BOOKINGS = 200_000  # a clinic whose program has more booking variables gets its rule from its first days


@dataclass(frozen=True)
class Rule:
    """What policy 4 does with each class."""

    refer_rates: tuple[float, ...]  # (class,), the share referred whatever the calendar
    days: tuple[tuple[int, ...], ...]  # (class,), the preferred lead days; none means the earliest from day 2


PAPER_RULE = Rule(refer_rates=(0.15, 0.075), days=((2, 5, 7), ()))


class Policy4:
    """The paper's rule of thumb for `clinic`. Pass a `rule` to choose the shares and the days yourself."""

    booking: Booking = "on_arrival"
    borrows_slots_of: Booking = "postponed"
    handles = features.ONE_SLOT
    batched = True

    def __init__(self, clinic: Clinic, rule: Rule | None = None) -> None:
        features.require(clinic, self.handles, "policy4")
        self.slots = clinic.slots_for("postponed")
        if rule is None:
            rule = PAPER_RULE if _is_the_papers(clinic) else derive_rule(clinic)
        _check_rule(rule, clinic)
        self.rule = rule
        self._terms = terms_of(clinic, self.booking)
        self._refer_rates = np.array(rule.refer_rates, float)

        self._preferred = np.zeros((len(rule.days), clinic.lead_days + 1), np.int64)  # each row ends in zeros
        for row, days in zip(self._preferred, rule.days, strict=True):
            row[: len(days)] = days
        outpatient_slots = clinic.capacity - self.slots.inpatient - self.slots.emergency
        self._least_free = FREE_SHARE * outpatient_slots

    def act(self, state: RequestState) -> Ints:
        """Returns the lead day for the request in `state`, or 0 to refer it. A batch gets one answer for each lane."""
        _, classes, free = checked_requests(self._terms, state)
        keys = np.asarray(state.chance, Key).reshape(len(classes))
        answers = np.zeros(len(classes), np.int64)
        _choose_all(self._refer_rates, self._preferred, self._least_free, classes, free, keys, answers)
        return answers.reshape(np.shape(state.day))


def derive_rule(clinic: Clinic) -> Rule:
    """Returns the rule that imitates the postponed bound's plan on sampled demand.

    A class is referred at the rate at which that plan does not book it. Its preferred days follow from the prices of
    the stage at which the plan books most of it. The class that is dearest to refer is the most urgent.
    """
    bookings_a_day = terms_of(clinic, "postponed").book_cost.size
    planned_days = min(clinic.days, max(MOST_PLANNED_BOOKINGS // bookings_a_day, 1))
    shortened = clinic.model_copy(update={"days": planned_days})
    plan = mean_plan(shortened, "postponed", PLAN_SCENARIOS, seed_for("solving"))

    booked = plan["booked"].sum(axis=(0, 3))  # (class, stage)
    requests = plan["arrived"].sum(axis=0)[FIRST_CLASS:]
    refer_rates = np.clip((requests - booked.sum(axis=1)) / np.maximum(requests, 1), 0, 1)

    # The prices of waiting alone are those of a day after the end, when a booking spares no idle slot.
    book_prices = plan.terms.prices.book(planned_days)
    days = [preferred_days(prices[by_stage.argmax()]) for prices, by_stage in zip(book_prices, booked, strict=True)]
    most_urgent = plan.terms.prices.refer[:, 0].argmax()
    days[most_urgent] = ()
    return Rule(tuple(refer_rates.tolist()), tuple(days))


def preferred_days(prices: Floats) -> tuple[int, ...]:
    """Returns lead days by rising price, from `prices`, (lead day,). Of those at similar prices, the latest is kept."""
    by_price = np.argsort(prices, kind="stable").tolist()
    kept = [by_price[0]]
    for cheaper, dearer in pairwise(by_price):
        if prices[dearer] <= SIMILAR_PRICE * prices[cheaper]:
            kept[-1] = max(kept[-1], dearer)
        else:
            kept.append(dearer)
    return tuple(lead + 1 for lead in kept)


def _check_rule(rule: Rule, clinic: Clinic) -> None:
    lead_days = range(1, clinic.lead_days + 1)
    covers_every_class = len(rule.refer_rates) == len(rule.days) == len(clinic.outpatient)
    days_exist = all(len(days) <= len(lead_days) and all(day in lead_days for day in days) for days in rule.days)
    if not (covers_every_class and days_exist):
        raise InputError(f"policy4: a rule needs a rate and lead days from 1 to {clinic.lead_days} for each class")


def _is_the_papers(clinic: Clinic) -> bool:
    return _what_shapes_the_rule(clinic) == _what_shapes_the_rule(load_clinic("paper"))


def _what_shapes_the_rule(clinic: Clinic) -> dict[str, Any]:
    """The clinic's fields without its names, its targets, its slots, and no-shows that cost nothing."""
    fields = clinic.model_dump(exclude={"name", "slots"})
    for patients in fields["outpatient"]:
        del patients["name"], patients["target_days"]
        no_show = patients["no_show"]
        if not (no_show and no_show["cost"] and any(no_show["probability"])):
            del patients["no_show"]
    return fields


@inlined
def _earliest_from_day_two(free: Ints) -> int:
    first = min(1, len(free) - 1)  # a clinic may have a single lead day
    for lead in range(first, len(free)):
        if free[lead]:
            return lead + 1
    return 0


@inlined
def _a_preferred_day(preferred: Ints, least_free: float, free: Ints, key: Key) -> int:
    turn = 0
    while preferred[turn + 1]:  # another day follows, so this one may be passed over
        if free[preferred[turn] - 1] > least_free and uniform(key, turn + 1) < TAKE_CHANCE:
            break
        turn += 1
    lead_day = preferred[turn]
    return lead_day if free[lead_day - 1] else 0


@compiled
def _choose_all(
    refer_rates: Floats,
    preferred: Ints,
    least_free: float,
    classes: Ints,
    free: Ints,
    keys: NDArray[Key],
    answers: Ints,
) -> None:
    """Write each lane's lead day into `answers`, which starts as zeros."""
    for lane in range(len(answers)):
        patient_class = classes[lane]
        if patient_class < 0:  # its episode has ended
            continue
        if uniform(keys[lane], 0) < refer_rates[patient_class]:
            continue
        if preferred[patient_class, 0]:
            answers[lane] = _a_preferred_day(preferred[patient_class], least_free, free[lane], keys[lane])
        else:
            answers[lane] = _earliest_from_day_two(free[lane])
