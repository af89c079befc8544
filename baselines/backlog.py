"""A much smaller program for a planner's window, in which later patients wait in one backlog for each class.

`solvers.program.Program` has a variable for each day of request and each lead day. But if a day of waiting gets no
cheaper as the wait goes on, it is best to start a class's patients in the order of their requests. It is then enough
to decide how many start on each calendar day d:

    started[d] + referred[d] + waiting[d] - waiting[d - 1]  =  the requests of the day before d

Those waiting are the latest requests, so their price is known too. The wait is cut into phases in which a day costs the
same, such as before and after a target. Each phase has a variable, limited to the requests that are of its age, and
the program fills the cheap phases first. Today's patients keep a variable for each lead day.

The optimum is that of the whole program, with two exceptions. A phase's limit counts patients whom the plan refers.
And where the price of a day sinks a little, as under a discount, a phase has its mean price. Both bear only on the
plan for later days, which is a guess in any case.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from clinic_env import Terms
from clinic_env.arrays import Floats
from solvers.builder import ABSENT, MatrixBuilder
from solvers.program import Program, worth_booking

PHASE_TOLERANCE = 0.1  # within a phase, the price of a day differs from that of its first by at most this share
DEEPEST_FALL = 0.25  # the price of a day may lie this share below that of an earlier day


class Phases(NamedTuple):
    """The phases of each class's wait. A class with fewer than the others has empty ones at the end."""

    price: Floats  # (class, phase), of one patient for one day
    ages: Floats  # (class, phase, age): 1 where it holds the patients who could have started `age` days earlier


def obstacle_to_backlog(terms: Terms) -> str | None:
    """Returns why a backlog cannot stand for this clinic's later patients, or None if it can."""
    if terms.clinic.queue_days > 1:
        return "patients can be held (queue_days)"
    if terms.no_show.any():
        return "the chance of a no-show goes by the wait (no_show)"
    if terms.clinic.slots_for(terms.booking).inpatient:
        return "inpatient slots are released (slots.postponed.inpatient)"
    prices = _prices_of_a_day(terms)
    dearest_so_far = np.maximum.accumulate(np.maximum(prices, 0), axis=1)
    if (prices < (1 - DEEPEST_FALL) * dearest_so_far).any():
        return "a day of waiting gets cheaper as the wait goes on (book_cost)"
    return None


class BacklogProgram(Program):
    """`Program` with a backlog. After the first day, `book` holds only the patients who start on each calendar day.

    `waiting`, (calendar day, class, phase), holds the columns of those who have not started by the end of that day.
    The caller must keep them below `waiting_limits`.
    """

    def __init__(self, terms: Terms, days: int, first: int, **options: Any) -> None:
        super().__init__(terms, days, first, **options)
        if terms.has_courses:
            self._state_courses_by_their_changes()

    def _state_courses_by_their_changes(self) -> None:
        """Takes from each open day's equation of later parts that of the open day before.

        Their right sides are 0, so the program stays the same. But a course then has entries only where its slots
        change, which makes a simplex step a fifth quicker.
        """
        size = self.matrix.shape[0]
        open_days = self.terms.is_open[self.first + 1 : self.first + 1 + self.span]
        for by_day in self._later_rows:
            rows = by_day[open_days]
            day_before = sparse.csc_matrix((np.ones(len(rows[1:])), (rows[1:], rows[:-1])), shape=(size, size))
            self.matrix = self.matrix - day_before @ self.matrix

    def _add_queue(self, builder: MatrixBuilder, ends: bool) -> None:
        terms = self.terms
        classes, _, lead_days = terms.shape
        start_days = self.days + lead_days - 1
        self._phases = _phases_of(terms)

        # One booking stands for each calendar day: that made the day before or, beyond the window, on its last day.
        can_book = np.zeros((self.days, *terms.shape), bool)
        can_book[1:, ..., 0] = True
        can_book[-1] = True
        can_book[0] = worth_booking(terms)
        every_cohort = np.ones((self.days, classes, 1), bool)
        can_wait = np.tile(self._phases.ages.any(axis=2), (start_days, 1, 1))
        can_wait[[0, -1]] = False  # today's patients are not in the backlog, and it is empty at the end

        self.book = builder.variables(can_book)
        self.refer = builder.variables(every_cohort)
        self.hold = builder.variables(~every_cohort)
        self.waiting = builder.variables(can_wait)
        balance = builder.rows(np.ones((start_days, classes, 1), bool), equal=True)
        self.flow = balance[: self.days]

        builder.add(self.flow[0, ..., None], self.book[0], 1.0)
        each_class = np.arange(classes)[:, None, None]
        builder.add(balance[self._start_day[1:], each_class, 0], self.book[1:], 1.0)
        builder.add(self.flow, self.refer, 1.0)
        builder.add(balance, self.waiting, 1.0)
        builder.add(balance[1:], self.waiting[:-1], -1.0)

    def cost_from(self, first: int) -> Floats:
        """Returns the objective, (column,), as it would be if the run of days began on day `first`."""
        cost = np.append(super().cost_from(first), 0.0)  # absent variables write to the spare last entry
        book_cost = self.terms.book_cost
        cost[self.book[1:]] -= book_cost - book_cost[..., :1]  # the backlog pays for their wait
        cost[self.waiting] = self._phases.price
        return cost[:-1]

    def waiting_limits(self, patients: Floats) -> Floats:
        """Returns (future, variable of `waiting`): the requests of its age, among `patients`: (future, day, class)."""
        futures, days, classes = patients.shape
        ages = self._phases.ages.shape[2]
        by_age = np.zeros((futures, len(self.waiting), classes, ages))
        for age in range(ages):
            by_age[:, 1 + age : days + age, :, age] = patients[:, 1:]
        limits = np.einsum("fdca,cpa->fdcp", by_age, self._phases.ages)
        return limits[:, self.waiting != ABSENT]


def _prices_of_a_day(terms: Terms) -> Floats:
    """(class, age): what one more day of waiting costs."""
    return np.diff(terms.book_cost[:, 0], axis=1)


def _phases_of(terms: Terms) -> Phases:
    prices = _prices_of_a_day(terms)
    borders = [_borders_of_phases(own) for own in prices]
    most = max(len(own) - 1 for own in borders)
    phases = Phases(price=np.zeros((len(prices), most)), ages=np.zeros((len(prices), most, prices.shape[1])))
    for patient_class, own in enumerate(borders):
        for phase, (first, end) in enumerate(pairwise(own)):
            phases.price[patient_class, phase] = prices[patient_class, first:end].mean()
            phases.ages[patient_class, phase, first:end] = 1
    return phases


def _borders_of_phases(prices: Floats) -> list[int]:
    """The age at which each phase begins, and then the number of ages."""
    firsts: list[int] = []
    for age, price in enumerate(prices):
        if not firsts or abs(price - prices[firsts[-1]]) > PHASE_TOLERANCE * prices[firsts[-1]]:
            firsts.append(age)
    return [*firsts, len(prices)]
