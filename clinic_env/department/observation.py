"""What `Department-v0` shows of the calendar and the waiting patient, and which of its actions fit."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from clinic_env.arrays import Floats32, Ints
from clinic_env.demand.scale_range import SCALE_UNIT
from clinic_env.department.instance import Calendar, Patient
from clinic_env.department.rules import Rules
from clinic_env.engine.jit import inlined, unsigned

WEEK = 7
NUMBERS = ("sessions", "size", "ready", "due", "days_left")  # the fields of one entry, which come first


@dataclass(frozen=True, eq=False)
class Fields:
    """The layout of an observation."""

    slices: dict[str, slice]  # where each field stands
    scale: Ints  # (entry,), what 1 stands for

    def read(self, observation: Floats32) -> dict[str, Ints]:
        """Returns the whole numbers behind an `observation` or a batch of them, by field."""
        counts = np.rint(observation * self.scale).astype(np.int64)
        return {name: counts[..., part] for name, part in self.slices.items()}


def fields_of(rules: Rules, shows_scale: bool = False) -> Fields:
    """Returns the layout that `show` fills under these `rules`. With `shows_scale`, the demand scale follows."""
    window = rules.horizon - rules.days
    numbers = [window - rules.lead_days, rules.capacity.max(), rules.lead_days, rules.lead_days, rules.days]
    scales = {name: [scale] for name, scale in zip(NUMBERS, numbers, strict=True)}
    scales |= {"weekday": [1] * WEEK, "kind": [1] * len(rules.options), "free_slots": [*rules.capacity.repeat(window)]}
    if shows_scale:
        scales["demand_scale"] = [SCALE_UNIT]
    ends = np.cumsum([len(scale) for scale in scales.values()]).tolist()
    slices = {name: slice(end - len(scales[name]), end) for name, end in zip(scales, ends, strict=True)}
    return Fields(slices, np.concatenate(list(scales.values())))


def observation_size(rules: Rules) -> int:
    """Returns the entries of an observation under these `rules`."""
    return len(NUMBERS) + WEEK + len(rules.options) + len(rules.capacity) * (rules.horizon - rules.days)


def action_count(rules: Rules) -> int:
    """Returns the number of actions under these `rules`: one for each lead day and option."""
    return rules.lead_days * rules.slots.shape[1]


@inlined
def place_of(rules: Rules, patient: Patient, action: int) -> tuple[int, int]:
    """Returns the day and the option that an `action` stands for, given the `rules` and the waiting patient."""
    ahead, option = divmod(action, rules.slots.shape[1])
    return patient.arrival + ahead, option


@inlined
def show(rules: Rules, free: Calendar, patient: Patient, observation: Floats32) -> None:
    """Fill the `observation`. A patient without sessions stands for nobody."""
    window = rules.horizon - rules.days
    first_kind = len(NUMBERS) + WEEK
    first_free = first_kind + len(rules.options)
    observation[:first_free] = 0
    observation[0] = patient.sessions / (window - rules.lead_days)
    largest = 0
    for capacity in rules.capacity:
        largest = max(largest, capacity)
    observation[1] = patient.size / largest
    observation[2] = (patient.ready - patient.arrival) / rules.lead_days
    observation[3] = min(patient.due - patient.arrival, rules.lead_days) / rules.lead_days
    observation[4] = (rules.days - patient.arrival) / rules.days
    observation[len(NUMBERS) + rules.date[patient.arrival] % WEEK] = 1
    observation[first_kind + patient.kind] = patient.sessions > 0
    for resource in range(len(free)):
        coming, shown = free[resource, patient.arrival :], observation[first_free + resource * window :]
        slots = np.float32(rules.capacity[resource])
        for ahead in range(window):
            shown[ahead] = np.float32(coming[ahead]) / slots


@inlined
def mark_places(rules: Rules, free: Calendar, patient: Patient, mask: NDArray[np.int8]) -> None:
    """Fill the `mask` with the actions under which the course fits. If there are none, mark the first."""
    kind, options = unsigned(patient.kind), rules.slots.shape[1]
    first = patient.ready - patient.arrival
    mask[:] = 0
    for option in range(rules.options[kind] if patient.sessions else 0):
        for part in range(rules.parts[kind, option]):
            resource = unsigned(rules.uses[kind, option, part])
            coming, needed = free[resource, patient.arrival :], patient.size * rules.slots[kind, option, resource]
            full_until = first - 1  # the latest day so far that lacks the room
            for ahead in range(first, first + patient.sessions - 1):
                full_until = ahead if coming[unsigned(ahead)] < needed else full_until
            for ahead in range(first, rules.lead_days):
                last = unsigned(ahead + patient.sessions - 1)
                full_until = last if coming[last] < needed else full_until
                action = unsigned(ahead * options + option)
                mask[action] = (full_until < ahead) & (part == 0 or mask[action] != 0)
    fitting = 0
    for action in range(len(mask)):
        fitting |= mask[action]
    mask[0] |= fitting == 0
