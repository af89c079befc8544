"""The rivals' settings, as `clinic tune` found them on validation episodes. They go by a clinic's content."""

import json
import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from clinic_env import Booking, Clinic, InputError, limits, load_clinic
from clinic_env.arrays import Floats
from clinic_env.clinic.differences import NEAR, besides_slots
from clinic_env.department import Department, load_department
from clinic_env.errors import some, suggest
from clinic_env.facility import Facility, differences, nearest_presets, noun
from clinic_env.files.text import read_document
from clinic_env.simulation.identity import Identity, difference
from clinic_env.simulation.spaces import shape_of

TUNED_FOLDER = Path(__file__).with_name("settings")  # PRESET.json
FORMAT_VERSION = 1
FIELDS_NAMED = 3  # a message names at most this many of the fields in which two clinics differ
LARGEST_SETTING = 1e9  # in size
LEAST_SETTINGS = {"horizon": 1, "tail": 0, "futures": 1}
SWITCHES = ("backlog", "reserve")  # of the planners: 0 or 1

Settings = dict[str, Any]


@dataclass(frozen=True)
class Tuning:
    """The content of a file of `clinic tune`."""

    clinic: Facility | None  # the first release did not record it
    chosen: dict[str, Settings]  # by the policy's name
    extensions: tuple[Identity, ...] = ()  # with which the clinic was tuned

    def unfit(self, clinic: Facility, booking: Booking) -> str | None:
        """Returns why these settings count as untuned on `clinic`, or None if they were tuned for it."""
        differing = differences(self.clinic, clinic, booking) if self.clinic else []
        if not differing:
            return None
        return f"its settings are for a {noun(clinic)} that differs in {some(differing, FIELDS_NAMED)}"

    def other_extensions(self, played: Sequence[Identity]) -> str | None:
        """Returns why settings that were tuned with extensions count as untuned with those `played`, if they do."""
        found = difference(self.extensions, played) if self.extensions else None
        return found and f"its settings are for a clinic with {found}"


def read_tuning(path: str | os.PathLike[str], name: str) -> Tuning:
    """Reads a file of `clinic tune`. `path` may also be a folder that holds one alone, or one for the clinic `name`."""
    file = Path(path)
    if file.is_dir():
        found = list(file.glob("*.json"))
        file = found[0] if len(found) == 1 else file / f"{name}.json"
    data = read_document(file, limits.CLINIC_FILE_BYTES, FORMAT_VERSION)
    chosen = data.get("chosen")
    if not isinstance(chosen, dict) or not all(isinstance(settings, dict) for settings in chosen.values()):
        raise InputError(f"{file}: not a file of `clinic tune`: it has no table `chosen`")
    try:
        clinic: Facility | None = load_clinic(dict(data["clinic"])) if "clinic" in data else None
        if "department" in data:
            clinic = load_department(dict(data["department"]))
        extensions = tuple(Identity.from_record(dict(each)) for each in data.get("extensions", ()))
    except (TypeError, ValueError) as error:
        raise InputError(f"{file}: {error}") from None
    return Tuning(clinic, chosen, extensions)


def shipped_settings(clinic: Facility, policy: str, booking: Booking) -> tuple[Settings, str | None]:
    """Returns the policy's settings on a near preset, if there is one, and why they count as untuned, if they do."""
    preset, differing = nearest_presets(clinic, booking)[0]
    path = TUNED_FOLDER / f"{preset}.json"
    if isinstance(clinic, Department):  # its settings are shares, which suit any numbers of the same things
        is_near = not {"resource", "kind"} & set(differing)
    else:
        same_shape = shape_of(clinic, booking) == shape_of(load_clinic(preset), booking)
        is_near = same_shape and len(besides_slots(differing)) <= NEAR
    settings = json.loads(path.read_bytes())["chosen"].get(policy) if is_near and path.exists() else None
    if not settings:
        return {}, "it has its default settings"
    if differing:
        return settings, f"it has the settings of preset '{preset}', which differs in {some(differing, FIELDS_NAMED)}"
    return settings, None


def planner_settings(clinic: Clinic, policy: str, defaults: Settings, given: Settings) -> tuple[Settings, str | None]:
    """Returns the defaults, overruled by the shipped settings and then by those given, and why they count as untuned.

    Whoever gives a setting has done their own tuning, so the policy is then not marked. It also gets no switch and
    no default margin that was not asked for, so that settings from before those existed play the same episodes.
    """
    check_names(policy, given, defaults)
    for name, value in given.items():
        least = LEAST_SETTINGS.get(name, -LARGEST_SETTING)
        if not isinstance(value, Real) or not least <= float(value) <= LARGEST_SETTING:
            raise InputError(f"{policy}: {name} must be a number from {least:g} up, not {value!r:.60}")
        if name in SWITCHES and value not in (0, 1):
            raise InputError(f"{policy}: {name} must be 0 or 1, not {value!r}")
    shipped, untuned = shipped_settings(clinic, policy, "postponed")
    switches_off = dict.fromkeys(SWITCHES, 0)
    if given:
        no_margin = {"safety": 0.0} if "safety" in defaults else {}
        return defaults | no_margin | shipped | switches_off | given, None
    # The defaults have each switch on wherever it can be, and a near preset's may be on where it cannot.
    impossible = {name: 0 for name in SWITCHES if not defaults[name]}
    return defaults | shipped | impossible, untuned


def department_settings(
    department: Department, policy: str, ranges: Mapping[str, tuple[float, float, float]], given: Settings
) -> tuple[Settings, str | None]:
    """Like `planner_settings`, for a department. `ranges` has each setting's least and most value, and its default."""
    check_names(policy, given, ranges)
    for name, value in given.items():
        least, most, _ = ranges[name]
        if not (isinstance(value, Real) and least <= float(value) <= most):
            raise InputError(f"{policy}: {name} must be a number from {least:g} to {most:g}, not {value!r:.60}")
    shipped, untuned = shipped_settings(department, policy, "on_arrival")
    defaults = {name: default for name, (_, _, default) in ranges.items()}
    return defaults | shipped | given, None if given else untuned


def check_names(policy: str, given: Collection[str], known: Collection[str]) -> None:
    """Refuse a setting that the policy does not have."""
    for name in given:
        if name not in known:
            raise InputError(f"{policy}: unknown setting '{name}'; {suggest(name, known)}")


def number_table(what: str, values: Any, shape: tuple[int, ...]) -> Floats:
    """Returns a setting as an array of finite numbers in `shape`, or refuses it. `what` names it in the message."""
    try:
        table = np.array(values, float)
    except (TypeError, ValueError):
        table = np.zeros(0)
    if table.shape != shape or not np.isfinite(table).all():
        raise InputError(f"{what} needs numbers in the shape {shape}; found {values!r:.60}")
    return table
