"""The loops that play one step a patient, under either rule. `turns` is None on arrival."""

import numpy as np
from numpy.typing import NDArray

from clinic_env.arrays import Floats, Floats32, Ints
from clinic_env.engine.answers import (
    REFER,
    answer,
    answer_patient,
    call_next_patient,
    call_patient_today,
    end_answered_day,
    is_allowed,
    open_answered_day,
)
from clinic_env.engine.chance import POLICY, Key, branch, daily_key
from clinic_env.engine.jit import compiled, inlined
from clinic_env.engine.observations import observe_request, observe_turn
from clinic_env.engine.transition import book, booked_column, refer, start_episode, todays_row
from clinic_env.engine.types import ANSWERED, DAY, ENTERED, NOBODY, REQUEST, Lanes, Rules, Step, Turns


@compiled
def start_episodes(turns: Turns | None, rules: Rules, lanes: Lanes, chosen: Ints, owed: Floats) -> None:
    """Start the chosen lanes. `owed` receives the cost of any days that pass before the first patient."""
    for lane in chosen:
        start_episode(rules, lanes, lane)
        open_answered_day(turns, rules, lanes, lane)
        owed[lane] = call_next_patient(turns, rules, lanes, lane)


@compiled
def play_answers(turns: Turns | None, rules: Rules, lanes: Lanes, answers: Ints, owed: Floats, step: Step) -> None:
    """A step of the envs: answer each lane's patient, and fill in `step`. The rewards settle what is `owed`."""
    for lane in range(len(answers)):
        cost = owed[lane]
        owed[lane] = 0.0
        lanes.status[lane, ENTERED] = -1
        if lanes.status[lane, REQUEST] != NOBODY:
            cost += answer_patient(turns, rules, lanes, lane, answers[lane])
        step.rewards[lane] = -cost
        step.ended[lane] = lanes.status[lane, REQUEST] == NOBODY
        _observe(turns, rules, lanes, lane, step.observations)
        _fill_mask(turns, rules, lanes, lane, step.masks)


@compiled
def answer_requests(rules: Rules, lanes: Lanes, answers: Ints, owed: Floats) -> int:
    """A step of `run_episodes` on arrival, which needs no observations. Return how many lanes are still playing."""
    playing = 0
    for lane in range(len(answers)):
        if lanes.status[lane, REQUEST] != NOBODY:
            owed[lane] += answer(rules, lanes, lane, answers[lane])
        if lanes.status[lane, REQUEST] != NOBODY:
            playing += 1
    return playing


@compiled
def end_paused_day(turns: Turns | None, rules: Rules, lanes: Lanes, lane: int, unpaid: float) -> float:
    """`end_answered_day`, for a lane whose day `rules.pauses` has left open."""
    return end_answered_day(turns, rules, lanes, lane, unpaid)


@compiled
def call_first_patient(turns: Turns | None, rules: Rules, lanes: Lanes, lane: int) -> bool:
    """`call_patient_today`, once the extensions have acted at the start of the lane's day."""
    return call_patient_today(turns, rules, lanes, lane)


@compiled
def first_infeasible(rules: Rules, lanes: Lanes, answers: Ints) -> int:
    """On arrival, the first lane whose answer is no lead day or names a full one. It is -1 if there is none."""
    for lane in range(len(answers)):
        choice = answers[lane]
        if lanes.status[lane, REQUEST] == NOBODY or choice == REFER:
            continue
        if not (1 <= choice <= rules.lead_days and is_allowed(None, rules, lanes, lane, choice)):
            return lane
    return -1


@compiled
def observe_patients(turns: Turns | None, rules: Rules, lanes: Lanes, observations: Floats32) -> None:
    """Write each lane's observation."""
    for lane in range(len(observations)):
        _observe(turns, rules, lanes, lane, observations)


@compiled
def fill_masks(turns: Turns | None, rules: Rules, lanes: Lanes, masks: NDArray[np.int8]) -> None:
    """Mark in `masks`, (lane, answer), the answers that are allowed."""
    for lane in range(len(masks)):
        _fill_mask(turns, rules, lanes, lane, masks)


@compiled
def policy_keys(lanes: Lanes, keys: NDArray[Key]) -> None:
    """Write a key for the random choices of each lane's present decision."""
    for lane in range(len(keys)):
        today = daily_key(lanes.key[lane], POLICY, lanes.status[lane, DAY])
        keys[lane] = branch(today, lanes.status[lane, ANSWERED])


@compiled
def undo_answers(rules: Rules, lanes: Lanes) -> None:
    """Put today's answered patients back into the queue."""
    for lane in range(len(lanes.key)):
        lanes.status[lane, ANSWERED] = 0
        if lanes.status[lane, DAY] == rules.days:
            continue
        row = todays_row(lanes, lane)
        for cohort in range(lanes.queue.shape[1]):
            referred = int(lanes.rows[lane, row, rules.columns.referred + cohort])
            refer(rules, lanes, lane, cohort, -referred)
            for lead in range(rules.lead_days):
                booked = int(lanes.rows[lane, row, booked_column(rules, cohort, lead)])
                book(rules, lanes, lane, cohort, lead, -booked)


@inlined
def _observe(turns: Turns | None, rules: Rules, lanes: Lanes, lane: int, observations: Floats32) -> None:
    if turns is None:
        observe_request(rules, lanes, lane, observations)
    else:
        observe_turn(rules, lanes, turns, lane, observations)


@inlined
def _fill_mask(turns: Turns | None, rules: Rules, lanes: Lanes, lane: int, masks: NDArray[np.int8]) -> None:
    masks[lane, REFER] = True
    for choice in range(1, masks.shape[1]):
        masks[lane, choice] = is_allowed(turns, rules, lanes, lane, choice)
