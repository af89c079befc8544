"""Drift fitted to a history, from the autocovariances of its daily totals."""

from typing import Any

import numpy as np

from clinic_env import Clinic, limits
from clinic_env.demand.paths import mean_demand
from clinic_env.history import History

LAGS, TESTED_LAGS = 56, 7
THRESHOLD = 3.1  # standard errors: without drift, one history in a thousand passes it
FEWEST_DAYS = 28


def fit_drift(history: History, clinic: Clinic) -> dict[str, Any]:
    """Changes for `load_clinic`: the drift, and each dispersion without it. It is empty if the history shows no drift.

    `clinic` has the rates and weekdays of the history, whose rows are days.
    """
    weekdays = history.weekdays if history.dated else np.zeros(len(history.days), int)
    means = mean_demand(clinic)[weekdays]
    busy = means.sum(axis=1) > 0
    if busy.sum() < FEWEST_DAYS:
        return {}
    days, means, counts = history.days[busy] - history.days[0], means[busy], history.counts[busy]
    # A quiet weekday says little of the level, and so counts for less.
    excess, weight = np.zeros((2, days[-1] + 1))
    weight[days] = means.sum(axis=1)
    excess[days] = (counts - means).sum(axis=1)
    lags = np.arange(1, min(LAGS, len(excess) // 4) + 1)
    products, weights, squares = (
        np.array([each[lag:] @ each[:-lag] for lag in lags]) for each in (excess, weight, excess**2)
    )
    if products[:TESTED_LAGS].sum() <= THRESHOLD * np.sqrt(squares[:TESTED_LAGS].sum()):
        return {}

    # The covariance at lag k is variance x persistence^k. Short lags are the surer, and so weigh more.
    covariances, trust = products / np.maximum(weights, 1e-9), weights / np.sqrt(lags)
    persistences = 1 - np.geomspace(0.002, 0.9, 400)
    shapes = persistences[:, None] ** lags
    variances = (shapes @ (trust * covariances) / (shapes**2 @ trust)).clip(0)
    best = int((((covariances - variances[:, None] * shapes) ** 2) @ trust).argmin())
    variance = min(variances[best], np.expm1(limits.DRIFT_SPREAD**2))
    changes: dict[str, Any] = {
        "drift": {
            "spread": round(float(np.sqrt(np.log1p(variance))), 4),
            "persistence": round(float(persistences[best]), 4),
        }
    }
    keys = ["emergency", "inpatient", *(f"outpatient.{number}" for number in range(1, len(clinic.outpatient) + 1))]
    for key, own_means, own_counts in zip(keys, means.T, counts.T, strict=True):
        if own_means.any():
            left_over = ((own_counts - own_means) ** 2 - variance * own_means**2).sum() / own_means.sum()
            changes[f"{key}.dispersion"] = round(float(np.clip(left_over, 1, limits.DISPERSION)), 3)
    return changes
