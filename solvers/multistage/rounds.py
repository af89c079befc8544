"""Cuts a run of SDDP into rounds, and shares each round out among tasks. After any round the run can stop."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from clinic_env import Booking, Clinic, Terms, terms_of
from clinic_env.seeds import Seed, seed_for
from solvers.mapper import Mapper
from solvers.multistage.day import Day
from solvers.multistage.passes import iterate
from solvers.multistage.pools import MAX_CUTS, Knowledge, Pool, merged
from solvers.multistage.scale import stages_of
from solvers.multistage.stage import episode_bound, state_size
from solvers.multistage.sweeps import sweep

TASKS = 2  # side by side in a round. It is fixed, so that the cuts do not depend on the number of workers.
WIDE = 16  # entries of a state, from which sweeps take the place of passes

# Passes. The tasks see each other's cuts only between rounds, so the first rounds are short.
LONGEST_ROUND = 16  # iterations of a task
ROUND_GROWS_EVERY = 8  # iterations, after which a round has one more
# Until so many iterations, a day keeps only a share of its most cuts and duals. More would only slow it.
FULL_POOLS_FROM = 1200
LEAST_POOL_SHARE = 0.4

# Sweeps. An iteration is one new cut for every day.
FIRST_SWEEP = 32  # iterations
LARGEST_SWEEP = 1024
SWEEP_GROWTH = 4  # a sweep is this many times as large as all before it
NEXT_TWO_SWEEPS = 30  # they take about this many times as long as the last one
ROUNDS_A_SWEEP = 10
FIRST_DAY_CUTS = 30  # made after a sweep to find its bound; each adds to the first day's pool of duals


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
        bounds.append(episode_bound(stages, iterate(days, rng, iteration)))
    return Learned([day.knowledge for day in days], len(bounds), max(bounds, default=0.0))


@dataclass(frozen=True)
class Run:
    """A run that ends at `goal` iterations or at `deadline`, which is as `time.time()`. Either may be infinite."""

    terms: Terms
    goal: float
    deadline: float
    seed: Seed
    mapper: Mapper

    def rounds(self, known: list[Knowledge], done: int) -> Iterator[Learned]:
        """Goes on from what is `known` after `done` iterations. Yields the same after each round, with its bound."""
        if state_size(self.terms) >= WIDE and self.terms.clinic.days > 1:
            return self._sweeps(known, done)
        return self._passes(known, done)

    def _goes_on(self, done: int) -> bool:
        """The first round is made even if time is up, so that there is a bound."""
        return done < self.goal and (done == 0 or time.time() < self.deadline)

    def _passes(self, known: list[Knowledge], done: int) -> Iterator[Learned]:
        terms = self.terms
        while self._goes_on(done):
            per_task = min(done // ROUND_GROWS_EVERY + 1, LONGEST_ROUND)
            count = int(min(TASKS * per_task, self.goal - done))
            tasks = []
            for index, share in enumerate(_share_out(count)):
                seed = seed_for("solving", self.seed, index)
                iterations = range(done, done + share)
                tasks.append(PassesTask(terms.clinic, terms.booking, known, iterations, seed, self.deadline))
            results = list(self.mapper(run_passes, tasks))

            done += sum(result.iterations for result in results)
            pool_share = min(max(done / FULL_POOLS_FROM, LEAST_POOL_SHARE), 1.0)
            by_day = zip(*(result.known for result in results), strict=True)
            known = [merged(found, pool_share) for found in by_day]
            yield Learned(known, done, max(result.bound for result in results))

    def _sweeps(self, known: list[Knowledge], done: int) -> Iterator[Learned]:
        last_took = 0.0
        while self._goes_on(done):
            began = time.time()
            if self.deadline - began < NEXT_TWO_SWEEPS * last_took:
                count = LARGEST_SWEEP  # it is the last one, and gets all the time that is left
            else:
                count = min(max(FIRST_SWEEP, SWEEP_GROWTH * done), LARGEST_SWEEP)
            for learned in self._one_sweep(known, done, int(min(count, self.goal - done))):
                last_took = time.time() - began
                yield learned
            done = learned.iterations

    def _one_sweep(self, known: list[Knowledge], before: int, count: int) -> Iterator[Learned]:
        """Changes `known` in place. Only its last round has a bound; the others let the caller save the cuts."""
        days = self.terms.clinic.days - 1  # those that have cuts
        seed = seed_for("solving", self.seed, before)
        new_cuts = 0
        reported = before
        for day, cuts in sweep(self.terms, known, _share_out(count), seed, self.deadline, self.mapper):
            new_cuts += len(cuts) - len(known[day].cuts)
            # They count as used before the next sweep's first step.
            known[day] = known[day]._replace(cuts=Pool.of(cuts.latest(MAX_CUTS).rows, -1))
            ends_round = ROUNDS_A_SWEEP * day // days < ROUNDS_A_SWEEP * (day + 1) // days
            done = before + new_cuts // days
            if day > 0 and ends_round and done > reported:
                reported = done
                yield Learned(known, done, 0.0)
        bound = self._bound_after_sweep(known[0]._replace(cuts=cuts), seed)
        yield Learned(known, before + max(math.ceil(new_cuts / days), 1), bound)

    def _bound_after_sweep(self, known_of_first_day: Knowledge, seed: int) -> float:
        stages = stages_of(self.terms)
        first_day = Day(stages[0], known_of_first_day)
        rng = np.random.default_rng(seed)
        cuts = [first_day.cut_at(stages[0].start, rng, 0) for _ in range(FIRST_DAY_CUTS)]
        return episode_bound(stages, cuts[-1])


def _share_out(count: int) -> list[int]:
    """`count` iterations in nearly equal shares, one for each task that gets any."""
    each, left_over = divmod(count, TASKS)
    shares = [each + 1] * left_over + [each] * (TASKS - left_over)
    return [share for share in shares if share > 0]
