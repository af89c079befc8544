"""Booking limits: on arrival, each class leaves some slots of each lead day to others."""

from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from baselines.tuned import check_names, shipped_settings, slot_table
from clinic_env import Booking, Clinic, InputError, RequestState
from clinic_env.compiled import DAY, REQUEST, Floats, Ints, Lanes, Rules, answer, checked_requests, compiled, inlined
from clinic_env.demand import episode_keys, seed_key
from clinic_env.seeds import seed_for
from clinic_env.simulation import RequestSimulation
from clinic_env.terms import terms_of

POPULATION, ELITE = 48, 12


class BookingLimit:
    """Book the cheapest day with more than `protection[class, lead day]` free slots, or else refer.

    Near the end few requests can still come, so the levels fade to 0 over the last `fade_days` days.
    A clinic that is not a preset gets its levels from a short search.
    """

    booking: Booking = "on_arrival"
    batched = True

    def __init__(self, clinic: Clinic, **settings: Any) -> None:
        check_names("booking-limit", settings, ("protection", "fade_days"))
        shipped, untuned = shipped_settings(clinic, "booking-limit", self.booking)
        self.settings = settings or (search_limits(clinic) if untuned else shipped)
        self._clinic, self._order = clinic, _days_by_price(clinic)
        protection = slot_table(clinic, "booking-limit: protection", self.settings.get("protection"))
        fade_days = self.settings.get("fade_days", 0)
        if not isinstance(fade_days, Real) or not np.isfinite(float(fade_days)):
            raise InputError(f"booking-limit: fade_days must be a number, not {fade_days!r:.60}")
        self._levels = _levels(clinic.days, protection, float(fade_days))

    def act(self, state: RequestState) -> Ints:
        requests = checked_requests(self._clinic, state)
        answers = np.zeros(len(requests.day), np.int64)
        _choose_all(self._levels, self._order, requests.day, requests.patient_class, requests.free, answers)
        return answers.reshape(np.shape(state.day))


def search_limits(clinic: Clinic, generations: int = 60, requests: float = 4e8) -> dict[str, Any]:
    """The cross-entropy method, simulating about `requests` requests. A generation shares its episodes."""
    each = max(clinic.days * sum(patients.rate for patients in clinic.outpatient), 1)
    generations = int(np.clip(5 * max(requests, 4e8) / (POPULATION * each), 3, generations))  # for vast clinics
    episodes = int(np.clip(requests / (generations * POPULATION * each), 1, 1000))
    simulation = RequestSimulation(clinic, episodes, keep_ledger=False)
    rules, order, rng = simulation.rules, _days_by_price(clinic), np.random.default_rng(0)
    # A candidate is the levels, then the days of fading, each as a share of its range.
    ranges = np.append(np.full(order.size, rules.outpatient_slots + 1), min(clinic.days, 5 * clinic.lead_days))

    def settings(candidate: Floats) -> dict[str, Any]:
        whole = np.minimum(candidate * ranges, ranges - 1).astype(int)
        return {"protection": whole[:-1].reshape(order.shape).tolist(), "fade_days": int(whole[-1])}

    mean, spread = np.full(len(ranges), 0.3), np.full(len(ranges), 0.4)
    for generation in range(generations):
        numbers = generation * episodes + np.arange(episodes)
        keys = episode_keys(seed_key(seed_for("validation")), numbers)
        noise = spread * rng.standard_normal((POPULATION // 2, len(ranges)))
        candidates, costs = np.clip(mean + np.concatenate([noise, -noise]), -0.2, 1.2), []
        for candidate in candidates:
            simulation.start(keys, numbers)
            levels = _levels(clinic.days, **settings(candidate.clip(0, 1)))
            costs.append(_play(rules, simulation.lanes, levels, order))
        elite = candidates[np.argsort(costs, kind="stable")[:ELITE]]
        spread = 0.8 * spread + 0.2 * np.sqrt(((elite - mean) ** 2).mean(axis=0))
        spread = np.maximum(spread, (0.1 + 0.5 / ranges) * (1 - generation / generations))
        mean = 0.3 * mean + 0.7 * elite.mean(axis=0)
    return settings(mean.clip(0, 1))


def _levels(days: int, protection: ArrayLike, fade_days: float) -> Ints:
    """(day, class, lead day), slots."""
    strength = np.minimum((np.arange(days, 0, -1) - 0.5) / max(fade_days, 0.5), 1)
    return np.rint(strength[:, None, None] * np.maximum(protection, 0)).astype(np.int64)


def _days_by_price(clinic: Clinic) -> Ints:
    """(class, rank): lead indices, cheapest and then earliest first; -1 where a referral is cheaper."""
    extra_cost = terms_of(clinic, "on_arrival").extra_cost.T
    order = np.argsort(extra_cost, axis=1, kind="stable")
    return np.ascontiguousarray(np.where(np.take_along_axis(extra_cost, order, axis=1) <= 0, order, -1))


@inlined
def _choose(levels: Ints, order: Ints, day: int, patient_class: int, free: Ints, lane: int) -> int:
    for rank in range(order.shape[1]):
        lead = order[patient_class, rank]
        if lead < 0:
            break
        if free[lane, lead] > levels[day, patient_class, lead]:
            return lead + 1
    return 0


@compiled
def _choose_all(levels: Ints, order: Ints, days: Ints, classes: Ints, free: Ints, answers: Ints) -> None:
    for lane in range(len(answers)):
        if classes[lane] >= 0:
            answers[lane] = _choose(levels, order, days[lane], classes[lane], free, lane)


@compiled
def _play(rules: Rules, lanes: Lanes, levels: Ints, order: Ints) -> float:
    cost = 0.0
    for lane in range(len(lanes.key)):
        while lanes.status[lane, REQUEST] >= 0:
            day, patient_class = lanes.status[lane, DAY], lanes.status[lane, REQUEST]
            cost += answer(rules, lanes, lane, _choose(levels, order, day, patient_class, lanes.free, lane))
    return cost
