"""Episodes that take one step a day."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from clinic_env.arrays import Floats, Ints
from clinic_env.clinic import Booking, Clinic
from clinic_env.demand.paths import Demand
from clinic_env.engine import daily
from clinic_env.engine.chance import Key
from clinic_env.engine.jit import direct
from clinic_env.engine.observations import observe_days
from clinic_env.engine.threads import play_on_threads
from clinic_env.engine.types import RELEASED, Scratch
from clinic_env.simulation.base import Simulation, _first
from clinic_env.simulation.feasibility import check_finite, check_schedule
from clinic_env.simulation.policy import DayState, Schedule
from clinic_env.simulation.spaces import action_size, day_fields

PATTERNS = (2**9, 2**15)  # of the assignment that a few lanes remember, and that many do


class DaySimulation(Simulation):
    """One step a day. All lanes are on the same day. A step returns new arrays: observations, and the day's costs."""

    def __init__(
        self, clinic: Clinic, booking: Booking, size: int, demand: Demand = None, keep_ledger: bool = True
    ) -> None:
        super().__init__(clinic, booking, size, demand, keep_ledger)
        self.fields = day_fields(clinic, booking)
        self.action_size = action_size(clinic, booking)
        self.day = clinic.days
        self._work = Scratch.of(self.lanes.queue.shape[1], clinic.lead_days, self.terms.window, PATTERNS[size > 16])

    def start(self, keys: NDArray[Key], numbers: Ints) -> NDArray[np.float32]:
        self.load(keys, numbers, slice(None))
        self.day, seen = 0, self._blank()
        actions, costs = np.empty((0, 0), np.float32), np.empty(0)
        direct(daily.play_actions, self.plain)(self.rules, self.lanes, self._work, 0, self.size, actions, seen, costs)
        return seen

    def keep_closed(self) -> None:
        """For meters, which need yesterday's row. The whole ledger would slow a step by a quarter."""
        if self.lanes.rows.shape[1] < self.clinic.days:
            self.lanes = self.lanes._replace(closed=np.zeros_like(self.lanes.rows))

    def act(self, actions: NDArray[np.float32], threads: int = 1) -> tuple[NDArray[np.float32], Floats]:
        """Play `actions`, (lane, entry), as `as_action` gives them."""
        check_finite(actions)
        seen, costs = self._blank(), np.empty(self.size)
        threads = min(int(threads), self.size)
        if threads <= 1:
            direct(daily.play_actions, self.plain)(
                self.rules, self.lanes, self._work, 0, self.size, actions, seen, costs
            )
        else:
            play_on_threads(threads, self.rules, self.lanes, self._work.known, actions, seen, costs)
        self.day += 1
        return seen, costs

    def plan(self, actions: NDArray[np.float32]) -> tuple[Ints, Ints]:
        """The bookings, (lane, class, stage, lead day), and the referrals that `act` would make."""
        check_finite(actions)
        book, refer = np.empty((*self.lanes.queue.shape, self.rules.lead_days), np.int64), self.lanes.queue.copy()
        daily.plan_actions(self.rules, self.lanes, self._work, actions, book, refer)
        return book.reshape(self.size, *self.terms.shape), refer.reshape(self.size, *self.terms.stay.shape)

    def schedule(self, schedule: Schedule, single: bool) -> tuple[NDArray[np.float32], Floats]:
        """Play an exact schedule. If `single`, there is one lane and its arrays have no lane axis."""
        book, refer = check_schedule(schedule, self.state(single=False), self.clinic, single)
        seen, costs = self._blank(), np.empty(self.size)
        book, refer = book.reshape(self.size, -1, self.rules.lead_days), refer.reshape(self.size, -1)
        daily.play_schedules(self.rules, self.lanes, book, refer, seen, costs)
        self.day += 1
        return seen, costs

    def observe(self) -> NDArray[np.float32]:
        seen = self._blank()
        direct(observe_days, self.plain)(self.rules, self.lanes, seen)
        return seen

    def state(self, single: bool) -> DayState:
        """A copy of what a policy may know."""
        pick: Callable[[NDArray[Any]], Any] = _first if single else np.array
        seen, keys, status = self.observe(), self._chances(), self.lanes.status
        return DayState(
            **self._calendar(pick),
            queue=pick(self.lanes.queue.reshape(self.size, self.rules.classes, self.rules.stages)),
            released=pick(status[:, RELEASED]),
            _observe=lambda: pick(seen),
            _keys=lambda: pick(keys),
        )
