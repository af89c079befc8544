"""Tuning the classical rivals on validation episodes.

`rolling-lp` and `lookahead` are tuned by coordinate descent: one setting at a time moves along its grid while the cost
falls, and beyond the grid's edge if need be. `lookahead` starts from the window that `rolling-lp` chose. The rule on
arrival has too many settings for that, and gets the cross-entropy method.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count, takewhile
from typing import Any

import numpy as np

from baselines import BASELINES, Lookahead, RollingLP
from baselines.bid_price import search_prices
from baselines.booking_limit import search_limits
from baselines.planner import default_window
from baselines.tuned import Settings
from clinic_bench.problems.clinic import ClinicProblem
from clinic_bench.problems.extensions import NO_EXTENSIONS, PreparedExtensions
from clinic_bench.running.parallel import Workers
from clinic_bench.running.policies import PreparedPolicy
from clinic_bench.running.tasks import play_all, tasks_for
from clinic_bench.studies.tuning.extended import adapted
from clinic_env import Clinic, Policy, terms_of
from clinic_env.arrays import Floats
from clinic_env.clinic.reading import clinic_to_dict
from clinic_env.seeds import seed_for

GRIDS: dict[str, Sequence[float]] = {
    "horizon": (1, 2, 3, 4, 7, 10, 14, 21, 35, 50),
    "safety": (-1.0, -0.6, -0.3, -0.15, 0.0, 0.15, 0.3, 0.6, 1.0),
    "protect": (-0.5, -0.25, 0.0, 0.25, 0.5, 0.75, 1.0, 1.5),
}
TAIL_SHARES = (0, 0.17, 0.33, 0.5, 0.75, 1)  # of the lead days after the first; the grid of `tail`
WIDEN = 1.5  # beyond a grid's edge, each value is this many times the last
ROLLING_LP_ROUNDS = 2  # its settings interact, so each is moved again after the others

GENERATIONS = 100  # of the cross-entropy method
BID_PRICE_BUDGET = 4  # times that of booking limits, which makes up for part of its slower play
LOOKAHEAD_SHARE = 0.25  # of the episodes of `rolling-lp`, as it is slow
ADAPTING_SHARE = 4  # the same for adapting the rule on arrival to extensions, as it is fast


@dataclass(frozen=True)
class Budget:
    """How much the planners play while they are tuned, and the size of program that they start from."""

    episode_share: float  # of the episodes asked for
    horizon: int
    futures: int
    lookahead_moves: tuple[str, ...] = ("tail", "horizon", "futures")  # the settings that it searches by itself


ONE_SLOT = Budget(episode_share=1, horizon=14, futures=12)
# A program with visits is several times as slow, and its window has to see the lead days through.
VISITS = Budget(episode_share=0.25, horizon=21, futures=3)
VISITS_FAR_AHEAD = Budget(episode_share=0.25, horizon=35, futures=3)
# Here an episode of `lookahead` takes a minute, so it keeps the window that `rolling-lp` chose.
MANY_COURSES = Budget(episode_share=0.25, horizon=35, futures=3, lookahead_moves=())
MANY_CLASS_DAYS = 1000  # the classes times the days that a booking can reach


def budget_for(clinic: Clinic) -> Budget:
    """Returns the budget that suits the size of the clinic's program."""
    if not clinic.has_visits:
        return ONE_SLOT
    if len(clinic.outpatient) * terms_of(clinic, "postponed").window > MANY_CLASS_DAYS:
        return MANY_COURSES
    return VISITS if clinic.lead_days < VISITS.horizon else VISITS_FAR_AHEAD


def tune(
    clinic: Clinic, episodes: int, requests: float, workers: Workers, extensions: PreparedExtensions = NO_EXTENSIONS
) -> dict[str, Any]:
    """Returns each rival's chosen settings, and every setting tried with its validation cost.

    Args:
        episodes: validation episodes for each setting of `rolling-lp`, before the clinic's `Budget` takes its share.
        requests: simulated in the search for booking limits.
        extensions: of the clinic. The rivals do not model them, but their settings are chosen by the cost with them.
    """
    budget = budget_for(clinic)
    episodes = max(int(budget.episode_share * episodes), 1)
    tails = _tails(clinic)

    rolling_search = Search(RollingLP, clinic, episodes, workers, extensions)
    window: Settings = {"horizon": budget.horizon, "tail": tails[len(tails) // 2]}
    moving = ["tail", "horizon", "safety", "protect"]
    if terms_of(clinic, "postponed").has_courses:
        window = default_window(clinic, budget.horizon)
        moving.insert(0, "reserve")
    window["horizon"] = min(window["horizon"], clinic.days)
    rolling = window | {"safety": 0.0, "protect": 0.0}
    for _ in range(ROLLING_LP_ROUNDS):
        rolling = rolling_search.descend(rolling, moving)

    lookahead_search = Search(Lookahead, clinic, max(int(LOOKAHEAD_SHARE * episodes), 1), workers, extensions)
    lookahead = {name: rolling[name] for name in window} | {"futures": budget.futures}
    lookahead = lookahead_search.descend(lookahead, budget.lookahead_moves)

    if clinic.has_visits:
        on_arrival = {"bid-price": search_prices(clinic, GENERATIONS, BID_PRICE_BUDGET * requests)}
    else:
        on_arrival = {"booking-limit": search_limits(clinic, GENERATIONS, requests)}
    if extensions:
        for name, settings in on_arrival.items():
            search = Search(BASELINES[name], clinic, ADAPTING_SHARE * episodes, workers, extensions)
            on_arrival[name] = adapted(settings, search.costs)
    return {
        "clinic": clinic_to_dict(clinic),
        "extensions": extensions.recorded,
        "chosen": {**on_arrival, "rolling-lp": rolling, "lookahead": lookahead},
        "tried": {"rolling-lp": rolling_search.record(), "lookahead": lookahead_search.record()},
    }


class Search:
    """Coordinate descent on the settings of the policy that `make` builds. No settings are played twice."""

    def __init__(
        self,
        make: Callable[..., Policy],
        clinic: Clinic,
        episodes: int,
        workers: Workers,
        extensions: PreparedExtensions = NO_EXTENSIONS,
    ) -> None:
        self._make = make
        self._clinic = clinic
        self._has_courses = terms_of(clinic, "postponed").has_courses
        self._episodes = episodes
        self._workers = workers
        self._extensions = extensions
        self._costs: dict[str, Floats] = {}

    def costs(self, settings: Settings) -> Floats:
        """Returns the cost a day in each validation episode."""
        label = ", ".join(f"{name}={value}" for name, value in settings.items())
        if label not in self._costs:
            problem = ClinicProblem(self._clinic, extensions=self._extensions)
            policy = PreparedPolicy.of(self._make(self._clinic, **settings), problem)
            tasks = tasks_for(problem, policy, self._episodes, seed_for("validation"))
            self._costs[label] = play_all({label: tasks}, self._workers, "tuning")[label].per_day
        return self._costs[label]

    def descend(self, settings: Settings, names: Sequence[str]) -> Settings:
        """Returns `settings` after each of `names` has moved up while that pays, or else down."""
        for name in names:
            if name == "tail" and settings["horizon"] == self._clinic.days:
                continue  # the window always reaches the end
            above, below = values_beside(self._clinic, name, settings[name])
            moved = self._walk(settings, name, above)
            if moved == settings:
                moved = self._walk(settings, name, below)
            settings = moved
        return settings

    def record(self) -> dict[str, Any]:
        """Returns the mean cost a day of all settings tried."""
        means = {label: float(f"{costs.mean():.7g}") for label, costs in self._costs.items()}
        return {"episodes": self._episodes, "cost_per_day": means}

    def _walk(self, best: Settings, name: str, values: Iterable[Any]) -> Settings:
        """Returns `best` with the last of `values` up to which every step lowered the cost."""
        for value in values:
            trial = best | {name: value}
            gains = self.costs(best) - self.costs(trial)
            least_gain = 0.0
            if name == "futures" or (name == "horizon" and self._has_courses):
                # Twice the futures, or twice the window with courses, take three times as long. So a change must gain
                # more than its standard error.
                least_gain = gains.std() / np.sqrt(max(len(gains) - 1, 1))
            if gains.mean() <= least_gain:
                break
            best = trial
        return best


def values_beside(clinic: Clinic, name: str, value: Any) -> tuple[Iterable[Any], Iterable[Any]]:
    """Returns a setting's values above `value`, and those below it, nearest first.

    They end only where the setting loses its meaning, so some go on for ever.
    """
    if name == "futures":
        return _futures_beside(clinic, value)
    if name == "reserve":
        return _split((0, 1), value)
    if name == "tail":
        return _split(_tails(clinic), value)
    if name == "horizon":
        return _horizons_beside(clinic, value)
    grid = GRIDS[name]
    mirrored = [-each for each in reversed(grid)]
    above = (each for each in _widened(grid) if each > value)
    below = (-each for each in _widened(mirrored) if -each < value)
    return above, below


def _futures_beside(clinic: Clinic, futures: int) -> tuple[Iterable[int], Iterable[int]]:
    doubled = (futures * 2**step for step in count(1))
    halved = [futures // 2**step for step in range(1, futures.bit_length())]
    if terms_of(clinic, "postponed").has_courses:  # six futures would take minutes an episode
        return [], halved
    return doubled, halved


def _horizons_beside(clinic: Clinic, horizon: int) -> tuple[list[int], list[int]]:
    within_the_episode = takewhile(lambda days: days < clinic.days, _widened(GRIDS["horizon"]))
    return _split([*map(round, within_the_episode), clinic.days], horizon)


def _split(rising: Sequence[int], value: int) -> tuple[list[int], list[int]]:
    return [each for each in rising if each > value], [each for each in reversed(rising) if each < value]


def _widened(grid: Sequence[float]) -> Iterator[float]:
    """Yields a rising grid, and then ever larger values."""
    yield from grid
    for step in count(1):
        yield round(grid[-1] * WIDEN**step, 2)


def _tails(clinic: Clinic) -> list[int]:
    return sorted({round(share * (clinic.lead_days - 1)) for share in TAIL_SHARES})
