"""The description of a clinic: validated, immutable and laid out like its TOML file."""

from typing import Annotated, Literal, Self, get_args

from pydantic import BaseModel, ConfigDict, Field, model_validator

from clinic_env import limits
from clinic_env.errors import InputError, suggest

Booking = Literal["postponed", "on_arrival"]
BOOKINGS: tuple[Booking, ...] = get_args(Booking)
Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)

Price = Annotated[float, Field(ge=0, le=limits.PRICE, strict=True)]
Share = Annotated[float, Field(ge=0, le=1, strict=True)]
Count = Annotated[int, Field(ge=0, le=limits.PATIENTS_A_DAY, strict=True)]
Name = Annotated[str, Field(min_length=1, max_length=200)]


class Section(BaseModel):
    """A table of a clinic file."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Stream(Section):
    """Daily arrivals: Poisson, or negative binomial where `dispersion` is above 1."""

    rate: float = Field(ge=0, le=limits.RATE, strict=True)  # patients a day
    weekday: tuple[Annotated[float, Field(ge=0, strict=True)], ...] | None = None  # x rate, Monday first
    dispersion: float = Field(default=1.0, ge=1, le=limits.DISPERSION, strict=True)  # variance / mean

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
    refer_cost: Price


class Inpatient(Stream):
    overtime_cost: Price


class OnArrival(Section):
    refer_cost: Price
    book_cost: tuple[Price, ...] = Field(min_length=1, max_length=limits.LEAD_DAYS)  # (lead day,)


class Postponed(Section):
    stay: tuple[Share, ...]  # (stage,)
    leave_cost: tuple[Price, ...]  # (stage,)
    refer_cost: tuple[Price, ...]  # (stage,)
    book_cost: tuple[tuple[Price, ...], ...]  # (stage, lead day)


class NoShow(Section):
    """`probability[w - 1]` holds after w days from request to appointment; the last holds from then on."""

    probability: tuple[Share, ...] = Field(min_length=1)
    cost: Price


class Outpatient(Stream):
    name: Name
    on_arrival: OnArrival
    postponed: Postponed
    no_show: NoShow | None = None


class Slots(Section):
    """The slots set aside each day. The rest of the capacity is for outpatients."""

    inpatient: Count
    emergency: Count


class SlotsByRule(Section):
    on_arrival: Slots | None = None
    postponed: Slots | None = None


class Clinic(Section):
    """A diagnostic clinic. Read one with `load_clinic`, which also makes changed copies."""

    name: Name = "clinic"
    days: int = Field(ge=1, le=limits.DAYS, strict=True)
    capacity: Count
    queue_days: int = Field(ge=1, le=limits.QUEUE_DAYS, strict=True)
    book_past_last_day: bool = Field(default=True, strict=True)
    first_day: Weekday = "mon"
    closed_days: tuple[Weekday, ...] = ()  # weekdays on which no outpatient is seen
    emergency: Emergency
    inpatient: Inpatient
    outpatient: tuple[Outpatient, ...] = Field(min_length=1, max_length=limits.CLASSES)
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

    @property
    def lead_days(self) -> int:
        return len(self.outpatient[0].on_arrival.book_cost)

    @property
    def class_names(self) -> tuple[str, ...]:
        return tuple(patients.name for patients in self.outpatient)

    @property
    def streams(self) -> tuple[Stream, ...]:
        """Emergencies, inpatients, then the outpatient classes: the columns of a demand path."""
        return (self.emergency, self.inpatient, *self.outpatient)

    @property
    def stream_names(self) -> tuple[str, ...]:
        return ("emergency", "inpatient", *self.class_names)

    @property
    def weekly(self) -> bool:
        """Whether the weekday matters, and so is observed."""
        return bool(self.closed_days) or any(stream.weekday for stream in self.streams)

    def stages(self, booking: Booking) -> int:
        return self.queue_days if check_booking(booking) == "postponed" else 1

    def slots_for(self, booking: Booking) -> Slots:
        slots: Slots | None = getattr(self.slots, check_booking(booking))
        if slots is None:
            raise InputError(
                f"clinic '{self.name}' has no [slots.{booking}]; `clinic solve --booking {booking}` finds the best ones"
            )
        return slots

    def with_slots(self, booking: Booking, slots: Slots) -> "Clinic":
        """A copy with other slots for one booking rule."""
        if slots.inpatient + slots.emergency > self.capacity:
            raise InputError(f"slots ({slots}) exceed the capacity of {self.capacity}")
        by_rule = self.slots.model_copy(update={check_booking(booking): slots})
        return self.model_copy(update={"slots": by_rule})


def check_booking(booking: str) -> Booking:
    for known in BOOKINGS:
        if booking == known:
            return known
    raise InputError(f"unknown booking rule '{booking}'; {suggest(str(booking), BOOKINGS)}")
