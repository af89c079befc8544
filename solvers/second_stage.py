"""The perfect-information bound: the second stage solved for known demand paths."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from clinic_env import terms_of
from clinic_env.arrays import Floats
from clinic_env.clinic import Booking, Clinic, Slots
from clinic_env.demand.paths import sample_demand
from clinic_env.simulation.ledger import Ledger, ledger_cells
from clinic_env.simulation.totals import Totals
from solvers.program import Program, entering, first_leaving_cost
from solvers.warm import WarmLP

PLAN_CELLS = 20_000_000


class SecondStage:
    """One clinic's second stage under one rule, kept warm across demand paths and slots."""

    def __init__(self, clinic: Clinic, booking: Booking) -> None:
        self.terms = terms_of(clinic, booking)
        self.program = Program(self.terms, clinic.days, releases=booking == "postponed" or not clinic.has_visits)

    @cached_property
    def lp(self) -> WarmLP:  # made on first use, because a HiGHS model cannot be sent to a worker
        lp = WarmLP(self.program.cost, self.program.matrix, self.program.equal)
        if self.terms.has_courses:  # else such days have no room
            lp.limit(self.program.barred(0), 0.0)
        return lp

    def right_side(self, slots: Slots, demand: NDArray[np.number]) -> Floats:
        """(..., row), for `demand`: (..., day, stream)."""
        terms = self.terms
        return self.program.right_side(
            entering(terms, demand), terms.room(slots).after(0), terms.released(slots, demand)
        )

    def cost(self, slots: Slots, path: NDArray[np.number]) -> float:
        """The bound for one path, (day, stream), without reading the solution out."""
        terms, prices = self.terms, self.terms.prices
        beyond = np.maximum(path[:, :2] - (slots.emergency, slots.inpatient), 0).sum(axis=0)
        offered = terms.room(slots).regular[1 : len(path) + 1].sum() + terms.released(slots, path).sum()
        unavoidable = beyond @ (prices.emergency, prices.inpatient) + prices.idle * offered
        return float(unavoidable + first_leaving_cost(terms, path) + self.lp.solve(self.right_side(slots, path)))

    def ledger(self, slots: Slots, paths: NDArray[np.number]) -> Ledger:
        """The optimal flows for `paths`: (episode, day, stream)."""
        flows, days = [], self.program.days
        for path in paths:
            self.lp.solve(self.right_side(slots, path))
            values = self.lp.values()
            overtime = np.append(values, 0.0)[self.program.overtime]
            flows.append((*self.program.flows(values), np.append(overtime[: days - 1], overtime[days - 1 :].sum())))
        return Ledger.from_flows(self.terms, slots, paths, *map(np.array, zip(*flows, strict=True)))


def bound(clinic: Clinic, booking: Booking, paths: NDArray[np.number], slots: Slots | None = None) -> Ledger:
    """The ledger of the best plan for each of `paths`; its `costs` are the bounds.

    Each is a lower bound on any policy's expected cost on that path, at `slots` (the clinic's by default).
    Where nobody leaves or misses an appointment, it bounds every single episode.
    """
    return SecondStage(clinic, booking).ledger(slots or clinic.slots_for(booking), np.asarray(paths))


def mean_plan(clinic: Clinic, booking: Booking, scenarios: int, seed: int) -> Totals:
    """The bound's plans, summed over `scenarios` of them, or over fewer where that would take too much memory."""
    count = int(np.clip(PLAN_CELLS // ledger_cells(terms_of(clinic, booking)), 1, scenarios))
    return bound(clinic, booking, sample_demand(clinic, count, seed)).totals()
