"""SDDP's usual iteration: a forward pass and a backward pass.

The forward pass plays one random episode with the cuts so far, to find states worth knowing. The backward pass goes
through those states from the last day to the first, and gives each day's predecessor one new cut.
"""

import time
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from clinic_env import Booking, Clinic, terms_of
from clinic_env.arrays import Floats
from solvers.multistage.day import Day
from solvers.multistage.pools import Knowledge
from solvers.multistage.stage import episode_bound, stages_of


@dataclass(frozen=True, eq=False)
class PassesTask:
    """Some iterations, for one worker."""

    clinic: Clinic
    booking: Booking
    known: list[Knowledge]  # by day
    iterations: range
    seed: int
    deadline: float  # as `time.time()`; a run's very first iteration is made all the same


class Learned(NamedTuple):
    """What some iterations end with."""

    known: list[Knowledge]  # by day
    iterations: int
    bound: float  # on an episode's cost, in the stages' unit; 0 if they gave none


def run_passes(task: PassesTask) -> Learned:
    """Makes the task's iterations, or as many as its deadline allows."""
    stages = stages_of(terms_of(task.clinic, task.booking))
    days = [Day(stage, known) for stage, known in zip(stages, task.known, strict=True)]
    rng = np.random.default_rng([task.seed, task.iterations.start])
    bounds = []
    for iteration in task.iterations:
        if iteration > 0 and time.time() > task.deadline:
            break
        left, met = _forward_pass(days, rng, iteration)
        for index in reversed(range(1, len(days))):
            cut = days[index].cut_at(met[index], rng, iteration)
            days[index - 1].add_cut(days[index].tightened(cut, left[index]), iteration)
        bounds.append(episode_bound(stages, days[0].cut_at(met[0], rng, iteration)))
    return Learned([day.knowledge for day in days], len(bounds), max(bounds, default=0.0))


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
