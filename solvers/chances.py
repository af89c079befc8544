"""A day's chances as tables, for the solvers that take exact expectations: `exact` and the multistage bound."""

import numpy as np

from clinic_env import Terms
from clinic_env.arrays import Floats, Ints
from clinic_env.demand.paths import distribution
from solvers.program import INPATIENTS


def arrivals(terms: Terms, day: int, stream: int) -> tuple[Ints, Floats]:
    """Returns the counts that `stream`, a column of a demand path, can have on `day`, and their chances."""
    source = terms.clinic.streams[stream]
    return distribution(source.means[terms.weekday[day]], source.dispersion)


def released_slots(terms: Terms, day: int) -> tuple[Ints, Floats]:
    """Returns the slots released for the next day at each count of inpatients on `day`, and their chances."""
    inpatients, chances = arrivals(terms, day, INPATIENTS)
    if not terms.releases[day]:
        return np.zeros_like(inpatients), chances
    return np.maximum(terms.clinic.slots_for(terms.booking).inpatient - inpatients, 0), chances


def expectation_along(table: Floats, axis: int, chances: Floats) -> Floats:
    """Returns the expectation of `table` over one axis. `chances[i, k]` is the chance that entry i turns into k."""
    return np.moveaxis(np.tensordot(chances, table, (1, axis)), 0, axis)
