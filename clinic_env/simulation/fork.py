"""A simulation with the same past and another future."""

import copy
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from clinic_env.arrays import Floats, Ints
from clinic_env.clinic import Clinic
from clinic_env.demand.drift import process_of
from clinic_env.demand.paths import DemandModel, Replay, cut_offs, drifting_paths, paths_of
from clinic_env.engine.types import DAY, REQUEST
from clinic_env.seeds import Seed, episode_keys, seed_for, seed_key
from clinic_env.simulation.base import Simulation
from clinic_env.simulation.ledger import enter_arrivals
from clinic_env.simulation.requests import RequestSimulation

Forked = TypeVar("Forked", bound=Simulation)
MOMENTS = 4096  # the day is cut into this many, for the time of its latest request
CANDIDATES = 64  # days drawn from a user's model, of which one continues today


def forked(simulation: Forked, seed: Seed) -> Forked:
    """Later demand comes from a new episode of the user's model, if there is one, and else from the clinic's rates.

    A replay is never drawn from, as its later days are the real future.
    """
    twin, clinic, numbers = copy.copy(simulation), simulation.clinic, np.arange(simulation.size)
    recorded = isinstance(getattr(twin.demand, "__self__", twin.demand), Replay)
    model = twin.demand if callable(twin.demand) and not recorded else None
    keys = episode_keys(seed_key(seed_for("forking", seed)), numbers)
    lanes, levels = twin.lanes, np.ones(twin.size)
    if clinic.drift and not model:
        levels = _likely_levels(twin, np.random.default_rng(keys))
        paths = drifting_paths(clinic, keys, lanes.status[:, DAY], np.log(levels) + clinic.drift.spread**2 / 2, 0.0)
    else:
        paths = paths_of(clinic, keys, numbers, model)
    later = np.arange(clinic.days) > lanes.status[:, DAY, None]
    lanes.key[:], lanes.demand[later] = keys, paths[later]
    if isinstance(twin, RequestSimulation):
        for lane in np.flatnonzero(~twin.ended).tolist():
            _redraw_today(twin, lane, paths[lane], model, levels[lane])
    twin.set_demand(lanes.demand, slice(None))
    return twin


def _likely_levels(simulation: Simulation, rng: np.random.Generator) -> Floats:
    """(lane,): a draw of today's hidden level, around its estimate from recent demand."""
    process, day = process_of(simulation.clinic), simulation.lanes.status[:, DAY]
    day_seen = simulation.sees_day
    estimate = np.maximum(simulation.recent(day_seen, day), 0.001)
    variance = np.log1p(process.doubt[day] * (1 - day_seen * np.append(process.gain, 0)[day]) / estimate**2)
    return estimate * rng.lognormal(-variance / 2, np.sqrt(variance))


def _redraw_today(
    simulation: RequestSimulation, lane: int, path: NDArray[np.int32], model: DemandModel | None, level: float
) -> None:
    """On arrival, the day is not over: only the requests up to the waiting one have been seen."""
    clinic, lanes, terms = simulation.clinic, simulation.lanes, simulation.terms
    day, rng = lanes.status[lane, DAY], np.random.default_rng(int(lanes.key[lane]))
    answered = lanes.demand[lane, day, 2:] - lanes.queue[lane]
    seen = answered + (np.arange(len(answered)) == lanes.status[lane, REQUEST])
    today = path[day]
    if model:
        others = paths_of(clinic, episode_keys(lanes.key[lane], np.arange(CANDIDATES)), np.arange(CANDIDATES), model)
        today[2:] = _likely_day(others[:, day, 2:], seen, rng)
    else:
        today[2:] = np.maximum(
            np.minimum(seen + _still_to_come(clinic, terms.weekday[day], level, seen, rng), cut_offs(clinic)[2:]), seen
        )
    lanes.demand[lane, day], lanes.queue[lane] = today, today[2:] - answered
    row = lanes.rows[lane, min(day, lanes.rows.shape[1] - 1)]
    enter_arrivals(row, terms, clinic.slots_for("on_arrival"), today)


def _still_to_come(clinic: Clinic, weekday: int, level: float, seen: Ints, rng: np.random.Generator) -> Ints:
    """(class,): today's further requests, given those seen.

    Each class is a Poisson process over the day, whose rate is gamma where it is dispersed. So this draws the time
    of the latest request, then the rates given that time, and then the counts in the rest of the day.
    """
    means = level * np.array([patients.means[weekday] for patients in clinic.outpatient])
    scale = np.maximum([patients.dispersion - 1 for patients in clinic.outpatient], 1e-9)
    shape, times = means / scale + seen, (np.arange(MOMENTS) + 0.5) / MOMENTS
    time = times[_draw((seen.sum() - 1) * np.log(times) - np.log1p(times[:, None] * scale) @ shape, rng)]
    return rng.poisson((1 - time) * rng.gamma(shape, scale / (1 + scale * time)))


def _likely_day(days: NDArray[np.int32], seen: Ints, rng: np.random.Generator) -> Ints:
    """One of `days`, (day, class), by its chance of starting with the requests seen; or else just those."""
    possible = days[(days >= seen).all(axis=1)].astype(np.int64)
    if not len(possible):
        return seen

    def log_ways(counts: Ints, taken: int) -> NDArray[np.float64]:
        return np.log(counts[:, None] - np.arange(taken)).sum(axis=1)

    by_class = sum(log_ways(counts, taken) for counts, taken in zip(possible.T, seen, strict=True))
    return possible[_draw(by_class - log_ways(possible.sum(axis=1), seen.sum()), rng)]


def _draw(log_odds: NDArray[np.float64], rng: np.random.Generator) -> int:
    odds = np.cumsum(np.exp(log_odds - log_odds.max()))
    return int(np.searchsorted(odds, rng.random() * odds[-1]))
