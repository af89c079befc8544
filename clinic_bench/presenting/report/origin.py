"""Which of a fitted clinic's figures are the user's, and which are still borrowed."""

from typing import Any

from clinic_bench.studies import fit_notes
from clinic_env import PRESETS, load_clinic
from clinic_env.clinic.differences import values_by_key
from clinic_env.clinic.reading import clinic_to_dict

# The figures that a reader would mistake for measurements, by a word of their keys.
FIGURES = fit_notes.FIGURES | {
    "stay": "the chances of staying",
    "book_cost": "the prices of waiting",
    "refer_cost": "the prices of referrals",
    "leave_cost": "the prices of giving up",
}


def origin_sentence(clinic: dict[str, Any]) -> str | None:
    """A figure that differs from a base preset's counts as set by the user. Another base cannot be looked up."""
    if not (origin := clinic.get("origin")):
        return None
    base = values_by_key(clinic_to_dict(load_clinic(origin["base"]))) if origin["base"] in PRESETS else None
    groups: dict[str, dict[str, None]] = {"fitted": {}, "borrowed": {}, "set": {}}
    if "outpatient.target" in origin["fitted"]:  # it lives on in the prices alone
        groups["fitted"][FIGURES["target"]] = None
    for key, values in values_by_key(clinic).items():
        if figure := next((FIGURES[word] for word in key.split(".") if word in FIGURES), None):
            if any(f"{key}.".startswith(f"{fitted}.") for fitted in origin["fitted"]):
                groups["fitted"][figure] = None
            elif any(values) and not key.startswith(("emergency", "inpatient")):
                groups["borrowed" if base is None or any(value in base.get(key, []) for value in values) else "set"][
                    figure
                ] = None
    headings = {
        "fitted": f"From your file {origin['file']}",
        "borrowed": f"Still those of '{origin['base']}', and not yours",
        "set": "Set by you, or stand-ins",
    }
    return " ".join(f"{headings[group]}: {', '.join(figures)}." for group, figures in groups.items() if figures)
