"""A clinic's ledger, whose totals hold a `Tally` too."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from clinic_bench.problems.tally import LEVEL_EPISODES, LEVELS, Tally, level_of
from clinic_env import Ledger
from clinic_env.arrays import Floats
from clinic_env.simulation.totals import Totals


@dataclass(frozen=True, eq=False)
class TalliedTotals(Totals):
    """The totals of a policy that was played."""

    tally: Tally

    def __add__(self, other: Any) -> Any:
        return replace(super().__add__(other), tally=self.tally + other.tally)  # type: ignore[call-arg]


@dataclass(frozen=True, eq=False)
class PlayedLedger(Ledger):
    """A ledger that knows which of a seed's episodes it holds."""

    episodes: Sequence[int]

    def totals(self) -> TalliedTotals:
        """The ledger summed over its episodes, with their tally."""
        summed = self.rows.sum(axis=1, dtype=float)
        booked = self._by_wait(self._standing(summed))
        targets = [patients.target_days or 0 for patients in self.terms.clinic.outpatient]
        on_time = (booked * (np.arange(booked.shape[-1]) <= np.array(targets)[:, None])).sum(axis=-1)
        requests = self.terms.block(summed, "arrived")[:, 2:]
        tally = Tally.of(self.episodes, requests, on_time, booked, self._answers(), self.terms.window)
        return TalliedTotals(**vars(super().totals()), tally=tally)

    def _answers(self) -> Floats:
        """`Tally.answers`. A day's level is that of the calendar before the day's bookings."""
        terms, days = self.terms, self.rows.shape[1]
        rows = self.rows[np.less(self.episodes, LEVEL_EPISODES)]
        booked = self._standing(rows)
        added = booked.sum(axis=(3, 4)) @ terms.visit.sum(axis=1)  # (episode, day), slots
        worked = terms.taken[:days] + terms.filled(booked)[:, :days]
        ahead = terms.taken.sum() + np.cumsum(added - worked, axis=1) - added
        slots_a_day = max(terms.clinic.capacity - self.slots.inpatient - self.slots.emergency, 1)
        levels = level_of(ahead / slots_a_day, terms.window)
        summed = np.array([rows[levels == level].sum(axis=0) for level in range(LEVELS)], float)
        referred = terms.block(summed, "referred").sum(axis=-1, keepdims=True)
        return np.concatenate([self._by_wait(self._standing(summed)), referred], axis=-1)

    def _standing(self, rows: Floats) -> Floats:
        """(..., class, stage, lead day): the bookings in these rows that were not cancelled."""
        booked = self.terms.block(rows, "booked")
        return booked - self.terms.block(rows, "booked_then_cancelled") if self.terms.extension_names else booked

    def _by_wait(self, booked: Floats) -> Floats:
        """(..., class, days waited), of bookings by stage and lead day."""
        by_wait = np.zeros((*booked.shape[:-2], self.terms.waited.max() + 1))
        for stage, waits in enumerate(self.terms.waited):
            by_wait[..., waits] += booked[..., stage, :]
        return by_wait
