"""Exporting a user's network as an ONNX file."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from agents.exported.graph import MAX_BYTES, checked_model, libraries
from agents.exported.reading import METADATA_KEY, SUFFIX, ExportedAgent, Metadata, is_exported
from agents.provenance import is_env, provenance_of, spaces_of, vec_normalize_of
from clinic_env import InputError
from clinic_env.files.atomic import write_atomically
from clinic_env.files.text import read_bytes

BATCH = 3  # of observations, on which a file is tried


def export_onnx(model: Any, path: str | os.PathLike[str], trained_on: Any = None, force: bool = False) -> Path:
    """Write a model as an ONNX file, which plays without torch and without your code. Returns the file's path.

    The file says how the model was trained, so `load_agent`, `compare` and `benchmark` take it as it is. It plays the
    most likely action. This needs the extra `onnx`.

    Args:
        model: A Stable-Baselines3 model without memory, a torch module, or the path of an ONNX file that another
            library wrote. The last two turn a batch of observations into a batch of actions. Where an action is a
            whole number, they may return a score for each action instead, and the best one that fits is played.
        path: Where to write it. Its name ends with ".onnx".
        trained_on: The model's env, single or vector, with its wrappers. A Stable-Baselines3 model that holds its env
            or our labels needs none. A `VecNormalize` becomes part of the file. Any other wrapper that changes
            observations or actions, but for `PricedAction`, is refused.
        force: Replace a file that exists.
    """
    path = Path(path)
    if not is_exported(path):
        raise InputError(f"{path}: the name of an ONNX file must end with {SUFFIX}")
    if path.exists() and not force:
        raise InputError(f"{path}: already exists; write somewhere else, or pass force=True")
    if trained_on is not None and not is_env(trained_on):
        raise InputError(f"export_onnx: trained_on must be the model's env, with its wrappers; not {trained_on!r:.60}")
    onnx, _ = libraries()
    known = provenance_of(model, trained_on)
    if known.assumptions or not (known.entries and (known.clinic or known.department)):
        doubt = known.assumptions[0] if known.assumptions else "nothing says which one clinic it was trained on"
        raise InputError(f"export_onnx: pass the model's env, with all its wrappers, as trained_on. As it is, {doubt}")

    normaliser = vec_normalize_of(model, trained_on)
    if is_exported(model):
        if normaliser:
            raise InputError(f"{model}: a VecNormalize cannot be added to a finished graph; make it part of that")
        content = read_bytes(Path(model), MAX_BYTES)
    else:
        from agents.exported.tracing import traced

        content = traced(model, normaliser, known.entries)
    try:
        graph = checked_model(content)
        metadata = {each.key: each.value for each in graph.metadata_props}
        onnx.helper.set_model_props(graph, metadata | {METADATA_KEY: Metadata.of(known).model_dump_json()})
        agent = ExportedAgent.of(graph.SerializeToString())
        _check_actions(agent, known.entries, spaces_of(model if trained_on is None else trained_on)[1])
    except InputError as error:
        raise InputError(f"export_onnx: the model cannot be a policy's file: {error}") from None
    write_atomically(path, agent.content)
    return path


def _check_actions(agent: ExportedAgent, entries: int, action_space: Any) -> None:
    """Refuse now what would fail in its first episode."""
    actions = agent.predict(np.zeros((BATCH, entries), np.float32))
    needed = (BATCH, *action_space.shape)
    if hasattr(action_space, "n") and actions.dtype.kind == "f":
        needed = (BATCH, int(action_space.n))
    if actions.shape != needed:
        raise InputError(f"for {BATCH} observations its env needs the shape {needed}, and it returns {actions.shape}")
