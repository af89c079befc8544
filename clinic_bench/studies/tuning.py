"""Tuning the classical rivals on validation episodes."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import count, takewhile
from typing import Any

import numpy as np

from baselines import Lookahead, RollingLP
from baselines.bid_price import search_prices
from baselines.booking_limit import search_limits
from clinic_bench.running.parallel import Workers
from clinic_bench.running.policies import PreparedPolicy
from clinic_bench.running.tasks import play_all, tasks_for
from clinic_env import Clinic, Policy
from clinic_env.arrays import Floats
from clinic_env.clinic.reading import clinic_to_dict
from clinic_env.seeds import seed_for

Settings = dict[str, Any]
LOOKAHEAD_SHARE = 4  # it is slow, so it is tuned on one episode in this many
WIDEN = 1.5  # beyond a grid's edge, each value is this many times the last
GRIDS: dict[str, Sequence[float]] = {
    "horizon": (1, 2, 3, 4, 7, 10, 14, 21, 35, 50),
    "safety": (-1.0, -0.6, -0.3, -0.15, 0.0, 0.15, 0.3, 0.6, 1.0),
    "protect": (-0.5, -0.25, 0.0, 0.25, 0.5, 0.75, 1.0, 1.5),
}


def tune(clinic: Clinic, episodes: int, requests: float, workers: Workers) -> dict[str, Any]:
    """Each rival's chosen settings, and every setting tried with its validation cost."""
    tails = _tails(clinic)
    # A visit's program is several times as slow, and has to see the lead days through.
    share, horizon, futures = (4, 35 if clinic.lead_days > 20 else 21, 3) if clinic.has_visits else (1, 14, 12)
    episodes = max(episodes // share, 1)
    start = {"horizon": min(horizon, clinic.days), "tail": tails[len(tails) // 2], "safety": 0.0, "protect": 0.0}
    rolling, names = Search(RollingLP, clinic, episodes, workers), ("tail", "horizon", "safety", "protect")
    chosen = rolling.descend(rolling.descend(start, names), names)

    lookahead = Search(Lookahead, clinic, max(episodes // LOOKAHEAD_SHARE, 1), workers)
    window = {"horizon": chosen["horizon"], "tail": chosen["tail"], "futures": futures}
    ahead = lookahead.descend(window, ("tail", "horizon", "futures"))
    if clinic.has_visits:
        on_arrival = {"bid-price": search_prices(clinic, 100, 4 * requests)}
    else:
        on_arrival = {"booking-limit": search_limits(clinic, 100, requests)}
    return {
        "clinic": clinic_to_dict(clinic),
        "chosen": {**on_arrival, "rolling-lp": chosen, "lookahead": ahead},
        "tried": {"rolling-lp": rolling.record(), "lookahead": lookahead.record()},
    }


def onward(clinic: Clinic, name: str, value: Any) -> tuple[Iterable[Any], Iterable[Any]]:
    """A setting's values above `value`, and below it. They end only where the setting loses its meaning."""
    if name == "futures":
        courses = any(
            len(patients.visit) > 1 for patients in clinic.outpatient
        )  # six futures then take minutes an episode
        return () if courses else (value << step for step in count(1)), takewhile(
            bool, (value >> step for step in count(1))
        )
    grid = _tails(clinic) if name == "tail" else GRIDS[name]
    above, below = _widened(grid, value), (-each for each in _widened([-each for each in grid[::-1]], -value))
    if name == "tail":
        return (each for each in grid if each > value), (each for each in grid[::-1] if each < value)
    if name == "horizon":
        longer = [*map(round, takewhile(lambda days: days < clinic.days, above)), clinic.days]
        shorter = [round(days) for days in takewhile(lambda days: days < value, _widened(grid, 0))]
        return [days for days in longer if days > value], [days for days in shorter[::-1] if days < value]
    return above, below


def _widened(grid: Sequence[float], beyond: float) -> Iterator[float]:
    yield from (value for value in grid if value > beyond)
    yield from (value for step in count(1) if (value := round(grid[-1] * WIDEN**step, 2)) > beyond)


def _tails(clinic: Clinic) -> list[int]:
    return sorted({round(share * (clinic.lead_days - 1)) for share in (0, 0.17, 0.33, 0.5, 0.75, 1)})


class Search:
    """One setting at a time, each moving on while the cost falls."""

    def __init__(self, make: Callable[..., Policy], clinic: Clinic, episodes: int, workers: Workers) -> None:
        self._make, self._clinic, self._episodes, self._workers = make, clinic, episodes, workers
        self._costs: dict[tuple[tuple[str, Any], ...], Floats] = {}

    def costs(self, settings: Settings) -> Floats:
        """(episode,), a day's."""
        key = tuple(settings.items())
        if key not in self._costs:
            entrant = PreparedPolicy.of(self._make(self._clinic, **settings), self._clinic)
            tasks = tasks_for(self._clinic, entrant, self._episodes, seed_for("validation"), None)
            self._costs[key] = play_all({key: tasks}, self._workers, "tuning")[key].per_day
        return self._costs[key]

    def descend(self, best: Settings, names: Sequence[str]) -> Settings:
        for name in names:
            if name == "tail" and best["horizon"] == self._clinic.days:
                continue  # the window always reaches the end
            start = best[name]
            for values in onward(self._clinic, name, start):
                for value in values:
                    gains = self.costs(best) - self.costs(best | {name: value})
                    # More futures never hurt on average, but each doubling takes three times as long. So they
                    # must gain more than the standard error.
                    noise = gains.std() / np.sqrt(max(len(gains) - 1, 1)) if name == "futures" else 0.0
                    if gains.mean() <= noise:
                        break
                    best = best | {name: value}
                if best[name] != start:
                    break
        return best

    def record(self) -> dict[str, Any]:
        costs = {", ".join(f"{k}={v}" for k, v in key): float(f"{c.mean():.7g}") for key, c in self._costs.items()}
        return {"episodes": self._episodes, "cost_per_day": costs}
