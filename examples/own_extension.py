"""An extension of your own: some patients need a follow-up visit, and ask for it a few days after the first."""

import numpy as np

from baselines import RollingLP
from clinic_env import Clinic, Day, Extension, load_clinic, run_episodes

MOST_OBSERVED = 10  # follow-ups on one day that an observation of 1 stands for


class FollowUps(Extension):
    """Each patient who is seen needs another visit with some `chance`, and asks for it `delay` days later."""

    def __init__(self, chance: float = 0.2, delay: int = 2) -> None:
        self.chance = chance
        self.delay = delay
        self.prices = {"follow_up_letter": 0.5}

    def reset(self, clinic: Clinic) -> None:
        # (day from tomorrow, class): the follow-ups that will be asked for. It moves on by a day each morning.
        self.coming = np.zeros((self.delay + 1, len(clinic.outpatient)), int)

    def start_day(self, day: Day) -> None:
        day.add_requests(self.coming[0])
        self.coming = np.roll(self.coming, -1, axis=0)
        self.coming[-1] = 0

    def end_day(self, day: Day) -> None:
        seen_tomorrow = day.booked[:, 0]
        self.coming[-1] = day.rng.binomial(seen_tomorrow, self.chance)
        day.count("follow_up_letter", self.coming[-1].sum())

    def observe(self) -> list[float]:
        """The clinic knows how many follow-ups each of the next days will bring."""
        return [min(patients / MOST_OBSERVED, 1) for patients in self.coming.sum(axis=1)[:-1]]


if __name__ == "__main__":
    clinic = load_clinic("tiny")
    for name, extensions in (("plain", []), ("with follow-ups", [FollowUps()])):
        ledger = run_episodes(clinic, RollingLP(clinic), episodes=50, extensions=extensions)
        print(f"requests a day, {name}: {ledger['arrived'][..., 2:].sum(axis=2).mean():.2f}")
        print(f"cost a day, {name}: {ledger.summary()['cost_per_day']:.2f}")
