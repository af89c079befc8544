"""Keeps both bounds valid where a clinic's prices lie very far apart, as when 1e9 is written for "never".

HiGHS's tolerances are absolute, about 1e-7. A price that falls below them in the unit handed to HiGHS is overlooked, a
plan that is not the best passes for it, and its cost is no lower bound. This file has the two remedies:

- A unit in which the cheapest price is still well above the tolerances.
- Lowering prices, where no unit can hold them all. No policy costs more when a price is lowered, so a lower bound for
  the changed clinic is one for the true clinic too.

Neither changes anything at ordinary prices.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from clinic_env import Terms, load_clinic, terms_of
from clinic_env.arrays import Floats
from clinic_env.clinic.prices import unit_of
from clinic_env.clinic.reading import clinic_to_dict
from solvers.program import expected_leave_cost, worth_booking

LEAST_COST = 2.0**-14  # in HiGHS's unit: 600 times its tolerance
NEGLIGIBLE = 2.0**-50  # of the dearest price, about 1e-15: a sum of the two would hardly hold the smaller


def decision_prices(terms: Terms) -> Floats:
    """Returns the prices above 0 that a decision can incur, sorted, each once. There may be none."""
    prices = terms.prices
    book = terms.book_cost + terms.no_show * terms.no_show_cost[:, None, None]
    of_patients = (book[worth_booking(terms)], prices.refer.ravel(), expected_leave_cost(terms)[:, 1:].ravel())
    every = np.concatenate([*of_patients, [prices.idle, prices.overtime]])
    return np.unique(every[every > 0])


def solver_unit(cost: Floats, prices: Floats) -> float:
    """Returns the unit, a power of 2, in which HiGHS should get the objective `cost`, which is made of `prices`."""
    unit = unit_of(cost)
    sizes = np.abs(prices[prices != 0])
    if len(sizes) == 0:
        return unit
    cheapest = max(sizes.min(), NEGLIGIBLE * sizes.max())
    return min(unit, float(2.0 ** np.floor(np.log2(cheapest / LEAST_COST))))


def without_negligible_prices(terms: Terms) -> Terms:
    """Returns `terms` with 0 for each price that is `NEGLIGIBLE` beside the dearest. Mostly there is none."""
    prices = decision_prices(terms)
    if len(prices) == 0 or prices[0] >= NEGLIGIBLE * prices[-1]:
        return terms
    return _repriced(terms, lambda price: np.where(price < NEGLIGIBLE * prices[-1], 0.0, price))


def with_ceiling(terms: Terms, ceiling: float) -> Terms:
    """Returns `terms` with each price of a decision lowered to `ceiling`, if it is higher."""
    return _repriced(terms, lambda price: np.minimum(price, ceiling))


def _repriced(terms: Terms, change: Callable[[Floats], Floats]) -> Terms:
    """Changes the prices that bear on decisions. Those of emergencies and inpatients are in no program."""
    clinic = clinic_to_dict(terms.clinic)

    def reprice(table: dict[str, Any] | None, key: str, first: int | None = None) -> None:
        if table is not None and key in table:
            changed = change(np.array(table[key], float)).tolist()
            table[key] = changed if first is None else [*table[key][:first], *changed[first:]]

    reprice(clinic, "idle_cost")
    reprice(clinic.get("overbooking"), "overtime_cost")
    for patients in clinic["outpatient"]:
        reprice(patients[terms.booking], "refer_cost")
        reprice(patients[terms.booking], "book_cost")
        reprice(patients[terms.booking], "leave_cost", first=1)  # no decision keeps those who give up at once
        reprice(patients.get("no_show"), "cost")
    return terms_of(load_clinic(clinic), terms.booking)
