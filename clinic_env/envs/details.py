"""What `details=True` puts into `info`."""

from functools import lru_cache
from typing import Any

import numpy as np

from clinic_env.clinic.prices import CAUSES
from clinic_env.clinic.terms import Terms
from clinic_env.envs.ledger_sums import LedgerSums, Weights

# Each sum by class, and the count of the ledger that it adds up.
BY_CLASS = {"referred": "referred", "abandoned": "left", "booked": "booked", "days_waited": "booked", "late": "booked"}
# Those that an extended clinic has too. The bookings that stand are `booked` less `cancelled`, and so are their waits.
EXTENDED_BY_CLASS = {"cancelled": "cancelled_by_lead", "cancelled_days_waited": "cancelled_days_waited"}


def detail_weights(terms: Terms) -> Weights:
    """A sum for each cause of cost, and then each of the sums by class."""
    width = terms.columns.width
    by_count = [terms.prices.by_cause.get(cause, np.zeros(width)) for cause in _causes(terms)]
    for name, count in _sums_by_class(terms).items():
        for patient_class, target in enumerate(terms.clinic.target_days):
            is_late = target is not None and terms.waited > target
            weights = np.zeros(width)
            terms.block(weights, count)[patient_class] = {"days_waited": terms.waited, "late": is_late}.get(name, 1)
            by_count.append(weights)
    return Weights(np.array(by_count)[None], np.zeros((len(by_count), terms.window)))


def details_of(terms: Terms, sums: LedgerSums, single: bool) -> dict[str, Any]:
    """The sums of `detail_weights` by name, over the last step and over the episode."""
    details = {}
    for prefix, values in (("", sums.step), ("episode_", sums.total)):
        for key, place in _places(terms, prefix).items():
            details[key] = values[0, place] if single else values[:, place]
    return details


def _causes(terms: Terms) -> list[str]:
    """A cause that the clinic lacks has a sum too, so that the keys are the same in all clinics."""
    return [*CAUSES, *terms.extension_prices]


def _sums_by_class(terms: Terms) -> dict[str, str]:
    return BY_CLASS | EXTENDED_BY_CLASS if terms.extension_names else BY_CLASS


@lru_cache(maxsize=128)
def _places(terms: Terms, prefix: str) -> dict[str, int | slice]:
    """Where each key's sums stand."""
    causes = _causes(terms)
    classes = len(terms.clinic.outpatient)
    places: dict[str, int | slice] = {f"{prefix}cost_{cause}": index for index, cause in enumerate(causes)}
    first = len(causes)
    for name in _sums_by_class(terms):
        places[prefix + name] = slice(first, first + classes)
        first += classes
    return places
