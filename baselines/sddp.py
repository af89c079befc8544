"""The multistage bound's own policy.

Stochastic dual dynamic programming (SDDP) leaves cuts for each day: planes that lie below the expected cost of all
later days. Each day this policy solves a small linear program for the decision with the least cost plus the highest cut
at the state that it leaves, and rounds that to whole patients.
"""

import os
from pathlib import Path
from typing import Any

import numpy as np

from baselines.rounding import whole_schedule
from clinic_env import Booking, Clinic, DayState, Schedule, features, terms_of
from solvers.multistage import shipped
from solvers.multistage.cuts import Cuts, read_cuts
from solvers.multistage.scale import stages_of, unit_of
from solvers.multistage.sddp import HANDLES, sddp
from solvers.program import ABSENT, Index
from solvers.warm import WarmLP

ITERATIONS = 100  # for a clinic that comes without cuts


class Sddp:
    """Plays `cuts` on `clinic`. They come from `solvers.sddp`, or from a file or folder of `clinic certify`.

    Without them, a preset gets its shipped cuts, and any other clinic a short run.
    """

    booking: Booking = "postponed"
    handles = HANDLES
    improved_by = "certify"  # the command to advise where it plays untuned

    def __init__(self, clinic: Clinic, cuts: Cuts | str | os.PathLike[str] | None = None) -> None:
        features.require(clinic, self.handles, "sddp")
        self.untuned: str | None = None
        source = cuts or shipped.shipped_file(clinic, self.booking, shipped.CUTS)
        if source is None:
            source = sddp(clinic, iterations=ITERATIONS)
            if source.interrupted:
                raise KeyboardInterrupt
            self.untuned = f"its cuts are of {ITERATIONS} iterations alone"
        elif not isinstance(source, Cuts):
            path = Path(source, shipped.CUTS) if Path(source).is_dir() else Path(source)
            source = read_cuts(path, with_bound=False)
        self._terms = terms_of(clinic, self.booking)
        self._cuts = [rows / unit_of(self._terms) for rows in source.checked(clinic, self.booking).by_day]
        self._lps: dict[int, tuple[WarmLP, Any]] = {}  # each day's program, and the basis that its solves start from

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_lps": {}}  # a HiGHS model cannot be sent to a worker, which makes its own

    def act(self, state: DayState) -> Schedule:
        """Returns the schedule for today's `state`."""
        clinic = self._terms.clinic
        stage = stages_of(terms_of(clinic, self.booking))[state.day]
        if state.day not in self._lps:
            lp = stage.lp(self._cuts[state.day])
            middling_demand = sum(sides[len(sides) // 2] for sides in stage.by_band)
            lp.solve(stage.base + stage.by_state @ stage.start + middling_demand)
            self._lps[state.day] = (lp, lp.basis())
        lp, basis = self._lps[state.day]
        lp.restart(basis)  # so that ties do not depend on earlier episodes

        side = stage.side(
            state.queue.astype(float), state.free_ahead, state.expected_absent, state.released, state.added_slots
        )
        lp.solve(side)
        schedule = whole_schedule(stage.program, state, lp, side, _present, lp.values)
        if clinic.has_visits:  # free the variables that rounding has fixed
            lp.limit(np.arange(len(stage.program.cost)), np.inf)
            lp.limit(stage.program.barred(state.day), 0.0)
        return schedule


def _present(columns: Index) -> Index:
    """A day's linear program begins with the columns of its `Program`, so they keep their numbers."""
    return columns[columns != ABSENT]
