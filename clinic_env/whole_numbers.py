"""Counts that a user gives, checked before compiled code trusts them."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from clinic_env.arrays import Ints
from clinic_env.errors import InputError


def whole_numbers(values: Any, name: str, shape: tuple[int | None, ...], most: ArrayLike, axes: str = "") -> Ints:
    """The `values` as an array of that `shape`, from 0 to `most`. An axis of None may have any length.

    Messages call the array `name`, and its axes `axes`.
    """
    try:
        given = np.asarray(values)
    except ValueError:  # its rows differ in length
        given = np.array(None)
    is_shaped = given.ndim == len(shape) and all(
        wanted in (None, length) for wanted, length in zip(shape, given.shape, strict=True)
    )
    if given.dtype.kind not in "iuf" or not is_shaped:
        lengths = ", ".join("any" if wanted is None else str(wanted) for wanted in shape)
        needed = f"whole numbers in the shape ({lengths}), by {axes}" if shape else "one whole number"
        found = f"the shape {given.shape}" if given.ndim and given.dtype.kind in "iuf" else f"{values!r:.60}"
        raise InputError(f"{name} must be {needed}, not {found}")
    highest = np.broadcast_to(most, given.shape)
    for place in map(tuple, np.argwhere(~((given >= 0) & (given <= highest) & (given == np.rint(given)))).tolist()):
        entry = f"{name}{list(place) if place else ''}"
        raise InputError(f"{entry} must be a whole number from 0 to {highest[place]} here, not {given[place]:g}")
    return given.astype(np.int64)
