"""A comparison's CSV files. Columns that a release adds come last, so the others stay where programs expect them."""

from typing import Any

from clinic_bench.presenting.labels import MARKS
from clinic_bench.presenting.report.tables import differences
from clinic_bench.presenting.tables import records_csv, to_csv
from clinic_bench.results.documents import Summary
from clinic_bench.scoring.rows import on_common_scale

LATER_MARKS = tuple(mark for mark in MARKS if mark != "clairvoyant")
LATER_KEYS = ("gap_withheld", "certified_gap_withheld", "episodes", "own_cost_per_day", "statistics_episodes")
LEFT_OUT = ("train_command", "classes", "common_scale", "other_seed_of")


def summary_csv(summary: Summary) -> str:
    """A row for each policy and bound, with its cost and gaps on the common scale."""
    records = []
    for name, stored in _with_bounds(summary):
        entry = on_common_scale(stored)
        earlier = {key: value for key, value in entry.items() if key not in (*LATER_MARKS, *LATER_KEYS, *LEFT_OUT)}
        records.append({"policy": name, **earlier, **_marks(entry), **{key: entry.get(key) for key in LATER_KEYS}})
    return records_csv(records)


def classes_csv(summary: Summary) -> str:
    """A row for each class under each policy and bound."""
    records = [
        {**_identity(name, entry), "class": patients, **own, **_marks(entry)}
        for name, entry in _with_bounds(summary)
        for patients, own in entry["classes"].items()
    ]
    return records_csv(records)


def differences_csv(summary: Summary) -> str:
    """A row for each paired difference."""
    records = []
    for _, reference, found in differences(summary):
        for name, extra in found.items():
            entry = summary["policies"][name]
            figures = {"against": reference, "mean": extra["mean"], "ci95": extra["ci95"]}
            records.append({**_identity(name, entry), **figures, **_marks(entry), "episodes": extra["episodes"]})
    return records_csv(records)


def episodes_csv(summary: Summary) -> str:
    """A row for each episode of each policy and bound. A method's is the mean of its seeds."""
    days = summary["clinic"]["days"]
    rows = (
        [*_identity(name, entry).values(), episode, cost, cost / days, *_marks(entry).values()]
        for name, entry in _with_bounds(summary)
        for episode, cost in enumerate(entry["episode_costs"], 1)
    )
    return to_csv(["policy", "booking", "clairvoyant", "episode", "cost", "cost_per_day", *LATER_MARKS], rows)


def _identity(name: str, entry: dict[str, Any]) -> dict[str, Any]:
    return {"policy": name, "booking": entry["booking"], "clairvoyant": entry["clairvoyant"]}


def _marks(entry: dict[str, Any]) -> dict[str, bool]:
    return {key: entry.get(key, False) for key in LATER_MARKS}


def _with_bounds(summary: Summary) -> list[tuple[str, dict[str, Any]]]:
    bounds = [
        ("bound", {"booking": booking, "clairvoyant": True, **entry}) for booking, entry in summary["bounds"].items()
    ]
    return [*summary["policies"].items(), *bounds]
