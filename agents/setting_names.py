"""The names under which saved agents store their settings. Users may still write them too."""

from collections.abc import Mapping
from typing import Any

STORED_NAMES = {
    "envs_per_seed": "twins",
    "perturbation_size": "step",
    "averaging_rate": "follow",
    "random_starts": "stray",
    "start_level_spread": "wider",
    "lasting_level_spread": "lasting",
    "same_patients_share": "alike",
    "price_step_scale": "price_pace",
    "height_step_scale": "unit_pace",
    "expected_bookings_weight": "to_come",
}
CURRENT_NAMES = {stored: current for current, stored in STORED_NAMES.items()}


def with_current_names(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings under the names that the code uses. If one is given under both names, the later entry wins."""
    return {CURRENT_NAMES.get(name, name): value for name, value in settings.items()}


def with_stored_names(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings as `agent.json` holds them."""
    return {STORED_NAMES.get(name, name): value for name, value in settings.items()}
