"""What agents and tuned settings ask alike of a clinic and of a department. A *facility* is either of the two."""

from typing import Any

from clinic_env.clinic import Booking, Clinic
from clinic_env.clinic import differences as of_clinics
from clinic_env.clinic.reading import clinic_to_dict
from clinic_env.department import Department, department_to_dict
from clinic_env.department import reading as of_departments

Facility = Clinic | Department


def noun(facility: Facility) -> str:
    """Returns "clinic" or "department". Messages call it so, and stored files keep it under that key."""
    return "department" if isinstance(facility, Department) else "clinic"


def to_dict(facility: Facility) -> dict[str, Any]:
    """Returns the facility as plain data."""
    return department_to_dict(facility) if isinstance(facility, Department) else clinic_to_dict(facility)


def differences(first: Facility, second: Facility, booking: Booking) -> list[str]:
    """Returns the dotted paths of the fields that differ, of those that matter under the rule."""
    if isinstance(first, Clinic) and isinstance(second, Clinic):
        return of_clinics.differences(first, second, booking)
    if isinstance(first, Department) and isinstance(second, Department):
        return of_departments.differences(first, second)
    return ["the kind of problem"]


def nearest_presets(facility: Facility, booking: Booking) -> list[tuple[str, list[str]]]:
    """Returns each preset of the facility's kind and where it differs, nearest first."""
    if isinstance(facility, Department):
        return of_departments.nearest_presets(facility)
    return of_clinics.nearest_presets(facility, booking)
