"""Lookahead: the rolling LP over sampled futures that share today's decision."""

import numpy as np
from scipy.special import ndtri

from baselines.planner import Planner
from baselines.tuned import lp_settings
from clinic_env import Booking, Clinic, DayState, Schedule, features
from clinic_env.arrays import Floats
from clinic_env.demand.drift import forecast, process_of
from clinic_env.demand.paths import distribution, mean_demand


class Lookahead:
    """Each episode draws `futures` futures from the clinic's rates; none is the true one.

    They are a Latin hypercube: on each day they take the same evenly spaced quantiles of a stream, in a
    random order. They move with the window, so that each day's solve starts near its optimum.
    With drift, each future also has a level of its own, which wanders about the forecast.
    """

    booking: Booking = "postponed"
    handles = features.ANY_VISIT

    def __init__(self, clinic: Clinic, **settings: int) -> None:
        features.require(clinic, self.handles, "lookahead")
        defaults = {"horizon": 35, "tail": clinic.lead_days // 3, "futures": 12}
        defaults |= {"horizon": 21, "futures": 4} if clinic.has_visits else {}
        chosen, self.untuned = lp_settings(clinic, "lookahead", defaults, settings)
        self.settings = chosen = {name: int(value) for name, value in chosen.items()}
        self._planner = Planner(clinic, chosen["horizon"], chosen["tail"], chosen["futures"])
        self._inpatient_slots = clinic.slots_for(self.booking).inpatient
        means = mean_demand(clinic)
        self._levels = np.empty((*means.shape, chosen["futures"]))  # (weekday, stream, rank), patients
        for (weekday, stream), mean in np.ndenumerate(means):
            counts, chances = distribution(float(mean), clinic.streams[stream].dispersion)
            # The mean count within each band of equal chance, so that the futures average to the rate.
            edges = np.linspace(0, 1, chosen["futures"] + 1)
            below = np.interp(edges, np.cumsum([0, *chances]), np.cumsum([0, *(counts * chances)]))
            self._levels[weekday, stream] = np.diff(below) * chosen["futures"]

    def reset(self) -> None:
        self._planner.reset()

    def act(self, state: DayState) -> Schedule:
        horizon, (_, streams, futures) = self._planner.horizon, self._levels.shape
        if state.day == 0 or not hasattr(self, "_ranks"):
            rng = np.random.default_rng(state.chance)
            self._ranks = rng.random((futures, horizon, streams)).argsort(axis=0)
            self._shocks = ndtri((rng.random((futures, horizon)).argsort(axis=0) + 0.5) / futures)
        weekdays = (self._planner.terms.weekday[state.day] + np.arange(horizon)) % 7
        demand = self._levels[weekdays[:, None], np.arange(streams), self._ranks]
        if self._planner.terms.clinic.drift:
            demand = demand * self._drift(state)[..., None]
        return self._planner.decide(state, demand, np.maximum(self._inpatient_slots - demand[..., 1], 0))

    def _drift(self, state: DayState) -> Floats:
        """(future, day): levels. Today's is as uncertain as the estimate, and each later day adds a shock."""
        clinic = self._planner.terms.clinic
        process, errors = process_of(clinic), self._shocks.copy()
        errors[:, 0] *= np.sqrt(process.doubt[state.day] * (1 - process.gain[state.day]))
        errors[:, 1:] *= np.sqrt(process.doubt[0] * (1 - process.persistence**2))
        for day in range(1, errors.shape[1]):
            errors[:, day] += process.persistence * errors[:, day - 1]
        return np.maximum(forecast(clinic, state.recent_demand, errors.shape[1]) + errors, 0)
