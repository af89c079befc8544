"""What the two native vector envs share: seeding, time limits and autoreset, all as in `SyncVectorEnv`."""

import copy
from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from clinic_env.arrays import Flags, Floats, Ints
from clinic_env.clinic import Booking, Clinic, check_booking
from clinic_env.clinic.reading import ClinicSource, load_clinic
from clinic_env.clinic.terms import terms_of
from clinic_env.demand.scale_range import DemandScale
from clinic_env.demand.sources import DemandSource
from clinic_env.engine.chance import Key
from clinic_env.envs.lane import LaneEnv, RequestLaneEnv
from clinic_env.envs.ledger_sums import WeightsOf
from clinic_env.envs.shared import RENDER_MODES, Observations, SharedEnv
from clinic_env.envs.single_base import ClinicEnv
from clinic_env.errors import InputError, suggest
from clinic_env.seeds import Seed, episode_keys, seed_for, seed_key, seed_number
from clinic_env.simulation.base import check_size
from clinic_env.simulation.extension import Extensions
from clinic_env.simulation.spaces import action_size, fields_of

# For each env's entry of an observation or an action: the bounds of its space, and its copies within a step.
BYTES_AN_ENTRY = 24

Masks = NDArray[np.int8] | None


class ClinicVectorEnv(SharedEnv, VectorEnv):
    """Each env is a lane of one simulation.

    `step_sums` holds the `step` of each of the `ledger_sums` as the last step left it, before any reset in that step.
    """

    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP, "render_modes": RENDER_MODES, "render_fps": 2}  # noqa: RUF012
    single: type[ClinicEnv]
    lane_env: type[LaneEnv]

    def __init__(
        self,
        num_envs: int,
        clinic: ClinicSource,
        booking: Booking,
        demand: DemandSource,
        render_mode: str | None,
        details: bool,
        keep_ledger: bool,
        max_episode_steps: int | None,
        autoreset_mode: AutoresetMode | str,
        extensions: Extensions,
        demand_scale: DemandScale,
    ) -> None:
        if num_envs < 1:
            raise InputError(f"num_envs must be at least 1, not {num_envs}")
        self.num_envs = num_envs
        self.max_episode_steps = checked_time_limit(max_episode_steps)
        self.autoreset_mode = checked_autoreset_mode(autoreset_mode)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self._keep_ledger = keep_ledger or render_mode is not None
        clinic = load_clinic(clinic)
        self._check_size(clinic, check_booking(booking))
        super().__init__(clinic, booking, demand, render_mode, details, extensions, demand_scale)
        self.step_sums: dict[WeightsOf, Floats] = {}
        # These arrays are replaced and never written to, so copies may share them, and they may be read-only.
        self._seed_keys = np.random.default_rng().integers(2**64, size=num_envs, dtype=Key)
        self._seeds = self._seed_keys.astype(object)  # as each env was given it, or a random number
        self._episodes = np.full(num_envs, -1)  # each env's number within its seed
        self._steps = np.zeros(num_envs, np.int64)  # in each env's episode; counted only under a time limit
        self._needs_reset: Flags | None = None  # None if no env does

    @abstractmethod
    def _start(self, keys: NDArray[Key], numbers: Ints, chosen: Ints) -> tuple[Observations, Masks]:
        """Start the chosen lanes, and return what all lanes show."""

    @abstractmethod
    def _play(self, actions: Any) -> tuple[Observations, Masks, Floats, Flags]:
        """Step all lanes, and return their observations, masks, rewards and whether they have ended."""

    def reset(
        self, *, seed: Seed | Sequence[Seed | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        """Start the next episodes, and return their observations and `infos`.

        One seed s gives env i the seed s + i, and a list gives each env its own. `options` may have a "clinic" and
        "extensions" for all envs, and a "reset_mask" that says which of them to reset. Those all start in its one
        "state", if it has one.
        """
        chosen = self._envs_to_reset(options or {})
        first_seed = None
        if isinstance(seed, str | int | np.integer):
            first_seed = seed_number(seed)
            seed = range(first_seed, first_seed + self.num_envs)
        if seed is not None and len(seed) != self.num_envs:
            raise InputError(f"{len(seed)} seeds were given for {self.num_envs} envs")
        seeds = self._seeds.copy()
        seed_keys = self._seed_keys.copy()
        episodes = self._episodes.copy()
        for lane, own_seed in enumerate(() if seed is None else seed):
            if own_seed is not None and chosen[lane]:
                seeds[lane] = seed_number(own_seed)
                seed_keys[lane] = seed_key(own_seed)
                episodes[lane] = -1
        state = self._take_options(options or {}, "reset_mask")

        VectorEnv.reset(self, seed=first_seed)
        self._seeds = seeds
        self._seed_keys = seed_keys
        self._episodes = episodes
        observations, masks = self._restart(chosen)
        if state:
            self._enter_state(state, np.flatnonzero(chosen), self._episodes[chosen])
            observations = self.simulation.show()
            masks = None if masks is None else self.simulation.masks().view(np.int8)
        self._started = True
        return self._rescaled(observations), self._infos(masks, None if chosen.all() else chosen)

    def step(self, actions: Any) -> tuple[Observations, Floats, Flags, Flags, dict[str, Any]]:
        """Step every env by its row of `actions`, and reset those that have ended as the `autoreset_mode` says.

        Returns the observations, the rewards, `terminated`, `truncated` and `infos`.
        """
        self._check_started("step()")
        resetting = self._needs_reset
        if resetting is not None and self.autoreset_mode == AutoresetMode.DISABLED:
            raise ResetNeeded(f"the episode of env {resetting.argmax()} has ended; call reset() before step()")

        truncated = np.zeros(self.num_envs, bool)
        if resetting is not None and resetting.all():
            rewards = np.zeros(self.num_envs)
            terminated = np.zeros(self.num_envs, bool)
        else:
            observations, masks, rewards, terminated = self._play(actions)
            self._update_ledger_sums()
            if self.max_episode_steps:
                self._steps = self._steps + 1
                truncated = self._steps >= self.max_episode_steps
        if resetting is not None:  # these ended in the last step
            observations, masks = self._restart(resetting)
            rewards[resetting] = 0
            terminated[resetting] = False
            truncated[resetting] = False
        self.step_sums = {weights_of: sums.step for weights_of, sums in self.ledger_sums.items()}

        ended = terminated | truncated
        self._needs_reset = ended if np.count_nonzero(ended) else None
        final = {}
        if self._needs_reset is not None and self.autoreset_mode == AutoresetMode.SAME_STEP:
            final = self._final_infos(self._rescaled(observations), masks, ended)
            observations, masks = self._restart(ended)
        return self._rescaled(observations), rewards, terminated, truncated, self._infos(masks, None) | final

    def render(self) -> tuple[Any, ...] | None:
        """Returns each env's picture or text."""
        return self.call("render") if self.render_mode else None

    @cached_property
    def envs(self) -> list[Any]:
        """Each env as a single env. They are views, which show and change what this vector env plays."""
        return [self.lane_env(self, lane) for lane in range(self.num_envs)]

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Returns each env's attribute `name` or, if that is a method, its result for `args` and `kwargs`."""
        values = [getattr(env, name) for env in self.envs]
        return tuple(value(*args, **kwargs) if callable(value) else value for value in values)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Returns each env's attribute `name`."""
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Set each env's attribute `name`. `values` is one value for all, or a list with one for each."""
        if not isinstance(values, list | tuple):
            values = [values] * self.num_envs
        if len(values) != self.num_envs:
            raise InputError(f"{len(values)} values were given for {self.num_envs} envs")
        for env, value in zip(self.envs, values, strict=True):
            setattr(env, name, value)

    def _start_first_episodes_unseen(self) -> None:
        """Let one env be reset before the others are. Their first reset still starts their first episodes."""
        episodes = self._episodes
        self.reset()
        self._episodes = episodes

    def _note_step_of(self, lane: int, terminated: bool) -> bool:
        """Count a step that one env took alone, and return whether its time limit is reached."""
        is_that_env = np.arange(self.num_envs) == lane
        self._steps = np.where(is_that_env, self._steps + 1, self._steps)
        truncated = self.max_episode_steps is not None and bool(self._steps[lane] >= self.max_episode_steps)
        if terminated or truncated:
            self._needs_reset = is_that_env if self._needs_reset is None else self._needs_reset | is_that_env
        return truncated

    def _check_size(self, clinic: Clinic, booking: Booking) -> None:
        """In a clinic with many lead days, the spaces and the arrays of a step need more memory than the lanes."""
        per_request = self.lane_env is RequestLaneEnv
        entries = len(fields_of(clinic, booking, per_request).scale) + action_size(clinic, booking)
        check_size(terms_of(clinic, booking), self.num_envs, self._keep_ledger, BYTES_AN_ENTRY * entries)

    def _set_observation_space(self, space: Box) -> None:
        self.single_observation_space = space
        self.observation_space = batch_space(space, self.num_envs)

    def _reseed(self, seed: Seed) -> None:
        vars(self).pop("envs", None)  # they are views of the original
        self.action_space = copy.deepcopy(self.action_space)
        self.single_action_space = copy.deepcopy(self.single_action_space)
        self._seed_keys = episode_keys(seed_key(seed_for("forking", seed, 1)), np.arange(self.num_envs))

    def _envs_to_reset(self, options: dict[str, Any]) -> Flags:
        chosen = np.asarray(options.get("reset_mask", np.ones(self.num_envs, bool)))
        if chosen.shape != (self.num_envs,) or chosen.dtype != bool or not chosen.any():
            raise InputError(f"reset_mask needs {self.num_envs} booleans, of which at least one is true")
        changes = any(options.get(key) is not None for key in ("clinic", "extensions"))
        if not chosen.all() and (changes or not self._started):
            raise InputError("the first reset, and one that changes the clinic or its extensions, must reset all envs")
        return chosen

    def _restart(self, chosen: Flags) -> tuple[Observations, Masks]:
        """Start the next episode of each chosen env, and return what all envs show."""
        lanes = np.flatnonzero(chosen)
        episodes = np.where(chosen, self._episodes + 1, self._episodes)
        shown = self._start(episode_keys(self._seed_keys[lanes], episodes[lanes]), episodes[lanes], lanes)
        self._episodes = episodes
        self._steps = np.where(chosen, 0, self._steps)
        if self._needs_reset is not None:
            still_waiting = self._needs_reset & ~chosen
            self._needs_reset = still_waiting if still_waiting.any() else None
        for sums in self.ledger_sums.values():
            sums.restart(lanes)
        return shown

    def _infos(self, masks: Masks, chosen: Flags | None) -> dict[str, Any]:
        """Each key comes with `_key`, which marks the envs that have it: all, or those `chosen`."""
        infos = self._info(masks, single=False)
        if chosen is None:
            has_info = np.ones(self.num_envs, bool)
        else:
            has_info = chosen.copy()
            infos = {key: np.where(chosen, values.T, 0).T.astype(values.dtype) for key, values in infos.items()}
        return infos | {f"_{key}": has_info for key in infos}

    def _final_infos(self, observations: Observations, masks: Masks, ended: Flags) -> dict[str, Any]:
        """What the envs that have ended showed last, before they are reset in the same step."""
        last_observations = np.full(self.num_envs, None, object)
        for lane in np.flatnonzero(ended).tolist():
            last_observations[lane] = observations[lane]
        final = {"final_obs": last_observations, "final_info": self._infos(masks, ended)}
        return final | {f"_{key}": ended.copy() for key in final}


def checked_time_limit(max_episode_steps: int | None) -> int | None:
    if max_episode_steps is None or max_episode_steps == -1:  # -1 means none, as in `gymnasium.make`
        return None
    if not isinstance(max_episode_steps, int) or max_episode_steps < 1:
        raise InputError(f"max_episode_steps must be a whole number from 1 up, not {max_episode_steps!r}")
    return max_episode_steps


def checked_autoreset_mode(mode: AutoresetMode | str) -> AutoresetMode:
    try:
        return AutoresetMode(mode)
    except ValueError:
        known = [each.value for each in AutoresetMode]
        raise InputError(f"unknown autoreset_mode '{mode}'; {suggest(str(mode), known)}") from None
