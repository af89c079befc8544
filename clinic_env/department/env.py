"""`Department-v0`."""

import operator
import warnings
from typing import Any

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box, Discrete

from clinic_env.arrays import Flags, Floats32
from clinic_env.demand.scale_range import DemandScale, scale_and_range
from clinic_env.department.lanes import Lanes
from clinic_env.department.ledger import Ledger
from clinic_env.department.policy import State
from clinic_env.department.reading import PRESETS, DepartmentSource, differences, load_department
from clinic_env.engine.chance import Key
from clinic_env.envs.shared import RENDER_MODES, WRAPPERS_OPTIONS
from clinic_env.envs.spec import storable
from clinic_env.errors import InputError, Unsupported, suggest
from clinic_env.seeds import Seed, episode_keys, seed_key, seed_number

DEPARTMENT_LABEL = "clinic_env_department"  # on the action space, which a saved model keeps


class SharedDepartment:
    """What the single env and the vector env share."""

    _spec: EnvSpec | None = None
    _started = False

    def __init__(
        self,
        size: int,
        department: DepartmentSource,
        render_mode: str | None,
        details: bool,
        extensions: Any,
        demand_scale: DemandScale,
    ) -> None:
        if render_mode not in (None, *RENDER_MODES):
            raise InputError(f"unknown render mode '{render_mode}'; {suggest(str(render_mode), RENDER_MODES)}")
        if extensions:
            raise Unsupported("extensions are for clinics; a department takes none")
        scaling, self.scale_range = scale_and_range(demand_scale)
        self.department = load_department(department, scaling)
        self.render_mode = render_mode
        self._details = details
        self._lanes = Lanes(self.department, size, self.scale_range)
        self.fields = self._lanes.fields

    @property
    def spec(self) -> EnvSpec | None:
        """Gymnasium's record of how the env was made. It can be written as JSON."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        preset = spec.name.partition("Department-")[2] if spec else ""
        if preset in PRESETS and set(differences(self.department, load_department(preset))) - {"demand_scale"}:
            warnings.warn(f"the id names '{preset}', but another department is played; use Department-v0", stacklevel=2)
        self._spec = spec and storable(spec)

    def _spaces(self) -> tuple[Any, Any]:
        actions: Any = Discrete(self._lanes.actions)
        setattr(actions, DEPARTMENT_LABEL, True)
        high = np.ones(len(self.fields.scale), np.float32)
        if self.scale_range:
            high[-1] = self.scale_range.high
        return Box(np.zeros_like(high), high, dtype=np.float32), actions

    def _shown(self) -> tuple[Floats32, dict[str, Any]]:
        observations, masks = self._lanes.show()
        return observations, {"action_mask": masks} | (self._lanes.details() if self._details else {})

    def _rendered(self, lane: int) -> Any:
        from clinic_env.department.view import render

        return render(self.department, self._started_lanes("render()").ledger(lane), str(self.render_mode))

    def _started_lanes(self, call: str) -> Lanes:
        if not self._started:
            raise ResetNeeded(f"no episode has started; call reset() before {call}")
        return self._lanes

    def _no_action(self, action: Any) -> InputError:
        return InputError(f"an action is a whole number from 0 to {self._lanes.actions - 1}, not {action!r:.60}")

    def _take_options(self, options: dict[str, Any], *further: str) -> State | None:
        """The checked state of a reset's `options`, if they have one."""
        for key in options.keys() - {"state", *further, *WRAPPERS_OPTIONS}:
            warnings.warn(f"reset: unknown option '{key}' is ignored", stacklevel=3)
        return None if options.get("state") is None else self._lanes.checked(options["state"])


class DepartmentEnv(SharedDepartment, gymnasium.Env[Floats32, Any]):
    """Book each patient's course on arrival, for good, with no knowledge of later patients.

    ## Action Space

    `Discrete(lead days x options)`: action a starts `a // options` days from today, under option `a % options`.
    If the course does not fit there, it takes the first place from that day on, or failing that the last one before.
    A patient who fits nowhere is referred. `action_masks()` and `info["action_mask"]` mark the actions that fit, or
    action 0 if none does.

    ## Observation Space

    A flat float32 `Box(0, 1)`. `env.unwrapped.fields` names and unscales its parts.

    | field | entries | 1 stands for |
    |---|---|---|
    | sessions | 1 | the longest course |
    | size | 1 | the slots of the largest resource |
    | ready, due | 1 each | `lead_days` from today, or more |
    | days_left | 1 | `days`; today counts |
    | weekday | 7 | today's, counted from `first_day` |
    | kind | kind | the kind of this patient |
    | free_slots | resource x day, from today to the end of the longest course | the resource's slots |
    | demand_scale | 1, with a range only | the department's own rate |

    ## Rewards

    Minus the price of the patient's wait and lateness, or of the referral.

    ## Starting State

    A calendar that `warm_up_days` of earlier patients and `booked_at_start` have filled, and the first patient.

    ## Episode End

    `terminated` after the last patient. An episode without any has one step, with no kind marked.

    ## Arguments

    `department` is a preset's name, a TOML file, a dictionary or a `Department`. `render_mode` is "ansi" or
    "rgb_array". With `details`, `info` has the latest patient's `start`, `option`, `wait`, `late` and `cost`, and the
    `episode_cost`. It also counts patients in `late_by_priority` and `referred_by_priority`, and with the prefix
    `episode_` those of the episode so far. `extensions` are refused.

    `demand_scale` multiplies the rate of arrivals, those of the warm-up too. From a range such as `(0.8, 1.2)`, each
    episode draws one of 21 evenly spaced scales, and the observation ends with it. `env.unwrapped.scale_range` is the
    range, or None, and under a range `env.unwrapped.department` is unscaled.

    >>> import gymnasium
    >>> env = gymnasium.make("clinic_env:Department-v0", department="linacs")
    >>> observation, info = env.reset(seed=0)
    >>> observation, reward, terminated, truncated, info = env.step(info["action_mask"].argmax())
    >>> len(env.unwrapped.ledger.start)
    1

    ## Version History

    - v0: the first.
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": 4}  # noqa: RUF012
    _seed_key: Key | None = None
    _episode = -1  # its number within the seed
    _playing = False

    def __init__(
        self,
        department: DepartmentSource = "linacs",
        render_mode: str | None = None,
        details: bool = False,
        extensions: None = None,
        demand_scale: DemandScale = None,
    ) -> None:
        super().__init__(1, department, render_mode, details, extensions, demand_scale)
        self.observation_space, self.action_space = self._spaces()

    @property
    def state(self) -> State:
        """What a `Policy` sees."""
        return self._started_lanes("state").state(0)

    @property
    def ledger(self) -> Ledger:
        """What has become of this episode's patients so far."""
        return self._started_lanes("ledger").ledger(0)

    def action_masks(self) -> Flags:
        """Returns a flag for each action, which is true if the course fits there."""
        return self.state.action_mask

    def action_for(self, place: Any) -> int:
        """Returns the action for a `place`, which is what a policy has answered to `state`."""
        return self.state.action_for(place)

    def reset(
        self, *, seed: Seed | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        """Start the first episode of `seed` or, without one, the next episode. Returns its observation and `info`.

        `options={"state": ...}` starts it in a `State`, such as `state_of` builds.
        """
        state = self._take_options(options or {})
        gymnasium.Env.reset(self, seed=None if seed is None else seed_number(seed))
        if seed is not None or self._seed_key is None:
            self._seed_key = seed_key(int(self.np_random.integers(2**63)) if seed is None else seed)
            self._episode = -1
        self._episode += 1
        self._lanes.start(0, episode_keys(self._seed_key, self._episode)[0], state)
        self._started = self._playing = True
        return self._first_shown()

    def step(self, action: Any) -> tuple[Floats32, float, bool, bool, dict[str, Any]]:
        """Book the waiting patient by the `action`.

        Returns the observation, the reward, `terminated`, `truncated` and `info`.
        """
        if not self._playing:
            raise ResetNeeded("no episode is being played; call reset() before step()")
        if not (hasattr(action, "__index__") and np.ndim(action) == 0 and 0 <= action < self._lanes.actions):
            raise self._no_action(action)
        rewards, ended = self._lanes.book(np.array([operator.index(action)], np.int64))
        self._playing = not ended.item()
        observation, info = self._first_shown()
        return observation, rewards.item(), not self._playing, False, info

    def render(self) -> Any:
        """Returns the resources' calendars as text or as pixels, by the `render_mode`."""
        return self._rendered(0) if self.render_mode else None

    def _first_shown(self) -> tuple[Floats32, dict[str, Any]]:
        observations, infos = self._shown()
        return observations[0], {key: values[0] for key, values in infos.items()}
