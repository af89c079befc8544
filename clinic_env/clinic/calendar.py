"""The one calendar: which dates are open, how many slots each has, and which of them a visit takes.

Dates count from 0, which is the episode's first day. A decision on day t books visits that start on the dates t + 1 to
t + lead days. The calendar runs on for another episode's length, so that a planner's window never leaves it.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from clinic_env.arrays import Flags, Floats, Ints
from clinic_env.clinic.description import Clinic, Slots


class Room(NamedTuple):
    """Each date's outpatient slots, without the released ones."""

    slots: Ints  # the date's own; work beyond them is overtime
    taken: Ints  # those booked before the episode starts
    regular: Ints  # the slots less those taken, and never below 0
    free: Ints  # the same with overbooking: what can be booked

    def after(self, day: int) -> "Room":
        """The room from the day after `day` on."""
        return Room(*(by_date[day + 1 :] for by_date in self))

    def left(self, day: int, free: Any, absent: Any, added: Any = 0) -> "Room":
        """The room after `day`, if bookings leave `free` slots on its first dates.

        `absent` is the booked slots that no-shows are expected to leave empty, and `taken` is then the work to expect.
        `added` is the slots that extensions have added to those dates.
        """
        room = Room(*(by_date.astype(float) for by_date in self.after(day)))
        shown = slice(len(free))
        booked = room.free[shown] + added - free
        room.slots[shown] = np.maximum(room.slots[shown] + added, 0)
        room.taken[shown] += booked - absent
        room.regular[shown] += added - booked
        room.free[shown] = free
        return room


@dataclass(frozen=True, eq=False)
class Calendar:
    """A clinic's dates, and the visits of its classes."""

    clinic: Clinic
    visit: Ints  # (class, part), slots; 0 after a visit's end
    weekday: Ints  # (date,), Monday is 0
    is_open: Flags  # (date,), whether it has outpatient slots
    can_start: Flags  # (date,), whether a visit can start on it
    taken: Ints  # (date,), slots booked at the start

    @property
    def takes_added_slots(self) -> Flags:
        """(date,): where slots that an extension adds can be booked. A course skips the closed days."""
        return self.can_start if self.has_courses else _within_horizon(self.clinic, len(self.can_start))

    def room(self, slots: Slots) -> Room:
        """Returns the outpatient slots of every date, when `slots` are set aside for inpatients and emergencies."""
        return self.room_at(self.clinic.capacity - slots.inpatient - slots.emergency)

    def room_at(self, outpatient_slots: Any, days: Ints | slice = slice(None)) -> Room:
        """Returns the same for `outpatient_slots` a day, on the dates `days`. The two may be arrays that broadcast."""
        is_open = self.is_open[days]
        taken = self.taken[days]
        own = np.where(is_open, outpatient_slots, 0)
        # The later parts of a course may lie on dates on which no visit can start.
        bookable = is_open if self.has_courses else is_open & self.can_start[days]
        free = np.where(bookable, np.maximum(own + self.overbooking_slots - taken, 0), 0)
        return Room(slots=own, taken=taken, regular=np.maximum(own - taken, 0), free=free)

    @property
    def overbooking_slots(self) -> int:
        """The most that may be booked beyond an open day's own slots."""
        return self.clinic.overbooking.slots if self.clinic.overbooking else 0

    @property
    def has_courses(self) -> bool:
        """Whether any visit lasts several days."""
        return self.visit.shape[1] > 1

    @cached_property
    def part_days(self) -> Ints:
        """(first date, part): the dates of a visit's parts. Where no visit can start, they mean nothing."""
        first_dates = np.arange(2 * self.clinic.days + self.clinic.lead_days + 1)
        parts = np.arange(self.visit.shape[1])
        open_dates = np.flatnonzero(self.is_open)
        positions = np.searchsorted(open_dates, first_dates)[:, None] + parts
        dates = np.take(np.append(open_dates, 0), positions, mode="clip")  # the 0 serves a clinic that never opens
        starts_there = self.can_start[first_dates] & self.is_open[first_dates]
        return np.ascontiguousarray(np.where(starts_there[:, None], dates, first_dates[:, None]))

    @cached_property
    def window(self) -> int:
        """How many days ahead a booking can reach: the lead days, and the later days of the longest visit."""
        first_dates = np.arange(1, self.clinic.days + self.clinic.lead_days)
        longest_span = (self.part_days[first_dates, -1] - first_dates).max()
        return self.clinic.lead_days + int(longest_span)

    @property
    def last_day(self) -> int:
        """The last date on which anyone can be booked."""
        return max(self.clinic.days - 1 + self.window, len(self.clinic.booked_at_start))

    def footprint(self, day: int) -> Ints:
        """Returns the slots that a booking made on `day` takes, as (class, lead day, window day).

        A booking that cannot be made takes none.
        """
        first_dates = day + 1 + np.arange(self.clinic.lead_days)
        (leads,) = np.nonzero(self.can_start[first_dates])
        days_ahead = self.part_days[first_dates[leads]] - day - 1
        slots = np.zeros((len(self.visit), self.clinic.lead_days, self.window), np.int64)
        slots[:, leads[:, None], days_ahead] = self.visit[:, None, :]
        return slots

    def slots_of(self, booked: NDArray[Any], days: Ints) -> Floats:
        """Returns the slots that `booked`, (lane, class, stage, lead day), takes, as (lane, window day).

        `days` holds each lane's day.
        """
        by_class_and_lead = booked.sum(axis=2).reshape(len(days), -1)
        slots = np.zeros((len(days), self.window))
        for day in set(days.tolist()) - {self.clinic.days}:
            footprint = self.footprint(day).reshape(-1, self.window).astype(float)
            slots[days == day] = by_class_and_lead[days == day] @ footprint
        return slots

    def filled(self, booked: NDArray[Any]) -> NDArray[Any]:
        """Returns the slots that `booked`, (..., day, class, stage, lead day), takes, as (..., date)."""
        *episodes, days, classes, _, lead_days = booked.shape
        by_lead = booked.sum(axis=-2)
        starts = np.zeros((*episodes, days + lead_days, classes))  # patients, by the date on which their visit starts
        for lead in range(lead_days):
            starts[..., lead + 1 : lead + 1 + days, :] += by_lead[..., lead]
        first_dates = 1 + np.flatnonzero(self.can_start[1 : days + lead_days])
        slots = np.zeros((*episodes, self.last_day + 2))
        for part, slots_by_class in enumerate(self.visit.T):
            slots[..., self.part_days[first_dates, part]] += starts[..., first_dates, :] @ slots_by_class
        return slots


def calendar_of(clinic: Clinic) -> Calendar:
    """The calendar that a clinic's file describes."""
    parts = max(len(patients.visit) for patients in clinic.outpatient)
    visit = np.zeros((len(clinic.outpatient), parts), np.int64)
    for index, patients in enumerate(clinic.outpatient):
        visit[index, : len(patients.visit)] = patients.visit

    longest_visit = 7 * (parts + len(clinic.holidays))  # in days, with one open day a week
    dates = 2 * clinic.days + clinic.lead_days + longest_visit + len(clinic.booked_at_start) + 2
    is_open = clinic.open_days(dates)
    can_start = is_open & _within_horizon(clinic, dates)
    if not clinic.has_visits:  # then nothing at all happens on a date on which no visit can start
        is_open = can_start
    taken = np.zeros(dates, np.int64)
    taken[1 : len(clinic.booked_at_start) + 1] = clinic.booked_at_start
    return Calendar(clinic, visit, clinic.weekdays(dates), is_open, can_start, taken)


def _within_horizon(clinic: Clinic, dates: int) -> Flags:
    """(date,): those on which `book_past_last_day` lets a visit start."""
    return clinic.book_past_last_day | (np.arange(dates) <= clinic.days)
