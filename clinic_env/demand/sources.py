"""The forms in which a user may give demand."""

import os

import numpy as np
from numpy.typing import NDArray

from clinic_env.clinic import Clinic
from clinic_env.demand.paths import Demand, Replay

DemandSource = Demand | str | os.PathLike[str] | NDArray[np.integer]


def as_demand(source: DemandSource, clinic: Clinic) -> Demand:
    """A file's path or an array (episode, day, stream) becomes a `Replay`."""
    if isinstance(source, str | os.PathLike):
        from clinic_env.history import replay_with_warnings

        return replay_with_warnings(source, clinic)
    if source is None or isinstance(source, Replay) or callable(source):
        return source
    return Replay(np.asarray(source))
