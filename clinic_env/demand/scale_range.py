"""The `demand_scale` of an env: a number, or a range from which each episode draws its own."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from clinic_env.arrays import Floats, Floats32
from clinic_env.clinic.scaling import checked_scale
from clinic_env.engine.chance import Key, uniform
from clinic_env.engine.jit import compiled, direct
from clinic_env.errors import InputError

DemandScale = float | Sequence[float] | None

SCALES = 21  # in a range. Each has its own tables of counts, so an episode is exactly that of the scaled clinic.
SCALE_STREAM = -1  # the other random streams of an episode count from 0, in clinics and in departments
SCALE_UNIT = 1000  # `Fields.read` gives the scale in thousandths


class ScaleRange(NamedTuple):
    """Evenly spaced scales from `low` to `high`, which are all as likely."""

    low: float
    high: float

    def draw(self, keys: NDArray[Key]) -> Floats:
        """(episode,): the scales of the episodes with these keys."""
        scales = np.empty(len(keys))
        direct(_draw)(_scales_between(self.low, self.high), np.array(keys, Key), scales)
        return scales


@lru_cache(maxsize=32)
def _scales_between(low: float, high: float) -> Floats:
    return np.linspace(low, high, SCALES).round(12).clip(low, high)


@compiled
def _draw(choices: Floats, keys: NDArray[Key], scales: Floats) -> None:
    for episode in range(len(keys)):
        scales[episode] = choices[int(uniform(keys[episode], SCALE_STREAM) * len(choices))]


def scale_and_range(demand_scale: DemandScale) -> tuple[dict[str, float], ScaleRange | None]:
    """The change to load an env's clinic or department with, and the range if there is one. A range unscales it."""
    if demand_scale is None:
        return {}, None
    if not isinstance(demand_scale, tuple | list | np.ndarray) or len(demand_scale) != 2:
        return {"demand_scale": checked_scale(demand_scale)}, None
    low, high = map(checked_scale, demand_scale)
    if low > high:
        raise InputError(f"demand_scale: give the lower end first, as in ({high:g}, {low:g})")
    return {"demand_scale": 1.0}, ScaleRange(low, high)


def scaling_for(state: Any) -> dict[str, float]:
    """The change that brings a clinic or a department to the scale of a given `state`. Its default of 1 makes none."""
    scale = checked_scale(getattr(state, "demand_scale", 1), "a state's demand_scale")
    return {} if scale == 1 else {"demand_scale": scale}


def scale_of_state(state: Any, own: float, scale_range: ScaleRange | None) -> float:
    """The scale at which an env plays on from a given `state`. Its clinic's or its department's is `own`."""
    scale = scaling_for(state).get("demand_scale", own)
    low, high = scale_range or (own, own)
    if not low <= scale <= high:
        allowed = f"from {low:g} to {high:g}" if scale_range else f"{own:g}"
        raise InputError(f"this env's demand_scale is {allowed}, and the state's is {scale:g}")
    return scale


def with_scale(observations: Floats32, scales: Floats | float) -> Floats32:
    """One observation or a batch of them, each followed by its scale."""
    shown = np.empty((*observations.shape[:-1], observations.shape[-1] + 1), np.float32)
    shown[..., :-1] = observations
    shown[..., -1] = scales
    return shown
