"""The rolling LP: the second stage on mean demand, solved again each day."""

import numpy as np

from baselines.planner import Planner
from baselines.tuned import lp_settings
from clinic_env import Booking, Clinic, DayState, Schedule, features
from clinic_env.demand import distribution, mean_demand


class RollingLP:
    """`horizon` and `tail` shape the window, as in `Planner`.

    The plan expects `safety` standard deviations more than the mean of every class, and `protect` more
    again of all but the one that is cheapest to refer, with as many slots fewer of that one.
    """

    booking: Booking = "postponed"
    handles = features.ANY_VISIT

    def __init__(self, clinic: Clinic, **settings: float) -> None:
        features.require(clinic, self.handles, "rolling-lp")
        defaults = {
            "horizon": 25 if clinic.has_visits else 50,
            "tail": clinic.lead_days // 3,
            "safety": 0.0,
            "protect": 0.0,
        }
        chosen, self.untuned = lp_settings(clinic, "rolling-lp", defaults, settings)
        self.settings = chosen
        self._planner = Planner(clinic, int(chosen["horizon"]), int(chosen["tail"]), futures=1)
        mean = mean_demand(clinic)  # (weekday, stream)
        spread = np.sqrt(mean * [stream.dispersion for stream in clinic.streams])
        shift = chosen["protect"] * spread
        shift[:, :2] = 0
        slots_each = np.append([1, 1], self._planner.terms.visit.sum(axis=1))
        cheapest = 2 + (self._planner.terms.prices.refer[:, 0] / slots_each[2:]).argmin()
        shift[:, cheapest] -= (shift * slots_each).sum(axis=1) / slots_each[cheapest]
        self._demand = np.maximum(mean + chosen["safety"] * spread + shift, 0)
        inpatients = (distribution(rate, clinic.inpatient.dispersion) for rate in mean[:, 1])
        slots = clinic.slots_for(self.booking).inpatient
        self._released = np.array([np.maximum(slots - counts, 0) @ chances for counts, chances in inpatients])

    def reset(self) -> None:
        self._planner.reset()

    def act(self, state: DayState) -> Schedule:
        weekdays = (self._planner.terms.weekday[state.day] + np.arange(self._planner.horizon)) % 7
        return self._planner.decide(state, self._demand[None, weekdays], self._released[None, weekdays])
