"""What a department's policy sees, and what it answers."""

import operator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from clinic_env.arrays import Flags, Floats32
from clinic_env.demand.scale_range import with_scale
from clinic_env.department.instance import Calendar, Patient
from clinic_env.department.observation import action_count, mark_places, observation_size, place_of, show
from clinic_env.department.rules import Rules
from clinic_env.department.transition import NOWHERE, first_place, fits, last_start, price
from clinic_env.engine.jit import compiled, direct
from clinic_env.errors import InputError


@dataclass(frozen=True, eq=False)
class State:
    """The department as one patient waits for a place. All days count from the episode's day 0."""

    rules: Rules  # the department as arrays
    free: Calendar  # (resource, day), free slots; it is read-only, and changes with the next booking
    patient: Patient  # who is to be booked
    demand_scale: float = 1.0  # that of the department or, in an env with a range, that of the episode
    _shows_scale: bool = False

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

    @property
    def observation(self) -> Floats32:
        """What `Department-v0` shows here. In an env with a range, it ends with `demand_scale`."""
        return with_scale(self.plain_observation, self.demand_scale) if self._shows_scale else self.plain_observation

    @property
    def plain_observation(self) -> Floats32:
        """What an env without a range shows here."""
        observation = np.empty(observation_size(self.rules), np.float32)
        direct(_show)(self.rules, self.free, self.patient, observation)
        return observation

    @property
    def action_mask(self) -> Flags:
        """A flag for each action of `Department-v0`, which is true if the course fits there."""
        mask = np.empty(action_count(self.rules), np.int8)
        direct(_mark_places)(self.rules, self.free, self.patient, mask)
        return mask.view(bool)

    def action_for(self, place: Any) -> int:
        """Returns the action of `Department-v0` for a `place`, which is any answer that a `Policy` may give."""
        options = self.rules.slots.shape[1]
        try:
            if place is None or np.ndim(place) == 0:
                day, option = place_of(self.rules, self.patient, operator.index(place or 0))
                if not 0 <= day - self.day < self.rules.lead_days:
                    raise InputError(f"an action must be from 0 to {action_count(self.rules) - 1}, not {place}")
            else:
                day, option = map(operator.index, place)
        except InputError:
            raise
        except (TypeError, ValueError):
            raise InputError(f"a policy returns a day and an option, both whole numbers, not {place!r:.60}") from None
        if not NOWHERE <= option < options:
            raise InputError(f"the option must be from 0 to {options - 1}, not {option}")
        return min(max(day - self.day, 0), self.rules.lead_days - 1) * options + max(option, 0)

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

    def act(self, state: State, /) -> tuple[int, int] | int | None:
        """Returns the day and the option on which to start the patient of the `state`, or the env's action for them.

        None stands for the first place. If the course does not fit, it takes the first place from that day on, or
        failing that the last one before. Only a patient who fits nowhere is referred.
        """


@compiled
def _fits(rules: Rules, free: Calendar, patient: Patient, day: int, option: int, limit: float) -> bool:
    return fits(rules, free, patient, day, option, limit)


@compiled
def _first_place(rules: Rules, free: Calendar, patient: Patient, first: int, limit: float) -> tuple[int, int]:
    return first_place(rules, free, patient, first, last_start(rules, patient), limit)


@compiled
def _show(rules: Rules, free: Calendar, patient: Patient, observation: Floats32) -> None:
    show(rules, free, patient, observation)


@compiled
def _mark_places(rules: Rules, free: Calendar, patient: Patient, mask: NDArray[np.int8]) -> None:
    mark_places(rules, free, patient, mask)
