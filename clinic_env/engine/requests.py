"""One step a request: the on-arrival rule, in which a cohort is a class."""

import numpy as np
from numpy.typing import NDArray

from clinic_env.engine.chance import ORDER, POLICY, Key, branch, uniform
from clinic_env.engine.jit import compiled, inlined
from clinic_env.engine.observe import observe_request
from clinic_env.engine.transition import book, close_day, open_day, refer, start_episode, today
from clinic_env.engine.types import ANSWERED, DAY, REQUEST, Floats, Ints, Lanes, Rules
from clinic_env.engine.visits import most_that_fit


@compiled
def start_requests(rules: Rules, lanes: Lanes, chosen: Ints, owed: Floats) -> None:
    """`owed` receives the cost of any days that pass before the first request."""
    for lane in chosen:
        start_episode(rules, lanes, lane)
        owed[lane] = _next_request(rules, lanes, lane)


@compiled
def answer_requests(rules: Rules, lanes: Lanes, lead_days: Ints, owed: Floats) -> int:
    """Book each lane's request, or refer it at lead day 0 or on a full day. Count the lanes still playing.

    `owed` grows by the answer's price and by the other costs of each day that ends.
    """
    playing = 0
    for lane in range(len(lead_days)):
        if lanes.status[lane, REQUEST] >= 0:
            owed[lane] += answer(rules, lanes, lane, lead_days[lane])
            playing += lanes.status[lane, REQUEST] >= 0
    return playing


@inlined
def fits(rules: Rules, lanes: Lanes, lane: int, lead: int) -> bool:
    """Whether the waiting request can be booked on that lead day."""
    day = min(lanes.status[lane, DAY], rules.days - 1)
    return most_that_fit(rules.visits, lanes.free[lane], day, max(lanes.status[lane, REQUEST], 0), lead) > 0


@compiled
def fill_masks(rules: Rules, lanes: Lanes, masks: NDArray[np.bool_]) -> None:
    """Fill `masks`: (lane, referral and the lead days)."""
    for lane in range(len(masks)):
        masks[lane, 0] = True
        for lead in range(rules.lead_days):
            masks[lane, lead + 1] = fits(rules, lanes, lane, lead)


@inlined
def answer(rules: Rules, lanes: Lanes, lane: int, lead_day: int) -> float:
    patient_class, lead = lanes.status[lane, REQUEST], lead_day - 1
    if lead >= 0 and fits(rules, lanes, lane, lead):
        book(rules, lanes, lane, patient_class, lead, 1)
        price = rules.price[rules.columns.booked + patient_class * rules.lead_days + lead]
    else:
        refer(rules, lanes, lane, patient_class, 1)
        price = rules.price[rules.columns.referred + patient_class]
    lanes.status[lane, ANSWERED] += 1
    return price + _next_request(rules, lanes, lane)


@compiled
def answer_and_observe(
    rules: Rules, lanes: Lanes, lead_day: int, owed: Floats, seen: NDArray[np.float32], masks: NDArray[np.bool_]
) -> bool:
    """An answer, and the next observation and mask, for a single lane. Return whether it is still playing."""
    if lanes.status[0, REQUEST] >= 0:
        owed[0] += answer(rules, lanes, 0, lead_day)
    observe_request(rules, lanes, 0, seen)
    fill_masks(rules, lanes, masks)
    return lanes.status[0, REQUEST] >= 0


@compiled
def first_infeasible(rules: Rules, lanes: Lanes, lead_days: Ints, strict: bool) -> int:
    """The first lane whose answer is no lead day or, if `strict`, names a full one; or -1."""
    for lane in range(len(lead_days)):
        lead = lead_days[lane] - 1
        answers = lanes.status[lane, REQUEST] >= 0 and lead != -1
        if answers and not (0 <= lead < rules.lead_days and (not strict or fits(rules, lanes, lane, lead))):
            return lane
    return -1


@compiled
def policy_keys(lanes: Lanes, keys: NDArray[Key]) -> None:
    """A key for the random choices of each lane's present decision."""
    for lane in range(len(keys)):
        day = branch(branch(lanes.key[lane], POLICY), lanes.status[lane, DAY])
        keys[lane] = branch(day, lanes.status[lane, ANSWERED])


@inlined
def _next_request(rules: Rules, lanes: Lanes, lane: int) -> float:
    """Draw one of today's remaining requests, ending days until there is one. Return their unpaid cost."""
    unpaid = 0.0
    while True:
        waiting = 0
        for patient_class in range(rules.classes):
            waiting += lanes.queue[lane, patient_class]
        if waiting:
            break
        unpaid -= _paid_today(rules, lanes, lane)
        unpaid += close_day(rules, lanes, lane)
        if lanes.status[lane, DAY] == rules.days:
            lanes.status[lane, REQUEST] = -1
            return unpaid
        open_day(rules, lanes, lane)
    lanes.status[lane, REQUEST] = draw_request(rules, lanes, lane, waiting)
    return unpaid


@inlined
def draw_request(rules: Rules, lanes: Lanes, lane: int, waiting: int) -> int:
    """The class of the next of today's `waiting` requests."""
    luck = branch(branch(lanes.key[lane], ORDER), lanes.status[lane, DAY])
    place, chosen = int(uniform(luck, lanes.status[lane, ANSWERED]) * waiting), 0
    for patient_class in range(rules.classes - 1):
        place -= lanes.queue[lane, patient_class]
        chosen += place >= 0
    return chosen


@inlined
def _paid_today(rules: Rules, lanes: Lanes, lane: int) -> float:
    """The price of today's answers. Holds and no-shows, whose columns lie between, are not yet counted."""
    paid, row = 0.0, today(lanes, lane)
    for column in range(rules.columns.referred, rules.columns.width):
        paid += rules.price[column] * lanes.rows[lane, row, column]
    return paid
