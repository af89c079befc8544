"""Checks of decisions against the clinic's limits, made before anything changes."""

from typing import Any

import numpy as np

from clinic_env.arrays import Floats32, Ints
from clinic_env.clinic import Clinic
from clinic_env.errors import InfeasibleSchedule, InputError
from clinic_env.simulation.policy import DayState, Schedule


class LaneInfeasible(InfeasibleSchedule):
    """Carries the place in the batch, from which the runner names the episode."""

    def __init__(self, message: str, lane: int = 0) -> None:
        super().__init__(message)
        self.lane = lane


def as_action(action: Any, shape: tuple[int, ...]) -> Floats32:
    """A daily action of this shape, in an array that compiled code may trust."""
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


def as_actions(decision: Any, size: int, entries: int, single: bool) -> Floats32:
    """(lane, entry): a policy's action as a batch. If `single`, it was given without the lane axis."""
    return as_action(decision, (entries,) if single else (size, entries)).reshape(size, entries)


def check_finite(actions: Floats32) -> None:
    """Refuse a batch of actions that holds NaN or infinity."""
    finite = np.isfinite(actions)
    if np.count_nonzero(finite) < finite.size:
        lane, entry = np.argwhere(~finite)[0]
        raise LaneInfeasible(f"the action holds NaN or infinity at entry {entry}", lane)


def check_schedule(schedule: Schedule, state: DayState, clinic: Clinic, single: bool) -> tuple[Ints, Ints]:
    """The bookings and referrals of a feasible schedule for the batch `state`, with the lane as first axis.

    If `single`, the schedule was given without that axis.
    """
    batch_shape = state.queue.shape
    given_shape = batch_shape[1:] if single else batch_shape
    book = _patients(schedule.book, "book", (*given_shape, clinic.lead_days)).reshape(*batch_shape, -1)
    refer = _patients(schedule.refer, "refer", given_shape).reshape(batch_shape)
    _check_held(state.queue - book.sum(axis=3) - refer, state, clinic)
    _check_room(book, state, clinic)
    return book, refer


def _check_held(held: Ints, state: DayState, clinic: Clinic) -> None:
    """`held` is (lane, class, stage): the patients whom the schedule leaves in the queue."""
    if held.min() < 0:
        lane, patient_class, stage = np.argwhere(held < 0)[0]
        waiting = state.queue[lane, patient_class, stage]
        raise LaneInfeasible(
            f"the schedule books or refers {waiting - held[lane, patient_class, stage]} patients of class "
            f"'{clinic.class_names[patient_class]}' at stage {stage + 1}, but the queue holds {waiting}",
            lane,
        )
    is_last_day = state.day == clinic.days - 1
    if held[:, :, -1].any() or held[is_last_day].any():
        stages = held.shape[2]
        is_barred = is_last_day[:, None, None] | (np.arange(stages) == stages - 1)
        lane, patient_class, stage = np.argwhere((held > 0) & is_barred)[0]
        where = "on the last day" if is_last_day[lane] else "at the last stage of the queue"
        raise LaneInfeasible(
            f"the schedule holds {held[lane, patient_class, stage]} patients of class "
            f"'{clinic.class_names[patient_class]}' at stage {stage + 1}, but nobody may be held {where}",
            lane,
        )


def _check_room(book: Ints, state: DayState, clinic: Clinic) -> None:
    taken = book.sum(axis=(1, 2))
    if clinic.has_visits:
        can_start = state._terms.can_start[state.day[:, None] + 1 + np.arange(clinic.lead_days)]
        if taken[~can_start].any():
            lane, lead = np.argwhere((taken > 0) & ~can_start)[0]
            raise LaneInfeasible(f"the schedule books on lead day {lead + 1}, on which no visit can start", lane)
        taken = np.rint(state._terms.slots_of(book, state.day)).astype(np.int64)
    room = state.free_ahead.copy()
    room[:, 0] += state.released
    if (taken > room).any():
        lane, lead = np.argwhere(taken > room)[0]
        unit = "slots" if clinic.has_visits else "patients"
        raise LaneInfeasible(
            f"the schedule books {taken[lane, lead]} {unit} on lead day {lead + 1}, "
            f"which has {room[lane, lead]} free slots",
            lane,
        )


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
