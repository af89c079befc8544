"""How long the patients of a played policy waited, by episode and by how full the calendar was.

A *group* is a clinic's class or a department's priority. The patients of one episode share a calendar, and are late
together. So an interval takes its variance from whole episodes, and not from patients.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import betaincinv, ndtri, stdtrit

from clinic_env.arrays import Floats, Ints
from clinic_env.service import WAIT_SHARE

BATCHES = 100  # episode n counts in batch n modulo this, so that a study of any length needs the same memory
FEW_BATCHES = 5  # misses in fewer do not show how many patients miss together
LEVELS = 60  # of how full a calendar is
LEVEL_EPISODES = 100  # a seed's first ones, which are enough to draw the days given
LEAST_REQUESTS = 20  # at a level, for its median day to be kept


@dataclass(frozen=True, eq=False)
class Tally:
    """Counts that add up with `+`. Those of the same episodes are taken for another training seed's."""

    first_episode: int
    episodes: int
    requests: Floats  # (seed, batch, group)
    on_time: Floats  # (seed, batch, group)
    booked: Floats  # (seed, batch, group, days waited)
    answers: Floats  # (level, group, days waited), and after the last day those who were referred
    reach: int  # the days of work that a full calendar holds

    @classmethod
    def of(
        cls, episodes: Sequence[int], requests: Floats, on_time: Floats, booked: Floats, answers: Floats, reach: int
    ) -> "Tally":
        """The tally of these `episodes`. Their `requests`, `on_time` and `booked` are (episode, group, ...)."""

        def in_batches(counts: Floats) -> Floats:
            batches = np.zeros((1, BATCHES, *counts.shape[1:]))
            np.add.at(batches[0], np.mod(episodes, BATCHES), counts)
            return batches

        counts = in_batches(requests), in_batches(on_time), in_batches(booked)
        return cls(episodes[0], len(episodes), *counts, answers, reach)

    def __add__(self, other: "Tally") -> "Tally":
        pairs = [(self.requests, other.requests), (self.on_time, other.on_time), (self.booked, other.booked)]
        if other.first_episode == self.first_episode:
            episodes, (requests, on_time, booked) = self.episodes, map(np.concatenate, pairs)
        else:
            episodes, (requests, on_time, booked) = self.episodes + other.episodes, map(np.add.reduce, pairs)
        return Tally(self.first_episode, episodes, requests, on_time, booked, self.answers + other.answers, self.reach)

    def on_time_interval(self, group: int) -> list[float] | None:
        """The 95% interval for the share of a group's requests that are on time.

        Where hardly an episode had a miss, a rare bad one may not have come yet. So each then counts as one patient.
        """
        on_time, requests = self._played(self.on_time, group), self._played(self.requests, group)
        is_rare = np.count_nonzero((on_time < requests).any(axis=0)) < FEW_BATCHES
        return share_interval(on_time, requests, self.episodes if is_rare else np.inf)

    def percentile_interval(self, group: int) -> list[int] | None:
        """The same for the 90th percentile of the wait: the first waits within which 90% may be, and surely are."""
        within = self._played(self.booked, group).cumsum(axis=-1)
        ends = [share_interval(part, within[..., -1]) for part in np.moveaxis(within, -1, 0)]
        if None in ends:
            return None
        lows, highs = np.transpose(np.array(ends))
        lows[-1] = 1  # nobody can wait longer
        return [int(np.argmax(highs >= WAIT_SHARE)), int(np.argmax(lows >= WAIT_SHARE))]

    def days_given(self, group: int) -> dict[str, list[Any]]:
        """The median wait at each level of work booked. It is None where most requests are referred."""
        within = self.answers[:, group].cumsum(axis=1)
        levels = np.flatnonzero(within[:, -1] >= LEAST_REQUESTS)
        medians = np.argmax(2 * within[levels] >= within[levels, -1:], axis=1)
        return {
            "work_booked": ((levels + 0.5) * self.reach / LEVELS).round(2).tolist(),
            "median_days_given": [days if days < within.shape[1] - 1 else None for days in medians.tolist()],
        }

    def _played(self, counts: Floats, group: int) -> Floats:
        """A group's counts in the batches that hold an episode."""
        return counts[:, (self.first_episode + np.arange(min(self.episodes, BATCHES))) % BATCHES, group]


def level_of(work: Floats, reach: int) -> Ints:
    """The level of a calendar that holds so many days of `work`."""
    return np.clip(work * LEVELS // reach, 0, LEVELS - 1).astype(np.int64)


def share_interval(part: Floats, whole: Floats, most_patients: float = np.inf) -> list[float] | None:
    """The 95% interval for the ratio of two counts, each (seed, batch). A single batch, or nobody, gives none.

    It is Korn and Graubard's: Clopper and Pearson's interval for as many independent patients as would give the same
    variance, or for `most_patients`. That variance is by the delta method, over batches and over seeds, as for a cost.
    """
    if part.shape[1] < 2 or not whole.any():
        return None
    share = part.sum() / whole.sum()
    unexplained = (part - share * whole) / whole.mean()
    samples = [values for values in (unexplained.mean(axis=0), unexplained.mean(axis=1)) if len(values) > 1]
    variances = np.array([values.var(ddof=1) / len(values) for values in samples])
    patients = min(whole.sum() / len(whole), most_patients)  # seeds meet the same ones
    if 0 < share < 1 and variances.any():
        freedom = 1 / np.sum((variances / variances.sum()) ** 2 / [len(values) - 1 for values in samples])
        widening = stdtrit(freedom, 0.975) / ndtri(0.975)
        patients = min(patients, share * (1 - share) / variances.sum() / widening**2)
    hits, misses = share * patients, (1 - share) * patients
    low = betaincinv(hits, misses + 1, 0.025) if hits else 0
    high = betaincinv(hits + 1, misses, 0.975) if misses else 1
    return [float(low), float(high)]
