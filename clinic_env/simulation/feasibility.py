"""Checks of decisions against the clinic's limits, made before anything changes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from clinic_env.arrays import Ints
from clinic_env.clinic import Clinic
from clinic_env.errors import InfeasibleSchedule, InputError
from clinic_env.simulation.policy import DayState, Schedule


class LaneInfeasible(InfeasibleSchedule):
    """Carries the place in the batch, from which the runner names the episode."""

    def __init__(self, message: str, lane: int = 0) -> None:
        super().__init__(message)
        self.lane = lane


def as_action(action: Any, shape: tuple[int, ...]) -> NDArray[np.float32]:
    try:
        # A copy is writable and aligned, as compiled code assumes.
        levels = np.array(action, dtype=np.float32, order="C")
    except (TypeError, ValueError):
        raise InputError(f"an action is an array of numbers or a Schedule, not {action!r:.60}") from None
    if action is None or levels.shape != shape:
        raise InputError(
            f"the action has shape {levels.shape}, but {shape} is needed: "
            "a fill level for each lead day, then a share to hold for each cohort"
        )
    return levels


def check_finite(actions: NDArray[np.float32]) -> None:
    finite = np.isfinite(actions)
    if np.count_nonzero(finite) < finite.size:
        lane, entry = np.argwhere(~finite)[0]
        raise LaneInfeasible(f"the action holds NaN or infinity at entry {entry}", lane)


def check_schedule(schedule: Schedule, state: DayState, clinic: Clinic, single: bool) -> tuple[Ints, Ints]:
    """The bookings and referrals of a feasible schedule for the batch `state`, with the lane as first axis."""
    lanes, skip = state.queue.shape, int(single)
    book = _patients(schedule.book, "book", (*lanes, clinic.lead_days)[skip:]).reshape(*lanes, -1)
    refer = _patients(schedule.refer, "refer", lanes[skip:]).reshape(lanes)

    held = state.queue - book.sum(axis=3) - refer
    if held.min() < 0:
        lane, patient_class, stage = np.argwhere(held < 0)[0]
        waiting = state.queue[lane, patient_class, stage]
        raise LaneInfeasible(
            f"the schedule books or refers {waiting - held[lane, patient_class, stage]} patients of class "
            f"'{clinic.class_names[patient_class]}' at stage {stage + 1}, but the queue holds {waiting}",
            lane,
        )
    last_day = state.day == clinic.days - 1
    if held[:, :, -1].any() or held[last_day].any():
        barred = last_day[:, None, None] | (np.arange(lanes[2]) == lanes[2] - 1)
        lane, patient_class, stage = np.argwhere(held * barred)[0]
        raise LaneInfeasible(
            f"the schedule holds {held[lane, patient_class, stage]} patients of class "
            f"'{clinic.class_names[patient_class]}' at stage {stage + 1}, but nobody may be held "
            + ("on the last day" if last_day[lane] else "at the last stage of the queue"),
            lane,
        )
    taken, room = book.sum(axis=(1, 2)), state.open_slots
    if clinic.has_visits:
        terms, room = state._terms, state.free_ahead.copy()
        room[:, 0] += state.released
        can_start = terms.can_start[state.day[:, None] + 1 + np.arange(clinic.lead_days)]
        for lane, lead in np.argwhere(taken * ~can_start)[:1]:
            raise LaneInfeasible(f"the schedule books on lead day {lead + 1}, on which no visit can start", lane)
        taken = np.rint(terms.slots_of(book, state.day)).astype(np.int64)
    for lane, lead in np.argwhere(taken > room)[:1]:
        raise LaneInfeasible(
            f"the schedule books {taken[lane, lead]} {'slots' if clinic.has_visits else 'patients'} "
            f"on lead day {lead + 1}, "
            f"which has {room[lane, lead]} free slots",
            lane,
        )
    return book, refer


def _patients(values: Any, name: str, shape: tuple[int, ...]) -> Ints:
    try:
        counts = np.asarray(values)
        if counts.dtype != np.int64:
            counts = counts.astype(float)
    except (TypeError, ValueError):
        raise LaneInfeasible(f"the schedule's `{name}` is not an array of numbers") from None
    if counts.shape != shape:
        raise LaneInfeasible(f"the schedule's `{name}` has shape {counts.shape}, but {shape} is needed")
    whole = (counts >= 0) & (counts < 2**31)
    if counts.dtype != np.int64:
        whole &= counts == np.rint(counts)
    if not whole.all():
        raise LaneInfeasible(
            f"the schedule's `{name}` holds {counts[~whole][0]:g}; patients come in whole numbers from 0 up"
        )
    return counts.astype(np.int64, order="C")
