"""The native vector envs as Stable-Baselines3 `VecEnv`s, which start a new episode in the step that ends one."""

import warnings
from typing import Any

import numpy as np
from gymnasium.spaces import Discrete
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper
from gymnasium.wrappers.vector import NormalizeObservation, NormalizeReward
from numpy.typing import NDArray
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from agents.space_labels import label_spaces
from agents.training.shaping import Shaping
from agents.wrappers import ShapedVectorReward
from clinic_env import InputError
from clinic_env.department.vector import DepartmentVectorEnv
from clinic_env.envs.vector_base import ClinicVectorEnv

__all__ = ["DayVecEnv", "SB3VecEnv"]

OWN_ATTRIBUTES = ("envs", "observation_space", "action_space")  # the env beneath means other things by these names
ATTRIBUTES_BY_ENV = ("state", "ledger")


class SB3VecEnv(VecEnv):
    """Takes any native vector env, in any autoreset mode and under vector wrappers, and makes it SB3's `VecEnv`.

    A wrapper that cannot work here is refused at once, with what to use in its place.

    One object stands for all envs. So `set_attr` and `set_options` go to all, and `get_attr` gives each the same value,
    but for `state` and `ledger`.
    """

    def __init__(self, envs: VectorEnv) -> None:
        inner = envs.unwrapped
        if not isinstance(inner, ClinicVectorEnv | DepartmentVectorEnv):
            raise InputError(f"the adapter takes our native vector envs, not {inner!r:.60}")
        self.envs = envs
        self._outermost = envs
        self._inner = inner
        self._wrappers = _wrappers_of(envs)
        self._added_attributes: set[str] = set()
        _check_wrappers(self._wrappers, inner)
        # NormalizeReward forgets its running returns on a reset, so it gets Gymnasium's own way to the next episode.
        self._resets_by_step = inner.autoreset_mode == AutoresetMode.NEXT_STEP and self._is_wrapped(NormalizeReward)
        if isinstance(inner, ClinicVectorEnv):
            label_spaces(inner)
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> Any:
        """Start a new episode in every env, with the seed and options that were set, and return the observations."""
        if any(options != self._options[0] for options in self._options):
            raise InputError("set_options: all envs take the same options")
        observations, infos = self._outermost.reset(seed=self._seeds[0], options=self._options[0] or None)
        self.reset_infos = _by_env(infos, self.num_envs)
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: NDArray[Any]) -> None:
        """Keep the actions for `step_wait`."""
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        """Play the actions, and return observations, rewards, ends and infos as SB3 expects them."""
        observations, rewards, terminated, truncated, batch_info = self._outermost.step(self._actions)
        ended = terminated | truncated
        infos = _by_env(batch_info, self.num_envs)
        for lane in np.flatnonzero(ended).tolist():
            last_observation = infos[lane].pop("final_obs", observations[lane])
            infos[lane] |= infos[lane].pop("final_info", {})
            infos[lane]["terminal_observation"] = last_observation
        for info, cut_short in zip(infos, (truncated & ~terminated).tolist(), strict=True):
            info["TimeLimit.truncated"] = cut_short
        if ended.any() and self._inner.autoreset_mode != AutoresetMode.SAME_STEP:
            observations = self._start_next_episodes(ended)
        return observations, np.asarray(rewards, np.float32), ended, infos

    def close(self) -> None:
        """Close the envs."""
        self._outermost.close()

    def get_images(self) -> Any:
        """Returns each env's rendering."""
        return self._outermost.render()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """Returns, for each env in `indices`, the attribute `attr_name` of the outermost layer that has it."""
        if attr_name in ATTRIBUTES_BY_ENV:
            return self._chosen(self._inner.get_attr(attr_name), indices)
        return self._chosen([getattr(self._holder(attr_name), attr_name)] * self.num_envs, indices)

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Set `attr_name` to `value` on the outermost layer that has it: for all envs, whatever the `indices`."""
        if len(set(self._get_indices(indices))) < self.num_envs:
            warnings.warn(f"set_attr: all envs share their attributes, so '{attr_name}' is set for all", stacklevel=2)
        holder = self._holder(attr_name)
        if not hasattr(holder, attr_name):
            self._added_attributes.add(attr_name)
        if attr_name in self._added_attributes:  # a program may look for it on the adapter or on the env
            setattr(self, attr_name, value)
            setattr(self._inner, attr_name, value)
        else:
            setattr(holder, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        """Returns, for each env in `indices`, the result of `method_name` for `args` and `kwargs`.

        A method that a wrapper or a subclass adds is called once. If it returns an entry for each env, each gets its
        own. Otherwise all get the whole result.
        """
        holder = self._adder_of_method(method_name)
        if holder is None:
            return self._chosen(self._inner.call(method_name, *args, **kwargs), indices)
        result = getattr(holder, method_name)(*args, **kwargs)
        is_sequence = isinstance(result, list | tuple) or (isinstance(result, np.ndarray) and result.ndim > 0)
        is_by_env = is_sequence and len(result) == self.num_envs
        return self._chosen(result if is_by_env else [result] * self.num_envs, indices)

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        """Returns, for each env in `indices`, whether a vector wrapper of `wrapper_class` is around it."""
        return self._chosen([self._is_wrapped(wrapper_class)] * self.num_envs, indices)

    def _start_next_episodes(self, ended: NDArray[np.bool_]) -> Any:
        if not ended.all():
            return self._outermost.reset(options={"reset_mask": ended.copy()})[0]
        if self._resets_by_step:
            return self._outermost.step(self._actions)[0]  # envs that have ended ignore their actions
        return self._outermost.reset()[0]

    def _is_wrapped(self, wrapper_class: type) -> bool:
        return any(isinstance(wrapper, wrapper_class) for wrapper in self._wrappers)

    def _chosen(self, by_env: Any, indices: VecEnvIndices) -> list[Any]:
        return [by_env[lane] for lane in self._get_indices(indices)]

    def _holder(self, name: str) -> Any:
        """The outermost layer with that attribute, or else the adapter."""
        if name not in OWN_ATTRIBUTES:
            for layer in (*self._wrappers, self._inner):
                if hasattr(layer, name):
                    return layer
        return self

    def _adder_of_method(self, name: str) -> Any:
        """The subclass or outermost wrapper that has this method beyond those of its base class, or None."""
        if hasattr(self, name) and not hasattr(SB3VecEnv, name):
            return self
        if hasattr(VectorWrapper, name):
            return None
        return next((wrapper for wrapper in self._wrappers if hasattr(wrapper, name)), None)


class DayVecEnv(SB3VecEnv):
    """`SB3VecEnv` under its first name. With a `shaping`, the `envs` pay the shaped reward."""

    def __init__(self, envs: VectorEnv, shaping: Shaping | None = None) -> None:
        super().__init__(ShapedVectorReward(envs, shaping) if shaping else envs)
        self.envs = envs


def _wrappers_of(envs: VectorEnv) -> list[VectorWrapper]:
    """From the outside in."""
    wrappers = []
    while isinstance(envs, VectorWrapper):
        wrappers.append(envs)
        envs = envs.env
    return wrappers


def _check_wrappers(wrappers: list[VectorWrapper], inner: ClinicVectorEnv | DepartmentVectorEnv) -> None:
    """Refuse those that would fail in the middle of training, or give other results than in Gymnasium's own loop."""
    envs_end_apart = isinstance(inner.single_action_space, Discrete) and inner.num_envs > 1
    for wrapper in wrappers:
        if isinstance(wrapper, NormalizeObservation) and envs_end_apart:
            raise InputError(
                "NormalizeObservation cannot reset some envs alone, and these envs end at different "
                "steps; leave it out, and use VecNormalize(SB3VecEnv(envs)) from Stable-Baselines3"
            )
        if isinstance(wrapper, NormalizeReward) and envs_end_apart and inner.autoreset_mode == AutoresetMode.NEXT_STEP:
            raise InputError(
                "NormalizeReward forgets the returns of all envs when one is reset, and these envs end "
                'at different steps; make them with autoreset_mode="SameStep", or use VecNormalize(SB3VecEnv(envs))'
            )
    # Gymnasium's converters need optional packages to be imported, so they are known by the library that they target.
    converters = [wrapper for wrapper in wrappers if hasattr(wrapper, "_target_xp")]
    if converters and vars(converters[0])["_target_xp"].__name__.rpartition(".")[2] != "numpy":
        raise InputError(
            f"Stable-Baselines3 takes numpy arrays and makes its own tensors; leave {type(converters[0]).__name__} out"
        )


def _by_env(batch_info: Any, size: int) -> list[dict[str, Any]]:
    """Gymnasium's dictionary of arrays, in which `_key` marks the envs that have `key`, as a list."""
    if isinstance(batch_info, list):  # DictInfoToList has done it
        return batch_info
    infos: list[dict[str, Any]] = [{} for _ in range(size)]
    for key, values in batch_info.items():
        if key.startswith("_"):
            continue
        by_env = _by_env(values, size) if isinstance(values, dict) else values
        for lane in np.flatnonzero(batch_info.get(f"_{key}", np.ones(size))).tolist():
            infos[lane][key] = by_env[lane]
    return infos
