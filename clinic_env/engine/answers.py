"""One step a request: the on-arrival rule, in which a cohort is a class."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from clinic_env.arrays import Floats, Ints
from clinic_env.engine.chance import ORDER, POLICY, Key, branch, uniform
from clinic_env.engine.jit import compiled, inlined
from clinic_env.engine.observations import observe_request
from clinic_env.engine.transition import book, close_day, open_day, refer, start_episode, today
from clinic_env.engine.types import ANSWERED, DAY, ENTERED, REQUEST, Lanes, Rules
from clinic_env.engine.visits import most_that_fit


class Step(NamedTuple):
    """What an answer in each lane leads to."""

    seen: NDArray[np.float32]  # (lane, entry)
    masks: NDArray[np.int8]  # (lane, answer), flags. Gymnasium samples with masks of this type alone.
    rewards: Floats  # (lane,)
    ended: NDArray[np.bool_]  # (lane,)


@compiled
def start_requests(rules: Rules, lanes: Lanes, chosen: Ints, owed: Floats) -> None:
    """`owed` receives the cost of any days that pass before the first request."""
    for lane in chosen:
        start_episode(rules, lanes, lane)
        open_day(rules, lanes, lane)
        owed[lane] = _next_request(rules, lanes, lane)


@compiled
def answer_requests(rules: Rules, lanes: Lanes, lead_days: Ints, owed: Floats) -> int:
    """Book each lane's request, or refer it at lead day 0. Count the lanes still playing.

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
def fill_masks(rules: Rules, lanes: Lanes, masks: NDArray[np.int8]) -> None:
    """Fill `masks`: (lane, referral and the lead days)."""
    for lane in range(len(masks)):
        _fill_mask(rules, lanes, lane, masks)


@inlined
def _fill_mask(rules: Rules, lanes: Lanes, lane: int, masks: NDArray[np.int8]) -> None:
    masks[lane, 0] = True
    for lead in range(rules.lead_days):
        masks[lane, lead + 1] = fits(rules, lanes, lane, lead)


@inlined
def answer(rules: Rules, lanes: Lanes, lane: int, lead_day: int) -> float:
    price = enter(rules, lanes, lane, lead_day if lead_day > 0 and fits(rules, lanes, lane, lead_day - 1) else 0)
    return price + _next_request(rules, lanes, lane)


@inlined
def enter(rules: Rules, lanes: Lanes, lane: int, lead_day: int) -> float:
    """Book the waiting request on a lead day that it fits, or refer it at 0. Return the price."""
    cohort = lanes.status[lane, REQUEST]
    if lead_day:
        book(rules, lanes, lane, cohort, lead_day - 1, 1)
        column = rules.columns.booked + cohort * rules.lead_days + lead_day - 1
    else:
        refer(rules, lanes, lane, cohort, 1)
        column = rules.columns.referred + cohort
    lanes.status[lane, ANSWERED] += 1
    lanes.status[lane, ENTERED] = lanes.status[lane, DAY] * rules.columns.width + column
    return rules.price[column]


@compiled
def play_requests(rules: Rules, lanes: Lanes, lead_days: Ints, owed: Floats, step: Step) -> None:
    """`answer_requests` as a step of the envs. The rewards settle what is `owed`."""
    for lane in range(len(lead_days)):
        cost, owed[lane], lanes.status[lane, ENTERED] = owed[lane], 0.0, -1
        if lanes.status[lane, REQUEST] >= 0:
            cost += answer(rules, lanes, lane, lead_days[lane])
        step.rewards[lane], step.ended[lane] = -cost, lanes.status[lane, REQUEST] < 0
        observe_request(rules, lanes, lane, step.seen)
        _fill_mask(rules, lanes, lane, step.masks)


@compiled
def first_infeasible(rules: Rules, lanes: Lanes, lead_days: Ints) -> int:
    """The first lane whose answer is no lead day or names a full one; or -1."""
    for lane in range(len(lead_days)):
        lead = lead_days[lane] - 1
        answers = lanes.status[lane, REQUEST] >= 0 and lead != -1
        if answers and not (0 <= lead < rules.lead_days and fits(rules, lanes, lane, lead)):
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
        unpaid -= paid_today(rules, lanes, lane)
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
def paid_today(rules: Rules, lanes: Lanes, lane: int) -> float:
    """The price of today's answers. Holds and no-shows, whose columns lie between, are not yet counted."""
    paid, row = 0.0, today(lanes, lane)
    for column in range(rules.columns.referred, rules.columns.width):
        paid += rules.price[column] * lanes.rows[lane, row, column]
    return paid
