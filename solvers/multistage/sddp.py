"""Runs stochastic dual dynamic programming. After each round, the bound is valid and the cuts can be saved."""

import math
import time
from collections.abc import Callable
from dataclasses import replace

from clinic_env import Booking, Clinic, InputError, features, limits, terms_of
from clinic_env.seeds import Seed
from solvers.mapper import Mapper
from solvers.multistage.cuts import Cuts, Progress
from solvers.multistage.pools import MAX_CUTS, Knowledge
from solvers.multistage.rounds import Run
from solvers.multistage.scale import unit_of
from solvers.multistage.stage import state_size

HANDLES = features.ANY_VISIT - features.DRIFT  # it needs days that are independent
MAX_CUT_CELLS = 10 * limits.CELLS  # numbers in the cuts of all days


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
    began = time.time()
    terms = terms_of(clinic, booking)
    if clinic.days * (state_size(terms) + 1) * MAX_CUTS > MAX_CUT_CELLS:
        raise InputError(f"clinic '{clinic.name}' has too many days x lead days for the multistage bound")
    cuts = start.checked(clinic, booking) if start else Cuts.none(clinic, booking)
    before = cuts.progress[-1]
    goal = math.inf if iterations is None else before.iterations + iterations
    deadline = math.inf if seconds is None else began + seconds
    unit = unit_of(terms)
    known = [Knowledge.of(rows / unit, before.iterations - 1) for rows in cuts.by_day]
    try:
        for learned in Run(terms, goal, deadline, seed, mapper).rounds(known, before.iterations):
            best = max(cuts.lower_bound_per_day, learned.bound * unit / clinic.days)
            progress = Progress(learned.iterations, before.seconds + time.time() - began, best)
            by_day = [day.cuts.rows * unit for day in learned.known]
            cuts = replace(cuts, by_day=by_day, progress=(*cuts.progress, progress))
            report(cuts)
    except KeyboardInterrupt:
        return replace(cuts, interrupted=True)
    return cuts
