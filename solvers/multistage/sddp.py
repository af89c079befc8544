"""Stochastic dual dynamic programming, in rounds. After each, the bound is valid and the cuts can be saved."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from clinic_env import Booking, Clinic, InputError, features, limits, terms_of
from clinic_env.seeds import Seed, seed_for
from solvers.multistage.cuts import Cuts, Progress
from solvers.multistage.passes import CUTS, DUALS, Day, Kept, Knowledge, Passes, run_passes
from solvers.multistage.stage import stages_of, state_size, unit_of
from solvers.multistage.sweeps import sweep
from solvers.sample_average import Mapper

HANDLES = features.ANY_VISIT - features.DRIFT  # it needs days that are independent
TASKS = 2  # side by side in a round. It is fixed, so that the cuts do not depend on the workers.
ROUND = 16  # iterations of a task, at most
GROWN = 1200  # iterations, until which a day keeps fewer cuts and duals: more would only slow it
WIDE = 16  # entries of a state, from which sweeps take the place of passes
SWEEP = (32, 1024)  # the iterations, or cuts a day, of the first sweep and of the largest


def sddp(
    clinic: Clinic,
    booking: Booking = "postponed",
    *,
    seconds: float | None = None,
    iterations: int | None = None,
    start: Cuts | None = None,
    seed: Seed = 0,
    mapper: Mapper = map,
    report: Callable[[Cuts], None] = lambda cuts: None,
) -> Cuts:
    """Add to the cuts of `start` for `seconds`, or repeatably for `iterations`, whichever ends first.

    `report` gets the cuts after each round. Ctrl-C ends the run, and the last round's cuts come back `interrupted`.
    """
    features.require(clinic, HANDLES, "the multistage bound")
    if (seconds is None and iterations is None) or not (seconds or 0) >= 0 <= (iterations or 0):
        raise InputError("the multistage bound needs seconds or iterations, from 0 up")
    terms, began = terms_of(clinic, booking), time.time()
    if clinic.days * (state_size(terms) + 1) * CUTS > 10 * limits.CELLS:
        raise InputError(f"clinic '{clinic.name}' has too many days x lead days for the multistage bound")
    cuts = start.checked(clinic, booking) if start else Cuts.none(clinic, booking)
    first, deadline = cuts.progress[-1], began + (np.inf if seconds is None else seconds)
    goal = first.iterations + (2**62 if iterations is None else iterations)
    unit, no_duals = unit_of(terms), Kept(np.zeros((0, 0)), np.zeros(0))
    known = [
        Knowledge(Kept(rows / unit, np.full(len(rows), first.iterations - 1.0)), no_duals, np.zeros(1))
        for rows in cuts.by_day
    ]
    run = _Run(clinic, booking, goal, deadline, seed, mapper)
    try:
        rounds = (run.sweeps if state_size(terms) >= WIDE and clinic.days > 1 else run.passes)(known, first.iterations)
        for found, done, bound in rounds:
            best = max(cuts.lower_bound_per_day, bound * unit / clinic.days)
            progress = Progress(done, first.seconds + time.time() - began, best)
            cuts = replace(cuts, by_day=[each.cuts.rows * unit for each in found], progress=(*cuts.progress, progress))
            report(cuts)
    except KeyboardInterrupt:
        return replace(cuts, interrupted=True)
    return cuts


@dataclass(frozen=True)
class _Run:
    """Both ways give, after each round, what is known, the iterations done, and a bound on an episode's cost."""

    clinic: Clinic
    booking: Booking
    goal: int  # iterations
    deadline: float
    seed: Seed
    mapper: Mapper

    def goes_on(self, done: int) -> bool:
        return done < self.goal and (time.time() < self.deadline or not done)

    def passes(self, known: list[Knowledge], done: int) -> Iterator[tuple[list[Knowledge], int, float]]:
        while self.goes_on(done):
            # The first rounds are short, as the tasks see each other's cuts only between rounds.
            count = min(TASKS * min(done // 8 + 1, ROUND), self.goal - done)
            seeds = (seed_for("solving", self.seed, index) for index in range(TASKS))
            shares = (range(done, done + share) for share in _shares(count))
            tasks = [Passes(self.clinic, self.booking, known, share, next(seeds), self.deadline) for share in shares]
            results = list(self.mapper(run_passes, tasks))
            done += sum(len(each.iterations) for each in results)
            grown = min(max(done / GROWN, 0.4), 1.0)
            known = [_merged(day, grown) for day in zip(*(each.known for each in results), strict=True)]
            yield known, done, max(each.bound for each in results)

    def sweeps(self, known: list[Knowledge], done: int) -> Iterator[tuple[list[Knowledge], int, float]]:
        """Each is four times as large as all before it. A round is a tenth of one; only the last moves the bound."""
        stages, took = stages_of(terms_of(self.clinic, self.booking)), 0.0
        while self.goes_on(done):
            began, days = time.time(), len(stages) - 1
            last = self.deadline - began < 30 * took  # too little time for two more
            count = min(SWEEP[1] if last else max(SWEEP[0], 4 * done), SWEEP[1], self.goal - done)
            seed, before, made = seed_for("solving", self.seed, done), done, 0
            for day, cuts in sweep(self.clinic, self.booking, known, _shares(count), seed, self.deadline, self.mapper):
                made += len(cuts.rows) - len(known[day].cuts.rows)
                newest = cuts.latest(CUTS)
                known[day] = known[day]._replace(cuts=Kept(newest.rows, np.full(len(newest.rows), -1.0)))
                if day and 10 * day // days < 10 * (day + 1) // days and before + made // days > done:
                    yield known, (done := before + made // days), 0.0
            first = Day(stages[0], known[0]._replace(cuts=cuts))
            rng, start = np.random.default_rng(seed), stages[0].start
            cut = [first.cut_at(start, rng, 0) for _ in range(DUALS // 4)][-1]  # each adds to the pool of duals
            done, took = before + max(-(-made // days), 1), time.time() - began
            yield known, done, float(cut[0] + cut[1:] @ start) + sum(stage.fixed for stage in stages)


def _shares(count: int) -> list[int]:
    return [share for index in reversed(range(TASKS)) if (share := (count + index) // TASKS)]


def _merged(found: tuple[Knowledge, ...], grown: float) -> Knowledge:
    cuts, duals, tables = zip(*found, strict=True)
    filled = [each for each in duals if len(each.rows)] or duals
    kept = Kept.joined(*cuts).latest(int(grown * CUTS)), Kept.joined(*filled).latest(int(grown * DUALS))
    return Knowledge(*kept, reduce(np.maximum, tables))
