"""The steps that write observations. `simulation/spaces.py` names their fields, in the order in which they stand."""

from clinic_env.arrays import Floats32
from clinic_env.engine.jit import compiled, inlined, unsigned
from clinic_env.engine.overbooking import booked_slots
from clinic_env.engine.types import (
    ANSWERED,
    BEFORE_TODAY,
    DAY,
    EXPECTED,
    MOST_RECENT,
    RELEASED,
    REQUEST,
    WITH_TODAY,
    Lanes,
    Rules,
    Turns,
    Visits,
)


@compiled
def observe_days(rules: Rules, lanes: Lanes, observations: Floats32) -> None:
    """`observe_day` for every lane."""
    for lane in range(len(observations)):
        observe_day(rules, lanes, lane, observations)


@inlined
def observe_day(rules: Rules, lanes: Lanes, lane: int, observations: Floats32) -> None:
    """What the daily env shows: the queue, the released slots and the calendar."""
    for patient_class in range(rules.classes):
        for stage in range(rules.stages):
            cohort = unsigned(patient_class * rules.stages + stage)
            observations[lane, cohort] = lanes.queue[lane, cohort] / rules.queue_scale[patient_class]
    cohorts = lanes.queue.shape[1]
    observations[lane, cohorts] = lanes.status[lane, RELEASED] / max(rules.inpatient_slots, 1)
    _observe_calendar(rules, lanes, lane, observations, cohorts + 1, WITH_TODAY)


@inlined
def observe_request(rules: Rules, lanes: Lanes, lane: int, observations: Floats32) -> None:
    """What the request env shows on arrival: the waiting patient's class, today's answers so far and the calendar."""
    most_requests = 0.0
    for patient_class in range(rules.classes):
        observations[lane, patient_class] = 1 if lanes.status[lane, REQUEST] == patient_class else 0
        most_requests += rules.queue_scale[patient_class]
    observations[lane, rules.classes] = lanes.status[lane, ANSWERED] / most_requests
    _observe_calendar(rules, lanes, lane, observations, rules.classes + 1, BEFORE_TODAY)


@inlined
def observe_turn(rules: Rules, lanes: Lanes, turns: Turns, lane: int, observations: Floats32) -> None:
    """What the request env shows when postponed: the waiting patient, the queue, today's holds and the calendar."""
    queue_entry = rules.classes + rules.stages
    for entry in range(queue_entry):
        observations[lane, entry] = 0
    waiting = lanes.status[lane, REQUEST]
    if waiting >= 0:
        observations[lane, waiting // rules.stages] = 1
        observations[lane, rules.classes + waiting % rules.stages] = 1

    entry = queue_entry + lanes.queue.shape[1]
    for patient_class in range(rules.classes):
        scale = rules.queue_scale[patient_class]
        for stage in range(rules.stages):
            cohort = unsigned(patient_class * rules.stages + stage)
            held = turns.held[lane, cohort]
            observations[lane, queue_entry + cohort] = (lanes.queue[lane, cohort] - held) / scale
            if stage < rules.stages - 1:
                observations[lane, entry] = held / scale
                entry += 1

    # Tomorrow's free slots go below 0 as released ones are used. They are shown as 0, beside the released ones left.
    released = lanes.status[lane, RELEASED] + min(lanes.free[lane, 0], 0)
    observations[lane, entry] = released / max(rules.inpatient_slots, 1)
    tomorrow_entry = entry + 1
    _observe_calendar(rules, lanes, lane, observations, tomorrow_entry, WITH_TODAY)
    observations[lane, tomorrow_entry] = max(observations[lane, tomorrow_entry], 0)


@inlined
def _observe_calendar(
    rules: Rules, lanes: Lanes, lane: int, observations: Floats32, first_entry: int, recent_row: int
) -> None:
    """The fields with which every observation ends: free slots, expected work, recent demand, days left, weekday."""
    day = lanes.status[lane, DAY]
    entry = unsigned(first_entry)
    most_slots = max(rules.outpatient_slots + rules.overbooking_slots, 1)
    for ahead in range(lanes.free.shape[1]):
        observations[lane, entry + ahead] = lanes.free[lane, ahead] / most_slots
    entry += lanes.free.shape[1]

    _observe_work(rules.visits, rules, lanes, lane, observations, entry)
    entry += lanes.absent.shape[2]

    if lanes.recent.shape[2]:
        observations[lane, entry] = lanes.recent[lane, recent_row, day] / MOST_RECENT
        entry += 1

    observations[lane, entry] = (rules.days - day) / rules.days
    entry += 1

    if rules.first_weekday >= 0:
        for weekday in range(7):
            observations[lane, entry + weekday] = 1 if weekday == (rules.first_weekday + day) % 7 else 0


@inlined
def _observe_work(
    visits: Visits | None, rules: Rules, lanes: Lanes, lane: int, observations: Floats32, first_entry: int
) -> None:
    if visits is None:
        return
    for ahead in range(lanes.absent.shape[2]):
        work = booked_slots(rules, lanes, lane, ahead) - lanes.absent[lane, EXPECTED, ahead]
        observations[lane, first_entry + ahead] = max(work, 0.0) / rules.work_scale
