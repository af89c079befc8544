"""What the training loop asks of a learner."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from agents.saved import Card, Normalisation, Weights
from agents.training.setting_types import SettingTypes
from clinic_env import Clinic, InputError


class Learner(Protocol):
    """An algorithm in the middle of a run. The loop validates it, saves it and resumes it between stages."""

    def __init__(self, card: Card, logger: Any = None) -> None:
        """Begin the run that `card` describes. `logger` is Stable-Baselines3's, for statistics of the learner's own."""

    @classmethod
    def setting_types(cls, algorithm: str, clinic: Clinic) -> SettingTypes:
        """The settings that a user may change, besides the loop's `steps`, `stages` and `validation_episodes`."""

    @property
    def steps(self) -> int:
        """How many steps it has learned from so far."""

    def advance(self, steps: int, remaining: float, seed: int) -> None:
        """Learn from at least `steps` more steps of `seed`'s episodes.

        `remaining` is the share of the run that is still to come, which sets the learning rate. All chance must come
        from `seed` or from torch's generator, which the loop seeds, so that a resumed run repeats an unbroken one.
        """

    def export(self) -> tuple[Weights, Normalisation | None]:
        """What a saved agent needs to play as the learner would now."""

    def state(self) -> dict[str, Any]:
        """All that is needed to go on later, as tensors and plain Python values."""

    def restore(self, state: dict[str, Any]) -> None:
        """Go on from what `state` returned."""


class Diverged(InputError):
    """A learner's numbers are no longer finite. A learner raises it bare, and the loop adds the message."""


def check_finite(*arrays: ArrayLike) -> None:
    """Raise `Diverged` unless all entries of these arrays are finite."""
    if not all(np.isfinite(values).all() for values in arrays):
        raise Diverged
