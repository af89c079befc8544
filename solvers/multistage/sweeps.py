"""SDDP for wide states: one backward sweep, in which neighbouring days share the states that they are cut at.

A plain iteration gives a day one cut, which rests on the next day's few. With 30 lead days the losses add up, and the
bound needs thousands of iterations to leave 0. A sweep finishes each day before it turns to the one before. It has no
forward pass to say where a day needs cuts. So a population of states is handed down from day to day, and each day moves
it on by its own LP, which finds the states at which its cuts are still too low.
"""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from clinic_env import Booking, Clinic, terms_of
from clinic_env.arrays import Floats
from solvers.multistage.passes import DUALS, Day, Kept, Knowledge
from solvers.multistage.stage import stages_of
from solvers.sample_average import Mapper
from solvers.warm import SolverError

POPULATION = 48  # states of a task
LIFE = 120  # moves of a state, on average, before it starts again


@dataclass(frozen=True, eq=False)
class Visits:
    """A task: cuts on the cost after `day`. As its result it has the new cuts alone, and the states moved on."""

    clinic: Clinic
    booking: Booking
    day: int
    known: tuple[Knowledge, Knowledge]  # of this day and the next
    states: Floats  # (state, entry)
    count: int
    seed: tuple[int, ...]
    deadline: float  # as `time.time()`


def sweep(
    clinic: Clinic,
    booking: Booking,
    known: list[Knowledge],
    counts: list[int],
    seed: int,
    deadline: float,
    mapper: Mapper,
) -> Iterator[tuple[int, Kept]]:
    """From the last day but one backwards: each day and all its cuts, with up to `counts` new ones from each task.

    The days share the time up to `deadline` equally.
    """
    stages, later, period = stages_of(terms_of(clinic, booking)), known[-1], 7 if clinic.weekly else 1
    populations = _first_states(clinic, booking, known, len(counts), period, np.random.default_rng(seed))
    for day in reversed(range(len(stages) - 1)):
        until = time.time() + (deadline - time.time()) / (day + 1)
        tasks = [
            Visits(clinic, booking, day, (known[day], later), states, count, (seed, day, task), until)
            for task, (states, count) in enumerate(zip(populations[day % period], counts, strict=True))
        ]
        results = list(mapper(run_visits, tasks))
        populations[day % period] = [each.states for each in results]
        later = known[day]._replace(cuts=known[day].cuts.joined(*(each.known[0].cuts for each in results)))
        yield day, later.cuts


def run_visits(task: Visits) -> Visits:
    stages, rng = stages_of(terms_of(task.clinic, task.booking)), np.random.default_rng(task.seed)
    today, tomorrow = (Day(stages[task.day + ahead], known, forward=1.0) for ahead, known in enumerate(task.known))
    states, earlier = rng.permutation(task.states), len(today.cuts.rows)
    for visit in range(task.count):
        if time.time() > task.deadline and visit:
            break
        index = visit % len(states)
        with suppress(SolverError):  # among many cuts that nearly agree, HiGHS may fail; the others hold all the same
            if visit >= min(len(states) // 2, task.count // 4):  # with no cuts yet, the day would lead them astray
                anew = rng.random() * min(LIFE, 4 * task.day + 3) < 1
                states[index] = today.forward(stages[0].start if anew else states[index], rng, visit)
            today.learn(tomorrow.cut_at(states[index], rng, visit), visit)
            tomorrow.duals = tomorrow.duals if visit % 16 else tomorrow.duals.latest(DUALS)
    found = Kept(today.cuts.rows[earlier:], today.cuts.used[earlier:])
    return replace(task, known=(task.known[0]._replace(cuts=found), task.known[0]), states=states)


def _first_states(
    clinic: Clinic, booking: Booking, known: list[Knowledge], tasks: int, period: int, rng: np.random.Generator
) -> list[list[Floats]]:
    """By day modulo `period`, and by task: what the last days leave, in a few plays of the cuts so far."""
    stages = stages_of(terms_of(clinic, booking))
    states, left = np.tile(stages[0].start, (4 * tasks, 1)), []
    for stage, own in zip(stages[:-1], known, strict=False):
        day = Day(stage, own, forward=1.0)
        left.append(states := np.array([day.forward(state, rng, 0) for state in states]))
    pools = [np.vstack(left[first::period] or [states]) for first in range(period)]
    return [[pool[rng.integers(len(pool), size=POPULATION)] for _ in range(tasks)] for pool in pools]
