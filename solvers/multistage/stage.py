"""One day of the multistage program: `solvers.program` for that day, plus the cost to go.

A state is what a decision leaves: the free slots from the day after tomorrow on, their expected work where no-shows
bear on overtime, and the patients held. A cut says that the cost to go is at least level + slopes @ state.
All costs here are in `unit`s.
"""

from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse

from clinic_env import Terms
from clinic_env.arrays import Floats
from clinic_env.demand.paths import distribution
from clinic_env.simulation.spaces import shows_work
from solvers.multistage.outcomes import streams_of
from solvers.program import Program
from solvers.warm import WarmLP


def unit_of(terms: Terms) -> float:
    """The cost of a slot is near 1 in it, as the cuts stand in a matrix that is not scaled."""
    dearest = max((terms.prices.refer / terms.visit.sum(axis=1, keepdims=True)).max(), terms.prices.idle)
    return float(2.0 ** np.round(np.log2(dearest / 8))) if dearest else 1.0


def state_size(terms: Terms) -> int:
    return (terms.window - 1) * (1 + shows_work(terms)) + terms.stay[:, 1:].size


class Stage:
    """The right side is `base + by_state @ state` plus a row of each of `by_band`."""

    def __init__(self, terms: Terms, day: int) -> None:
        self.terms, self.day, last = terms, day, day == terms.clinic.days - 1
        self.program = program = Program(terms, 1, day, ends=last, releases=False)
        self.slots = terms.clinic.slots_for(terms.booking)
        self.room, later = terms.room(self.slots), slice(1, terms.window)
        # Each later day's free slots become a variable, so that the cuts have a fixed right side.
        rows, (height, width) = program.total[later], program.matrix.shape
        free = sparse.csc_matrix((np.ones(len(rows)), (rows, np.arange(len(rows)))), (height, len(rows) + 1))
        self.matrix, self.equal = sparse.hstack([program.matrix, free], format="csc"), program.equal.copy()
        self.equal[rows] = True
        self.cost = np.concatenate([program.cost / unit_of(terms), np.zeros(len(rows)), [1.0]])
        work = program.work[later if shows_work(terms) else slice(0)]
        self.state_columns = np.concatenate(
            [width + np.arange(len(rows)), work, program.hold[0, :, :-1].ravel()]
        ).astype(np.int64)

    def side(self, queue: Floats, free: Floats, absent: Floats, released: float) -> Floats:
        return self.program.right_side(queue[None], self.room.left(self.day, free, absent), np.array([released]))

    def lp(self, cuts: Floats) -> WarmLP:
        """With `cuts`, (cut, 1 + state), on the cost after this day."""
        lp = WarmLP(self.cost, self.matrix, self.equal, unit=1.0)
        lp.limit(self.program.barred(self.day), 0.0)
        self.add_cuts(lp, cuts)
        return lp

    def add_cuts(self, lp: WarmLP, cuts: Floats) -> None:
        if len(cuts):
            values = np.column_stack([cuts[:, 1:], -np.ones(len(cuts))])
            lp.add_rows(np.append(self.state_columns, len(self.cost) - 1), values, -cuts[:, 0])

    @cached_property
    def start(self) -> Floats:
        """The state of a calendar with no bookings beyond those at the start."""
        room, shown = self.room.after(self.day), slice(self.terms.window - 1)
        work = room.taken[shown if shows_work(self.terms) else slice(0)]
        return np.concatenate([room.free[shown], work, np.zeros(self.terms.stay[:, 1:].size)])

    def _side_at(self, state: Floats, released: float = 0.0) -> Floats:
        """The expected share of those held stays, which is another use of Jensen's inequality."""
        terms, days = self.terms, self.terms.window - 1
        queue, absent = np.zeros(terms.stay.shape), np.zeros(days)
        queue[:, 1:] = state[len(state) - queue[:, 1:].size :].reshape(len(queue), -1) * terms.stay[:, 1:]
        if shows_work(terms):
            absent = self.start[:days] + self.start[days : 2 * days] - state[:days] - state[days : 2 * days]
        return self.side(queue, state[:days], absent, released)

    @cached_property
    def base(self) -> Floats:
        return self._side_at(np.zeros(state_size(self.terms)))

    @cached_property
    def by_state(self) -> Floats:
        """(row, state)."""
        return np.reshape(
            [self._side_at(unit) - self.base for unit in np.eye(state_size(self.terms))], (-1, len(self.base))
        ).T

    @cached_property
    def by_band(self) -> list[Floats]:
        """For each stream, (band, row)."""
        released, *classes = streams_of(self.terms, self.day)
        nothing = np.zeros(state_size(self.terms))
        sides = [
            released.mean_by_band(np.array([self._side_at(nothing, slots) - self.base for slots in released.values]))
        ]
        for stream, row in zip(classes, self.program.flow[0, :, 0], strict=True):
            sides.append(stream.mean_by_band(stream.values[:, None].astype(float)) * (np.arange(len(self.base)) == row))
        return sides

    @cached_property
    def offered(self) -> float:
        """The expected idle cost of all tomorrow's slots. With it, the cost to go is never below 0."""
        released = streams_of(self.terms, self.day)[0]
        slots = self.room.regular[self.day + 1] + released.chances @ released.values
        return float(self.terms.prices.idle * slots) / unit_of(self.terms)

    @cached_property
    def fixed(self) -> float:
        """The day's other expected costs that no decision changes. The cuts leave them out."""
        terms, prices, slots = self.terms, self.terms.prices, self.slots
        weekday, cost = terms.weekday[self.day], 0.0
        for stream, kept, price in zip(
            terms.clinic.streams, (slots.emergency, slots.inpatient), (prices.emergency, prices.inpatient), strict=False
        ):
            counts, chances = distribution(stream.means[weekday], stream.dispersion)
            cost += price * float(np.maximum(counts - kept, 0) @ chances)
        requests = np.array([patients.means[weekday] for patients in terms.clinic.outpatient])
        return float(cost + requests @ ((1 - terms.stay[:, 0]) * prices.leave[:, 0])) / unit_of(terms)


@lru_cache(maxsize=2)
def stages_of(terms: Terms) -> list[Stage]:
    return [Stage(terms, day) for day in range(terms.clinic.days)]
