"""The env's exact assignment, for policies that think in totals and hand over a schedule."""

import numpy as np
from numpy.typing import ArrayLike

from clinic_env.engine.assignment import assign_once
from clinic_env.engine.types import SUPPLY, Scratch
from clinic_env.policy import Schedule
from clinic_env.terms import Terms


def cheapest_schedule(terms: Terms, patients: ArrayLike, room: ArrayLike, day: int = 0) -> Schedule:
    """Place `patients`, (class, stage), a slot each within `room`, (lead day,), at least cost; refer the rest."""
    classes, stages, lead_days = terms.shape
    work, extra = Scratch.of(classes * stages, lead_days, lead_days), terms.prices.extra
    work.cohort[SUPPLY], work.room[:] = np.maximum(np.ravel(patients), 0), np.maximum(room, 0)
    assign_once(extra[min(day, len(extra) - 1)], work)
    return Schedule(work.flow.reshape(terms.shape), work.cohort[SUPPLY].reshape(classes, stages))
