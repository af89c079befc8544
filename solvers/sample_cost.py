"""The mean perfect-information cost of a sample of episodes as a function of the slots, and lower bounds on it.

With kI inpatient, kE emergency and kO outpatient slots a day (the paper's "tender variables"):

    cost(kI, kE, kO) = fixed + inpatient overtime(kI) + emergency referrals(kE) + all idle(kI, kO) + outpatients(kI, kO)

`all idle` charges every slot that is open to outpatients as idle, and bookings then earn that back. It alone rises with
the slots. The other terms fall, and only the last needs linear programs, one for each scenario.

Slots enter only the right side of those programs. So their duals at one choice of slots give a lower bound at every
other choice, which is called a cut.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from clinic_env import Booking, Clinic, Slots
from clinic_env.arrays import Floats, Ints
from solvers import overtime
from solvers.program import EMERGENCIES, INPATIENTS, DualPrices, entering, first_leaving_cost
from solvers.progress import tracked
from solvers.second_stage import SecondStage

NO_RELEASE = -1  # the row of `Cut.offset_prices` for the days on which no slot can be released


@dataclass(frozen=True, eq=False)
class Cut:
    """Mean duals over the scenarios, which bound `all idle + outpatients` from below at all slots.

    The bound has three terms: `by_inpatient_slots`, and those that `SampleCost.cuts_by_outpatient_slots` and
    `SampleCost.cuts_by_both` work out from the other two fields.
    """

    by_inpatient_slots: Floats  # (kI,), with the constant
    room_prices: Floats  # (field of `Room`, kind of day), the price of one slot on every day of that kind
    offset_prices: Floats  # (count of inpatients on the day before, tangent), at least 0


class SampleCost:
    """The cost of a whole episode, averaged over `paths`: (scenario, day, stream). Call it with (kI, kE, kO).

    Attributes:
        inpatient_cost, emergency_cost: tables by slots, over all numbers of slots that can be best.
        cuts: one for each choice of slots that was solved.
        lps: the linear programs solved so far.
    """

    def __init__(self, clinic: Clinic, booking: Booking, paths: NDArray[np.integer]) -> None:
        self.capacity = clinic.capacity
        self.paths = paths
        self.stage = SecondStage(clinic, booking)
        self.cuts: list[Cut] = []
        self.lps = 0
        terms = self.stage.terms
        scenarios = len(paths)

        # Slots beyond a stream's busiest day would serve at least as well as outpatient slots. That fails if those
        # cost something when idle, or if bookings from before the start would take them.
        up_to_capacity = terms.prices.idle > 0 or bool(terms.taken.any())
        emergencies_beyond = _patients_beyond(paths[..., EMERGENCIES], clinic.capacity, up_to_capacity)
        inpatients_beyond = _patients_beyond(paths[..., INPATIENTS], clinic.capacity, up_to_capacity)
        self.emergency_cost = terms.prices.emergency * emergencies_beyond / scenarios
        self.inpatient_cost = terms.prices.inpatient * inpatients_beyond / scenarios
        self.fixed = first_leaving_cost(terms, paths) / scenarios

        self._bases: list[Any] = [None] * scenarios
        self._solved: dict[tuple[int, int], float] = {}  # all idle + outpatients, by (kI, kO)

        # Calendar days of one kind have the same room as each other at all slots, so one day stands for each kind.
        days = np.arange(1, self.stage.program.span + 1)
        traits = np.column_stack([terms.is_open[days], terms.can_start[days], terms.taken[days]])
        _, first_of_kind, kind_of_day = np.unique(traits, axis=0, return_index=True, return_inverse=True)
        self._day_of_kind = days[first_of_kind]
        self._kind_of_day = kind_of_day.ravel()

        # The counts of inpatients that occur, and for each (scenario, day) the place of its count among them.
        self._inpatient_counts, places = np.unique(paths[..., INPATIENTS], return_inverse=True)
        self._count_places = places.reshape(scenarios, clinic.days)

    def __call__(self, inpatient: int, emergency: int, outpatient: int) -> float:
        """Returns the cost at these slots, which need not add up to the capacity."""
        inpatient_slots_matter = self.stage.terms.releases.any()
        key = (inpatient if inpatient_slots_matter else 0, outpatient)
        if key not in self._solved:
            self._solved[key] = self._solve_scenarios(inpatient, outpatient) + self.all_idle(inpatient, outpatient)
        return float(self.fixed + self.inpatient_cost[inpatient] + self.emergency_cost[emergency] + self._solved[key])

    def all_idle(self, inpatient: int, outpatient: int) -> float:
        """Returns the idle cost of an episode at these slots if nobody were booked."""
        terms = self.stage.terms
        released = self._released(inpatient, self.paths).sum() / len(self.paths)
        regular = terms.room_at(outpatient).regular[1 : terms.clinic.days + 1].sum()
        return float(terms.prices.idle * (released + regular))

    def cuts_by_outpatient_slots(self, outpatient: Ints) -> Floats:
        """Returns (cut, kO): each cut's term in the outpatient slots, at each of the numbers `outpatient`."""
        room = self.stage.terms.room_at(outpatient[:, None], self._day_of_kind)
        fields = np.broadcast_arrays(*room)  # (field, kO, kind of day)
        return np.einsum("cfk,fok->co", [cut.room_prices for cut in self.cuts], fields)

    def cuts_by_both(self, inpatient: Ints, outpatient: Ints) -> Floats:
        """Returns (cut, pair): what random durations add to each cut at the pairs (kI, kO). It is never below 0.

        The other two terms take a tangent's offset as slope x limit. The true offset is lower, by a shortfall that is
        not linear in the limit, and so depends on kI and kO together.
        """
        spread = self.stage.program.spread
        if not spread:
            return np.zeros((len(self.cuts), len(inpatient)))
        inpatients = np.append(self._inpatient_counts, self.capacity)  # the last leaves no slot to release
        limits = outpatient[:, None] + np.maximum(inpatient[:, None] - inpatients, 0)
        shortfall = limits[..., None] * overtime.slopes_of(spread) - overtime.offsets(limits, spread)
        return np.einsum("cnt,pnt->cp", [cut.offset_prices for cut in self.cuts], shortfall, optimize=True)

    def _released(self, inpatient: int, demand: NDArray[np.integer]) -> NDArray[np.number]:
        return self.stage.terms.released(Slots(inpatient=inpatient, emergency=0), demand)

    def _solve_scenarios(self, inpatient: int, outpatient: int) -> float:
        """Returns the mean optimum of the scenarios' programs, and keeps their duals as a cut."""
        terms = self.stage.terms
        program = self.stage.program
        lp = self.stage.lp
        room = terms.room_at(outpatient).after(0)
        label = f"solving at {inpatient} inpatient and {outpatient} outpatient slots"
        total = 0.0
        sums = _DualSums(self.stage, len(self._inpatient_counts))
        for scenario, path in enumerate(tracked(self.paths, label)):
            # Its own basis at other slots is nearer than another scenario's, and for some programs so is none at all.
            if self._bases[scenario] is not None or program.suits_interior_point:
                lp.restart(self._bases[scenario])
            patients = entering(terms, path)
            total += lp.solve(program.right_side(patients, room, self._released(inpatient, path)))
            self._bases[scenario] = lp.basis()
            sums.add(program.dual_prices(lp.duals()), patients, self._count_places[scenario])
        self.cuts.append(self._cut_from(sums))
        self.lps += len(self.paths)
        return total / len(self.paths)

    def _cut_from(self, sums: "_DualSums") -> Cut:
        terms = self.stage.terms
        scenarios = len(self.paths)

        # Released slots add price x max(kI - inpatients, 0) for each day. Two running sums give that for every kI.
        size = len(self.inpatient_cost)
        by_count = np.bincount(self.paths[..., INPATIENTS].ravel(), np.ravel(sums.released), size)
        by_slots = np.append(0.0, np.cumsum(np.cumsum(by_count)))[:size]

        regular = sums.regular.copy()
        regular[: terms.clinic.days] += terms.prices.idle * scenarios
        by_field = (sums.slots, sums.taken, regular, sums.free)  # in the order of `Room`
        room_prices = np.array([np.bincount(self._kind_of_day, by_day) for by_day in by_field])
        return Cut((sums.constant + by_slots) / scenarios, room_prices / scenarios, sums.offsets / scenarios)


class _DualSums:
    """The dual prices of the scenarios at one choice of slots, added up by what they multiply in a cut."""

    def __init__(self, stage: SecondStage, inpatient_counts: int) -> None:
        self._terms = stage.terms
        self._program = stage.program
        self._slopes = overtime.slopes_of(stage.program.spread)
        self.constant = 0.0
        # (calendar day,), for each field of `Room`
        self.slots, self.taken, self.regular, self.free = np.zeros((4, stage.program.span))
        self.released: list[Floats] = []  # (scenario, day); they are kept apart, as the inpatients differ
        self.offsets = np.zeros((inpatient_counts + 1, len(self._slopes)))

    def add(self, prices: DualPrices, patients: Floats, count_places: Ints) -> None:
        """Adds a scenario. `count_places`, (day,), names the row of `offsets` for each day's count of inpatients."""
        terms = self._terms
        days = terms.clinic.days
        span = self._program.span
        limit_prices = prices.offset @ self._slopes  # of one more slot before overtime starts
        self.constant += (prices.patient * patients).sum()
        self.slots += limit_prices
        self.taken += prices.work
        self.regular += prices.regular
        self.free += prices.free
        self.released.append(np.where(terms.releases, prices.released + limit_prices[:days] + terms.prices.idle, 0.0))
        if self._program.spread:
            rows = np.full(span, NO_RELEASE)
            rows[:days] = np.where(terms.releases, count_places, NO_RELEASE)
            is_open = terms.is_open[1 : span + 1]
            np.subtract.at(self.offsets, rows[is_open], prices.offset[is_open])


def _patients_beyond(counts: NDArray[np.integer], capacity: int, up_to_capacity: bool) -> Floats:
    """(slots,): the patients beyond that many slots, summed over all days in `counts`.

    The table ends at the busiest day's count, or with `up_to_capacity` at the capacity. It never goes beyond that.
    """
    days_by_count = np.bincount(counts.ravel(), minlength=capacity + 1 if up_to_capacity else 0)
    days_with_at_least = np.cumsum(days_by_count[::-1])[::-1]
    days_with_more = np.append(days_with_at_least[1:], 0)
    beyond = np.cumsum(days_with_more[::-1])[::-1]
    return beyond[: capacity + 1].astype(float)
