"""SDDP's usual iteration: a forward pass and a backward pass.

The forward pass plays one random episode with the cuts so far, to find states worth knowing. The backward pass goes
through those states from the last day to the first, and gives each day's predecessor one new cut.
"""

from itertools import pairwise

import numpy as np

from clinic_env.arrays import Floats
from solvers.multistage.day import Day


def iterate(days: list[Day], rng: np.random.Generator, iteration: int) -> Floats:
    """Adds a cut to each of `days` but the last. Returns a cut on the cost from the first day on."""
    left, met = _forward_pass(days, rng, iteration)
    for index in reversed(range(1, len(days))):
        cut = days[index].cut_at(met[index], rng, iteration)
        days[index - 1].add_cut(days[index].tightened(cut, left[index]), iteration)
    return days[0].cut_at(met[0], rng, iteration)


def _forward_pass(days: list[Day], rng: np.random.Generator, iteration: int) -> tuple[list[Floats], list[Floats]]:
    """For each day, the state that the day before left, and the state that it met.

    The two differ only where a lattice draws how many of those held give up overnight.
    """
    left = [days[0].stage.start]
    met = [days[0].stage.start]
    for today, tomorrow in pairwise(days):
        state = today.forward(met[-1], rng, iteration)
        left.append(state)
        met.append(tomorrow.lattice.after_leaving(state, rng) if tomorrow.lattice.helps else state)
    return left, met
