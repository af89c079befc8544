"""A simulation with the same past and another future."""

import copy
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from clinic_env.arrays import Floats, Ints
from clinic_env.clinic import Clinic
from clinic_env.demand.drift import process_of
from clinic_env.demand.paths import Demand, DemandModel, Paths, Replay, cut_offs, drifting_paths, paths_of
from clinic_env.engine.chance import Key
from clinic_env.engine.transition import FIRST_CLASS, todays_row
from clinic_env.engine.types import DAY, RECENT_UNIT, REQUEST
from clinic_env.seeds import Seed, episode_keys, seed_for, seed_key
from clinic_env.simulation.base import Simulation
from clinic_env.simulation.ledger import enter_arrivals
from clinic_env.simulation.requests import RequestSimulation

Forked = TypeVar("Forked", bound=Simulation)
ALL = slice(None)
MOMENTS = 4096  # the day is cut into this many, for the time of its latest request
CANDIDATES = 64  # days drawn from a user's model, of which one continues today


def forked(simulation: Forked, seed: Seed) -> Forked:
    """Later demand comes from a new episode of the user's model, if there is one, and else from the clinic's rates.

    A replay is never drawn from, as its later days are the real future.
    """
    fork = copy.copy(simulation)
    clinic = fork.clinic
    lanes = fork.lanes
    today = lanes.status[:, DAY]
    numbers = np.arange(fork.size)
    keys = episode_keys(seed_key(seed_for("forking", seed)), numbers)
    model = demand_model(fork.demand)
    levels = np.ones(fork.size)
    paths = np.empty_like(lanes.demand)
    for source, part in fork.by_scale(slice(None)):
        if clinic.drift and not model:
            levels[part], paths[part] = drifting_future(fork, source.clinic, keys, np.random.default_rng(keys), part)
        elif fork.demand is None:
            paths[part] = source.paths(keys[part], numbers[part])
        else:
            paths[part] = paths_of(clinic, keys, numbers, model)

    lanes.key[:] = keys
    if fork.hooks:
        fork.hooks.note_new_keys()
    is_later = np.arange(clinic.days) > today[:, None]
    lanes.demand[is_later] = paths[is_later]
    if isinstance(fork, RequestSimulation):
        for lane in np.flatnonzero(~fork.ended).tolist():
            redraw_today(fork, lane, paths[lane], model, levels[lane])
    fork.set_demand(lanes.demand, slice(None))
    # An episode that began in a given state has no past from which its recent demand follows.
    recent = simulation.recent(simulation.sees_day, today)
    for lane in np.flatnonzero(fork.recent(fork.sees_day, today) != recent).tolist():
        fork.continue_recent(lane, recent[lane])
    return fork


def demand_model(demand: Demand) -> DemandModel | None:
    """The user's model, unless it is `Replay.sample`."""
    is_replay = isinstance(getattr(demand, "__self__", demand), Replay)
    return demand if callable(demand) and not is_replay else None


def drifting_future(
    simulation: Simulation, clinic: Clinic, keys: NDArray[Key], rng: np.random.Generator, chosen: Ints | slice = ALL
) -> tuple[Floats, Paths]:
    """For the chosen lanes, a draw of today's hidden level, and their demand from today on at that `clinic`'s rates."""
    levels = _likely_levels(simulation, clinic, rng)[chosen]
    centred_logarithms = np.log(levels) + process_of(clinic).spread ** 2 / 2
    today = simulation.lanes.status[chosen, DAY]
    return levels, drifting_paths(clinic, keys[chosen], today, centred_logarithms, 0.0)


def _likely_levels(simulation: Simulation, clinic: Clinic, rng: np.random.Generator) -> Floats:
    """(lane,): a draw of today's hidden level, around its estimate from recent demand."""
    process = process_of(clinic)
    day = simulation.lanes.status[:, DAY]
    estimate = np.maximum(simulation.recent(simulation.sees_day, day), 1 / RECENT_UNIT)
    variance = process.variance[day]
    if simulation.sees_day:
        variance = variance * (1 - np.append(process.gain, 0)[day])
    log_variance = np.log1p(variance / estimate**2)
    return estimate * rng.lognormal(-log_variance / 2, np.sqrt(log_variance))


def redraw_today(
    simulation: RequestSimulation, lane: int, path: NDArray[np.int32], model: DemandModel | None, level: float
) -> None:
    """On arrival, the day is not over: only the requests up to the waiting one have been seen."""
    clinic = simulation.source_at(simulation.scales[lane]).clinic
    lanes = simulation.lanes
    day = lanes.status[lane, DAY]
    rng = np.random.default_rng(int(lanes.key[lane]))
    row = lanes.rows[lane, todays_row(lanes, lane)]
    added = np.zeros(len(clinic.outpatient), np.int64)  # today's requests from extensions, which stay as they are
    if simulation.hooks:
        added = simulation.terms.block(row, "requests_added_by_class").astype(np.int64)
    own = lanes.demand[lane, day, FIRST_CLASS:].astype(np.int64)
    answered = own + added - lanes.queue[lane]
    seen = answered.copy()
    seen[lanes.status[lane, REQUEST]] += 1

    if model:
        numbers = np.arange(CANDIDATES)
        candidates = paths_of(clinic, episode_keys(lanes.key[lane], numbers), numbers, model)
        own = np.maximum(_likely_day(candidates[:, day, FIRST_CLASS:] + added, seen, rng) - added, 0)
    else:
        added_seen = rng.hypergeometric(added, own, seen) if added.any() else added
        own_seen = seen - added_seen
        known = (seen.sum(), (added - added_seen).sum())
        own = own_seen + _still_to_come(clinic, simulation.terms.weekday[day], level, own_seen, known, rng)
        own = np.maximum(np.minimum(own, cut_offs(clinic)[FIRST_CLASS:]), own_seen)

    lanes.demand[lane, day] = np.concatenate([path[day, :FIRST_CLASS], own])
    lanes.queue[lane] = own + added - answered
    arrivals = np.concatenate([path[day, :FIRST_CLASS], own + added])
    enter_arrivals(row, simulation.terms, clinic.slots_for("on_arrival"), arrivals)


def _still_to_come(
    clinic: Clinic, weekday: int, level: float, seen: Ints, known: tuple[int, int], rng: np.random.Generator
) -> Ints:
    """(class,): today's further requests, given those seen.

    Each class is a Poisson process over the day, whose rate is gamma where it is dispersed. So this draws the time
    of the latest request, then the rates given that time, and then the counts in the rest of the day.
    `known` is how many requests are known to lie up to that time and after it, with those of extensions.
    """
    before, after = known
    means = level * np.array([patients.means[weekday] for patients in clinic.outpatient])
    scale = np.maximum([patients.dispersion - 1 for patients in clinic.outpatient], 1e-9)
    shape = means / scale + seen
    times = (np.arange(MOMENTS) + 0.5) / MOMENTS
    log_odds = (before - 1) * np.log(times) + after * np.log1p(-times) - np.log1p(times[:, None] * scale) @ shape
    time = times[_draw(log_odds, rng)]
    rates = rng.gamma(shape, scale / (1 + scale * time))
    return rng.poisson((1 - time) * rates)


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
