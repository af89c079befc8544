"""A sample's mean cost as a function of the tender variables, and lower bounds on it from duals.

    cost(kI, kE, kO) = fixed + overtime(kI) + emergency referrals(kE) + outpatients(kI, kO)

Only the last term needs linear programs. Each term falls as any of the three grows.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from clinic_env.clinic import Booking, Clinic, Slots
from clinic_env.terms import Floats
from solvers.program import entering, first_leaving_cost
from solvers.second_stage import SecondStage


@dataclass(frozen=True, eq=False)
class Cut:
    """outpatients(kI, kO) >= by_inpatient_slots[kI] + per_outpatient_slot x kO, for all slots."""

    by_inpatient_slots: Floats
    per_outpatient_slot: float


class SampleCost:
    """Costs are for a whole episode, averaged over `paths`: (scenario, day, stream).

    Slots beyond a stream's busiest day never help, since an outpatient slot serves wherever a released one
    does. So `overtime` and `emergency` are tables by slots that end there.
    """

    def __init__(self, clinic: Clinic, booking: Booking, paths: NDArray[np.integer]) -> None:
        self.capacity, self.paths = clinic.capacity, paths
        self.stage = SecondStage(clinic, booking)
        terms, scenarios = self.stage.terms, len(paths)
        self.emergency = clinic.emergency.refer_cost * _excess(paths[..., 0], clinic.capacity) / scenarios
        self.overtime = clinic.inpatient.overtime_cost * _excess(paths[..., 1], clinic.capacity) / scenarios
        self.fixed = first_leaving_cost(terms, paths) / scenarios
        self.cuts: list[Cut] = []
        self.lps = 0
        self._bases: list[Any] = [None] * scenarios
        self._solved: dict[tuple[int, int], float] = {}

    def __call__(self, inpatient: int, emergency: int, outpatient: int) -> float:
        """The three need not add up to the capacity."""
        key = (inpatient if self.stage.terms.releases.any() else 0, outpatient)
        if key not in self._solved:
            self._solved[key] = self._outpatients(inpatient, outpatient)
        return float(self.fixed + self.overtime[inpatient] + self.emergency[emergency] + self._solved[key])

    def _outpatients(self, inpatient: int, outpatient: int) -> float:
        terms, program, lp = self.stage.terms, self.stage.program, self.stage.lp
        is_open, days = terms.is_open[1 : len(program.total) + 1], terms.clinic.days
        total, constant, per_slot = 0.0, 0.0, 0.0
        release_prices = np.empty((len(self.paths), days))
        for scenario, path in enumerate(self.paths):
            if self._bases[scenario] is not None:  # its own basis at other slots is nearer than a neighbour's
                lp.restart(self._bases[scenario])
            patients = entering(terms, path)
            released = terms.released(Slots(inpatient=inpatient, emergency=0), path)
            total += lp.solve(program.right_side(patients, is_open * outpatient, released))
            self._bases[scenario], duals = lp.basis(), lp.duals()
            constant += (duals[program.flow] * patients).sum()
            per_slot += float((duals[program.total] + duals[program.ahead]) @ is_open)
            release_prices[scenario] = duals[program.total[:days]] * terms.releases

        # The sum of price x max(kI - inpatients, 0), for every kI at once.
        by_demand = np.bincount(self.paths[..., 1].ravel(), release_prices.ravel())
        by_slots = np.concatenate([[0.0], np.cumsum(np.cumsum(by_demand))])[: len(self.overtime)]
        scenarios = len(self.paths)
        self.cuts.append(Cut((constant + by_slots) / scenarios, per_slot / scenarios))
        self.lps += scenarios
        return total / scenarios


def _excess(counts: NDArray[np.integer], capacity: int) -> Floats:
    """(slots,): the patients beyond that many slots, summed over all days."""
    days_with_at_least = np.cumsum(np.bincount(counts.ravel())[::-1])
    beyond = np.cumsum(days_with_at_least)[::-1]
    return np.append(beyond[1:], 0)[: capacity + 1].astype(float)
