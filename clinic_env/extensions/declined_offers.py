"""Patients who turn down the day that they are offered."""

from collections.abc import Sequence

import numpy as np

from clinic_env import Clinic, Day, Extension, InputError


class DeclinedOffers(Extension):
    """Each booking is an offer, which the patient may decline by the evening. Those who do ask again tomorrow.

    The clinic has made its day's decisions by then, so a declined slot for tomorrow stays empty. The price of the
    declined booking stays paid, and the patient's wait starts anew.

    Args:
        chances: of declining an offer 1, 2, ... days ahead. Later offers are all taken. In Fishbacher and Robertson
            (1986), 89% were offered a visit by the next day and 60% took one, so by default a third decline it.
        cost: of one declined offer. The default is invented.
    """

    def __init__(self, chances: Sequence[float] = (1 / 3,), cost: float = 1.0) -> None:
        if np.ndim(chances) != 1 or not all(0 <= chance <= 1 for chance in chances):
            raise InputError(f"DeclinedOffers: the chances are a list of numbers from 0 to 1, not {chances}")
        self.chances = tuple(chances)
        self.prices = {"declined_offer": cost}

    def reset(self, clinic: Clinic) -> None:
        """Give each of the clinic's lead days its chance."""
        given = self.chances[: clinic.lead_days]
        self.chance_by_lead = np.zeros(clinic.lead_days)
        self.chance_by_lead[: len(given)] = given

    def end_day(self, day: Day) -> None:
        """Let some of those who were booked today decline."""
        declining = day.rng.binomial(day.booked_today, self.chance_by_lead)
        day.cancel(declining)  # the latest bookings, which are today's
        day.add_requests(declining.sum(axis=1))
        day.count("declined_offer", declining.sum())
