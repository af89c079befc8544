"""A training reward with the luck taken out. No reported cost uses it.

Most of a day's cost is decided by how many patients came, and the price of a bad booking falls due weeks
later. So each slot is charged its mean dual price in the bound, whether it is booked or left empty, and
each patient is credited theirs, however they leave the queue. Every slot and patient is counted once
whatever the policy does, so the ranking of policies stands, and what remains is close to regret.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from clinic_env import Booking, Clinic, sample_demand
from clinic_env.ledger import block, prices
from clinic_env.seeds import seed_for
from clinic_env.terms import Floats
from solvers.second_stage import SecondStage

SCENARIOS = 50


@dataclass(frozen=True, eq=False)
class Shaping:
    price: Floats  # (day, column), replaces the ledger's prices
    left_free: Floats  # (lead day,), price of each slot still free after the last day


def shaping_of(clinic: Clinic, booking: Booking) -> Shaping:
    stage, slots = SecondStage(clinic, booking), clinic.slots_for(booking)
    terms, program, days = stage.terms, stage.program, clinic.days
    duals = np.zeros(program.matrix.shape[0])
    for path in sample_demand(clinic, SCENARIOS, seed_for("training")):
        stage.lp.solve(stage.right_side(slots, path))
        duals += stage.lp.duals() / SCENARIOS
    slot = np.append(-duals[program.total] - duals[program.ahead], 0.0)  # (calendar day from tomorrow,)
    arrival_day = np.maximum(np.arange(days)[:, None] - np.arange(terms.shape[1]), 0)
    patient = duals[program.flow[:, :, 0]][arrival_day].transpose(0, 2, 1)  # (day, class, stage)

    price = np.tile(prices(terms), (days, 1))
    for name in ("emergency_referred", "overtime"):
        block(price, terms, name)[...] = 0
    block(price, terms, "idle")[...] = slot[:days]
    block(price, terms, "referred")[...] -= patient
    block(price, terms, "left")[...] -= patient
    block(price, terms, "left")[..., 0] = 0  # those who leave at once were never the policy's to decide on
    ahead = sliding_window_view(slot, clinic.lead_days)[:days, None, None, :]
    block(price, terms, "booked")[...] += ahead - patient[..., None]
    return Shaping(price / terms.price_unit, slot[days:] / terms.price_unit)
