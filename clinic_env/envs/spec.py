"""Specs that can be written as JSON, as Minari does, whatever form the clinic was given in."""

import os
from dataclasses import fields, replace
from enum import Enum
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec

from clinic_env.clinic import Clinic
from clinic_env.clinic.reading import clinic_to_dict
from clinic_env.demand.paths import Replay


class _Storable(EnvSpec):
    """Its `kwargs` stay as they were given."""

    def to_json(self) -> str:
        return EnvSpec.to_json(replace(self, kwargs={key: _plain(value) for key, value in self.kwargs.items()}))


def storable(spec: EnvSpec) -> EnvSpec:
    """The spec itself, or one like it if its arguments need converting for JSON."""
    if not any(isinstance(value, Clinic | os.PathLike | Enum | Replay | np.ndarray) for value in spec.kwargs.values()):
        return spec
    return _Storable(**{field.name: getattr(spec, field.name) for field in fields(spec) if field.init})


def _plain(value: Any) -> Any:
    """A form that the envs take too."""
    if isinstance(value, Clinic):
        return clinic_to_dict(value)
    if isinstance(value, Replay):
        return value.paths.tolist()
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.value if isinstance(value, Enum) else value
