"""The statistics of a ledger."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from clinic_env.arrays import Floats
from clinic_env.clinic import Slots
from clinic_env.clinic.terms import Terms
from clinic_env.errors import InputError
from clinic_env.service import wait_percentile

Counts = NDArray[Any]  # whole patients from a simulation, fractions from a linear program


@dataclass(frozen=True, eq=False)
class Totals:
    """A ledger summed over its episodes. Totals add up, so a study of any length needs the same memory."""

    terms: Terms
    slots: Slots
    episodes: int
    rows: Floats  # (day, column)
    refilled: Floats  # (day,), released slots that outpatients took
    offered: Floats  # (day,), the next day's outpatient slots

    def __add__(self, other: "Totals") -> "Totals":
        return replace(
            self,
            episodes=self.episodes + other.episodes,
            rows=self.rows + other.rows,
            refilled=self.refilled + other.refilled,
            offered=self.offered + other.offered,
        )

    def __getitem__(self, name: str) -> Floats:
        return self.terms.block(self.rows, name)

    def backlog(self) -> Floats:
        """(day,): mean outpatients held or waiting for their appointment at the end of each day."""
        waiting = self["held"].sum(axis=(1, 2))
        by_lead = self["booked"].sum(axis=(1, 2))
        if self.terms.extension_names:
            by_lead = by_lead - self["cancelled_by_lead"].sum(axis=1)
        still_waiting = np.cumsum(by_lead[:, ::-1], axis=1)[:, ::-1]  # (day of the booking, days since then)
        for days_since in range(min(still_waiting.shape)):
            waiting[days_since:] += still_waiting[: len(waiting) - days_since, days_since]
        return waiting / self.episodes

    def summary(self, window: tuple[int, int] | None = None) -> dict[str, Any]:
        """Statistics as plain data, over all days or from `window`'s first to its last, counted from 1.

        Shares are fractions, and a share of nobody is None. Acceptance and waits count the bookings that were not
        cancelled. If an extension has cancelled any, `cancellation` is their share of the requests.
        """
        first, last = window or (1, len(self.rows))
        if window and not 1 <= first <= last <= len(self.rows):
            raise InputError(f"the window {first} to {last} does not lie within days 1 to {len(self.rows)}")
        terms = self.terms
        row = self.rows[first - 1 : last].sum(axis=0)
        days = self.episodes * (last - first + 1)
        count = {name: terms.block(row, name) for name in terms.count_shapes}
        any_cancelled = bool(terms.extension_names) and self["booked_then_cancelled"].any()
        if any_cancelled:
            count["booked"] = count["booked"] - count["booked_then_cancelled"]
        emergencies, inpatients = count["arrived"][:2]
        requests = count["arrived"][2:].sum()
        left_after_hold = count["left"][:, 1:]
        # What referring them instead would have cost more, for those who gave up after being held.
        saving_by_leaving = np.maximum(terms.prices.refer[:, :-1] - terms.prices.leave[:, 1:], 0)
        # The clinic's own counts are added up apart, so that they round as they do without extensions.
        own = slice(terms.columns.own_width)
        added = slice(terms.columns.own_width, None)
        costs = row * terms.prices.row
        summary: dict[str, Any] = {
            "cost_per_day": _ratio(costs[own].sum() + costs[added].sum(), days),
            "cost_by_cause": {
                cause: _ratio(row[own] @ price[own] + row[added] @ price[added], days)
                for cause, price in terms.prices.by_cause.items()
            },
            "emergency_acceptance": _ratio(emergencies - count["emergency_referred"], emergencies),
            "inpatient_acceptance": _ratio(inpatients - count["overtime"], inpatients),
            "outpatient_acceptance": _ratio(count["booked"].sum(), requests),
            "abandonment": _ratio(count["left"].sum(), requests),
            "abandonment_saving": _ratio((left_after_hold * saving_by_leaving).sum(), days),
            "abandonment_after_hold": _ratio(left_after_hold.sum(), requests),
        }
        if terms.clinic.overbooking:
            summary["overtime_slots_per_day"] = _ratio(count["outpatient_overtime"], days)
        summary["unused_slots"] = self._unused_slots(count, first, last)
        summary["classes"] = {
            name: _class_summary(terms, count, index) for index, name in enumerate(terms.clinic.class_names)
        }
        if any_cancelled:
            cancelled = count["booked_then_cancelled"].sum(axis=(1, 2))
            summary["cancellation"] = _ratio(cancelled.sum(), requests)
            for index, of_class in enumerate(summary["classes"].values()):
                of_class["cancellation"] = _ratio(cancelled[index], count["arrived"][index + 2])
        return summary

    def _unused_slots(self, count: dict[str, Floats], first: int, last: int) -> dict[str, float | None]:
        """The share of each kind of slot that stayed empty, from the counts of the days `first` to `last`."""
        days = self.episodes * (last - first + 1)
        emergency_slots = self.slots.emergency * days
        inpatient_slots = self.slots.inpatient * days
        outpatient_slots = self.offered[first - 1 : last].sum()
        emergencies_seen = count["arrived"][0] - count["emergency_referred"]
        inpatients_seen = count["arrived"][1] - count["overtime"]
        spare_inpatient_slots = inpatient_slots - inpatients_seen
        refilled = self.refilled[first - 1 : last].sum()
        return {
            "emergency": _ratio(emergency_slots - emergencies_seen, emergency_slots),
            "inpatient_before_release": _ratio(spare_inpatient_slots, inpatient_slots),
            "inpatient": _ratio(spare_inpatient_slots - refilled, inpatient_slots),
            "outpatient": _ratio(count["idle"] - count["released"] + refilled, outpatient_slots),
        }


def _class_summary(terms: Terms, count: dict[str, Floats], index: int) -> dict[str, Any]:
    requests = count["arrived"][index + 2]
    booked = count["booked"][index]  # (stage, lead day)
    total = booked.sum()
    by_stage = booked.sum(axis=1)
    by_lead = booked.sum(axis=0)
    by_wait = np.bincount(terms.waited.ravel(), booked.ravel())[1:]

    def mean_position(counts: Counts) -> float | None:
        return _ratio(counts @ np.arange(1, len(counts) + 1), total)

    summary = {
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
    return summary | service_level(summary, terms.clinic.outpatient[index].target_days)


def service_level(of_class: dict[str, Any], target_days: int | None) -> dict[str, Any]:
    """The share of a class's requests that are booked within a target, and the 90th percentile of its wait.

    Both follow from the class's other statistics, so a row that was stored without them needs no playing again.
    """
    by_wait = [0.0, *(share or 0.0 for share in of_class["booked_by_days_waited"])]
    within_target = None
    if target_days is not None and of_class["acceptance"] is not None:
        within_target = of_class["acceptance"] * (_ratio(sum(by_wait[: target_days + 1]), sum(by_wait)) or 0.0)
    return {"target_days": target_days, "within_target": within_target, "days_waited_p90": wait_percentile(by_wait)}


def _ratio(part: Any, whole: Any) -> float | None:
    return float(part / whole) if whole > 0 else None
