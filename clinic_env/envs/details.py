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
    """A sum for each cause of cost, and then those of `BY_CLASS` for each class.

    A cause that the clinic lacks has a sum too, so that the keys are the same in all clinics.
    """
    terms = terms_of(clinic, booking)
    width = terms.columns.width
    by_count = [terms.prices.by_cause.get(cause, np.zeros(width)) for cause in CAUSES]
    for name, count in BY_CLASS.items():
        for patient_class in range(len(clinic.outpatient)):
            weights = np.zeros(width)
            terms.block(weights, count)[patient_class] = terms.waited if name == "days_waited" else 1
            by_count.append(weights)
    return Weights(np.array(by_count)[None], np.zeros((len(by_count), terms.window)))


def details_of(sums: LedgerSums, single: bool) -> dict[str, Any]:
    """The sums of `detail_weights` by name, over the last step and over the episode."""
    classes = (sums.step.shape[1] - len(CAUSES)) // len(BY_CLASS)
    details = {}
    for prefix, values in (("", sums.step), ("episode_", sums.total)):
        for key, place in _places(prefix, classes).items():
            details[key] = values[0, place] if single else values[:, place]
    return details


@cache
def _places(prefix: str, classes: int) -> dict[str, int | slice]:
    """Where each key's sums stand."""
    places: dict[str, int | slice] = {f"{prefix}cost_{cause}": index for index, cause in enumerate(CAUSES)}
    first = len(CAUSES)
    for name in BY_CLASS:
        places[prefix + name] = slice(first, first + classes)
        first += classes
    return places
