"""Departments from presets, TOML files and dictionaries, with the same errors as a clinic's."""

import copy
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from clinic_env.clinic.reading import DEPARTMENT_PRESETS, change, read_toml, validate_and_scale
from clinic_env.clinic.reading import PRESETS as CLINIC_PRESETS
from clinic_env.clinic.scaling import with_scale_apart
from clinic_env.department.description import Department
from clinic_env.errors import InputError, Unsupported

PRESETS = DEPARTMENT_PRESETS  # the names of the departments that come with the package
PRESET_FOLDER = Path(__file__).with_name("presets")
OWN_BLOCKS = ("resource", "kind")  # a clinic's file has neither

DepartmentSource = str | os.PathLike[str] | Department | Mapping[str, Any]


def load_department(source: DepartmentSource = "linacs", changes: Mapping[str, Any] | None = None) -> Department:
    """Returns the department that `source` describes, with `changes` applied.

    `source` is a preset's name, the path of a TOML file, a dictionary that is laid out like one, or a `Department`.

    A change's key is a dotted path. A resource or a kind goes by its name, a list's entry by its number from 1, and
    the value None removes a key. The key "demand_scale" multiplies the `rate`. It replaces any earlier scale.

    >>> load_department("linacs", {"resource.linac.count": 2, "rate": 3}).resource_names
    ('linac 1', 'linac 2')
    """
    if isinstance(source, Department) and not changes:
        return source
    data, origin = _read(source)
    if "outpatient" in data:
        raise Unsupported(f"{origin}: has outpatients, so it is a clinic; a department is needed here")
    if changes:
        origin += f" (after changing {', '.join(changes)})"
        for key, value in changes.items():
            change(data, key, value)
    return validate_and_scale(Department, data, origin)


def is_department(source: object) -> bool:
    """Returns whether `source` stands for a department. A clinic does not, and nor does a file that cannot be read."""
    if isinstance(source, str | os.PathLike):
        if source in PRESETS and Path(source).is_file():
            source = Path(source)  # a user's file of that name is read as it always was
        try:
            source, _ = _read(source)
        except InputError:
            return False
    if isinstance(source, Mapping):
        return any(block in source for block in OWN_BLOCKS)
    return isinstance(source, Department)


def department_to_dict(department: Department) -> dict[str, Any]:
    """Returns the department as plain data for JSON or TOML, which `load_department` reads back."""
    return department.model_dump(mode="json", exclude_none=True, warnings=False)


def differences(first: Department, second: Department) -> list[str]:
    """Returns the dotted paths of the fields in which the `first` and the `second` differ, their names aside."""
    one, other = _fields(first), _fields(second)
    return [path for path in one | other if one.get(path) != other.get(path)]


def nearest_presets(department: Department) -> list[tuple[str, list[str]]]:
    """Returns each preset and where the department differs from it, nearest first."""
    found = [(name, differences(department, load_department(name))) for name in PRESETS]
    return sorted(found, key=lambda each: len(each[1]))


def _fields(department: Department) -> dict[str, Any]:
    fields = with_scale_apart(department.model_dump(exclude={"name"}))
    for block in OWN_BLOCKS:
        entries = fields.pop(block)
        fields[block] = [entry["name"] for entry in entries]
        fields |= {f"{block}.{entry['name']}.{key}": value for entry in entries for key, value in entry.items()}
    return fields


def _read(source: DepartmentSource) -> tuple[dict[str, Any], str]:
    """The source's data, still unchecked, and its name for messages."""
    if isinstance(source, Department):
        return department_to_dict(source), f"department '{source.name}'"
    if isinstance(source, Mapping):
        return copy.deepcopy(dict(source)), "department"
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a department is a preset's name, a path, a dictionary or a Department, not {source!r:.60}")
    if source in CLINIC_PRESETS:
        raise Unsupported(f"{source}: is a clinic; a department is needed here, such as {' or '.join(PRESETS)}")
    return read_toml(source, PRESETS, PRESET_FOLDER), str(source)
