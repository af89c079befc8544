"""Drift fitted to a history, from the autocovariances of its daily totals."""

from typing import Any

import numpy as np

from clinic_bench.studies.fitting.classes import Data
from clinic_env import Clinic, InputError, limits, load_clinic
from clinic_env.arrays import Floats, Ints
from clinic_env.clinic.reading import read_changed
from clinic_env.demand.paths import mean_demand
from clinic_env.history import History

LAGS = 56  # days; the longest lag that is fitted, if the history is four times as long
TESTED_LAGS = 7  # the test for drift adds up the autocovariances at this many lags
THRESHOLD = 3.1  # standard errors: without drift, one history in a thousand passes it
FEWEST_DAYS = 28
PERSISTENCES = 1 - np.geomspace(0.002, 0.9, 400)  # the values that are tried, most of them near 1


def add_drift(data: Data, history: History, wanted: bool, notes: list[str]) -> list[str]:
    """Test the history for drift, and put it into `data` if it is `wanted`. Return the keys that were fitted."""
    if history.lengths is not None:
        if wanted:
            raise InputError(f"--drift: needs a row for each day or finer, but a row covers {history.period}")
        return []
    # Changes go by a class's number, which a class named '2' would answer to as well. Visits do not matter here.
    classes = [{**patients, "name": f"class {n}", "visit": [1]} for n, patients in enumerate(data["outpatient"])]
    renamed = data | {"outpatient": classes}
    changes = fit_drift(history, load_clinic(renamed))
    if not changes:
        if wanted:
            data.pop("drift", None)
            notes.append("no drift was found, so the clinic has none")
        return []
    if not wanted:
        notes.append("demand wanders from week to week by more than chance would give; --drift fits that")
        return []
    changed = read_changed(renamed, changes)[0]
    for patients, drifting in zip(data["outpatient"], changed.pop("outpatient"), strict=True):
        patients["dispersion"] = drifting["dispersion"]
    data |= changed
    notes.append(f"drift: a spread of {data['drift']['spread']}, and a persistence of {data['drift']['persistence']}")
    return ["drift"]


def fit_drift(history: History, clinic: Clinic) -> dict[str, Any]:
    """Return changes for `load_clinic`: the drift, and each stream's dispersion without it.

    `clinic` has the rates and weekdays of the history, whose rows are days. Without drift, the result is empty.
    """
    weekdays = history.weekdays if history.dated else np.zeros(len(history.days), int)
    means = mean_demand(clinic)[weekdays]
    busy = means.sum(axis=1) > 0
    if busy.sum() < FEWEST_DAYS:
        return {}
    days = history.days[busy] - history.days[0]
    means = means[busy]
    counts = history.counts[busy]
    # A quiet weekday says little of the level, and so counts for less.
    excess, weight = np.zeros((2, days[-1] + 1))
    weight[days] = means.sum(axis=1)
    excess[days] = (counts - means).sum(axis=1)
    lags = np.arange(1, min(LAGS, len(excess) // 4) + 1)
    products = _lagged_products(excess, lags)
    standard_error = np.sqrt(_lagged_products(excess**2, lags)[:TESTED_LAGS].sum())
    if products[:TESTED_LAGS].sum() <= THRESHOLD * standard_error:
        return {}

    weights = _lagged_products(weight, lags)
    covariances = products / np.maximum(weights, 1e-9)  # a lag without any pair of days has no weight
    variance, persistence = _fit_decay(covariances, lags, weights / np.sqrt(lags))  # short lags are the surer
    variance = min(variance, np.expm1(limits.DRIFT_SPREAD**2))
    spread = float(np.sqrt(np.log1p(variance)))
    changes: dict[str, Any] = {"drift": {"spread": round(spread, 4), "persistence": round(persistence, 4)}}
    keys = ["emergency", "inpatient", *(f"outpatient.{number}" for number in range(1, len(clinic.outpatient) + 1))]
    for key, own_means, own_counts in zip(keys, means.T, counts.T, strict=True):
        if own_means.any():
            left_over = ((own_counts - own_means) ** 2 - variance * own_means**2).sum() / own_means.sum()
            changes[f"{key}.dispersion"] = round(float(np.clip(left_over, 1, limits.DISPERSION)), 3)
    return changes


def _lagged_products(series: Floats, lags: Ints) -> Floats:
    return np.array([series[lag:] @ series[:-lag] for lag in lags])


def _fit_decay(covariances: Floats, lags: Ints, weights: Floats) -> tuple[float, float]:
    """The variance and persistence for which variance x persistence^lag fits best, by weighted least squares."""
    decays = PERSISTENCES[:, None] ** lags
    variances = (decays @ (weights * covariances) / (decays**2 @ weights)).clip(0)
    errors = (covariances - variances[:, None] * decays) ** 2 @ weights
    best = errors.argmin()
    return float(variances[best]), float(PERSISTENCES[best])
