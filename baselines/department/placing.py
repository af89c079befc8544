"""The choice of a place that `best-fit` and `rolling-lp` share. They differ in the price that they put on slots."""

from typing import NamedTuple

from clinic_env.arrays import Floats
from clinic_env.compiled import compiled, inlined
from clinic_env.department import NOWHERE, Patient, Rules, fits, last_start, price
from clinic_env.department.instance import Calendar

# The range in which `clinic tune` searches each setting, and its default.
SETTINGS = {
    "reserve": (0.0, 0.2, 0.05),
    "release": (0.0, 6.0, 0.0),
    "delay": (0.0, 1.0, 0.3),
    "tightness": (0.0, 2.0, 0.3),
    "order": (0.0, 1.0, 0.1),
    "thrift": (0.0, 3.0, 0.0),
}


class Taste(NamedTuple):
    """The settings. The last three are prices, in units of one day of lateness."""

    reserve: float  # the share of each pool's slots that is kept for urgent patients
    release: float  # the reserve grows to that share over this many days from today
    delay: float  # patients who are not urgent wait at least this share of the way to their due day
    tightness: float  # for the share of the resource that each session leaves free
    order: float  # for each option that is passed over
    thrift: float  # for the slots that a session takes, as a share of those of the kind's first option


@compiled
def best_place(rules: Rules, free: Calendar, patient: Patient, taste: Taste, slot_prices: Floats) -> tuple[int, int]:
    """Returns the cheapest place that keeps the reserve, or NOWHERE. `slot_prices` is (pool, days ahead)."""
    first = patient.ready
    if not rules.urgent[patient.kind]:
        first = max(first, patient.arrival + int(taste.delay * (patient.due - patient.arrival)))
    day_late = rules.late_cost[patient.kind, min(1, rules.late_cost.shape[1] - 1)]
    least, place = float("inf"), (NOWHERE, NOWHERE)
    for start in range(min(first, last_start(rules, patient)), last_start(rules, patient) + 1):
        if price(rules, patient, start) >= least:
            break
        for option in range(rules.options[patient.kind]):
            if not fits(rules, free, patient, start, option):
                continue
            left, slots = _left_and_slots(rules, free, patient, start, option, slot_prices)
            usual = rules.slots[patient.kind, option].sum() / rules.slots[patient.kind, 0].sum()
            dislike = taste.tightness * left + taste.order * option + taste.thrift * usual
            cost = price(rules, patient, start) + slots + day_late * dislike
            if cost < least and _keeps_reserve(rules, free, patient, start, option, taste):
                least, place = cost, (start, option)
    return place


@inlined
def _left_and_slots(
    rules: Rules, free: Calendar, patient: Patient, start: int, option: int, slot_prices: Floats
) -> tuple[float, float]:
    """The shares of their resources that a course's sessions leave free, added up, and the price of its slots."""
    left, slots = 0.0, 0.0
    for resource in rules.uses[patient.kind, option, : rules.parts[patient.kind, option]]:
        needed = patient.size * rules.slots[patient.kind, option, resource]
        for day in range(start, start + patient.sessions):
            left += (free[resource, day] - needed) / rules.capacity[resource]
            slots += needed * slot_prices[rules.pool[resource], day - patient.arrival]
    return left, slots


@inlined
def _keeps_reserve(rules: Rules, free: Calendar, patient: Patient, start: int, option: int, taste: Taste) -> bool:
    if rules.urgent[patient.kind]:
        return True
    for resource in rules.uses[patient.kind, option, : rules.parts[patient.kind, option]]:
        for day in range(start, start + patient.sessions):
            reserve = taste.reserve * min(1.0, (day - patient.arrival + 1) / (taste.release + 1))
            spare = -1.0 * patient.size * rules.slots[patient.kind, option, resource]
            for other in range(len(free)):
                if rules.pool[other] == rules.pool[resource]:
                    spare += free[other, day] - reserve * rules.capacity[other]
            if spare < 0:
                return False
    return True
