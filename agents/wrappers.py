"""What our Stable-Baselines3 agents train with, for any learner: `training.shaping`, and `clinic_env.priced`."""

from typing import Any

import gymnasium
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorActionWrapper, VectorEnv, VectorWrapper

from agents.priced import Pricing, pricing_of
from agents.training.shaping import Shaping, shaping_of
from clinic_env import Booking, Clinic, InputError
from clinic_env.envs.ledger_sums import Weights
from clinic_env.envs.single_base import ClinicEnv
from clinic_env.envs.vector_base import ClinicVectorEnv
from clinic_env.simulation.days import DaySimulation


def shaped_weights(clinic: Clinic, booking: Booking) -> Weights:
    return shaping_of(clinic, booking).weights(clinic, booking)


class ShapedReward(gymnasium.Wrapper[Any, Any, Any, Any], RecordConstructorArgs):
    """Pays minus the shaped cost in place of the env's reward. On one episode, it shifts every policy's return alike.

    Wrappers beneath it still see the true reward, so put those that record it there, and those that scale it above.
    """

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        if not isinstance(inner := env.unwrapped, ClinicEnv):
            raise InputError("ShapedReward takes one of our single envs; for a native vector env, ShapedVectorReward")
        RecordConstructorArgs.__init__(self)
        gymnasium.Wrapper.__init__(self, env)
        self._inner = inner
        inner.measure(shaped_weights)

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        before = self._inner.ledger_sums[shaped_weights].total.item()  # a wrapper beneath may take several steps
        seen, _, terminated, truncated, info = self.env.step(action)
        return seen, before - self._inner.ledger_sums[shaped_weights].total.item(), terminated, truncated, info


class ShapedVectorReward(VectorWrapper):
    """`ShapedReward` for the native vector envs. A `shaping` stands in for the clinic's own."""

    def __init__(self, env: VectorEnv, shaping: Shaping | None = None) -> None:
        if not isinstance(inner := env.unwrapped, ClinicVectorEnv):
            raise InputError(
                "ShapedVectorReward takes our native vector envs; for others, pass wrappers=[ShapedReward]"
            )
        super().__init__(env)
        self._inner, self._weigher = inner, shaping.weights if shaping else shaped_weights
        inner.measure(self._weigher)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        seen, _, terminated, truncated, infos = self.env.step(actions)
        return seen, -self._inner.step_sums[self._weigher][:, 0], terminated, truncated, infos


class PricedAction(gymnasium.ActionWrapper[Any, Any, Any], RecordConstructorArgs):
    """`ClinicDay-v0` with a price for each day's slots in place of its fill level."""

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        _pricing_of(env.unwrapped)
        RecordConstructorArgs.__init__(self)
        gymnasium.ActionWrapper.__init__(self, env)

    def action(self, action: Any) -> Any:
        inner: Any = self.unwrapped
        return _pricing_of(inner).levels(inner.simulation.observe()[0], action)


class PricedVectorAction(VectorActionWrapper):
    """`PricedAction` for the native vector env."""

    def __init__(self, env: VectorEnv) -> None:
        _pricing_of(env.unwrapped)
        super().__init__(env)

    def actions(self, actions: Any) -> Any:
        inner: Any = self.unwrapped
        return _pricing_of(inner).levels(inner.simulation.observe(), actions)


def _pricing_of(env: Any) -> Pricing:
    if not isinstance(getattr(env, "simulation", None), DaySimulation):
        raise InputError("acting by prices needs ClinicDay-v0, or its native vector env")
    return pricing_of(env.clinic, env.booking)
