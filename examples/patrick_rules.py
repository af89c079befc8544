"""The two rules of Patrick, Puterman and Queyranne (2008) as policies of your own, on their small clinic.

We know their setting and their table only at second hand; see docs/replication.md. Each line gives a percentage and
its standard error.
"""

import numpy as np

from clinic_env import Booking, DayState, Schedule, load_clinic, run_episodes

TARGETS, RATES, DIVERSIONS, LEAD_DAYS = (7, 14, 21), (5, 3, 2), 4, 30
EPISODES, DAYS, WARM_UP = 24, 6000, 2000

# Their rules read no price. A patient may wait without end there; here, one still held after five nights is diverted.
classes = [
    {"name": f"class {n}", "rate": rate, "target": {"days": days, "late_cost": 1, "refer_cost": 1}}
    for n, (rate, days) in enumerate(zip(RATES, TARGETS, strict=True), 1)
]
slots = {"postponed": {"inpatient": 0, "emergency": 0}}
clinic = load_clinic(
    {"days": DAYS, "capacity": 10, "lead_days": LEAD_DAYS, "queue_days": 6, "outpatient": classes, "slots": slots}
)


class Rule:
    """Classes in order, longest waiting first. Each tries its days in turn, leaving `kept` slots after day 1."""

    booking: Booking = "postponed"
    batched = True

    def __init__(self, days: list[list[int]], kept: tuple[int, ...], diverted: tuple[bool, ...]) -> None:
        self.leads, self.kept, self.diverted = [np.array(each) - 1 for each in days], kept, diverted

    def act(self, state: DayState) -> Schedule:
        room, diversions = state.open_slots, np.full((len(state.queue), 1), DIVERSIONS)
        book, refer = np.zeros((*state.queue.shape, LEAD_DAYS), np.int64), np.zeros_like(state.queue)
        for index, leads in enumerate(self.leads):
            offered = np.maximum(room[:, leads] - self.kept[index] * (leads > 0), 0)
            placed = in_turn(state.queue[:, index, ::-1], np.hstack([offered, diversions * self.diverted[index]]))[
                :, ::-1
            ]
            book[:, index][..., leads], refer[:, index] = placed[..., :-1], placed[..., -1]
            room[:, leads] -= placed[..., :-1].sum(axis=1)
            diversions -= refer[:, index].sum(axis=1, keepdims=True)
        must_go = slice(0 if state.day[0] == DAYS - 1 else -1, None)
        refer[..., must_go] = (state.queue - book.sum(axis=3))[..., must_go]
        return Schedule(book, refer)


def in_turn(patients: np.ndarray, places: np.ndarray) -> np.ndarray:
    """(episode, group, place): the groups fill the places, both in their order."""
    patients_end, places_end = patients.cumsum(axis=1)[:, :, None], places.cumsum(axis=1)[:, None]
    start = np.maximum(patients_end - patients[:, :, None], places_end - places[:, None])
    return np.maximum(np.minimum(patients_end, places_end) - start, 0)


RULES = {
    "their rule": Rule(
        [[*range(1, 8)], [1, *range(14, 1, -1)], [1, *range(21, 16, -1)]], (0, 0, 0), (True, True, False)
    ),
    "booking limits": Rule([[*range(1, LEAD_DAYS + 1)]] * 3, (0, 7, 9), (True, True, True)),
}


def shares(rule: Rule, episodes: range) -> np.ndarray:
    """(episode, measure)."""
    ledger, kept = run_episodes(clinic, rule, episodes, seed="test"), slice(WARM_UP, -1)
    booked, requests = ledger["booked"][:, kept].sum(axis=1), ledger["arrived"][:, kept].sum(axis=(1, 2))
    waited = np.add.outer(np.arange(clinic.queue_days), np.arange(1, LEAD_DAYS + 1))
    late = (booked * (waited > np.array(TARGETS)[:, None, None])).sum(axis=(1, 2, 3))
    diverted, idle = ledger["referred"][:, kept].sum(axis=(1, 2, 3)), ledger["idle"][:, kept].mean(axis=1)
    return 100 * np.column_stack([late / requests, diverted / requests, 1 - idle / clinic.capacity])


for name, rule in RULES.items():
    found = np.vstack([shares(rule, range(first, first + 12)) for first in range(0, EPISODES, 12)])
    for measure, values in zip(("late", "diverted", "slots used"), found.T, strict=True):
        print(f"{name}, {measure}: {values.mean():.2f} +- {values.std(ddof=1) / EPISODES**0.5:.2f}")
