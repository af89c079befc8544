"""SDDP for wide states: one backward sweep, in which neighbouring days share the states at which they are cut.

A plain iteration gives a day one cut, which rests on the next day's few. With 30 lead days the losses add up, and the
bound needs thousands of iterations to leave 0. A sweep gives each day many cuts before it turns to the day before. It
has no forward pass to say where a day needs cuts. So a population of states is handed down from day to day, and each
day moves them on by its own program, which finds the states at which its cuts are still too low.
"""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from clinic_env import Booking, Clinic, Terms, terms_of
from clinic_env.arrays import Floats
from solvers.mapper import Mapper
from solvers.multistage.day import Day
from solvers.multistage.pools import MAX_DUALS, Knowledge, Pool
from solvers.multistage.scale import stages_of
from solvers.warm import SolverError

POPULATION = 48  # states of one task
FIRST_PLAYS = 4  # episodes for each task, from which the first population is drawn
MEAN_LIFE = 120  # moves of a state before it starts again from an empty calendar
PRUNE_EVERY = 16  # cuts, after which the pool of duals is cut back
TRUE_CHANCES = 1.0  # the power for `Day`: states move as they would in an episode


@dataclass(frozen=True, eq=False)
class DayTask:
    """Up to `count` new cuts on the cost after `day`, for one worker."""

    clinic: Clinic
    booking: Booking
    day: int
    today: Knowledge
    tomorrow: Knowledge
    states: Floats  # (state, entry), the task's population
    count: int
    seed: tuple[int, ...]
    deadline: float  # as `time.time()`; one cut is made all the same


def sweep(
    terms: Terms, known: list[Knowledge], counts: list[int], seed: int, deadline: float, mapper: Mapper
) -> Iterator[tuple[int, Pool]]:
    """Yields each day with all its cuts, from the last day but one backwards.

    `counts` gives, for each task, the most new cuts that it makes for a day. The days share the time equally.
    """
    clinic = terms.clinic
    period = 7 if clinic.weekly else 1  # states are handed down only to days of the same weekday
    populations = _first_populations(terms, known, len(counts), period, np.random.default_rng(seed))
    tomorrow = known[-1]
    for day in reversed(range(clinic.days - 1)):
        until = time.time() + (deadline - time.time()) / (day + 1)
        tasks = [
            DayTask(clinic, terms.booking, day, known[day], tomorrow, states, count, (seed, day, task), until)
            for task, (states, count) in enumerate(zip(populations[day % period], counts, strict=True))
        ]
        new_cuts, moved_states = zip(*mapper(cut_day, tasks), strict=True)
        populations[day % period] = list(moved_states)
        cuts = known[day].cuts.joined(*new_cuts)
        tomorrow = known[day]._replace(cuts=cuts)
        yield day, cuts


def cut_day(task: DayTask) -> tuple[Pool, Floats]:
    """Returns the task's new cuts, and its states as they were moved on."""
    stages = stages_of(terms_of(task.clinic, task.booking))
    today = Day(stages[task.day], task.today, TRUE_CHANCES)
    tomorrow = Day(stages[task.day + 1], task.tomorrow, TRUE_CHANCES)
    rng = np.random.default_rng(task.seed)
    states = rng.permutation(task.states)
    # The first cuts are made at the states as they came. With no cuts yet, the day would lead them astray.
    first_move = min(len(states) // 2, task.count // 4)
    # An early day meets only states that are a few moves from the start, so there they start again sooner.
    mean_life = min(MEAN_LIFE, 4 * task.day + 3)

    for step in range(task.count):
        if step > 0 and time.time() > task.deadline:
            break
        index = step % len(states)
        with suppress(SolverError):  # among many cuts that nearly agree, HiGHS may fail; the others hold all the same
            if step >= first_move:
                starts_again = rng.random() * mean_life < 1
                states[index] = today.forward(stages[0].start if starts_again else states[index], rng, step)
            today.add_cut(tomorrow.cut_at(states[index], rng, step), step)
            if step % PRUNE_EVERY == 0:
                tomorrow.duals = tomorrow.duals.latest(MAX_DUALS)
    new = slice(len(task.today.cuts), None)
    return Pool(today.cuts.rows[new], today.cuts.last_used[new]), states


def _first_populations(
    terms: Terms, known: list[Knowledge], tasks: int, period: int, rng: np.random.Generator
) -> list[list[Floats]]:
    """By day modulo `period`, and by task: states that such days leave, in a few plays of the cuts so far."""
    stages = stages_of(terms)
    states = np.tile(stages[0].start, (FIRST_PLAYS * tasks, 1))
    left_by_day = []
    for stage in stages[:-1]:
        day = Day(stage, known[stage.day], TRUE_CHANCES)
        states = np.array([day.forward(state, rng, 0) for state in states])
        left_by_day.append(states)

    populations = []
    for first in range(period):
        seen = np.vstack(left_by_day[first::period] or [states])  # a short episode lacks some weekdays
        populations.append([seen[rng.integers(len(seen), size=POPULATION)] for _ in range(tasks)])
    return populations
