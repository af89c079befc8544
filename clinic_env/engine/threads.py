"""A day's step with the lanes shared among threads.

These are numba's threads, not Python's: waking a sleeping thread takes as long as half a step of 1,024 lanes.
"""

from typing import Any

import numba
import numpy as np

from clinic_env.engine.daily import Floats32, play_actions
from clinic_env.engine.jit import direct, threaded
from clinic_env.engine.types import Columns, Floats, Lanes, Rules, Scratch


def play_on_threads(threads: int, rules: Rules, lanes: Lanes, actions: Floats32, seen: Floats32, costs: Floats) -> None:
    # numba cannot hand a nested tuple to its threads, so the rules travel in two parts.
    _play_shares(threads, rules[:-1], rules.columns, lanes, actions, seen, costs)


@direct
@threaded
def _play_shares(
    shares: int, head: Any, columns: Columns, lanes: Lanes, actions: Floats32, seen: Floats32, costs: Floats
) -> None:
    size, cohorts, lead_days = len(costs), lanes.queue.shape[1], lanes.free.shape[1]
    # The spare rows keep two threads' scratch off one cache line.
    room, flow = np.empty((shares, 16, lead_days), np.int64), np.empty((shares, 16, cohorts, lead_days), np.int64)
    cohort, label = np.empty((shares, 16, 4, cohorts), np.int64), np.empty((shares, 16, 2, cohorts))
    for index in numba.prange(shares):
        share: Any = np.int64(index)  # prange counts unsigned
        work = Scratch(room[share, 0], room[share, 1], flow[share, 0], cohort[share, 0], label[share, 0])
        first, stop = size * share // shares, size * (share + 1) // shares
        play_actions(Rules(*head, columns), lanes, work, first, stop, actions, seen, costs)  # type: ignore[call-arg]
