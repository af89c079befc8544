"""The env's exact assignment, for policies that think in totals and hand over a schedule."""

import numpy as np
from numpy.typing import ArrayLike

from clinic_env import Schedule, Terms
from clinic_env.compiled import SUPPLY, Scratch, assign_once, entry_for


def cheapest_schedule(terms: Terms, patients: ArrayLike, room: ArrayLike, day: int = 0) -> Schedule:
    """Returns the cheapest way to book or refer `patients`, (class, stage), a slot each within `room`, (lead day,)."""
    classes, stages, lead_days = terms.shape
    work = Scratch.of(classes * stages, lead_days, lead_days)
    work.cohort[SUPPLY] = np.maximum(np.ravel(patients), 0)
    work.room[:] = np.maximum(room, 0)
    cost_over_referral = terms.prices.extra  # by day, or for one day where all are alike
    assign_once(cost_over_referral[entry_for(cost_over_referral, day)], work)
    return Schedule(book=work.flow.reshape(terms.shape), refer=work.cohort[SUPPLY].reshape(classes, stages))
