"""Finds the best slots for a sample of episodes, and proves it: decomposition-based branch and bound (DBB).

This is the paper's Algorithm 2. The cost is not convex in the inpatient slots, because the spare ones are released. So
the search splits the whole numbers (kI, kE, kO) of inpatient, emergency and outpatient slots into boxes, always takes
the box with the lowest bound, and drops a box once its bound reaches the best cost found. There are two bounds:

- The paper's corner bound. Idle slots aside, the cost falls as any of the three grows, so the cost at a box's top
  corner bounds the box. That takes one linear program for each scenario.
- The dual bound. The cuts of `solvers.sample_cost` bound any box with no further program, so programs are spent only
  on slots that might win.
"""

import heapq
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from clinic_env import Booking, Clinic, Slots
from solvers.program import EMERGENCIES, INPATIENTS
from solvers.sample_cost import SampleCost

TOLERANCE = 1e-9  # relative; a box must promise to save more than this to be kept
SMALL_BOX = 4096  # up to this many (kI, kE) pairs, dual bounds are taken pair by pair
PILOT_SHARE = 8  # a search on one scenario in this many finds the starting point
# Without such a search, the first slots tried cover these shares of days. They only decide how soon the search ends.
EMERGENCY_QUANTILE = 0.85
INPATIENT_QUANTILE = 0.9

Pair = tuple[int, int]  # (kI, kE); the rest of the capacity is kO


@dataclass(frozen=True)
class Proof:
    """The optimum for a sample, and what it took to rule out all other slots. Costs are a day's."""

    slots: Slots
    cost_per_day: float  # the upper bound
    lower_bound: float  # no slots cost less on this sample
    nodes: int  # boxes looked at
    lps: int  # linear programs solved


class Corner(NamedTuple):
    """Slots a day of each kind. They need not add up to the capacity."""

    inpatient: int
    emergency: int
    outpatient: int


class Box(NamedTuple):
    """All slots from `low` to `high`, both included."""

    low: Corner
    high: Corner

    def tightened(self, capacity: int) -> "Box | None":
        """Returns the smallest box around the points of this one that add up to `capacity`; None if none does."""
        spare = capacity - sum(self.low)
        excess = sum(self.high) - capacity
        if spare < 0 or excess < 0:
            return None
        ranges = list(zip(self.low, self.high, strict=True))
        return Box(
            Corner(*(max(low, high - excess) for low, high in ranges)),
            Corner(*(min(high, low + spare) for low, high in ranges)),
        )

    def halves(self, capacity: int) -> list["Box"]:
        """Returns the box cut in two across its longest side, each half tightened."""
        axis = int(np.argmax(np.subtract(self.high, self.low)))
        side = Corner._fields[axis]
        middle = (self.low[axis] + self.high[axis]) // 2
        below = Box(self.low, self.high._replace(**{side: middle}))
        above = Box(self.low._replace(**{side: middle + 1}), self.high)
        tightened = (half.tightened(capacity) for half in (below, above))
        return [half for half in tightened if half is not None]


def dbb(clinic: Clinic, booking: Booking, paths: NDArray[np.integer], dual_bounds: bool = True) -> Proof:
    """Returns the slots with the least mean perfect-information cost, among all whole numbers, with their proof.

    The cost is that of `clinic` under the rule `booking`, on the sample `paths`: (scenario, day, stream).
    `dual_bounds=False` uses the paper's corner bound alone, which finds the same cost with many more linear programs.
    """
    paths = np.asarray(paths)
    search = _Search(SampleCost(clinic, booking, paths))
    if dual_bounds and len(paths) >= 2 * PILOT_SHARE:
        pilot = dbb(clinic, booking, paths[::PILOT_SHARE])
        pilot_lps = pilot.lps
        search.evaluate((pilot.slots.inpatient, pilot.slots.emergency))
    else:
        pilot_lps = 0
        search.evaluate(_first_guess(paths, clinic.capacity))
    search.run(dual_bounds)

    best = min(search.tried.values())
    inpatient, emergency = min(pair for pair, cost in search.tried.items() if cost == best)
    return Proof(
        slots=Slots(inpatient=inpatient, emergency=emergency),
        cost_per_day=best / clinic.days,
        lower_bound=float(min(search.lowest_dropped, best)) / clinic.days,
        nodes=search.nodes,
        lps=search.cost.lps + pilot_lps,
    )


def _first_guess(paths: NDArray[np.integer], capacity: int) -> Pair:
    emergency = min(int(np.quantile(paths[..., EMERGENCIES], EMERGENCY_QUANTILE)), capacity)
    inpatient = min(int(np.quantile(paths[..., INPATIENTS], INPATIENT_QUANTILE)), capacity - emergency)
    return inpatient, emergency


class _Search:
    """The state of one search. Costs are a whole episode's."""

    def __init__(self, cost: SampleCost) -> None:
        self.cost = cost
        self.tried: dict[Pair, float] = {}  # the slots whose cost is known
        self.lowest_dropped = np.inf  # the least bound of any box that was dropped
        self.nodes = 0
        most = Corner(len(cost.inpatient_cost) - 1, len(cost.emergency_cost) - 1, cost.capacity)
        root = Box(Corner(0, 0, 0), most).tightened(cost.capacity)
        assert root is not None
        self._open = [(0.0, root)]  # a heap of boxes, each behind its bound

    def evaluate(self, pair: Pair) -> None:
        inpatient, emergency = pair
        self.tried[pair] = self.cost(inpatient, emergency, self.cost.capacity - inpatient - emergency)

    def run(self, dual_bounds: bool) -> None:
        while self._open:
            bound, box = heapq.heappop(self._open)
            self.nodes += 1
            if self._drops(bound):
                continue
            if dual_bounds:
                self._look_with_duals(box)
            else:
                self._look_at_corner(box)

    def _drops(self, bound: float) -> bool:
        """Whether a box with this bound cannot beat the best slots so far. If so, the bound goes into the proof."""
        best = min(self.tried.values())
        if bound < best - TOLERANCE * max(best, self.cost.stage.unit):
            return False
        self.lowest_dropped = min(self.lowest_dropped, bound)
        return True

    def _split(self, box: Box, bound: float) -> None:
        for half in box.halves(self.cost.capacity):
            heapq.heappush(self._open, (bound, half))

    def _look_at_corner(self, box: Box) -> None:
        # The idle cost alone rises with the slots, so it is taken at the low corner.
        most_idle = self.cost.all_idle(box.high.inpatient, box.high.outpatient)
        least_idle = self.cost.all_idle(box.low.inpatient, box.low.outpatient)
        bound = self.cost(*box.high) - most_idle + least_idle
        if box.low == box.high:
            self.tried[box.low.inpatient, box.low.emergency] = bound
        elif not self._drops(bound):
            self._split(box, bound)

    def _look_with_duals(self, box: Box) -> None:
        cuts = _CutsInBox(self.cost, box)
        if cuts.pairs > SMALL_BOX:
            bound = cuts.quick_bound()
            if not self._drops(bound):
                self._split(box, bound)
            return
        bound, most_promising = cuts.lowest_pair(leaving_out=list(self.tried))
        if self._drops(bound):
            return
        still_the_lowest = not self._open or bound <= self._open[0][0]
        if still_the_lowest:
            self.evaluate(most_promising)
        heapq.heappush(self._open, (bound, box))


class _CutsInBox:
    """The lower bounds that the cuts so far give on the cost within a box.

    Each is written as a term in kI, a term in kE and a small term in kO. For that, a cut's term in kO is split into a
    line and what is left over. With kO = capacity - kI - kE, the line is a term in kI plus a term in kE.
    """

    def __init__(self, cost: SampleCost, box: Box) -> None:
        self._cost = cost
        self._box = box
        self._inpatient = inpatient = np.arange(box.low.inpatient, box.high.inpatient + 1)
        self._emergency = emergency = np.arange(box.low.emergency, box.high.emergency + 1)
        outpatient = np.arange(box.low.outpatient, box.high.outpatient + 1)
        self.pairs = len(inpatient) * len(emergency)

        # The first row is one more cut: outpatients never cost less than 0.
        in_outpatient = np.vstack([np.zeros(len(outpatient)), cost.cuts_by_outpatient_slots(outpatient)])
        in_inpatient = np.vstack([np.zeros(len(inpatient)), *(cut.by_inpatient_slots[inpatient] for cut in cost.cuts)])
        slopes = (in_outpatient[:, -1:] - in_outpatient[:, :1]) / max(len(outpatient) - 1, 1)

        without_outpatients = cost.fixed + cost.inpatient_cost[inpatient]
        self._by_inpatient = without_outpatients + in_inpatient + slopes * (cost.capacity - inpatient)  # (cut, kI)
        self._by_emergency = cost.emergency_cost[emergency] - slopes * emergency  # (cut, kE)
        self._left_over = in_outpatient - slopes * outpatient  # (cut, kO)

    def quick_bound(self) -> float:
        """A bound on the whole box, from the least of each term on its own."""
        by_cut = self._by_inpatient.min(axis=1) + self._by_emergency.min(axis=1) + self._left_over.min(axis=1)
        return float(by_cut.max())

    def lowest_pair(self, leaving_out: list[Pair]) -> tuple[float, Pair]:
        """The least bound of any pair in the box, and that pair. The bound is infinite if none is left."""
        low, high = self._box
        inpatient = self._inpatient
        emergency = self._emergency
        outpatient = self._cost.capacity - inpatient[:, None] - emergency  # (kI, kE)
        within = outpatient.clip(low.outpatient, high.outpatient)

        by_cut = self._by_inpatient[:, :, None] + self._by_emergency[:, None, :]  # (cut, kI, kE)
        by_cut += self._left_over[:, within - low.outpatient]
        durations = self._cost.cuts_by_both(inpatient.repeat(len(emergency)), within.ravel())
        by_cut[1:] += durations.reshape(-1, *within.shape)

        bounds = by_cut.max(axis=0)
        bounds[outpatient != within] = np.inf
        for tried_inpatient, tried_emergency in leaving_out:
            bounds[np.ix_(inpatient == tried_inpatient, emergency == tried_emergency)] = np.inf
        row, column = np.unravel_index(bounds.argmin(), bounds.shape)
        return float(bounds[row, column]), (int(inpatient[row]), int(emergency[column]))
