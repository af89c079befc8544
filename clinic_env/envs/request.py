"""`ClinicRequest-v0`."""

import operator
from typing import Any

import numpy as np
from gymnasium.spaces import Discrete
from numpy.typing import NDArray

from clinic_env.clinic import Booking, Clinic
from clinic_env.clinic.reading import ClinicSource
from clinic_env.demand.paths import Demand
from clinic_env.demand.scale_range import DemandScale
from clinic_env.demand.sources import DemandSource
from clinic_env.envs.shared import Observations
from clinic_env.envs.single_base import ClinicEnv
from clinic_env.errors import InputError
from clinic_env.seeds import Seed
from clinic_env.simulation.extension import Extensions
from clinic_env.simulation.imitation import answers_for
from clinic_env.simulation.policy import DayState, RequestState
from clinic_env.simulation.requests import RequestSimulation
from clinic_env.simulation.turns import TurnSimulation

SIMULATIONS = {"on_arrival": RequestSimulation, "postponed": TurnSimulation}


class ClinicRequestEnv(ClinicEnv):
    """Book or refer each outpatient on arrival, with no knowledge of later requests.

    With `booking="postponed"`, it is the problem of `ClinicDay-v0` with no optimiser inside: each day's queue comes
    one patient at a time, those dearest to refer first, and a patient may also be held.

    ## Action Space

    `Discrete(lead days + 1)`: 0 refers, and a books a days ahead. A full day means referral.
    Postponed, one more action holds; at the last stage and on the last day it refers.
    `action_masks()` and `info["action_mask"]` mark the actions that do what they say.

    ## Observation Space

    A flat float32 `Box(0, 1)`. `env.unwrapped.fields` names and unscales its parts.

    | field | entries | 1 stands for |
    |---|---|---|
    | patient_class | class | the class of this request |
    | answered_today | 1, on arrival | the largest number of requests in a day |
    | stage | stage, postponed | the stage of this patient |
    | queue | class x stage, postponed | the class's largest daily count; still to answer, this patient too |
    | held | class x (stages - 1), postponed | the same; held today |
    | released | 1, postponed | the inpatient slots; still free |
    | free_slots | lead day, and on to the end of the longest visit | the outpatient and overbooking slots |
    | expected_work | the same days, only with overbooking and no-shows | the most that a day can hold |
    | recent_demand | 1, with drift only | 4 times the expected demand; up to yesterday, or postponed up to today |
    | days_left | 1 | `days`; today counts |
    | weekday | 7, in a weekly clinic only | today's, Monday first |
    | extensions | what their `observe` returns, if there are any | 1 |
    | demand_scale | 1, with a range only | the clinic's own rates |

    ## Rewards

    Minus the price of the answer. The last request of a day also carries that day's emergencies, overtime,
    no-shows, abandonment and extensions' counts, and those of the days without requests that follow.

    ## Starting State

    A calendar with `booked_at_start` and the first request.

    ## Episode End

    `terminated` after the last request. An episode without any has one step, with no class marked.

    ## Arguments

    `clinic`, `demand`, `render_mode`, `details`, `extensions` and `demand_scale`, as for `ClinicDay-v0`.
    `booking` is `"on_arrival"` by default.

    >>> import gymnasium
    >>> env = gymnasium.make("clinic_env:ClinicRequest-v0", clinic="paper")
    >>> observation, info = env.reset(seed=0)
    >>> observation, reward, terminated, truncated, info = env.step(2)
    >>> env.unwrapped.state.free_slots.tolist()
    [93, 92, 93, 93, 93, 93, 93]

    ## Version History

    - v0: the first.
    """

    simulation: RequestSimulation | TurnSimulation

    def __init__(
        self,
        clinic: ClinicSource = "paper",
        demand: DemandSource = None,
        render_mode: str | None = None,
        booking: Booking = "on_arrival",
        details: bool = False,
        extensions: Extensions = None,
        demand_scale: DemandScale = None,
    ) -> None:
        super().__init__(clinic, booking, demand, render_mode, details, extensions, demand_scale)
        self.action_space = Discrete(self.simulation.answers)

    @property
    def state(self) -> RequestState | DayState:
        """What a `Policy` of this rule sees: the waiting request or, postponed, today before its first answer."""
        return self.simulation.state(single=True)

    def action_masks(self) -> NDArray[np.bool_]:
        """Returns a flag for each action, which is true if the action does what it says."""
        return self.simulation.masks()[0]

    def action_for(self, schedule: Any) -> int:
        """Returns the action for the waiting patient, given a policy's decision on `state`.

        On arrival, `schedule` is a lead day. Postponed, it is the decision on the whole day.
        """
        self._check_playing("action_for()")
        if isinstance(self.simulation, TurnSimulation):
            return int(answers_for(self.simulation, schedule, single=True)[0])
        return self._answer(schedule)

    def reset(
        self, *, seed: Seed | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        """Start the first episode of `seed` or, without one, the next episode. Returns its observation and `info`.

        `options={"clinic": ...}` changes to another clinic of the same shape, and "extensions" to others that observe
        as many entries. "state" starts the episode in a state such as `state` gives, which may be built by hand. Any
        other option gives a warning.
        """
        self._start(seed, options)
        masks = self.simulation.masks().view(np.int8)
        return self._rescaled(self.simulation.show())[0], self._info(masks, single=True)

    def step(self, action: Any) -> tuple[Observations, float, bool, bool, dict[str, Any]]:
        """Answer the waiting patient with the `action`.

        Returns the observation, the reward, `terminated`, `truncated` and `info`.
        """
        self._check_playing("step()")
        observations, masks, rewards, ended = self.simulation.step(np.array([self._answer(action)], np.int64))
        terminated = ended.item()
        self._playing = not terminated
        info = {"action_mask": masks[0]}
        if self.ledger_sums:
            self._update_ledger_sums()
            info = self._info(masks, single=True)
        return self._rescaled(observations)[0], rewards.item(), terminated, False, info

    def _simulate(self, clinic: Clinic, demand: Demand) -> Any:
        return SIMULATIONS[self.booking](clinic, 1, demand, extensions=self._extensions)

    def _answer(self, action: Any) -> int:
        try:
            answer = operator.index(action)
        except TypeError:
            answer = -1
        if not 0 <= answer < self.simulation.answers:
            raise no_answer(self.simulation, action)
        return answer


def no_answer(simulation: RequestSimulation | TurnSimulation, action: Any) -> InputError:
    """The error for an action that is not in the action space."""
    last = str(simulation.answers - 1)
    if simulation.booking == "postponed":
        last += " (hold)"
    return InputError(f"an action is a whole number from 0 (refer) to {last}, not {action!r:.60}")
