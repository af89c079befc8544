"""Observations. `clinic_env.spaces` names their fields, in the order written here."""

import numpy as np
from numpy.typing import NDArray

from clinic_env.engine.jit import compiled, inlined
from clinic_env.engine.types import (
    ANSWERED,
    DAY,
    EXPECTED,
    FREE,
    MOST_RECENT,
    RELEASED,
    REQUEST,
    TAKEN,
    Lanes,
    Rules,
    Visits,
)


@inlined
def observe_day(rules: Rules, lanes: Lanes, lane: int, seen: NDArray[np.float32]) -> None:
    for patient_class in range(rules.classes):
        for cohort in range(patient_class * rules.stages, (patient_class + 1) * rules.stages):
            seen[lane, cohort] = lanes.queue[lane, cohort] / rules.queue_scale[patient_class]
    cohorts = rules.classes * rules.stages
    seen[lane, cohorts] = lanes.status[lane, RELEASED] / max(rules.inpatient_slots, 1)
    observe_calendar(rules, lanes, lane, seen, cohorts + 1, 1)


@inlined
def observe_request(rules: Rules, lanes: Lanes, lane: int, seen: NDArray[np.float32]) -> None:
    scale = 0.0
    for patient_class in range(rules.classes):
        seen[lane, patient_class] = lanes.status[lane, REQUEST] == patient_class
        scale += rules.queue_scale[patient_class]
    seen[lane, rules.classes] = lanes.status[lane, ANSWERED] / scale
    observe_calendar(rules, lanes, lane, seen, rules.classes + 1, 0)


@compiled
def observe_days(rules: Rules, lanes: Lanes, seen: NDArray[np.float32]) -> None:
    for lane in range(len(seen)):
        observe_day(rules, lanes, lane, seen)


@compiled
def observe_requests(rules: Rules, lanes: Lanes, seen: NDArray[np.float32]) -> None:
    for lane in range(len(seen)):
        observe_request(rules, lanes, lane, seen)


@inlined
def observe_calendar(
    rules: Rules, lanes: Lanes, lane: int, seen: NDArray[np.float32], first: int, day_seen: int
) -> None:
    day, window = lanes.status[lane, DAY], lanes.free.shape[1]
    for ahead in range(window):
        seen[lane, first + ahead] = lanes.free[lane, ahead] / max(rules.outpatient_slots + rules.overbooking_slots, 1)
    first += window
    _observe_work(rules.visits, rules, lanes, lane, seen, first)
    first += lanes.absent.shape[2]
    if lanes.recent.shape[2]:
        seen[lane, first] = lanes.recent[lane, day_seen, day] / MOST_RECENT
        first += 1
    seen[lane, first] = (rules.days - day) / rules.days
    if rules.first_weekday >= 0:
        for weekday in range(7):
            seen[lane, first + 1 + weekday] = weekday == (rules.first_weekday + day) % 7


@inlined
def _observe_work(
    visits: Visits | None, rules: Rules, lanes: Lanes, lane: int, seen: NDArray[np.float32], first: int
) -> None:
    if visits is None:
        return
    for ahead in range(lanes.absent.shape[2]):
        date = lanes.status[lane, DAY] + 1 + ahead
        booked = rules.calendar[TAKEN, date] + rules.calendar[FREE, date] - lanes.free[lane, ahead]
        seen[lane, first + ahead] = max(booked - lanes.absent[lane, EXPECTED, ahead], 0.0) / rules.work_scale
