"""Where two clinics differ, and which preset is nearest to one. Their content counts, and their names never do."""

from collections.abc import Iterator
from functools import cache
from typing import Any

from clinic_env.clinic import BOOKINGS, Booking, Clinic
from clinic_env.clinic.reading import PRESETS, load_clinic
from clinic_env.clinic.scaling import with_scale_apart

NEAR = 4  # a clinic that differs from a preset in at most this many fields, slots aside, borrows its settings


def differences(first: Clinic, second: Clinic, booking: Booking) -> list[str]:
    """The dotted paths of the fields that differ, of those that matter under the rule.

    Another scale of the same rates is the one difference "demand_scale".
    """
    one = dict(_fields(first, booking))
    other = dict(_fields(second, booking))
    return [path for path in one | other if one.get(path) != other.get(path)]


def nearest_presets(clinic: Clinic, booking: Booking) -> list[tuple[str, list[str]]]:
    """Each preset and where it differs, nearest first. Slots only break ties, as they follow from the rest."""
    found = [(name, differences(clinic, _preset(name), booking)) for name in PRESETS]
    return sorted(found, key=lambda each: (len(besides_slots(each[1])), len(each[1])))


def besides_slots(paths: list[str]) -> list[str]:
    """The differences that are not in the reserved slots."""
    return [path for path in paths if not path.startswith("slots")]


@cache
def _preset(name: str) -> Clinic:
    return load_clinic(name)


def values_by_key(clinic: dict[str, Any]) -> dict[str, list[Any]]:
    """A clinic's plain data by dotted keys without class names, each with the values of all classes."""
    found: dict[str, list[Any]] = {}
    for key, value in clinic.items():
        entries = value if key == "outpatient" else [value]
        for entry in entries:
            if isinstance(entry, dict):
                for inner_key, values in values_by_key(entry).items():
                    found.setdefault(f"{key}.{inner_key}", []).extend(values)
            else:
                found.setdefault(key, []).append(entry)
    return found


def _fields(clinic: Clinic, booking: Booking) -> Iterator[tuple[str, Any]]:
    """The dotted path and the value of each field that matters under the rule. Classes go by their number."""
    passed_over = {"name", "origin", "observed_wait", "target_days", *BOOKINGS} - {booking}
    if booking == "on_arrival":
        passed_over.add("queue_days")
    if not clinic.weekly:
        passed_over.add("first_day")

    def walk(table: dict[str, Any], path: str) -> Iterator[tuple[str, Any]]:
        for key, value in table.items():
            if key in passed_over:
                continue
            if key == "outpatient":
                for number, patients in enumerate(value, 1):
                    yield from walk(patients, f"{path}{key}.{number}.")
            elif isinstance(value, dict):
                yield from walk(value, f"{path}{key}.")
            else:
                yield path + key, value

    return walk(with_scale_apart(clinic.model_dump()), "")
