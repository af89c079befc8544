"""Lost capacity, with the displaced patients asking again."""

import numpy as np

from clinic_env import Clinic, Day, Extension, InputError


class Breakdowns(Extension):
    """The outpatients' machine breaks down by chance, and is out of use from tomorrow for some days.

    Everyone whose visit would start on those days is displaced, and asks again today. The days' free slots are lost.
    What cannot be moved stays: `booked_at_start`, the later parts of a course, and emergencies and inpatients, whose
    spare slots are released as ever. With overbooking, part of the work that stays is then overtime.

    It observes the share of the repair that is still to come.

    Args:
        chance: of a breakdown, on a day when tomorrow is not lost already. By default 5.8% of the days are lost.
            NHS England's outpatient statistics for 2012/13 have 6.1% of appointments cancelled by hospitals.
        days: that a repair takes.
        cost: of one displaced patient. The defaults of this and of `days` are invented.
    """

    def __init__(self, chance: float = 0.03, days: int = 2, cost: float = 5.0) -> None:
        if not 0 <= chance <= 1:
            raise InputError(f"Breakdowns: the chance is from 0 to 1, not {chance}")
        if not isinstance(days, int | np.integer) or days < 1:
            raise InputError(f"Breakdowns: a repair takes a whole number of days from 1 up, not {days}")
        self.chance = chance
        self.days = days
        self.prices = {"displaced": cost}

    def reset(self, clinic: Clinic) -> None:
        """Start with a machine that works."""
        self.days_lost = 0  # from tomorrow on

    def start_day(self, day: Day) -> None:
        """Go on with a repair, or let the machine break down. Then empty the days that are lost."""
        self.days_lost = max(self.days_lost - 1, 0)
        if not self.days_lost and day.rng.random() < self.chance:
            self.days_lost = self.days
        if not self.days_lost:
            return

        displaced = day.booked
        displaced[:, self.days_lost :] = 0
        day.cancel(displaced)
        day.add_requests(displaced.sum(axis=1))
        day.count("displaced", displaced.sum())

        lost_slots = day.free_slots
        lost_slots[self.days_lost :] = 0
        day.add_slots(-lost_slots)

    def observe(self) -> list[float]:
        """Returns the share of the repair that is still to come."""
        return [self.days_lost / self.days]
