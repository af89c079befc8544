"""Policy 4: a rule on arrival that imitates policy 2, at policy 2's slots."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from clinic_env import Booking, Clinic, InputError, RequestState, features, load_clinic, terms_of
from clinic_env.arrays import Floats, Ints
from clinic_env.compiled import Key, checked_requests, compiled, uniform
from clinic_env.seeds import seed_for
from solvers.second_stage import mean_plan

FREE_SHARE = 0.33  # of the outpatient slots; a preferred day needs more than this free
TAKE_CHANCE = 0.75
SIMILAR_PRICE = 1.2
SCENARIOS = 100
LP_CELLS = 200_000  # a clinic with more bookings to plan than this gets its rule from its first days


@dataclass(frozen=True)
class Rule:
    refer_rates: tuple[float, ...]  # (class,), the share referred whatever the calendar
    days: tuple[tuple[int, ...], ...]  # (class,), lead days to try; none means the earliest from day 2


PAPER_RULE = Rule(refer_rates=(0.15, 0.075), days=((2, 5, 7), ()))


class Policy4:
    """Refer a share at random. Book the most urgent class early, and spread the others over a few days."""

    booking: Booking = "on_arrival"
    handles = features.ONE_SLOT
    batched = True

    def __init__(self, clinic: Clinic, rule: Rule | None = None) -> None:
        features.require(clinic, self.handles, "policy4")
        self.slots = slots = clinic.slots_for("postponed")
        self.rule = rule or (PAPER_RULE if _model(clinic) == _model(load_clinic("paper")) else derive_rule(clinic))
        self._terms, self._rates = terms_of(clinic, self.booking), np.array(self.rule.refer_rates, float)
        known = range(1, clinic.lead_days + 1)
        if not len(self._rates) == len(self.rule.days) == len(clinic.outpatient) or not all(
            len(days) <= len(known) and all(day in known for day in days) for days in self.rule.days
        ):
            raise InputError(f"policy4: a rule needs a rate and lead days from 1 to {len(known)} for each class")
        self._days = np.zeros((len(self._rates), clinic.lead_days + 1), np.int64)  # each row ends in zeros
        for row, days in zip(self._days, self.rule.days, strict=True):
            row[: len(days)] = days
        self._threshold = FREE_SHARE * (clinic.capacity - slots.inpatient - slots.emergency)

    def act(self, state: RequestState) -> Ints:
        requests = checked_requests(self._terms, state)
        answers, keys = np.zeros(len(requests.day), np.int64), np.asarray(state.chance, Key).reshape(len(requests.day))
        _answer(self._rates, self._days, self._threshold, requests.patient_class, requests.free, keys, answers)
        return answers.reshape(np.shape(state.day))


def derive_rule(clinic: Clinic) -> Rule:
    """Rates from policy 2's solution, and days from the prices of the stage at which it books most."""
    first_days = min(clinic.days, max(LP_CELLS // terms_of(clinic, "postponed").book_cost.size, 1))
    plan = mean_plan(clinic.model_copy(update={"days": first_days}), "postponed", SCENARIOS, seed_for("solving"))
    by_stage, requests = plan["booked"].sum(axis=(0, 3)), plan["arrived"].sum(axis=0)[2:]
    rates = np.clip((requests - by_stage.sum(axis=1)) / np.maximum(requests, 1), 0, 1)
    # The 20% rule is about the prices of waiting, which are those of a day that spares no idle slot.
    most_urgent = plan.terms.prices.refer[:, 0].argmax()
    days = tuple(
        () if index == most_urgent else preferred_days(prices[by_stage[index].argmax()])
        for index, prices in enumerate(plan.terms.prices.book(first_days))
    )
    return Rule(tuple(rates.tolist()), days)


def preferred_days(prices: Floats) -> tuple[int, ...]:
    """Lead days by rising price. Of neighbours within 20% of each other, only the latest is kept."""
    order = np.argsort(prices, kind="stable").tolist()
    kept = [order[0]]
    for cheaper, dearer in pairwise(order):
        if prices[dearer] <= SIMILAR_PRICE * prices[cheaper]:
            kept[-1] = max(kept[-1], dearer)
        else:
            kept.append(dearer)
    return tuple(lead + 1 for lead in kept)


def _model(clinic: Clinic) -> dict[str, Any]:
    """The clinic without what cannot change the rule."""
    model = clinic.model_dump(exclude={"name", "slots"})
    for patients in model["outpatient"]:
        no_show, _ = patients.pop("no_show"), patients.pop("name")
        if no_show and no_show["cost"] and any(no_show["probability"]):
            patients["no_show"] = no_show
    return model


@compiled
def _answer(
    rates: Floats, days: Ints, threshold: float, classes: Ints, free: Ints, keys: NDArray[Key], answers: Ints
) -> None:
    for lane in range(len(answers)):
        patient_class = classes[lane]
        if patient_class < 0 or uniform(keys[lane], 0) < rates[patient_class]:
            continue
        if not days[patient_class, 0]:
            for lead in range(min(1, free.shape[1] - 1), free.shape[1]):
                if free[lane, lead]:
                    answers[lane] = lead + 1
                    break
            continue
        turn = 0
        while days[patient_class, turn + 1] and not (
            free[lane, days[patient_class, turn] - 1] > threshold and uniform(keys[lane], turn + 1) < TAKE_CHANCE
        ):
            turn += 1
        if free[lane, days[patient_class, turn] - 1]:
            answers[lane] = days[patient_class, turn]
