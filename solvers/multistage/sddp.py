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
    """Returns cuts whose `lower_bound_per_day` no policy without foresight can beat in `clinic`, under `booking`.

    Ctrl-C ends the run, and the last round's cuts come back `interrupted`.

    Args:
        seconds, iterations: it runs until the first of the two is spent. By iterations alone it is repeatable.
        start: cuts to add to. If they came from a file without a checksum, their iterations are first made again from
            nothing, and they stand until the new cuts reach their bound.
        seed: fixes the sampled paths along which cuts are made.
        mapper: runs the tasks of a round; a parallel one gives the same cuts.
        report: gets the cuts after each round.
    """
    features.require(clinic, HANDLES, "the multistage bound")
    check_budget(seconds, iterations)
    began = time.time()
    terms = terms_of(clinic, booking)
    if clinic.days * (state_size(terms) + 1) * MAX_CUTS > MAX_CUT_CELLS:
        raise InputError(f"clinic '{clinic.name}' has too many days x lead days for the multistage bound")
    cuts = start.checked(clinic, booking) if start else Cuts.none(clinic, booking)
    if iterations == 0:
        return cuts
    before = cuts.progress[-1]
    goal = math.inf if iterations is None else before.iterations + iterations
    deadline = math.inf if seconds is None else began + seconds

    # One damaged cut would spread to every day before it, and raise the bound with nothing to show that it had.
    foundation = cuts if cuts.known_intact else Cuts.none(clinic, booking)
    done = foundation.progress[-1].iterations
    try:
        unit = unit_of(terms)
        known = [Knowledge.of(rows / unit, done - 1) for rows in foundation.by_day]
        for learned in Run(terms, goal, deadline, seed, mapper).rounds(known, done):
            bound = learned.bound * unit / clinic.days
            step = Progress(
                iterations=max(learned.iterations, before.iterations),
                seconds=before.seconds + time.time() - began,
                lower_bound_per_day=max(bound, cuts.lower_bound_per_day),
            )
            if cuts.known_intact or bound >= cuts.lower_bound_per_day:
                by_day = [day.cuts.rows * unit for day in learned.known]
                cuts = Cuts(cuts.clinic, booking, by_day, (*cuts.progress, step))
            else:
                cuts = replace(cuts, progress=(*cuts.progress, step))
            report(cuts)
    except KeyboardInterrupt:
        return replace(cuts, interrupted=True)
    return cuts


def check_budget(seconds: float | None, iterations: int | None) -> None:
    """Raises `InputError` unless at least one of the two is given, and each is from 0 up. Seconds may be infinite."""
    if seconds is None and iterations is None:
        raise InputError("the bound needs seconds or iterations, from 0 up")
    for name, value in (("seconds", seconds), ("iterations", iterations)):
        if value is not None and not value >= 0:  # NaN fails every comparison
            raise InputError(f"the bound needs {name} from 0 up, not {value}")
