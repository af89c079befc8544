"""The presets' learned bounds, trained and estimated once. A clinic gets them if it has a preset's content."""

import json
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from clinic_env import Booking, Clinic, load_clinic
from clinic_env.clinic.differences import nearest_presets
from solvers.learned.stored import LearnedBound, read_learned_bound
from solvers.multistage.shipped import CERTIFICATE
from solvers.second_stage import rules_share_bound

FOLDER = Path(__file__).with_name("presets")  # PRESET/RULE/, as `clinic certify --bound learned` writes them
PRICES = "prices.safetensors"


def shipped_bound(clinic: Clinic, booking: Booking) -> LearnedBound | None:
    """Returns the network that ships for this clinic and rule, or None."""
    folder = _folder(clinic, booking)
    return replace(read_learned_bound(folder / PRICES), clinic=clinic, booking=booking) if folder else None


def shipped_certificate(clinic: Clinic, booking: Booking) -> dict[str, Any] | None:
    """Returns the content of its certificate, or None."""
    folder = _folder(clinic, booking)
    return _read_json(folder / CERTIFICATE) if folder else None


def _folder(clinic: Clinic, booking: Booking) -> Path | None:
    """Where the two rules differ only in what a policy knows, the postponed bound holds on arrival too."""
    name, differences = nearest_presets(clinic, booking)[0]
    if differences:
        return None
    preset = load_clinic(name)
    is_shared = (
        rules_share_bound(preset, preset.slots_for("postponed")) and preset.slots.postponed == preset.slots.on_arrival
    )
    folders = [FOLDER / name / rule for rule in ([booking, "postponed"] if is_shared else [booking])]
    return next((folder for folder in folders if folder.exists()), None)


@cache
def _read_json(path: Path) -> dict[str, Any]:
    return dict(json.loads(path.read_bytes()))
