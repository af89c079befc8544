"""A clinic's demand fitted to a history: rates, weekday patterns and dispersion."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from clinic_env import Clinic, InputError, load_clinic
from clinic_env.clinic_file import clinic_to_dict
from clinic_env.clinic_file.writing import clinic_text
from clinic_env.history import History

FITTED = ("rate", "weekday", "dispersion")
SIGNIFICANCE = 0.001  # a weekday pattern or extra variance is kept only if chance is this unlikely to give it


@dataclass(frozen=True, eq=False)
class Fit:
    clinic: Clinic
    history: History
    notes: tuple[str, ...]

    def text(self, source: str, base: str) -> str:
        days = self.history.days
        span = f", {date.fromordinal(days[0])} to {date.fromordinal(days[-1])}" if self.history.dated else ""
        heading = [
            f"Demand fitted to {source}: {len(days):,} days{span}.",
            f"NOT FITTED: the capacity, every price, the chances of staying and all else come from clinic '{base}'.",
            *self.notes,
            "",
        ]
        marks = dict.fromkeys(FITTED, "fitted")
        unfitted = ("capacity", "refer_cost", "overtime_cost", "book_cost", "leave_cost", "stay")
        return clinic_text(self.clinic, heading, marks | dict.fromkeys(unfitted, "not fitted"))


def base_clinic(source: str, changes: dict[str, Any], name: str) -> Clinic:
    """Without the source's slots, which were for other demand."""
    return load_clinic(source, {"name": name, "slots": None} | changes)


def fit_clinic(history: History, base: Clinic, changes: dict[str, Any]) -> Fit:
    """`base` with the history's demand. Those of the user's `changes` that concern demand overrule the fit."""
    if len(history.days) < 2:
        raise InputError("a fit needs at least 2 days")
    notes = [*history.notes, *(f"the file has no '{stream}' counts, so that rate is 0" for stream in history.absent)]
    seen = np.bincount(history.weekdays, minlength=7)
    by_weekday = history.dated and bool(seen.min() >= 2)
    if not by_weekday:
        notes.append("no weekday pattern is fitted: that needs dates, and each weekday twice (see --missing-dates)")
    data = clinic_to_dict(base)
    for stream, counts in zip(
        (data["emergency"], data["inpatient"], *data["outpatient"]), history.counts.T, strict=True
    ):
        stream.pop("weekday", None)
        stream |= _fit_stream(pd.Series(counts), history.weekdays if by_weekday else None)
    overruled = {key: value for key, value in changes.items() if key.split(".")[-1] in FITTED}
    notes += [f"{key} is set by hand, not fitted" for key in overruled]
    clinic = load_clinic(data, overruled)
    load = sum(stream.rate for stream in clinic.streams)
    if not 0.67 * clinic.capacity <= load <= 1.5 * clinic.capacity:
        notes.append(
            f"demand is {load:,.0f} patients a day, but the capacity is {clinic.capacity:,}; "
            "give your own with --set capacity=N"
        )
    return Fit(clinic, history, tuple(notes))


def _fit_stream(counts: Any, weekdays: Any) -> dict[str, Any]:
    """Moments. The dispersion is Pearson's, so trends and seasons in the history count as spread."""
    if not counts.any():
        return {"rate": 0.0, "dispersion": 1.0}
    fitted: dict[str, Any] = {"rate": counts.mean()}
    expected, means = pd.Series(counts.mean(), counts.index), 1
    if weekdays is not None:
        by_day = counts.groupby(weekdays).transform("mean")
        between, within = (((by_day - expected) ** 2).sum() / 6, ((counts - by_day) ** 2).sum() / (len(counts) - 7))
        if between > within * stats.f.isf(SIGNIFICANCE, 6, len(counts) - 7):
            profile = counts.groupby(weekdays).mean()
            fitted = {"rate": profile.mean(), "weekday": (profile / profile.mean()).round(4).tolist()}
            expected, means = by_day, int((profile > 0).sum())
    pearson, freedom = ((counts - expected) ** 2 / expected)[expected > 0].sum(), (expected > 0).sum() - means
    dispersion = pearson / freedom if stats.chi2.sf(pearson, freedom) < SIGNIFICANCE else 1.0
    return fitted | {"rate": float(f"{fitted['rate']:.6g}"), "dispersion": round(float(dispersion), 3)}
