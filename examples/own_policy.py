"""A policy of your own. Run this file, or from its folder: clinic compare --policies policy1,own_policy:UrgentFirst"""

import numpy as np

from clinic_bench import compare
from clinic_env import Booking, Clinic, DayState, Schedule


class UrgentFirst:
    """Give the earliest slots to the classes that are dearest to refer, up to `days_ahead` days ahead."""

    booking: Booking = "postponed"
    days_ahead = 4

    def __init__(self, clinic: Clinic) -> None:
        self.order = np.argsort([-patients.postponed.refer_cost[0] for patients in clinic.outpatient])

    def act(self, state: DayState) -> Schedule:
        waiting, room = state.queue.copy(), state.open_slots  # (class, stage) and (lead day,)
        book = np.zeros((*waiting.shape, len(room)), int)
        for patient_class in self.order:  # nobody is held, so all are at the first stage
            for lead in range(min(self.days_ahead, len(room))):
                book[patient_class, 0, lead] = patients = min(waiting[patient_class, 0], room[lead])
                waiting[patient_class, 0] -= patients
                room[lead] -= patients
        return Schedule(book=book, refer=waiting)


if __name__ == "__main__":
    summary = compare("balanced", {"urgent-first": UrgentFirst, "random": "random"}, episodes=20, seed="test").summary()
    for name, result in summary["policies"].items():
        print(f"{name}: {result['cost_per_day']:.1f}")
