"""Lookahead: the rolling LP over sampled futures that share today's decision."""

import numpy as np

from baselines.planner import Planner
from baselines.tuned import lp_settings
from clinic_env import Booking, Clinic, DayState, Schedule, features
from clinic_env.demand import distribution, mean_demand


class Lookahead:
    """Each episode draws `futures` futures from the clinic's rates; none is the true one.

    They are a Latin hypercube: on each day they take the same evenly spaced quantiles of a stream, in a
    random order. They move with the window, so that each day's solve starts near its optimum.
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
        if state.day == 0:
            self._ranks = np.random.default_rng(state.chance).random((futures, horizon, streams)).argsort(axis=0)
        weekdays = (self._planner.terms.weekday[state.day] + np.arange(horizon)) % 7
        demand = self._levels[weekdays[:, None], np.arange(streams), self._ranks]
        return self._planner.decide(state, demand, np.maximum(self._inpatient_slots - demand[..., 1], 0))
