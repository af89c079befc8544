"""The exact optimum as a policy, so that others can be compared with it on the same episodes."""

from typing import Any

import numpy as np

from clinic_env import Booking, Clinic, DayState, RequestState, Schedule, terms_of
from clinic_env.arrays import Floats
from solvers.exact import HANDLES, decision_tables, optimum


class Optimal:
    booking: Booking = "postponed"
    handles = HANDLES[booking]

    def __init__(self, clinic: Clinic) -> None:
        self._terms, self._values = terms_of(clinic, self.booking), optimum(clinic, self.booking).values

    def act(self, state: DayState) -> Schedule:
        terms, queue, room = self._terms, state.queue.ravel().tolist(), state.open_slots.tolist()
        tables = decision_tables(terms, state.day, self._values[state.day], queue, room)
        book, refer = np.zeros(terms.shape, int), np.zeros(terms.stay.shape, int)
        for cohort, cell in reversed(list(enumerate(np.ndindex(refer.shape)))):
            # Decide patient after patient, until holding the rest is as good.
            while tables[cohort + 1][*queue, *room] < tables[cohort][*queue, *room]:
                queue[cohort] -= 1
                value = tables[cohort + 1][*queue]
                lead_day = _best_answer(value, room, terms.prices.refer[cell], terms.prices.book(state.day)[cell])
                if lead_day:
                    book[*cell, lead_day - 1] += 1
                    room[lead_day - 1] -= 1
                else:
                    refer[cell] += 1
        return Schedule(book, refer)


class OptimalOnArrival:
    booking: Booking = "on_arrival"
    handles = HANDLES[booking]

    def __init__(self, clinic: Clinic) -> None:
        self._terms, self._values = terms_of(clinic, self.booking), optimum(clinic, self.booking).values

    def act(self, state: RequestState) -> int:
        by_answered, cell = self._values[state.day], (state.patient_class, 0)
        value = by_answered[min(state.answered_today + 1, len(by_answered) - 1)]
        prices = self._terms.prices.refer[cell], self._terms.prices.book(state.day)[cell]
        return _best_answer(value, state.free_slots.tolist(), *prices)


def _best_answer(value: Floats, room: list[int], refer_cost: Any, book_costs: Floats) -> int:
    """The lead day, or 0, with the least price plus `value`, which is a table by free slots."""
    costs = [refer_cost + value[*room]]
    for lead, price in enumerate(book_costs):
        taken = [free - (other == lead) for other, free in enumerate(room)]
        costs.append(price + value[*taken] if room[lead] else np.inf)
    return int(np.argmin(costs))
