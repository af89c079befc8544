"""Decomposition-based branch and bound (the paper's Algorithm 2): the best slots for a sample."""

import heapq
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from clinic_env.clinic import Booking, Clinic, Slots
from solvers.sample_cost import SampleCost

TOLERANCE = 1e-9  # relative; a box must promise more than this to be kept
SMALL_BOX = 4096  # up to this many (kI, kE) pairs, dual bounds are taken pair by pair
PILOT_SHARE = 8  # a search on one scenario in this many finds the starting point


@dataclass(frozen=True)
class Proof:
    """The optimum for a sample, and what it took to rule out all other slots. Costs are a day's."""

    slots: Slots
    cost_per_day: float  # the upper bound
    lower_bound: float  # no slots cost less on this sample
    nodes: int
    lps: int


class Box(NamedTuple):
    """Inclusive ranges of the tender variables (kI, kE, kO)."""

    low: tuple[int, ...]
    high: tuple[int, ...]

    def tightened(self, capacity: int) -> "Box | None":
        """The smallest box around the points of this one that add up to the capacity, if there are any."""
        if not sum(self.low) <= capacity <= sum(self.high):
            return None
        spare, excess = capacity - sum(self.low), sum(self.high) - capacity
        ranges = list(zip(self.low, self.high, strict=True))
        return Box(
            tuple(max(low, high - excess) for low, high in ranges),
            tuple(min(high, low + spare) for low, high in ranges),
        )

    def halves(self, capacity: int) -> list["Box"]:
        axis = int(np.argmax(np.subtract(self.high, self.low)))
        middle = (self.low[axis] + self.high[axis]) // 2
        below = Box(self.low, (*self.high[:axis], middle, *self.high[axis + 1 :]))
        above = Box((*self.low[:axis], middle + 1, *self.low[axis + 1 :]), self.high)
        return [box for half in (below, above) if (box := half.tightened(capacity))]


def dbb(clinic: Clinic, booking: Booking, paths: NDArray[np.integer], dual_bounds: bool = True) -> Proof:
    """The slots with the least mean bound over `paths`, (scenario, day, stream), among all whole numbers.

    Boxes are taken best first. The cost falls in each tender variable, idle slots aside, so its value at a box's
    top corner bounds the box; that is the paper's bound, at one LP a scenario.
    With `dual_bounds`, the duals of every
    LP solved so far bound the box at no further LP, and LPs are spent only on slots that might win.
    """
    paths = np.asarray(paths)
    cost, capacity = SampleCost(clinic, booking, paths), clinic.capacity
    root = Box((0, 0, 0), (len(cost.overtime) - 1, len(cost.emergency) - 1, capacity)).tightened(capacity)
    assert root is not None
    start, pilot_lps = _starting_point(clinic, booking, paths, dual_bounds)
    tried = {start: cost(*start, capacity - sum(start))}

    boxes, nodes, lower = [(0.0, root)], 0, np.inf
    while boxes:
        floor, box = heapq.heappop(boxes)
        nodes += 1
        best = min(tried.values())
        cutoff, point = best - TOLERANCE * max(best, cost.stage.terms.prices.unit), None
        if floor < cutoff and dual_bounds:
            floor, point = _dual_bound(cost, box, tried)
        elif floor < cutoff:
            floor = cost(*box.high) - cost.offered(*box.high[::2]) + cost.offered(*box.low[::2])
            if box.low == box.high:
                tried[box.low[0], box.low[1]] = floor
                continue
        if floor >= cutoff:
            lower = min(lower, floor)
        elif point is None:
            for half in box.halves(capacity):
                heapq.heappush(boxes, (floor, half))
        else:
            if not boxes or floor <= boxes[0][0]:
                tried[point] = cost(*point, capacity - sum(point))
            heapq.heappush(boxes, (floor, box))

    (inpatient, emergency), best = min(tried.items(), key=lambda item: (item[1], item[0]))
    slots = Slots(inpatient=inpatient, emergency=emergency)
    return Proof(slots, best / clinic.days, float(min(lower, best)) / clinic.days, nodes, cost.lps + pilot_lps)


def _starting_point(
    clinic: Clinic, booking: Booking, paths: NDArray[np.integer], dual_bounds: bool
) -> tuple[tuple[int, int], int]:
    if dual_bounds and len(paths) >= 2 * PILOT_SHARE:
        pilot = dbb(clinic, booking, paths[::PILOT_SHARE])
        return (pilot.slots.inpatient, pilot.slots.emergency), pilot.lps
    emergency = min(int(np.quantile(paths[..., 0], 0.85)), clinic.capacity)
    return (min(int(np.quantile(paths[..., 1], 0.9)), clinic.capacity - emergency), emergency), 0


def _dual_bound(
    cost: SampleCost, box: Box, tried: dict[tuple[int, int], float]
) -> tuple[float, tuple[int, int] | None]:
    """A bound on the slots in `box` not yet tried and, if the box is small, the most promising of them."""
    inpatient, emergency = (np.arange(box.low[axis], box.high[axis] + 1) for axis in (0, 1))
    # With kO = capacity - kI - kE, a line in kO is a term in kI plus a term in kE. So each cut's term in kO is taken
    # as a line and what is left over. No outpatient cost is below 0, which is one more cut.
    slots = np.arange(box.low[2], box.high[2] + 1)
    by_slots = np.vstack([0.0 * slots, cost.by_outpatient_slots(slots)])
    slopes = (by_slots[:, -1:] - by_slots[:, :1]) / max(len(slots) - 1, 1)
    left_over = by_slots - slopes * slots
    levels = np.array([0.0 * inpatient, *(cut.by_inpatient_slots[inpatient] for cut in cost.cuts)])
    by_inpatient = cost.fixed + cost.overtime[inpatient] + levels + slopes * (cost.capacity - inpatient)
    by_emergency = cost.emergency[emergency] - slopes * emergency
    if len(inpatient) * len(emergency) > SMALL_BOX:
        return float((by_inpatient.min(axis=1) + by_emergency.min(axis=1) + left_over.min(axis=1)).max()), None

    outpatient = cost.capacity - inpatient[:, None] - emergency
    within = outpatient.clip(box.low[2], box.high[2])
    by_cut = by_inpatient[:, :, None] + by_emergency[:, None, :] + left_over[:, within - box.low[2]]
    by_cut[1:] += cost.by_both(inpatient.repeat(len(emergency)), within.ravel()).reshape(-1, *within.shape)
    floors = by_cut.max(axis=0)
    floors[(outpatient < box.low[2]) | (outpatient > box.high[2])] = np.inf
    for tried_inpatient, tried_emergency in tried:
        floors[np.ix_(inpatient == tried_inpatient, emergency == tried_emergency)] = np.inf
    row, column = np.unravel_index(floors.argmin(), floors.shape)
    return float(floors[row, column]), (int(inpatient[row]), int(emergency[column]))
