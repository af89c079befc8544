"""What the two single envs share: seeding and rendering."""

import copy
from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray

from clinic_env.engine.chance import Key
from clinic_env.envs.shared import RENDER_MODES, Common, Observations
from clinic_env.seeds import Seed, episode_keys, seed_for, seed_key, seed_number


class ClinicEnv(Common, gymnasium.Env[Observations, Any]):
    metadata = {"render_modes": RENDER_MODES, "render_fps": 2}  # noqa: RUF012
    _seed_key: Key | None = None
    _episode = -1
    _playing = False

    @property
    def episode_demand(self) -> NDArray[np.int32]:
        """(day, stream): all of this episode's demand, **its future too**, for a clairvoyant policy's `foresee`."""
        self._check_started("episode_demand")
        return self.simulation.lanes.demand[0].copy()

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        self._check_started("render()")
        from clinic_env.view import render

        return render(self.simulation, self.render_mode)

    def _set_space(self, observations: Any) -> None:
        self.observation_space = observations

    def _reseed(self, seed: Seed) -> None:
        self.action_space, self.observation_space = copy.deepcopy((self.action_space, self.observation_space))
        self._seed_key, self._episode = seed_key(seed_for("forking", seed, 1)), -1
        self.np_random = np.random.default_rng(int(self._seed_key))

    def _start(self, given: Seed | None, options: dict[str, Any] | None) -> Any:
        """Return what the simulation's `start` does."""
        seed = None if given is None else seed_number(given)
        self._take_options(options)
        gymnasium.Env.reset(self, seed=seed)
        if seed is not None or self._seed_key is None:
            self._seed_key = seed_key(int(self.np_random.integers(2**63)) if seed is None else seed)
            self._episode = -1
        self._episode += 1
        number = np.array([self._episode])
        started = self.simulation.start(episode_keys(self._seed_key, number), number)
        for meter in self.ledger_sums.values():
            meter.restart(slice(None))
        self._started = self._playing = True
        return started

    def _check_playing(self, call: str) -> None:
        if not (self._playing and self._started):
            self._check_started(call)
            raise ResetNeeded(f"the episode has ended; call reset() before {call}")
