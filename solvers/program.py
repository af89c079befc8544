"""The second stage as a sparse linear program. `solvers.statement` says the same in Pyomo, for reading.

Demand and slots enter only the right-hand side, so one matrix serves every scenario and every first stage.

    flow[t, class, stage]   booked + referred + held - stay x held yesterday  =  patients who enter
    total[d]                all bookings for calendar day d + 1               <= its slots + those released
    ahead[d]                those made more than a day ahead                  <= its slots
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from clinic_env.terms import Floats, Terms

Index = NDArray[np.int64]
ABSENT = -1  # the index of a variable that is always 0


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise `cost @ x` over x >= 0. The flow rows come first and are equalities."""

    cost: Floats  # (column,)
    matrix: Any  # sparse, (row, column)
    book: Index  # (day, class, stage, lead day), columns
    refer: Index  # (day, class, stage), columns
    hold: Index  # (day, class, stage), columns
    flow: Index  # (day, class, stage), rows
    total: Index  # (day + lead days - 1,), rows
    ahead: Index  # (day + lead days - 1,), rows

    def right_side(self, entering: Floats, slots: NDArray[np.number], released: NDArray[np.number]) -> Floats:
        """(..., row), from `entering` (..., day, class, stage), `slots` from tomorrow on and `released` (..., day)."""
        sides = np.zeros((*entering.shape[:-3], self.matrix.shape[0]))
        sides[..., self.flow] = entering
        sides[..., self.total] = sides[..., self.ahead] = slots[: len(self.total)]
        sides[..., self.total[: len(self.flow)]] += released
        return sides

    def flows(self, values: Floats, day: int | slice = slice(None)) -> tuple[Floats, Floats, Floats]:
        """Booked, referred and held patients in the solution `values`."""
        padded = np.append(values, 0.0)  # ABSENT reads the 0
        return padded[self.book[day]], padded[self.refer[day]], padded[self.hold[day]]


def build_program(terms: Terms, days: int) -> Program:
    """The program over `days` days, on the last of which nobody is held."""
    classes, stages, lead_days = terms.shape
    cohorts = (days, classes, stages)
    can_hold = np.zeros(cohorts, bool)
    can_hold[:-1, :, :-1] = True
    # A booking dearer than a referral is never in an optimum.
    can_book = np.broadcast_to(terms.expected_book_cost <= terms.refer_cost[..., None], (*cohorts, lead_days))
    book, refer, hold = _number(can_book, np.ones(cohorts, bool), can_hold)
    flow, total, ahead = _number(np.ones(cohorts, bool), *np.ones((2, days + lead_days - 1), bool))

    t, j, u, a = np.nonzero(can_book)
    ht, hj, hu = np.nonzero(can_hold)
    stay, booked, held = terms.stay[hj, hu + 1], book[can_book], hold[can_hold]
    entries: list[tuple[Any, Any, Any]] = [
        (flow[t, j, u], booked, 1.0),
        (total[t + a], booked, 1.0),
        (ahead[t + a][a > 0], booked[a > 0], 1.0),
        (flow.ravel(), refer.ravel(), 1.0),
        (flow[can_hold], held, 1.0),
        (flow[ht + 1, hj, hu + 1], held, -stay),
    ]
    rows, columns, values = (
        np.concatenate(part) for part in zip(*(np.broadcast_arrays(*entry) for entry in entries), strict=True)
    )
    cost = np.concatenate(
        [
            terms.expected_book_cost[j, u, a],
            np.broadcast_to(terms.refer_cost, cohorts).ravel(),
            (1 - stay) * terms.leave_cost[hj, hu + 1],
        ]
    )
    matrix = sparse.csc_matrix((values, (rows, columns)), shape=(ahead[-1] + 1, len(cost)))
    return Program(cost, matrix, book, refer, hold, flow, total, ahead)


def entering(terms: Terms, demand: NDArray[np.number]) -> Floats:
    """(..., day, class, stage): the new requests of `demand`, (..., day, stream), that stay for stage 1."""
    patients = np.zeros((*demand.shape[:-1], *terms.stay.shape))
    patients[..., 0] = demand[..., 2:] * terms.stay[:, 0]
    return patients


def first_leaving_cost(terms: Terms, demand: NDArray[np.number]) -> float:
    """The cost of those who leave on entering stage 1, which no decision changes and the program leaves out."""
    return float((demand[..., 2:] @ ((1 - terms.stay[:, 0]) * terms.leave_cost[:, 0])).sum())


def _number(*masks: NDArray[np.bool_]) -> list[Index]:
    """Consecutive indices for the true cells of each mask in turn."""
    indices, first = [], 0
    for mask in masks:
        index = np.full(mask.shape, ABSENT)
        index[mask] = first + np.arange(mask.sum())
        indices.append(index)
        first += int(mask.sum())
    return indices
