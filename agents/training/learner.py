"""What the training loop asks of a learner, and what it gives it."""

import os
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import joblib
import numpy as np
from numpy.typing import ArrayLike

from agents.saved import Card, Normalisation, Weights
from agents.training.setting_types import SettingTypes
from clinic_env import Clinic, Extension, InputError


@dataclass
class Context:
    """What a run has besides its card."""

    logger: Any = None  # Stable-Baselines3's, for statistics of the learner's own; None if nothing is logged
    extensions: tuple[Extension, ...] = ()  # those that the card names
    jobs: int = 1  # the processes that the learner may use
    seconds_elsewhere: float = 0.0  # the processor time that `map` has spent in other processes

    def map(self, function: Callable[..., Any], calls: Sequence[tuple[Any, ...]]) -> list[Any]:
        """Returns `function` of the arguments in each of the `calls`, in their order, from up to `jobs` processes."""
        run = joblib.Parallel(self.jobs, max_nbytes=None)
        results = []
        for result, process, seconds in run(joblib.delayed(_timed)(function, arguments) for arguments in calls):
            results.append(result)
            if process != os.getpid():
                self.seconds_elsewhere += seconds
        return results


def _timed(function: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[Any, int, float]:
    began = time.thread_time()
    result = function(*arguments)
    return result, os.getpid(), time.thread_time() - began


class Learner(Protocol):
    """An algorithm in the middle of a run. The loop validates it, saves it and resumes it between stages."""

    def __init__(self, card: Card, context: Context | None = None) -> None:
        """Begin the run that `card` describes."""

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
        """All that is needed to go on later: numpy arrays or, if it uses torch, tensors and plain Python values."""

    def restore(self, state: dict[str, Any]) -> None:
        """Go on from what `state` returned."""


class Diverged(InputError):
    """A learner's numbers are no longer finite. A learner raises it bare, and the loop adds the message."""


def check_finite(*arrays: ArrayLike) -> None:
    """Raise `Diverged` unless all entries of these arrays are finite."""
    if not all(np.isfinite(values).all() for values in arrays):
        raise Diverged
