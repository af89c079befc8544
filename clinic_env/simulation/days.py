"""Episodes that take one step a day."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from clinic_env.arrays import Floats, Floats32, Ints
from clinic_env.clinic import Booking, Clinic
from clinic_env.demand.paths import Demand
from clinic_env.engine import daily
from clinic_env.engine.chance import Key
from clinic_env.engine.jit import bound, direct
from clinic_env.engine.observations import observe_days
from clinic_env.engine.threads import play_on_threads
from clinic_env.engine.types import RELEASED, Scratch
from clinic_env.simulation.base import Pick, Simulation, only_lane
from clinic_env.simulation.extension import Extensions
from clinic_env.simulation.feasibility import as_action, check_finite, check_schedule
from clinic_env.simulation.policy import DayState, Schedule
from clinic_env.simulation.spaces import action_size, day_fields

# How many of the greedy pass's patterns a batch remembers. A small batch is copied often, and meets few.
SMALL_BATCH = 16
SMALL_BATCH_PATTERNS = 2**9
LARGE_BATCH_PATTERNS = 2**15

FLOAT32 = np.dtype(np.float32)


class _StepAlone:
    """The compiled step of a simulation with one lane, and the arrays that it reads and writes.

    Making arrays and handing them over takes longer than playing one lane's day, so all that is done once.
    """

    def __init__(self, simulation: "DaySimulation") -> None:
        actions = np.zeros((1, simulation.action_size), np.float32)
        observations = simulation._empty_observations()
        self.action = actions[0]
        self.observation = observations[0]
        self.costs = np.zeros(1)
        state = (simulation.rules, simulation.lanes, simulation.scratch)
        self.play = bound(daily.play_actions, *state, 0, 1, actions, observations, self.costs)


class DaySimulation(Simulation):
    """All lanes are on the same day. A step returns new arrays: the next observations, and the day's costs."""

    _written_to = ("lanes", "scales", "given", "scratch")

    def __init__(
        self,
        clinic: Clinic,
        booking: Booking,
        size: int,
        demand: Demand = None,
        keep_ledger: bool = True,
        extensions: Extensions = None,
    ) -> None:
        super().__init__(clinic, booking, size, demand, keep_ledger, extensions)
        self.fields = self._with_extensions(day_fields(clinic, booking))
        self.action_size = action_size(clinic, booking)
        self.day = clinic.days
        patterns = SMALL_BATCH_PATTERNS if size <= SMALL_BATCH else LARGE_BATCH_PATTERNS
        self.scratch = Scratch.of(self.lanes.queue.shape[1], clinic.lead_days, self.terms.window, patterns)
        self._action_shape = (self.action_size,)
        self._alone: _StepAlone | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_alone": None}  # it is bound to this simulation's lanes

    def start(self, keys: NDArray[Key], numbers: Ints) -> Floats32:
        """Start the episodes with these keys and numbers, and return their first observations."""
        self.load(keys, numbers, slice(None))
        self.day = 0
        observations = self._empty_observations()
        direct(daily.start_episodes, self.variant)(self.rules, self.lanes, observations)
        if self.hooks:
            self.hooks.start_episodes(range(self.size), numbers)
            return self.show()
        return observations

    def act(self, actions: Floats32, threads: int = 1) -> tuple[Floats32, Floats]:
        """Play a day by `actions`, (lane, entry), as `as_action` gives them. Extensions run on one thread."""
        if self.hooks:
            self.hooks.check_sound()
            if not direct(daily.enter_actions, self.variant)(self.rules, self.lanes, self.scratch, actions):
                check_finite(actions)  # raises the error that names the entry
            return self._end_day()
        observations = self._empty_observations()
        costs = np.empty(self.size)
        if threads > 1 and self.size > 1:
            check_finite(actions)
            play = direct(play_on_threads, self.variant)
            play(min(int(threads), self.size), self.rules, self.lanes, self.scratch, actions, observations, costs)
        else:
            played = direct(daily.play_actions, self.variant)(
                self.rules, self.lanes, self.scratch, 0, self.size, actions, observations, costs
            )
            if not played:
                check_finite(actions)  # raises the error that names the entry
        self.day += 1
        return observations, costs

    def act_alone(self, action: Any) -> tuple[Floats32, float]:
        """`act` for a simulation of one lane, by an action as a user gives it. Nothing has a lane axis."""
        is_ready = type(action) is np.ndarray and action.dtype is FLOAT32 and action.shape == self._action_shape
        if not is_ready:
            action = as_action(action, self._action_shape)
        if self.hooks:
            observations, costs = self.act(np.array(action, ndmin=2, order="C"))
            return observations[0], costs.item()

        step = self._alone
        if step is None:
            step = self._alone = _StepAlone(self)
        step.action[...] = action
        if not step.play():
            check_finite(action[None])  # raises the error that names the entry
        self.day += 1
        if self.scale_range:
            step.observation[-1] = self.scales[0]
        return step.observation.copy(), step.costs.item()

    def schedule(self, schedule: Schedule, single: bool) -> tuple[Floats32, Floats]:
        """Play a day by an exact schedule. If `single`, there is one lane and its arrays have no lane axis."""
        if self.hooks:
            self.hooks.check_sound()
        book, refer = check_schedule(schedule, self.state(single=False), self.clinic, single)
        by_cohort = self.lanes.queue.shape
        enter = direct(daily.enter_schedules, self.variant)
        enter(self.rules, self.lanes, book.reshape(*by_cohort, -1), refer.reshape(by_cohort))
        return self._end_day()

    def plan(self, actions: Floats32) -> tuple[Ints, Ints]:
        """The bookings, (lane, class, stage, lead day), and the referrals that `act` would make."""
        check_finite(actions)
        book = np.empty((*self.lanes.queue.shape, self.rules.lead_days), np.int64)
        refer = np.empty_like(self.lanes.queue)
        direct(daily.plan_actions, self.variant)(self.rules, self.lanes, self.scratch, actions, book, refer)
        return book.reshape(self.size, *self.terms.shape), refer.reshape(self.size, *self.terms.stay.shape)

    def show(self) -> Floats32:
        """(lane, entry): today's observations."""
        observations = self._empty_observations()
        direct(observe_days, self.variant)(self.rules, self.lanes, observations)
        return self._observe_extensions(observations)

    def state(self, single: bool) -> DayState:
        """A copy of what a policy may know. If `single`, it has no lane axis."""
        pick: Pick = only_lane if single else np.array
        observations = self._own_entries(self.observe())
        keys = self._policy_keys()
        return DayState(
            **self._state_fields(pick),
            queue=pick(self.lanes.queue.reshape(self.size, self.rules.classes, self.rules.stages)),
            released=pick(self.lanes.status[:, RELEASED]),
            _observe=lambda: pick(observations),
            _keys=lambda: pick(keys),
        )

    def keep_closed_row(self) -> None:
        """Keep yesterday's row of the ledger, for sums over it. The whole ledger would slow a step by a quarter."""
        if self.lanes.rows.shape[1] < self.clinic.days:
            self.lanes = self.lanes._replace(closed=np.zeros_like(self.lanes.rows))

    def _end_day(self) -> tuple[Floats32, Floats]:
        """Close the day whose decisions have been entered, and open the next."""
        if self.hooks:
            for lane in range(self.size):
                self.hooks.end_day(lane)
        costs = np.empty(self.size)
        direct(daily.end_days, self.variant)(self.rules, self.lanes, costs)
        self.day += 1
        if self.hooks:
            for lane in range(self.size):
                self.hooks.start_day(lane)
        return self.show(), costs
