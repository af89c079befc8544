"""The native vector envs. Each steps `num_envs` copies of its env in one compiled loop.

They give the results of Gymnasium's `SyncVectorEnv` over the single env, in each `autoreset_mode`, and with
`max_episode_steps` as its `TimeLimit`. `reset(seed=s)` gives env i the seed s + i. With `keep_ledger`, `ledger` holds
the finished days of the present episodes. They take `disable_env_checker`, and run no env checker whatever it says.
With `extensions` they always keep the ledger, and call the extensions in Python, one env after another on one thread.
"""

from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from clinic_env.arrays import Flags, Floats, Ints
from clinic_env.clinic import Booking, Clinic
from clinic_env.clinic.reading import ClinicSource
from clinic_env.demand.paths import Demand
from clinic_env.demand.scale_range import DemandScale
from clinic_env.demand.sources import DemandSource
from clinic_env.engine.chance import Key
from clinic_env.envs.day import ClinicDayEnv
from clinic_env.envs.lane import DayLaneEnv, RequestLaneEnv
from clinic_env.envs.request import SIMULATIONS, ClinicRequestEnv, no_answer
from clinic_env.envs.shared import Observations
from clinic_env.envs.vector_base import ClinicVectorEnv, Masks
from clinic_env.errors import InputError
from clinic_env.simulation.days import DaySimulation
from clinic_env.simulation.extension import Extensions
from clinic_env.simulation.feasibility import as_action
from clinic_env.simulation.imitation import answers_for, levels_for
from clinic_env.simulation.policy import DayState, RequestState, Schedule
from clinic_env.simulation.requests import RequestSimulation
from clinic_env.simulation.turns import TurnSimulation


class ClinicDayVectorEnv(ClinicVectorEnv):
    """The vector env of `ClinicDay-v0`. All envs end together, and are reset together.

    Args:
        num_envs: how many envs it steps together.
        clinic, booking, demand, render_mode, details, extensions, demand_scale: as for the single env.
        threads: how many of numba's threads share a step. The results do not depend on it.
        keep_ledger: keep the finished days of the present episodes in `ledger`. With extensions it is always kept.
        max_episode_steps: truncate each episode after so many steps, as `TimeLimit` does.
        autoreset_mode: any of Gymnasium's three.
        disable_env_checker: it is accepted, and no checker runs whatever it says.
    """

    single = ClinicDayEnv
    lane_env = DayLaneEnv
    simulation: DaySimulation

    def __init__(
        self,
        num_envs: int = 1,
        clinic: ClinicSource = "paper",
        booking: Booking = "postponed",
        demand: DemandSource = None,
        threads: int = 1,
        keep_ledger: bool = False,
        render_mode: str | None = None,
        details: bool = False,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        disable_env_checker: bool | None = None,
        extensions: Extensions = None,
        demand_scale: DemandScale = None,
    ) -> None:
        if threads < 1:
            raise InputError(f"threads must be at least 1, not {threads}")
        super().__init__(
            num_envs,
            clinic,
            booking,
            demand,
            render_mode,
            details,
            keep_ledger,
            max_episode_steps,
            autoreset_mode,
            extensions,
            demand_scale,
        )
        self.threads = threads
        self.single_action_space = Box(-1.0, 1.0, (self.simulation.action_size,), np.float32)
        self.action_space = batch_space(self.single_action_space, num_envs)

    @property
    def state(self) -> DayState:
        """Today in whole patients, as a batched `Policy` sees it."""
        return self.simulation.state(single=False)

    def action_for(self, schedule: Any, nearest: bool = False) -> NDArray[np.float32]:
        """Returns each env's action for a batched `schedule`. `nearest` is as for the single env."""
        self._check_started("action_for()")
        return levels_for(self.simulation, schedule, single=False, nearest=nearest)

    def _simulate(self, clinic: Clinic, demand: Demand) -> DaySimulation:
        simulation = DaySimulation(clinic, self.booking, self.num_envs, demand, self._keep_ledger, self._extensions)
        if self._summed:
            simulation.keep_closed_row()
        return simulation

    def _envs_to_reset(self, options: dict[str, Any]) -> Flags:
        if not np.all(options.get("reset_mask", True)):
            raise InputError('the native vector env resets all envs together; pass vectorization_mode="sync"')
        return np.ones(self.num_envs, bool)

    def _start(self, keys: NDArray[Key], numbers: Ints, chosen: Ints) -> tuple[Observations, Masks]:
        return self.simulation.start(keys, numbers), None

    def _play(self, actions: Any) -> tuple[Observations, Masks, Floats, Flags]:
        simulation = self.simulation
        if isinstance(actions, Schedule):
            observations, costs = simulation.schedule(actions, single=False)
        else:
            levels = as_action(actions, (self.num_envs, simulation.action_size))
            observations, costs = simulation.act(levels, self.threads)
        return observations, None, -costs, np.full(self.num_envs, simulation.day == simulation.rules.days)


class ClinicRequestVectorEnv(ClinicVectorEnv):
    """The vector env of `ClinicRequest-v0`. Its envs end at different steps.

    Args:
        num_envs: how many envs it steps together.
        clinic, booking, demand, render_mode, details, extensions, demand_scale: as for the single env.
        keep_ledger: keep the finished days of the present episodes in `ledger`. With extensions it is always kept.
        max_episode_steps: truncate each episode after so many steps, as `TimeLimit` does.
        autoreset_mode: any of Gymnasium's three.
        disable_env_checker: it is accepted, and no checker runs whatever it says.
    """

    single = ClinicRequestEnv
    lane_env = RequestLaneEnv
    simulation: RequestSimulation | TurnSimulation

    def __init__(
        self,
        num_envs: int = 1,
        clinic: ClinicSource = "paper",
        booking: Booking = "on_arrival",
        demand: DemandSource = None,
        keep_ledger: bool = True,
        render_mode: str | None = None,
        details: bool = False,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        disable_env_checker: bool | None = None,
        extensions: Extensions = None,
        demand_scale: DemandScale = None,
    ) -> None:
        super().__init__(
            num_envs,
            clinic,
            booking,
            demand,
            render_mode,
            details,
            keep_ledger,
            max_episode_steps,
            autoreset_mode,
            extensions,
            demand_scale,
        )
        self.single_action_space = Discrete(self.simulation.answers)
        self.action_space = batch_space(self.single_action_space, num_envs)

    @property
    def state(self) -> RequestState | DayState:
        """As the single env's, for a batched `Policy`. On arrival it is valid until the next step."""
        return self.simulation.state(single=False)

    def action_masks(self) -> Flags:
        """Returns an array (env, action) that is true where the action does what it says."""
        return self.simulation.masks()

    def action_for(self, schedule: Any) -> Ints:
        """Returns each env's action for a batched `schedule`, as the single env does."""
        self._check_started("action_for()")
        if isinstance(self.simulation, TurnSimulation):
            return answers_for(self.simulation, schedule, single=False)
        return self._answers(schedule)

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Returns each env's attribute `name` or, if that is a method, its result for `args` and `kwargs`."""
        return tuple(self.action_masks()) if name == "action_masks" else super().call(name, *args, **kwargs)

    def _simulate(self, clinic: Clinic, demand: Demand) -> Any:
        keep_ledger = self._keep_ledger or bool(self._summed)
        return SIMULATIONS[self.booking](clinic, self.num_envs, demand, keep_ledger, self._extensions)

    def _start(self, keys: NDArray[Key], numbers: Ints, chosen: Ints) -> tuple[Observations, Masks]:
        self.simulation.start(keys, numbers, chosen)
        return self.simulation.show(), self.simulation.masks().view(np.int8)

    def _play(self, actions: Any) -> tuple[Observations, Masks, Floats, Flags]:
        return self.simulation.step(self._answers(actions))

    def _answers(self, actions: Any) -> Ints:
        """An env that waits for its reset ignores its action."""
        given = np.asarray(actions)
        if given.shape != (self.num_envs,) or given.dtype.kind not in "iu":
            raise InputError(f"the actions are {self.num_envs} whole numbers, not {actions!r:.60}")
        answers = given.astype(np.int64)
        if self._needs_reset is not None:
            answers[self._needs_reset] = 0
        unsigned = answers.view(np.uint64)  # a negative answer is huge here, so one test finds both faults
        if unsigned.max() >= self.simulation.answers:
            raise no_answer(self.simulation, given[unsigned.argmax()].item())
        return answers
