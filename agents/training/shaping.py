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

from clinic_env import Booking, Clinic, InputError, features, sample_demand, terms_of
from clinic_env.arrays import Floats
from clinic_env.envs.ledger_sums import Weights
from clinic_env.seeds import seed_for
from solvers.second_stage import SecondStage

SCENARIOS = 50


@dataclass(frozen=True, eq=False)
class Shaping:
    price: Floats  # (day, column), replaces the ledger's prices
    left_free: Floats  # (window day,), price of each slot still free after the last day

    def weights(self, clinic: Clinic, booking: Booking) -> Weights:
        """For an env's meter. Compiled code reads them, so their sizes are checked."""
        terms = terms_of(clinic, booking)
        if (self.price.shape, len(self.left_free)) != ((clinic.days, terms.columns.width), terms.window):
            raise InputError(f"this shaping is not of clinic '{clinic.name}' under {booking}")
        return Weights(self.price[:, None], self.left_free[None])


@lru_cache(maxsize=64)
def shaping_of(clinic: Clinic, booking: Booking) -> Shaping:
    features.require(clinic, features.ANY_VISIT, "the shaped reward")
    stage, slots = SecondStage(clinic, booking), clinic.slots_for(booking)
    terms, program, days = stage.terms, stage.program, clinic.days
    scenarios, duals = SCENARIOS // (5 if clinic.has_visits else 1), np.zeros(program.matrix.shape[0])
    for path in sample_demand(clinic, scenarios, seed_for("training")):
        stage.lp.solve(stage.right_side(slots, path))
        duals += stage.lp.duals() / scenarios
    worth = program.dual_prices(duals)
    slot = np.append(worth.work - worth.free - worth.regular, np.zeros(terms.window))  # (calendar day from tomorrow,)
    slot[:days] -= terms.prices.idle  # the program has that in its prices, and the ledger charges it apart
    arrival_day = np.maximum(np.arange(days)[:, None] - np.arange(terms.shape[1]), 0)
    patient = worth.patient[:, :, 0][arrival_day].transpose(0, 2, 1)  # (day, class, stage)

    price = np.tile(terms.prices.row, (days, 1))
    for name in ("emergency_referred", "overtime"):
        terms.block(price, name)[...] = 0
    terms.block(price, "unbooked")[...] += slot[:days]
    terms.block(price, "referred")[...] -= patient
    terms.block(price, "left")[...] -= patient
    terms.block(price, "left")[..., 0] = 0  # those who leave at once were never the policy's to decide on
    by_first_day = slot[terms.part_days[1 : days + clinic.lead_days] - 1] @ terms.visit.T  # (first day, class)
    ahead = sliding_window_view(by_first_day, clinic.lead_days, axis=0)[:, :, None, :]
    terms.block(price, "booked")[...] += ahead - patient[..., None]
    return Shaping(price / terms.prices.unit, slot[days : days + terms.window] / terms.prices.unit)
