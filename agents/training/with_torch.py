"""What the training loop needs of torch. It imports this module only for a learner that uses torch."""

import io
import pickle
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import torch
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat

from agents.saved import Weights
from clinic_env import InputError
from clinic_env.seeds import seed_key


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Seed torch, on one thread: these networks are too small to gain from more, and results then repeat exactly."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(int(seed_key(seed)) >> 1)
            yield
    finally:
        torch.set_num_threads(threads)


def tensorboard_logger(folder: Path) -> Logger:
    """Stable-Baselines3's logger, writing for TensorBoard into `folder`."""
    try:
        return Logger(None, [TensorBoardOutputFormat(str(folder))])
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror or error}") from None


def pack(card: str, weights: Weights, learner_state: dict[str, Any]) -> bytes:
    """The content of a checkpoint whose learner's state holds tensors."""
    tensors = {name: torch.from_numpy(values) for name, values in weights.items()}
    content = io.BytesIO()
    torch.save({"card": card, "weights": tensors, "learner": learner_state}, content)
    return content.getvalue()


def unpack(path: Path) -> tuple[str, Weights, dict[str, Any]]:
    """What `pack` was given. Raises `ValueError` for a file that it did not write."""
    try:
        stored = torch.load(path, weights_only=True)
    except (EOFError, RuntimeError, pickle.UnpicklingError) as error:
        raise ValueError from error
    weights = {name: values.numpy() for name, values in stored["weights"].items()}
    return stored["card"], weights, stored["learner"]
