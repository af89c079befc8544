"""The presets' multistage bounds, computed once, and the cuts that the policy `sddp` plays there.

A clinic gets them if it has a preset's content, whatever its name.
"""

import json
from functools import cache
from pathlib import Path
from typing import Any

from clinic_env import Booking, Clinic
from clinic_env.clinic.differences import nearest_presets
from solvers.multistage.cuts import read_cuts

FOLDER = Path(__file__).with_name("presets")  # PRESET/RULE/, as `clinic certify` writes them
CERTIFICATE = "certificate.json"
CUTS = "cuts.safetensors"


def shipped_file(clinic: Clinic, booking: Booking, name: str) -> Path | None:
    """Returns the path of the file `name` that ships for this clinic and rule, or None."""
    preset, differences = nearest_presets(clinic, booking)[0]
    path = FOLDER / preset / booking / name
    if differences or not path.exists():
        return None
    return path


def shipped_certificate(clinic: Clinic, booking: Booking) -> dict[str, Any] | None:
    """Returns the content of the certificate that ships for this clinic and rule, or None."""
    path = shipped_file(clinic, booking, CERTIFICATE)
    return None if path is None else _read_certificate(path)


@cache
def _read_certificate(path: Path) -> dict[str, Any]:
    """Where cuts ship beside it, it claims no more than they give."""
    certificate = dict(json.loads(path.read_bytes()))
    if path.with_name(CUTS).exists():
        from_cuts = read_cuts(path.with_name(CUTS)).lower_bound_per_day
        certificate["lower_bound_per_day"] = min(certificate["lower_bound_per_day"], from_cuts)
    return certificate
