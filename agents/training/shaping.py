"""A training reward with the luck taken out. No reported cost uses it.

Most of a day's cost is decided by how many patients came, and the price of a bad booking falls due weeks
later. So each slot is charged its mean dual price in the bound, whether it is booked or left empty, and
each patient is credited theirs, however they leave the queue. Every slot and patient is counted once
whatever the policy does, so the ranking of policies stands, and what remains is close to regret.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from clinic_env import Booking, Clinic, InputError, Terms, features, sample_demand, terms_of
from clinic_env.arrays import Floats
from clinic_env.envs.ledger_sums import Weights
from clinic_env.seeds import seed_for
from solvers.progress import tracked
from solvers.second_stage import SecondStage

SCENARIOS = 50
SCENARIOS_WITH_VISITS = 10  # their programs take far longer to solve


@dataclass(frozen=True, eq=False)
class Shaping:
    """The prices of the shaped cost, in units of the clinic's `prices.unit`."""

    price: Floats  # (day, column), replaces the ledger's prices
    left_free: Floats  # (window day,), price of each slot still free after the last day

    def weights(self, terms: Terms) -> Weights:
        """The prices as an env sums its ledger with them. Compiled code reads them, so their sizes are checked."""
        if self.price.shape != (terms.clinic.days, terms.columns.own_width) or len(self.left_free) != terms.window:
            raise InputError(f"this shaping is not of clinic '{terms.clinic.name}' under {terms.booking}")
        price = self._extended_price(terms) if terms.extension_names else self.price
        return Weights(price[:, None], self.left_free[None])

    def _extended_price(self, terms: Terms) -> Floats:
        """(day, column): with the extensions' costs, and with every slot and patient still counted once."""
        own = terms.columns.own_width
        prices = terms.prices
        true_price = np.tile(prices.row / prices.unit, (terms.clinic.days, 1))
        price = true_price.copy()
        price[:, :own] = self.price
        shift = price - true_price  # what the shaping adds to each count
        patient_price = -terms.block(shift, "referred")[..., 0]  # (day, class)
        visit_price = terms.block(shift, "booked")[:, :, 0] + patient_price[..., None]  # (day, class, lead day)
        slot_price = np.append(terms.block(shift, "unbooked"), self.left_free)  # by calendar day from tomorrow
        slot_price_by_lead = sliding_window_view(slot_price, terms.clinic.lead_days)[: terms.clinic.days]

        # A freed or an added slot is charged later, as it is booked or passes. So it is credited now.
        terms.block(price, "cancelled_by_lead")[...] = -visit_price
        terms.block(price, "slots_added_by_lead")[...] = -slot_price_by_lead
        # An added patient who stays is credited later, and is charged now. One who leaves at once costs that.
        stay = terms.stay[:, 0]
        cost_of_leaving = prices.leave[:, 0] / prices.unit
        terms.block(price, "requests_added_by_class")[...] = stay * patient_price + (1 - stay) * cost_of_leaving
        return price


def scenarios_for(clinic: Clinic) -> int:
    """On how many sampled episodes a learner solves the perfect-information program, to average its plans or duals."""
    return SCENARIOS_WITH_VISITS if clinic.has_visits else SCENARIOS


@lru_cache(maxsize=64)
def shaping_of(clinic: Clinic, booking: Booking) -> Shaping:
    """The shaped prices of a clinic under a booking rule."""
    features.require(clinic, features.ANY_VISIT, "the shaped reward")
    terms = terms_of(clinic, booking)
    days = clinic.days
    slot_price, patient_price = _mean_dual_prices(terms)

    price = np.tile(terms.prices.row, (days, 1))
    # No policy can change these two.
    terms.block(price, "emergency_referred")[...] = 0
    terms.block(price, "overtime")[...] = 0

    # A slot is charged when it is booked, or when its day passes without that.
    terms.block(price, "unbooked")[...] += slot_price[:days]
    visit_dates = terms.part_days[1 : days + clinic.lead_days]  # (first day, part)
    visit_price = slot_price[visit_dates - 1] @ terms.visit.T  # (first day, class)
    visit_price_by_lead = sliding_window_view(visit_price, clinic.lead_days, axis=0)[:, :, None, :]

    # A patient is credited on being booked, being referred or giving up.
    terms.block(price, "booked")[...] += visit_price_by_lead - patient_price[..., None]
    terms.block(price, "referred")[...] -= patient_price
    terms.block(price, "left")[...] -= patient_price
    terms.block(price, "left")[..., 0] = 0  # those who leave at once were never the policy's to decide on

    left_free = slot_price[days : days + terms.window]
    return Shaping(price / terms.prices.unit, left_free / terms.prices.unit)


def _mean_dual_prices(terms: Terms) -> tuple[Floats, Floats]:
    """Of a slot, (calendar day from tomorrow,), and of a patient in the queue, (day, class, stage)."""
    clinic = terms.clinic
    second_stage = SecondStage(clinic, terms.booking)
    slots = clinic.slots_for(terms.booking)
    scenarios = scenarios_for(clinic)
    duals = np.zeros(second_stage.program.matrix.shape[0])
    for path in tracked(sample_demand(clinic, scenarios, seed_for("training")), "shaping the reward"):
        second_stage.solve(slots, path)
        duals += second_stage.lp.duals() / scenarios
    by_row = second_stage.program.dual_prices(duals)

    slot_price = np.append(by_row.work - by_row.free - by_row.regular, np.zeros(terms.window))
    # The program has the cost of an idle slot in its prices, and the ledger charges it apart.
    slot_price[: clinic.days] -= terms.prices.idle
    # A patient keeps the price of the day on which they arrived.
    arrival_day = np.maximum(np.arange(clinic.days)[:, None] - np.arange(terms.shape[1]), 0)  # (day, stage)
    patient_price = by_row.patient[:, :, 0][arrival_day].transpose(0, 2, 1)
    return slot_price, patient_price
