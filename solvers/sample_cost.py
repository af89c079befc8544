"""A sample's mean cost as a function of the tender variables, and lower bounds on it from duals.

    cost(kI, kE, kO) = fixed + overtime(kI) + emergency referrals(kE) + offered(kI, kO) + outpatients(kI, kO)

`offered` is the idle cost of every slot open to outpatients, which bookings then earn back. It alone rises with the
slots. The other terms fall, and only the last needs linear programs.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from clinic_env.arrays import Floats, Ints
from clinic_env.clinic import Booking, Clinic, Slots
from solvers import overtime
from solvers.program import entering, first_leaving_cost
from solvers.second_stage import SecondStage


@dataclass(frozen=True, eq=False)
class Cut:
    """Mean duals, from which `SampleCost` gets a lower bound on offered + outpatients at all slots."""

    by_inpatient_slots: Floats  # (kI,), with the constant
    by_kind: Floats  # (slots, taken, regular or free as in `Room`; kind of day), for each slot
    reliefs: Floats  # (number of inpatients, tangent), at least 0; the last row is for days without release


class SampleCost:
    """Costs are for a whole episode, averaged over `paths`: (scenario, day, stream).

    `overtime` and `emergency` are tables by slots, over all that can be best. Slots beyond a stream's busiest day
    never help where an outpatient slot serves wherever a released one does, and costs nothing when idle.
    """

    def __init__(self, clinic: Clinic, booking: Booking, paths: NDArray[np.integer]) -> None:
        self.capacity, self.paths = clinic.capacity, paths
        self.stage = SecondStage(clinic, booking)
        terms, scenarios = self.stage.terms, len(paths)
        prices, every = terms.prices, bool(terms.prices.idle or terms.taken.any())
        self.emergency = prices.emergency * _excess(paths[..., 0], clinic.capacity, every) / scenarios
        self.overtime = prices.inpatient * _excess(paths[..., 1], clinic.capacity, every) / scenarios
        self.fixed = first_leaving_cost(terms, paths) / scenarios
        self.cuts: list[Cut] = []
        self.lps = 0
        self._bases: list[Any] = [None] * scenarios
        self._solved: dict[tuple[int, int], float] = {}
        # Calendar days of one kind have the same room at all slots.
        days = np.arange(1, self.stage.program.span + 1)
        alike = np.column_stack([terms.is_open[days], terms.can_start[days], terms.taken[days]])
        _, first, self._kind = np.unique(alike, axis=0, return_index=True, return_inverse=True)
        self._examples, self._kind = days[first], self._kind.ravel()
        self._inpatients, self._by_inpatients = np.unique(paths[..., 1], return_inverse=True)

    def __call__(self, inpatient: int, emergency: int, outpatient: int) -> float:
        """The three need not add up to the capacity."""
        key = (inpatient if self.stage.terms.releases.any() else 0, outpatient)
        if key not in self._solved:
            self._solved[key] = self._outpatients(inpatient, outpatient) + self.offered(inpatient, outpatient)
        return float(self.fixed + self.overtime[inpatient] + self.emergency[emergency] + self._solved[key])

    def offered(self, inpatient: int, outpatient: int) -> float:
        terms = self.stage.terms
        released = terms.released(Slots(inpatient=inpatient, emergency=0), self.paths).sum() / len(self.paths)
        return float(
            terms.prices.idle * (released + terms.room_at(outpatient).regular[1 : terms.clinic.days + 1].sum())
        )

    def by_outpatient_slots(self, outpatient: Ints) -> Floats:
        """(cut, kO): each cut's term in the outpatient slots."""
        room = np.broadcast_arrays(*self.stage.terms.room_at(outpatient[:, None], self._examples))
        return np.einsum("cqk,qok->co", [cut.by_kind for cut in self.cuts], room)

    def by_both(self, inpatient: Ints, outpatient: Ints) -> Floats:
        """(cut, pair): what random durations add to each cut, which is never below 0. It needs kI and kO at once."""
        program = self.stage.program
        if not program.spread:
            return np.zeros((len(self.cuts), len(inpatient)))
        limits = outpatient[:, None] + np.maximum(inpatient[:, None] - np.append(self._inpatients, self.capacity), 0)
        premium = limits[..., None] * overtime.slopes_of(program.spread) - overtime.reliefs(limits, program.spread)
        return np.einsum("cnm,pnm->cp", [cut.reliefs for cut in self.cuts], premium, optimize=True)

    def _outpatients(self, inpatient: int, outpatient: int) -> float:
        terms, program, lp = self.stage.terms, self.stage.program, self.stage.lp
        days, room, slopes = terms.clinic.days, terms.room_at(outpatient).after(0), overtime.slopes_of(program.spread)
        total, constant, by_day = 0.0, 0.0, np.zeros((4, program.span))
        release_prices, reliefs = np.empty((len(self.paths), days)), np.zeros((len(self._inpatients) + 1, len(slopes)))
        for scenario, path in enumerate(self.paths):
            if self._bases[scenario] is not None:  # its own basis at other slots is nearer than a neighbour's
                lp.restart(self._bases[scenario])
            patients = entering(terms, path)
            released = terms.released(Slots(inpatient=inpatient, emergency=0), path)
            total += lp.solve(program.right_side(patients, room, released))
            self._bases[scenario], worth = lp.basis(), program.worth(lp.duals())
            constant += (worth.patient * patients).sum()
            limit = worth.relief @ slopes
            by_day += limit, worth.work, worth.regular, worth.free
            release_prices[scenario] = (worth.released + limit[:days] + terms.prices.idle) * terms.releases
            if program.spread:
                row = np.full(program.span, -1)
                row[:days] = np.where(terms.releases, self._by_inpatients.reshape(-1, days)[scenario], -1)
                np.subtract.at(reliefs, row, worth.relief * terms.is_open[1 : program.span + 1, None])

        # The sum of price x max(kI - inpatients, 0), for every kI at once.
        scenarios, size = len(self.paths), len(self.overtime)
        by_demand = np.bincount(self.paths[..., 1].ravel(), release_prices.ravel(), size)
        by_slots = np.concatenate([[0.0], np.cumsum(np.cumsum(by_demand))])[:size]
        by_day[2, :days] += terms.prices.idle * scenarios
        by_kind = np.array([np.bincount(self._kind, prices) for prices in by_day])
        self.cuts.append(Cut((constant + by_slots) / scenarios, by_kind / scenarios, reliefs / scenarios))
        self.lps += scenarios
        return total / scenarios


def _excess(counts: NDArray[np.integer], capacity: int, every: bool) -> Floats:
    """(slots,): the patients beyond that many slots, summed over all days; up to the busiest, or for `every` number."""
    days_with_at_least = np.cumsum(np.bincount(counts.ravel(), minlength=(capacity + 1) * every)[::-1])
    beyond = np.cumsum(days_with_at_least)[::-1]
    return np.append(beyond[1:], 0)[: capacity + 1].astype(float)
