"""Clinics from presets, TOML files and dictionaries, with errors in the file's own terms."""

import copy
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args

import numpy as np
from pydantic import ValidationError
from pydantic_core import ErrorDetails

from clinic_env import limits
from clinic_env.clinic import BOOKINGS, Clinic
from clinic_env.clinic.description import Outpatient, Section
from clinic_env.clinic.scaling import checked_scale, set_scale
from clinic_env.clinic.short import Target, fill_in
from clinic_env.errors import InputError, Unsupported, suggest
from clinic_env.files.text import decode, read_bytes

# The names of the clinics that come with the package.
PRESETS = ("paper", "steady", "balanced", "weekly", "targets", "tiny", "mri", "radiotherapy", "drifting", "saure")
DEPARTMENT_PRESETS = ("linacs", "scanners")
PRESET_FOLDER = Path(__file__).with_name("presets")

Kind = TypeVar("Kind", bound=Section)
ClinicSource = str | os.PathLike[str] | Clinic | Mapping[str, Any]


def load_clinic(source: ClinicSource = "paper", changes: Mapping[str, Any] | None = None) -> Clinic:
    """Returns the clinic that `source` describes, with `changes` applied.

    `source` is a preset's name, the path of a TOML file, a dictionary that is laid out like one, or a `Clinic`.

    A change's key is a dotted path. An outpatient class goes by its name, a list's entry by its number
    from 1, and the value None removes a key. The key "demand_scale" multiplies all outpatient rates. It replaces any
    earlier scale, so 1 gives the unscaled clinic.

    >>> load_clinic("paper", {"capacity": 190, "outpatient.urgent.rate": 45}).outpatient[1].rate
    45.0
    """
    if isinstance(source, Clinic) and not changes:
        return source
    data, origin = read_changed(source, changes or {})
    _fill_in(data, origin)
    return validate_and_scale(type(source) if isinstance(source, Clinic) else Clinic, data, origin)


def read_changed(source: ClinicSource, changes: Mapping[str, Any]) -> tuple[dict[str, Any], str]:
    """The source's own data, still short and unchecked, with `changes` applied; and its name for messages."""
    if isinstance(source, Clinic):
        data = clinic_to_dict(source)
        origin = f"clinic '{source.name}'"
    elif isinstance(source, Mapping):
        data = copy.deepcopy(dict(source))
        origin = "clinic"
    elif isinstance(source, str | os.PathLike):
        if source in DEPARTMENT_PRESETS and not Path(source).is_file():
            raise Unsupported(f"{source}: is a department; a clinic is needed here")
        data = read_toml(source, PRESETS, PRESET_FOLDER)
        origin = str(source)
        _refuse_two_targets(data, origin)
    else:
        raise InputError(f"a clinic is a preset's name, a file's path, a dictionary or a Clinic, not {source!r:.60}")
    if "resource" in data:
        raise Unsupported(f"{origin}: has resources, so it is a department; a clinic is needed here")
    if changes:
        origin += f" (after changing {', '.join(changes)})"
    for key, value in changes.items():
        if _reaches_what_is_left_out(data, key):
            _fill_in(data, origin)
        change(data, key, value)
    return data, origin


def check_clinic(clinic: Clinic) -> None:
    """pydantic's `model_copy` and `model_construct` check nothing, and compiled code trusts a clinic's sizes."""
    data = clinic.model_dump(warnings=False)
    validate(type(clinic), data, f"clinic '{clinic.name}'", data)


def clinic_to_dict(clinic: Clinic) -> dict[str, Any]:
    """The clinic as plain data for JSON or TOML, which `load_clinic` reads back."""
    return dict(_plain(clinic))


def _plain(value: Any) -> Any:
    if isinstance(value, Section):
        fields = type(value).model_fields
        kept = {}
        for key, inner in value:
            is_feature_off = fields[key].examples and inner == fields[key].default
            if inner is not None and not is_feature_off:
                kept[key] = _plain(inner)
        return kept
    return [_plain(each) for each in value] if isinstance(value, tuple | list) else value


def _reaches_what_is_left_out(data: dict[str, Any], key: str) -> bool:
    """Whether the key names a class's `target_days`, or a part of its prices, that a short file has yet to fill in."""
    parts = key.split(".")
    classes = data.get("outpatient")
    if len(parts) < 3 or parts[0] != "outpatient" or not isinstance(classes, list):
        return False
    patients = classes[_index(classes, parts[1], key)]
    if not isinstance(patients, dict):
        return False
    if parts[2] == "target_days":
        return "target" in patients
    return len(parts) > 3 and parts[2] in BOOKINGS and parts[2] not in patients


def _refuse_two_targets(data: dict[str, Any], origin: str) -> None:
    """For a file as it was typed. A `target` that is set later replaces the class's `target_days`."""
    classes = data.get("outpatient")
    for number, patients in enumerate(classes if isinstance(classes, list) else []):
        if isinstance(patients, dict) and {"target", "target_days"} <= set(patients):
            place = _place(("outpatient", number, "target_days"), data)
            raise InputError(f"{origin}: {place}: the class has a target, whose days say the same; give one of the two")


def _fill_in(data: dict[str, Any], origin: str) -> None:
    try:
        fill_in(data, lambda kind, table, place: validate(kind, table, origin, data, place))
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{origin}: {error}") from None


def validate(
    kind: type[Kind], table: Any, origin: str, data: dict[str, Any], place: tuple[int | str, ...] = ()
) -> Kind:
    """The `table` as a section of this `kind`. It stands at `place` in `data`, which messages call `origin`."""
    try:
        return kind.model_validate(table)
    except ValidationError as invalid:
        # A misspelt key also leaves the right one missing; the misspelling is the cause.
        error = min(invalid.errors(), key=lambda found: found["type"] != "extra_forbidden")
        where = _place((*place, *error["loc"]), data)
        cause = _explain(error, kind)
        raise InputError(": ".join(filter(None, [origin, where, cause]))) from None


def validate_and_scale(kind: type[Kind], data: dict[str, Any], origin: str) -> Kind:
    """The `data` as a clinic or a department, with its rates at its `demand_scale` if it has one."""
    scale = data.pop("demand_scale", None)
    loaded = validate(kind, data, origin, data)
    if scale is None:
        return loaded
    data = loaded.model_dump(exclude_unset=True)
    if data.get("patients") and scale != 1:
        raise Unsupported(f"{origin}: demand_scale multiplies a rate, but this department replays a list of patients")
    set_scale(data, checked_scale(scale, f"{origin}: demand_scale"))
    return validate(kind, data, origin, data)


def read_toml(source: str | os.PathLike[str], presets: tuple[str, ...], folder: Path) -> dict[str, Any]:
    """The data of a file, or of one of the `presets` that lie in `folder`."""
    path = folder / f"{source}.toml" if source in presets else Path(source)
    if not os.path.lexists(path):
        hint = "" if path.suffix else f", and no such preset; {suggest(str(source), presets)}"
        raise InputError(f"{source}: no such file{hint}")
    text = decode(read_bytes(path, limits.CLINIC_FILE_BYTES), str(source))
    try:
        return {"name": path.stem, **tomllib.loads(text)}
    except (ValueError, RecursionError) as error:
        pasted = any(letter in text for letter in "\u201c\u201d\xa0")
        hint = "; it holds curly quotes or non-breaking spaces, so retype those" if pasted else ""
        raise InputError(f"{source}: not valid TOML: {error}{hint}") from None


def change(data: dict[str, Any], key: str, value: Any) -> None:
    """Set the entry of `data` at the dotted path `key`, or remove it if `value` is None."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if key == "demand_scale" and value is None:  # a loaded clinic has no such key to remove
        value = 1.0
    *parents, last = key.split(".")
    table: Any = data
    for part in parents:
        index = _index(table, part, key)
        table = table.setdefault(index, {}) if isinstance(table, dict) else table[index]
    index = _index(table, last, key)
    if value is not None:
        table[index] = copy.deepcopy(value)
    elif isinstance(table, list) or index in table:
        del table[index]


def _index(table: Any, part: str, key: str) -> Any:
    if isinstance(table, dict):
        return part
    if not isinstance(table, list):
        raise InputError(f"cannot change {key}: '{part}' follows a single value")
    names = [str(entry.get("name")) for entry in table if isinstance(entry, dict)]
    if part in names:
        return names.index(part)
    if part.isdecimal() and 1 <= int(part) <= len(table):
        return int(part) - 1
    hint = suggest(part, names) if names else f"give a number from 1 to {len(table)}"
    raise InputError(f"cannot change {key}: there is no '{part}'; {hint}")


def _explain(error: ErrorDetails, kind: type[Section]) -> str:
    if error["type"] == "extra_forbidden":
        *parents, key = error["loc"]
        for part in parents:
            kind = section_of(kind, part) if isinstance(part, str) else kind
        short = {Clinic: ["lead_days"], Outpatient: ["target"]}.get(kind, [])
        scale = ["demand_scale"] if "scaled" in kind.model_fields else []
        return f"unknown key; {suggest(str(key), [*kind.model_fields, *short, *scale])}"
    if error["type"] == "missing":
        return "is missing; give it, or a target" if error["loc"][-1] == "on_arrival" else "is missing"
    if error["type"] == "value_error":
        return str(error["ctx"]["error"])
    rule = error["msg"].removeprefix("Input ").replace("Tuple", "list").replace("tuple", "list")
    return f"{rule} (found {error['input']!r:.60})"


def section_of(section: type[Section], key: str) -> type[Section]:
    """The kind of the table, or of the list's tables, under `key`."""
    kind = Target if key == "target" else section.model_fields[key].annotation
    return next(k for k in (*get_args(kind), kind) if isinstance(k, type) and issubclass(k, Section))


def _place(location: tuple[int | str, ...], data: dict[str, Any]) -> str:
    parts = [str(part + 1) if isinstance(part, int) else part for part in location]
    blocks = data.get(parts[0]) if len(location) > 1 else None
    if isinstance(blocks, list | tuple) and isinstance(location[1], int):
        entry = blocks[location[1]]
        if isinstance(entry, dict) and entry.get("name"):
            parts[1] = str(entry["name"])
    return ".".join(parts)
