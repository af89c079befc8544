"""The myopic rule of Sauré et al. (2012) as a policy of your own, and our best agent beside it, on their protocol.

We know their case and their table only at second hand; see docs/replication.md. A run lasts 1,500 days, of which the
first 750 are left out. Each figure comes with its standard error. Give the number of runs as an argument.
"""

import sys

import numpy as np

from agents import load_agent
from clinic_env import Booking, Clinic, DayState, Policy, Schedule, load_clinic, run_episodes, terms_of

RUNS = 40
RUNS_A_BATCH = 10
WARM_UP = 750
DAYS = 1500
UNSCORED_DAYS = 300  # follow those, so that no policy gains from knowing that the episode ends
DISCOUNT = 0.99
LEAD_DAYS = 100
WITHIN_DAYS = (1, 5, 10)

# For each group of types: what a day of waiting costs, by the day after which that holds.
PENALTIES = {
    range(1, 4): {1: 100, 5: 150},
    range(4, 7): {10: 50, 20: 100, 40: 150},
    range(7, 13): {5: 65, 10: 100, 40: 150},
    range(13, 15): {5: 80, 10: 150},
    range(15, 18): {10: 40, 20: 80, 30: 100, 40: 150},
    range(18, 19): {10: 50, 20: 90, 30: 100, 40: 150},
}


def with_their_lead_days(clinic: Clinic) -> Clinic:
    """The preset books 25 days ahead, and the paper 100."""
    data = clinic.model_dump()
    for types, penalties in PENALTIES.items():
        penalty_by_day = np.zeros(LEAD_DAYS)
        for after_day, penalty in penalties.items():
            penalty_by_day[after_day:] = penalty
        book_cost = np.cumsum(penalty_by_day * DISCOUNT ** np.arange(LEAD_DAYS))
        for number in types:
            patients = data["outpatient"][number - 1]
            patients["on_arrival"]["book_cost"] = book_cost.tolist()
            del patients["postponed"]  # it then follows from the prices on arrival
    return load_clinic(data)


def overtime_cost(clinic: Clinic, load: np.ndarray) -> np.ndarray:
    """(...): the discounted cost of all the overtime in a calendar's `load`, (..., day from tomorrow)."""
    assert clinic.overbooking
    overtime = np.maximum(load - clinic.capacity, 0)
    return overtime @ (clinic.overbooking.overtime_cost * DISCOUNT ** np.arange(load.shape[-1]))


class Myopic:
    """Type by type, each patient gets the day on which the wait and the added overtime cost least."""

    booking: Booking = "postponed"
    batched = True

    def __init__(self, clinic: Clinic) -> None:
        assert clinic.overbooking
        self.clinic = clinic
        self.most_slots = clinic.capacity + clinic.overbooking.slots
        self.wait_cost = np.array([patients.on_arrival.book_cost for patients in clinic.outpatient])
        self.footprint = terms_of(clinic, self.booking).footprint(0)  # (type, lead day, day from tomorrow), slots

    def act(self, state: DayState) -> Schedule:
        loads = self.most_slots - state.free_ahead  # (run, day from tomorrow)
        book = np.zeros((*state.queue.shape, self.clinic.lead_days), np.int64)
        for run, kind, stage in np.argwhere(state.queue):
            for _ in range(state.queue[run, kind, stage]):
                load_by_lead = loads[run] + self.footprint[kind]
                fits = load_by_lead.max(axis=1) <= self.most_slots
                if fits.any():
                    cost = self.wait_cost[kind] + overtime_cost(self.clinic, load_by_lead)
                    lead = np.where(fits, cost, np.inf).argmin()
                    book[run, kind, stage, lead] += 1
                    loads[run] = load_by_lead[lead]
        return Schedule(book, refer=state.queue - book.sum(axis=3))


def score(clinic: Clinic, policy: Policy, runs: range) -> np.ndarray:
    """(run, figure): the percent started within 1, 5 and 10 days, and the discounted cost.

    The paper charges overtime on the day that it is booked, discounted by how far ahead it lies. Its discounted sum
    from day 750 on has the same expectation as the mean day's cost over 1 - 0.99, which varies far less between runs.
    """
    ledger = run_episodes(clinic, policy, runs, seed="test")
    terms = terms_of(clinic, policy.booking)
    booked = ledger["booked"][:, :DAYS, :, 0]  # (run, day, type, lead day)
    referred = ledger["referred"][:, :DAYS, :, 0]
    costs = np.tensordot(booked, terms.book_cost[:, 0]) + referred @ terms.prices.refer[:, 0]  # (run, day)

    slots_booked = np.tensordot(booked, terms.footprint(0))  # (run, day, day from tomorrow)
    load = np.zeros((len(runs), terms.window))
    load[:, : len(clinic.booked_at_start)] = clinic.booked_at_start
    for day in range(DAYS):
        before = overtime_cost(clinic, load)
        load += slots_booked[:, day]
        costs[:, day] += overtime_cost(clinic, load) - before
        load = np.pad(load[:, 1:], [(0, 0), (0, 1)])

    started_by_lead = booked[:, WARM_UP:].sum(axis=(1, 2))
    requests = started_by_lead.sum(axis=1) + referred[:, WARM_UP:].sum(axis=(1, 2))
    within = [100 * started_by_lead[:, :days].sum(axis=1) / requests for days in WITHIN_DAYS]
    return np.column_stack([*within, costs[:, WARM_UP:].mean(axis=1) / (1 - DISCOUNT)])


def report(name: str, clinic: Clinic, policy: Policy, runs: int) -> None:
    batches = [range(first, min(first + RUNS_A_BATCH, runs)) for first in range(0, runs, RUNS_A_BATCH)]
    figures = np.vstack([score(clinic, policy, batch) for batch in batches])
    errors = figures.std(axis=0, ddof=1) / runs**0.5
    *within, cost = (f"{mean:,.0f} +- {error:,.0f}" for mean, error in zip(figures.mean(axis=0), errors, strict=True))
    print(f"{name}: started within 1, 5, 10 days {', '.join(within)} percent; discounted cost {cost}", flush=True)


if __name__ == "__main__":
    runs = int(sys.argv[1]) if len(sys.argv) > 1 else RUNS
    ours = load_clinic("saure", {"days": DAYS + UNSCORED_DAYS})
    theirs = with_their_lead_days(ours)
    print("myopic, printed: started within 1, 5, 10 days 5, 29, 73 percent; discounted cost 185,843")
    report("myopic", theirs, Myopic(theirs), runs)
    print("their policy, printed: started within 1, 5, 10 days 26, 53, 96 percent; discounted cost 121,974")
    report("evolved", ours, load_agent("evolved", ours), runs)
