"""`ClinicDay-v0`."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from clinic_env.clinic import Booking, Clinic
from clinic_env.clinic.reading import ClinicSource
from clinic_env.demand.paths import Demand
from clinic_env.demand.scale_range import DemandScale
from clinic_env.demand.sources import DemandSource
from clinic_env.envs.shared import Observations
from clinic_env.envs.single_base import ClinicEnv
from clinic_env.seeds import Seed
from clinic_env.simulation.days import DaySimulation
from clinic_env.simulation.extension import Extensions
from clinic_env.simulation.imitation import levels_for
from clinic_env.simulation.policy import DayState, Schedule


class ClinicDayEnv(ClinicEnv):
    """Each day, book, refer or hold the outpatients in the queue.

    ## Action Space

    `Box(-1, 1)`. In each entry -1 means none and 1 means all; values beyond are clipped.

    | entries | meaning |
    |---|---|
    | one for each lead day | the share of that day's slots that may be full after today |
    | one for each class and stage but the last | the share of that cohort to hold, to the nearest patient |

    Patients who are not held are assigned to days at the least cost within those levels, and the rest are
    referred. Where visits differ, the env books first the patients who save most per slot, compared with a referral.
    Every action is feasible. `step` also takes a `Schedule` in whole patients.

    ## Observation Space

    A flat float32 `Box(0, 1)`. `env.unwrapped.fields` names and unscales its parts.

    | field | entries | 1 stands for |
    |---|---|---|
    | queue | class x stage | the class's largest daily count |
    | released | 1 | the inpatient slots |
    | free_slots | lead day, and on to the end of the longest visit | the outpatient and overbooking slots |
    | expected_work | the same days, only with overbooking and no-shows | the most that a day can hold |
    | recent_demand | 1, with drift only | 4 times the expected demand; today included |
    | days_left | 1 | `days`; today counts |
    | weekday | 7, in a weekly clinic only | today's, Monday first |
    | extensions | what their `observe` returns, if there are any | 1 |
    | demand_scale | 1, with a range only | the clinic's own rates |

    ## Rewards

    Minus the day's cost, emergencies and inpatients included.

    ## Starting State

    A calendar with `booked_at_start`, and the first day's requests in the queue.

    ## Episode End

    `terminated` after the last day, on which nobody is held. Never truncated.

    ## Arguments

    - `clinic`: a preset's name, a TOML path or a `Clinic`.
    - `booking`: `"postponed"`, or `"on_arrival"` for that rule's prices with the whole day in view.
    - `demand`: a file, an array or a `Replay` to replay, or a model `(clinic, rng) -> (day, stream)`.
    - `render_mode`: `"ansi"` or `"rgb_array"`.
    - `details`: put the day's and the episode's costs by cause, referrals, waits and late bookings into `info`.
    - `extensions`: a list of `clinic_env.Extension`. The slots and requests that they add can take entries above 1.
    - `demand_scale`: a number that multiplies all outpatient rates, or a range such as `(0.8, 1.2)`. From a range each
      episode draws one of 21 evenly spaced scales, and has the patients of the clinic at that scale. The observation
      then ends with the scale, and counts patients as the unscaled clinic does, so entries can exceed 1.
      `env.unwrapped.scale_range` is the range, or None, and under a range `env.unwrapped.clinic` is unscaled.

    `reset(options={"clinic": ...})` changes to another clinic of the same shape.

    >>> import gymnasium
    >>> env = gymnasium.make("clinic_env:ClinicDay-v0", clinic="paper")
    >>> observation, info = env.reset(seed=0)
    >>> env.unwrapped.fields.read(observation)["free_slots"].tolist()
    [88, 88, 88, 88, 88, 88, 88]

    ## Version History

    - v0: the first.
    """

    simulation: DaySimulation

    def __init__(
        self,
        clinic: ClinicSource = "paper",
        booking: Booking = "postponed",
        demand: DemandSource = None,
        render_mode: str | None = None,
        details: bool = False,
        extensions: Extensions = None,
        demand_scale: DemandScale = None,
    ) -> None:
        super().__init__(clinic, booking, demand, render_mode, details, extensions, demand_scale)
        self.action_space = Box(-1.0, 1.0, (self.simulation.action_size,), np.float32)

    @property
    def state(self) -> DayState:
        """Today in whole patients, as a `Policy` sees it."""
        return self.simulation.state(single=True)

    def action_for(self, schedule: Any, nearest: bool = False) -> NDArray[np.float32]:
        """Returns the action for a policy's decision, which is a `Schedule` or an action already.

        It holds the same patients, fills no day further, and costs no more.

        With visits or overbooking there may be none. That is an error, unless the `nearest` will do.
        """
        self._check_playing("action_for()")
        return levels_for(self.simulation, schedule, single=True, nearest=nearest)[0]

    def reset(
        self, *, seed: Seed | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        """Start the first episode of `seed` or, without one, the next episode. Returns its observation and `info`.

        `options={"clinic": ...}` changes to another clinic of the same shape, and "extensions" to others that observe
        as many entries. "state" starts the episode in a state such as `state` gives, which may be built by hand. Any
        other option gives a warning.
        """
        observations = self._start(seed, options)
        return self._rescaled(observations)[0], self._info(None, single=True)

    def step(self, action: Any) -> tuple[Observations, float, bool, bool, dict[str, Any]]:
        """Play a day by an action or a `Schedule`.

        Returns the observation, the reward, `terminated`, `truncated` and `info`.
        """
        if not (self._playing and self._started):  # calling the check at every step would take 2% of the time
            self._check_playing("step()")
        simulation = self.simulation
        if isinstance(action, Schedule):
            observations, costs = simulation.schedule(action, single=True)
            observation = observations[0]
            cost = costs.item()
        else:
            observation, cost = simulation.act_alone(action)
        terminated = simulation.day == simulation.rules.days
        self._playing = not terminated
        info = {}
        if self.ledger_sums:
            self._update_ledger_sums()
            info = self._info(None, single=True)
        if self._rescaling is not None:
            observation = self._rescaled(observation)
        return observation, -cost, terminated, False, info

    def _simulate(self, clinic: Clinic, demand: Demand) -> DaySimulation:
        return DaySimulation(clinic, self.booking, 1, demand, extensions=self._extensions)
