"""The presets' bounds, computed once, and the cuts that `sddp` plays there. They go by a clinic's content."""

import json
from functools import cache
from pathlib import Path
from typing import Any

from clinic_env import Booking, Clinic
from clinic_env.clinic.differences import nearest_presets

FOLDER = Path(__file__).with_name("presets")  # PRESET/RULE/, as `clinic certify` writes them
CERTIFICATE, CUTS = "certificate.json", "cuts.safetensors"


def shipped_file(clinic: Clinic, booking: Booking, name: str) -> Path | None:
    preset, other = nearest_presets(clinic, booking)[0]
    path = FOLDER / preset / booking / name
    return path if not other and path.exists() else None


def shipped_certificate(clinic: Clinic, booking: Booking) -> dict[str, Any] | None:
    path = shipped_file(clinic, booking, CERTIFICATE)
    return path and _read(path)  # type: ignore[return-value]


@cache
def _read(path: Path) -> dict[str, Any]:
    return dict(json.loads(path.read_bytes()))
