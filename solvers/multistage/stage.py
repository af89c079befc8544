"""One day of the multistage program: `solvers.program` for that day, plus a variable for the cost to go.

Here a stage is a day, as is usual in stochastic programming. The queue's stages appear only within its cohorts.

A state is what a day's decision leaves, as one vector:

    free slots      of each day from the day after tomorrow on
    expected work   of the same days, only where no-shows bear on overtime
    patients held   of each cohort that can be held

A cut is a row (level, slopes), and says that the cost to go is at least level + slopes @ state. All costs here are
divided by the stage's `unit`, which `solvers.multistage.scale` chooses.
"""

from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from clinic_env import Terms
from clinic_env.arrays import Floats, Ints
from clinic_env.demand.paths import cut_offs
from clinic_env.simulation.spaces import shows_work
from solvers.chances import arrivals
from solvers.multistage.outcomes import streams_of
from solvers.program import EMERGENCIES, FIRST_CLASS, INPATIENTS, Program, expected_leave_cost
from solvers.warm import WarmLP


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
    Unless it `trusts_duals`, its duals go through `safe_plane` before they enter a cut.
    """

    def __init__(self, terms: Terms, day: int, unit: float, trusts_duals: bool) -> None:
        self.terms = terms
        self.day = day
        self.unit = unit
        self.trusts_duals = trusts_duals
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

    def safe_plane(self, duals: Floats, cuts: Floats) -> tuple[float, Floats]:
        """Returns a plane below the optimum at every right side, however wrong `duals` are.

        `duals` are those of `lp(cuts)`. The plane is its value at `base`, and a slope for each row. By weak duality,
        duals of the right sign give such a plane if no reduced cost is below 0. Where one is, the plane is lowered by
        that much for the most that its variable can be (Neumaier and Shcherbina's safe bound).
        """
        row_duals, cut_duals = np.split(duals, [len(self.equal)])
        row_duals = np.where(self.equal, row_duals, np.minimum(row_duals, 0))
        # The cost to go has no largest value, so its reduced cost must not be below 0: the weights add up to 1 at most.
        weights = np.maximum(-cut_duals, 0)
        mean_cut = weights @ cuts / max(weights.sum(), 1.0)
        reduced_costs = self.cost - row_duals @ self.matrix
        reduced_costs[self.state_columns] += mean_cut[1:]
        return float(row_duals @ self.base + mean_cut[0] + np.minimum(reduced_costs, 0) @ self._largest), row_duals

    @cached_property
    def _largest(self) -> Floats:
        """(column,): a value that no variable need exceed, in any state that a policy can reach."""
        patients = max(cut_offs(self.terms.clinic)[FIRST_CLASS:])
        slots = (self.room.taken + self.room.free).max() + self.slots.inpatient
        largest = np.full(len(self.cost), float(max(patients, slots)))
        largest[self.program.barred(self.day)] = 0
        return largest

    def side(self, queue: Floats, free: Floats, absent: Floats, released: float, added: Any = 0) -> Floats:
        """Returns the right side, (row,), from what a policy sees: the fields of a `DayState`."""
        room = self.room.left(self.day, free, absent, added)
        return self.program.right_side(queue[None], room, np.array([released]))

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


def episode_bound(stages: list[Stage], first_cut: Floats) -> float:
    """Returns the bound on a whole episode's cost, from a cut on the cost from the first day on."""
    return height(first_cut, stages[0].start) + sum(stage.fixed for stage in stages)
