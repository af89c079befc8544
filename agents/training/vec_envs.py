"""The native vector envs as Stable-Baselines3 `VecEnv`s, which start a new episode in the step that ends one."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper
from numpy.typing import NDArray
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from agents.training.shaping import Shaping
from agents.wrappers import ShapedVectorReward
from clinic_env import InputError
from clinic_env.envs.vector_base import ClinicVectorEnv

__all__ = ["DayVecEnv", "SB3VecEnv"]


class SB3VecEnv(VecEnv):
    """Of either native vector env, in any autoreset mode, and under any of Gymnasium's vector wrappers.

    One object stands for all envs. So `set_attr` and `set_options` go to all, and `get_attr` gives each the same value,
    but for `state` and `ledger`.
    """

    def __init__(self, envs: VectorEnv) -> None:
        if not isinstance(inner := envs.unwrapped, ClinicVectorEnv):
            raise InputError(f"the adapter takes our native vector envs, not {inner!r:.60}")
        self.envs, self._inner = envs, inner
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> Any:
        if any(options != self._options[0] for options in self._options):
            raise InputError("set_options: all envs take the same options")
        seen, infos = self.envs.reset(seed=self._seeds[0], options=self._options[0] or None)
        self.reset_infos = _by_env(infos, self.num_envs)
        self._reset_seeds()
        self._reset_options()
        return seen

    def step_async(self, actions: NDArray[Any]) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        seen, rewards, terminated, truncated, batch = self.envs.step(self._actions)
        ended, infos = terminated | truncated, _by_env(batch, self.num_envs)
        for lane in np.flatnonzero(ended).tolist():
            last = infos[lane].pop("final_obs", seen[lane])
            infos[lane] |= infos[lane].pop("final_info", {}) | {"terminal_observation": last}
        for info, cut_short in zip(infos, (truncated & ~terminated).tolist(), strict=True):
            info["TimeLimit.truncated"] = cut_short
        if ended.any() and "final_obs" not in batch:
            seen = self.envs.reset(options=None if ended.all() else {"reset_mask": ended.copy()})[0]
        return seen, np.asarray(rewards, np.float32), ended, infos

    def close(self) -> None:
        self.envs.close()

    def get_images(self) -> Any:
        return self.envs.render()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        if attr_name in ("state", "ledger"):
            by_env: Any = self._inner.get_attr(attr_name)
        else:
            by_env = [getattr(self._holder(attr_name), attr_name)] * self.num_envs
        return [by_env[lane] for lane in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if indices is not None and len(set(self._get_indices(indices))) < self.num_envs:
            raise InputError("set_attr: all envs share their attributes, so it takes no `indices`")
        setattr(self._holder(attr_name), attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        by_env = self._inner.call(method_name, *args, **kwargs)
        return [by_env[lane] for lane in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [any(isinstance(layer, wrapper_class) for layer in self._layers()) for _ in self._get_indices(indices)]

    def _layers(self) -> Iterator[VectorEnv]:
        yield (layer := self.envs)
        while isinstance(layer, VectorWrapper):
            yield (layer := layer.env)

    def _holder(self, name: str) -> Any:
        """The outermost layer with that attribute. The spaces are the adapter's, as they are of one env."""
        own = name in ("observation_space", "action_space")
        return self if own else next((layer for layer in self._layers() if hasattr(layer, name)), self._inner)


class DayVecEnv(SB3VecEnv):
    """The same, with a `shaping` if one is given."""

    def __init__(self, envs: VectorEnv, shaping: Shaping | None = None) -> None:
        super().__init__(ShapedVectorReward(envs, shaping) if shaping else envs)


def _by_env(batch: dict[str, Any], size: int) -> list[dict[str, Any]]:
    """Gymnasium's dictionary of arrays, in which `_key` marks the envs that have `key`, as a list."""
    infos: list[dict[str, Any]] = [{} for _ in range(size)]
    for key, values in batch.items():
        if not key.startswith("_"):
            by_env = _by_env(values, size) if isinstance(values, dict) else values
            for lane in np.flatnonzero(batch.get(f"_{key}", np.ones(size))).tolist():
                infos[lane][key] = by_env[lane]
    return infos
