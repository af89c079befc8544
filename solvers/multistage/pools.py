"""What SDDP keeps of each day. Cuts and duals that have not been used for long are dropped, so memory is bounded."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from clinic_env.arrays import Floats

MAX_CUTS = 160  # kept for each day
MAX_DUALS = 120
SAME_DECIMALS = 8  # rows that agree this far count as one


@dataclass(frozen=True, eq=False)
class Pool:
    """Cuts or duals, each with the iteration in which it was last used."""

    rows: Floats  # (row, entry)
    last_used: Floats  # (row,)

    @classmethod
    def of(cls, rows: Floats, iteration: int) -> "Pool":
        """Returns a pool of `rows`, all last used in `iteration`."""
        return cls(rows, np.full(len(rows), float(iteration)))

    def __len__(self) -> int:
        return len(self.rows)

    def joined(self, *others: "Pool") -> "Pool":
        """Returns a new pool with the rows of this one and then of the `others`."""
        pools = [pool for pool in (self, *others) if len(pool)] or [self]
        return Pool(np.vstack([pool.rows for pool in pools]), np.concatenate([pool.last_used for pool in pools]))

    def latest(self, count: int) -> "Pool":
        """Returns the `count` different rows that were used last."""
        order = np.argsort(-self.last_used, kind="stable")
        # A sum with irrational weights tells rows apart, and is quicker than comparing them whole.
        signatures = self.rows[order] @ np.sqrt(np.arange(2, self.rows.shape[1] + 2))
        _, firsts = np.unique(signatures.round(SAME_DECIMALS), return_index=True)
        kept = order[np.sort(firsts)[:count]]
        return Pool(self.rows[kept], self.last_used[kept])


class Knowledge(NamedTuple):
    """What has been learned of one day."""

    cuts: Pool  # (cut, 1 + state), on the cost after it
    duals: Pool  # (dual, 1 + state + moved row), each a plane below its optimum in the state and in chance
    table: Floats  # (whole state,), bounds on the cost from it on; see `lattice`. One 0 where there is none.

    @classmethod
    def of(cls, cuts: Floats, iteration: int) -> "Knowledge":
        """Returns the knowledge of a day that has only `cuts`, all last used in `iteration`."""
        return cls(Pool.of(cuts, iteration), Pool.of(np.zeros((0, 0)), iteration), np.zeros(1))


def merged(found: Sequence[Knowledge], share: float) -> Knowledge:
    """Returns what several tasks have `found` of one day as one, with at most `share` of the most cuts and duals."""
    cuts, duals, tables = zip(*found, strict=True)
    return Knowledge(
        cuts=Pool.joined(*cuts).latest(int(share * MAX_CUTS)),
        duals=Pool.joined(*duals).latest(int(share * MAX_DUALS)),
        table=reduce(np.maximum, tables),
    )
