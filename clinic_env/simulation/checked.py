"""A policy's state as arrays that compiled code may trust."""

from typing import Any, NamedTuple

import numpy as np

from clinic_env.arrays import Ints
from clinic_env.clinic.terms import Terms
from clinic_env.engine.jit import compiled
from clinic_env.errors import InputError


class Requests(NamedTuple):
    day: Ints  # (lane,), within the episode wherever a request waits
    patient_class: Ints  # (lane,), below 0 where none waits
    free: Ints  # (lane, window day), slots


def checked_requests(terms: Terms, state: Any) -> Requests:
    """Returns a request `state`, single or batched, as a batch. One that does not fit these `terms` is refused."""
    clinic = terms.clinic
    day = np.asarray(state.day, np.int64).reshape(-1)
    classes = np.asarray(state.patient_class, np.int64).reshape(-1)
    free = np.asarray(state.free_ahead, np.int64)
    if free.ndim == 1:
        free = free[None]
    is_shaped = free.shape == (len(day), terms.window) and len(classes) == len(day)
    if not (is_shaped and _in_range(day, classes, clinic.days, len(clinic.outpatient))):
        raise InputError(
            f"the policy was made for clinic '{clinic.name}', with {clinic.days} days, {len(clinic.outpatient)} "
            f"classes and {clinic.lead_days} lead days, and this state is not one of its states"
        )
    return Requests(day, classes, free)


@compiled
def _in_range(day: Ints, patient_class: Ints, days: int, classes: int) -> bool:
    for lane in range(len(day)):
        is_waiting = patient_class[lane] >= 0
        if is_waiting and not (patient_class[lane] < classes and 0 <= day[lane] < days):
            return False
    return True
