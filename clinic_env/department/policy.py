"""What a department's policy sees, and what it answers."""

from dataclasses import dataclass
from typing import Protocol

from clinic_env.department.instance import Calendar, Patient
from clinic_env.department.rules import Rules
from clinic_env.department.transition import first_place, fits, last_start, price
from clinic_env.engine.jit import compiled, direct
from clinic_env.errors import InputError


@dataclass(frozen=True, eq=False)
class State:
    """The department as one patient waits for a place. All days count from the episode's day 0."""

    rules: Rules  # the department as arrays
    free: Calendar  # (resource, day), free slots; it is read-only, and changes with the next booking
    patient: Patient  # who is to be booked

    @property
    def day(self) -> int:
        """Today, which is the patient's day of arrival."""
        return self.patient.arrival

    @property
    def starts(self) -> range:
        """The days on which the patient may start."""
        return range(self.patient.ready, last_start(self.rules, self.patient) + 1)

    @property
    def options(self) -> range:
        """The patient's options."""
        return range(self.rules.options[self.patient.kind])

    def fits(self, day: int, option: int, limit: float = 1.0) -> bool:
        """Returns whether the course can start on that `day` and `option`, and fills no resource beyond `limit`."""
        if day not in self.starts or option not in self.options:
            return False
        return direct(_fits)(self.rules, self.free, self.patient, int(day), int(option), float(limit))

    def first_place(self, day: int = 0, limit: float = 1.0) -> tuple[int, int] | None:
        """Returns the first start from `day` on, and its lowest option, that `fits` with that `limit`; or None."""
        first = int(max(day, self.patient.ready))
        place = direct(_first_place)(self.rules, self.free, self.patient, first, float(limit))
        return place if place[0] >= 0 else None

    def price(self, day: int) -> float:
        """Returns what the patient costs with a start on that `day`."""
        if day not in self.starts:
            raise InputError(f"the patient can start from day {self.starts[0]} to {self.starts[-1]}, not on day {day}")
        return float(price(self.rules, self.patient, day))


class Policy(Protocol):
    """Anything with an `act` method. If it has a method `reset()`, that is called before each episode."""

    def act(self, state: State, /) -> tuple[int, int] | None:
        """Returns the day and the option on which to start the patient of the `state`, or None for the first place.

        If the course does not fit there, it takes the first place from that day on, or failing that the last one
        before. Only a patient who fits nowhere is referred.
        """


@compiled
def _fits(rules: Rules, free: Calendar, patient: Patient, day: int, option: int, limit: float) -> bool:
    return fits(rules, free, patient, day, option, limit)


@compiled
def _first_place(rules: Rules, free: Calendar, patient: Patient, first: int, limit: float) -> tuple[int, int]:
    return first_place(rules, free, patient, first, last_start(rules, patient), limit)
