"""How booking limits and bid prices fade out. Near the end few requests can still come, so no slot is worth keeping."""

import numpy as np

from clinic_env.arrays import Floats


def fading(days: int, fade_days: float) -> Floats:
    """Returns each day's strength, (day,): 1 at first, and falling in a line to 0 over the last `fade_days` days."""
    days_left_at_noon = np.arange(days, 0, -1) - 0.5
    return np.minimum(days_left_at_noon / max(fade_days, 0.5), 1)
