"""A planner that prices slots. Each morning, a linear program books the expected patients into the free slots.

Its dual prices say what each pool's slots are worth on each day. A patient then takes the place that `best-fit` would
choose at those prices. Like `evolved`, it is not told when the episode ends.
"""

from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np

from baselines.department.best_fit import BestFit
from baselines.department.placing import SETTINGS
from clinic_env.arrays import Floats
from clinic_env.department import Department, State, arrivals_of, rules_of
from solvers.department.program import Groups, Program, pooled, start_prices

# The program's patients start this many days after they are ready. A start between two is a mix of them.
STARTS = np.array([0, 1, 2, 3, 5, 7, 10, 14, 20, 28, 40, 56, 80])


class RollingLP(BestFit):
    """The planner for a `department`. The `settings` are those of `BestFit`, and four more.

    The program looks `horizon` days ahead, expects `demand` times the mean arrivals, and plans with the share `usable`
    of the free slots. Its prices count `weight` times.
    """

    name = "rolling-lp"
    ranges: ClassVar = SETTINGS | {
        "delay": (0.0, 1.0, 0.0),
        "horizon": (3.0, 30.0, 15.0),
        "demand": (0.7, 1.3, 1.0),
        "usable": (0.8, 1.0, 0.95),
        "weight": (0.0, 2.0, 1.0),
    }

    def __init__(self, department: Department, **settings: float) -> None:
        super().__init__(department, **settings)
        rules = rules_of(department)
        self._horizon = min(round(self.settings["horizon"]), rules.days)
        groups, expected = _expected_groups(department, self._horizon)
        self._patients = self.settings["demand"] * expected
        self._make_program = partial(Program, rules, groups, rules.horizon - rules.days + self._horizon)
        self._priced_on = -1

    @cached_property
    def _program(self) -> Program:
        return self._make_program()

    def __getstate__(self) -> dict[str, Any]:
        """HiGHS cannot be copied, so a copy makes its own program."""
        return {name: value for name, value in vars(self).items() if name != "_program"}

    def reset(self) -> None:
        """Forget the last episode, whose solves would decide between tied optima."""
        self._program.lp.restart()
        self._priced_on = -1

    def act(self, state: State) -> tuple[int, int] | None:
        """Returns the place for the patient of the `state`, at today's prices."""
        if state.day != self._priced_on:
            window = self._slot_prices.shape[1]
            free = np.repeat(state.rules.capacity[:, None], window + self._horizon, axis=1)
            free[:, :window] = state.free[:, state.day : state.day + window]
            prices = self._program.slot_prices(self._patients, self.settings["usable"] * pooled(state.rules, free))
            self._slot_prices[:] = self.settings["weight"] * prices[:, :window]
            self._priced_on = state.day
        return super().act(state)


def _expected_groups(department: Department, horizon: int) -> tuple[Groups, Floats]:
    """The patients of the coming days, from today as day 0, and how many of each group are expected.

    A group has one day of arrival, one kind, and the plans whose sessions lie within a factor of 2.
    """
    rules, arrivals = rules_of(department), arrivals_of(department)
    keys, band = np.unique([arrivals.kind, np.frexp(arrivals.sessions)[1]], axis=1, return_inverse=True)
    chance = np.bincount(band, arrivals.chance).astype(float)
    sessions = np.rint(np.bincount(band, arrivals.chance * arrivals.sessions) / chance).astype(np.int64)
    size = np.bincount(band, arrivals.chance * arrivals.sessions * arrivals.size) / chance / sessions

    arrival, own = np.divmod(np.arange(horizon * len(chance)), len(chance))
    kind = keys[0][own]
    waited = arrivals.ready[kind].sum(axis=1, keepdims=True) // 2 + STARTS
    start = arrival[:, None] + waited
    allowed = waited < rules.lead_days
    start = np.where(allowed, start, arrival[:, None])
    prices = start_prices(rules, kind[:, None], arrival[:, None], (arrival + arrivals.due[kind])[:, None], start)
    return Groups(kind, sessions[own], size[own], start, np.where(allowed, prices, np.inf)), arrivals.rate * chance[own]
