"""An env's observations, read back into the patients and slots that they stand for."""

from typing import NamedTuple

import numpy as np

from clinic_env import Terms
from clinic_env.arrays import Floats, Floats32, Ints
from clinic_env.simulation.spaces import fields_of

RECENT_UNIT = 1000  # observations and lanes hold recent demand over expected demand in thousandths


class Observed(NamedTuple):
    """A batch of observations, in arrays of its own that compiled code may trust."""

    fields: dict[str, Ints]  # each (lane, entry)
    days: Ints  # (lane,); the last day where the episode has ended
    free: Ints  # (lane, window day), slots, without the released ones
    absent: Floats  # (lane, window day), booked slots that no-shows are expected to leave empty
    recent_demand: Floats  # (lane,), over expected

    @property
    def classes(self) -> Ints:
        """(lane,): on arrival, the class of the waiting request, or -1 if there is none."""
        flags = self.fields["patient_class"]
        return np.where(flags.any(axis=1), flags.argmax(axis=1), -1)


class ObservationReader:
    """Reads the observations of `ClinicRequest-v0` on arrival or, postponed or with `whole_day`, of `ClinicDay-v0`."""

    def __init__(self, terms: Terms, whole_day: bool = False) -> None:
        clinic = terms.clinic
        per_request = terms.booking == "on_arrival" and not whole_day
        self._fields = fields_of(clinic, terms.booking, per_request)
        self.entries = len(self._fields.scale)
        self._days = clinic.days
        self._room = terms.room(clinic.slots_for(terms.booking))

    def read(self, observation: Floats32, added_slots: Ints | int = 0) -> Observed:
        """Returns what an `observation` shows, or a batch of them. One that this clinic never shows is refused.

        `added_slots` are the extensions', which no observation shows.
        """
        fields = self._fields.checked(observation)
        days = self._days - np.maximum(fields["days_left"][:, 0], 1)
        free = fields["free_slots"]
        absent = self._expected_absent(observation, days, free - added_slots)
        return Observed(fields, days, free, absent, recent_demand(fields))

    def _expected_absent(self, observation: Floats32, days: Ints, free: Ints) -> Floats:
        """(lane, window day): the booked slots less the expected work. `free` leaves out any added slots."""
        entries = self._fields.slices.get("expected_work")
        if entries is None:
            return np.zeros(free.shape)
        dates = days[:, None] + 1 + np.arange(free.shape[1])
        booked = self._room.taken[dates] + self._room.free[dates] - free
        return booked - np.atleast_2d(observation)[:, entries] * self._fields.scale[entries]


def recent_demand(fields: dict[str, Ints]) -> Floats:
    """Returns recent demand over expected demand, (lane,), from the `fields` of a batch of observations."""
    if "recent_demand" not in fields:
        return np.ones(len(fields["days_left"]))
    return fields["recent_demand"][:, 0] / RECENT_UNIT
