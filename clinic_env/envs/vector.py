"""The native vector env of `ClinicDay-v0`."""

import copy
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from clinic_env.clinic import Booking
from clinic_env.clinic_file import ClinicSource, load_clinic
from clinic_env.demand import Seed, episode_keys, seed_key, seed_number
from clinic_env.engine.chance import Key
from clinic_env.envs.base import DemandSource, as_demand
from clinic_env.errors import InputError
from clinic_env.feasibility import as_action
from clinic_env.fork import forked
from clinic_env.ledger import Ledger
from clinic_env.policy import DayState, Schedule
from clinic_env.seeds import seed_for
from clinic_env.simulation import DaySimulation

Observations = NDArray[np.float32]


class ClinicDayVectorEnv(VectorEnv):
    """`num_envs` copies of `ClinicDay-v0`, stepped in one compiled loop, on `threads` threads.

    It behaves as Gymnasium's `SyncVectorEnv` over the single env: `reset(seed=s)` gives env i the seed
    s + i, and the step after the last day ignores its actions and starts the next episodes. All envs end
    together. With `keep_ledger`, `ledger` holds the finished days of the present episodes.
    """

    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP, "render_modes": []}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        clinic: ClinicSource = "paper",
        booking: Booking = "postponed",
        demand: DemandSource = None,
        threads: int = 1,
        keep_ledger: bool = False,
        render_mode: None = None,
    ) -> None:
        if num_envs < 1 or threads < 1:
            raise InputError(f"num_envs and threads must be at least 1, not {num_envs} and {threads}")
        if render_mode is not None:
            raise InputError('the native vector env does not render; pass vectorization_mode="sync"')
        self.clinic, self.num_envs, self.threads = load_clinic(clinic), num_envs, threads
        source = as_demand(demand, self.clinic)
        self.simulation = DaySimulation(self.clinic, booking, num_envs, source, keep_ledger)
        self.booking, self.fields = booking, self.simulation.fields
        self.single_observation_space = self.fields.space(own_demand=source is None)
        self.single_action_space = Box(-1.0, 1.0, (self.simulation.action_size,), np.float32)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._seed_keys = np.random.default_rng().integers(2**64, size=num_envs, dtype=Key)
        self._episodes = np.full(num_envs, -1)

    @property
    def state(self) -> DayState:
        """Today in whole patients, as a batched `Policy` sees it."""
        return self.simulation.state(single=False)

    @property
    def ledger(self) -> Ledger:
        return self.simulation.ledger()

    def fork(self, seed: Seed) -> Self:
        """A copy for planning, as the single env's `fork`. Each of its envs has a future of its own."""
        if self._episodes[0] < 0:
            raise ResetNeeded("call reset() before fork()")
        twin = copy.copy(self)
        twin.action_space, twin.single_action_space = copy.deepcopy((self.action_space, self.single_action_space))
        twin.simulation = forked(self.simulation, seed)
        twin._seed_keys = episode_keys(seed_key(seed_for("forking", seed, 1)), np.arange(self.num_envs))
        return twin

    def reset(
        self, *, seed: Seed | Sequence[Seed | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        if options and not np.all(options.get("reset_mask", True)):
            raise InputError('the native vector env resets all envs together; pass vectorization_mode="sync"')
        if seed is not None:
            if isinstance(seed, str | int | np.integer):
                super().reset(seed=(first := seed_number(seed)))
                seed = range(first, first + self.num_envs)
            if len(seed) != self.num_envs:
                raise InputError(f"{len(seed)} seeds were given for {self.num_envs} envs")
            self._seed_keys, self._episodes = self._seed_keys.copy(), self._episodes.copy()  # they may be read-only
            for lane, own in enumerate(seed):
                if own is not None:
                    self._seed_keys[lane], self._episodes[lane] = seed_key(own), -1
        self._episodes = self._episodes + 1
        self.simulation.start(episode_keys(self._seed_keys, self._episodes), self._episodes)
        return self.simulation.observe(), {}

    def step(self, actions: Any) -> tuple[Observations, NDArray[Any], NDArray[Any], NDArray[Any], dict[str, Any]]:
        simulation, size = self.simulation, self.simulation.size
        if simulation.day == simulation.clinic.days:
            if self._episodes[0] < 0:
                raise ResetNeeded("no episode has started; call reset() before step()")
            return self.reset()[0], np.zeros(size), np.zeros(size, bool), np.zeros(size, bool), {}
        if isinstance(actions, Schedule):
            seen, costs = simulation.schedule(actions, single=False)
        else:
            seen, costs = simulation.act(as_action(actions, (size, simulation.action_size)), self.threads)
        ended = np.full(size, simulation.day == simulation.clinic.days)
        return seen, -costs, ended, np.zeros(size, bool), {}
