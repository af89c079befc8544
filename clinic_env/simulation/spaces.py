"""The named fields of observations, their scales, and the size of an action."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from clinic_env import limits
from clinic_env.clinic import Booking, Clinic
from clinic_env.clinic.terms import Terms, terms_of
from clinic_env.demand.paths import cut_offs
from clinic_env.engine.types import MOST_RECENT
from clinic_env.errors import InputError

LARGEST_ENTRY = 2.0**40  # times its scale, it still fits a 64-bit count
EXTENSION_SCALE = 1000.0


@dataclass(frozen=True, eq=False)
class Fields:
    """The layout of a flat observation. An entry times its `scale` counts patients, slots, days or thousandths."""

    slices: dict[str, slice]
    scale: NDArray[np.float64]  # (entry,)

    def read(self, observation: NDArray[np.floating]) -> dict[str, NDArray[np.int64]]:
        """The whole numbers behind an observation or a batch of them, by field."""
        counts = np.rint(observation * self.scale).astype(np.int64)
        return {name: counts[..., part] for name, part in self.slices.items()}

    def checked(self, observation: Any) -> dict[str, NDArray[np.int64]]:
        """Like `read`, but always a batch, in arrays of its own, and refusing what no env of this clinic shows."""
        batch = np.atleast_2d(np.asarray(observation, float))
        if batch.shape[1:] != self.scale.shape:
            raise InputError(
                f"the observation has shape {np.shape(observation)}; this clinic's has {len(self.scale)} entries"
            )
        most = np.full(len(self.scale), LARGEST_ENTRY)
        most[self.slices["days_left"]] = 1
        if not ((batch >= 0) & (batch <= most)).all():
            raise InputError("the observation holds NaN, or a value that this clinic's env never shows")
        return {name: part.copy() for name, part in self.read(batch).items()}

    def space(self, own_demand: bool, extensions_add: bool = False) -> Any:
        """[0, 1], except that other demand may bring more patients, and extensions more patients and slots."""
        most = {}  # by field, in units of the most that one source can bring on a day
        if not own_demand:
            most = {"queue": 1, "held": 1, "answered_today": limits.CLASSES}
        if extensions_add:
            most = {"queue": 2, "held": 2, "answered_today": 2 * limits.CLASSES, "free_slots": 3, "expected_work": 4}
        high = np.ones(len(self.scale), np.float32)
        for name, sources in most.items():
            part = self.slices.get(name, slice(0))
            high[part] = sources * limits.PATIENTS_A_DAY / self.scale[part]
        return Box(np.zeros_like(high), high, dtype=np.float32)

    def with_extensions(self, entries: int) -> "Fields":
        """These fields and then `extensions`, with so many entries, which `read` gives in thousandths."""
        return self.followed_by("extensions", entries, EXTENSION_SCALE) if entries else self

    def followed_by(self, name: str, entries: int, scale: float) -> "Fields":
        """These fields and then one more, with so many entries of that scale."""
        own = len(self.scale)
        return Fields(self.slices | {name: slice(own, own + entries)}, np.append(self.scale, np.full(entries, scale)))


def queue_scale(clinic: Clinic) -> NDArray[np.float64]:
    """(class,): the patients that an observation of 1 stands for, which is the class's largest daily count."""
    return np.maximum(cut_offs(clinic)[2:], 1).astype(float)


def shows_work(terms: Terms) -> bool:
    """Whether observations show each day's expected work. Else it follows from the free slots, or does not matter."""
    return terms.clinic.overbooking is not None and bool(terms.no_show.any())


def work_scale(clinic: Clinic, booking: Booking) -> int:
    """The slots that an observed work of 1 stands for, which is the most that a day can hold."""
    room = terms_of(clinic, booking).room(clinic.slots_for(booking))
    return max(int((room.taken + room.free).max()), 1)


def day_fields(clinic: Clinic, booking: Booking) -> Fields:
    """The fields of the daily env."""
    return _fields(
        queue=queue_scale(clinic).repeat(clinic.stages(booking)).tolist(),
        released=[clinic.slots_for(booking).inpatient],
        **_calendar_scales(clinic, booking),
    )


def request_fields(clinic: Clinic) -> Fields:
    """The fields of the request env on arrival."""
    return _fields(
        patient_class=[1.0] * len(clinic.outpatient),
        answered_today=[queue_scale(clinic).sum()],
        **_calendar_scales(clinic, "on_arrival"),
    )


def turn_fields(clinic: Clinic) -> Fields:
    """The fields of the request env under the postponed rule."""
    stages = clinic.stages("postponed")
    most_released = clinic.slots_for("postponed").inpatient
    return _fields(
        patient_class=[1.0] * len(clinic.outpatient),
        stage=[1.0] * stages,
        queue=queue_scale(clinic).repeat(stages).tolist(),
        held=queue_scale(clinic).repeat(stages - 1).tolist(),
        released=[most_released],
        **_calendar_scales(clinic, "postponed", released_work=most_released),
    )


def fields_of(clinic: Clinic, booking: Booking, per_request: bool) -> Fields:
    """The fields of the request env if `per_request`, and else those of the daily env."""
    if not per_request:
        return day_fields(clinic, booking)
    return request_fields(clinic) if booking == "on_arrival" else turn_fields(clinic)


def action_size(clinic: Clinic, booking: Booking) -> int:
    """A fill level for each lead day, then a share to hold for each cohort before the last stage."""
    return clinic.lead_days + len(clinic.outpatient) * (clinic.stages(booking) - 1)


def _calendar_scales(clinic: Clinic, booking: Booking, released_work: int = 0) -> dict[str, list[float]]:
    """The fields with which every observation ends. Within a day, the work on released slots shows too."""
    terms = terms_of(clinic, booking)
    slots = clinic.slots_for(booking)
    most_free = clinic.capacity - slots.inpatient - slots.emergency + terms.overbooking_slots
    scales: dict[str, list[float]] = {"free_slots": [most_free] * terms.window}
    if shows_work(terms):
        scales["expected_work"] = [work_scale(clinic, booking) + released_work] * terms.window
    if clinic.drift:
        scales["recent_demand"] = [MOST_RECENT]
    scales["days_left"] = [clinic.days]
    if clinic.weekly:
        scales["weekday"] = [1.0] * 7
    return scales


def _fields(**scales: list[float]) -> Fields:
    """The fields side by side, from the scales of each one's entries."""
    slices = {}
    entries = 0
    for name, scale in scales.items():
        slices[name] = slice(entries, entries + len(scale))
        entries += len(scale)
    return Fields(slices, np.maximum(np.concatenate(list(scales.values())), 1.0))


def shape_of(clinic: Clinic, booking: Booking) -> dict[str, object]:
    """What fixes the sizes of observations and actions."""
    terms = terms_of(clinic, booking)
    return {
        "outpatient classes": len(clinic.outpatient),
        "queue stages": clinic.stages(booking),
        "lead days": clinic.lead_days,
        "days that a visit can reach": terms.window if clinic.has_visits else "one slot",
        "expected work": "observed" if shows_work(terms) else "unobserved",
        "recent demand": "observed" if clinic.drift else "unobserved",
        "weekdays": "observed" if clinic.weekly else "unobserved",
    }


def other_shape(first: Clinic, second: Clinic, booking: Booking) -> str:
    """How the second clinic's shape differs from the first's; empty if it does not."""
    wanted = shape_of(first, booking)
    given = shape_of(second, booking)
    return "; ".join(f"{key} {given[key]}, not {wanted[key]}" for key in wanted if wanted[key] != given[key])


@lru_cache(maxsize=64)
def stretch(clinic: Clinic, to: Clinic, booking: Booking, per_request: bool) -> NDArray[np.float32]:
    """(entry,): the factors that turn an observation of `clinic` into one at the scale of `to`."""
    if differences := other_shape(to, clinic, booking):
        raise InputError(f"clinic '{clinic.name}' has another shape than clinic '{to.name}': {differences}")
    own = fields_of(clinic, booking, per_request)
    other = fields_of(to, booking, per_request)
    return (own.scale / other.scale).astype(np.float32)
