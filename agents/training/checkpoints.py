"""What a run writes after each stage, and how a later run tells whether it may go on from there."""

import io
import pickle
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import torch

from agents.folders import CHECKPOINT, LOG
from agents.saved import Card, SavedAgent
from agents.training.learner import Learner
from agents.training.settings import in_effect
from clinic_env import InputError
from clinic_env.clinic.differences import differences
from clinic_env.errors import some
from clinic_env.files.atomic import write_atomically


class Checkpoint(NamedTuple):
    """An unfinished run."""

    best: SavedAgent  # the best stage so far, with the whole learning curve
    learner_state: dict[str, Any]


def save_stage(folder: Path, best: SavedAgent, learner: Learner) -> None:
    """Write the checkpoint, the best agent so far and the learning curve."""
    weights = {name: torch.from_numpy(values) for name, values in best.weights.items()}
    checkpoint = io.BytesIO()
    torch.save({"card": best.card.model_dump_json(), "weights": weights, "learner": learner.state()}, checkpoint)
    write_atomically(folder / CHECKPOINT, checkpoint.getvalue())
    best.save(folder)
    rows = [f"{point.steps},{point.seconds},{point.cost_per_day}\n" for point in best.card.curve]
    write_atomically(folder / LOG, "".join(["steps,seconds,validation_cost_per_day\n", *rows]))


def read_checkpoint(folder: Path, card: Card) -> Checkpoint | None:
    """The checkpoint in `folder`, or None if there is none. One of another run than `card`'s is refused."""
    if not (folder / CHECKPOINT).exists():
        return None
    try:
        stored = torch.load(folder / CHECKPOINT, weights_only=True)
        weights = {name: values.numpy() for name, values in stored["weights"].items()}
        checkpoint = Checkpoint(SavedAgent(Card.model_validate_json(stored["card"]), weights), stored["learner"])
    except (OSError, EOFError, RuntimeError, KeyError, ValueError, pickle.UnpicklingError):
        raise InputError(f"{folder / CHECKPOINT}: not a checkpoint of ours; --force starts afresh") from None
    check_same_run(folder, checkpoint.best.card, card)
    checkpoint.best.check_whole()
    return checkpoint


def check_same_run(folder: Path, earlier: Card, card: Card, keys: Sequence[str] = ("seed",)) -> None:
    """Refuse unless the two cards agree in their algorithm, their clinic, the fields `keys` and their settings."""
    if difference := _first_difference(earlier, card, keys):
        raise InputError(
            f"{folder}: holds a run that differs in its {difference}; choose another --out, or pass --force"
        )


def _first_difference(earlier: Card, card: Card, keys: Sequence[str]) -> str | None:
    if earlier.algorithm != card.algorithm:
        return "algorithm"
    if differences(earlier.clinic, card.clinic, card.booking):
        return "clinic"
    for key in keys:
        if getattr(earlier, key) != getattr(card, key):
            return key
    before = in_effect(earlier.settings, card.algorithm, card.clinic)
    now = in_effect(card.settings, card.algorithm, card.clinic)
    other = [f"{key} = {before.get(key, 'off')}" for key in before | now if before.get(key) != now.get(key)]
    return f"settings (it has {some(other, 3)})" if other else None
