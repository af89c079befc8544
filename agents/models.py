"""The kinds of model that `Predictor` takes, each with the same two ways to ask it for actions."""

import inspect
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from agents.sampling import Generators, global_generators_seeded, sample_batch
from clinic_env import InputError


class Function:
    """A function from one observation to an action."""

    memory = None

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self._function = function

    def most_likely(self, observation: Any, mask: Any) -> Any:
        try:
            return _as_numpy(self._function(observation))
        except TypeError as error:
            if _is_torch_module(self._function):
                raise InputError(f"a torch module is handed a tensor only with batched=True: {error}") from error
            raise

    def sample(self, observation: Any, mask: Any, generators: Generators) -> Any:
        with global_generators_seeded(generators[0]):
            return self.most_likely(observation, mask)


class BatchFunction:
    """A function from a batch of observations to a batch of actions. A torch module is handed a tensor."""

    memory = None

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self._function = function

    def most_likely(self, observations: Any, masks: Any) -> Any:
        if observations.ndim == 1:  # a department asks about one patient at a time
            return self.most_likely(observations[None], None)[0]
        actions = self._call(observations)
        if isinstance(actions, tuple) or np.shape(actions)[:1] != (len(observations),):
            found = "a tuple" if isinstance(actions, tuple) else f"the shape {np.shape(actions)}"
            raise InputError(
                f"with batched=True, the function must return one action for each of its {len(observations)} "
                f"observations; it returned {found}"
            )
        return np.asarray(actions)

    def sample(self, observations: Any, masks: Any, generators: Generators) -> Any:
        """It draws from global generators, so it is asked for one lane at a time."""
        actions = []
        for observation, generator in zip(observations, generators, strict=True):
            with global_generators_seeded(generator):
                actions.append(self.most_likely(observation, None))
        return np.array(actions)

    def _call(self, observations: Any) -> Any:
        if not _is_torch_module(self._function):
            return _as_numpy(self._function(observations))
        import torch

        with evaluating(self._function) as device:
            return _as_numpy(self._function(torch.tensor(observations, dtype=torch.float32, device=device)))


class Model:
    """Anything whose `predict` takes a batch, as SB3's does. `memory` is None unless it is recurrent."""

    def __init__(self, model: Any) -> None:
        self._is_sb3 = is_sb3(model)
        # SB3's own models only pass the call on, and their envs and buffers need not travel to a worker.
        self._model = getattr(model, "policy", model) if self._is_sb3 else model
        self._has_state_dependent_noise = self._is_sb3 and getattr(model, "use_sde", False)
        parameters = inspect.signature(self._model.predict).parameters
        self._parameters = set(parameters)
        if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
            self._parameters.add("deterministic")
        self.memory: Any = None

    def most_likely(self, observations: Any, masks: Any) -> Any:
        actions, self.memory = self._predict(observations, masks, self.memory, deterministic=True)
        return actions

    def sample(self, observations: Any, masks: Any, generators: Generators) -> Any:
        if self._is_sb3 and (batch := sample_batch(self._model, observations, masks, generators)) is not None:
            return batch
        # Any other model draws from global generators, so it is asked for one lane at a time.
        actions = []
        memories = self.memory or [None] * len(generators)
        for lane, generator in enumerate(generators):
            one = slice(lane, lane + 1)
            mask = None if masks is None else masks[one]
            with global_generators_seeded(generator):
                if self._has_state_dependent_noise:
                    self._model.reset_noise()
                action, memories[lane] = self._predict(observations[one], mask, memories[lane], deterministic=False)
            actions.append(action[0])
        self.memory = None if memories[0] is None else memories
        return np.array(actions)

    def _predict(self, observations: Any, masks: Any, memory: Any, deterministic: bool) -> tuple[Any, Any]:
        offered = {
            "deterministic": deterministic,
            "state": memory,
            "episode_start": np.full(len(observations), memory is None),
            "action_masks": masks,
        }
        arguments = {name: value for name, value in offered.items() if name in self._parameters and value is not None}
        returned = self._model.predict(observations, **arguments)
        actions, memory = returned if isinstance(returned, tuple) else (returned, None)
        return _as_numpy(actions), memory


def is_sb3(model: Any) -> bool:
    """Whether its `predict` is that of Stable-Baselines3 itself."""
    module = getattr(getattr(model, "predict", None), "__module__", None) or ""
    return module.startswith(("stable_baselines3", "sb3_contrib"))


@contextmanager
def evaluating(module: Any) -> Iterator[Any]:
    """Run a torch module without gradients or dropout, and leave it in the mode that it had. Yields its device."""
    import torch

    modes = {part: part.training for part in module.modules()}
    try:
        with torch.no_grad():
            yield next((weights.device for weights in module.eval().parameters()), None)
    finally:
        for part, was_training in modes.items():
            part.training = was_training


def _is_torch_module(function: Any) -> bool:
    torch = sys.modules.get("torch")
    return torch is not None and isinstance(function, torch.nn.Module)


def _as_numpy(action: Any) -> Any:
    is_tensor = hasattr(action, "detach")
    return action.detach().cpu().numpy() if is_tensor else action
