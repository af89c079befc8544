"""The rivals' settings for the presets, as `clinic tune` found them on validation seeds."""

import json
from pathlib import Path
from typing import Any

from clinic_env import PRESETS, Clinic, load_clinic

TUNED_FOLDER = Path(__file__).with_name("settings")  # PRESET.json


def tuned_settings(clinic: Clinic, policy: str, exact: bool = False) -> dict[str, Any]:
    """Those of the preset with the clinic's name, or none. With `exact`, the preset must be unchanged."""
    path = TUNED_FOLDER / f"{clinic.name}.json"
    if clinic.name not in PRESETS or not path.exists() or (exact and clinic != load_clinic(clinic.name)):
        return {}
    settings: dict[str, Any] = json.loads(path.read_text())["chosen"][policy]
    return settings
