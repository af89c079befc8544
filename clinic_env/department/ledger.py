"""The ledger of an episode, the statistics that add up over episodes, and the figures that they give."""

import math
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from clinic_env.arrays import Floats, Ints
from clinic_env.department.description import Department
from clinic_env.department.instance import Calendar, Instance, Patient, patient_at
from clinic_env.department.rules import Rules
from clinic_env.department.transition import NOWHERE, book, delays, take
from clinic_env.engine.jit import inlined
from clinic_env.service import wait_percentile

PERCENTILE = 95


class Booking(NamedTuple):
    """What became of one patient."""

    start: int  # the day of the first session, or NOWHERE if referred
    option: int  # or NOWHERE
    wait: int  # calendar days; 0 if referred
    late: int  # calendar days; 0 if referred
    cost: float


@inlined
def booking_of(rules: Rules, free: Calendar, patient: Patient, day: int, option: int) -> Booking:
    """Play `book`, and return its line of the ledger."""
    start, option, cost = book(rules, free, patient, day, option)
    wait, late = (0, 0) if start == NOWHERE else delays(rules, patient, start)
    return Booking(start, option, wait, late, cost)


@dataclass(frozen=True, eq=False)
class Totals:
    """Counts that add up over the episodes of one department, with `+`."""

    waits: Ints  # (priority, calendar days), booked patients who waited that long
    lateness: Ints  # (priority, calendar days), booked patients who were that late
    referred: Ints  # (priority,), patients
    used: Ints  # (resource,), slots taken on the days of arrivals, those of the starting calendar included
    offered: Ints  # (resource,), all slots of those days

    def __add__(self, other: "Totals") -> "Totals":
        return Totals(*(getattr(self, field.name) + getattr(other, field.name) for field in fields(self)))


@dataclass(frozen=True, eq=False)
class Ledger:
    """What became of each patient of one episode."""

    rules: Rules  # of the department
    instance: Instance  # that was played
    free: Calendar  # (resource, day), free slots at the end
    start: Ints  # (patient,), the day of the first session, or NOWHERE if referred
    option: Ints  # (patient,), or NOWHERE
    wait: Ints  # (patient,), calendar days; 0 if referred
    late: Ints  # (patient,), calendar days; 0 if referred
    costs: Floats  # (patient,), what each cost

    @property
    def cost(self) -> float:
        """The episode's cost."""
        return math.fsum(self.costs.tolist())

    def until(self, day: int) -> "Ledger":
        """Returns the ledger as it stood at the end of a `day`."""
        count = int(np.searchsorted(self.instance.columns.arrival, day, side="right"))
        free = self.instance.free.copy()
        for index in np.flatnonzero(self.start[:count] != NOWHERE).tolist():
            take(self.rules, free, patient_at(self.instance.patients, index), self.start[index], self.option[index])
        played = Instance(self.instance.free, self.instance.patients[:count])
        bookings = np.column_stack([self.start, self.option, self.wait, self.late, self.costs])
        return ledger_of(self.rules, played, free, bookings[:count])

    @property
    def totals(self) -> Totals:
        """The episode's counts."""
        rules = self.rules
        priority = rules.priority[self.instance.columns.kind]
        booked = self.start != NOWHERE
        waits, lateness = np.zeros((2, rules.priority.max() + 1, rules.wait_cost.shape[1]), np.int64)
        np.add.at(waits, (priority[booked], self.wait[booked]), 1)
        np.add.at(lateness, (priority[booked], self.late[booked]), 1)
        referred = np.bincount(priority[~booked], minlength=len(waits))
        offered = rules.capacity * rules.days
        return Totals(waits, lateness, referred, offered - self.free[:, : rules.days].sum(axis=1), offered)


def ledger_of(rules: Rules, instance: Instance, free: Calendar, bookings: list[Booking] | Floats) -> Ledger:
    *whole_numbers, costs = np.array(bookings, float).reshape(-1, len(Booking._fields)).T
    start, option, wait, late = np.array(whole_numbers, np.int64)
    return Ledger(rules, instance, free, start, option, wait, late, costs)


@dataclass(frozen=True)
class Service:
    """How some patients fared. A figure is None if it is over nobody."""

    patients: int  # booked or referred
    wait: float | None  # mean calendar days, of those booked
    late: float | None  # mean calendar days, of those booked
    late_p95: int | None  # the least lateness that 95% of those booked stay within
    on_time: float | None  # share of all; a referred patient is not on time
    referred: float | None  # share of all
    wait_p90: int | None = None  # the least wait that 90% of those booked stay within


@dataclass(frozen=True)
class Summary:
    """The figures of some episodes."""

    overall: Service  # of all patients
    priorities: dict[str, Service]  # by name
    use: dict[str, float]  # the share of each resource's slots that is taken, by its name


def summarise(department: Department, totals: Totals) -> Summary:
    """Returns the figures that the `totals` of a department's episodes give."""
    by_priority = map(_service, totals.waits, totals.lateness, totals.referred.tolist())
    return Summary(
        overall=_service(totals.waits.sum(axis=0), totals.lateness.sum(axis=0), int(totals.referred.sum())),
        priorities=dict(zip(department.priorities, by_priority, strict=True)),
        use=dict(zip(department.resource_names, (totals.used / totals.offered).tolist(), strict=True)),
    )


def _service(waits: Ints, lateness: Ints, referred: int) -> Service:
    booked = int(waits.sum())
    patients = booked + referred
    days = np.arange(len(waits))
    return Service(
        patients=patients,
        wait=int(waits @ days) / booked if booked else None,
        late=int(lateness @ days) / booked if booked else None,
        late_p95=int(np.searchsorted(100 * lateness.cumsum(), PERCENTILE * booked)) if booked else None,
        on_time=int(lateness[0]) / patients if patients else None,
        referred=referred / patients if patients else None,
        wait_p90=wait_percentile(waits),
    )
