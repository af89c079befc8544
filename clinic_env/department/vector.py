"""The native vector env of `Department-v0`. It seeds, limits and resets its envs as `SyncVectorEnv` does."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from clinic_env.arrays import Flags, Floats, Floats32
from clinic_env.demand.scale_range import DemandScale
from clinic_env.department.env import SharedDepartment
from clinic_env.department.policy import State
from clinic_env.department.reading import DepartmentSource
from clinic_env.engine.chance import Key
from clinic_env.envs.shared import RENDER_MODES
from clinic_env.envs.vector_base import checked_autoreset_mode, checked_time_limit
from clinic_env.errors import InputError
from clinic_env.seeds import Seed, episode_keys, seed_key, seed_number


class DepartmentVectorEnv(SharedDepartment, VectorEnv):
    """`num_envs` of `Department-v0`, each with its `department`, `render_mode`, `details` and `demand_scale`.

    `max_episode_steps` and `autoreset_mode` are as in Gymnasium, and `extensions` are refused.
    """

    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP, "render_modes": RENDER_MODES, "render_fps": 4}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        department: DepartmentSource = "linacs",
        render_mode: str | None = None,
        details: bool = False,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        extensions: None = None,
        demand_scale: DemandScale = None,
    ) -> None:
        if num_envs < 1:
            raise InputError(f"num_envs must be at least 1, not {num_envs}")
        super().__init__(num_envs, department, render_mode, details, extensions, demand_scale)
        self.num_envs = num_envs
        self.max_episode_steps = checked_time_limit(max_episode_steps)
        self.autoreset_mode = checked_autoreset_mode(autoreset_mode)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self.single_observation_space, self.single_action_space = self._spaces()
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._seed_keys = np.random.default_rng().integers(2**64, size=num_envs, dtype=Key)
        self._episodes = np.full(num_envs, -1)  # each env's number within its seed
        self._steps = np.zeros(num_envs, np.int64)
        self._ended = np.zeros(num_envs, bool)

    def reset(
        self, *, seed: Seed | Sequence[Seed | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        """Start the next episodes, and return their observations and `infos`.

        One `seed` s gives env i the seed s + i, and a list gives each env its own. `options` may have a "reset_mask",
        and one "state" in which all those envs start.
        """
        state = self._take_options(options or {}, "reset_mask")
        chosen = np.asarray((options or {}).get("reset_mask", np.ones(self.num_envs, bool)))
        if chosen.shape != (self.num_envs,) or chosen.dtype != bool or not (self._started or chosen.all()):
            raise InputError(f"reset_mask needs {self.num_envs} booleans, which are all true at the first reset")
        if isinstance(seed, str | int | np.integer):
            VectorEnv.reset(self, seed=seed_number(seed))
            seed = range(seed_number(seed), seed_number(seed) + self.num_envs)
        if seed is not None and len(seed) != self.num_envs:
            raise InputError(f"{len(seed)} seeds were given for {self.num_envs} envs")
        for lane, own_seed in enumerate(() if seed is None else seed):
            if own_seed is not None and chosen[lane]:
                self._seed_keys[lane], self._episodes[lane] = seed_key(own_seed), -1
        self._restart(chosen, state)
        self._started = True
        return self._shown_by(chosen)

    def step(self, actions: Any) -> tuple[Floats32, Floats, Flags, Flags, dict[str, Any]]:
        """Step every env by its entry of `actions`, and reset those that have ended as the `autoreset_mode` says.

        Returns the observations, the rewards, `terminated`, `truncated` and `infos`.
        """
        lanes, resetting = self._started_lanes("step()"), self._ended
        if resetting.any() and self.autoreset_mode == AutoresetMode.DISABLED:
            raise ResetNeeded(f"the episode of env {resetting.argmax()} has ended; call reset() before step()")
        given = np.asarray(actions)
        if given.shape != (self.num_envs,) or given.dtype.kind not in "iu":
            raise InputError(f"{self.num_envs} whole numbers are needed as actions, not {actions!r:.60}")
        for action in given[(given < 0) | (given >= lanes.actions)].tolist():
            raise self._no_action(action)

        rewards, terminated = lanes.book(np.array(given, np.int64))
        self._steps += 1
        truncated = self._steps >= (self.max_episode_steps or np.inf)
        rewards[resetting], terminated[resetting], truncated[resetting] = 0, False, False
        self._restart(resetting)
        ended = self._ended = terminated | truncated
        final = {}
        if ended.any() and self.autoreset_mode == AutoresetMode.SAME_STEP:
            observations, infos = self._shown_by(ended)
            last = np.full(self.num_envs, None, object)
            for lane in np.flatnonzero(ended):
                last[lane] = observations[lane]
            final = {"final_obs": last, "_final_obs": ended, "final_info": infos, "_final_info": ended}
            self._restart(ended)
        observations, infos = self._shown_by(np.ones(self.num_envs, bool))
        return observations, rewards, terminated, truncated, infos | final

    def action_masks(self) -> Flags:
        """Returns each env's flags of the actions that fit."""
        return self._started_lanes("action_masks()").show()[1].view(bool)

    def render(self) -> tuple[Any, ...] | None:
        """Returns each env's picture or text."""
        return tuple(map(self._rendered, range(self.num_envs))) if self.render_mode else None

    def call(self, name: str) -> tuple[Any, ...]:
        """Returns each env's attribute of that `name`, such as `state` or `ledger`, or the result of that method."""
        if name in ("state", "ledger"):
            return tuple(map(getattr(self._started_lanes(name), name), range(self.num_envs)))
        value = getattr(self, name)
        return tuple(value()) if callable(value) else (value,) * self.num_envs

    get_attr = call

    def _restart(self, chosen: Flags, state: State | None = None) -> None:
        for lane in np.flatnonzero(chosen).tolist():
            self._episodes[lane] += 1
            self._lanes.start(lane, episode_keys(self._seed_keys[lane], self._episodes[lane])[0], state)
        self._steps[chosen] = 0
        self._ended = self._ended & ~chosen

    def _shown_by(self, chosen: Flags) -> tuple[Floats32, dict[str, Any]]:
        """Each key of the `infos` comes with `_key`, which marks the envs that it counts for."""
        observations, infos = self._shown()
        return observations, infos | {f"_{key}": chosen.copy() for key in infos}
