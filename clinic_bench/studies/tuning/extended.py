"""Adapting a rule on arrival to an extended clinic.

The rule's own search runs in compiled code, which cannot call an extension. So it finds the settings for the clinic
without extensions. Each of them is then scaled up or down while the cost on the extended clinic falls.
"""

from collections.abc import Callable

import numpy as np

from baselines.tuned import Settings
from clinic_env.arrays import Floats

LARGER = (1.15, 1.35, 1.6, 2.0, 3.0)  # the factors that are tried, in this order
SMALLER = (0.85, 0.7, 0.5, 0.25, 0.0)
DIGITS = 4  # after the point, of a scaled setting

Part = tuple[str, int | None]  # a setting's name and, if it has a row for each class, one row


def adapted(settings: Settings, costs_of: Callable[[Settings], Floats]) -> Settings:
    """`settings` after each part has been scaled up while that pays, or else down.

    `costs_of` gives the cost of some settings in each validation episode of the extended clinic.
    """
    best = settings
    for part in _parts(settings):
        start = best
        for factors in (LARGER, SMALLER):
            for factor in factors:
                trial = _scaled(start, part, factor)
                gain = costs_of(best).mean() - costs_of(trial).mean()
                if gain < 0:
                    break
                if gain > 0:  # a small factor may change no decision, and a larger one may still pay
                    best = trial
            if best is not start:
                break
    return best


def _parts(settings: Settings) -> list[Part]:
    parts: list[Part] = []
    for name, value in settings.items():
        rows = range(len(value)) if np.ndim(value) == 2 else [None]
        parts += [(name, row) for row in rows]
    return parts


def _scaled(settings: Settings, part: Part, factor: float) -> Settings:
    name, row = part
    values = np.array(settings[name], float)
    values[... if row is None else row] *= factor
    return settings | {name: values.round(DIGITS).tolist()}
