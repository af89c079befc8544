"""Where the lanes of a training env start: in groups that meet the same patients, and spread over the episode."""

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.callbacks import BaseCallback

SPREAD_OVER = 16  # moments of an episode


class Twins(VectorWrapper):
    """Each `size` neighbouring lanes share a seed."""

    def __init__(self, env: VectorEnv, size: int) -> None:
        super().__init__(env)
        self._size = size

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        seeds: Any = None if seed is None else [seed + lane // self._size for lane in range(self.num_envs)]
        return self.env.reset(seed=seeds, options=options)


class TwinBaseline(BaseCallback):
    """Takes from each advantage the mean of its twins'. That leaves what their actions did, without their luck."""

    def __init__(self, size: int) -> None:
        super().__init__()
        self._size = size

    def _on_step(self) -> bool:
        return True

    def _on_rollout_end(self) -> None:
        buffer: RolloutBuffer = self.locals["rollout_buffer"]
        groups = buffer.advantages.reshape(buffer.buffer_size, -1, self._size)
        groups -= groups.mean(axis=2, keepdims=True)


class Spread(VectorWrapper):
    """A full reset of `ClinicRequest-v0` leaves the lanes at different moments, as a rollout covers only a day or so.

    `act` leads there, from observations and masks. Random answers would leave calendars that no good policy meets.
    """

    def __init__(self, env: VectorEnv, twins: int, act: Callable[[], Callable[[Any, Any], Any]]) -> None:
        super().__init__(env)
        self._moment, self._act = np.arange(env.num_envs) // twins % SPREAD_OVER, act

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        inner: Any = self.env.unwrapped
        seen, infos = self.env.reset(seed=seed, options=options)
        moments, act = self._moment.max() + 1, self._act()
        between = int(inner.simulation.lanes.demand[..., 2:].sum()) // self.num_envs // moments
        for moment in range(1, moments):
            for _ in range(between):
                seen, *_, infos = self.env.step(act(seen, infos["action_mask"]))
            seen = self.env.reset(options={"reset_mask": self._moment == moment})[0]
            infos = {"action_mask": inner.action_masks()}
        return seen, {}
