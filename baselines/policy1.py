"""Policy 1: first come, first served."""

import numpy as np

from clinic_env import Booking, Clinic, RequestState, features, terms_of
from clinic_env.arrays import Ints
from clinic_env.compiled import Visits, checked_requests, compiled, most_that_fit, visits_of


class Policy1:
    """The earliest day on which the visit fits, whatever the class; a referral if there is none. It never overbooks."""

    booking: Booking = "on_arrival"
    handles = features.ANY_VISIT
    batched = True

    def __init__(self, clinic: Clinic) -> None:
        features.require(clinic, self.handles, "policy1")
        self._terms = terms_of(clinic, self.booking)
        self._visits = visits_of(self._terms) if clinic.has_visits else None
        self._overbooking = clinic.overbooking.slots if clinic.overbooking else 0

    def act(self, state: RequestState) -> Ints:
        if self._visits is None and state.free_ahead is state.free_slots:  # the rule then needs nothing of the clinic
            free = np.asarray(state.free_slots, np.int64)
            day = classes = lead_days = np.zeros(free[..., 0].size, np.int64)
            _earliest(None, day, classes, free.reshape(len(day), -1), free.shape[-1], lead_days)
        else:
            day, classes, free = checked_requests(self._terms, state)
            lead_days = np.zeros(len(day), np.int64)
            regular = np.maximum(free - self._overbooking, 0)
            _earliest(self._visits, day, classes, regular, self._terms.shape[2], lead_days)
        return lead_days.reshape(np.shape(state.day))


@compiled
def _earliest(visits: Visits | None, day: Ints, classes: Ints, free: Ints, leads: int, lead_days: Ints) -> None:
    for lane in range(len(lead_days)):
        lead_day = 0
        for lead in range(leads - 1 if classes[lane] >= 0 else -1, -1, -1):
            lead_day = lead + 1 if most_that_fit(visits, free[lane], day[lane], classes[lane], lead) > 0 else lead_day
        lead_days[lane] = lead_day
