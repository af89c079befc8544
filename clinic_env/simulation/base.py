"""A batch of episodes in progress. The envs and the episode runner are thin layers over this."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from clinic_env.clinic import Booking, Clinic
from clinic_env.clinic.terms import Floats, terms_of
from clinic_env.demand.drift import fill_recent, process_of
from clinic_env.demand.paths import Demand, Paths, check_batch, paths_of
from clinic_env.engine import daily, requests
from clinic_env.engine.chance import Key
from clinic_env.engine.jit import direct
from clinic_env.engine.observe import observe_days, observe_requests
from clinic_env.engine.requests import Step
from clinic_env.engine.threads import play_on_threads
from clinic_env.engine.types import ANSWERED, DAY, EXPECTED, RELEASED, REQUEST, Lanes, Scratch
from clinic_env.errors import InputError
from clinic_env.simulation.feasibility import LaneInfeasible, check_finite, check_schedule
from clinic_env.simulation.ledger import Ledger
from clinic_env.simulation.policy import DayState, Ints, RequestState, Schedule
from clinic_env.simulation.rules import rules_of
from clinic_env.simulation.spaces import Fields, action_size, day_fields, request_fields, shows_work

PATTERNS = (2**9, 2**15)  # of the assignment that a few lanes remember, and that many do


class Simulation:
    """`size` episodes side by side. Without `keep_ledger`, only today's row of the ledger is stored."""

    sees_day = True  # whether all of a day's requests are known before the first is answered
    fields: Fields

    def __init__(self, clinic: Clinic, booking: Booking, size: int, demand: Demand, keep_ledger: bool) -> None:
        self.clinic, self.booking, self.size, self.demand = clinic, booking, size, demand
        self.scale_of: Clinic | None = None  # the clinic at whose scale a state shows its observation, if another
        self.rules = rules = rules_of(clinic, booking)
        self.terms, self.plain = terms_of(clinic, booking), rules.visits is None  # `plain` picks the machine code
        rows, streams, window = clinic.days if keep_ledger else 1, len(clinic.streams), self.terms.window
        waits = rules.lead_days * shows_work(self.terms)
        check_batch(size, rows * rules.columns.width + clinic.days * streams + waits * rules.no_show.size)
        self.lanes = Lanes(
            key=np.zeros(size, Key),
            demand=np.zeros((size, clinic.days, streams), np.int32),
            status=np.zeros((size, 5), np.int64),
            queue=np.zeros((size, rules.classes * rules.stages), np.int64),
            free=np.zeros((size, window), np.int64),
            rows=np.zeros((size, rows, rules.columns.width), np.float32),  # exact up to 16 million
            closed=np.zeros((size, 0, rules.columns.width), np.float32),
            recent=np.zeros((size, 2, (clinic.days + 1) * bool(clinic.drift)), np.int32),
            absent=np.zeros((size, 2, window if waits else 0)),
            due=np.zeros((size, waits, rules.no_show.size), np.int32),
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A copy owns all that compiled code writes to. Unpickled arrays may be mapped read-only."""
        vars(self).update(state)
        for name in ("lanes", "_work", "owed", "turns"):
            if name in state:
                setattr(self, name, owned(state[name]))

    def part(self, lane: int) -> Self:
        """A copy of one lane."""
        part = object.__new__(type(self))
        by_lane = {"size": 1, "lanes": Lanes._make(each[lane : lane + 1] for each in self.lanes)}
        part.__setstate__(vars(self) | by_lane | self._part_of(slice(lane, lane + 1)))
        return part

    def _part_of(self, chosen: slice) -> dict[str, Any]:
        return {}

    def ledger(self) -> Ledger:
        """The days that every lane has finished."""
        if self.lanes.rows.shape[1] < self.clinic.days:
            raise InputError("no ledger was kept; make the vector env with keep_ledger=True")
        finished = self.lanes.rows[:, : self.lanes.status[:, DAY].min()]
        return self.ledger_of(finished)

    def ledger_of(self, rows: NDArray[np.float32]) -> Ledger:
        """Only overtime comes in fractions."""
        counts = rows.astype(float if self.clinic.overbooking else np.int32)
        return Ledger(self.terms, self.clinic.slots_for(self.booking), counts)

    def load(self, keys: NDArray[Key], numbers: Ints, chosen: Ints | slice) -> None:
        """Give the chosen lanes the demand and the luck of new episodes."""
        self.lanes.key[chosen] = keys
        self.set_demand(paths_of(self.clinic, keys, numbers, self.demand), chosen)

    def set_demand(self, paths: Paths, chosen: Ints | slice, prior: Any = 1.0) -> None:
        """With drift, `prior` is the level that is expected before the first day."""
        self.lanes.demand[chosen] = paths
        if self.clinic.drift:
            recent = np.empty_like(self.lanes.recent[chosen])
            fill_recent(process_of(self.clinic), self.lanes.demand[chosen], np.full(len(recent), prior, float), recent)
            self.lanes.recent[chosen] = recent

    def recent(self, day_seen: bool, days: Ints) -> Floats:
        """(lane,): recent demand over expected, before or after each lane's day of `days` is seen."""
        recent = self.lanes.recent
        return recent[np.arange(self.size), int(day_seen), days] / 1000 if recent.size else np.ones(self.size)

    def _blank(self) -> NDArray[np.float32]:
        return np.empty((self.size, len(self.fields.scale)), np.float32)

    def _chances(self) -> NDArray[Key]:
        keys = np.empty(self.size, Key)
        direct(requests.policy_keys)(self.lanes, keys)
        return keys

    def _calendar(self, pick: Callable[[NDArray[Any]], Any]) -> dict[str, Any]:
        """What every state says of the calendar and of demand."""
        lanes = self.lanes
        free = pick(lanes.free)
        shown = {
            "day": pick(lanes.status[:, DAY]),
            "free_slots": free[..., : self.rules.lead_days],
            "_terms": self.terms,
            "_scale_of": self.scale_of,
        }
        if not self.plain:
            absent = lanes.absent[:, EXPECTED] if lanes.absent.size else np.zeros(lanes.free.shape)
            shown |= {"_free_ahead": free, "_absent": pick(absent)}
        if self.clinic.drift:
            shown["recent_demand"] = pick(self.recent(self.sees_day, lanes.status[:, DAY]))
        return shown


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


class PatientSimulation(Simulation):
    """One step a patient. Lanes reach the end at different steps, and then ignore their answers."""

    answers: int  # how many there are to choose from

    def __init__(self, clinic: Clinic, booking: Booking, size: int, demand: Demand, keep_ledger: bool) -> None:
        super().__init__(clinic, booking, size, demand, keep_ledger)
        self.owed = np.zeros(size)  # (lane,), cost since it was last set to 0
        self.lanes.status[:, REQUEST] = -1

    @property
    def ended(self) -> NDArray[np.bool_]:
        return self.lanes.status[:, REQUEST] < 0

    def _part_of(self, chosen: slice) -> dict[str, Any]:
        return {"owed": self.owed[chosen]}

    def _blank_step(self) -> Step:
        size = self.size
        return Step(self._blank(), np.empty((size, self.answers), np.int8), np.empty(size), np.empty(size, bool))


class RequestSimulation(PatientSimulation):
    """On arrival."""

    sees_day = False

    def __init__(self, clinic: Clinic, size: int, demand: Demand = None, keep_ledger: bool = True) -> None:
        super().__init__(clinic, "on_arrival", size, demand, keep_ledger)
        self.fields, self.answers = request_fields(clinic), clinic.lead_days + 1

    def step(self, answers: Ints) -> Step:
        """Play `answers`, (lane,), which are in range and in an array of their own. A full day means referral."""
        step = self._blank_step()
        direct(requests.play_requests, self.plain)(self.rules, self.lanes, answers, self.owed, step)
        return step

    def start(self, keys: NDArray[Key], numbers: Ints, chosen: Ints | None = None) -> None:
        chosen = np.arange(self.size) if chosen is None else chosen
        self.load(keys, numbers, chosen)
        requests.start_requests(self.rules, self.lanes, chosen, self.owed)

    def answer(self, lead_days: Any) -> int:
        """Book each request on a lead day, or refer it at 0. A full day is an error. Count the lanes still playing."""
        answers = np.asarray(lead_days)
        if answers.dtype.kind not in "iu" or answers.size != self.size:
            raise InputError(f"an answer is one whole lead day, or 0 to refer, not {lead_days!r:.60}")
        answers = answers.astype(np.int64).ravel()
        lane = direct(requests.first_infeasible, self.plain)(self.rules, self.lanes, answers)
        if lane >= 0:
            known = 0 <= answers[lane] <= self.rules.lead_days
            cause = (
                ("has no free slot" if self.plain else "has no room for this visit")
                if known
                else f"is not from 0 (refer) to {self.rules.lead_days}"
            )
            raise LaneInfeasible(f"lead day {answers[lane]} {cause}", lane)
        return direct(requests.answer_requests, self.plain)(self.rules, self.lanes, answers, self.owed)

    def observe(self) -> NDArray[np.float32]:
        seen = self._blank()
        direct(observe_requests, self.plain)(self.rules, self.lanes, seen)
        return seen

    def masks(self) -> NDArray[np.bool_]:
        """(lane, 1 + lead day): referral, and the days on which the waiting request fits."""
        masks = np.empty((self.size, self.answers), np.int8)
        direct(requests.fill_masks, self.plain)(self.rules, self.lanes, masks)
        return masks.view(bool)

    def state(self, single: bool) -> RequestState:
        """What a policy may know. A batch gets read-only views, as a copy a request would double the time."""
        pick: Callable[[NDArray[Any]], Any] = _first if single else _read_only
        status = self.lanes.status
        return RequestState(
            **self._calendar(pick),
            patient_class=pick(status[:, REQUEST]),
            answered_today=pick(status[:, ANSWERED]),
            _observe=lambda: pick(self.observe()),
            _keys=lambda: pick(self._chances()),
            _mask=None if self.plain else pick(self.masks()),
        )


def owned(value: Any) -> Any:
    if isinstance(value, tuple):
        return type(value)(*map(owned, value))
    return np.array(value, order="C") if isinstance(value, np.ndarray) else value


def _first(batch: NDArray[Any]) -> Any:
    return batch[0].copy() if batch.ndim > 1 else batch[0].item()


def _read_only(batch: NDArray[Any]) -> NDArray[Any]:
    view = batch.view()
    view.flags.writeable = False
    return view
