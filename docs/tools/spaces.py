"""Every index of a preset's observations and actions, as tables. They are read from the envs themselves."""

from collections.abc import Iterator
from typing import Any

import gymnasium

from clinic_env import Booking, Clinic
from docs.tools.markup import table

Row = list[str]
# The fields that have one entry, or one for each coming day: what they mean, and the unit of their scale.
PLAIN_FIELDS = {
    "answered_today": ("the requests answered so far today", "requests"),
    "released": ("the spare inpatient slots that outpatients may take tomorrow", "slots"),
    "free_slots": ("the slots that can still be booked, {span} ahead", "slots"),
    "expected_work": ("the slots of those who are expected to come, {span} ahead", "slots"),
    "recent_demand": ("recent demand over expected demand", "thousandths"),
    "days_left": ("the days left, today included", "days"),
    "weekday": ("1 for today's weekday, Monday first", ""),
}
COHORT_FIELDS = {"queue": "waiting", "held": "held today"}


def observation_table(env_id: str, booking: Booking) -> str:
    """What each entry of the observation means, and what a value of 1 stands for."""
    env: Any = gymnasium.make(env_id, booking=booking).unwrapped
    rows = []
    for field, part in env.fields.slices.items():
        first = part.start
        for entries, meaning, unit in _parts_of(field, part.stop - part.start, env.clinic):
            scale = _counted(int(env.fields.scale[first]), unit) if unit else ""
            rows.append([_indices(first, entries), f"`{field}`", meaning, scale])
            first += entries
        assert first == part.stop, f"the table does not describe every entry of {field}"
    return table(["index", "field", "meaning", "1 stands for"], rows)


def daily_action_table(clinic: Clinic) -> str:
    """What each entry of the daily env's action means."""
    span = _days(clinic.lead_days)
    rows = [[_indices(0, clinic.lead_days), f"how full the calendar may be after today, {span} ahead"]]
    first = clinic.lead_days
    held_stages = clinic.queue_days - 1
    if held_stages:
        for name in clinic.class_names:
            rows.append([_indices(first, held_stages), f"the share to hold of `{name}`, at {_stages(held_stages)}"])
            first += held_stages
    return table(["index", "meaning"], rows)


def request_action_table(clinic: Clinic, booking: Booking) -> str:
    """What each action of the request env means."""
    rows = [["0", "refer the patient"], [_indices(1, clinic.lead_days), "book the patient that many days ahead"]]
    if booking == "postponed":
        rows.append([str(clinic.lead_days + 1), "hold the patient; where that is not allowed, it refers"])
    return table(["action", "meaning"], rows)


def _parts_of(field: str, entries: int, clinic: Clinic) -> Iterator[tuple[int, str, str]]:
    """The field's runs of entries that share a scale: their number, their meaning and the scale's unit."""
    if field in COHORT_FIELDS:
        stages = entries // len(clinic.outpatient)
        if stages:
            for name in clinic.class_names:
                yield stages, f"`{name}` patients {COHORT_FIELDS[field]}, at {_stages(stages)}", "patients"
    elif field == "patient_class":
        yield entries, "1 for this patient's class: " + ", ".join(f"`{name}`" for name in clinic.class_names), ""
    elif field == "released" and not clinic.slots_for("postponed").inpatient:
        yield entries, "always 0, since this clinic has no inpatient slots to release", ""
    elif field == "stage":
        yield entries, "1 for this patient's stage", ""
    else:
        meaning, unit = PLAIN_FIELDS[field]
        yield entries, meaning.format(span=_days(entries)), unit


def _indices(first: int, count: int) -> str:
    return str(first) if count == 1 else f"{first} to {first + count - 1}"


def _counted(count: int, units: str) -> str:
    return f"1 {units.removesuffix('s')}" if count == 1 else f"{count:,} {units}"


def _days(count: int) -> str:
    return "1 day" if count == 1 else f"1 to {count} days"


def _stages(count: int) -> str:
    return "stage 1" if count == 1 else f"stages 1 to {count}"
