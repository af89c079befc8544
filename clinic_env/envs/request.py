"""`ClinicRequest-v0`."""

import operator
from typing import Any

import numpy as np
from gymnasium.spaces import Discrete
from numpy.typing import NDArray

from clinic_env.clinic_file import ClinicSource, load_clinic
from clinic_env.demand import Seed
from clinic_env.engine.jit import direct
from clinic_env.engine.requests import answer_and_observe
from clinic_env.envs.base import ClinicEnv, DemandSource, as_demand
from clinic_env.errors import InputError
from clinic_env.policy import RequestState
from clinic_env.simulation import RequestSimulation


class ClinicRequestEnv(ClinicEnv):
    """Book or refer each outpatient on arrival, with no knowledge of later requests.

    ## Action Space

    `Discrete(lead days + 1)`: 0 refers, and a books a days ahead. A full day means referral.
    `action_masks()` and `info["action_mask"]` mark referral and the days on which the visit fits.

    ## Observation Space

    A flat float32 `Box(0, 1)`. `env.unwrapped.fields` names and unscales its parts.

    | field | entries | 1 stands for |
    |---|---|---|
    | patient_class | class | the class of this request |
    | answered_today | 1 | the largest number of requests in a day |
    | free_slots | lead day, and on to the end of the longest visit | the outpatient and overbooking slots |
    | expected_work | the same days, only with overbooking and no-shows | the most that a day can hold |
    | recent_demand | 1, with drift only | 4 times the expected demand; up to yesterday |
    | days_left | 1 | `days`; today counts |
    | weekday | 7, in a weekly clinic only | today's, Monday first |

    ## Rewards

    Minus the price of the answer. The last request of a day also carries that day's emergencies, overtime
    and no-shows, and those of the days without requests that follow.

    ## Starting State

    A calendar with `booked_at_start` and the first request.

    ## Episode End

    `terminated` after the last request. An episode without any has one step, with no class marked.

    ## Arguments

    `clinic`, `demand` and `render_mode`, as for `ClinicDay-v0`.

    >>> import gymnasium
    >>> env = gymnasium.make("clinic_env:ClinicRequest-v0", clinic="paper")
    >>> observation, info = env.reset(seed=0)
    >>> observation, reward, terminated, truncated, info = env.step(2)
    >>> env.unwrapped.state.free_slots.tolist()
    [93, 92, 93, 93, 93, 93, 93]

    ## Version History

    - v0: the first.
    """

    _simulation: RequestSimulation

    def __init__(
        self, clinic: ClinicSource = "paper", demand: DemandSource = None, render_mode: str | None = None
    ) -> None:
        loaded = load_clinic(clinic)
        super().__init__(RequestSimulation(loaded, 1, as_demand(demand, loaded)), render_mode)
        self._lead_days = loaded.lead_days
        self.action_space = Discrete(loaded.lead_days + 1)

    @property
    def state(self) -> RequestState:
        """The waiting request and the calendar, as a `Policy` sees them."""
        return self._simulation.state(single=True)

    def action_masks(self) -> NDArray[np.bool_]:
        return self._simulation.masks()[0]

    def reset(
        self, *, seed: Seed | None = None, options: dict[str, Any] | None = None
    ) -> tuple[NDArray[np.float32], dict[str, Any]]:
        self._start(seed)
        # Discrete.sample(mask=...) takes int8 alone.
        return self._simulation.observe()[0], {"action_mask": self.action_masks().view(np.int8)}

    def step(self, action: Any) -> tuple[NDArray[np.float32], float, bool, bool, dict[str, Any]]:
        if not self._playing:
            raise self._not_playing()
        try:
            lead_day = operator.index(action)
        except TypeError:
            lead_day = -1
        if not 0 <= lead_day <= self._lead_days:
            raise InputError(f"an action is a whole number from 0 (refer) to {self._lead_days}, not {action!r:.60}")
        simulation = self._simulation
        seen, owed = np.empty((1, len(simulation.fields.scale)), np.float32), simulation.owed
        masks, step = np.empty((1, simulation.rules.lead_days + 1), bool), direct(answer_and_observe, simulation.plain)
        playing = step(simulation.rules, simulation.lanes, lead_day, owed, seen, masks)
        self._playing, cost, owed[0] = playing, owed.item(), 0.0
        return seen[0], -cost, not playing, False, {"action_mask": masks[0].view(np.int8)}
