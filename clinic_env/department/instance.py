"""An instance: the starting calendar and the patients of one episode, as plain arrays."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from clinic_env.arrays import Ints
from clinic_env.department.rules import Rules
from clinic_env.engine.jit import inlined
from clinic_env.errors import InputError

Calendar = NDArray[np.int32]  # (resource, day), free slots


class Patient(NamedTuple):
    """One patient. The days count from the episode's day 0."""

    kind: Any  # index into `Department.kind`
    arrival: Any  # the day of the request, and of the decision
    ready: Any  # the first day on which the course can start
    due: Any  # the last day on which it starts on time
    sessions: Any  # one a day, on open days in a row
    size: Any  # multiplies the slots of the option


class Instance(NamedTuple):
    """All that happens by chance in an episode. Policies, the bound and the env play the same instances."""

    free: Calendar  # (resource, day), free slots at the start, for `Rules.horizon` days
    patients: Ints  # (patient, field of `Patient`), in order of arrival

    @property
    def columns(self) -> Patient:
        """All patients as one `Patient`, whose fields are arrays."""
        return Patient(*self.patients.T)


@inlined
def patient_at(patients: Ints, index: int) -> Patient:
    """Returns the row `index` of an instance's `patients` as a `Patient`."""
    row = patients[index]
    return Patient(row[0], row[1], row[2], row[3], row[4], row[5])


def checked_instance(rules: Rules, instance: Instance) -> Instance:
    """Returns a copy of an `instance` that compiled code can trust under these `rules`, or refuses it."""
    free, patients = np.asarray(instance.free), np.asarray(instance.patients)
    shape = (len(rules.capacity), rules.horizon)
    if free.shape != shape or free.dtype.kind not in "iu":
        raise InputError(f"an instance's `free` needs whole numbers in the shape {shape}: resources and days")
    if (free < 0).any() or (free > rules.capacity[:, None]).any():
        raise InputError("an instance's `free` must lie between 0 and each resource's slots")
    if patients.shape[1:] != (len(Patient._fields),) or patients.dtype.kind not in "iu":
        raise InputError(f"an instance's `patients` needs a row of whole numbers each: {', '.join(Patient._fields)}")

    checked = Instance(np.array(free, np.int32, order="C"), np.array(patients, np.int64, order="C"))
    given = checked.columns
    ranges = {
        "kind": (0, len(rules.options) - 1),
        "arrival": (np.maximum.accumulate(given.arrival).clip(0), rules.days - 1),
        "ready": (given.arrival, given.arrival + rules.lead_days - 1),
        "due": (given.arrival, np.iinfo(np.int32).max),
        "sessions": (1, rules.horizon - rules.days - rules.lead_days),
        "size": (1, rules.capacity.max()),
    }
    for name, (lowest, highest) in ranges.items():
        values, least, most = np.broadcast_arrays(getattr(given, name), lowest, highest)
        for row in np.flatnonzero((values < least) | (values > most)):
            raise InputError(f"patient {row + 1}: {name} must be from {least[row]} to {most[row]}, not {values[row]}")
    return checked
