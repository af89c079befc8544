"""Gaps in words: as a table's cell, and as the sentence that says why one is left out."""

from collections.abc import Iterable, Mapping

import numpy as np

from clinic_bench.presenting.tables import percent
from clinic_bench.results.rows import Figures

WITHHELD_CELLS = {"below_bound": "below the bound", "too_slack": "bound near 0"}
BOUND_NAMES = {
    "perfect_information": "perfect information",
    "multistage": "multistage bound",
    "learned": "learned bound",
    None: "-",
}
TOO_SLACK = "the bound is near 0, so the clinic is too slack to rank policies"
WIDE_INTERVAL = 0.02  # the top of a wider one is given in whole percent


def gap_cell(row: Figures) -> str:
    """The gap in percent, or why it is withheld."""
    return WITHHELD_CELLS[row.gap_withheld] if row.gap_withheld else percent(row.gap)


def at_most(row: Figures) -> str:
    """The top of the certified gap's interval, rounded up, so that it claims no more than the episodes allow."""
    if row.certified_gap_withheld:
        return WITHHELD_CELLS[row.certified_gap_withheld]
    if not row.certified_gap_ci95:
        return "-"
    low, high = row.certified_gap_ci95
    digits = 0 if high - low > WIDE_INTERVAL else 1
    rounded_up = np.ceil(max(high, 0) * 10 ** (digits + 2)) / 10**digits
    return f"at most {rounded_up:.{digits}f}%"


def shipped_bound_name(rows: Iterable[Figures]) -> str:
    """The name of the shipped bound that these rows are certified by."""
    return BOUND_NAMES["learned" if any(row.certified_by == "learned" for row in rows) else "multistage"]


def fault_warnings(policies: Mapping[str, Figures]) -> list[str]:
    """A sentence for each policy, by name, whose whole interval lies below a bound."""
    return [
        f"The whole 95% interval of {name} lies below a lower bound, so no gap to that bound is given. "
        "Either the bound or the policy is at fault."
        for name, row in policies.items()
        if row.withheld_for("below_bound")
    ]


def gap_warnings(policies: Mapping[str, Figures]) -> list[str]:
    """`fault_warnings`, and one sentence more if the bound is near 0."""
    warnings = fault_warnings(policies)
    if any(row.withheld_for("too_slack") for row in policies.values()):
        warnings.append(f"No gap is given: {TOO_SLACK}.")
    return warnings
