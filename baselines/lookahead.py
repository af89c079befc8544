"""Lookahead: the rolling LP over several sampled futures that share today's decision.

Each day it solves a two-stage stochastic program. Today's decision is common to all futures, and each future makes its
own later decisions. The futures come from the clinic's rates, and none is the true one. They are a Latin hypercube: a
stream's counts are cut into as many bands of equal chance as there are futures, and on each day every future takes
another band, in a random order. They are drawn once an episode and move along with the window, so that each day's solve
starts near its optimum. With drift, each future also has a level of demand that wanders about the forecast.
"""

import numpy as np
from scipy.special import ndtri

from baselines.planner import Planner, default_window
from baselines.tuned import planner_settings
from clinic_env import Booking, Clinic, DayState, Schedule, features
from clinic_env.arrays import Floats
from clinic_env.demand.drift import forecast, process_of
from clinic_env.demand.paths import distribution, mean_demand
from solvers.program import INPATIENTS

# The size of the program where no tuned settings apply. It is several times as slow with visits.
SIZE = {"horizon": 35, "futures": 12}
SIZE_WITH_VISITS = {"horizon": 21, "futures": 4}


class Lookahead:
    """Lookahead for `clinic`. Settings that are not given are the nearest preset's, or else defaults.

    Settings:
        horizon: the days in the window, today included.
        tail: how many days beyond the window may be booked.
        futures: how many futures are sampled.
        backlog, reserve: as for `RollingLP`. Once any setting is given, they are 0 unless they are given too.
    """

    booking: Booking = "postponed"
    handles = features.ANY_VISIT

    def __init__(self, clinic: Clinic, **settings: int) -> None:
        features.require(clinic, self.handles, "lookahead")
        size = SIZE_WITH_VISITS if clinic.has_visits else SIZE
        defaults = default_window(clinic, size["horizon"]) | {"futures": size["futures"]}
        chosen, self.untuned = planner_settings(clinic, "lookahead", defaults, settings)
        self.settings = {name: int(value) for name, value in chosen.items()}
        self._planner = Planner(clinic, self.settings)
        self._band_means = _band_means(clinic, self.settings["futures"])
        self._inpatient_slots = clinic.slots_for(self.booking).inpatient

    def reset(self) -> None:
        """Forget the last episode's solves, which would decide between equally good plans."""
        self._planner.reset()

    def act(self, state: DayState) -> Schedule:
        """Returns the schedule for today's `state`."""
        if state.day == 0 or not hasattr(self, "_bands"):
            self._draw_futures(np.random.default_rng(state.chance))
        weekdays = self._planner.weekdays_from(state.day)
        streams = np.arange(self._band_means.shape[1])
        demand = self._band_means[weekdays[:, None], streams, self._bands]  # (future, day, stream)
        if self._planner.terms.clinic.drift:
            demand = demand * self._levels(state)[..., None]
        released = np.maximum(self._inpatient_slots - demand[..., INPATIENTS], 0)
        return self._planner.decide(state, demand, released)

    def _draw_futures(self, rng: np.random.Generator) -> None:
        """Give each future a band for every day and stream, and a standard normal shock for every day."""
        _, streams, futures = self._band_means.shape
        days = self._planner.horizon
        self._bands = rng.random((futures, days, streams)).argsort(axis=0)
        shock_bands = rng.random((futures, days)).argsort(axis=0)
        self._shocks = ndtri((shock_bands + 0.5) / futures)

    def _levels(self, state: DayState) -> Floats:
        """Returns levels of demand, (future, day). Today's is as uncertain as its estimate; each day adds a shock."""
        clinic = self._planner.terms.clinic
        process = process_of(clinic)
        variance_today = process.variance[state.day] * (1 - process.gain[state.day])
        variance_of_a_shock = process.variance[0] * (1 - process.persistence**2)
        errors = self._shocks.copy()
        errors[:, 0] *= np.sqrt(variance_today)
        errors[:, 1:] *= np.sqrt(variance_of_a_shock)
        for day in range(1, self._planner.horizon):
            errors[:, day] += process.persistence * errors[:, day - 1]
        return np.maximum(forecast(clinic, state.recent_demand, self._planner.horizon) + errors, 0)


def _band_means(clinic: Clinic, bands: int) -> Floats:
    """Returns (weekday, stream, band): the mean count within each band of equal chance. They average to the rate."""
    rates = mean_demand(clinic)
    edges = np.linspace(0, 1, bands + 1)
    means = np.empty((*rates.shape, bands))
    for (weekday, stream), rate in np.ndenumerate(rates):
        counts, chances = distribution(float(rate), clinic.streams[stream].dispersion)
        mean_below_edge = np.interp(edges, np.cumsum([0, *chances]), np.cumsum([0, *(counts * chances)]))
        means[weekday, stream] = np.diff(mean_below_edge) * bands
    return means
