"""What the network of `evolved` reads: each coming day, and the state, against what is usual in the clinic.

All inputs are of a size near 1.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from agents.price_curves import LEAST_SHARE, Situation, f32, padded, rates_of, scales_of
from clinic_env import Terms
from clinic_env.arrays import Floats, Floats32
from clinic_env.compiled import vectorised

# The network reads these about each coming day. A day's load is its work less the starting calendar's at that distance.
DAY_INPUTS = 8
NEARNESS, DISTANCE, NEARNESS_OF_END, LOAD, TIGHTNESS, LOAD_UP_TO, LOAD_BEFORE, LOAD_AFTER = range(DAY_INPUTS)
# It also reads the backlogs, today's requests, recent demand, the date, and the extensions' observation.
BACKLOG_DAYS = (2, 5, 20)  # a backlog is the mean load within about so many days
BACKLOGS = len(BACKLOG_DAYS)
RECENT_DEMAND = 2 + BACKLOGS  # its place among the state inputs
END_DAYS = 8  # the end of the episode is half as near this many days before it
NEAREST_BEFORE = 0.4  # the share of `LOAD_BEFORE` that the nearest day makes up
NEAREST_AFTER = 0.3


class Demand(NamedTuple):
    """What a day's requests usually come to."""

    requests: Floats  # (day,), expected
    requests_spread: float  # their standard deviation
    slots_a_request: float
    slots: float  # that a day's requests need
    slots_spread: float
    level_spread: float  # how far recent demand over expected usually lies from 1


def demand_of(terms: Terms) -> Demand:
    """Returns the usual demand of the clinic that `terms` describes."""
    clinic = terms.clinic
    rates, variances = rates_of(clinic)
    slots_by_class = terms.visit.sum(axis=1)
    by_weekday = rates @ [patients.weekday or np.ones(7) for patients in clinic.outpatient]
    return Demand(
        requests=by_weekday[terms.weekday[: clinic.days]],
        requests_spread=math.sqrt(variances.sum()),
        slots_a_request=float(np.average(slots_by_class, weights=rates)),
        slots=float(rates @ slots_by_class),
        slots_spread=max(math.sqrt(variances @ slots_by_class**2), 1.0),
        level_spread=max(clinic.drift.spread, LEAST_SHARE) if clinic.drift else 1.0,
    )


class Usual(NamedTuple):
    """What the inputs are measured against."""

    demand: Demand
    slots: Floats  # (date,), the date's own slots
    work: Floats  # (window day,), the slots that the starting calendar has booked
    work_spread: float  # slots
    part_shares: Floats  # (window day,), the share of a day's demand that falls so many days after the visits start
    backlog_weights: Floats  # (backlog, window day)
    date_inputs: Floats  # (day, input)
    nearness_of_end: Floats  # (date,)


def usual_of(terms: Terms) -> Usual:
    """Returns what is usual in the clinic and under the booking rule that `terms` describes."""
    clinic = terms.clinic
    room = terms.room(clinic.slots_for(terms.booking))
    rates, _ = rates_of(clinic)
    ahead = np.arange(terms.window)
    is_open = terms.is_open[1:]
    usual_work = np.zeros(terms.window)
    if is_open.any():
        usual_work = np.interp(ahead, np.flatnonzero(is_open), room.taken[1:][is_open])
    slots_by_part = rates @ terms.visit
    backlog_weights = np.exp(-ahead / np.array(BACKLOG_DAYS)[:, None])
    days_to_end = np.maximum(clinic.days - np.arange(len(room.slots)), 0)
    return Usual(
        demand=demand_of(terms),
        slots=room.slots.astype(float),
        work=usual_work,
        work_spread=scales_of(terms).work_spread,
        part_shares=np.pad(slots_by_part / slots_by_part.sum(), (0, terms.window))[: terms.window],
        backlog_weights=backlog_weights / backlog_weights.sum(axis=1, keepdims=True),
        date_inputs=_date_inputs(terms),
        nearness_of_end=2 / (1 + days_to_end / END_DAYS),
    )


def _date_inputs(terms: Terms) -> Floats:
    """(day, input): the days left, on a long and on a short scale, and a flag for each weekday if weekdays matter."""
    days = terms.clinic.days
    days_left = days - np.arange(days)
    inputs = [2 * days_left / days - 1, 2 / (1 + days_left / END_DAYS)]
    if terms.clinic.weekly:
        inputs += [terms.weekday[:days] == weekday for weekday in range(7)]
    return np.column_stack(inputs)


def state_inputs(terms: Terms, extension_entries: int) -> int:
    """Returns how many inputs all days share, with so many `extension_entries` in the observation."""
    return RECENT_DEMAND + 1 + _date_inputs(terms).shape[1] + extension_entries


class Inputs(NamedTuple):
    """The inputs for one lane's decision. The window days are padded."""

    load: Floats32  # (window day,), in `work_spread`s
    by_day: Floats32  # (day input, window day)
    of_state: Floats32  # (state input,)


def empty_inputs(terms: Terms, extension_entries: int) -> Inputs:
    """Returns room for the inputs, with those filled in that never change."""
    ahead = np.arange(padded(terms.window))
    by_day = np.zeros((DAY_INPUTS, len(ahead)), f32)
    by_day[NEARNESS] = 2 / (1 + ahead)
    by_day[DISTANCE] = 2 * ahead / terms.window - 1
    return Inputs(np.zeros(len(ahead), f32), by_day, np.ones(state_inputs(terms, extension_entries), f32))


@vectorised
def read_days(usual: Usual, seen: Inputs, excess: Floats32, situation: Situation, lane: int, surplus: float) -> None:
    """Fill in the load and the inputs of each day. `surplus` is today's demand beyond the usual."""
    inputs = seen.by_day
    window = len(usual.work)
    tomorrow = situation.day[lane] + 1
    slots = usual.slots[tomorrow:]
    nearness_of_end = usual.nearness_of_end[tomorrow:]
    per_slot = 1 / usual.work_spread
    for ahead in range(window):
        beyond_usual = excess[ahead] + slots[ahead] - usual.work[ahead]
        seen.load[ahead] = beyond_usual * per_slot if slots[ahead] else 0.0
        inputs[NEARNESS_OF_END, ahead] = nearness_of_end[ahead]

    up_to = 0.0
    before = seen.load[0]
    after = f32(0)
    for ahead in range(window):
        up_to += seen.load[ahead] + usual.part_shares[ahead] * surplus * per_slot
        inputs[LOAD_UP_TO, ahead] = up_to
        inputs[LOAD_BEFORE, ahead] = before
        before = f32(1 - NEAREST_BEFORE) * before + f32(NEAREST_BEFORE) * seen.load[ahead]
        from_last = window - 1 - ahead
        inputs[LOAD_AFTER, from_last] = after
        after = f32(1 - NEAREST_AFTER) * after + f32(NEAREST_AFTER) * seen.load[from_last]

    for ahead in range(len(seen.load)):
        inputs[LOAD, ahead] = _squash(seen.load[ahead])
        inputs[TIGHTNESS, ahead] = f32(2) / (f32(1) + f32(2 * per_slot) * max(-excess[ahead], f32(0)))
    for ahead in range(len(seen.load)):
        inputs[LOAD_UP_TO, ahead] = _squash(inputs[LOAD_UP_TO, ahead] / np.sqrt(f32(ahead + 1)))
    for row in range(LOAD_BEFORE, LOAD_AFTER + 1):
        for ahead in range(len(seen.load)):
            inputs[row, ahead] = _squash(inputs[row, ahead])


@vectorised
def read_state(usual: Usual, seen: Inputs, situation: Situation, lane: int, surplus: float) -> None:
    """Fill in the inputs that all days share. The first stays 1, and gives the hidden units their bias."""
    inputs = seen.of_state
    for backlog in range(BACKLOGS):
        mean_load = 0.0
        for ahead in range(len(usual.work)):
            mean_load += usual.backlog_weights[backlog, ahead] * seen.load[ahead]
        inputs[1 + backlog] = _squash(f32(mean_load))
    inputs[1 + BACKLOGS] = _squash(f32(surplus / usual.demand.slots_spread))
    inputs[RECENT_DEMAND] = _squash(f32((situation.recent_demand[lane] - 1) / usual.demand.level_spread))
    entry = RECENT_DEMAND + 1
    for value in usual.date_inputs[situation.day[lane]]:
        inputs[entry] = value
        entry += 1
    for observed in situation.extension_observation[lane]:
        inputs[entry] = 2 * observed
        entry += 1


@vectorised
def _squash(value: Any) -> Any:
    """The value itself near 0, and its square root far from it."""
    return value / np.sqrt(f32(1) + abs(value))
