"""How much faster `Predictor` scores a small network in batches than one observation at a time."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

from agents import Predictor, PricedAction, export_onnx, load_agent
from benchmarks.timing import Row
from clinic_env import run_episodes

UNITS = 64  # in each of two hidden layers
ROUNDS = 3
EPISODES = 1000  # the protocol's, which make one batch
STEPS_SINGLY = 20_000  # the slow side plays about so many, since its time an episode does not depend on their number


def seconds_an_episode(preset: str, policy: Any, episodes: int) -> float:
    """Processor time of the whole scoring, with the simulation."""
    began = time.process_time()
    run_episodes(preset, policy, episodes)
    return (time.process_time() - began) / episodes


def speeds_over_singly(preset: str, env: Any, steps_an_episode: int) -> tuple[float, float]:
    """Those of a torch module in batches, and of its ONNX file."""
    import torch
    from torch import nn

    torch.manual_seed(0)
    torch.set_num_threads(1)
    outputs = getattr(env.action_space, "n", None) or env.action_space.shape[0]
    layers = [nn.Linear(env.observation_space.shape[0], UNITS), nn.ReLU(), nn.Linear(UNITS, UNITS), nn.ReLU()]
    network = nn.Sequential(*layers, nn.Linear(UNITS, outputs)).requires_grad_(False)
    with tempfile.TemporaryDirectory() as folder:
        exported = load_agent(export_onnx(network, Path(folder, "network.onnx"), env), preset)
    singly = Predictor(lambda observation: network(torch.from_numpy(observation)), trained_on=env)
    sides: list[tuple[Any, int]] = [
        (singly, STEPS_SINGLY // steps_an_episode),
        (Predictor(network, batched=True, trained_on=env), EPISODES),
        (exported, EPISODES),
    ]
    for policy, _ in sides:
        run_episodes(preset, policy)
    slow, batched, as_file = np.median(
        [[seconds_an_episode(preset, *side) for side in sides] for _ in range(ROUNDS)], 0
    )
    return slow / batched, slow / as_file


def measure() -> Iterator[Row]:
    cases: list[tuple[str, str, Any, int]] = [
        ("paper", "fill levels", gymnasium.make("clinic_env:ClinicDay-paper-v0"), 50),
        ("targets", "prices", PricedAction(gymnasium.make("clinic_env:ClinicDay-targets-v0")), 100),
        ("targets", "requests", gymnasium.make("clinic_env:ClinicRequest-targets-v0"), 1000),
    ]
    for preset, actions, env, steps in cases:
        batched, as_file = speeds_over_singly(preset, env, steps)
        yield f"`{preset}` by {actions}: `batched=True` over one at a time", "at least 20", f"{batched:.0f}"
        yield "the same as an ONNX file", "at least 20", f"{as_file:.0f}"
