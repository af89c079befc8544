"""The statistics of a ledger."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from clinic_env.arrays import Floats
from clinic_env.clinic import Slots
from clinic_env.clinic.terms import Terms
from clinic_env.engine.types import Columns
from clinic_env.errors import InputError

Counts = NDArray[Any]


@dataclass(frozen=True, eq=False)
class Totals:
    """A ledger summed over its episodes. Totals add up, so a study of any length needs the same memory."""

    terms: Terms
    slots: Slots
    episodes: int
    rows: Floats  # (day, column)
    refilled: Floats  # (day,), released slots that outpatients took

    def __add__(self, other: "Totals") -> "Totals":
        return replace(
            self,
            episodes=self.episodes + other.episodes,
            rows=self.rows + other.rows,
            refilled=self.refilled + other.refilled,
        )

    def __getitem__(self, name: str) -> Floats:
        return self.terms.block(self.rows, name)

    def backlog(self) -> Floats:
        """(day,): mean outpatients held or waiting for their appointment at the end of each day."""
        by_lead, waiting = self["booked"].sum(axis=(1, 2)), self["held"].sum(axis=(1, 2))
        at_least = np.cumsum(by_lead[:, ::-1], axis=1)[:, ::-1]
        for ago in range(min(at_least.shape)):
            waiting[ago:] += at_least[: len(waiting) - ago, ago]
        return waiting / self.episodes

    def summary(self, window: tuple[int, int] | None = None) -> dict[str, Any]:
        """Statistics as plain data, over all days or from `window`'s first to its last, counted from 1.

        Shares are fractions, and a share of nobody is None.
        """
        first, last = window or (1, len(self.rows))
        if window and not 1 <= first <= last <= len(self.rows):
            raise InputError(f"the window {first} to {last} does not lie within days 1 to {len(self.rows)}")
        terms, slots, chosen = self.terms, self.slots, slice(first - 1, last)
        row, days = self.rows[chosen].sum(axis=0), self.episodes * (last - first + 1)
        count = {name: terms.block(row, name) for name in Columns._fields[:-1]}
        emergencies, inpatients, requests = count["arrived"][0], count["arrived"][1], count["arrived"][2:]
        emergencies_seen, inpatients_seen = (emergencies - count["emergency_referred"], inpatients - count["overtime"])
        refilled, spare = self.refilled[chosen].sum(), slots.inpatient * days - inpatients_seen
        outpatient_slots = terms.room(slots).slots[first : last + 1].sum() * self.episodes
        cheaper_to_lose = np.maximum(terms.prices.refer[:, :-1] - terms.prices.leave[:, 1:], 0)
        return {
            "cost_per_day": _ratio((row * terms.prices.row).sum(), days),
            "cost_by_cause": {cause: _ratio(row @ price, days) for cause, price in terms.prices.by_cause.items()},
            "emergency_acceptance": _ratio(emergencies_seen, emergencies),
            "inpatient_acceptance": _ratio(inpatients_seen, inpatients),
            "outpatient_acceptance": _ratio(count["booked"].sum(), requests.sum()),
            "abandonment": _ratio(count["left"].sum(), requests.sum()),
            # What referring them instead would have cost more, for those who gave up after being held.
            "abandonment_saving": _ratio((count["left"][:, 1:] * cheaper_to_lose).sum(), days),
            "abandonment_after_hold": _ratio(count["left"][:, 1:].sum(), requests.sum()),
            **(
                {"overtime_slots_per_day": _ratio(count["outpatient_overtime"], days)}
                if terms.clinic.overbooking
                else {}
            ),
            "unused_slots": {
                "emergency": _ratio(slots.emergency * days - emergencies_seen, slots.emergency * days),
                "inpatient_before_release": _ratio(spare, slots.inpatient * days),
                "inpatient": _ratio(spare - refilled, slots.inpatient * days),
                "outpatient": _ratio(count["idle"] - count["released"] + refilled, outpatient_slots),
            },
            "classes": {
                name: _class_summary(terms, count, index) for index, name in enumerate(terms.clinic.class_names)
            },
        }


def _class_summary(terms: Terms, count: dict[str, Floats], index: int) -> dict[str, Any]:
    requests, booked = count["arrived"][index + 2], count["booked"][index]
    by_stage, by_lead, total = booked.sum(axis=1), booked.sum(axis=0), booked.sum()
    by_wait = np.bincount(terms.waited.ravel(), booked.ravel())[1:]

    def mean_position(counts: Counts) -> float | None:
        return _ratio(counts @ np.arange(1, len(counts) + 1), total)

    return {
        "acceptance": _ratio(total, requests),
        "referral": _ratio(count["referred"][index].sum(), requests),
        "abandonment": _ratio(count["left"][index].sum(), requests),
        # The rest are of booked patients. As in the paper, the day of the request is a day in the queue.
        "no_show": _ratio(count["no_shows"][index], total),
        "days_in_queue": mean_position(by_stage) if terms.booking == "postponed" else None,
        "days_ahead": mean_position(by_lead),
        "days_waited": mean_position(by_wait),
        "booked_by_stage": [_ratio(patients, total) for patients in by_stage],
        "booked_by_days_waited": [_ratio(patients, total) for patients in by_wait],
    }


def _ratio(part: Any, whole: Any) -> float | None:
    return float(part / whole) if whole > 0 else None
