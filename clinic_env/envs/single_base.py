"""What the two single envs share: seeding and rendering."""

import copy
from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray

from clinic_env.engine.chance import Key
from clinic_env.envs.shared import RENDER_MODES, Observations, SharedEnv
from clinic_env.seeds import Seed, episode_keys, seed_for, seed_key, seed_number


class ClinicEnv(SharedEnv, gymnasium.Env[Observations, Any]):
    """A simulation of one lane. `reset(seed=s)` starts the first episode of s, and each `reset()` the next."""

    metadata = {"render_modes": RENDER_MODES, "render_fps": 2}  # noqa: RUF012
    _seed_key: Key | None = None
    _episode = -1  # its number within the seed
    _playing = False

    @property
    def episode_demand(self) -> NDArray[np.int32]:
        """(day, stream): all of this episode's demand, **its future too**, for a clairvoyant policy's `foresee`."""
        self._check_started("episode_demand")
        return self.simulation.lanes.demand[0].copy()

    def render(self) -> Any:
        """Returns the latest day as text or as pixels, by the `render_mode`."""
        if self.render_mode is None:
            return None
        self._check_started("render()")
        from clinic_env.view import render

        return render(self.simulation, self.render_mode)

    def _set_observation_space(self, space: Any) -> None:
        self.observation_space = space

    def _reseed(self, seed: Seed) -> None:
        self.action_space = copy.deepcopy(self.action_space)
        self.observation_space = copy.deepcopy(self.observation_space)
        self._seed_key = seed_key(seed_for("forking", seed, 1))
        self._episode = -1
        self.np_random = np.random.default_rng(int(self._seed_key))

    def _start(self, given_seed: Seed | None, options: dict[str, Any] | None) -> Any:
        """Start the next episode, and return what the simulation's `start` does."""
        seed = None if given_seed is None else seed_number(given_seed)
        state = self._take_options(options or {})
        gymnasium.Env.reset(self, seed=seed)
        if seed is None and self._seed_key is None:
            seed = int(self.np_random.integers(2**63))
        if seed is not None:
            self._seed_key = seed_key(seed)
            self._episode = -1
        assert self._seed_key is not None
        self._episode += 1
        number = np.array([self._episode])
        started = self.simulation.start(episode_keys(self._seed_key, number), number)
        for sums in self.ledger_sums.values():
            sums.restart(slice(None))
        if state:
            self._enter_state(state, np.zeros(1, np.int64), number)
            started = self.simulation.show()
        self._started = True
        self._playing = True
        return started

    def _check_playing(self, call: str) -> None:
        if not (self._playing and self._started):
            self._check_started(call)
            raise ResetNeeded(f"the episode has ended; call reset() before {call}")
