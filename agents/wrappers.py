"""Gymnasium wrappers for what our Stable-Baselines3 agents train with: a shaped reward, and acting by prices."""

import copy
import warnings
from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorActionWrapper, VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from agents.priced import Pricing, pricing_of
from agents.priced_visits import VisitPricing
from agents.space_labels import LABEL_ATTRIBUTE, label_spaces
from agents.training.shaping import Shaping, shaping_of
from clinic_env import InputError, Schedule, Terms, terms_of
from clinic_env.envs.ledger_sums import Weights
from clinic_env.envs.single_base import ClinicEnv
from clinic_env.envs.vector_base import ClinicVectorEnv
from clinic_env.simulation.days import DaySimulation

PRICED_ATTRIBUTE = "clinic_env_priced"  # marks an action space, and so every model that is made for it


def shaped_weights(terms: Terms) -> Weights:
    """The weights with which an env sums its ledger to the clinic's shaped cost."""
    return shaping_of(terms.clinic, terms.booking).weights(terms)


class ShapedReward(gymnasium.Wrapper[Any, Any, Any, Any], RecordConstructorArgs):
    """Pays minus the shaped cost in place of a single env's reward. It shifts every policy's return alike.

    Wrappers beneath it still see the true reward, so put those that record it there, and those that scale it above.
    `agents.training.shaping` explains the shaped cost.
    """

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        inner = env.unwrapped
        if not isinstance(inner, ClinicEnv):
            raise InputError("ShapedReward takes a clinic's single env; for its native vector env, ShapedVectorReward")
        RecordConstructorArgs.__init__(self)
        gymnasium.Wrapper.__init__(self, env)
        self._inner = inner
        inner.keep_sums(shaped_weights)

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Play the `action`, and return the env's step with the shaped reward."""
        before = self._cost_so_far()  # a wrapper beneath may take several steps
        observation, _, terminated, truncated, info = self.env.step(action)
        return observation, before - self._cost_so_far(), terminated, truncated, info

    def _cost_so_far(self) -> float:
        return self._inner.ledger_sums[shaped_weights].total.item()


class ShapedVectorReward(VectorWrapper):
    """`ShapedReward` for a native vector `env`. A `shaping` stands in for the clinic's own."""

    def __init__(self, env: VectorEnv, shaping: Shaping | None = None) -> None:
        inner = env.unwrapped
        if not isinstance(inner, ClinicVectorEnv):
            raise InputError(
                "ShapedVectorReward takes a clinic's native vector env; for Gymnasium's, pass wrappers=[ShapedReward]"
            )
        super().__init__(env)
        self._inner = inner
        self._weigher = shaping.weights if shaping else shaped_weights
        inner.keep_sums(self._weigher)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        """Play the `actions`, and return the envs' step with the shaped rewards."""
        observations, _, terminated, truncated, infos = self.env.step(actions)
        return observations, -self._inner.step_sums[self._weigher][:, 0], terminated, truncated, infos


class PricedAction(gymnasium.ActionWrapper[Any, Any, Any], RecordConstructorArgs):
    """Makes an `env` of `ClinicDay-v0` take a price for each day's slots, in place of its fill level.

    `agents/priced.py` says what each entry of such an action means, and `agents/priced_visits.py` says it for a clinic
    with visits, where the action has another size. Wrappers that change actions, such as `ClipAction`, go above it.
    """

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        _pricing_of(env.unwrapped)
        _check_wrappers_beneath(env, type(self).__name__)
        RecordConstructorArgs.__init__(self)
        gymnasium.ActionWrapper.__init__(self, env)
        label_spaces(env.unwrapped)
        self.action_space = _priced_space(env.action_space, env.unwrapped)

    def action(self, action: Any) -> Any:
        """Returns what follows today from an `action` of prices: fill levels or, with visits, a schedule."""
        inner: Any = self.unwrapped
        return _decision(inner, inner.simulation.observe()[0], action)


class PricedVectorAction(VectorActionWrapper):
    """`PricedAction` for the native vector env."""

    def __init__(self, env: VectorEnv) -> None:
        _pricing_of(env.unwrapped)
        _check_wrappers_beneath(env, type(self).__name__)
        super().__init__(env)
        label_spaces(env.unwrapped)
        self.single_action_space = _priced_space(env.single_action_space, env.unwrapped)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def actions(self, actions: Any) -> Any:
        """Returns what follows today from a batch of `actions` of prices: fill levels or, with visits, a schedule."""
        inner: Any = self.unwrapped
        return _decision(inner, inner.simulation.observe(), actions)


def _pricing_of(env: Any) -> Pricing | VisitPricing:
    if not isinstance(getattr(env, "simulation", None), DaySimulation):
        raise InputError("acting by prices needs ClinicDay-v0, or its native vector env")
    return pricing_of(env.clinic, env.booking)


def _check_wrappers_beneath(env: Any, name: str) -> None:
    """An action wrapper beneath gets the decision, and not the prices. It must leave that as it is."""
    inner = env.unwrapped
    while env is not inner:
        if isinstance(env, gymnasium.ActionWrapper | VectorActionWrapper) and not _leaves_decisions(env):
            beneath = f"{type(env).__name__} lies beneath {name}"
            advice = f"put it above, as in {type(env).__name__}({name}(env))"
            if inner.clinic.has_visits:
                raise InputError(f"{beneath}, and cannot take the schedule that prices give with visits; {advice}")
            warnings.warn(f"{beneath}, so it changes the fill levels that the prices give; {advice}", stacklevel=3)
        env = env.env


def _leaves_decisions(wrapper: Any) -> bool:
    """Whether an action wrapper passes on a decision of the kind that prices give on its clinic."""
    inner = wrapper.unwrapped
    convert = wrapper.actions if isinstance(wrapper, VectorActionWrapper) else wrapper.action
    shape = inner.action_space.shape
    try:
        if inner.clinic.has_visits:
            nobody = np.zeros((*shape[:-1], *terms_of(inner.clinic, inner.booking).shape), np.int64)
            return isinstance(convert(Schedule(book=nobody, refer=nobody[..., 0])), Schedule)
        levels = np.linspace(-1, 1, np.prod(shape), dtype=np.float32).reshape(shape)
        return np.allclose(convert(levels.copy()), levels, atol=1e-6)
    except Exception:  # a user's wrapper may fail in any way on what it was not made for
        return False


def _decision(env: Any, observation: Any, action: Any) -> Any:
    of_extensions = env.simulation.fields.slices.get("extensions")
    own = observation[..., : of_extensions.start] if of_extensions else observation
    return _pricing_of(env).decision(own, action, env.simulation.added_slots())


def _priced_space(space: gymnasium.Space[Any], env: Any) -> gymnasium.Space[Any]:
    """A space of its own with the same label, because the env beneath still takes fill levels."""
    priced = copy.copy(space)
    if env.clinic.has_visits:
        priced = Box(-1.0, 1.0, (_pricing_of(env).action_size,), np.float32)
        setattr(priced, LABEL_ATTRIBUTE, getattr(space, LABEL_ATTRIBUTE, None))
    setattr(priced, PRICED_ATTRIBUTE, True)
    return priced
