"""The linear program with the variance of no-shows, which the perfect-information bound leaves out.

Who comes is uncertain, so a day's expected overtime is higher than it would be at its expected work. These planes hold:

    overtime >= slope x work + weight x variance - offset

A booking of s slots with the no-show chance q adds s^2 q (1 - Q) to `variance`, where Q is the highest chance of any
visit of s slots. Both sides are then linear in each patient's q. So a plane that holds where every q is 0 or Q holds
for all bookings, and those cases are few enough to list.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from clinic_env import Terms
from clinic_env.arrays import Floats
from clinic_env.clinic.calendar import Room
from solvers import overtime
from solvers.builder import Index, MatrixBuilder
from solvers.program import Program, worth_booking

MAX_CASES = 10_000_000  # of a day's bookings; a larger clinic gets no planes, which can only lower its bound
SLOPES = overtime.slopes_of(1.0)[:-1]

Risks = tuple[tuple[int, float], ...]  # each size of visit, in slots, and the highest no-show chance of that size


def risks_of(terms: Terms) -> Risks:
    """The visits whose no-shows are counted. There are none without overbooking, with courses, or in a large clinic."""
    sizes = terms.visit[:, 0]
    highest = np.where(worth_booking(terms), terms.no_show, 0).max(axis=(1, 2))
    risks = tuple((int(size), float(highest[sizes == size].max())) for size in np.unique(sizes[highest > 0]))
    most = max(terms.clinic.capacity + terms.overbooking_slots, int(terms.taken.max()))
    cases = most * math.prod(most // size + 1 for size, _ in risks)
    return risks if terms.clinic.overbooking and not terms.has_courses and cases <= MAX_CASES else ()


def weights_of(risks: Risks, slots: int, spread: float) -> Floats:
    """(plane,): the weights of the variance, for a day of about so many `slots`. Any would be valid.

    Overtime grows with the standard deviation of the work. These follow its chord, from no variance to the most.
    """
    of_durations = spread**2 * slots
    of_no_shows = slots * max(size * chance for size, chance in risks)
    density = np.exp(-(ndtri(SLOPES) ** 2) / 2) / np.sqrt(2 * np.pi)
    return density / (np.sqrt(of_durations) + np.sqrt(of_durations + of_no_shows))


@lru_cache(maxsize=4096)
def offsets_of(risks: Risks, weights: tuple[float, ...], limit: int, most: int, spread: float) -> Floats:
    """(plane,): the least offsets that hold on a day with at `most` so many slots booked, and overtime from `limit`."""
    sure = np.arange(most + 1)  # the slots of those who are sure to come
    # A mix is a number of patients of each risk. Each has its slots, its work and its variance.
    mixes = np.zeros((1, 3))
    expected = overtime.expected_overtime(sure, limit, spread)[None]  # (mix, sure slots)
    for size, chance in risks:
        one_patient = np.array([size, size * (1 - chance), size**2 * chance * (1 - chance)])
        by_count = [expected]
        for _ in range(most // size):
            by_count.append(chance * by_count[-1] + (1 - chance) * np.roll(by_count[-1], -size, axis=1))
        expected = np.vstack(by_count)
        mixes = np.vstack([mixes + count * one_patient for count in range(len(by_count))])
    mix, sure_slots = np.nonzero(mixes[:, :1] + sure <= most)
    work, variance, expected = mixes[mix, 1] + sure_slots, mixes[mix, 2], expected[mix, sure_slots]
    planes = zip(SLOPES, weights, strict=True)
    return np.array([np.max(slope * work + weight * variance - expected) for slope, weight in planes])


class ProgramWithNoShows(Program):
    """`Program`, with a variable `variance` and the rows `plane` for each day on which overtime is charged."""

    def _add_overtime(self, builder: MatrixBuilder, later_slots: Index) -> None:
        super()._add_overtime(builder, later_slots)
        terms = self.terms
        self.risks = risks_of(terms)
        if not self.risks:
            return
        own_slots = terms.room(terms.clinic.slots_for(terms.booking)).slots.max()
        self.weights = weights_of(self.risks, max(own_slots, 1), self.spread)
        sizes = self._first_part_slots
        highest = np.reshape([dict(self.risks).get(size, 0.0) for size in sizes.ravel().tolist()], sizes.shape)

        variance = builder.variables(self._is_final)
        summed = builder.rows(self._is_final, equal=True)
        builder.add(summed, variance, 1.0)
        builder.add(summed[self._start_day], self.book, -(sizes**2) * terms.no_show * (1 - highest))
        self.plane = builder.rows(np.outer(self._is_final, SLOPES > 0))
        builder.add(self.plane, self.work[:, None], SLOPES)
        builder.add(self.plane, variance[:, None], self.weights)
        builder.add(self.plane, self.overtime[:, None], -1.0)

    def right_side(self, entering: Floats, room: Room, released: NDArray[np.number]) -> Floats:
        """As `Program.right_side`, for a single episode."""
        side = super().right_side(entering, room, released)
        if self.risks:
            extra = np.pad(released, (0, self.span - self.days))
            for date in np.flatnonzero(self._is_final):
                limit = int(room.slots[date] + extra[date])
                most = int(room.taken[date] + room.free[date] + extra[date])
                side[self.plane[date]] = offsets_of(self.risks, tuple(self.weights), limit, most, self.spread)
        return side
