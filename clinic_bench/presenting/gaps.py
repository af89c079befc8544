"""Gaps in words: as a table's cell, and as the sentence that says why one is left out."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from clinic_bench.presenting.tables import percent
from clinic_bench.scoring import intervals as statistics

GAP_KEYS = ("gap", "certified_gap")
WITHHELD_CELLS = {"below_bound": "below the bound", "too_slack": "bound near 0"}
TOO_SLACK = "the bound is near 0, so the clinic is too slack to rank policies"
WIDE_INTERVAL = 0.02  # the top of a wider one is given in whole percent


def gap_cell(entry: Mapping[str, Any], key: str = "gap", digits: int = 1) -> str:
    """The gap that `entry` holds under `key`, in percent, or why it is withheld."""
    if withheld := entry.get(f"{key}_withheld"):
        return WITHHELD_CELLS[withheld]
    return percent(entry.get(key), digits)


def at_most(entry: Mapping[str, Any]) -> str:
    """The top of the certified gap's interval, rounded up, so that it claims no more than the episodes allow."""
    if withheld := entry.get("certified_gap_withheld"):
        return WITHHELD_CELLS[withheld]
    if not entry.get("certified_gap_ci95"):
        return "-"
    low, high = entry["certified_gap_ci95"]
    digits = 0 if high - low > WIDE_INTERVAL else 1
    rounded_up = np.ceil(max(high, 0) * 10 ** (digits + 2)) / 10**digits
    return f"at most {rounded_up:.{digits}f}%"


def withheld_for(entry: Mapping[str, Any], reason: statistics.Withheld) -> bool:
    """Whether one of the entry's gaps is withheld for this reason."""
    return any(entry.get(f"{key}_withheld") == reason for key in GAP_KEYS)


def fault_warnings(policies: Mapping[str, Mapping[str, Any]]) -> list[str]:
    """A sentence for each policy, by name, whose whole interval lies below a bound."""
    return [
        f"The whole 95% interval of {name} lies below a lower bound, so no gap to that bound is given. "
        "Either the bound or the policy is at fault."
        for name, entry in policies.items()
        if withheld_for(entry, "below_bound")
    ]


def gap_warnings(policies: Mapping[str, Mapping[str, Any]]) -> list[str]:
    """`fault_warnings`, and one sentence more if the bound is near 0."""
    warnings = fault_warnings(policies)
    if any(withheld_for(entry, "too_slack") for entry in policies.values()):
        warnings.append(f"No gap is given: {TOO_SLACK}.")
    return warnings
