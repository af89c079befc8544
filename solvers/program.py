"""The linear program that books known demand at the least cost, for any run of days, as one sparse matrix.

The perfect-information bound solves it for all days, a planner for a window, and the multistage bound for one day at a
time. Demand, slots and the state enter only the right side, so one matrix serves every episode. `solvers.statement`
writes the same program in Pyomo, beside the paper's equations.

Each day, the patients of a cohort (a class at one stage of the queue) are booked, referred or held. For a day t on
which decisions are made and a calendar day d on which patients are seen, the rows are:

    flow[t, class, stage]   booked + referred + held - stay x held yesterday  =  patients who enter
    total[d]                the slots of all bookings                         <= its free slots + those released
    ahead[d]                the same without those made the day before        <= its free slots

Overbooking adds these. `solvers.overtime` explains the tangents.

    worked[d]               work - the slots of those expected to come        =  work already taken on
    tangent[d, slope]       slope x work - overtime                           <= offset(its slots + those released)
    beyond[d]               the slots of all bookings - those overbooked      <= its regular slots + those released

A booking's price has a credit for the idle slots that it fills. An overbooked slot fills none, so `beyond` counts such
slots, and their price takes the credit back. It is left out where idle slots cost nothing.

The order of rows and columns decides which of several equally good plans HiGHS returns, and so the published episodes
of the policies that plan. Put new rows and columns last.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from clinic_env import Terms, features
from clinic_env.arrays import Floats
from clinic_env.clinic.calendar import Room
from solvers import overtime
from solvers.builder import ABSENT, Index, MatrixBuilder, entries_of

# The columns of a demand path. The outpatient classes follow these two.
EMERGENCIES = 0
INPATIENTS = 1
FIRST_CLASS = 2

# From all these sizes on, the interior point method solves a new demand path faster than the simplex method does.
LONG_COURSE = 10  # days
LONG_RUN = 50  # days
MANY_COLUMNS = 4_000


class DualPrices(NamedTuple):
    """What one more patient, or slot, adds to a program's optimum. Calendar day 0 is the day after its first."""

    patient: Floats  # (day, class, stage)
    free: Floats  # (calendar day,), a slot that can be booked
    regular: Floats  # (calendar day,), a slot that can be booked without overbooking
    released: Floats  # (day,), an inpatient slot released for the next day, apart from its effect on overtime
    work: Floats  # (calendar day,), a slot of work that was taken on earlier
    offset: Floats  # (calendar day, tangent), the right side of a tangent


class Program:
    """Minimise `cost @ x` over x >= 0, where `matrix @ x` equals the right side on the `equal` rows, else is below it.

    It covers the decisions of `days` days from day `first`, and the `span` calendar days that they can reach.

    Args:
        ends: whether the episode ends with these days. If not, patients may be held on the last of them, and overtime
            is charged only for the calendar days whose bookings become final within them.
        releases: false leaves out the `ahead` rows, which matter only where inpatient slots are released later on.
        spread: the standard deviation of a slot's work; the clinic's by default.
        tangents: how many stand for a day's expected overtime.

    The attributes `book`, `refer`, `hold`, `work`, `overtime` and `overbooked` hold the columns of those variables, and
    the attributes named after the rows hold their numbers (see `solvers.builder`). The flow rows come first.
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
        self.terms = terms
        self.days = days
        self.first = first
        self.spread = overtime.spread_of(terms) if spread is None else spread
        self.tangents = tangents

        # Within a program, calendar day 0 is the day after `first`.
        lead_days = terms.clinic.lead_days
        self._part_days = terms.part_days[first + 1 : first + days + lead_days] - (first + 1)  # (first day, part)
        # The calendar day on which a booking's visit starts, in a shape that broadcasts with `book`.
        self._start_day = np.add.outer(np.arange(days), np.arange(lead_days))[:, None, None, :]
        self._first_part_slots = terms.visit[:, 0, None, None]
        self.span = max(
            int(self._part_days.max()) + 1,
            days - 1 + terms.window,
            len(terms.clinic.booked_at_start) - first,
        )
        self._is_final = np.arange(self.span) < (self.span if ends else days)  # (calendar day,)

        self._later_rows: list[Index] = []  # the equations of `_add_later_parts`, each (calendar day,)
        builder = MatrixBuilder()
        self._add_queue(builder, ends)
        later_slots = self._add_calendar(builder, releases)
        self._add_overtime(builder, later_slots)
        self.matrix, self.equal = builder.finish()
        self.cost = self.cost_from(first)

    def _add_queue(self, builder: MatrixBuilder, ends: bool) -> None:
        """The decisions, and the `flow` rows: everyone in the queue is booked, referred or held."""
        terms = self.terms
        every_cohort = np.ones((self.days, *terms.stay.shape), bool)
        can_hold = every_cohort.copy()
        can_hold[:, :, -1] = False
        if ends:
            can_hold[-1] = False

        self.book = builder.variables(np.broadcast_to(worth_booking(terms), (self.days, *terms.shape)))
        self.refer = builder.variables(every_cohort)
        self.hold = builder.variables(can_hold)
        self.flow = builder.rows(every_cohort, equal=True)
        builder.add(self.flow[..., None], self.book, 1.0)
        builder.add(self.flow, self.refer, 1.0)
        builder.add(self.flow, self.hold, 1.0)
        # Those held enter the next stage on the next day, if they stay.
        builder.add(self.flow[1:, :, 1:], self.hold[:-1, :, :-1], -terms.stay[:, 1:])

    def _add_calendar(self, builder: MatrixBuilder, releases: bool) -> Index:
        """The rows `total`, `ahead` and `beyond`. Returns the variables of `_add_later_parts` for all bookings."""
        clinic = self.terms.clinic
        counts_overbooked = clinic.overbooking is not None and self.terms.prices.idle > 0
        self.total = builder.rows(np.ones(self.span, bool))
        self.ahead = builder.rows(np.full(self.span, releases))
        self.beyond = builder.rows(self._is_final & counts_overbooked)

        builder.add(self.total[self._start_day], self.book, self._first_part_slots)
        builder.add(self.beyond[self._start_day], self.book, self._first_part_slots)
        # A booking for tomorrow may take a released slot, so `ahead` leaves that lead day out.
        builder.add(self.ahead[self._start_day[..., 1:]], self.book[..., 1:], self._first_part_slots)
        later_slots = self._add_later_parts(builder, share=1.0)
        for rows in (self.total, self.ahead, self.beyond):
            builder.add(rows, later_slots, 1.0)

        self.overbooked = builder.variables(self.beyond != ABSENT)
        builder.add(self.beyond, self.overbooked, -1.0)
        return later_slots

    def _add_overtime(self, builder: MatrixBuilder, later_slots: Index) -> None:
        """The rows `worked` and `tangent`. Without overbooking, they and their variables are all absent."""
        terms = self.terms
        overbooks = terms.clinic.overbooking is not None
        has_work = np.full(self.span, overbooks)
        is_charged = has_work & self._is_final
        slopes = overtime.slopes_of(self.spread, self.tangents)
        self.work = builder.variables(has_work)
        self.overtime = builder.variables(is_charged)
        self.worked = builder.rows(has_work, equal=True)
        self.tangent = builder.rows(np.outer(is_charged, slopes > 0))
        if not overbooks:
            return

        comes = 1 - terms.no_show
        courses_are_missed = terms.no_show[self._takes_several_days()].any()
        later_work = self._add_later_parts(builder, share=comes) if courses_are_missed else later_slots
        builder.add(self.worked, self.work, 1.0)
        builder.add(self.worked[self._start_day], self.book, -self._first_part_slots * comes)
        builder.add(self.worked, later_work, -1.0)
        builder.add(self.tangent, self.work[:, None], slopes)
        builder.add(self.tangent, self.overtime[:, None], -1.0)

    def _add_later_parts(self, builder: MatrixBuilder, share: float | Floats) -> Index:
        """Returns variables, (calendar day,): the slots of visits that began earlier, for a `share` of those booked.

        Bookings are first summed by class and first day, so that a long course does not lengthen every column.
        """
        visit = self.terms.visit
        is_course = np.tile(self._takes_several_days(), (len(self._part_days), 1))  # (first day, class)
        started = builder.variables(is_course)
        started_rows = builder.rows(is_course, equal=True)
        classes = np.arange(len(visit))[:, None, None]
        builder.add(started_rows[self._start_day, classes], self.book, share)
        builder.add(started_rows, started, -1.0)

        days = np.full(self.span, self.terms.has_courses)
        later_slots = builder.variables(days)
        later_rows = builder.rows(days, equal=True)
        self._later_rows.append(later_rows)
        builder.add(later_rows[self._part_days[:, None, 1:]], started[..., None], visit[:, 1:])
        builder.add(later_rows, later_slots, -1.0)
        return later_slots

    def _takes_several_days(self) -> NDArray[np.bool_]:
        """(class,): whether its visit is a course."""
        return np.count_nonzero(self.terms.visit, axis=1) > 1

    @property
    def suits_interior_point(self) -> bool:
        """Whether it is large and has long courses. They tie its days together, which makes simplex steps slow."""
        longest_course = self.terms.visit.shape[1]
        return longest_course >= LONG_COURSE and self.days >= LONG_RUN and self.matrix.shape[1] >= MANY_COLUMNS

    def cost_from(self, first: int) -> Floats:
        """Returns the objective, (column,), as it would be if the run of days began on day `first`."""
        terms = self.terms
        prices = terms.prices
        cost = np.zeros(self.matrix.shape[1] + 1)  # absent variables write to the spare last entry
        cost[self.book] = prices.book(first + np.arange(self.days))
        cost[self.refer] = prices.refer
        cost[self.hold[..., :-1]] = expected_leave_cost(terms)[:, 1:]
        cost[self.overtime] = prices.overtime
        within_episode = first + np.arange(self.span) < terms.clinic.days  # later days are never charged as idle
        cost[self.overbooked] = np.where(within_episode, prices.idle, 0.0)
        return cost[:-1]

    def barred(self, first: int, reach: int | None = None) -> Index:
        """Returns the columns of the bookings that must be held at 0, if the run of days begins on day `first`.

        They are those for a day on which no visit can start, and those beyond the first `reach` calendar days.
        """
        is_barred = ~self.terms.can_start[first + 1 + self._start_day]
        if reach is not None:
            is_barred |= self._start_day >= reach
        return self.book[is_barred & (self.book != ABSENT)]

    def right_side(self, entering: Floats, room: Room, released: NDArray[np.number]) -> Floats:
        """Returns the right side, (..., row).

        Args:
            entering: (..., day, class, stage), the patients who enter the queue, apart from those that the plan holds.
            room: the slots from the day after the program's first on.
            released: (..., day), the inpatient slots that are released for the next day.
        """
        batch = entering.shape[:-3]
        span = self.span
        extra_slots = np.zeros((*batch, span))
        extra_slots[..., : self.days] = released

        sides = np.zeros((*batch, len(self.equal) + 1))  # absent rows write to the spare last entry
        sides[..., self.flow] = entering
        sides[..., self.total] = room.free[:span] + extra_slots
        sides[..., self.ahead] = room.free[:span]
        if self.terms.clinic.overbooking:
            sides[..., self.beyond] = room.regular[:span] + extra_slots
            sides[..., self.worked] = room.taken[:span]
            sides[..., self.tangent] = overtime.offsets(room.slots[:span] + extra_slots, self.spread, self.tangents)
        return sides[..., :-1]

    def dual_prices(self, duals: Floats) -> DualPrices:
        """Returns the duals of a solution, (row,), sorted by what they put a price on."""
        total = entries_of(duals, self.total)
        beyond = entries_of(duals, self.beyond)
        return DualPrices(
            patient=duals[self.flow],
            free=total + entries_of(duals, self.ahead),
            regular=beyond,
            released=(total + beyond)[: self.days],
            work=entries_of(duals, self.worked),
            offset=entries_of(duals, self.tangent),
        )

    def flows(self, values: Floats, day: int | slice = slice(None)) -> tuple[Floats, Floats, Floats]:
        """Returns the patients booked, referred and held in the solution `values`, on one `day` or on all."""
        booked = entries_of(values, self.book[day])
        referred = entries_of(values, self.refer[day])
        held = entries_of(values, self.hold[day])
        return booked, referred, held


def entering(terms: Terms, demand: NDArray[np.number]) -> Floats:
    """Returns (..., day, class, stage): the requests in `demand`, (..., day, stream), that stay for the first stage."""
    patients = np.zeros((*demand.shape[:-1], *terms.stay.shape))
    patients[..., 0] = demand[..., FIRST_CLASS:] * terms.stay[:, 0]
    return patients


def worth_booking(terms: Terms) -> NDArray[np.bool_]:
    """Returns (class, stage, lead day): false where a booking is dearer than a referral, and so is in no optimum."""
    return terms.prices.book_by_day.min(axis=0) <= terms.prices.refer[..., None]


def expected_leave_cost(terms: Terms) -> Floats:
    """Returns (class, stage): the chance that a patient gives up on entering the stage, times the price of that."""
    return (1 - terms.stay) * terms.prices.leave


def first_leaving_cost(terms: Terms, demand: NDArray[np.number]) -> float:
    """Returns the cost of those in `demand` who give up at once. No decision changes it, so the program omits it."""
    return float((demand[..., FIRST_CLASS:] @ expected_leave_cost(terms)[:, 0]).sum())
