"""Tuning the classical rivals on validation episodes."""

from collections.abc import Callable, Sequence
from typing import Any

from baselines import Lookahead, RollingLP
from baselines.booking_limit import search_limits
from clinic_bench.episodes import play_all, tasks_for
from clinic_bench.parallel import Workers
from clinic_bench.policies import Entrant
from clinic_env import Clinic, Policy
from clinic_env.seeds import seed_for

Settings = dict[str, Any]
LOOKAHEAD_SHARE = 4  # it is slow, so it is tuned on one episode in this many


def tune(clinic: Clinic, episodes: int, requests: float, workers: Workers) -> dict[str, Any]:
    """Each rival's chosen settings, and every setting tried with its validation cost.

    The LPs' settings are searched one at a time, each walking along its list while the cost falls.
    """
    lead_days = clinic.lead_days
    horizons = sorted({min(days, clinic.days) for days in (4, 7, 10, 14, 21, 35, 50)})
    tails = sorted({round(share * (lead_days - 1)) for share in (0, 0.17, 0.33, 0.5, 0.75, 1)})
    choices: dict[str, Sequence[float]] = {
        "tail": tails,
        "horizon": horizons,
        "safety": (-1.0, -0.6, -0.3, -0.15, 0.0, 0.15, 0.3, 0.6, 1.0),
        "protect": (-0.5, -0.25, 0.0, 0.25, 0.5, 0.75, 1.0, 1.5),
    }
    start = {"horizon": min(14, clinic.days), "tail": tails[len(tails) // 2], "safety": 0.0, "protect": 0.0}
    rolling = _Search(RollingLP, clinic, episodes, workers)
    chosen = rolling.descend(rolling.descend(start, choices), choices)

    lookahead = _Search(Lookahead, clinic, max(episodes // LOOKAHEAD_SHARE, 1), workers)
    window = {"horizon": chosen["horizon"], "tail": chosen["tail"], "futures": 12}
    ahead = lookahead.descend(window, {"tail": tails, "horizon": horizons})
    return {
        "chosen": {"booking-limit": search_limits(clinic, 100, requests), "rolling-lp": chosen, "lookahead": ahead},
        "tried": {"rolling-lp": rolling.record(), "lookahead": lookahead.record()},
    }


class _Search:
    def __init__(self, make: Callable[..., Policy], clinic: Clinic, episodes: int, workers: Workers) -> None:
        self._make, self._clinic, self._episodes, self._workers = make, clinic, episodes, workers
        self._costs: dict[tuple[tuple[str, Any], ...], float] = {}

    def cost(self, settings: Settings) -> float:
        key = tuple(settings.items())
        if key not in self._costs:
            entrant = Entrant("candidate", self._make(self._clinic, **settings))
            tasks = tasks_for(self._clinic, entrant, self._episodes, seed_for("validation"), None)
            self._costs[key] = float(play_all({key: tasks}, self._workers, "tuning")[key].per_day.mean())
        return self._costs[key]

    def descend(self, best: Settings, choices: dict[str, Sequence[float]]) -> Settings:
        for name, values in choices.items():
            if name == "tail" and best["horizon"] == self._clinic.days:
                continue  # the window always reaches the end
            at = values.index(best[name])
            for onward in (values[at + 1 :], values[:at][::-1]):
                for value in onward:
                    if self.cost(best | {name: value}) >= self.cost(best):
                        break
                    best = best | {name: value}
                if best[name] != values[at]:
                    break
        return best

    def record(self) -> dict[str, Any]:
        costs = {", ".join(f"{k}={v}" for k, v in key): round(cost, 4) for key, cost in self._costs.items()}
        return {"episodes": self._episodes, "cost_per_day": costs}
