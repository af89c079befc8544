"""Each stream's rate, weekday pattern and dispersion, fitted to a history by the method of moments."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from clinic_bench.studies.fitting.classes import FIRST_CLASS, Data
from clinic_env import limits
from clinic_env.arrays import Ints
from clinic_env.history import History

SIGNIFICANCE = 0.001  # a weekday pattern or extra variance is kept only if chance is this unlikely to give it


def fit_arrivals(data: Data, history: History, notes: list[str]) -> list[str]:
    """Set the demand of every stream in `data`, and return the keys that were fitted."""
    absent = [name for name in history.streams if name in history.absent]
    if absent:
        hint = "; --drop-unused drops such a class" if set(absent) - {"emergency", "inpatient"} else ""
        notes.append(f"the file has no counts for {', '.join(absent)}, so each has a rate of 0{hint}")
    working_days = history.period == "working days"
    weeks = np.bincount(history.weekdays, minlength=7).min()
    weekdays = None
    if history.lengths is not None:
        notes.append(f"each row covers {history.period}, so no weekday pattern or dispersion can be seen")
    elif history.dated and weeks >= (1 if working_days else 2):
        weekdays = history.weekdays
    else:
        notes.append("no weekday pattern is fitted: that needs dates, and each weekday twice (see --missing-dates)")

    fitted = []
    for index, stream in enumerate((data["emergency"], data["inpatient"], *data["outpatient"])):
        name = history.streams[index]
        counts = history.counts[:, index]
        if history.lengths is None:
            found = _fit_stream(pd.Series(counts), weekdays, working_days)
        else:
            found = {"rate": _rounded(counts.sum() / history.lengths.sum())}
        if found.get("dispersion", 1) > limits.DISPERSION:
            notes.append(
                f"the counts of {name} spread more widely than a clinic's can: their dispersion of "
                f"{found['dispersion']:,.0f} is cut to the limit of {limits.DISPERSION:,}"
            )
            found["dispersion"] = float(limits.DISPERSION)
        stream.pop("weekday", None)
        stream |= {"dispersion": 1.0} | found
        if name not in absent:
            section = name if index < FIRST_CLASS else "outpatient"
            fitted += [f"{section}.{key}" for key in found]
    return fitted


def _fit_stream(counts: pd.Series, weekdays: Ints | None, working_days: bool) -> dict[str, Any]:
    """One stream's keys. The dispersion is Pearson's, so trends and seasons in the history count as spread."""
    if not counts.any():
        return {"rate": 0.0, "dispersion": 1.0}
    fitted: dict[str, Any] = {"rate": _rounded(counts.mean())}
    expected = pd.Series(counts.mean(), counts.index)
    parameters = 1
    if weekdays is not None and (working_days or _differs_by_weekday(counts, weekdays)):
        profile = counts.groupby(weekdays).mean()
        fitted = {"rate": _rounded(profile.mean()), "weekday": (profile / profile.mean()).round(4).tolist()}
        expected = counts.groupby(weekdays).transform("mean")
        parameters = len(profile[profile > 0])
    chi_squared = ((counts - expected) ** 2 / expected)[expected > 0].sum()
    degrees_of_freedom = np.count_nonzero(expected) - parameters
    fitted["dispersion"] = 1.0
    if stats.chi2.sf(chi_squared, degrees_of_freedom) < SIGNIFICANCE:
        fitted["dispersion"] = round(float(chi_squared / degrees_of_freedom), 3)
    return fitted


def _differs_by_weekday(counts: pd.Series, weekdays: Ints) -> bool:
    """The F test of a one-way analysis of variance over the seven weekdays."""
    weekday_means = counts.groupby(weekdays).transform("mean")
    between = ((weekday_means - counts.mean()) ** 2).sum() / 6
    within = ((counts - weekday_means) ** 2).sum() / (len(counts) - 7)
    return bool(between > within * stats.f.isf(SIGNIFICANCE, 6, len(counts) - 7))


def _rounded(rate: float) -> float:
    return float(f"{rate:.6g}")
