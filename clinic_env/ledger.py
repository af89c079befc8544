"""The one ledger: what happened on each day, what it cost, and the statistics drawn from that."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from clinic_env.clinic import Slots
from clinic_env.engine.types import Columns
from clinic_env.errors import InputError
from clinic_env.terms import Floats, Terms

Counts = NDArray[Any]  # whole patients from a simulation, fractions from a linear program

# Each cause of cost, and the count that it charges.
CAUSES = {
    "emergency_referral": "emergency_referred",
    "inpatient_overtime": "overtime",
    "outpatient_referral": "referred",
    "abandonment": "left",
    "waiting": "booked",
    "no_show": "no_shows",
}


def block(rows: Counts, terms: Terms, name: str) -> Counts:
    """The view of `rows`, (..., column), that holds one kind of count, in its own shape."""
    classes, stages, lead_days = terms.shape
    shapes: dict[str, tuple[int, ...]] = {
        "arrived": (classes + 2,),
        "no_shows": (classes,),
        "booked": terms.shape,
        **dict.fromkeys(("left", "referred", "held"), (classes, stages)),
    }
    at, index = Columns.of(classes, stages, lead_days), Columns._fields.index(name)
    return rows[..., at[index] : at[index + 1]].reshape(rows.shape[:-1] + shapes.get(name, ()))


def enter_arrivals(rows: Counts, terms: Terms, slots: Slots, demand: Counts) -> None:
    """Write the counts that follow from `demand`, (..., stream), whatever is decided."""
    block(rows, terms, "arrived")[...] = demand
    block(rows, terms, "emergency_referred")[...] = np.maximum(demand[..., 0] - slots.emergency, 0)
    block(rows, terms, "overtime")[...] = np.maximum(demand[..., 1] - slots.inpatient, 0)


def ledger_cells(terms: Terms) -> int:
    """The numbers in one episode's ledger."""
    return terms.clinic.days * Columns.of(*terms.shape).width


def prices(terms: Terms) -> Floats:
    """(column,): the cost of one count. A day's cost, for rewards and reports alike, is its row times this."""
    price = np.zeros(Columns.of(*terms.shape).width)
    for name, value in (
        ("emergency_referred", terms.clinic.emergency.refer_cost),
        ("overtime", terms.clinic.inpatient.overtime_cost),
        ("left", terms.leave_cost),
        ("referred", terms.refer_cost),
        ("no_shows", terms.no_show_cost),
        ("booked", terms.book_cost),
    ):
        block(price, terms, name)[...] = value
    return price


@dataclass(frozen=True, eq=False)
class Ledger:
    """Episodes, day by day. Everything is entered on the day it is decided, not that of the appointment.

    `ledger[name]` is an array (episode, day, ...) of patients or slots:

    | name                       | further axes             |
    |----------------------------|--------------------------|
    | arrived                    | (stream,)                |
    | left, referred, held       | (class, stage)           |
    | booked                     | (class, stage, lead day) |
    | no_shows                   | (class,)                 |
    | emergency_referred, overtime, released, idle | none   |
    """

    terms: Terms
    slots: Slots
    rows: Counts  # (episode, day, column)

    @classmethod
    def from_flows(
        cls, terms: Terms, slots: Slots, demand: Counts, booked: Counts, referred: Counts, held: Counts
    ) -> "Ledger":
        """The ledger of a program's solutions, in which the expected share leaves or fails to come."""
        episodes, days = demand.shape[:2]
        ledger = cls(terms, slots, np.zeros((episodes, days, Columns.of(*terms.shape).width)))
        entering = np.zeros(held.shape)
        entering[..., 0] = demand[..., 2:]
        entering[:, 1:, :, 1:] = held[:, :-1, :, :-1]
        by_lead, filled = booked.sum(axis=(2, 3)), np.zeros((episodes, days))
        for lead in range(min(days, terms.shape[2])):
            filled[:, lead:] += by_lead[:, : days - lead, lead]
        released = terms.released(slots, demand)
        enter_arrivals(ledger.rows, terms, slots, demand)
        for name, value in (
            ("released", released),
            ("idle", np.maximum(terms.outpatient_slots(slots)[1 : days + 1] + released - filled, 0)),
            ("left", entering * (1 - terms.stay)),
            ("referred", referred),
            ("held", held),
            ("no_shows", (booked * terms.no_show).sum(axis=(3, 4))),
            ("booked", booked),
        ):
            ledger[name][...] = value
        return ledger

    def __getitem__(self, name: str) -> Counts:
        return block(self.rows, self.terms, name)

    @property
    def daily_costs(self) -> Floats:
        """(episode, day)."""
        # einsum adds in one order for every batch size, where a matrix product may not.
        return np.einsum("edc,c->ed", self.rows, prices(self.terms))

    @property
    def costs(self) -> Floats:
        """(episode,): the cost of each whole episode."""
        return self.daily_costs.sum(axis=1)

    def totals(self) -> "Totals":
        # Outpatients take the day's own slots first, so an empty slot is a released one if there is any.
        refilled = np.maximum(self["released"] - self["idle"], 0)
        rows = self.rows.sum(axis=0, dtype=float)
        return Totals(self.terms, self.slots, len(self.rows), rows, refilled.sum(axis=0, dtype=float))

    def summary(self, window: tuple[int, int] | None = None) -> dict[str, Any]:
        return self.totals().summary(window)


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
        return block(self.rows, self.terms, name)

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
        count = {name: block(row, terms, name) for name in Columns._fields[:-1]}
        cost = row * prices(terms)
        emergencies, inpatients, requests = count["arrived"][0], count["arrived"][1], count["arrived"][2:]
        emergencies_seen, inpatients_seen = (emergencies - count["emergency_referred"], inpatients - count["overtime"])
        refilled, spare = self.refilled[chosen].sum(), slots.inpatient * days - inpatients_seen
        outpatient_slots = terms.outpatient_slots(slots)[first : last + 1].sum() * self.episodes
        cheaper_to_lose = np.maximum(terms.refer_cost[:, :-1] - terms.leave_cost[:, 1:], 0)
        return {
            "cost_per_day": _ratio(cost.sum(), days),
            "cost_by_cause": {cause: _ratio(block(cost, terms, name).sum(), days) for cause, name in CAUSES.items()},
            "emergency_acceptance": _ratio(emergencies_seen, emergencies),
            "inpatient_acceptance": _ratio(inpatients_seen, inpatients),
            "outpatient_acceptance": _ratio(count["booked"].sum(), requests.sum()),
            "abandonment": _ratio(count["left"].sum(), requests.sum()),
            # What referring them instead would have cost more, for those who gave up after being held.
            "abandonment_saving": _ratio((count["left"][:, 1:] * cheaper_to_lose).sum(), days),
            "abandonment_after_hold": _ratio(count["left"][:, 1:].sum(), requests.sum()),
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
