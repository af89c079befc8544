"""A day's step with the lanes shared among threads.

These are numba's threads, not Python's: waking a sleeping thread takes as long as half a step of 1,024 lanes.
"""

from typing import Any

import numba
import numpy as np

from clinic_env.arrays import Floats, Floats32
from clinic_env.engine.daily import play_actions
from clinic_env.engine.jit import threaded
from clinic_env.engine.types import Lanes, Rules, Scratch

SPACING = 16  # each thread's scratch is followed by unused copies, which keep two threads off one cache line


@threaded
def play_on_threads(
    threads: int, rules: Rules, lanes: Lanes, work: Scratch, actions: Floats32, observations: Floats32, costs: Floats
) -> None:
    """`play_actions` for all lanes, whose actions must be finite.

    Each thread gets scratch arrays of its own, in the shapes of `work`. They share `work.known`, as an entry of it is
    written whole and is true whoever wrote it.
    """
    copies = (threads, SPACING)
    room = np.empty(copies + work.room.shape, np.int64)
    passed = np.empty(copies + work.passed.shape, np.int64)
    flow = np.empty(copies + work.flow.shape, np.int64)
    cohort = np.empty(copies + work.cohort.shape, np.int64)
    label = np.empty(copies + work.label.shape)
    known = work.known
    boxed_rules = [rules]  # numba can hand a nested tuple to its threads only within a list
    size = len(costs)
    for index in numba.prange(threads):
        thread: Any = np.int64(index)  # prange counts unsigned
        own = Scratch(
            room=room[thread, 0],
            passed=passed[thread, 0],
            flow=flow[thread, 0],
            cohort=cohort[thread, 0],
            label=label[thread, 0],
            known=known,
        )
        first = size * thread // threads
        stop = size * (thread + 1) // threads
        play_actions(boxed_rules[0], lanes, own, first, stop, actions, observations, costs)
