"""Stochastic dual dynamic programming, in rounds. After each, the bound is valid and the cuts can be saved."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import reduce

import numpy as np

from clinic_env import Booking, Clinic, InputError, features, limits
from clinic_env.demand import Seed
from clinic_env.seeds import seed_for
from clinic_env.terms import terms_of
from solvers.multistage.cuts import Cuts, Progress
from solvers.multistage.passes import Kept, Knowledge, Passes, run_passes
from solvers.multistage.stage import state_size, unit_of
from solvers.sample_average import Mapper

HANDLES = features.ANY_VISIT - features.DRIFT  # it needs days that are independent
TASKS = 2  # side by side in a round. It is fixed, so that the cuts do not depend on the workers.
ROUND = 8  # iterations of a task, at most
CUTS, DUALS = 160, 120  # kept for each day, by last use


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
    try:
        while (done := cuts.progress[-1].iterations) < goal and (time.time() < deadline or not done):
            # The first rounds are short, as the tasks see each other's cuts only between rounds.
            count = min(TASKS * min(done // 8 + 1, ROUND), goal - done)
            shares = [range(done, done + (count + index) // TASKS) for index in reversed(range(TASKS))]
            seeds = (seed_for("solving", seed, index) for index in range(TASKS))
            tasks = [Passes(clinic, booking, known, share, next(seeds), deadline) for share in shares if share]
            results = list(mapper(run_passes, tasks))
            known = [_merged(day) for day in zip(*(each.known for each in results), strict=True)]
            bound = max(cuts.lower_bound_per_day, *(each.bound * unit / clinic.days for each in results))
            done += sum(len(each.iterations) for each in results)
            progress = Progress(done, first.seconds + time.time() - began, bound)
            cuts = replace(cuts, by_day=[each.cuts.rows * unit for each in known], progress=(*cuts.progress, progress))
            report(cuts)
    except KeyboardInterrupt:
        return replace(cuts, interrupted=True)
    return cuts


def _merged(found: tuple[Knowledge, ...]) -> Knowledge:
    cuts, duals, tables = zip(*found, strict=True)
    filled = [each for each in duals if len(each.rows)] or duals
    return Knowledge(Kept.joined(*cuts).latest(CUTS), Kept.joined(*filled).latest(DUALS), reduce(np.maximum, tables))
