"""The paper's program in Pyomo, equation by equation, for reading and extending.

Indices count from 1 as in the paper: day t, class j, queue stage u, lead day a. A date is a day on which patients are
seen, so a booking (t, j, u, a) starts on date t + a. Comments give the paper's symbols and equation numbers.

`solvers.program` is the same second stage as a matrix, and the tests hold the two together. To be that check, this file
takes its prices straight from the clinic, and not from `Terms.prices`.
"""

from itertools import product
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray

from clinic_env import Booking, Clinic, Slots, Terms, features, terms_of
from clinic_env.arrays import Floats
from solvers import overtime
from solvers.program import EMERGENCIES, FIRST_CLASS, INPATIENTS

__all__ = ["extensive_form", "second_stage"]

HALF_UP = 1e-4  # makes "nearest" round a half up; it must stay above the solver's tolerances

Amount = Any  # a number, or a Pyomo variable or expression
BookingIndex = tuple[int, int, int, int]  # (t, j, u, a)


def second_stage(
    clinic: Clinic,
    booking: Booking,
    path: NDArray[np.integer],
    slots: Slots | None = None,
    whole_patients: bool = False,
) -> Any:
    """Returns the Pyomo model of C(alpha, omega), equation (4), for one demand path: (day, stream).

    It books that path at the least cost under the rule `booking`.

    `slots` are the clinic's by default. With `whole_patients`, all flows are whole and the number who stay is rounded
    to the nearest patient. That is a hard integer program and no bound: solve it to a gap and a time limit.
    """
    terms = terms_of(clinic, booking)
    slots = slots or clinic.slots_for(booking)
    released = dict(enumerate(terms.released(slots, path).tolist(), 1))
    model = pyo.ConcreteModel()
    _Scenario(model, terms, path, slots.inpatient, slots.emergency, released, whole_patients).write()
    model.objective = pyo.Objective(expr=model.cost)
    return model


def extensive_form(clinic: Clinic, booking: Booking, paths: NDArray[np.integer]) -> Any:
    """Returns the Pyomo model of (2SIP), equation (5), which chooses the slots for `paths`: (scenario, day, stream).

    It is one mixed-integer program for `clinic` under the rule `booking`. `dbb` solves the same problem far faster.
    """
    # With random durations, a tangent's offset is not linear in the slots.
    features.require(clinic, features.ANY_VISIT - {"overbooking.duration_spread"}, "the extensive form")
    terms = terms_of(clinic, booking)
    model = pyo.ConcreteModel()
    model.inpatient_slots = pyo.Var(domain=pyo.NonNegativeIntegers)  # K alpha^I
    model.emergency_slots = pyo.Var(domain=pyo.NonNegativeIntegers)  # K alpha^E
    model.within_capacity = pyo.Constraint(  # (3b)
        expr=model.inpatient_slots + model.emergency_slots <= clinic.capacity
    )

    @model.Block(pyo.RangeSet(len(paths)))
    def scenario(block: Any, number: int) -> None:
        path = paths[number - 1]
        released = _write_releases(block, terms, path, model.inpatient_slots)
        _Scenario(block, terms, path, model.inpatient_slots, model.emergency_slots, released, False).write()

    model.objective = pyo.Objective(expr=sum(block.cost for block in model.scenario.values()) / len(paths))
    return model


def _write_releases(block: Any, terms: Terms, path: NDArray[np.integer], inpatient_slots: Amount) -> dict[int, Amount]:
    """Returns, by day, variables that equal max(inpatient slots - inpatients, 0).

    This is (4c), (4d) and the product in (4g), made linear. The paper's z^E needs no binary, as that cost is convex.
    """
    inpatients = dict(enumerate(path[:, INPATIENTS].tolist(), 1))
    days = [t for t in inpatients if terms.releases[t - 1]]
    block.has_spare = pyo.Var(days, domain=pyo.Binary)  # z^I
    block.released = pyo.Var(days, domain=pyo.NonNegativeReals)  # z^I (K alpha^I - D^I)

    @block.Constraint(days)
    def only_the_spare(_: Any, t: int) -> Any:
        return block.released[t] <= inpatient_slots - inpatients[t] * block.has_spare[t]

    @block.Constraint(days)
    def only_if_spare(_: Any, t: int) -> Any:
        return block.released[t] <= max(terms.clinic.capacity - inpatients[t], 0) * block.has_spare[t]

    @block.Constraint(days)
    def all_the_spare(_: Any, t: int) -> Any:
        return block.released[t] >= inpatient_slots - inpatients[t]

    return {t: block.released[t] for t in days}


class _Scenario:
    """Writes the variables, the constraints and the `cost` of one demand path into a Pyomo model or block.

    The slots may be numbers or variables. `released` gives, by day, the slots released for the next date.
    """

    def __init__(
        self,
        model: Any,
        terms: Terms,
        path: NDArray[np.integer],
        inpatient_slots: Amount,
        emergency_slots: Amount,
        released: dict[int, Amount],
        whole_patients: bool,
    ) -> None:
        features.require(terms.clinic, features.ANY_VISIT, "the Pyomo model")
        self.model = model
        self.terms = terms
        self.clinic = terms.clinic
        self.inpatient_slots = inpatient_slots
        self.emergency_slots = emergency_slots
        self.released = released
        self.whole_patients = whole_patients

        classes, stages, lead_days = terms.shape
        self.last_stage = stages
        self.days = range(1, self.clinic.days + 1)
        self.leads = range(1, lead_days + 1)
        self.dates = range(2, terms.last_day + 2)
        self.cohorts = list(product(self.days, range(1, classes + 1), range(1, stages + 1)))  # (t, j, u)

        self.demand = dict(enumerate(path.tolist(), 1))  # D
        self.stay = _counted_from_one(terms.stay)  # p
        self.no_show = _counted_from_one(terms.no_show)
        self.parts = self._parts_by_date()

    def write(self) -> None:
        self._write_queue()
        self._write_calendar()
        cost = self._outpatient_cost() + self._inpatient_and_emergency_cost()  # (4a)
        if self.clinic.idle_cost:
            cost += self.clinic.idle_cost * self._idle_slots()
        if self.clinic.overbooking:
            cost += self.clinic.overbooking.overtime_cost * self._outpatient_overtime()
        self.model.cost = pyo.Expression(expr=cost)

    # The queue

    def _write_queue(self) -> None:
        model = self.model
        patients = pyo.NonNegativeIntegers if self.whole_patients else pyo.NonNegativeReals
        model.book = pyo.Var(self.cohorts, self.leads, domain=patients)  # y^O
        model.refer = pyo.Var(self.cohorts, domain=patients)  # r
        model.hold = pyo.Var(self.cohorts, domain=patients)  # Q
        model.overtime = pyo.Var(self.days, domain=pyo.NonNegativeReals)  # inpatients beyond their slots
        model.turned_away = pyo.Var(self.days, domain=pyo.NonNegativeReals)  # emergencies beyond theirs

        if self.whole_patients:
            model.stayers = pyo.Var(self.cohorts, domain=patients)

            @model.Constraint(self.cohorts)
            def nearest(_: Any, t: int, j: int, u: int) -> Any:
                rounding = model.stayers[t, j, u] - self.stay[j, u] * self._entering(t, j, u)
                return (HALF_UP - 0.5, rounding, 0.5)

        @model.Constraint(self.cohorts)
        def queue(_: Any, t: int, j: int, u: int) -> Any:  # (1a), (1b)
            booked = sum(model.book[t, j, u, a] for a in self.leads)
            return model.hold[t, j, u] == self._staying(t, j, u) - booked - model.refer[t, j, u]

    def _entering(self, t: int, j: int, u: int) -> Amount:
        if u == 1:
            return self.demand[t][FIRST_CLASS + j - 1]
        if t == 1:
            return 0
        return self.model.hold[t - 1, j, u - 1]

    def _staying(self, t: int, j: int, u: int) -> Amount:
        if self.whole_patients:
            return self.model.stayers[t, j, u]
        return self.stay[j, u] * self._entering(t, j, u)

    # The calendar

    def _write_calendar(self) -> None:
        model = self.model
        for (t, j, u), a in product(self.cohorts, self.leads):
            if not self.terms.can_start[t + a - 1]:
                model.book[t, j, u, a].setub(0)

        model.clipping = pyo.ConstraintList()  # these two are for `_less_taken`
        model.clipped = pyo.VarList()
        room = {date: self._less_taken(self._bookable_slots(date), date) for date in self.dates}
        model.free = pyo.Var(self.dates, domain=pyo.NonNegativeReals)  # K^O, on the eve of that date
        model.left_free = pyo.Var(self.dates, domain=pyo.NonNegativeReals)  # after that eve's bookings

        @model.Constraint(self.dates)
        def calendar(_: Any, date: int) -> Any:  # (2a) to (2c), and (4h)
            return model.free[date] == room[date] - self._booked(date, before=date - 1)

        @model.Constraint(self.dates)
        def tomorrow(_: Any, date: int) -> Any:  # (4g)
            return model.left_free[date] == room[date] + self._released_for(date) - self._booked(date, before=date)

        @model.Constraint([(t, j, u) for t, j, u in self.cohorts if u == self.last_stage or t == self.clinic.days])
        def nobody_held(_: Any, t: int, j: int, u: int) -> Any:  # (4i)
            return model.hold[t, j, u] == 0

    def _parts_by_date(self) -> dict[int, list[tuple[BookingIndex, int]]]:
        """For each date, the bookings that take slots on it, and how many. In the paper, a visit is one slot."""
        parts: dict[int, list[tuple[BookingIndex, int]]] = {date: [] for date in self.dates}
        for t in self.days:
            footprint = self.terms.footprint(t - 1)
            for place in np.argwhere(footprint):
                j, a, days_ahead = (place + 1).tolist()
                slots = int(footprint[tuple(place)])
                parts[t + days_ahead] += [((t, j, u, a), slots) for u in range(1, self.last_stage + 1)]
        return parts

    def _booked(self, date: int, before: int) -> Amount:
        """The slots of `date` that were booked on days before `before`."""
        return sum(slots * self.model.book[t, j, u, a] for (t, j, u, a), slots in self.parts[date] if t < before)

    def _own_slots(self, date: int) -> Amount:
        if not self.terms.is_open[date - 1]:
            return 0
        return self.clinic.capacity - self.inpatient_slots - self.emergency_slots

    def _bookable_slots(self, date: int) -> Amount:
        if not self.terms.is_open[date - 1]:
            return 0
        return self._own_slots(date) + self._overbooking_slots()

    def _overbooking_slots(self) -> int:
        return self.clinic.overbooking.slots if self.clinic.overbooking else 0

    def _released_for(self, date: int) -> Amount:
        return self.released.get(date - 1, 0)

    def _taken(self, date: int) -> int:
        """The slots of `date` that were booked before the episode."""
        return int(self.terms.taken[date - 1])

    def _less_taken(self, slots: Amount, date: int) -> Amount:
        """max(slots - taken, 0), which needs a binary variable where the slots are variables."""
        taken = self._taken(date)
        if taken == 0:
            return slots
        if isinstance(slots, int):
            return max(slots - taken, 0)
        left = self.model.clipped.add()
        left.domain = pyo.NonNegativeReals
        any_left = self.model.clipped.add()
        any_left.domain = pyo.Binary
        self.model.clipping.add(left >= slots - taken)
        self.model.clipping.add(left <= slots - taken * any_left)
        self.model.clipping.add(left <= (self.clinic.capacity + self._overbooking_slots()) * any_left)
        return left

    # The costs

    def _outpatient_cost(self) -> Amount:
        model = self.model
        terms = self.terms
        leave_cost = _counted_from_one(terms.leave_cost)  # a
        refer_cost = _counted_from_one(terms.refer_cost)  # c^O
        book_cost = _counted_from_one(terms.book_cost + terms.no_show * terms.no_show_cost[:, None, None])  # b
        waiting = sum(book_cost[j, u, a] * model.book[t, j, u, a] for t, j, u in self.cohorts for a in self.leads)
        referrals = sum(refer_cost[j, u] * model.refer[t, j, u] for t, j, u in self.cohorts)
        leaving = sum(leave_cost[j, u] * (self._entering(t, j, u) - self._staying(t, j, u)) for t, j, u in self.cohorts)
        return waiting + referrals + leaving

    def _inpatient_and_emergency_cost(self) -> Amount:
        model = self.model

        @model.Constraint(self.days)
        def inpatients(_: Any, t: int) -> Any:
            return model.overtime[t] >= self.demand[t][INPATIENTS] - self.inpatient_slots

        @model.Constraint(self.days)
        def emergencies(_: Any, t: int) -> Any:
            return model.turned_away[t] >= self.demand[t][EMERGENCIES] - self.emergency_slots

        inpatient_cost = self.clinic.inpatient.overtime_cost * sum(model.overtime.values())
        emergency_cost = self.clinic.emergency.refer_cost * sum(model.turned_away.values())
        return inpatient_cost + emergency_cost

    def _idle_slots(self) -> Amount:
        """The slots that stay empty on the date after each day."""
        model = self.model
        model.idle = pyo.Var(self.days, domain=pyo.NonNegativeReals)

        @model.Constraint(self.days)
        def unused(_: Any, t: int) -> Any:
            date = t + 1
            offered = self._less_taken(self._own_slots(date), date) + self._released_for(date)
            return model.idle[t] >= offered - self._booked(date, before=date)

        return sum(model.idle.values())

    def _outpatient_overtime(self) -> Amount:
        """The expected work beyond each date's slots, by the tangents of `solvers.overtime`."""
        model = self.model
        spread = overtime.spread_of(self.terms)
        slopes = overtime.slopes_of(spread).tolist()
        model.late_work = pyo.Var(self.dates, domain=pyo.NonNegativeReals)
        model.tangents = pyo.ConstraintList()
        for date in self.dates:
            work = self._taken(date) + sum(
                (1 - self.no_show[j, u, a]) * slots * model.book[t, j, u, a] for (t, j, u, a), slots in self.parts[date]
            )
            limit = self._own_slots(date) + self._released_for(date)
            offsets = overtime.offsets(limit, spread).tolist() if spread else [limit]
            for slope, offset in zip(slopes, offsets, strict=True):
                model.tangents.add(model.late_work[date] >= slope * work - offset)
        return sum(model.late_work.values())


def _counted_from_one(table: Floats) -> dict[tuple[int, ...], float]:
    return {tuple(place + 1 for place in index): float(value) for index, value in np.ndenumerate(table)}
