"""From a linear program's fractions of patients to a schedule in whole ones."""

import numpy as np

from clinic_env import DayState, Schedule
from clinic_env.schedules import cheapest_schedule
from clinic_env.terms import Floats, Terms


def whole_patients(terms: Terms, state: DayState, booked: Floats, held: Floats) -> Schedule:
    """Round the holds and each day's total, then assign exactly.

    Rounding each cell down would refer the remainders, at many times the price of a booking.
    """
    hold = np.clip(np.rint(held).astype(np.int64), 0, state.queue)
    by_day = booked.sum(axis=(0, 1))
    room = np.minimum(np.floor(by_day + 1e-6).astype(np.int64), state.open_slots)
    missing = round(by_day.sum() + held.sum() - hold.sum()) - room.sum()
    remainder = np.where(room < state.open_slots, by_day - room, 0.0)
    largest = np.argsort(-remainder, kind="stable")[: max(missing, 0)]
    room[largest] += remainder[largest] > 1e-6
    return cheapest_schedule(terms, state.queue - hold, room)
