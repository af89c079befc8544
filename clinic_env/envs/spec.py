"""An env's spec: that its id names the right clinic, and that it can be written as JSON, as Minari does."""

import os
import warnings
from dataclasses import fields, replace
from enum import Enum
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec

from clinic_env.clinic import BOOKINGS, Clinic
from clinic_env.clinic.differences import differences
from clinic_env.clinic.reading import PRESETS, clinic_to_dict, load_clinic
from clinic_env.demand.paths import Replay
from clinic_env.department import Department, department_to_dict
from clinic_env.simulation.extension import as_extensions
from clinic_env.simulation.identity import Identity


class _Storable(EnvSpec):
    """Its `kwargs` stay as they were given."""

    def to_json(self) -> str:
        """An extension is code, so the JSON only describes it. To make the env from that, pass `extensions` again."""
        kwargs = {key: _plain(value) for key, value in self.kwargs.items()}
        if kwargs.get("extensions"):
            kwargs["extensions"] = [str(Identity.of(each)) for each in as_extensions(kwargs["extensions"])]
        return EnvSpec.to_json(replace(self, kwargs=kwargs))


def warn_of_another_clinic(spec: EnvSpec, clinic: Clinic) -> None:
    """A preset's id that is given another clinic would label its results wrongly."""
    kind, _, preset = spec.name.partition("-")
    if kind not in ("ClinicDay", "ClinicRequest") or preset not in PRESETS:
        return
    changed = {path for booking in BOOKINGS for path in differences(clinic, load_clinic(preset), booking)}
    if changed - {"demand_scale"}:  # an id stands for its preset at any scale
        warnings.warn(
            f"{spec.id} names the preset '{preset}', but it was given another clinic, which it plays; "
            f"use {kind}-v0 for that",
            stacklevel=2,
        )


def storable(spec: EnvSpec) -> EnvSpec:
    """The spec itself, or one like it if its arguments need converting for JSON."""
    converted = Clinic | Department | os.PathLike | Enum | Replay | np.ndarray
    if not (spec.kwargs.get("extensions") or any(isinstance(value, converted) for value in spec.kwargs.values())):
        return spec
    return _Storable(**{field.name: getattr(spec, field.name) for field in fields(spec) if field.init})


def _plain(value: Any) -> Any:
    """A form that the envs take too."""
    if isinstance(value, Clinic):
        return clinic_to_dict(value)
    if isinstance(value, Department):
        return department_to_dict(value)
    if isinstance(value, Replay):
        return value.paths.tolist()
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.value if isinstance(value, Enum) else value
