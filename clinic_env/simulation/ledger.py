"""The one ledger: what happened on each day of each episode, and what it cost."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from clinic_env.arrays import Floats
from clinic_env.clinic import Slots
from clinic_env.clinic.terms import Terms
from clinic_env.errors import InputError
from clinic_env.simulation.totals import Counts, Totals


def enter_arrivals(rows: Counts, terms: Terms, slots: Slots, demand: Counts) -> None:
    """Write the counts that follow from `demand`, (..., stream), whatever is decided."""
    terms.block(rows, "arrived")[...] = demand
    terms.block(rows, "emergency_referred")[...] = np.maximum(demand[..., 0] - slots.emergency, 0)
    terms.block(rows, "overtime")[...] = np.maximum(demand[..., 1] - slots.inpatient, 0)


def ledger_cells(terms: Terms) -> int:
    """The numbers in one episode's ledger."""
    return terms.clinic.days * terms.columns.width


@dataclass(frozen=True, eq=False)
class Ledger:
    """Episodes, day by day. Everything is entered on the day it is decided, not that of the appointment.

    `run_episodes` and `bound` return one. It has the clinic's `terms`, the reserved `slots`, and the counts as `rows`.

    With overbooking, no-shows and overtime are entered on the eve of the appointment, when its bookings are final.

    `ledger[name]` is an array (episode, day, ...) of patients or slots:

    | name                       | further axes             |
    |----------------------------|--------------------------|
    | arrived                    | (stream,)                |
    | left, referred, held       | (class, stage)           |
    | booked                     | (class, stage, lead day) |
    | no_shows                   | (class,)                 |
    | emergency_referred, overtime, released, idle | none   |
    | outpatient_overtime, unbooked | none                 |

    An extended clinic's ledger also has each count of the extensions' `prices`, and these:

    | name                       | further axes             | what it counts                                      |
    |----------------------------|--------------------------|-----------------------------------------------------|
    | booked_then_cancelled      | (class, stage, lead day) | those of the day's `booked` who were cancelled since |
    | cancelled_by_lead          | (class, lead day)        | visits cancelled on the day, by when they would start |
    | cancelled_on_booking_day   | (class, lead day)        | those of them that were booked on the same day       |
    | cancelled_days_waited      | (class,)                 | the waits that those bookings stood for, in days     |
    | slots_added_by_lead        | (lead day,)              | slots added on the day, less those taken away        |
    | requests_added_by_class    | (class,)                 | requests added, which `arrived` counts too           |

    Without overbooking, a no-show is entered on the day of the booking. If that patient is cancelled, it is taken back
    on the day of the cancellation, whose `no_shows` can therefore be negative.
    """

    terms: Terms
    slots: Slots
    rows: Counts  # (episode, day, column)

    @classmethod
    def from_flows(
        cls,
        terms: Terms,
        slots: Slots,
        demand: Counts,
        booked: Counts,
        referred: Counts,
        held: Counts,
        overtime: Counts | None = None,
    ) -> "Ledger":
        """Returns the ledger of a program's solutions under these `terms` and `slots`.

        In it the expected share of patients leaves or fails to come. `demand`, `booked`, `referred` and `held` are
        (episode, day, ...), as the ledger's own counts are. `overtime` is the outpatients' overtime in slots, which
        only a clinic with overbooking needs.
        """
        if overtime is None and terms.clinic.overbooking:
            raise InputError(f"clinic '{terms.clinic.name}' has overbooking, so its ledger needs the flows' overtime")
        episodes, days = demand.shape[:2]
        ledger = cls(terms, slots, np.zeros((episodes, days, terms.columns.width)))
        entering = np.zeros(held.shape)
        entering[..., 0] = demand[..., 2:]
        entering[:, 1:, :, 1:] = held[:, :-1, :, :-1]
        tomorrows = slice(1, days + 1)
        room = terms.room(slots)
        released = terms.released(slots, demand)
        filled = terms.filled(booked)[:, tomorrows]
        enter_arrivals(ledger.rows, terms, slots, demand)
        ledger["released"][...] = released
        ledger["unbooked"][...] = np.maximum(room.free[tomorrows] + released - filled, 0)
        ledger["idle"][...] = np.maximum(room.regular[tomorrows] + released - filled, 0)
        if overtime is not None:
            ledger["outpatient_overtime"][...] = overtime
        ledger["left"][...] = entering * (1 - terms.stay)
        ledger["referred"][...] = referred
        ledger["held"][...] = held
        ledger["no_shows"][...] = (booked * terms.no_show).sum(axis=(3, 4))
        ledger["booked"][...] = booked
        return ledger

    def __getitem__(self, name: str) -> Counts:
        return self.terms.block(self.rows, name)

    @property
    def daily_costs(self) -> Floats:
        """(episode, day): the cost of each day."""
        # einsum adds in one order for every batch size, where a matrix product may not.
        prices = self.terms.prices.row
        if not self.terms.extension_names:
            return np.einsum("edc,c->ed", self.rows, prices)
        # The clinic's own counts are added up as they are without extensions, so that they round alike.
        own = self.terms.columns.own_width
        own_rows = self.rows[..., :own].astype(float if self.terms.clinic.overbooking else np.int32, order="C")
        own_costs = np.einsum("edc,c->ed", own_rows, prices[:own])
        return own_costs + np.einsum("edc,c->ed", self.rows[..., own:], prices[own:])

    @property
    def costs(self) -> Floats:
        """(episode,): the cost of each whole episode."""
        return self.daily_costs.sum(axis=1)

    def totals(self) -> Totals:
        """Returns the ledger summed over its episodes."""
        # Outpatients take the day's own slots first, so an empty slot is a released one if there is any.
        refilled = np.maximum(self["released"] - self["idle"], 0)
        rows = self.rows.sum(axis=0, dtype=float)
        offered = self.outpatient_slots()[:, 1 : len(rows) + 1].sum(axis=0, dtype=float)
        return Totals(self.terms, self.slots, len(self.rows), rows, refilled.sum(axis=0, dtype=float), offered)

    def outpatient_slots(self) -> Counts:
        """Returns (episode, date): each date's outpatient slots, with what extensions changed on the ledger's days."""
        episodes, days = self.rows.shape[:2]
        own = self.terms.room(self.slots).slots[: days + self.terms.window + 1]
        if not self.terms.extension_names:
            return np.broadcast_to(own, (episodes, len(own)))
        slots = np.tile(own, (episodes, 1))
        added = self["slots_added_by_lead"].astype(np.int64)
        for lead in range(added.shape[2]):
            slots[:, lead + 1 : lead + 1 + days] += added[:, :, lead]
        return np.maximum(slots, 0)  # slots for overbooking can be taken away too

    def summary(self, window: tuple[int, int] | None = None) -> dict[str, Any]:
        """Returns costs, acceptance, waits and the use of slots, as a dictionary of plain data.

        `window` limits them to a first and a last day, counted from 1. docs/model.md lists the keys.
        """
        return self.totals().summary(window)
