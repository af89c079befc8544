"""What a run writes after each stage, and how a later run tells whether it may go on from there."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import safetensors.numpy
from safetensors import SafetensorError, safe_open

from agents.extended import other_extensions
from agents.folders import CHECKPOINT, LOG, TORCH_CHECKPOINT
from agents.saved import Card, SavedAgent, Weights
from agents.training.learner import Learner
from agents.training.settings import in_effect
from clinic_env import InputError
from clinic_env.errors import some
from clinic_env.facility import differences, noun
from clinic_env.files.atomic import write_atomically


class Checkpoint(NamedTuple):
    """An unfinished run."""

    best: SavedAgent  # the best stage so far, with the whole learning curve
    learner_state: dict[str, Any]


def save_stage(folder: Path, best: SavedAgent, learner: Learner) -> None:
    """Write the checkpoint, the best agent so far and the learning curve."""
    pack = _pack
    if best.card.method.uses_torch:
        from agents.training.with_torch import pack
    content = pack(best.card.model_dump_json(), best.weights, learner.state())
    write_atomically(_checkpoint_path(folder, best.card), content)
    best.save(folder)
    rows = [f"{point.steps},{point.seconds},{point.cost_per_day}\n" for point in best.card.curve]
    write_atomically(folder / LOG, "".join(["steps,seconds,validation_cost_per_day\n", *rows]))


def read_checkpoint(folder: Path, card: Card) -> Checkpoint | None:
    """The checkpoint in `folder`, or None if there is none. One of another run than `card`'s is refused."""
    path = _checkpoint_path(folder, card)
    if not path.exists():
        return None
    unpack = _unpack
    if card.method.uses_torch:
        from agents.training.with_torch import unpack
    try:
        stored_card, weights, learner_state = unpack(path)
        checkpoint = Checkpoint(SavedAgent(Card.model_validate_json(stored_card), weights), learner_state)
    except (OSError, KeyError, ValueError, SafetensorError):
        raise InputError(f"{path}: not a checkpoint of ours; --force starts afresh") from None
    check_same_run(folder, checkpoint.best.card, card)
    checkpoint.best.check_whole()
    return checkpoint


def remove_checkpoint(folder: Path) -> None:
    """Remove the checkpoint in `folder`, whichever learner wrote it."""
    for name in (CHECKPOINT, TORCH_CHECKPOINT):
        (folder / name).unlink(missing_ok=True)


def check_same_run(folder: Path, earlier: Card, card: Card, keys: Sequence[str] = ("seed",)) -> None:
    """Refuse unless the two cards agree in their algorithm, clinic, extensions, settings and the fields `keys`."""
    if difference := _first_difference(earlier, card, keys):
        raise InputError(
            f"{folder}: holds a run that differs in its {difference}; choose another --out, or pass --force"
        )


def _first_difference(earlier: Card, card: Card, keys: Sequence[str]) -> str | None:
    if earlier.algorithm != card.algorithm:
        return "algorithm"
    if differences(earlier.facility, card.facility, card.booking):
        return noun(card.facility)
    if extensions := other_extensions(earlier, card):
        return f"extensions (it has {extensions})"
    for key in keys:
        if getattr(earlier, key) != getattr(card, key):
            return key
    before = in_effect(earlier.settings, card.algorithm, card.facility)
    now = in_effect(card.settings, card.algorithm, card.facility)
    other = [f"{key} = {before.get(key, 'off')}" for key in before | now if before.get(key) != now.get(key)]
    return f"settings (it has {some(other, 3)})" if other else None


def _checkpoint_path(folder: Path, card: Card) -> Path:
    return folder / (TORCH_CHECKPOINT if card.method.uses_torch else CHECKPOINT)


def _pack(card: str, weights: Weights, learner_state: dict[str, Any]) -> bytes:
    """The content of a checkpoint whose learner's state is numpy arrays."""
    arrays = {f"weights/{name}": values for name, values in weights.items()}
    arrays |= {f"learner/{name}": values for name, values in learner_state.items()}
    return safetensors.numpy.save(arrays, metadata={"card": card})


def _unpack(path: Path) -> tuple[str, Weights, dict[str, Any]]:
    """What `_pack` was given."""
    parts: dict[str, dict[str, Any]] = {"weights": {}, "learner": {}}
    with safe_open(path, "numpy") as stored:
        card = (stored.metadata() or {})["card"]
        for key in stored.keys():  # noqa: SIM118 (it is no dictionary)
            part, _, name = key.partition("/")
            parts[part][name] = stored.get_tensor(key)
    return card, parts["weights"], parts["learner"]
