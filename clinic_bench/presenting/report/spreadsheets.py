"""A comparison's CSV files."""

from typing import Any

from clinic_bench.presenting.report.findings import MARKS, differences
from clinic_bench.presenting.tables import records_csv, to_csv
from clinic_bench.studies.documents import Summary

WITHHELD = ("gap_withheld", "certified_gap_withheld")


def summary_csv(summary: Summary) -> str:
    return records_csv(
        [
            {
                "policy": name,
                **{k: v for k, v in entry.items() if k not in (*MARKS[1:], *WITHHELD, "train_command", "classes")},
                **_later_marks(entry),
                **{key: entry.get(key) for key in WITHHELD},
            }
            for name, entry in _with_bounds(summary)
        ]
    )


def classes_csv(summary: Summary) -> str:
    return records_csv(
        [
            {
                "policy": name,
                "booking": entry["booking"],
                "clairvoyant": entry["clairvoyant"],
                "class": patients,
                **own,
                **_later_marks(entry),
            }
            for name, entry in _with_bounds(summary)
            for patients, own in entry["classes"].items()
        ]
    )


def differences_csv(summary: Summary) -> str:
    return records_csv(
        [
            {
                "policy": name,
                "booking": booking,
                "clairvoyant": summary["policies"][name]["clairvoyant"],
                "against": best,
                **extra,
                **_later_marks(summary["policies"][name]),
            }
            for booking, best, others in differences(summary)
            for name, extra in others.items()
        ]
    )


def episodes_csv(summary: Summary) -> str:
    rows = (
        [
            name,
            entry["booking"],
            entry["clairvoyant"],
            episode,
            cost,
            cost / summary["clinic"]["days"],
            *_later_marks(entry).values(),
        ]
        for name, entry in _with_bounds(summary)
        for episode, cost in enumerate(entry["episode_costs"], 1)
    )
    return to_csv(["policy", "booking", "clairvoyant", "episode", "cost", "cost_per_day", *MARKS[1:]], rows)


def _later_marks(entry: dict[str, Any]) -> dict[str, bool]:
    """They come last, so that the columns before them stay where programs expect them."""
    return {key: entry.get(key, False) for key in MARKS[1:]}


def _with_bounds(summary: Summary) -> list[tuple[str, dict[str, Any]]]:
    bounds = [
        ("bound", {"booking": booking, "clairvoyant": True, **entry}) for booking, entry in summary["bounds"].items()
    ]
    return [*summary["policies"].items(), *bounds]
