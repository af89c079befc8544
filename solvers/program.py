"""A day's linear program, and any run of days as one sparse matrix. `solvers.statement` is its twin in Pyomo.

The second stage is all days, a planner's window is some, and the multistage solver takes one at a time. Demand, slots
and the state enter only the right side, so one matrix serves them all. For a decision day t and a later day d:

    flow[t, class, stage]   booked + referred + held - stay x held yesterday  =  patients who enter
    total[d]                the slots of all bookings                         <= its free slots + those released
    ahead[d]                the same without those made the day before        <= its free slots

With overbooking:

    worked[d]               work - the slots of those expected to come        =  work already taken on
    tangent[d, slope]       slope x work - overtime                           <= relief(its slots + those released)
    beyond[d]               the slots of all bookings - those overbooked      <= its regular slots + those released

`beyond` is needed only with an idle cost, as an overbooked slot spares no idle one.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from clinic_env import features
from clinic_env.arrays import Floats
from clinic_env.clinic.terms import Room, Terms
from solvers import overtime

Index = NDArray[np.int64]
ABSENT = -1  # the index of a variable that is always 0, or of a row that is left out


class Worth(NamedTuple):
    """What one more slot, or patient, changes in a program's optimum. Days count from the day after its first."""

    patient: Floats  # (day, class, stage)
    free: Floats  # (calendar day,), a slot that can be booked
    regular: Floats  # (calendar day,)
    released: Floats  # (day,), apart from its share in a relief
    work: Floats  # (calendar day,), a slot of work taken on
    relief: Floats  # (calendar day, tangent)


class Program:
    """Minimise `cost @ x` over x >= 0, for `days` days from `first`. The flow rows come first.

    Unless it `ends`, patients may be held on its last day, and overtime is charged only for the days that become
    final within it. `releases=False` leaves out the rows that only released slots need.
    """

    handles = features.ANY_VISIT

    def __init__(
        self,
        terms: Terms,
        days: int,
        first: int = 0,
        *,
        ends: bool = True,
        releases: bool = True,
        spread: float | None = None,
        tangents: int = overtime.TANGENTS,
    ) -> None:
        features.require(terms.clinic, self.handles, "the linear program")
        self.terms, self.days, self.first = terms, days, first
        self.spread, self.tangents = overtime.spread_of(terms) if spread is None else spread, tangents
        self._entries: list[tuple[Any, Any, Any]] = []
        self._equal: list[bool] = []
        self._columns = 0
        self._parts = terms.part_days[first + 1 : first + days + terms.shape[2]] - first - 1  # (first day, part)
        # The calendar days that it covers.
        self.span = max(int(self._parts.max()) + 1, days - 1 + terms.window, len(terms.clinic.booked_at_start) - first)
        self._decisions(ends)
        self._appointments(releases, self.span if ends else days)

        rows, columns, values = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        self.matrix = sparse.csc_matrix((values, (rows, columns)), shape=(len(self._equal), self._columns))
        self.equal, self.cost = np.array(self._equal), self.cost_from(first)
        del self._entries, self._equal

    def _decisions(self, ends: bool) -> None:
        terms, prices = self.terms, self.terms.prices
        cohorts = (self.days, *terms.stay.shape)
        can_hold = np.zeros(cohorts, bool)
        can_hold[: -1 if ends else None, :, :-1] = True
        # A booking dearer than a referral is never in an optimum.
        can_book = np.broadcast_to(
            prices.book_by_day.min(axis=0) <= prices.refer[..., None], (*cohorts, terms.shape[2])
        )
        self.book, self.refer, self.hold = map(self._variables, (can_book, np.ones(cohorts, bool), can_hold))
        self.flow = self._rows(np.ones(cohorts, bool), equal=True)
        self._add(self.flow[..., None], self.book, 1.0)
        self._add(self.flow, self.refer, 1.0)
        self._add(self.flow, self.hold, 1.0)
        self._add(self.flow[1:, :, 1:], self.hold[:-1, :, :-1], -terms.stay[:, 1:])

    def _appointments(self, releases: bool, final_days: int) -> None:
        terms, every, overbooks = self.terms, np.ones(self.span, bool), self.terms.clinic.overbooking is not None
        leads = np.arange(terms.shape[2])
        day = self._first_days = (np.arange(self.days)[:, None] + leads)[:, None, None, :]
        size, final = terms.visit[:, 0, None, None], np.arange(self.span) < final_days
        self.total, self.ahead = self._rows(every), self._rows(every & releases)
        self.beyond = self._rows(final & overbooks & bool(terms.prices.idle))
        later = self._later_parts(1.0)
        for rows, counted in ((self.total, 1), (self.ahead, leads > 0), (self.beyond, 1)):
            self._add(rows[day], self.book, size * counted)
            self._add(rows, later, 1.0)
        self.overbooked = self._variables(self.beyond != ABSENT)
        self._add(self.beyond, self.overbooked, -1.0)

        slopes = overtime.slopes_of(self.spread, self.tangents)
        self.work, self.overtime = self._variables(every & overbooks), self._variables(final & overbooks)
        self.worked = self._rows(every & overbooks, equal=True)
        self.tangent = self._rows(np.outer(final & overbooks, slopes > 0))
        if overbooks:
            misses_courses = terms.no_show[terms.visit[:, 1:].any(axis=1)].any()
            self._add(self.worked, self.work, 1.0)
            self._add(self.worked[day], self.book, -size * (1 - terms.no_show))
            self._add(self.worked, self._later_parts(1 - terms.no_show) if misses_courses else later, -1.0)
            self._add(self.tangent, self.work[:, None], slopes)
            self._add(self.tangent, self.overtime[:, None], -1.0)

    def _later_parts(self, share: Any) -> Index:
        """(calendar day,), variables: the slots of the parts after the first, for a `share` of those booked.

        They go through a sum for each class and first day, so that a long course does not lengthen every column.
        """
        visit = self.terms.visit
        courses = np.outer(np.ones(len(self._parts), bool), visit[:, 1:].any(axis=1))
        started, sums = self._variables(courses), self._rows(courses, equal=True)  # (first day, class)
        days = np.full(self.span, self.terms.has_courses)
        later, rows = self._variables(days), self._rows(days, equal=True)
        self._add(sums[self._first_days, np.arange(len(visit))[:, None, None]], self.book, share)
        self._add(sums, started, -1.0)
        self._add(rows[self._parts[:, None, 1:]], started[..., None], visit[:, 1:])
        self._add(rows, later, -1.0)
        return later

    def cost_from(self, first: int) -> Floats:
        """(column,): the costs if the run began on `first`."""
        terms, prices, cost = self.terms, self.terms.prices, np.zeros(self._columns + 1)  # ABSENT takes the last
        cost[self.book], cost[self.refer] = prices.book(first + np.arange(self.days)), prices.refer
        cost[self.hold[..., :-1]] = ((1 - terms.stay) * prices.leave)[:, 1:]
        cost[self.overtime] = prices.overtime
        cost[self.overbooked] = prices.idle * (first + np.arange(self.span) < terms.clinic.days)
        return cost[:-1]

    def barred(self, first: int, reach: int | None = None) -> Index:
        """The bookings that must be capped at 0: where no visit can start, or beyond the first `reach` days."""
        days = self._first_days
        closed = ~self.terms.can_start[first + 1 + days] | (days >= (self.span if reach is None else reach))
        return self.book[closed & (self.book != ABSENT)]

    def right_side(self, entering: Floats, room: Room, released: NDArray[np.number]) -> Floats:
        """(..., row), from `entering` (..., day, class, stage), `room` from tomorrow on, and `released` (..., day)."""
        sides = np.zeros((*entering.shape[:-3], len(self.equal) + 1))
        spare, span = np.zeros((*entering.shape[:-3], self.span)), slice(self.span)
        spare[..., : self.days] = released
        sides[..., self.flow] = entering
        sides[..., self.total], sides[..., self.ahead] = room.free[span] + spare, room.free[span]
        if self.terms.clinic.overbooking:
            sides[..., self.beyond], sides[..., self.worked] = room.regular[span] + spare, room.taken[span]
            sides[..., self.tangent] = overtime.reliefs(room.slots[span] + spare, self.spread, self.tangents)
        return sides[..., :-1]

    def worth(self, duals: Floats) -> Worth:
        total, ahead, beyond, *others = (
            np.append(duals, 0.0)[rows] for rows in (self.total, self.ahead, self.beyond, self.worked, self.tangent)
        )
        return Worth(duals[self.flow], total + ahead, beyond, (total + beyond)[: self.days], *others)

    def flows(self, values: Floats, day: int | slice = slice(None)) -> tuple[Floats, Floats, Floats]:
        """Booked, referred and held patients in the solution `values`."""
        padded = np.append(values, 0.0)
        return padded[self.book[day]], padded[self.refer[day]], padded[self.hold[day]]

    def _variables(self, mask: NDArray[np.bool_]) -> Index:
        index = _numbered(mask, self._columns)
        self._columns += int(mask.sum())
        return index

    def _rows(self, mask: NDArray[np.bool_], equal: bool = False) -> Index:
        index = _numbered(mask, len(self._equal))
        self._equal += [equal] * int(mask.sum())
        return index

    def _add(self, *entry: Any) -> None:
        """Rows, columns and values, which broadcast."""
        rows, columns, values = np.broadcast_arrays(*entry)
        kept = (rows != ABSENT) & (columns != ABSENT) & (values != 0)
        self._entries.append((rows[kept], columns[kept], values[kept].astype(float)))


def entering(terms: Terms, demand: NDArray[np.number]) -> Floats:
    """(..., day, class, stage): the new requests of `demand`, (..., day, stream), that stay for stage 1."""
    patients = np.zeros((*demand.shape[:-1], *terms.stay.shape))
    patients[..., 0] = demand[..., 2:] * terms.stay[:, 0]
    return patients


def first_leaving_cost(terms: Terms, demand: NDArray[np.number]) -> float:
    """The cost of those who leave on entering stage 1, which no decision changes and the program leaves out."""
    return float((demand[..., 2:] @ ((1 - terms.stay[:, 0]) * terms.prices.leave[:, 0])).sum())


def _numbered(mask: NDArray[np.bool_], first: int) -> Index:
    index = np.full(mask.shape, ABSENT)
    index[mask] = first + np.arange(mask.sum())
    return index
