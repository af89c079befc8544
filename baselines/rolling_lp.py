"""The rolling LP: the second stage on expected demand, solved again each day."""

from functools import lru_cache

import numpy as np

from baselines.planner import Planner
from baselines.tuned import lp_settings
from clinic_env import Booking, Clinic, DayState, Schedule, features
from clinic_env.demand.drift import forecast
from clinic_env.demand.paths import distribution, mean_demand


class RollingLP:
    """`horizon` and `tail` shape the window, as in `Planner`.

    The plan expects `safety` standard deviations more than the mean of every class, and `protect` more
    again of all but the one that is cheapest to refer, with as many slots fewer of that one.
    With drift, the mean follows a forecast from recent demand.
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
        self._means, self._dispersions = mean_demand(clinic), np.array([stream.dispersion for stream in clinic.streams])
        self._slots = clinic.slots_for(self.booking).inpatient

    def reset(self) -> None:
        self._planner.reset()

    def act(self, state: DayState) -> Schedule:
        terms, horizon = self._planner.terms, self._planner.horizon
        weekdays, levels = (
            (terms.weekday[state.day] + np.arange(horizon)) % 7,
            forecast(terms.clinic, state.recent_demand, horizon),
        )
        mean = self._means[weekdays] * levels[:, None]  # (day, stream)
        spread = np.sqrt(mean * self._dispersions)
        shift = self.settings["protect"] * spread
        shift[:, :2] = 0
        slots_each = np.append([1, 1], terms.visit.sum(axis=1))
        cheapest = 2 + (terms.prices.refer[:, 0] / slots_each[2:]).argmin()
        shift[:, cheapest] -= (shift * slots_each).sum(axis=1) / slots_each[cheapest]
        inpatients = self._means[weekdays, 1] * levels.round(2)
        released = np.array([_mean_released(self._slots, rate, self._dispersions[1]) for rate in inpatients])
        return self._planner.decide(
            state, np.maximum(mean + self.settings["safety"] * spread + shift, 0)[None], released[None]
        )


@lru_cache(maxsize=4096)
def _mean_released(slots: int, rate: float, dispersion: float) -> float:
    counts, chances = distribution(rate, dispersion)
    return float(np.maximum(slots - counts, 0) @ chances)
