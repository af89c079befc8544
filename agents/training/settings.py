"""A learner's settings: those of `settings.toml` for its clinic, and a user's changes to them."""

import copy
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from agents.algorithms import ALGORITHMS, algorithm_named
from agents.setting_names import with_current_names
from agents.training.setting_types import SettingTypes, whole
from clinic_env import PRESETS, Clinic, InputError
from clinic_env.clinic.differences import NEAR, besides_slots
from clinic_env.department import PRESETS as DEPARTMENTS
from clinic_env.errors import suggest
from clinic_env.facility import Facility, nearest_presets
from clinic_env.files.text import decode, read_bytes

SETTINGS = Path(__file__).with_name("settings.toml")
MAX_BYTES = 10**6  # of a user's file
LOOP_SETTINGS = {"steps": whole(1, 1e12), "stages": whole(1), "validation_episodes": whole(1)}
TABLES = ("model", "network")
# The tables under `for`, in the order that they apply.
CASES = ("drift", "visits", "courses", "near-preset", *PRESETS, *DEPARTMENTS)


def settings_for(algorithm: str, clinic: Facility, steps: int | None = None) -> dict[str, Any]:
    """What `settings.toml` says for this algorithm on this clinic, with `steps` in place of its own if given."""
    settings = _resolved(_shipped_table(algorithm, clinic), _cases_of(algorithm, clinic))
    if steps is not None:
        settings["steps"] = steps
    return settings


def read_changes(path: Path, algorithm: str, clinic: Facility) -> dict[str, Any]:
    """The changes in a user's TOML file. It has the bare keys of one algorithm, or the layout of `settings.toml`."""
    try:
        table = tomllib.loads(decode(read_bytes(path, MAX_BYTES), str(path)))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    for_departments = table.pop("department", None)
    if isinstance(for_departments, dict) and not isinstance(clinic, Clinic):
        table = for_departments
    by_algorithm = {name: table.pop(name) for name in ALGORITHMS if isinstance(table.get(name), dict)}
    if by_algorithm and algorithm not in by_algorithm:
        raise InputError(f"{path}: has settings for {', '.join(by_algorithm)}, and none for {algorithm}; pass --algo")
    changes = table | by_algorithm.get(algorithm, {})
    if not changes:
        raise InputError(f"{path}: holds no settings")
    try:
        return _resolved(changes, _cases_of(algorithm, clinic))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def changed(
    settings: dict[str, Any], changes: Mapping[str, Any], algorithm: str, clinic: Facility, source: str
) -> dict[str, Any]:
    """A copy of `settings` with the `changes` checked and applied.

    `changes` may have the tables `model` and `network`, or dotted keys. `source` names them in messages.
    """
    result = copy.deepcopy(settings)
    types = setting_types(algorithm, clinic)
    # A copy of our own file may hold settings that this clinic's learner has no use for.
    shipped = [*_shipped_table(algorithm, clinic).items(), *settings_for(algorithm, clinic).items()]
    dotted = _with_dotted_keys(with_current_names(changes))
    for key, value in dotted.items():
        if key not in types:
            if (key, value) in shipped:
                continue
            raise InputError(f"{source}: {algorithm} has no setting '{key}' on this clinic; {suggest(key, types)}")
        table, _, name = key.rpartition(".")
        holder = result[table] if table else result
        holder[name] = _checked(value, types[key], f"{source}: {key}")
    if "model.batch_size" in dotted:
        if "minibatches" in dotted:
            raise InputError(f"{source}: give model.batch_size or minibatches, not both")
        result.pop("minibatches", None)
    return result


def setting_types(algorithm: str, clinic: Facility) -> SettingTypes:
    """All settings that a user may change for this algorithm on this clinic, and what each takes."""
    return LOOP_SETTINGS | algorithm_named(algorithm, clinic).learner_class(clinic).setting_types(algorithm, clinic)


def in_effect(settings: dict[str, Any], algorithm: str, clinic: Facility) -> dict[str, Any]:
    """The settings that bear on a run. One that is 0 or false is off, which is the same as leaving it out."""
    used = {key.partition(".")[0] for key in setting_types(algorithm, clinic)}
    return {key: value for key, value in settings.items() if key in used and value}


def _shipped_table(algorithm: str, clinic: Facility) -> dict[str, Any]:
    algorithm_named(algorithm, clinic)
    tables = tomllib.loads(SETTINGS.read_text())
    return (tables if isinstance(clinic, Clinic) else tables["department"])[algorithm]


def _cases_of(algorithm: str, clinic: Facility) -> list[str]:
    """Those of `CASES` that the clinic falls under. Its content decides, and never its name."""
    preset, differences = nearest_presets(clinic, algorithm_named(algorithm, clinic).booking)[0]
    is_near = len(besides_slots(differences)) <= NEAR
    if not isinstance(clinic, Clinic):
        return [preset] if is_near else []
    applies = {
        "drift": bool(clinic.drift),
        "visits": clinic.has_visits,
        "courses": any(len(patients.visit) > 1 for patients in clinic.outpatient),
        "near-preset": is_near and not clinic.drift,
        preset: not differences if clinic.drift else is_near,
    }
    return [case for case in CASES if applies.get(case)]


def _resolved(table: dict[str, Any], cases: list[str]) -> dict[str, Any]:
    """A table, overruled by those of its tables under `for` that are among `cases`. They may have a `for` too."""
    settings = with_current_names(table)
    by_case = settings.pop("for", {})
    if not (isinstance(by_case, dict) and all(case in CASES and isinstance(by_case[case], dict) for case in by_case)):
        raise InputError(f"`for` holds tables named {', '.join(CASES)}")
    for case in cases:
        if case in by_case:
            settings |= _resolved(by_case[case], cases)
    return settings


def _with_dotted_keys(changes: Mapping[str, Any]) -> dict[str, Any]:
    dotted: dict[str, Any] = {}
    for key, value in changes.items():
        if key in TABLES and isinstance(value, dict):
            dotted |= {f"{key}.{name}": inner for name, inner in value.items()}
        else:
            dotted[key] = value
    return dotted


def _checked(value: Any, kind: Any, place: str) -> Any:
    is_whole_float = isinstance(value, float) and value.is_integer()  # such as 3e6
    try:
        return TypeAdapter(kind).validate_python(int(value) if is_whole_float else value, strict=True)
    except ValidationError as invalid:
        raise InputError(f"{place} = {value!r:.60}: {invalid.errors()[0]['msg'].lower()}") from None
