"""The types of the arrays that every package passes around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Floats32 = NDArray[np.float32]  # observations, actions and the weights of networks
Flags = NDArray[np.bool_]


def owned(value: Any) -> Any:
    if isinstance(value, tuple):
        return type(value)(*map(owned, value))
    return np.array(value, order="C") if isinstance(value, np.ndarray) else value
