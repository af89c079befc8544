"""Patients who cancel their appointment."""

from clinic_env import Day, Extension, InputError


class Cancellations(Extension):
    """Each morning, each patient with a later appointment cancels it by chance, and does not come back.

    The freed slots can be booked on the same day. A patient who is booked a days ahead has a - 1 such mornings, and
    keeps the appointment with the chance (1 - `chance`) ** (a - 1).

    Args:
        chance: of cancelling, for one patient on one day. By default 5.9% of those booked four days ahead cancel.
            NHS England's outpatient statistics for 2012/13 have 6.1% of appointments cancelled by patients.
        cost: of one cancellation. The default is invented.
    """

    def __init__(self, chance: float = 0.02, cost: float = 1.0) -> None:
        if not 0 <= chance <= 1:
            raise InputError(f"Cancellations: the chance is from 0 to 1, not {chance}")
        self.chance = chance
        self.prices = {"cancellation": cost}

    def start_day(self, day: Day) -> None:
        """Let some of those who are booked cancel."""
        cancelling = day.rng.binomial(day.booked, self.chance)
        day.cancel(cancelling, at_random=True)
        day.count("cancellation", cancelling.sum())
