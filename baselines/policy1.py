"""Policy 1: first come, first served.

Each request is answered as it arrives. It gets the earliest day on which its whole visit fits, whatever its class, and
is referred if there is no such day. The policy reads no price, and never overbooks.
"""

import numpy as np

from clinic_env import Booking, Clinic, RequestState, features, terms_of
from clinic_env.arrays import Ints
from clinic_env.compiled import Visits, checked_requests, compiled, most_that_fit, visits_of


class Policy1:
    """First come, first served, for `clinic`."""

    booking: Booking = "on_arrival"
    handles = features.ANY_VISIT
    batched = True

    def __init__(self, clinic: Clinic) -> None:
        features.require(clinic, self.handles, "policy1")
        self._terms = terms_of(clinic, self.booking)
        self._visits = visits_of(self._terms) if clinic.has_visits else None
        self._overbooking_slots = clinic.overbooking.slots if clinic.overbooking else 0

    def act(self, state: RequestState) -> Ints:
        """Returns the lead day for the request in `state`, or 0 to refer it. A batch gets one answer for each lane."""
        answers = np.zeros(np.size(state.day), np.int64)
        if self._visits is None and state.free_ahead is state.free_slots:
            # Where a visit is one slot, the day and the class do not matter, so a state of any clinic will do.
            free = np.asarray(state.free_slots, np.int64).reshape(len(answers), -1)
            unused = np.zeros_like(answers)
            _choose_all(None, unused, unused, free, free.shape[1], answers)
        else:
            days, classes, free = checked_requests(self._terms, state)
            without_overbooking = np.maximum(free - self._overbooking_slots, 0)
            _choose_all(self._visits, days, classes, without_overbooking, self._terms.clinic.lead_days, answers)
        return answers.reshape(np.shape(state.day))


@compiled
def _choose_all(visits: Visits | None, days: Ints, classes: Ints, free: Ints, lead_days: int, answers: Ints) -> None:
    """Write each lane's earliest lead day into `answers`, which starts as zeros."""
    for lane in range(len(answers)):
        if classes[lane] < 0:  # its episode has ended
            continue
        for lead in range(lead_days):
            if most_that_fit(visits, free[lane], days[lane], classes[lane], lead) > 0:
                answers[lane] = lead + 1
                break
