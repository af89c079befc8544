"""Where a training env's episodes start: in groups that meet the same patients, and spread over the horizon."""

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.callbacks import BaseCallback

STARTING_POINTS = 16  # evenly spaced over an episode

Answerer = Callable[[Any, Any], Any]  # from a batch of observations and masks to a batch of answers


class SharedSeeds(VectorWrapper):
    """Gives each group of `envs_per_seed` neighbouring envs one seed, and so the same patients."""

    def __init__(self, env: VectorEnv, envs_per_seed: int) -> None:
        super().__init__(env)
        self._envs_per_seed = envs_per_seed

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        """Reset the envs, where group i gets the seed `seed` + i."""
        seeds: Any = None
        if seed is not None:
            seeds = [seed + lane // self._envs_per_seed for lane in range(self.num_envs)]
        return self.env.reset(seed=seeds, options=options)


class SharedSeedBaseline(BaseCallback):
    """Takes from each advantage the mean of its group's. That leaves what the actions did, without the group's luck."""

    def __init__(self, envs_per_seed: int) -> None:
        super().__init__()
        self._envs_per_seed = envs_per_seed

    def _on_step(self) -> bool:
        return True

    def _on_rollout_end(self) -> None:
        buffer: RolloutBuffer = self.locals["rollout_buffer"]
        groups = buffer.advantages.reshape(buffer.buffer_size, -1, self._envs_per_seed)
        groups -= groups.mean(axis=2, keepdims=True)


class StaggeredStarts(VectorWrapper):
    """Leaves the groups of `ClinicRequest-v0` at different points of their episodes after a reset.

    A rollout covers only a day or so, and would otherwise see just one part of the horizon. `current_policy` returns
    the function that plays up to those points, since random answers would leave calendars that no good policy meets.
    """

    def __init__(self, env: VectorEnv, envs_per_seed: int, current_policy: Callable[[], Answerer]) -> None:
        super().__init__(env)
        self._point_of_env = np.arange(env.num_envs) // envs_per_seed % STARTING_POINTS
        self._current_policy = current_policy

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        """Reset all envs, and play on while one group after another starts again."""
        inner: Any = self.env.unwrapped
        observations, _ = self.env.reset(seed=seed, options=options)
        answer = self._current_policy()
        points = self._point_of_env.max() + 1
        requests_per_episode = int(inner.simulation.lanes.demand[..., 2:].sum()) // self.num_envs
        for point in range(1, points):
            for _ in range(requests_per_episode // points):
                observations, *_ = self.env.step(answer(observations, inner.action_masks()))
            observations, _ = self.env.reset(options={"reset_mask": self._point_of_env == point})
        return observations, {}
