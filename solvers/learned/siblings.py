"""Each step's real demand, and its siblings: other draws that could as well have happened.

A step is a day or, on arrival, an equal part of one. Many days are drawn as the real one was, given all before it, and
sorted with it by their work. The siblings are evenly spaced in that order, and the real day is one of them. So whoever
knows the past and the siblings finds each of them equally likely to be the real one, which is all that the bound needs.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from clinic_env import Terms, sample_demand
from clinic_env.arrays import Floats
from clinic_env.clinic.description import LEVEL_CUT_OFF
from clinic_env.demand.drift import level_shocks
from clinic_env.demand.paths import mean_demand
from clinic_env.seeds import Seed, seed_for
from solvers.program import FIRST_CLASS, INPATIENTS

REAL = 0  # the real day's place among its siblings; the network treats all places alike


class Siblings(NamedTuple):
    """Each array is (step, episode, sibling, ...)."""

    requests: Any  # (..., class), patients
    released: Any  # inpatient slots that open for the next day
    level: Any  # the hidden level of demand, which is 1 without drift


def draw_siblings(terms: Terms, steps: int, episodes: Sequence[int], seed: Seed, count: int, spacing: int) -> Siblings:
    """Returns `count` siblings for each of a day's `steps`, taken from `spacing` times as many draws.

    The real demand is that of `sample_demand`, so policies can be played on the same patients.
    """
    clinic = terms.clinic
    rng = np.random.default_rng([seed_for("solving", seed), *episodes])
    paths = sample_demand(clinic, episodes, seed).swapaxes(0, 1)  # (day, episode, stream)
    # Requests come in a random order, as they would if each came at a random time of the day.
    by_step = np.moveaxis(rng.multinomial(paths, np.full(steps, 1 / steps)), -1, 0)
    levels = _levels(terms, episodes, seed, count * spacing, rng)
    means = mean_demand(clinic)[terms.weekday[: clinic.days], None, None, :]
    dispersions = np.array([stream.dispersion for stream in clinic.streams])
    spare = np.where(terms.releases, clinic.slots_for(terms.booking).inpatient, 0)[:, None, None]

    found = []
    for step, real in enumerate(by_step):
        seen = by_step[:step].sum(axis=0)[:, :, None]
        rates = _day_rates(means * levels[..., None], dispersions, seen, step / steps, rng)
        drawn = rng.poisson(rates / steps)  # (day, episode, draw, stream)
        drawn[:, :, REAL] = real
        released = np.maximum(spare - drawn[..., INPATIENTS], 0)
        requests = drawn[..., FIRST_CLASS:]
        chosen = _evenly_spaced(requests @ terms.visit.sum(axis=1) - released, count, rng)
        found.append([each[*np.indices(chosen.shape)[:2], chosen] for each in (requests, released, levels)])
        levels = np.broadcast_to(levels[:, :, REAL, None], levels.shape)  # the level moves once a day
    by_day = (np.stack(each, axis=1) for each in zip(*found, strict=True))  # (day, step, ...)
    return Siblings(*(each.reshape(-1, *each.shape[2:]).astype(float) for each in by_day))


def _levels(terms: Terms, episodes: Sequence[int], seed: Seed, draws: int, rng: np.random.Generator) -> Floats:
    """(day, episode, draw): the real level, and others that could have followed the real one of the day before."""
    drift = terms.clinic.drift
    shape = (terms.clinic.days, len(episodes), draws)
    if drift is None:
        return np.ones(shape)
    logarithms = drift.spread * rng.standard_normal(shape)
    logarithms[:, :, REAL] = drift.spread * level_shocks(terms.clinic, episodes, seed).T
    for day in range(1, len(logarithms)):
        logarithms[day] *= np.sqrt(1 - drift.persistence**2)
        logarithms[day] += drift.persistence * logarithms[day - 1, :, REAL, None]
    return np.exp(np.minimum(logarithms, LEVEL_CUT_OFF * drift.spread) - drift.spread**2 / 2)


def _day_rates(means: Floats, dispersions: Floats, seen: Floats, elapsed: float, rng: np.random.Generator) -> Floats:
    """Draws of the day's Poisson rates, given the patients `seen` in its `elapsed` share.

    A dispersed count is Poisson with a gamma rate, and that rate is again gamma once part of the day has been seen.
    """
    rates = means.copy()
    for stream in np.flatnonzero(dispersions > 1):
        scale = dispersions[stream] - 1
        rates[..., stream] = rng.gamma(means[..., stream] / scale + seen[..., stream], scale / (1 + scale * elapsed))
    return rates


def _evenly_spaced(work: Floats, count: int, rng: np.random.Generator) -> Any:
    """(..., sibling): `count` of the draws, evenly spaced in the order of their `work`, the real one first."""
    draws = work.shape[-1]
    order = np.argsort(work + rng.random(work.shape))  # work is whole slots, so this breaks only ties
    real_rank = np.argmax(order == REAL, axis=-1)
    ranks = (real_rank[..., None] + np.arange(0, draws, draws // count)) % draws
    return np.take_along_axis(order, ranks, axis=-1)
