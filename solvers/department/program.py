"""The linear program of a department. It books groups of equal patients, in fractions, on pools of like resources.

    minimise    the prices of all starts and referrals
    such that   each group's starts and referrals add up to its patients
                the slots taken and the slots left idle add up to the free slots, for each pool and day

From each day's row that of the day before is subtracted. A course of any length then has two entries for a pool: one
where it starts, and one after it ends.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from clinic_env.arrays import Flags, Floats, Ints
from clinic_env.department import Rules
from solvers.builder import MatrixBuilder
from solvers.warm import WarmLP


class Groups(NamedTuple):
    """Groups of equal patients, and the starts among which each can choose."""

    kind: Ints  # (group,)
    sessions: Ints  # (group,)
    size: Floats  # (group,), multiplies the slots of an option
    start: Ints  # (group, choice), days
    price: Floats  # (group, choice), of a patient with that start; infinite if it is not allowed


class Program:
    """The program of some `groups` over that many `days`. `offered`, (group, choice), leaves out all other starts."""

    def __init__(self, rules: Rules, groups: Groups, days: int, offered: Flags | bool = True) -> None:
        slots = pooled_options(rules)[groups.kind] * groups.size[:, None, None]  # (group, option, pool)
        group, choice = np.nonzero(offered & np.isfinite(groups.price))
        start = groups.start[group, choice]

        builder = MatrixBuilder()
        book = builder.variables(slots[group].sum(axis=2) > 0)  # (start, option), patients
        refer = builder.variables(np.ones(len(slots), bool))  # (group,), patients
        idle = builder.variables(np.ones((days, slots.shape[2]), bool))  # (day, pool), slots

        everyone = builder.rows(np.ones(len(slots), bool), equal=True)
        builder.add(everyone[group, None], book, 1)
        builder.add(everyone, refer, 1)

        self._change = builder.rows(np.ones(idle.shape, bool), equal=True)  # (day, pool), since the day before
        builder.add(self._change[start, None], book[:, :, None], slots[group])
        builder.add(self._change[start + groups.sessions[group], None], book[:, :, None], -slots[group])
        builder.add(self._change, idle, 1)
        builder.add(self._change[1:], idle[:-1], -1)

        booking = np.repeat(groups.price[group, choice], slots[group].any(axis=2).sum(axis=1))
        cost = np.concatenate([booking, rules.refer_cost[groups.kind], np.zeros(idle.size)])
        self.lp = WarmLP(cost, *builder.finish())

    def slot_prices(self, patients: NDArray[Any], free: Floats) -> Floats:
        """Returns the dual price of a slot, (pool, day), given each group's `patients` and the `free` slots alike."""
        self.lp.solve(np.concatenate([patients, np.diff(free.T, axis=0, prepend=0).ravel()]))
        return np.diff(self.lp.duals()[self._change], axis=0, append=0).T.clip(0)


def pooled(rules: Rules, slots: NDArray[Any]) -> Floats:
    """Returns `slots`, (resource, ...), added up over each pool."""
    return np.add.reduceat(slots, np.flatnonzero(np.diff(rules.pool, prepend=-1)), dtype=float)


def pooled_options(rules: Rules) -> Floats:
    """Returns the slots of each kind's distinct options, (kind, option, pool). Zeros fill up the shorter lists."""
    every = [slots[:count] for slots, count in zip(rules.slots, rules.options, strict=True)]
    kinds = [np.unique(pooled(rules, slots.T).T, axis=0) for slots in every]
    most = max(map(len, kinds))
    return np.array([np.pad(options, [(0, most - len(options)), (0, 0)]) for options in kinds])


def start_prices(rules: Rules, kind: Ints, arrival: Ints, due: Ints, start: Ints) -> Floats:
    """Returns `clinic_env.department.price` for arrays of patients and starts, which broadcast."""
    wait = rules.date[start] - rules.date[arrival]
    late = rules.date[start] - rules.date[np.minimum(due, start)]
    return rules.wait_cost[kind, wait] + rules.late_cost[kind, late]
