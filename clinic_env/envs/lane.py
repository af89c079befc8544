"""One env of a native vector env, as `SyncVectorEnv.envs` would hold it."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec

from clinic_env.envs.day import ClinicDayEnv
from clinic_env.envs.request import ClinicRequestEnv
from clinic_env.envs.shared import Observations
from clinic_env.errors import InputError
from clinic_env.seeds import Seed

VECTOR_ARGUMENTS = {"num_envs", "vectorization_mode", "keep_ledger", "threads", "autoreset_mode"}
MAKE_ARGUMENTS = {"max_episode_steps", "disable_env_checker"}  # a single env's spec has fields for these


class LaneEnv:
    """Makes a single env into a live view of a lane: it shows what the vector env plays, and the other way round."""

    def __init__(self, vector: Any, lane: int) -> None:
        self._vector = vector
        self._lane = lane
        self._booking = vector.booking
        self._spec = _single_spec(vector)
        self.action_space = vector.single_action_space
        self.render_mode = vector.render_mode
        self.scale_of = vector.scale_of
        self.fields = vector.fields
        self.ledger_sums: dict[Any, Any] = {}
        self.scale_range = vector.scale_range
        # Assigning these would warn.
        vars(self).update(demand=vector.demand, details=vector.details, demand_scale=vector.demand_scale)

    @property
    def simulation(self) -> Any:
        return self._vector.simulation.view(self._lane)

    @property
    def observation_space(self) -> Any:
        return self._vector.single_observation_space

    @property
    def np_random_seed(self) -> int:
        """The seed that this env was last given. Without one, it is a random number."""
        return int(self._vector._seeds[self._lane])

    @property
    def _started(self) -> bool:
        return bool(self._vector._started)

    @property
    def _rescaling(self) -> Any:
        return self._vector._rescaling

    @property
    def _playing(self) -> bool:
        needs_reset = self._vector._needs_reset
        return needs_reset is None or not needs_reset[self._lane]

    def reset(
        self, *, seed: Seed | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        """Start this env's next episode, or the first of `seed`."""
        vector = self._vector
        if not self._started:
            vector._start_first_episodes_unseen()
        is_this_env = np.arange(vector.num_envs) == self._lane
        seeds = [seed] * vector.num_envs
        observations, infos = vector.reset(seed=seeds, options={**(options or {}), "reset_mask": is_this_env})
        info = {key: values[self._lane] for key, values in infos.items() if not key.startswith("_")}
        return observations[self._lane], info

    def step(self, action: Any) -> tuple[Observations, float, bool, bool, dict[str, Any]]:
        raise _needs_sync("step one env alone")

    def keep_sums(self, weights_of: Any) -> None:
        raise _needs_sync("keep sums for one env alone")

    def fork(self, seed: Seed) -> Any:
        """A single env of its own, with this one's past and another future."""
        vector = self._vector
        env = vector.single(
            clinic=vector.scale_of,
            booking=vector.booking,
            render_mode=vector.render_mode,
            extensions=vector._extensions,
            demand_scale=vector.demand_scale,
        )
        env.simulation = copy.copy(self.simulation)
        env.observation_space = self.observation_space
        env._rescaling = self._rescaling
        env._started = self._started
        env._playing = self._playing
        return env.fork(seed)


class DayLaneEnv(LaneEnv, ClinicDayEnv):  # type: ignore[misc, override]
    """The daily envs are always on the same day, so one cannot be stepped or reset alone."""


class RequestLaneEnv(LaneEnv, ClinicRequestEnv):  # type: ignore[misc, override]
    """It can also be stepped alone."""

    def step(self, action: Any) -> tuple[Observations, float, bool, bool, dict[str, Any]]:
        """Answer this env's patient. The other envs stay as they are."""
        vector = self._vector
        if vector.ledger_sums:
            raise _needs_sync("step one env alone while it keeps details or shapes rewards")
        self._check_playing("step()")
        observations, masks, rewards, ended = self.simulation.step(np.array([self._answer(action)], np.int64))
        terminated = ended.item()
        truncated = vector._note_step_of(self._lane, terminated)
        return self._rescaled(observations)[0], rewards.item(), terminated, truncated, self._info(masks, single=True)


def _single_spec(vector: Any) -> EnvSpec | None:
    """The spec that would make one of the vector env's envs."""
    if vector.spec is None:
        return None
    kwargs = {key: value for key, value in vector.spec.kwargs.items() if key not in VECTOR_ARGUMENTS | MAKE_ARGUMENTS}
    return replace(vector.spec, kwargs=kwargs, max_episode_steps=vector.max_episode_steps)


def _needs_sync(what: str) -> InputError:
    return InputError(f'the native vector env cannot {what}; pass vectorization_mode="sync"')
