"""A day's step with the lanes shared among threads.

These are numba's threads, not Python's: waking a sleeping thread takes as long as half a step of 1,024 lanes.
"""

from typing import Any

import numba
import numpy as np

from clinic_env.arrays import Floats, Floats32, Ints
from clinic_env.engine.daily import play_actions
from clinic_env.engine.jit import direct, threaded
from clinic_env.engine.types import Columns, Lanes, Rules, Scratch


def play_on_threads(
    threads: int, rules: Rules, lanes: Lanes, known: Ints, actions: Floats32, seen: Floats32, costs: Floats
) -> None:
    """The threads share `Scratch.known`. An entry is written whole, and is true whoever wrote it."""
    # numba cannot hand a nested tuple to its threads, so the rules travel in parts.
    direct(_play_shares, rules.visits is None)(
        threads, rules[:-2], rules.columns, rules.visits, lanes, known, actions, seen, costs
    )


@threaded
def _play_shares(
    shares: int,
    head: Any,
    columns: Columns,
    visits: Any,
    lanes: Lanes,
    known: Ints,
    actions: Floats32,
    seen: Floats32,
    costs: Floats,
) -> None:
    size, cohorts, window, lead_days = len(costs), lanes.queue.shape[1], lanes.free.shape[1], head[3]
    # The spare rows keep two threads' scratch off one cache line.
    room, flow = np.empty((shares, 16, window), np.int64), np.empty((shares, 16, cohorts, lead_days), np.int64)
    cohort, label = np.empty((shares, 16, 5, cohorts), np.int64), np.empty((shares, 16, 2, cohorts))
    for index in numba.prange(shares):
        share: Any = np.int64(index)  # prange counts unsigned
        work = Scratch(room[share, 0], room[share, 1], flow[share, 0], cohort[share, 0], label[share, 0], known)
        first, stop = size * share // shares, size * (share + 1) // shares
        play_actions(Rules(*head, columns, visits), lanes, work, first, stop, actions, seen, costs)  # type: ignore[call-arg]
