"""The rolling LP: plan on expected demand, play today's part, and plan again tomorrow.

Each day it solves the linear program of the perfect-information bound for a window of coming days, with today's true
queue and calendar and the mean demand of later days. With drift, that mean follows a forecast from recent demand. A
plan on mean demand keeps too little in hand for a busy day, so two safety margins shift the demand that it expects.
"""

from functools import lru_cache

import numpy as np

from baselines.planner import Planner, default_window
from baselines.tuned import Settings, planner_settings
from clinic_env import Booking, Clinic, DayState, Schedule, features
from clinic_env.arrays import Floats
from clinic_env.demand.drift import forecast
from clinic_env.demand.paths import distribution, mean_demand
from solvers.program import FIRST_CLASS, INPATIENTS

# Days in the window where no tuned settings apply. A day's program is several times as slow with visits.
HORIZON = 50
HORIZON_WITH_VISITS = 25
SHORT_WINDOW = 2  # times the lead days; see `_default_horizon`
# The margins where no tuned settings apply; see `default_settings`. They were chosen on the presets.
SAFETY = 0.15
SAFETY_IN_A_SMALL_CLINIC = -0.3
SMALL_CLINIC = 0.25  # the standard deviation of its daily requests is above this share of their mean
LEVEL_DECIMALS = 2  # the released slots are worked out for a rounded level of demand, so that results can be reused


class RollingLP:
    """The rolling LP for `clinic`. Settings that are not given are the nearest preset's, or else defaults.

    Once any setting is given, `backlog` and `reserve` are 0 unless they are given too, and no default margin applies.

    Settings:
        horizon: the days in the window, today included.
        tail: how many days beyond the window may be booked.
        safety: the plan expects this many standard deviations more than the mean of every class.
        protect: it expects this many more again of all classes but the one that is cheapest to refer, and as many
            slots' worth fewer of that one.
        backlog: 1 plans later patients as one backlog a class, which is several times as quick with courses.
        reserve: 1 leaves room beyond the window for the courses of those who ask after it.
    """

    booking: Booking = "postponed"
    handles = features.ANY_VISIT

    def __init__(self, clinic: Clinic, **settings: float) -> None:
        features.require(clinic, self.handles, "rolling-lp")
        self.settings, self.untuned = planner_settings(clinic, "rolling-lp", default_settings(clinic), settings)
        self._planner = Planner(clinic, self.settings)
        self._means = mean_demand(clinic)  # (weekday, stream)
        self._dispersions = np.array([stream.dispersion for stream in clinic.streams])
        self._inpatient_slots = clinic.slots_for(self.booking).inpatient

    def reset(self) -> None:
        """Forget the last episode's solves, which would decide between equally good plans."""
        self._planner.reset()

    def act(self, state: DayState) -> Schedule:
        """Returns the schedule for today's `state`."""
        planner = self._planner
        usual = self._means[planner.weekdays_from(state.day)]  # (day, stream)
        levels = forecast(planner.terms.clinic, state.recent_demand, planner.horizon)
        demand = self._with_margins(usual * levels[:, None])

        inpatient_rates = usual[:, INPATIENTS] * levels.round(LEVEL_DECIMALS)
        dispersion = self._dispersions[INPATIENTS]
        released = np.array([_mean_released(self._inpatient_slots, rate, dispersion) for rate in inpatient_rates])
        return planner.decide(state, demand[None], released[None])

    def _with_margins(self, mean: Floats) -> Floats:
        """Returns the demand to plan for, (day, stream), from its `mean`."""
        terms = self._planner.terms
        deviation = np.sqrt(mean * self._dispersions)
        visit_slots = terms.visit.sum(axis=1)  # (class,)
        slots_each = np.append(np.ones(FIRST_CLASS), visit_slots)  # (stream,)
        cheapest = FIRST_CLASS + (terms.prices.refer[:, 0] / visit_slots).argmin()

        shift = self.settings["protect"] * deviation
        shift[:, :FIRST_CLASS] = 0
        shift[:, cheapest] -= (shift * slots_each).sum(axis=1) / slots_each[cheapest]
        return np.maximum(mean + self.settings["safety"] * deviation + shift, 0)


def default_settings(clinic: Clinic) -> Settings:
    """Returns the settings that follow from `clinic` alone.

    A plan on mean demand sees no harm in filling a day to the last slot, so it expects a little more. In a small clinic
    the greater harm is a slot kept for patients who do not come, so it expects less.
    With visits or drift, a margin gains little.
    """
    window = default_window(clinic, _default_horizon(clinic))
    requests = sum(patients.rate for patients in clinic.outpatient)
    deviation = sum(patients.rate * patients.dispersion for patients in clinic.outpatient) ** 0.5
    if clinic.has_visits or clinic.drift:
        safety = 0.0
    elif deviation > SMALL_CLINIC * requests:
        safety = SAFETY_IN_A_SMALL_CLINIC
    else:
        safety = SAFETY
    return window | {"safety": safety, "protect": 0.0}


def _default_horizon(clinic: Clinic) -> int:
    """Returns the days of an untuned window.

    A plan must see from afar that the days after the episode can be booked, or that demand drifts. Elsewhere a long
    plan on mean demand counts on far days having room, and does worse than a short one.
    """
    if clinic.has_visits:
        return HORIZON_WITH_VISITS
    if clinic.book_past_last_day or clinic.drift:
        return HORIZON
    return min(SHORT_WINDOW * clinic.lead_days, HORIZON)


@lru_cache(maxsize=4096)
def _mean_released(inpatient_slots: int, rate: float, dispersion: float) -> float:
    """Returns the expected number of inpatient slots that a day's inpatients leave spare."""
    counts, chances = distribution(rate, dispersion)
    return float(np.maximum(inpatient_slots - counts, 0) @ chances)
