"""A clinic under one booking rule, as arrays. This is the one calendar, and `prices` are the one set of prices."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from clinic_env.arrays import Floats, Ints
from clinic_env.clinic import Booking, Clinic, Slots
from clinic_env.clinic.prices import Prices
from clinic_env.clinic.reading import check_clinic
from clinic_env.engine.types import Columns


class Room(NamedTuple):
    """Outpatient slots by calendar day, without the released ones."""

    slots: Ints  # the day's own; work beyond them is overtime
    taken: Ints  # before the episode starts
    regular: Ints  # the slots less those taken, and never below 0
    free: Ints  # the same with overbooking: what can be booked

    def after(self, day: int) -> "Room":
        return Room(*(by_day[day + 1 :] for by_day in self))

    def left(self, day: int, free: Any, absent: Any) -> "Room":
        """The room after `day`, if bookings leave `free` slots at first. `taken` is then the work to expect."""
        room, shown = Room(*(by_day.astype(float) for by_day in self.after(day))), slice(len(free))
        booked = room.free[shown] - free
        room.taken[shown] += booked - absent
        room.regular[shown] -= booked
        room.free[shown] = free
        return room


@dataclass(frozen=True, eq=False)
class Terms:
    """Days count from 0. A decision on day t books first parts on calendar days t + 1 to t + lead days.

    The calendar runs on for another episode's length, so that a planner's window never leaves it.
    """

    clinic: Clinic
    booking: Booking
    stay: Floats  # (class, stage), chance of staying on entering the stage
    leave_cost: Floats  # (class, stage)
    refer_cost: Floats  # (class, stage)
    book_cost: Floats  # (class, stage, lead day)
    no_show: Floats  # (class, stage, lead day), chance of missing the appointment
    no_show_cost: Floats  # (class,)
    waited: Ints  # (stage, lead day), days from request to appointment
    visit: Ints  # (class, part), slots; 0 after a visit's end
    weekday: Ints  # (calendar day,), Monday is 0
    is_open: NDArray[np.bool_]  # (calendar day,), whether it has outpatient slots
    can_start: NDArray[np.bool_]  # (calendar day,), whether a first part can be booked on it
    taken: Ints  # (calendar day,), slots booked at the start
    releases: NDArray[np.bool_]  # (day,), whether tomorrow's spare inpatient slots open to outpatients

    @property
    def shape(self) -> tuple[int, int, int]:
        """Classes, stages and lead days."""
        classes, stages, lead_days = self.book_cost.shape
        return classes, stages, lead_days

    @cached_property
    def columns(self) -> Columns:
        return Columns.of(*self.shape, overbooks=self.clinic.overbooking is not None)

    def block(self, rows: NDArray[Any], name: str) -> NDArray[Any]:
        """The view of a ledger's `rows`, (..., column), that holds one kind of count, in its own shape."""
        classes, stages, _ = self.shape
        shapes: dict[str, tuple[int, ...]] = {"arrived": (classes + 2,), "no_shows": (classes,), "booked": self.shape}
        shapes |= dict.fromkeys(("left", "referred", "held"), (classes, stages))
        index = Columns._fields.index(name)
        counts = rows[..., self.columns[index] : self.columns[index + 1]]
        if not counts.shape[-1]:  # it is not kept without overbooking
            return self.block(rows, "idle") if name == "unbooked" else np.zeros(rows.shape[:-1], rows.dtype)
        return counts.reshape(rows.shape[:-1] + shapes.get(name, ()))

    @cached_property
    def prices(self) -> Prices:
        return Prices(self)

    def room(self, slots: Slots) -> Room:
        return self.room_at(self.clinic.capacity - slots.inpatient - slots.emergency)

    def room_at(self, outpatient_slots: Any, days: Ints | slice = slice(None)) -> Room:
        """`outpatient_slots` may be an array that broadcasts with the days."""
        beyond = self.clinic.overbooking.slots if self.clinic.overbooking else 0
        is_open, taken = self.is_open[days].astype(np.int64), self.taken[days]
        own, bookable = is_open * outpatient_slots, is_open if self.has_courses else self.can_start[days]
        return Room(own, taken, np.maximum(own - taken, 0), np.maximum(own + beyond - taken, 0) * bookable)

    def released(self, slots: Slots, demand: NDArray[np.number]) -> NDArray[np.number]:
        """(..., day), slots released for the next day, from `demand`: (..., day, stream)."""
        return np.maximum(slots.inpatient - demand[..., 1], 0) * self.releases

    @property
    def has_courses(self) -> bool:
        return self.visit.shape[1] > 1

    @cached_property
    def part_days(self) -> Ints:
        """(first day, part): the calendar days of a visit. Where none can start, they mean nothing."""
        firsts, parts = np.arange(2 * self.clinic.days + self.shape[2] + 1), np.arange(self.visit.shape[1])
        opened = np.append(np.flatnonzero(self.is_open), 0)
        days = np.take(opened, np.searchsorted(opened[:-1], firsts)[:, None] + parts, mode="clip")
        return np.ascontiguousarray(np.where(self.can_start[firsts, None], days, firsts[:, None]))

    @cached_property
    def window(self) -> int:
        """How many days ahead a booking can reach: the lead days, unless visits last several days."""
        firsts = np.arange(1, self.clinic.days + self.shape[2])
        return self.shape[2] + int((self.part_days[firsts, -1] - firsts).max())

    @property
    def last_day(self) -> int:
        """The last calendar day on which anyone can be booked."""
        return max(self.clinic.days - 1 + self.window, len(self.clinic.booked_at_start))

    def footprint(self, day: int) -> Ints:
        """(class, lead day, window day): the slots that a booking made on `day` takes; none if it cannot be made."""
        classes, _, lead_days = self.shape
        firsts, slots = day + 1 + np.arange(lead_days), np.zeros((classes, lead_days, self.window), np.int64)
        (leads,) = np.nonzero(self.can_start[firsts])
        slots[:, leads[:, None], self.part_days[firsts[leads]] - day - 1] = self.visit[:, None, :]
        return slots

    def slots_of(self, booked: NDArray[Any], days: Ints) -> Floats:
        """(lane, window day): the slots that `booked`, (lane, class, stage, lead day), takes on each lane's day."""
        by_class, slots = booked.sum(axis=2).reshape(len(days), -1), np.zeros((len(days), self.window))
        for day in set(days.tolist()) - {self.clinic.days}:
            slots[days == day] = by_class[days == day] @ self.footprint(day).reshape(-1, self.window).astype(float)
        return slots

    def filled(self, booked: NDArray[Any]) -> NDArray[Any]:
        """(..., calendar day): the slots that `booked`, (..., day, class, stage, lead day), takes."""
        *episodes, days, classes, _, lead_days = booked.shape
        starts, by_lead = np.zeros((*episodes, days + lead_days, classes)), booked.sum(axis=-2)
        for lead in range(lead_days):
            starts[..., lead + 1 : lead + 1 + days, :] += by_lead[..., lead]
        (firsts,), slots = np.nonzero(self.can_start[: days + lead_days]), np.zeros((*episodes, self.last_day + 2))
        firsts = firsts[firsts > 0]
        for part, sizes in enumerate(self.visit.T):
            slots[..., self.part_days[firsts, part]] += starts[..., firsts, :] @ sizes
        return slots


@lru_cache(maxsize=32)
def terms_of(clinic: Clinic, booking: Booking) -> Terms:
    """On arrival is the postponed rule with one stage, nobody leaving and no slots released."""
    check_clinic(clinic)
    stages, classes = clinic.stages(booking), clinic.outpatient
    if booking == "postponed":
        stay, leave_cost, refer_cost, book_cost = (
            np.array([getattr(patients.postponed, key)[:stages] for patients in classes], dtype=float)
            for key in ("stay", "leave_cost", "refer_cost", "book_cost")
        )
    else:
        stay, leave_cost = np.ones((len(classes), 1)), np.zeros((len(classes), 1))
        refer_cost = np.array([[patients.on_arrival.refer_cost] for patients in classes], dtype=float)
        book_cost = np.array([[patients.on_arrival.book_cost] for patients in classes], dtype=float)

    waited = np.add.outer(np.arange(stages), np.arange(1, clinic.lead_days + 1))
    no_show, no_show_cost = np.zeros(book_cost.shape), np.zeros(len(classes))
    visit = np.zeros((len(classes), max(len(patients.visit) for patients in classes)), np.int64)
    for index, patients in enumerate(classes):
        visit[index, : len(patients.visit)] = patients.visit
        if patients.no_show:
            no_show[index] = np.take(patients.no_show.probability, waited - 1, mode="clip")
            no_show_cost[index] = patients.no_show.cost

    longest_visit = 7 * (visit.shape[1] + len(clinic.holidays))  # with one open day a week
    length = 2 * clinic.days + clinic.lead_days + longest_visit + len(clinic.booked_at_start) + 2
    is_open, taken = clinic.open_days(length), np.zeros(length, np.int64)
    can_start = is_open & (clinic.book_past_last_day | (np.arange(length) <= clinic.days))
    taken[1 : len(clinic.booked_at_start) + 1] = clinic.booked_at_start

    terms = Terms(
        clinic=clinic,
        booking=booking,
        stay=stay,
        leave_cost=leave_cost,
        refer_cost=refer_cost,
        book_cost=book_cost,
        no_show=no_show,
        no_show_cost=no_show_cost,
        waited=waited,
        visit=visit,
        weekday=clinic.weekdays(length),
        is_open=is_open if clinic.has_visits else can_start,
        can_start=can_start,
        taken=taken,
        releases=is_open[1 : clinic.days + 1] & (booking == "postponed"),
    )
    for value in vars(terms).values():
        if isinstance(value, np.ndarray):
            value.flags.writeable = False  # every caller shares the cached arrays
    return terms
