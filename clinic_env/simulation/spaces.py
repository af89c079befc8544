"""The named fields of observations and actions."""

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
        most = np.full(len(self.scale), 2.0**40)
        most[self.slices["days_left"]] = 1
        if not ((batch >= 0) & (batch <= most)).all():
            raise InputError("the observation holds NaN, or a value that this clinic's env never shows")
        return {name: part.copy() for name, part in self.read(batch).items()}

    def space(self, own_demand: bool) -> Any:
        """[0, 1], except that other demand than the clinic's own may bring more patients than its cut-off."""
        high = np.ones(len(self.scale), np.float32)
        if not own_demand:
            for name, streams in (("queue", 1), ("held", 1), ("answered_today", limits.CLASSES)):
                part = self.slices.get(name, slice(0))
                high[part] = streams * limits.PATIENTS_A_DAY / self.scale[part]
        return Box(np.zeros_like(high), high, dtype=np.float32)


def queue_scale(clinic: Clinic) -> NDArray[np.float64]:
    """(class,), patients."""
    return np.maximum(cut_offs(clinic)[2:], 1).astype(float)


def shows_work(terms: Terms) -> bool:
    """Otherwise the work to expect follows from the free slots, or does not matter."""
    return terms.clinic.overbooking is not None and bool(terms.no_show.any())


def work_scale(clinic: Clinic, booking: Booking) -> int:
    room = terms_of(clinic, booking).room(clinic.slots_for(booking))
    return max(int((room.taken + room.free).max()), 1)


def day_fields(clinic: Clinic, booking: Booking) -> Fields:
    queue = np.repeat(queue_scale(clinic), clinic.stages(booking)).tolist()
    return _fields(clinic, booking, queue=queue, released=[clinic.slots_for(booking).inpatient])


def request_fields(clinic: Clinic) -> Fields:
    flags = [1.0] * len(clinic.outpatient)
    return _fields(clinic, "on_arrival", patient_class=flags, answered_today=[queue_scale(clinic).sum()])


def turn_fields(clinic: Clinic) -> Fields:
    """Of the postponed rule, one patient at a time."""
    stages, most, released = clinic.stages("postponed"), queue_scale(clinic), clinic.slots_for("postponed").inpatient
    return _fields(
        clinic,
        "postponed",
        released,
        patient_class=[1.0] * len(most),
        stage=[1.0] * stages,
        queue=most.repeat(stages).tolist(),
        held=most.repeat(stages - 1).tolist(),
        released=[released],
    )


def fields_of(clinic: Clinic, booking: Booking, per_request: bool) -> Fields:
    if not per_request:
        return day_fields(clinic, booking)
    return request_fields(clinic) if booking == "on_arrival" else turn_fields(clinic)


def action_size(clinic: Clinic, booking: Booking) -> int:
    """A fill level for each lead day, then a share to hold for each cohort before the last stage."""
    return clinic.lead_days + len(clinic.outpatient) * (clinic.stages(booking) - 1)


def _fields(clinic: Clinic, booking: Booking, beyond_work: int = 0, **scales: list[float]) -> Fields:
    """`beyond_work` is for observations within a day, when the work on released slots shows too."""
    slots = clinic.slots_for(booking)
    terms, beyond = terms_of(clinic, booking), clinic.overbooking.slots if clinic.overbooking else 0
    scales["free_slots"] = [clinic.capacity - slots.inpatient - slots.emergency + beyond] * terms.window
    if shows_work(terms):
        scales["expected_work"] = [work_scale(clinic, booking) + beyond_work] * terms.window
    if clinic.drift:
        scales["recent_demand"] = [MOST_RECENT]
    scales["days_left"] = [clinic.days]
    if clinic.weekly:
        scales["weekday"] = [1.0] * 7
    ends = np.cumsum([len(scale) for scale in scales.values()]).tolist()
    slices = {name: slice(end - len(scales[name]), end) for name, end in zip(scales, ends, strict=True)}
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
    wanted, given = (shape_of(each, booking) for each in (first, second))
    return "; ".join(f"{key} {given[key]}, not {wanted[key]}" for key in wanted if wanted[key] != given[key])


@lru_cache(maxsize=64)
def stretch(clinic: Clinic, to: Clinic, booking: Booking, per_request: bool) -> NDArray[np.float32]:
    """(entry,): the factors that turn an observation of `clinic` into one at the scale of `to`."""
    if differences := other_shape(to, clinic, booking):
        raise InputError(f"clinic '{clinic.name}' has another shape than clinic '{to.name}': {differences}")
    own, other = (fields_of(each, booking, per_request) for each in (clinic, to))
    return (own.scale / other.scale).astype(np.float32)
