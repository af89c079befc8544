"""What the training loop asks of a learner."""

from typing import Any, Protocol

import numpy as np

from agents.saved import Normalisation, Weights
from clinic_env import InputError


class Learner(Protocol):
    """An algorithm in the middle of a run. The loop validates it, saves it and resumes it between stages."""

    @property
    def steps(self) -> int:
        """How many steps it has learned from so far."""

    def advance(self, steps: int, remaining: float, seed: int) -> None:
        """Learn from at least `steps` more steps of `seed`'s episodes.

        `remaining` is the share of the run that is still to come, which sets the learning rate.
        """

    def export(self) -> tuple[Weights, Normalisation | None]:
        """What a saved agent needs to play as the learner would now."""

    def state(self) -> dict[str, Any]:
        """All that is needed to go on later, as tensors and plain Python values."""

    def restore(self, state: dict[str, Any]) -> None:
        """Go on from what `state` returned."""


class Diverged(InputError):
    """A learner's numbers are no longer finite. A learner raises it bare, and the loop adds the message."""


def check_finite(weights: Weights) -> None:
    """Raise `Diverged` unless all weights are finite."""
    if not all(np.isfinite(values).all() for values in weights.values()):
        raise Diverged
