"""The exact optimum as a policy, so that others can be compared with it on the same episodes.

`solvers.optimum` finds the expected cost to go of every state by dynamic programming, which is possible only in clinics
about as small as `tiny`. These policies answer one patient at a time, each with the least price plus cost to go.
"""

import numpy as np

from clinic_env import Booking, Clinic, DayState, RequestState, Schedule, terms_of
from clinic_env.arrays import Floats
from solvers.exact import HANDLES, decision_tables, optimum

NOT_EXTENDED = "it is the exact solution of the clinic without extensions, and knows only that clinic's states"


class Optimal:
    """The best policy without foresight under the postponed rule, for a small `clinic`."""

    booking: Booking = "postponed"
    handles = HANDLES[booking]
    refuses_extensions = NOT_EXTENDED

    def __init__(self, clinic: Clinic) -> None:
        self._terms = terms_of(clinic, self.booking)
        self._values = optimum(clinic, self.booking).values

    def act(self, state: DayState) -> Schedule:
        """Returns the schedule for today's `state`."""
        terms = self._terms
        queue = state.queue.ravel().tolist()  # (cohort,)
        room = state.open_slots.tolist()
        tables = decision_tables(terms, state.day, self._values[state.day], queue, room)
        refer_costs = terms.prices.refer.ravel()
        book_costs = terms.prices.book(state.day).reshape(len(queue), len(room))

        book = np.zeros((len(queue), len(room)), int)
        refer = np.zeros(len(queue), int)
        for cohort in reversed(range(len(queue))):
            if_held = tables[cohort]
            at_best = tables[cohort + 1]
            # Decide patient after patient, until holding the rest is as good.
            while at_best[*queue, *room] < if_held[*queue, *room]:
                queue[cohort] -= 1
                lead_day = _best_answer(at_best[*queue], room, refer_costs[cohort], book_costs[cohort])
                if lead_day:
                    book[cohort, lead_day - 1] += 1
                    room[lead_day - 1] -= 1
                else:
                    refer[cohort] += 1
        return Schedule(book.reshape(terms.shape), refer.reshape(state.queue.shape))


class OptimalOnArrival:
    """The best policy without foresight that books on arrival, for a small `clinic`."""

    booking: Booking = "on_arrival"
    handles = HANDLES[booking]
    refuses_extensions = NOT_EXTENDED

    def __init__(self, clinic: Clinic) -> None:
        self._prices = terms_of(clinic, self.booking).prices
        self._values = optimum(clinic, self.booking).values

    def act(self, state: RequestState) -> int:
        """Returns the lead day for the request in `state`, or 0 to refer it."""
        by_requests_answered = self._values[state.day]
        cost_to_go = by_requests_answered[min(state.answered_today + 1, len(by_requests_answered) - 1)]
        refer_cost = self._prices.refer[state.patient_class, 0]
        book_costs = self._prices.book(state.day)[state.patient_class, 0]
        return _best_answer(cost_to_go, state.free_slots.tolist(), refer_cost, book_costs)


def _best_answer(cost_to_go: Floats, room: list[int], refer_cost: float, book_costs: Floats) -> int:
    """Returns the lead day, or 0, with the least price plus `cost_to_go`, which is a table by each day's free slots."""
    costs = np.full(1 + len(room), np.inf)
    costs[0] = refer_cost + cost_to_go[*room]
    for lead, price in enumerate(book_costs):
        if room[lead]:
            left = room.copy()
            left[lead] -= 1
            costs[1 + lead] = price + cost_to_go[*left]
    return int(costs.argmin())
