"""The env's exact assignment, for policies that think in totals and hand over a schedule."""

import numpy as np
from numpy.typing import ArrayLike

from clinic_env import Terms
from clinic_env.compiled import SUPPLY, Scratch, assign_once
from clinic_env.simulation.policy import Schedule


def cheapest_schedule(terms: Terms, patients: ArrayLike, room: ArrayLike, day: int = 0) -> Schedule:
    """Place `patients`, (class, stage), a slot each within `room`, (lead day,), at least cost; refer the rest."""
    classes, stages, lead_days = terms.shape
    work, extra = Scratch.of(classes * stages, lead_days, lead_days), terms.prices.extra
    work.cohort[SUPPLY], work.room[:] = np.maximum(np.ravel(patients), 0), np.maximum(room, 0)
    assign_once(extra[min(day, len(extra) - 1)], work)
    return Schedule(work.flow.reshape(terms.shape), work.cohort[SUPPLY].reshape(classes, stages))
