"""`demand_scale`, which multiplies the rates of a clinic's outpatients, or of a department's patients.

A loaded clinic holds the multiplied rates, so nothing that reads a rate can overlook the scale. Its `scaled` keeps what
they were, and a further `demand_scale` starts from those.
"""

import math
from numbers import Real
from typing import Any

from clinic_env.errors import InputError


def checked_scale(scale: Any, place: str = "demand_scale") -> float:
    """The `scale` as a float. Anything but a number above 0 is refused, as the value at that `place`."""
    if isinstance(scale, bool) or not isinstance(scale, Real) or not 0.0 < float(scale) < math.inf:
        raise InputError(f"{place}: should be a number above 0, or in an env a range of two (found {scale!r:.60})")
    return float(scale)


def set_scale(data: dict[str, Any], scale: float) -> None:
    """Bring the whole and valid `data` of a clinic or a department to that `scale`, from whichever it has."""
    streams = data.get("outpatient", [data])
    if earlier := data.pop("scaled", None):
        unscaled = {_times(rate, earlier["by"]): rate for rate in earlier["rates"]}
        for stream in streams:  # a rate that has been changed since is divided
            stream["rate"] = unscaled.get(stream["rate"], _times(stream["rate"], 1 / earlier["by"]))
    if scale != 1:
        data["scaled"] = {"by": scale, "rates": [stream["rate"] for stream in streams]}
        for stream in streams:
            stream["rate"] = _times(stream["rate"], scale)


def with_scale_apart(data: dict[str, Any]) -> dict[str, Any]:
    """The `data` with unscaled rates and a `demand_scale`, so that another scale is one difference and not many."""
    scale = data["scaled"]["by"] if data["scaled"] else 1.0
    set_scale(data, 1.0)
    return data | {"demand_scale": scale}


def _times(rate: float, scale: float) -> float:
    """As it would be typed: 5.61, and not 5.610000000000001."""
    return float(f"{rate * scale:.14g}")
