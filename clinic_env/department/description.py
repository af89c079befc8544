"""The description of a department: validated, immutable and laid out like its TOML file.

A *day* is an open day, and the first is day 0. Closed days count only in a patient's wait and lateness.
"""

import math
from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from clinic_env import limits
from clinic_env.clinic.description import WEEKDAYS, AnyCaseWeekday, Count, Name, Price, Scaled, Section
from clinic_env.errors import suggest

Positive = Annotated[Count, Field(ge=1)]
Day = Annotated[int, Field(ge=0, le=limits.DAYS, strict=True)]
Sessions = Annotated[int, Field(ge=1, le=limits.VISIT_DAYS, strict=True)]
Weight = Annotated[float, Field(ge=limits.LEAST_WEIGHT, le=1 / limits.LEAST_WEIGHT, strict=True)]
Option = Annotated[dict[Name, Positive], Field(min_length=1)]  # the slots that a session takes, by resource


class Resource(Section):
    """Machines or staff that are all alike. Each of them has a calendar of its own."""

    name: Name
    count: int = Field(default=1, ge=1, le=limits.RESOURCES, strict=True, description="how many there are")
    slots: Positive = Field(description="of each, on an open day")
    booked_at_start: tuple[Count, ...] = Field(default=(), description="slots of each that are taken on day 0, 1, ...")


class Plan(Section):
    """A course of treatment: one session a day, on open days in a row."""

    sessions: Sessions = 1
    size: Positive = Field(default=1, description="multiplies the slots of the option")
    weight: Weight = Field(default=1.0, description="how common it is, beside the other plans of its kind")


class Kind(Section):
    """Patients who share their options and prices."""

    name: Name
    priority: Name | None = Field(default=None, description="its row in the results; by default its name")
    urgent: bool = Field(default=False, strict=True, description="whether rules keep slots free for it")
    weight: Weight = Field(default=1.0, description="how common it is, beside the other kinds")
    ready: tuple[Day, Day] = Field(default=(0, 0), description="the fewest and most days from arrival until ready")
    due: Day = Field(description="days from arrival; a later start is late")
    options: tuple[Option, ...] = Field(min_length=1, description="the ways to hold a session")
    plans: tuple[Plan, ...] = Field(default=(Plan(),), min_length=1)
    wait_cost: Price = Field(default=0.0, description="for each calendar day from arrival to the start")
    late_cost: Price = Field(description="for each calendar day from the due day to the start, besides")
    refer_cost: Price = Field(description="for a patient who fits nowhere within the lead days")


class ListedPatient(Section):
    """A patient to replay. The days count from the episode's day 0."""

    kind: Name
    arrival: Day
    ready: Day | None = Field(default=None, description="by default the earliest of the kind")
    due: Day | None = Field(default=None, description="by default that of the kind")
    sessions: Sessions = 1
    size: Positive = 1


class Department(Section):
    """A department that books single patients on several resources. Read one with `load_department`."""

    name: Name = "department"
    days: int = Field(ge=1, le=limits.DAYS, strict=True, description="on which patients arrive in an episode")
    lead_days: int = Field(
        ge=1, le=limits.LEAD_DAYS, strict=True, description="on which a course can start, the day of arrival included"
    )
    rate: float = Field(default=0.0, ge=0, le=limits.RATE, strict=True, description="mean arrivals a day, Poisson")
    cost_growth: Literal["linear", "log"] = Field(
        default="linear", description="n days cost a price times n, or with 'log' times n * log10(n + 1)"
    )
    first_day: AnyCaseWeekday = Field(default="mon", description="the weekday on which an episode starts")
    closed_days: tuple[AnyCaseWeekday, ...] = Field(default=(), description="weekdays without sessions or arrivals")
    holidays: tuple[Positive, ...] = Field(
        default=(), max_length=limits.DAYS, description="further closed calendar days; the episode's first is 1"
    )
    warm_up_days: Day = Field(default=0, description="days of earlier arrivals, who fill the starting calendar")
    longest_course: Sessions = Field(default=1, description="sessions to allow for, if more than any plan has")
    scaled: Scaled | None = Field(default=None, description="What `demand_scale` did. It changes nothing further.")
    resource: tuple[Resource, ...] = Field(min_length=1, description="One block for each type of machine or staff.")
    kind: tuple[Kind, ...] = Field(
        min_length=1, max_length=limits.CLASSES, description="One block for each kind of patient."
    )
    patients: tuple[ListedPatient, ...] = Field(
        default=(), description="if given, every episode replays these, in place of random arrivals"
    )

    def __hash__(self) -> int:
        return hash(self.model_dump_json(warnings=False, include={"name", "days", "rate", "resource"}))

    @property
    def demand_scale(self) -> float:
        """By how much the `rate` has been multiplied.

        `load_department(department, {"demand_scale": 1})` gives the unscaled department.
        """
        return self.scaled.by if self.scaled else 1.0

    @property
    def resource_names(self) -> tuple[str, ...]:
        """The name of each single resource, such as "linac 3", in the order of every array's axis of resources."""
        return tuple(
            f"{resource.name} {number}" if resource.count > 1 else resource.name
            for resource in self.resource
            for number in range(1, resource.count + 1)
        )

    @property
    def kind_names(self) -> tuple[str, ...]:
        """The names of the kinds, in the order of every array's axis of kinds."""
        return tuple(kind.name for kind in self.kind)

    @property
    def priorities(self) -> tuple[str, ...]:
        """The names of the priorities, in the order in which the kinds first name them."""
        return tuple(dict.fromkeys(kind.priority or kind.name for kind in self.kind))

    @property
    def horizon(self) -> int:
        """The days of a calendar: enough for the longest course from the latest start."""
        planned = [plan.sessions for kind in self.kind for plan in kind.plans]
        listed = [patient.sessions for patient in self.patients]
        return self.days + self.lead_days + max(self.longest_course, *planned, *listed)

    @model_validator(mode="after")
    def _check_whole(self) -> Self:
        _check_distinct("resource", [resource.name for resource in self.resource])
        _check_distinct("resource", self.resource_names)
        _check_distinct("kind", self.kind_names)
        if set(self.closed_days) == set(WEEKDAYS):
            raise ValueError("closed_days: leave at least one weekday open")
        if not (self.rate or self.patients):
            raise ValueError("nobody arrives; give a rate above 0, or a list of patients")
        self._check_sizes()
        for resource in self.resource:
            self._check_resource(resource)
        for kind in self.kind:
            self._check_kind(kind)
        for number, patient in enumerate(self.patients, 1):
            self._check_patient(f"patients.{number}", patient)
        return self

    def _check_sizes(self) -> None:
        resources = len(self.resource_names)
        if resources > limits.RESOURCES:
            raise ValueError(f"resource: there are {resources} in all, above the limit of {limits.RESOURCES}")
        if self.rate * (self.days + self.warm_up_days) > limits.EPISODE_PATIENTS:
            raise ValueError(f"rate x (days + warm_up_days) is above the limit of {limits.EPISODE_PATIENTS:,} patients")

    def _check_resource(self, resource: Resource) -> None:
        place = f"resource.{resource.name}.booked_at_start"
        if resource.booked_at_start and self.warm_up_days:
            raise ValueError(f"{place}: warm_up_days also fills the starting calendar; give only one of the two")
        if max(resource.booked_at_start, default=0) > resource.slots:
            raise ValueError(f"{place}: {max(resource.booked_at_start)} is more than a day's {resource.slots} slots")

    def _check_kind(self, kind: Kind) -> None:
        place = f"kind.{kind.name}"
        counts = {resource.name: resource.count for resource in self.resource}
        for number, option in enumerate(kind.options, 1):
            for name in option:
                if name not in counts:
                    raise ValueError(f"{place}.options.{number}: unknown resource '{name}'; {suggest(name, counts)}")
        single_options = sum(math.prod(counts[name] for name in option) for option in kind.options)
        if single_options > limits.OPTIONS:
            raise ValueError(f"{place}.options: make {single_options:,} choices, above the limit of {limits.OPTIONS}")
        fewest, most = kind.ready
        if fewest > most:
            raise ValueError(f"{place}.ready: give the fewest days first, as in [{most}, {fewest}]")
        if most >= self.lead_days:
            raise ValueError(f"{place}.ready: {most} days leave no start within the {self.lead_days} lead_days")
        for number, plan in enumerate(kind.plans, 1):
            self._check_size(f"{place}.plans.{number}", kind, plan.size)

    def _check_patient(self, place: str, patient: ListedPatient) -> None:
        if patient.kind not in self.kind_names:
            raise ValueError(f"{place}.kind: unknown kind '{patient.kind}'; {suggest(patient.kind, self.kind_names)}")
        if patient.arrival >= self.days:
            raise ValueError(f"{place}.arrival: day {patient.arrival} is after the last, which is day {self.days - 1}")
        for key, day in (("ready", patient.ready), ("due", patient.due)):
            if day is not None and day < patient.arrival:
                raise ValueError(f"{place}.{key}: day {day} is before the arrival, on day {patient.arrival}")
        if patient.ready is not None and patient.ready >= patient.arrival + self.lead_days:
            raise ValueError(f"{place}.ready: day {patient.ready} leaves no start within {self.lead_days} lead_days")
        self._check_size(place, self.kind[self.kind_names.index(patient.kind)], patient.size)

    def _check_size(self, place: str, kind: Kind, size: int) -> None:
        slots = {resource.name: resource.slots for resource in self.resource}
        if not any(all(size * taken <= slots[name] for name, taken in option.items()) for option in kind.options):
            raise ValueError(f"{place}: a session of size {size} needs more slots than a day has, under every option")


def _check_distinct(block: str, names: Sequence[str]) -> None:
    seen = set()
    for name in names:
        if name.strip().casefold() in seen:
            raise ValueError(f"{block}.{name}.name: another {block} has this name")
        seen.add(name.strip().casefold())
