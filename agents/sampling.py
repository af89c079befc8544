"""Drawing a user's model's actions with one generator for each lane, so that batching changes no episode."""

import random
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

Generators = Sequence[np.random.Generator]


def sample_batch(policy: Any, observations: Any, masks: Any, generators: Generators) -> NDArray[Any] | None:
    """Actions from the distribution of an SB3 actor-critic policy, for a whole batch in one pass.

    Returns None unless that distribution is a plain categorical or normal one, without memory.
    """
    kind = type(getattr(policy, "action_dist", None)).__name__
    is_plain = kind in ("CategoricalDistribution", "MaskableCategoricalDistribution", "DiagGaussianDistribution")
    if not is_plain or hasattr(policy, "lstm_actor"):
        return None
    import torch

    policy.set_training_mode(False)
    arguments = {"action_masks": masks} if kind == "MaskableCategoricalDistribution" else {}
    with torch.no_grad():
        distribution = policy.get_distribution(policy.obs_to_tensor(observations)[0], **arguments).distribution

    if kind == "DiagGaussianDistribution":
        mean = distribution.mean.cpu().numpy()
        noise = np.array([generator.standard_normal(mean.shape[1], np.float32) for generator in generators])
        actions = mean + distribution.stddev.cpu().numpy() * noise
        return np.clip(actions, policy.action_space.low, policy.action_space.high)
    cumulative = distribution.probs.cpu().numpy().cumsum(axis=1, dtype=float)
    drawn = np.array([generator.random() for generator in generators]) * cumulative[:, -1]
    return np.argmax(cumulative > drawn[:, None], axis=1)


@contextmanager
def global_generators_seeded(generator: np.random.Generator) -> Iterator[None]:
    """Seed the global generators of Python, numpy and torch from `generator`, and put them back afterwards."""
    seed = int(generator.integers(2**32))
    with ExitStack() as restore:
        restore.callback(random.setstate, random.getstate())
        random.seed(seed)
        restore.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002 (the model may draw from it)
        np.random.seed(seed)  # noqa: NPY002
        if torch := sys.modules.get("torch"):
            on_gpu = torch.cuda.is_initialized()
            restore.enter_context(torch.random.fork_rng(devices=None if on_gpu else []))
            torch.default_generator.manual_seed(seed)
            if on_gpu:
                torch.cuda.manual_seed_all(seed)
        yield
