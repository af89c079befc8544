"""Clinics compared by their content. Names never count."""

from collections.abc import Iterator
from functools import cache
from typing import Any

from clinic_env.clinic import BOOKINGS, Booking, Clinic
from clinic_env.clinic.reading import PRESETS, load_clinic

NEAR = 4  # a clinic that differs from a preset in at most this many fields, slots aside, borrows its settings


def differences(first: Clinic, second: Clinic, booking: Booking) -> list[str]:
    """The dotted paths of the fields that differ, of those that matter under the rule."""
    one, other = (dict(_fields(clinic, booking)) for clinic in (first, second))
    return [path for path in one | other if one.get(path) != other.get(path)]


def nearest_presets(clinic: Clinic, booking: Booking) -> list[tuple[str, list[str]]]:
    """Each preset and where it differs, nearest first. Slots only break ties, as they follow from the rest."""
    found = [(name, differences(clinic, _preset(name), booking)) for name in PRESETS]
    return sorted(found, key=lambda each: (len(besides_slots(each[1])), len(each[1])))


def besides_slots(paths: list[str]) -> list[str]:
    return [path for path in paths if not path.startswith("slots")]


@cache
def _preset(name: str) -> Clinic:
    return load_clinic(name)


def values_by_key(clinic: dict[str, Any]) -> dict[str, list[Any]]:
    """A clinic's plain data by dotted keys without class names, each with the values of all classes."""
    found: dict[str, list[Any]] = {}
    for key, value in clinic.items():
        for each in value if key == "outpatient" else [value]:
            inner = (
                {f"{key}.{k}": v for k, v in values_by_key(each).items()} if isinstance(each, dict) else {key: [each]}
            )
            for path, values in inner.items():
                found.setdefault(path, []).extend(values)
    return found


def _fields(clinic: Clinic, booking: Booking) -> Iterator[tuple[str, Any]]:
    passed_over = {"name", "origin", "observed_wait", *BOOKINGS} - {booking}
    passed_over |= {"queue_days"} if booking == "on_arrival" else set()
    passed_over |= set() if clinic.weekly else {"first_day"}

    def walk(table: dict[str, Any], path: str) -> Iterator[tuple[str, Any]]:
        for key, value in table.items():
            inner = {str(n): each for n, each in enumerate(value, 1)} if key == "outpatient" else value
            if key not in passed_over:
                yield from walk(inner, f"{path}{key}.") if isinstance(inner, dict) else [(path + key, value)]

    return walk(clinic.model_dump(), "")
