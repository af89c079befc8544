"""Another way to say a daily action: by a price for each day's slots, from which the fill levels follow.

Fill levels keep a near day for urgent patients only if they count those patients exactly, which a noisy learner cannot
do. A price that falls with the lead day sends whoever can wait further out, however many come. A clinic with
visits has an action of its own, in `priced_visits.py`.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from agents.priced_visits import VisitPricing, as_prices
from clinic_env import features, terms_of
from clinic_env.arrays import Floats, Floats32, Ints
from clinic_env.clinic import Booking, Clinic
from clinic_env.compiled import SUPPLY, Scratch, assign, compiled, entry_for
from clinic_env.simulation.spaces import action_size, day_fields

ENTRIES = "an entry of prices for each lead day, then a share to hold for each cohort"
STEP = 0.02  # of the cheapest referral: the most by which the prices of neighbouring days differ


class Pricing:
    """Turns actions of prices into the fill levels of `ClinicDay-v0`, for one clinic and booking rule.

    An action of prices has the env's shape, and its last entries are the env's shares to hold. Tomorrow's slots are
    free of charge, since they are otherwise lost. The first entry gives all later days a price, from 0 at -1 to the
    cheapest referral at 1. Each further entry adds to the price of its lead day and of all earlier ones. No price is
    below 0.
    """

    handles = features.ONE_SLOT

    def __init__(self, clinic: Clinic, booking: Booking) -> None:
        features.require(clinic, self.handles, "acting by prices")
        self._terms = terms_of(clinic, booking)
        self._fields = day_fields(clinic, booking)
        self.action_size = action_size(clinic, booking)
        self._slots = self._terms.room(clinic.slots_for(booking)).slots  # by calendar day

    def decision(self, observation: Floats32, action: Any, added_slots: Ints | int = 0) -> Floats32:
        """Returns the env's action for an `action`, on one `observation` at the clinic's own scale or on a batch.

        Its fill levels are those that the cheapest assignment at the action's prices would reach. `added_slots` are
        those of the clinic's extensions, whose entries the observation must leave out.
        """
        terms = self._terms
        lead_days = terms.clinic.lead_days
        observed = self._fields.checked(observation)
        shape = (*np.shape(observation)[:-1], self.action_size)
        actions = as_prices(action, shape, ENTRIES)

        days = terms.clinic.days - observed["days_left"]  # (lane, 1)
        to_assign = self._not_held(observed, actions[:, lead_days:])
        room = observed["free_slots"]
        slots = self._slots[days + 1 + np.arange(lead_days)] + added_slots
        room[:, :1] += observed["released"]
        slots[:, :1] += observed["released"]

        extra_cost = terms.prices.extra
        slot_prices = self._slot_prices(actions[:, :lead_days])
        work = Scratch.of(terms.stay.size, lead_days, lead_days)
        _take_cheapest(extra_cost, extra_cost[0].copy(), work, days.ravel(), slot_prices, to_assign, room)
        actions[:, :lead_days] = 1 - 2 * room / np.maximum(slots, 1)
        return actions.reshape(shape)

    def _slot_prices(self, entries: Floats32) -> Floats:
        """(lane, lead day), from the actions' entries for the lead days."""
        base = (entries[:, :1] + 1) ** 2 / 4  # the square gives low prices finer steps
        from_each_day_on = np.cumsum(entries[:, :0:-1], axis=1, dtype=float)[:, ::-1]
        shares = np.zeros(entries.shape)
        shares[:, 1:] = np.maximum(STEP * from_each_day_on + base, 0)
        return shares * (self._terms.prices.refer.min() / self._terms.prices.unit)

    def _not_held(self, observed: dict[str, Ints], entries: Floats32) -> Ints:
        """(lane, cohort): the queue less those whom the env will hold, from the actions' entries for the holds."""
        queue = observed["queue"].reshape(-1, *self._terms.stay.shape)
        may_hold = observed["days_left"] > 1
        shares = np.where(may_hold, (entries.astype(float) + 1) / 2, 0.0)
        holdable = queue[..., :-1]
        holdable -= (shares.reshape(holdable.shape) * holdable + 0.5).astype(np.int64)
        return queue.reshape(len(queue), -1)


@lru_cache(maxsize=32)
def pricing_of(clinic: Clinic, booking: Booking) -> Pricing | VisitPricing:
    """Returns what turns actions of prices into decisions, on `clinic` under the rule `booking`."""
    return VisitPricing(clinic, booking) if clinic.has_visits else Pricing(clinic, booking)


@compiled
def _take_cheapest(
    extra_cost: Floats, priced: Floats, work: Scratch, days: Ints, slot_prices: Floats, patients: Ints, room: Ints
) -> None:
    """Take from `room`, (lane, lead day), what the cheapest assignment of `patients` at these slot prices uses.

    `extra_cost` is (day or 1, lead day, cohort), the price of booking less that of referring. `priced` is room for one
    day of it with the slot prices added.
    """
    lead_days, cohorts = priced.shape
    for lane in range(len(days)):
        todays_cost = extra_cost[entry_for(extra_cost, days[lane])]
        for lead in range(lead_days):
            work.room[lead] = room[lane, lead]
            for cohort in range(cohorts):
                priced[lead, cohort] = todays_cost[lead, cohort] + slot_prices[lane, lead]
        for cohort in range(cohorts):
            work.cohort[SUPPLY, cohort] = patients[lane, cohort]
        assign(priced, work)
        for cohort in range(cohorts):
            for lead in range(lead_days):
                room[lane, lead] -= work.flow[cohort, lead]
