"""One step a patient: the postponed rule, with the day's queue taken in turns."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from clinic_env.arrays import Floats, Ints
from clinic_env.engine.answers import Step, enter, fits, paid_today
from clinic_env.engine.jit import compiled, inlined
from clinic_env.engine.observations import observe_calendar
from clinic_env.engine.transition import book, close_day, open_day, refer, start_episode
from clinic_env.engine.types import ANSWERED, DAY, ENTERED, RELEASED, REQUEST, Lanes, Rules


class Turns(NamedTuple):
    order: Ints  # (cohort,), in which they are answered
    held: Ints  # (lane, cohort), patients held today. They stay in `Lanes.queue`.


@compiled
def start_turns(rules: Rules, lanes: Lanes, turns: Turns, chosen: Ints, owed: Floats) -> None:
    """`owed` receives the cost of any days that pass before the first patient."""
    for lane in chosen:
        start_episode(rules, lanes, lane)
        _open(rules, lanes, turns, lane)
        owed[lane] = _next_patient(rules, lanes, turns, lane)


@compiled
def play_turns(rules: Rules, lanes: Lanes, turns: Turns, answers: Ints, owed: Floats, step: Step) -> None:
    """As `requests.play_requests`. The answer after the last lead day holds, and one that is not allowed refers."""
    for lane in range(len(answers)):
        cost, owed[lane], lanes.status[lane, ENTERED] = owed[lane], 0.0, -1
        if lanes.status[lane, REQUEST] >= 0:
            chosen = answers[lane] if _allowed(rules, lanes, lane, answers[lane]) else 0
            if chosen > rules.lead_days:
                turns.held[lane, lanes.status[lane, REQUEST]] += 1
            else:
                cost += enter(rules, lanes, lane, chosen)
            cost += _next_patient(rules, lanes, turns, lane)
        step.rewards[lane], step.ended[lane] = -cost, lanes.status[lane, REQUEST] < 0
    observe_turns(rules, lanes, turns, step.seen, step.masks)


@compiled
def observe_turns(rules: Rules, lanes: Lanes, turns: Turns, seen: NDArray[np.float32], masks: NDArray[np.int8]) -> None:
    """In the order of `spaces.turn_fields`."""
    cohorts = lanes.queue.shape[1]
    for lane in range(len(seen)):
        waiting, first = lanes.status[lane, REQUEST], rules.classes + rules.stages
        for entry in range(first):
            seen[lane, entry] = 0
        if waiting >= 0:
            seen[lane, waiting // rules.stages] = seen[lane, rules.classes + waiting % rules.stages] = 1
        entry = first + cohorts
        for patient_class in range(rules.classes):
            for stage in range(rules.stages):
                cohort, scale = patient_class * rules.stages + stage, rules.queue_scale[patient_class]
                seen[lane, first + cohort] = (lanes.queue[lane, cohort] - turns.held[lane, cohort]) / scale
                if stage < rules.stages - 1:
                    seen[lane, entry] = turns.held[lane, cohort] / scale
                    entry += 1
        # Tomorrow's free slots go below 0 as released ones are used.
        seen[lane, entry] = (lanes.status[lane, RELEASED] + min(lanes.free[lane, 0], 0)) / max(rules.inpatient_slots, 1)
        observe_calendar(rules, lanes, lane, seen, entry + 1, 1)
        seen[lane, entry + 1] = max(seen[lane, entry + 1], 0)
        for answer in range(masks.shape[1]):
            masks[lane, answer] = _allowed(rules, lanes, lane, answer)


@compiled
def take_back(rules: Rules, lanes: Lanes) -> None:
    """Undo today's answers, in lanes that keep today's row of the ledger alone."""
    at = rules.columns
    for lane in range(len(lanes.key)):
        lanes.status[lane, ANSWERED] = 0
        for cohort in range(lanes.queue.shape[1] if lanes.status[lane, DAY] < rules.days else 0):
            refer(rules, lanes, lane, cohort, -int(lanes.rows[lane, 0, at.referred + cohort]))
            for lead in range(rules.lead_days):
                booked = int(lanes.rows[lane, 0, at.booked + cohort * rules.lead_days + lead])
                book(rules, lanes, lane, cohort, lead, -booked)


@inlined
def _allowed(rules: Rules, lanes: Lanes, lane: int, answer: int) -> bool:
    if answer > rules.lead_days:
        return (
            lanes.status[lane, REQUEST] % rules.stages < rules.stages - 1 and lanes.status[lane, DAY] < rules.days - 1
        )
    lanes.free[lane, 0] += lanes.status[lane, RELEASED]
    allowed = answer == 0 or fits(rules, lanes, lane, answer - 1)
    lanes.free[lane, 0] -= lanes.status[lane, RELEASED]
    return allowed


@inlined
def _open(rules: Rules, lanes: Lanes, turns: Turns, lane: int) -> None:
    open_day(rules, lanes, lane)
    for cohort in range(lanes.queue.shape[1]):
        turns.held[lane, cohort] = 0


@inlined
def _next_patient(rules: Rules, lanes: Lanes, turns: Turns, lane: int) -> float:
    """Call the next patient, ending days until there is one. Return their unpaid cost."""
    unpaid = 0.0
    while True:
        for cohort in turns.order:
            if lanes.queue[lane, cohort] > turns.held[lane, cohort]:
                lanes.status[lane, REQUEST] = cohort
                return unpaid
        unpaid -= paid_today(rules, lanes, lane)
        unpaid += close_day(rules, lanes, lane)
        if lanes.status[lane, DAY] == rules.days:
            lanes.status[lane, REQUEST] = -1
            return unpaid
        _open(rules, lanes, turns, lane)
