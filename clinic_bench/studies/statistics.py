"""Means with 95% intervals. Policies meet the same patients, so they are compared episode by episode."""

from typing import Any

import numpy as np
from scipy.special import stdtrit

from clinic_bench.studies.documents import Summary
from clinic_env.arrays import Floats


def interval(values: Floats) -> list[float] | None:
    """Student's interval for the mean; None for a single value."""
    if len(values) < 2:
        return None
    margin = stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / np.sqrt(len(values))
    return [float(values.mean() - margin), float(values.mean() + margin)]


def paired(first: Floats, second: Floats) -> dict[str, float | list[float] | None]:
    """`first` minus `second`, over the episodes that both played."""
    shared = min(len(first), len(second))
    differences = first[:shared] - second[:shared]
    return {"mean": float(differences.mean()), "ci95": interval(differences)}


def gap(costs: Floats, bounds: Floats) -> tuple[float | None, list[float] | None]:
    """mean(costs) / mean(bounds) - 1, and its interval by the delta method. There is no gap to a bound of 0."""
    if bounds.mean() <= 1e-9 * costs.mean():
        return None, None
    ratio = costs.mean() / bounds.mean()
    return float(ratio - 1), interval(ratio - 1 + (costs - ratio * bounds) / bounds.mean())


def per_day(summary: Summary, entry: dict[str, Any]) -> Floats:
    return np.array(entry["episode_costs"]) / summary["clinic"]["days"]


def difference(summary: Summary, first: str, second: str) -> dict[str, Any]:
    return paired(*(per_day(summary, summary["policies"][name]) for name in (first, second)))
