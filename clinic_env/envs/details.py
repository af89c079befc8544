"""What `details=True` puts into `info`."""

from functools import cache
from typing import Any

import numpy as np

from clinic_env.clinic import Booking, Clinic
from clinic_env.clinic.prices import CAUSES
from clinic_env.clinic.terms import terms_of
from clinic_env.envs.ledger_sums import LedgerSums, Weights

# Each sum by class, and the count of the ledger that it adds up.
BY_CLASS = {"referred": "referred", "abandoned": "left", "booked": "booked", "days_waited": "booked"}


def detail_weights(clinic: Clinic, booking: Booking) -> Weights:
    """Every cause has a reading, so that the keys are the same in all clinics."""
    terms, classes = terms_of(clinic, booking), len(clinic.outpatient)
    by_class = np.zeros((len(BY_CLASS), classes, terms.columns.width))
    for weights, (name, count) in zip(by_class, BY_CLASS.items(), strict=True):
        for index in range(classes):
            terms.block(weights[index], count)[index] = terms.waited if name == "days_waited" else 1
    by_cause = [terms.prices.by_cause.get(cause, np.zeros(terms.columns.width)) for cause in CAUSES]
    by_count = np.vstack([by_cause, *by_class])
    return Weights(by_count[None], np.zeros((len(by_count), terms.window)))


def details_of(meter: LedgerSums, single: bool) -> dict[str, Any]:
    details = {}
    for prefix, readings in (("", meter.step), ("episode_", meter.total)):
        for key, place in _places(prefix, (readings.shape[1] - len(CAUSES)) // len(BY_CLASS)):
            details[key] = readings[0, place] if single else readings[:, place]
    return details


@cache
def _places(prefix: str, classes: int) -> list[tuple[str, int | slice]]:
    places: list[tuple[str, int | slice]] = [(f"{prefix}cost_{cause}", index) for index, cause in enumerate(CAUSES)]
    firsts = range(len(CAUSES), len(CAUSES) + len(BY_CLASS) * classes, classes)
    return places + [(prefix + name, slice(at, at + classes)) for name, at in zip(BY_CLASS, firsts, strict=True)]
