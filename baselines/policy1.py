"""Policy 1: first come, first served."""

import numpy as np

from clinic_env import Booking, Clinic, RequestState
from clinic_env.compiled import compiled
from clinic_env.policy import Ints


class Policy1:
    """The earliest free day, whatever the class; a referral if there is none."""

    booking: Booking = "on_arrival"
    batched = True

    def __init__(self, clinic: Clinic) -> None:
        """The rule needs nothing from the clinic."""

    def act(self, state: RequestState) -> Ints:
        lead_days = np.empty(len(state.free_slots), np.int64)
        _earliest(state.free_slots, lead_days)
        return lead_days


@compiled
def _earliest(free_slots: Ints, lead_days: Ints) -> None:
    for lane in range(len(lead_days)):
        lead_day = 0
        for lead in range(free_slots.shape[1] - 1, -1, -1):
            lead_day = lead + 1 if free_slots[lane, lead] else lead_day
        lead_days[lane] = lead_day
