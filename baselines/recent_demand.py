"""How the rules on arrival read recent demand in a clinic with drift.

Their tables are made beforehand, so recent demand is cut into bands. A band stands for a surplus: how far recent demand
lies above the expected, in standard deviations of the drifting level. A clinic without drift has one band, at 0.
"""

from typing import Any

import numpy as np

from clinic_env import Clinic, RequestState
from clinic_env.arrays import Floats, Ints
from clinic_env.simulation.requests import RequestSimulation

BAND_WIDTH = 0.25  # standard deviations
BANDS_A_SIDE = 10  # the outermost bands also take all that lies beyond them


def has_drift(clinic: Clinic) -> bool:
    """Returns whether recent demand says anything of the days to come."""
    return clinic.drift is not None and clinic.drift.spread > 0


def surplus_by_band(clinic: Clinic) -> Floats:
    """Returns the surplus that each band stands for, (band,)."""
    if not has_drift(clinic):
        return np.zeros(1)
    return BAND_WIDTH * np.arange(-BANDS_A_SIDE, BANDS_A_SIDE + 1, dtype=np.float64)


def bands_in(clinic: Clinic, state: RequestState) -> Ints:
    """Returns (lane,): the band of each lane's waiting request."""
    return _bands_of(clinic, np.broadcast_to(np.ravel(state.recent_demand), np.size(state.day)))


def bands_by_day(simulation: RequestSimulation) -> Ints:
    """Returns (lane, day): the band that a request will see, in the episodes that have just started."""
    clinic = simulation.clinic
    if not has_drift(clinic):
        return np.zeros((simulation.size, clinic.days), np.int64)
    recent = [simulation.recent(day_seen=False, days=np.full(simulation.size, day)) for day in range(clinic.days)]
    return _bands_of(clinic, np.column_stack(recent))


def _bands_of(clinic: Clinic, recent: Any) -> Ints:
    if clinic.drift is None or not has_drift(clinic):
        return np.zeros(np.shape(recent), np.int64)
    surplus = (recent - 1) / clinic.drift.spread
    return np.rint(np.clip(surplus / BAND_WIDTH, -BANDS_A_SIDE, BANDS_A_SIDE)).astype(np.int64) + BANDS_A_SIDE
