"""The percentile of the wait, as clinics and departments report it."""

import numpy as np
from numpy.typing import ArrayLike

WAIT_SHARE = 0.9
ROUNDING = 1e-9  # so that nine shares of 0.1 make 90%


def wait_percentile(booked_by_wait: ArrayLike) -> int | None:
    """The least wait that 90% of the booked stay within, from their counts or shares at 0, 1, ... days."""
    within = np.cumsum(booked_by_wait)
    return int(np.argmax(within >= (WAIT_SHARE - ROUNDING) * within[-1])) if within[-1] > 0 else None
