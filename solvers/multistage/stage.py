"""One day of the multistage program: `solvers.program` for that day, plus a variable for the cost to go.

Here a stage is a day, as is usual in stochastic programming. The queue's stages appear only within its cohorts.

A state is what a day's decision leaves, as one vector:

    free slots      of each day from the day after tomorrow on
    expected work   of the same days, only where no-shows bear on overtime
    patients held   of each cohort that can be held

A cut is a row (level, slopes), and says that the cost to go is at least level + slopes @ state. All costs here are
divided by `unit_of(terms)`.
"""

from functools import cached_property, lru_cache, reduce
from typing import NamedTuple

import numpy as np
from scipy import sparse

from clinic_env import Terms
from clinic_env.arrays import Floats, Ints
from clinic_env.simulation.spaces import shows_work
from solvers.chances import arrivals
from solvers.multistage.outcomes import streams_of
from solvers.program import EMERGENCIES, INPATIENTS, Program, expected_leave_cost
from solvers.warm import WarmLP

UNITS_A_SLOT = 8  # about what the dearest slot is worth, in a stage's unit


def unit_of(terms: Terms) -> float:
    """Returns the unit of a stage's costs. Cuts stand in a matrix that is not scaled, so slopes should be near 1.

    It is a power of 2, so that changing to it and back rounds nothing.
    """
    referral_a_slot = terms.prices.refer / terms.visit.sum(axis=1, keepdims=True)
    dearest = max(referral_a_slot.max(), terms.prices.idle)
    if dearest == 0:
        return 1.0
    return float(2.0 ** np.round(np.log2(dearest / UNITS_A_SLOT)))


class StateSizes(NamedTuple):
    """The lengths of the three parts of a state."""

    free: int
    work: int
    held: int

    @classmethod
    def of(cls, terms: Terms) -> "StateSizes":
        days = terms.window - 1
        return cls(free=days, work=days if shows_work(terms) else 0, held=terms.stay[:, 1:].size)


def state_size(terms: Terms) -> int:
    """Returns the number of entries in a state."""
    return sum(StateSizes.of(terms))


def height(cut: Floats, state: Floats) -> float:
    """Returns the value of one cut at `state`."""
    return float(cut[0] + cut[1:] @ state)


class Outcomes(NamedTuple):
    """A day's whole grid of outcomes."""

    chances: Floats  # (outcome,)
    rows: Ints  # the rows of the right side that chance moves
    added: Floats  # (outcome, moved row), what the outcome adds to them


class Stage:
    """The program of one `day`. Its last column is the cost to go.

    Its right side is linear in the state and in chance: `base + by_state @ state`, plus a row of each of `by_band`.
    """

    def __init__(self, terms: Terms, day: int) -> None:
        self.terms = terms
        self.day = day
        self.unit = unit_of(terms)
        self.sizes = StateSizes.of(terms)
        self.slots = terms.clinic.slots_for(terms.booking)
        self.room = terms.room(self.slots)
        self.program = program = Program(terms, 1, day, ends=day == terms.clinic.days - 1, releases=False)

        # The slots left free on each later day become a variable, the slack of that day's `total` row. So the whole
        # next state is variables, and a cut is a row whose right side never changes.
        days = self.sizes.free
        later_rows = program.total[1 : 1 + days]
        row_count, column_count = program.matrix.shape
        slacks = (np.ones(days), (later_rows, np.arange(days)))
        new_columns = sparse.csc_matrix(slacks, shape=(row_count, days + 1))  # the cost to go is in no row yet
        self.matrix = sparse.hstack([program.matrix, new_columns], format="csc")
        self.equal = program.equal.copy()
        self.equal[later_rows] = True
        self.cost = np.concatenate([program.cost / self.unit, np.zeros(days), [1.0]])

        free_columns = column_count + np.arange(days)
        work_columns = program.work[1 : 1 + self.sizes.work]
        held_columns = program.hold[0, :, :-1].ravel()
        self.state_columns = np.concatenate([free_columns, work_columns, held_columns])

    def lp(self, cuts: Floats) -> WarmLP:
        """Returns the program in HiGHS, with `cuts`, (cut, 1 + state), on the cost after this day."""
        lp = WarmLP(self.cost, self.matrix, self.equal, unit=1.0)
        lp.limit(self.program.barred(self.day), 0.0)
        self.add_cuts(lp, cuts)
        return lp

    def add_cuts(self, lp: WarmLP, cuts: Floats) -> None:
        """Adds each of `cuts` to `lp`, as the row: slopes @ next state - cost to go <= -level."""
        if len(cuts):
            columns = np.append(self.state_columns, len(self.cost) - 1)
            lp.add_rows(columns, np.column_stack([cuts[:, 1:], -np.ones(len(cuts))]), -cuts[:, 0])

    def side(self, queue: Floats, free: Floats, absent: Floats, released: float) -> Floats:
        """Returns the right side, (row,), from what a policy sees: the fields of a `DayState`."""
        return self.program.right_side(queue[None], self.room.left(self.day, free, absent), np.array([released]))

    @cached_property
    def start(self) -> Floats:
        """The state in which this day begins if nobody has been booked or held since the episode began."""
        room = self.room.after(self.day)
        return np.concatenate([room.free[: self.sizes.free], room.taken[: self.sizes.work], np.zeros(self.sizes.held)])

    def _split(self, state: Floats) -> list[Floats]:
        return np.split(state, [self.sizes.free, self.sizes.free + self.sizes.work])

    def _side_at(self, state: Floats, released: float = 0.0) -> Floats:
        """The right side without new requests."""
        free, work, held = self._split(state)
        # The expected share of those held stays, which is another use of Jensen's inequality.
        stay = self.terms.stay
        queue = np.zeros(stay.shape)
        queue[:, 1:] = held.reshape(len(queue), -1) * stay[:, 1:]
        absent = np.zeros(self.sizes.free)  # slots that are booked, but whose patients are not expected to come
        if self.sizes.work:
            free_at_start, work_at_start, _ = self._split(self.start)
            absent = free_at_start + work_at_start - free - work
        return self.side(queue, free, absent, released)

    @cached_property
    def base(self) -> Floats:
        """(row,): the right side at a state of zeros, with no arrivals."""
        return self._side_at(np.zeros(sum(self.sizes)))

    @cached_property
    def by_state(self) -> Floats:
        """(row, state): what each entry of the state adds to the right side."""
        changes = [self._side_at(one_entry) - self.base for one_entry in np.eye(sum(self.sizes))]
        return np.reshape(changes, (-1, len(self.base))).T

    @cached_property
    def by_band(self) -> list[Floats]:
        """For each stream, (band, row): what the band adds to the right side."""
        released, *classes = streams_of(self.terms, self.day)
        # The tangents' offsets are not linear in the released slots, so the mean is taken of whole right sides.
        zeros = np.zeros(sum(self.sizes))
        by_count = np.array([self._side_at(zeros, slots) - self.base for slots in released.values])
        sides = [released.mean_by_band(by_count)]
        for stream, row in zip(classes, self.program.flow[0, :, 0], strict=True):
            requests = stream.mean_by_band(stream.values[:, None].astype(float))
            sides.append(np.zeros((len(requests), len(self.base))))
            sides[-1][:, [row]] = requests
        return sides

    def outcomes(self) -> Outcomes:
        """Returns every combination of one band from each stream. It is large, so it is not kept."""
        rows = np.flatnonzero(np.vstack(self.by_band).any(axis=0))
        chances = reduce(np.multiply.outer, [stream.band_chances for stream in streams_of(self.terms, self.day)])
        added = np.zeros((1, len(rows)))
        for sides in self.by_band:
            combined = added[:, None] + sides[:, rows]
            added = combined.reshape(len(added) * len(sides), len(rows))
        return Outcomes(np.ravel(chances), rows, added)

    @cached_property
    def all_idle(self) -> float:
        """The expected cost if all tomorrow's slots were idle. The program's prices credit those that are not.

        Cuts include it, so that the cost to go is never below 0.
        """
        released = streams_of(self.terms, self.day)[0]
        slots = self.room.regular[self.day + 1] + released.chances @ released.values
        return float(self.terms.prices.idle * slots) / self.unit

    @cached_property
    def fixed(self) -> float:
        """The day's other expected costs that no decision changes. Cuts leave them out."""
        terms = self.terms
        cost = 0.0
        for stream, set_aside, price in (
            (EMERGENCIES, self.slots.emergency, terms.prices.emergency),
            (INPATIENTS, self.slots.inpatient, terms.prices.inpatient),
        ):
            counts, chances = arrivals(terms, self.day, stream)
            cost += price * float(np.maximum(counts - set_aside, 0) @ chances)
        requests = np.array([patients.means[terms.weekday[self.day]] for patients in terms.clinic.outpatient])
        return float(cost + requests @ expected_leave_cost(terms)[:, 0]) / self.unit


@lru_cache(maxsize=2)
def stages_of(terms: Terms) -> list[Stage]:
    """Returns the stage of each day."""
    return [Stage(terms, day) for day in range(terms.clinic.days)]


def episode_bound(stages: list[Stage], first_cut: Floats) -> float:
    """Returns the bound on a whole episode's cost, from a cut on the cost from the first day on."""
    return height(first_cut, stages[0].start) + sum(stage.fixed for stage in stages)
