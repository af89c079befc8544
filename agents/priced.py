"""Another way to say a daily action: by a price for each day's slots, from which the fill levels follow.

Fill levels keep a near day for urgent patients only if they count those patients exactly, which a noisy learner cannot
do. A price that falls with the lead day sends whoever can wait further out, however many come.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from clinic_env import features, terms_of
from clinic_env.arrays import Floats, Ints
from clinic_env.clinic import Booking, Clinic
from clinic_env.compiled import SUPPLY, Scratch, assign, compiled
from clinic_env.simulation.feasibility import as_action, check_finite
from clinic_env.simulation.spaces import action_size, day_fields

STEP = 0.02  # of the cheapest referral: the most by which the prices of neighbouring days differ


class Pricing:
    """An action has the env's shape and holds. Tomorrow's slots are free of charge, as they are else lost.

    Its first entry gives all later days a price, from 0 at -1 to the cheapest referral at 1. Each further entry adds to
    the price of its lead day and of all earlier ones. No price is below 0.
    """

    handles = features.ONE_SLOT

    def __init__(self, clinic: Clinic, booking: Booking) -> None:
        features.require(clinic, self.handles, "acting by prices")
        self._terms, self._fields = terms_of(clinic, booking), day_fields(clinic, booking)
        self._size, self._slots = action_size(clinic, booking), self._terms.room(clinic.slots_for(booking)).slots

    def levels(self, observation: NDArray[np.float32], action: Any) -> NDArray[np.float32]:
        """The env's action, for one observation at the clinic's own scale or for a batch."""
        terms, seen, shape = self._terms, self._fields.checked(observation), (*np.shape(observation)[:-1], self._size)
        actions, (classes, stages, leads) = as_action(action, shape).reshape(-1, self._size), terms.shape
        check_finite(actions)
        actions, left = actions.clip(-1, 1), seen["days_left"]
        steps = np.cumsum(actions[:, leads - 1 : 0 : -1], axis=1, dtype=float)[:, ::-1]
        prices = np.zeros((len(actions), leads))
        prices[:, 1:] = np.maximum(STEP * steps + (actions[:, :1] + 1) ** 2 / 4, 0)
        prices *= terms.prices.refer.min() / terms.prices.unit

        supply, days = seen["queue"].reshape(-1, classes, stages), terms.clinic.days - left
        shares = (actions[:, leads:].astype(float) + 1) / 2 * (left > 1)
        supply[..., :-1] -= (shares.reshape(supply[..., :-1].shape) * supply[..., :-1] + 0.5).astype(np.int64)
        room, slots = seen["free_slots"], self._slots[days + 1 + np.arange(leads)]
        for by_lead in (room, slots):
            by_lead[:, :1] += seen["released"]
        work, extra = Scratch.of(classes * stages, leads, leads), terms.prices.extra
        _fill(extra, extra[0].copy(), work, days.ravel(), prices, seen["queue"], room)
        actions[:, :leads] = 1 - 2 * room / np.maximum(slots, 1)
        return actions.reshape(shape)


pricing_of = lru_cache(maxsize=32)(Pricing)


@compiled
def _fill(extra: Floats, priced: Floats, work: Scratch, days: Ints, prices: Floats, supply: Ints, room: Ints) -> None:
    """Take from `room` what the cheapest assignment at these prices uses."""
    leads, cohorts = priced.shape
    for lane in range(len(days)):
        for lead in range(leads):
            work.room[lead] = room[lane, lead]
            for cohort in range(cohorts):
                priced[lead, cohort] = extra[min(days[lane], len(extra) - 1), lead, cohort] + prices[lane, lead]
        for cohort in range(cohorts):
            work.cohort[SUPPLY, cohort] = supply[lane, cohort]
        assign(priced, work)
        for cohort in range(cohorts):
            for lead in range(leads):
                room[lane, lead] -= work.flow[cohort, lead]
