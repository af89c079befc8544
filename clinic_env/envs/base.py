"""What the two single envs share: arguments, seeding, the ledger and rendering."""

import copy
import os
from typing import Any, Self

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray

from clinic_env.clinic import Clinic
from clinic_env.demand import Demand, Replay, Seed, episode_keys, seed_key, seed_number
from clinic_env.engine.chance import Key
from clinic_env.errors import InputError, suggest
from clinic_env.fork import forked
from clinic_env.ledger import Ledger
from clinic_env.seeds import seed_for
from clinic_env.simulation import DaySimulation, RequestSimulation

DemandSource = Demand | str | os.PathLike[str] | NDArray[np.integer]


def as_demand(source: DemandSource, clinic: Clinic) -> Demand:
    """A file's path or an array (episode, day, stream) becomes a `Replay`."""
    if isinstance(source, str | os.PathLike):
        from clinic_env.history import replay_with_warnings

        return replay_with_warnings(source, clinic)
    if source is None or isinstance(source, Replay) or callable(source):
        return source
    return Replay(np.asarray(source))


class ClinicEnv(gymnasium.Env[NDArray[np.float32], Any]):
    metadata = {"render_modes": ["ansi", "rgb_array"], "render_fps": 2}  # noqa: RUF012

    def __init__(self, simulation: DaySimulation | RequestSimulation, render_mode: str | None) -> None:
        modes = self.metadata["render_modes"]
        if render_mode not in (None, *modes):
            raise InputError(f"unknown render mode '{render_mode}'; {suggest(str(render_mode), modes)}")
        self.render_mode = render_mode
        self.clinic, self.booking, self.fields = simulation.clinic, simulation.booking, simulation.fields
        self.observation_space = self.fields.space(own_demand=simulation.demand is None)
        self._simulation = simulation
        self._seed_key: Key | None = None
        self._episode = -1
        self._playing = False

    @property
    def ledger(self) -> Ledger:
        """This episode's finished days."""
        return self._simulation.ledger()

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        if self._seed_key is None:
            raise ResetNeeded("call reset() before render()")
        from clinic_env.view import render

        return render(self._simulation, self.render_mode)

    def fork(self, seed: Seed) -> Self:
        """A copy for planning. It keeps all that has been observed, and draws the rest anew from `seed`.

        A plain copy keeps the real future instead, so a planner that tries actions on one is clairvoyant.
        """
        if self._seed_key is None:
            raise ResetNeeded("call reset() before fork()")
        twin = copy.copy(self)
        twin.action_space, twin.observation_space = copy.deepcopy((self.action_space, self.observation_space))
        twin._simulation = forked(self._simulation, seed)
        twin._seed_key, twin._episode = seed_key(seed_for("forking", seed, 1)), -1
        twin.np_random = np.random.default_rng(int(twin._seed_key))
        return twin

    def _start(self, given: Seed | None) -> None:
        seed = None if given is None else seed_number(given)
        super().reset(seed=seed)
        if seed is not None or self._seed_key is None:
            self._seed_key = seed_key(int(self.np_random.integers(2**63)) if seed is None else seed)
            self._episode = -1
        self._episode += 1
        number = np.array([self._episode])
        self._simulation.start(episode_keys(self._seed_key, number), number)
        self._playing = True

    def _not_playing(self) -> ResetNeeded:
        cause = "no episode has started" if self._seed_key is None else "the episode has ended"
        return ResetNeeded(f"{cause}; call reset() before step()")
