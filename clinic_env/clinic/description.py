"""The description of a clinic: validated, immutable and laid out like its TOML file."""

from typing import Annotated, Any, Literal, Self, get_args

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from clinic_env import limits
from clinic_env.errors import InputError, suggest

Booking = Literal["postponed", "on_arrival"]  # a booking rule: "postponed" or "on_arrival"
BOOKINGS: tuple[Booking, ...] = get_args(Booking)
Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)
AnyCaseWeekday = Annotated[Weekday, BeforeValidator(lambda day: day.lower() if isinstance(day, str) else day)]
LEVEL_CUT_OFF = 6  # standard deviations of the drifting level's logarithm, beyond which the tail is below 1e-9

Price = Annotated[float, Field(ge=0, le=limits.PRICE, strict=True)]
Share = Annotated[float, Field(ge=0, le=1, strict=True)]
Count = Annotated[int, Field(ge=0, le=limits.PATIENTS_A_DAY, strict=True)]
Name = Annotated[str, Field(min_length=1, max_length=200)]


class Section(BaseModel):
    """A table of a clinic file."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """A pickle from an earlier release lacks the newer fields, which then have their defaults."""
        values = {key: state["__dict__"].get(key, field.default) for key, field in type(self).model_fields.items()}
        super().__setstate__(state | {"__dict__": values})


def feature(default: Any, description: str, example: str, **rules: Any) -> Any:
    """A field that is off by default. Where it is off, files and results leave it out."""
    return Field(default=default, description=description, examples=[example], **rules)


class Stream(Section):
    """Daily arrivals: Poisson, or negative binomial where `dispersion` is above 1."""

    rate: float = Field(ge=0, le=limits.RATE, strict=True, description="mean arrivals a day")
    weekday: tuple[Annotated[float, Field(ge=0, strict=True)], ...] | None = feature(
        None, "multiplies the rate, Monday first", "[1.2, 1.1, 1.0, 1.0, 1.0, 0.9, 0.8]"
    )
    dispersion: float = Field(
        default=1.0,
        ge=1,
        le=limits.DISPERSION,
        strict=True,
        description="variance / mean: 1 is Poisson, more is negative binomial",
    )

    @model_validator(mode="after")
    def _check_weekdays(self) -> Self:
        if self.weekday is not None and len(self.weekday) != 7:
            raise ValueError(f"weekday has {len(self.weekday)} factors; give 7, Monday first")
        if max(self.means) > limits.RATE:
            raise ValueError(f"rate x weekday is above the limit of {limits.RATE:,} patients a day")
        return self

    @property
    def means(self) -> tuple[float, ...]:
        """(weekday,), patients a day, Monday first."""
        return tuple(self.rate * factor for factor in self.weekday or (1.0,) * 7)


class Emergency(Stream):
    refer_cost: Price = Field(description="for each emergency beyond the day's slots")


class Inpatient(Stream):
    overtime_cost: Price = Field(description="for each inpatient beyond tomorrow's slots")


class OnArrival(Section):
    refer_cost: Price
    book_cost: tuple[Price, ...] = Field(min_length=1, max_length=limits.LEAD_DAYS, description="1, 2, ... days ahead")


class Postponed(Section):
    stay: tuple[Share, ...] = Field(description="the chance of staying on entering the stage")
    leave_cost: tuple[Price, ...] = Field(description="for each patient who gives up")
    refer_cost: tuple[Price, ...]  # (stage,)
    book_cost: tuple[tuple[Price, ...], ...]  # (stage, lead day)


class NoShow(Section):
    probability: tuple[Share, ...] = Field(
        min_length=1,
        description="of missing an appointment 1, 2, ... days after the request; the last holds from then on",
    )
    cost: Price


class Outpatient(Stream):
    name: Name
    on_arrival: OnArrival = Field(description="Prices when each request is answered at once.")
    postponed: Postponed = Field(description="Prices when requests wait in the queue: one entry or row for each stage.")
    no_show: NoShow | None = feature(
        None, "Booked patients who do not come.", "{ probability = [0.02, 0.04, 0.06], cost = 5.0 }"
    )
    visit: tuple[Annotated[Count, Field(ge=1)], ...] = feature(
        (1,),
        "slots on the booked day and on the open days that follow it",
        "[2, 1, 1]",
        min_length=1,
        max_length=limits.VISIT_DAYS,
    )
    observed_wait: float | None = Field(
        default=None,
        ge=0,
        strict=True,
        description="mean days from request to appointment in the real clinic; for reports alone",
    )
    target_days: int | None = feature(
        None, "a longer wait counts as late; it changes no cost", "14", ge=0, le=limits.DAYS, strict=True
    )

    # A target only says how waits are judged. So a clinic equals its stored copy from before targets were kept.
    def __eq__(self, other: object) -> bool:
        return isinstance(other, Outpatient) and self._without_target() == other._without_target()

    def __hash__(self) -> int:
        return hash(self._without_target())

    def _without_target(self) -> tuple[Any, ...]:
        return tuple(value for key, value in vars(self).items() if key != "target_days")


class Overbooking(Section):
    slots: Count = Field(description="the most that may be booked beyond an open day's outpatient slots")
    overtime_cost: Price = Field(description="for each slot's length of work beyond them")
    duration_spread: float = Field(
        default=0.0,
        ge=0,
        le=limits.DURATION_SPREAD,
        strict=True,
        description="standard deviation of the time that a booked slot takes, in slots",
    )


class Drift(Section):
    spread: float = Field(
        ge=0, le=limits.DRIFT_SPREAD, strict=True, description="standard deviation of the level's logarithm"
    )
    persistence: Share = Field(description="the correlation of that logarithm from one day to the next")


class Origin(Section):
    file: Name
    base: Name = Field(description="the clinic that all else was taken from")
    fitted: tuple[Name, ...] = Field(description="the keys whose values come from the file")


class Scaled(Section):
    by: float = Field(gt=0, strict=True, description="the demand_scale, which the rates include already")
    rates: tuple[Annotated[float, Field(ge=0, strict=True)], ...] = Field(description="what they were before")


class Slots(Section):
    """The slots set aside each day. The rest of the capacity is for outpatients."""

    inpatient: Count
    emergency: Count


class SlotsByRule(Section):
    on_arrival: Slots | None = Field(
        default=None, description="Slots set aside under each rule. Without them, `clinic compare` solves for the best."
    )
    postponed: Slots | None = None


class Clinic(Section):
    """A diagnostic clinic. Read one with `load_clinic`, which also makes changed copies."""

    name: Name = "clinic"
    days: int = Field(ge=1, le=limits.DAYS, strict=True, description="in an episode")
    capacity: Count = Field(description="slots a day, for all patients")
    queue_days: int = Field(
        ge=1,
        le=limits.QUEUE_DAYS,
        strict=True,
        description="stages of the queue; 1 means that nobody is held overnight",
    )
    book_past_last_day: bool = Field(
        default=True, strict=True, description="false: no appointment is later than the day after the last"
    )
    first_day: AnyCaseWeekday = Field(default="mon", description="the weekday on which an episode starts")
    closed_days: tuple[AnyCaseWeekday, ...] = Field(
        default=(), description='weekdays without outpatient slots, such as ["sat", "sun"]'
    )
    holidays: tuple[Annotated[Count, Field(ge=1)], ...] = feature(
        (), "further days without outpatient slots; the first day is 1", "[12, 13]", max_length=limits.DAYS
    )
    booked_at_start: tuple[Count, ...] = feature(
        (),
        "outpatient slots already taken 1, 2, ... days after the first",
        "[10, 9, 6]",
        max_length=limits.LEAD_DAYS + limits.VISIT_DAYS,
    )
    idle_cost: Price = feature(0.0, "for each slot that is open to outpatients and stays empty", "2.0")
    overbooking: Overbooking | None = feature(
        None, "Booking beyond the slots, and the overtime that follows.", "{ slots = 3, overtime_cost = 3.5 }"
    )
    drift: Drift | None = feature(
        None,
        "A hidden level of mean 1 that multiplies all rates, and wanders.",
        "{ spread = 0.05, persistence = 0.97 }",
    )
    origin: Origin | None = Field(
        default=None, description="What `clinic fit` read. Reports show it, and it changes nothing."
    )
    scaled: Scaled | None = Field(default=None, description="What `demand_scale` did. It changes nothing further.")
    emergency: Emergency
    inpatient: Inpatient
    outpatient: tuple[Outpatient, ...] = Field(
        min_length=1, max_length=limits.CLASSES, description="One such block for each class of outpatients."
    )
    slots: SlotsByRule = SlotsByRule()

    @model_validator(mode="after")
    def _check_whole(self) -> Self:
        names = [name.strip().casefold() for name in self.stream_names]
        for index, patients in enumerate(self.outpatient, 2):
            if names[index] in names[:index]:
                raise ValueError(f"outpatient.{patients.name}.name: another stream has this name")
            self._check_tables(patients)
        cells = self.days * len(self.outpatient) * self.queue_days * self.lead_days
        if cells > limits.CELLS:
            raise ValueError(
                f"days x classes x queue_days x lead days is {cells:,}, above the limit of {limits.CELLS:,}"
            )
        self._check_visits()
        if max(max(stream.means) for stream in self.streams) * self.highest_level > limits.RATE:
            raise ValueError(f"drift.spread: it can take a rate above the limit of {limits.RATE:,} patients a day")
        spread = sum((mean * s.dispersion) ** 0.5 + s.dispersion for s in self.streams for mean in set(s.means))
        if spread > limits.SPREAD:
            raise ValueError("rates x dispersions are too large, over all streams and weekdays, to be sampled")
        for booking in BOOKINGS:
            slots = getattr(self.slots, booking)
            if slots and slots.inpatient + slots.emergency > self.capacity:
                raise ValueError(
                    f"slots.{booking}: {slots.inpatient} inpatient and {slots.emergency} emergency slots "
                    f"exceed the capacity of {self.capacity}"
                )
        return self

    def _check_tables(self, patients: Outpatient) -> None:
        place = f"outpatient.{patients.name}"
        for key, table in patients.postponed:
            if len(table) < self.queue_days:
                raise ValueError(
                    f"{place}.postponed.{key}: has {len(table)} stages, but queue_days is {self.queue_days}"
                )
        rows = {f"postponed.book_cost, row {n}": row for n, row in enumerate(patients.postponed.book_cost, 1)}
        for key, row in {"on_arrival.book_cost": patients.on_arrival.book_cost, **rows}.items():
            if len(row) != self.lead_days:
                raise ValueError(
                    f"{place}.{key}: has {len(row)} prices, but the first on_arrival.book_cost has "
                    f"{self.lead_days}; every row needs one price for each lead day"
                )

    def _check_visits(self) -> None:
        most = self.capacity + (self.overbooking.slots if self.overbooking else 0)
        for patients in self.outpatient:
            if max(patients.visit) > max(most, 1):
                raise ValueError(
                    f"outpatient.{patients.name}.visit: a part of {max(patients.visit)} slots fits no day, "
                    f"as one holds {most} at most"
                )
        if most > limits.PATIENTS_A_DAY:
            raise ValueError(f"capacity and overbooking.slots add up to more than {limits.PATIENTS_A_DAY:,}")
        parts = sum(len(patients.visit) for patients in self.outpatient)
        if (self.days + self.lead_days) * parts > limits.CELLS:
            raise ValueError(f"(days + lead days) x the days of all visits is above the limit of {limits.CELLS:,}")
        is_open = self.open_days(len(self.booked_at_start) + 1)
        for day, taken in enumerate(self.booked_at_start, 1):
            if taken and not is_open[day]:
                raise ValueError(
                    f"booked_at_start.{day}: must be 0, as the clinic is closed {day} days after the first"
                )

    def weekdays(self, days: int) -> NDArray[np.int64]:
        """Returns the weekday of each of the first `days` days. Monday is 0."""
        return (np.arange(days) + WEEKDAYS.index(self.first_day)) % 7

    def open_days(self, days: int) -> NDArray[np.bool_]:
        """Returns which of the first `days` days have outpatient slots. This is the one source of closures."""
        closed = np.isin(self.weekdays(days), [WEEKDAYS.index(day) for day in self.closed_days])
        return ~(closed | np.isin(np.arange(days) + 1, self.holidays))

    @property
    def highest_level(self) -> float:
        """The most by which drift multiplies the rates."""
        if not self.drift:
            return 1.0
        return float(np.exp(LEVEL_CUT_OFF * self.drift.spread - self.drift.spread**2 / 2))

    @property
    def demand_scale(self) -> float:
        """By how much the outpatients' rates have been multiplied.

        `load_clinic(clinic, {"demand_scale": 1})` gives the unscaled clinic.
        """
        return self.scaled.by if self.scaled else 1.0

    @property
    def has_visits(self) -> bool:
        """Whether a booking can be anything but one slot of a fixed length."""
        return self.overbooking is not None or any(patients.visit != (1,) for patients in self.outpatient)

    @property
    def lead_days(self) -> int:
        """How many days ahead a patient can be booked."""
        return len(self.outpatient[0].on_arrival.book_cost)

    @property
    def class_names(self) -> tuple[str, ...]:
        """The names of the outpatient classes, in the order of every array's axis of classes."""
        return tuple(patients.name for patients in self.outpatient)

    @property
    def target_days(self) -> tuple[int | None, ...]:
        """Each class's waiting target in days, or None where it has none. Targets do not count in `==`."""
        return tuple(patients.target_days for patients in self.outpatient)

    @property
    def streams(self) -> tuple[Stream, ...]:
        """Emergencies, inpatients, then the outpatient classes: the columns of a demand path."""
        return (self.emergency, self.inpatient, *self.outpatient)

    @property
    def stream_names(self) -> tuple[str, ...]:
        """The names of the `streams`."""
        return ("emergency", "inpatient", *self.class_names)

    @property
    def weekly(self) -> bool:
        """Whether the weekday matters, and so is observed."""
        return bool(self.closed_days) or any(stream.weekday for stream in self.streams)

    def stages(self, booking: Booking) -> int:
        """Returns the number of stages of the queue under a booking rule. On arrival there is one."""
        return self.queue_days if check_booking(booking) == "postponed" else 1

    def slots_for(self, booking: Booking) -> Slots:
        """Returns the slots that are set aside under a booking rule. A clinic that lacks them is refused."""
        slots: Slots | None = getattr(self.slots, check_booking(booking))
        if slots is None:
            raise InputError(
                f"clinic '{self.name}' has no [slots.{booking}]; `clinic solve --booking {booking}` finds the best ones"
            )
        return slots

    def with_slots(self, booking: Booking, slots: Slots) -> "Clinic":
        """Returns a copy with other slots for one booking rule."""
        if slots.inpatient + slots.emergency > self.capacity:
            raise InputError(f"slots ({slots}) exceed the capacity of {self.capacity}")
        by_rule = self.slots.model_copy(update={check_booking(booking): slots})
        return self.model_copy(update={"slots": by_rule})


def check_booking(booking: str) -> Booking:
    for known in BOOKINGS:
        if booking == known:
            return known
    raise InputError(f"unknown booking rule '{booking}'; {suggest(str(booking), BOOKINGS)}")
