"""What the two native vector envs share: seeding, time limits and autoreset, all as in `SyncVectorEnv`."""

import copy
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from clinic_env.arrays import Flags, Floats, Ints
from clinic_env.clinic import Booking
from clinic_env.clinic.reading import ClinicSource
from clinic_env.demand.sources import DemandSource
from clinic_env.engine.chance import Key
from clinic_env.envs.ledger_sums import WeightsOf
from clinic_env.envs.shared import RENDER_MODES, Common, Observations
from clinic_env.envs.single_base import ClinicEnv
from clinic_env.errors import InputError, suggest
from clinic_env.seeds import Seed, episode_keys, seed_for, seed_key, seed_number

Masks = NDArray[np.int8] | None


class ClinicVectorEnv(Common, VectorEnv):
    """`readings` holds each meter's `step` as the last step left it, before any reset in that same step."""

    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP, "render_modes": RENDER_MODES, "render_fps": 2}  # noqa: RUF012
    single: type[ClinicEnv]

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
    ) -> None:
        if num_envs < 1:
            raise InputError(f"num_envs must be at least 1, not {num_envs}")
        self.max_episode_steps = None if max_episode_steps == -1 else max_episode_steps  # as in `gymnasium.make`
        if not (self.max_episode_steps is None or (isinstance(max_episode_steps, int) and max_episode_steps > 0)):
            raise InputError(f"max_episode_steps must be a whole number from 1 up, not {max_episode_steps!r}")
        modes = [mode.value for mode in AutoresetMode]
        if getattr(autoreset_mode, "value", autoreset_mode) not in modes:
            raise InputError(f"unknown autoreset_mode '{autoreset_mode}'; {suggest(str(autoreset_mode), modes)}")
        self.num_envs, self.autoreset_mode = num_envs, AutoresetMode(autoreset_mode)
        self._keep_ledger = keep_ledger or render_mode is not None
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        super().__init__(clinic, booking, demand, render_mode, details)
        self.step_sums: dict[WeightsOf, Floats] = {}
        # These arrays are replaced and never written to, so copies may share them, and they may be read-only.
        self._seed_keys = np.random.default_rng().integers(2**64, size=num_envs, dtype=Key)
        self._episodes, self._steps = np.full(num_envs, -1), np.zeros(num_envs, np.int64)
        self._over: Flags | None = None  # the envs that wait for a reset, if any do

    @abstractmethod
    def _start(self, keys: NDArray[Key], numbers: Ints, chosen: Ints) -> tuple[Observations, Masks]:
        """Start the chosen lanes, and return what all lanes show."""

    @abstractmethod
    def _play(self, actions: Any) -> tuple[Observations, Masks, Floats, Flags]:
        """Observations, masks, rewards and ends."""

    def reset(
        self, *, seed: Seed | Sequence[Seed | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        chosen, first = self._chosen(options or {}), None
        if isinstance(seed, str | int | np.integer):
            seed = range(first := seed_number(seed), first + self.num_envs)
        if seed is not None and len(seed) != self.num_envs:
            raise InputError(f"{len(seed)} seeds were given for {self.num_envs} envs")
        seed_keys, episodes = self._seed_keys.copy(), self._episodes.copy()
        for lane, own in enumerate(() if seed is None else seed):
            if own is not None and chosen[lane]:
                seed_keys[lane], episodes[lane] = seed_key(own), -1
        self._take_options(options, ("clinic", "reset_mask"))
        VectorEnv.reset(self, seed=first)
        self._seed_keys, self._episodes = seed_keys, episodes
        seen, masks = self._restart(chosen)
        self._started = True
        return self._shown(seen), self._infos(masks, None if chosen.all() else chosen)

    def step(self, actions: Any) -> tuple[Observations, Floats, Flags, Flags, dict[str, Any]]:
        self._check_started("step()")
        over, truncated = self._over, np.zeros(self.num_envs, bool)
        if over is not None and self.autoreset_mode == AutoresetMode.DISABLED:
            raise ResetNeeded(f"the episode of env {over.argmax()} has ended; call reset() before step()")
        if over is not None and over.all():
            rewards, terminated = np.zeros(self.num_envs), truncated.copy()
        else:
            seen, masks, rewards, terminated = self._play(actions)
            self._read_meters()
            if self.max_episode_steps:
                self._steps = self._steps + 1
                truncated = self._steps >= self.max_episode_steps
        if over is not None:
            seen, masks = self._restart(over)
            rewards[over] = terminated[over] = truncated[over] = 0
        self.step_sums = {weigher: meter.step for weigher, meter in self.ledger_sums.items()}

        ended, final = terminated | truncated, {}
        self._over = ended if np.count_nonzero(ended) else None
        if self._over is not None and self.autoreset_mode == AutoresetMode.SAME_STEP:
            final = self._final(self._shown(seen), masks, ended)
            seen, masks = self._restart(ended)
        return self._shown(seen), rewards, terminated, truncated, self._infos(masks, None) | final

    def render(self) -> tuple[Any, ...] | None:
        return self.call("render") if self.render_mode else None

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """An attribute of each env, or a method's result. It runs on copies, so it can change nothing."""
        if name in ("reset", "step", "close", "measure"):
            raise InputError(f'the native vector env cannot call {name} in each env; pass vectorization_mode="sync"')
        env: Any = self.single(clinic=self.scale_of, booking=self.booking, render_mode=self.render_mode)  # type: ignore[call-arg]
        env.observation_space, env._started, results = self.single_observation_space, self._started, []
        for lane in range(self.num_envs):
            env.simulation, env._playing = self.simulation.part(lane), self._over is None or not self._over[lane]
            value = getattr(env, name)
            results.append(value(*args, **kwargs) if callable(value) else value)
        return tuple(results)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        return self.call(name)

    def _set_space(self, observations: Box) -> None:
        self.single_observation_space, self.observation_space = observations, batch_space(observations, self.num_envs)

    def _reseed(self, seed: Seed) -> None:
        self.action_space, self.single_action_space = copy.deepcopy((self.action_space, self.single_action_space))
        self._seed_keys = episode_keys(seed_key(seed_for("forking", seed, 1)), np.arange(self.num_envs))

    def _chosen(self, options: dict[str, Any]) -> Flags:
        chosen = np.asarray(options.get("reset_mask", np.ones(self.num_envs, bool)))
        if chosen.shape != (self.num_envs,) or chosen.dtype != bool or not chosen.any():
            raise InputError(f"reset_mask needs {self.num_envs} booleans, of which at least one is true")
        if not chosen.all() and ("clinic" in options or not self._started):
            raise InputError("the first reset, and one that changes the clinic, must reset all envs")
        return chosen

    def _restart(self, chosen: Flags) -> tuple[Observations, Masks]:
        lanes, episodes = np.flatnonzero(chosen), self._episodes + chosen
        shown = self._start(episode_keys(self._seed_keys[lanes], episodes[lanes]), episodes[lanes], lanes)
        self._episodes, self._steps = episodes, self._steps * ~chosen
        self._over = None if self._over is None or chosen[self._over].all() else self._over & ~chosen
        for meter in self.ledger_sums.values():
            meter.restart(lanes)
        return shown

    def _infos(self, masks: Masks, chosen: Flags | None) -> dict[str, Any]:
        """Each key comes with `_key`, which marks the envs that have it: all, or those `chosen`."""
        infos = self._info(masks, single=False)
        if chosen is not None:
            infos = {key: np.where(chosen, values.T, 0).T.astype(values.dtype) for key, values in infos.items()}
        has = np.ones(self.num_envs, bool) if chosen is None else chosen.copy()
        return infos | {f"_{key}": has for key in infos}

    def _final(self, seen: Observations, masks: Masks, ended: Flags) -> dict[str, Any]:
        last = np.full(self.num_envs, None, object)
        for lane in np.flatnonzero(ended).tolist():
            last[lane] = seen[lane]
        final = {"final_obs": last, "final_info": self._infos(masks, ended)}
        return final | {f"_{key}": ended.copy() for key in final}
