"""The env's exact assignment, for policies that think in totals and hand over a schedule."""

import numpy as np
from numpy.typing import ArrayLike

from clinic_env.engine.assignment import assign_once
from clinic_env.engine.types import SUPPLY, Scratch
from clinic_env.policy import Schedule
from clinic_env.terms import Terms


def cheapest_schedule(terms: Terms, patients: ArrayLike, room: ArrayLike) -> Schedule:
    """Place `patients`, (class, stage), within `room`, (lead day,), at the least cost; refer the rest."""
    classes, stages, lead_days = terms.shape
    work = Scratch.of(classes * stages, lead_days)
    work.cohort[SUPPLY], work.room[:] = np.ravel(patients), room
    assign_once(terms.extra_cost / terms.price_unit, work)
    return Schedule(work.flow.reshape(terms.shape), work.cohort[SUPPLY].reshape(classes, stages))
