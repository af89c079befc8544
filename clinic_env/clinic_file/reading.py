"""Clinics from presets, TOML files and dictionaries, with errors in the file's own terms."""

import copy
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, get_args

import numpy as np
from pydantic import ValidationError
from pydantic_core import ErrorDetails

from clinic_env import limits
from clinic_env.clinic import Clinic, Section
from clinic_env.errors import InputError, suggest
from clinic_env.text import decode, read_bytes

PRESETS = ("paper", "steady", "balanced", "weekly", "targets", "tiny")
PRESET_FOLDER = Path(__file__).parent.parent / "presets"

ClinicSource = str | os.PathLike[str] | Clinic | Mapping[str, Any]


def load_clinic(source: ClinicSource = "paper", changes: Mapping[str, Any] | None = None) -> Clinic:
    """A preset by name, a TOML file, or a dictionary laid out like one, with `changes` applied.

    A change's key is a dotted path. An outpatient class goes by its name, a list's entry by its number
    from 1, and the value None removes a key.

    >>> load_clinic("paper", {"capacity": 190, "outpatient.urgent.rate": 45}).outpatient[1].rate
    45.0
    """
    data: dict[str, Any]
    if isinstance(source, Clinic):
        if not changes:
            return source
        data, origin = clinic_to_dict(source), f"clinic '{source.name}'"
    elif isinstance(source, Mapping):
        data, origin = copy.deepcopy(dict(source)), "clinic"
    else:
        data, origin = _read(source), str(source)
    for key, value in (changes or {}).items():
        _change(data, key, value.tolist() if isinstance(value, np.generic | np.ndarray) else value)
    changed = f" (after changing {', '.join(changes)})" if changes else ""
    return _validate(type(source) if isinstance(source, Clinic) else Clinic, data, origin + changed)


def check_clinic(clinic: Clinic) -> None:
    """pydantic's `model_copy` and `model_construct` check nothing, and compiled code trusts a clinic's sizes."""
    _validate(type(clinic), clinic.model_dump(warnings=False), f"clinic '{clinic.name}'")


def _validate(kind: type[Clinic], data: dict[str, Any], origin: str) -> Clinic:
    try:
        return kind.model_validate(data)
    except ValidationError as invalid:
        # A misspelt key also leaves the right one missing; the misspelling is the cause.
        error = min(invalid.errors(), key=lambda found: found["type"] != "extra_forbidden")
        raise InputError(f"{origin}: {_explain(error, data)}") from None


def clinic_to_dict(clinic: Clinic) -> dict[str, Any]:
    """The clinic as plain data for JSON or TOML, which `load_clinic` reads back."""
    return clinic.model_dump(mode="json", exclude_none=True)


def _read(source: str | os.PathLike[str]) -> dict[str, Any]:
    path = PRESET_FOLDER / f"{source}.toml" if source in PRESETS else Path(source)
    if not os.path.lexists(path):
        hint = "" if path.suffix else f", and no such preset; {suggest(str(source), PRESETS)}"
        raise InputError(f"{source}: no such file{hint}")
    text = decode(read_bytes(path, limits.CLINIC_FILE_BYTES), str(source))
    try:
        return {"name": path.stem, **tomllib.loads(text)}
    except (ValueError, RecursionError) as error:
        pasted = any(letter in text for letter in "\u201c\u201d\xa0")
        hint = "; it holds curly quotes or non-breaking spaces, so retype those" if pasted else ""
        raise InputError(f"{source}: not valid TOML: {error}{hint}") from None


def _change(data: dict[str, Any], key: str, value: Any) -> None:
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


def _explain(error: ErrorDetails, data: dict[str, Any]) -> str:
    if error["type"] == "extra_forbidden":
        *parents, key = error["loc"]
        cause = f"unknown key; {suggest(str(key), _section_at(parents).model_fields)}"
    elif error["type"] == "missing":
        cause = "is missing"
    elif error["type"] == "value_error":
        cause = str(error["ctx"]["error"])
    else:
        rule = error["msg"].removeprefix("Input ").replace("Tuple", "list").replace("tuple", "list")
        cause = f"{rule} (found {error['input']!r:.60})"
    place = _place(error["loc"], data)
    return f"{place}: {cause}" if place else cause


def _section_at(location: list[int | str]) -> type[Section]:
    section: type[Section] = Clinic
    for part in location:
        if isinstance(part, str):
            kind = section.model_fields[part].annotation
            section = next(k for k in (*get_args(kind), kind) if isinstance(k, type) and issubclass(k, Section))
    return section


def _place(location: tuple[int | str, ...], data: dict[str, Any]) -> str:
    parts = [str(part + 1) if isinstance(part, int) else part for part in location]
    if len(location) > 1 and location[0] == "outpatient":
        entry = data["outpatient"][location[1]]
        if isinstance(entry, dict) and entry.get("name"):
            parts[1] = str(entry["name"])
    return ".".join(parts)
