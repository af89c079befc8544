"""A clinic's demand fitted to a history: rates, weekday patterns, dispersion and drift.

Each step changes the clinic's `data`, and returns the keys that it has fitted.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from clinic_bench.studies.fitting.classes import Data
from clinic_bench.studies.fitting.drift import fit_drift
from clinic_env import InputError, limits, load_clinic
from clinic_env.clinic.reading import read_changed
from clinic_env.history import History

SIGNIFICANCE = 0.001  # a weekday pattern or extra variance is kept only if chance is this unlikely to give it


def fit_demand(data: Data, history: History, notes: list[str]) -> list[str]:
    absent = [name for name in history.streams if name in history.absent]
    if absent:
        hint = "; --drop-unused drops such a class" if set(absent) - {"emergency", "inpatient"} else ""
        notes.append(f"the file has no counts for {', '.join(absent)}, so each has a rate of 0{hint}")
    working = history.period == "working days"
    seen = np.bincount(history.weekdays, minlength=7)
    by_weekday = history.dated and history.lengths is None and bool(seen.min() >= (1 if working else 2))
    if history.lengths is not None:
        notes.append(f"each row covers {history.period}, so no weekday pattern or dispersion can be seen")
    elif not by_weekday:
        notes.append("no weekday pattern is fitted: that needs dates, and each weekday twice (see --missing-dates)")
    fitted = []
    streams = (data["emergency"], data["inpatient"], *data["outpatient"])
    for index, (stream, counts) in enumerate(zip(streams, history.counts.T, strict=True)):
        if history.lengths is None:
            found = _fit_stream(pd.Series(counts), history.weekdays if by_weekday else None, working)
        else:
            found = {"rate": float(f"{counts.sum() / history.lengths.sum():.6g}")}
        if found.get("dispersion", 1) > limits.DISPERSION:
            notes.append(
                f"the counts of {history.streams[index]} spread more widely than a clinic's can: their dispersion of "
                f"{found['dispersion']:,.0f} is cut to the limit of {limits.DISPERSION:,}"
            )
            found["dispersion"] = float(limits.DISPERSION)
        stream.pop("weekday", None)
        stream |= {"dispersion": 1.0} | found
        place = history.streams[index] if index < 2 else "outpatient"
        fitted += [f"{place}.{key}" for key in found if history.streams[index] not in absent]
    return fitted


def _fit_stream(counts: Any, weekdays: Any, working_days: bool) -> dict[str, Any]:
    """Moments. The dispersion is Pearson's, so trends and seasons in the history count as spread."""
    if not counts.any():
        return {"rate": 0.0, "dispersion": 1.0}
    fitted: dict[str, Any] = {"rate": counts.mean()}
    expected, means = pd.Series(counts.mean(), counts.index), 1
    if weekdays is not None:
        by_day = counts.groupby(weekdays).transform("mean")
        between, within = (((by_day - expected) ** 2).sum() / 6, ((counts - by_day) ** 2).sum() / (len(counts) - 7))
        if working_days or between > within * stats.f.isf(SIGNIFICANCE, 6, len(counts) - 7):
            profile = counts.groupby(weekdays).mean()
            fitted = {"rate": profile.mean(), "weekday": (profile / profile.mean()).round(4).tolist()}
            expected, means = by_day, int((profile > 0).sum())
    pearson, freedom = ((counts - expected) ** 2 / expected)[expected > 0].sum(), (expected > 0).sum() - means
    dispersion = pearson / freedom if stats.chi2.sf(pearson, freedom) < SIGNIFICANCE else 1.0
    return fitted | {"rate": float(f"{fitted['rate']:.6g}"), "dispersion": round(float(dispersion), 3)}


def add_drift(data: Data, history: History, wanted: bool, notes: list[str]) -> list[str]:
    if history.lengths is not None:
        if wanted:
            raise InputError(f"--drift: needs a row for each day or finer, but a row covers {history.period}")
        return []
    # Changes go by a class's number, which a class named '2' would answer to as well. Visits do not matter here.
    classes = [{**patients, "name": f"class {n}", "visit": [1]} for n, patients in enumerate(data["outpatient"])]
    plain = data | {"outpatient": classes}
    changes = fit_drift(history, load_clinic(plain))
    if not changes:
        if wanted:
            data.pop("drift", None)
            notes.append("no drift was found, so the clinic has none")
        return []
    if not wanted:
        notes.append("demand wanders from week to week by more than chance would give; --drift fits that")
        return []
    changed = read_changed(plain, changes)[0]
    for patients, drifting in zip(data["outpatient"], changed.pop("outpatient"), strict=True):
        patients["dispersion"] = drifting["dispersion"]
    data |= changed
    notes.append(f"drift: a spread of {data['drift']['spread']}, and a persistence of {data['drift']['persistence']}")
    return ["drift"]
