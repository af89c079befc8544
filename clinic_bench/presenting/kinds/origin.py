"""Which of a fitted clinic's figures are the user's, and which are still borrowed."""

from typing import Any

from clinic_bench.studies.fitting import notes as fit_notes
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
    """Where a fitted clinic's figures come from, or None for a clinic that was not fitted.

    A figure that differs from the base preset's counts as set by the user. Only a preset can be looked up.
    """
    origin = clinic.get("origin")
    if not origin:
        return None
    base = None
    if origin["base"] in PRESETS:
        base = values_by_key(clinic_to_dict(load_clinic(origin["base"])))
    groups: dict[str, list[str]] = {"fitted": [], "borrowed": [], "set": []}
    if "outpatient.target" in origin["fitted"]:  # it lives on in the prices alone
        groups["fitted"].append(FIGURES["target"])
    for key, values in values_by_key(clinic).items():
        figure = next((FIGURES[word] for word in key.split(".") if word in FIGURES), None)
        group = _group_of(key, values, origin["fitted"], base)
        if figure and group and figure not in groups[group]:
            groups[group].append(figure)
    headings = {
        "fitted": f"From your file {origin['file']}",
        "borrowed": f"Still those of '{origin['base']}', and not yours",
        "set": "Set by you, or stand-ins",
    }
    return " ".join(f"{headings[group]}: {', '.join(figures)}." for group, figures in groups.items() if figures)


def _group_of(key: str, values: list[Any], fitted: list[str], base: dict[str, list[Any]] | None) -> str | None:
    if any(f"{key}.".startswith(f"{each}.") for each in fitted):
        return "fitted"
    if not any(values) or key.startswith(("emergency", "inpatient")):
        return None
    if base is None or any(value in base.get(key, []) for value in values):
        return "borrowed"
    return "set"
