"""The perfect-information bound: the least cost of an episode whose whole demand is known beforehand.

In the paper's two-stage program, the first stage sets slots aside for inpatients and emergencies, and the second books
the outpatients of one demand path. No policy can expect to cost less on a path than that second stage.
"""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from clinic_env import Booking, Clinic, Slots, sample_demand, terms_of
from clinic_env.arrays import Floats
from clinic_env.simulation.ledger import Ledger, ledger_cells
from clinic_env.simulation.totals import Totals
from solvers.builder import entries_of
from solvers.price_range import decision_prices, solver_unit, without_negligible_prices
from solvers.program import FIRST_CLASS, Program, entering, first_leaving_cost
from solvers.progress import tracked
from solvers.warm import WarmLP

PLAN_CELLS = 20_000_000  # numbers in the ledger that `mean_plan` holds at once


class SecondStage:
    """One clinic's second stage under one booking rule, kept in HiGHS across demand paths and slots."""

    def __init__(self, clinic: Clinic, booking: Booking, program: type[Program] = Program) -> None:
        self.terms = without_negligible_prices(terms_of(clinic, booking))
        # On arrival no slot is released. One-slot clinics keep those rows all the same, as the rows decide which of
        # several equal plans policy 3 plays.
        self.program = program(self.terms, clinic.days, releases=booking == "postponed" or not clinic.has_visits)
        self.unit = solver_unit(self.program.cost, decision_prices(self.terms))
        self._last_path: NDArray[np.number] = np.zeros(0)

    @cached_property
    def lp(self) -> WarmLP:
        """The program in HiGHS. It is made on first use, because a HiGHS model cannot be sent to a worker."""
        program = self.program
        lp = WarmLP(program.cost, program.matrix, program.equal, self.unit, program.suits_interior_point)
        if self.terms.has_courses:  # without courses, a day on which no visit can start has no free slots anyway
            lp.limit(program.barred(0), 0.0)
        return lp

    def right_side(self, slots: Slots, demand: NDArray[np.number]) -> Floats:
        """Returns the program's right side, (..., row), for `demand`, (..., day, stream)."""
        terms = self.terms
        room = terms.room(slots).after(0)
        return self.program.right_side(entering(terms, demand), room, terms.released(slots, demand))

    def solve(self, slots: Slots, path: NDArray[np.number]) -> float:
        """Returns the program's optimum for `path`, (day, stream). `lp` then holds the solution."""
        if self.program.suits_interior_point and not np.array_equal(path, self._last_path):
            self.lp.restart()  # another path's basis is a worse start than none
        self._last_path = path
        return self.lp.solve(self.right_side(slots, path))

    def cost(self, slots: Slots, path: NDArray[np.number]) -> float:
        """Returns the bound on the whole episode `path`, (day, stream). It is quicker than `ledger`."""
        return self.unavoidable(slots, path) + self.solve(slots, path)

    def unavoidable(self, slots: Slots, path: NDArray[np.number]) -> float:
        """Returns the cost of `path` that no decision changes, and that the program leaves out."""
        terms = self.terms
        prices = terms.prices
        beyond_slots = np.maximum(path[:, :FIRST_CLASS] - (slots.emergency, slots.inpatient), 0).sum(axis=0)
        # Every slot is charged as idle here, and the program's prices credit those that a booking fills.
        offered = terms.room(slots).regular[1 : len(path) + 1].sum() + terms.released(slots, path).sum()
        of_slots = beyond_slots @ (prices.emergency, prices.inpatient) + prices.idle * offered
        return float(of_slots + first_leaving_cost(terms, path))

    def ledger(self, slots: Slots, paths: NDArray[np.number]) -> Ledger:
        """Returns the ledger of the best plan for each of `paths`, (episode, day, stream)."""
        plans = [self._plan(slots, path) for path in tracked(paths, "solving the bound")]
        booked, referred, held, overtime = (np.array(flow) for flow in zip(*plans, strict=True))
        return Ledger.from_flows(self.terms, slots, paths, booked, referred, held, overtime)

    def _plan(self, slots: Slots, path: NDArray[np.number]) -> tuple[Floats, Floats, Floats, Floats]:
        """By day: the patients booked, referred and held, and the slots of overtime."""
        self.solve(slots, path)
        values = self.lp.values()
        booked, referred, held = self.program.flows(values)
        # The ledger enters the overtime of all days after the episode's end on its last day.
        overtime = entries_of(values, self.program.overtime)
        last_day = self.program.days - 1
        return booked, referred, held, np.append(overtime[:last_day], overtime[last_day:].sum())


def bound(clinic: Clinic, booking: Booking, paths: NDArray[np.number], slots: Slots | None = None) -> Ledger:
    """Returns the ledger of the best plan for each of `paths`, (episode, day, stream). Its `costs` are the bounds.

    Each is a lower bound on any policy's expected cost on that path, under the rule `booking` and at `slots` (the
    clinic's by default). Where nobody leaves or misses an appointment, it bounds every single episode.
    """
    return SecondStage(clinic, booking).ledger(slots or clinic.slots_for(booking), np.asarray(paths))


def rules_share_bound(clinic: Clinic, slots: Slots) -> bool:
    """Returns whether both booking rules have the same bound at `slots`.

    They do where postponing changes nothing but what a policy knows: nobody is held or leaves, no slot is released,
    and the prices are the same.
    """
    postponed = terms_of(clinic, "postponed")
    on_arrival = terms_of(clinic, "on_arrival")
    if clinic.queue_days > 1 or slots.inpatient > 0 or (postponed.stay < 1).any():
        return False
    return np.array_equal(postponed.prices.row, on_arrival.prices.row)


def mean_plan(clinic: Clinic, booking: Booking, scenarios: int, seed: int) -> Totals:
    """Returns the bound's plans summed over `scenarios` sampled episodes, or over fewer if memory asks for that."""
    that_fit = max(PLAN_CELLS // ledger_cells(terms_of(clinic, booking)), 1)
    paths = sample_demand(clinic, min(scenarios, that_fit), seed)
    return bound(clinic, booking, paths).totals()
