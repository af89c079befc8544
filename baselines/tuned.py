"""The rivals' settings, as `clinic tune` found them on validation episodes. They go by a clinic's content."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from clinic_env import Booking, Clinic, InputError, limits, load_clinic
from clinic_env.arrays import Floats
from clinic_env.clinic.differences import NEAR, besides_slots, differences, nearest_presets
from clinic_env.errors import some, suggest
from clinic_env.files.text import read_document
from clinic_env.simulation.spaces import shape_of

TUNED_FOLDER = Path(__file__).with_name("settings")  # PRESET.json
Settings = dict[str, Any]


@dataclass(frozen=True)
class Tuning:
    """The content of a file of `clinic tune`."""

    clinic: Clinic | None  # the first release did not record it
    chosen: dict[str, Settings]

    def unfit(self, clinic: Clinic, booking: Booking) -> str | None:
        """Why these settings count as untuned on `clinic`, if they do."""
        other = differences(self.clinic, clinic, booking) if self.clinic else []
        return f"its settings are for a clinic that differs in {some(other, 3)}" if other else None


def read_tuning(path: str | os.PathLike[str], name: str) -> Tuning:
    """A file of `clinic tune`, or a folder that holds one alone or one for the clinic `name`."""
    file = Path(path)
    if file.is_dir():
        found = list(file.glob("*.json"))
        file = found[0] if len(found) == 1 else file / f"{name}.json"
    data = read_document(file, limits.CLINIC_FILE_BYTES, 1)
    chosen = data.get("chosen")
    if not isinstance(chosen, dict) or not all(isinstance(settings, dict) for settings in chosen.values()):
        raise InputError(f"{file}: not a file of `clinic tune`: it has no table `chosen`")
    try:
        return Tuning(load_clinic(dict(data["clinic"])) if "clinic" in data else None, chosen)
    except (TypeError, ValueError) as error:
        raise InputError(f"{file}: {error}") from None


def shipped_settings(clinic: Clinic, policy: str, booking: Booking) -> tuple[Settings, str | None]:
    """Those of the nearest preset, if one is near, and why they count as untuned, if they do."""
    preset, other = nearest_presets(clinic, booking)[0]
    path = TUNED_FOLDER / f"{preset}.json"
    near = len(besides_slots(other)) <= NEAR and shape_of(clinic, booking) == shape_of(load_clinic(preset), booking)
    settings = json.loads(path.read_bytes())["chosen"].get(policy) if near and path.exists() else None
    if not settings:
        return {}, "it has its default settings"
    return settings, f"it has the settings of preset '{preset}', which differs in {some(other, 3)}" if other else None


def lp_settings(clinic: Clinic, policy: str, defaults: Settings, given: Settings) -> tuple[Settings, str | None]:
    """The defaults, overruled by the shipped settings and then by those given."""
    check_names(policy, given, defaults)
    for name, value in given.items():
        least = {"horizon": 1, "tail": 0, "futures": 1}.get(name, -1e9)
        if not isinstance(value, Real) or not least <= float(value) <= 1e9:
            raise InputError(f"{policy}: {name} must be a number from {least:g} up, not {value!r:.60}")
    shipped, untuned = shipped_settings(clinic, policy, "postponed")
    return defaults | shipped | given, None if given else untuned


def check_names(policy: str, given: Mapping[str, Any], known: Mapping[str, Any] | tuple[str, ...]) -> None:
    for name in given:
        if name not in known:
            raise InputError(f"{policy}: unknown setting '{name}'; {suggest(name, known)}")


def number_table(what: str, values: Any, shape: tuple[int, ...]) -> Floats:
    """A setting that is an array of finite numbers."""
    try:
        table = np.array(values, float)
    except (TypeError, ValueError):
        table = np.zeros(0)
    if table.shape != shape or not np.isfinite(table).all():
        raise InputError(f"{what} needs numbers in the shape {shape}; found {values!r:.60}")
    return table
