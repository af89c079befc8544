"""A batch of episodes that are played side by side, one patient a step. Both envs are thin layers over it."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from clinic_env.arrays import Flags, Floats, Floats32, Ints
from clinic_env.department.description import Department
from clinic_env.department.generator import Generator
from clinic_env.department.instance import Instance, Patient, patient_at
from clinic_env.department.ledger import Booking, Ledger, booking_of, ledger_of
from clinic_env.department.observation import action_count, fields_of, mark_places, place_of, show
from clinic_env.department.policy import State
from clinic_env.department.rules import Rules
from clinic_env.department.transition import NOWHERE
from clinic_env.engine.chance import Key
from clinic_env.engine.jit import compiled, direct, inlined


class _Arrays(NamedTuple):
    free: NDArray[np.int32]  # (lane, resource, day)
    patients: Ints  # (lane, patient, field of `Patient`); after the last one stands nobody
    total: Ints  # (lane,), the patients of the episode
    turn: Ints  # (lane,), how many of them have been answered
    bookings: Floats  # (lane, patient, field of `Booking`)


class Lanes:
    """That many episodes of a `department`."""

    def __init__(self, department: Department, size: int) -> None:
        self._generator = Generator(department)
        self.rules = rules = self._generator.rules
        self.fields = fields_of(rules)
        self.actions = action_count(rules)
        self.instances: list[Any] = [None] * size
        most = self._generator.most_patients + 1
        self._arrays = _Arrays(
            free=np.zeros((size, len(rules.capacity), rules.horizon), np.int32),
            patients=np.zeros((size, most, len(Patient._fields)), np.int64),
            total=np.zeros(size, np.int64),
            turn=np.zeros(size, np.int64),
            bookings=np.zeros((size, most, len(Booking._fields))),
        )

    def start(self, lane: int, key: Key) -> None:
        """Begin the episode with that `key` in a `lane`."""
        arrays = self._arrays
        free, patients = self.instances[lane] = self._generator.instance(key)
        arrays.free[lane] = free
        arrays.patients[lane, : len(patients)] = patients
        end = self.rules.days
        arrays.patients[lane, len(patients)] = Patient(kind=0, arrival=end, ready=end, due=end, sessions=0, size=0)
        arrays.total[lane], arrays.turn[lane] = len(patients), 0

    def book(self, actions: Ints) -> tuple[Floats, Flags]:
        """Book each lane's waiting patient, if it has one. Returns the rewards, and whether each episode has ended."""
        rewards, ended = np.empty(len(actions)), np.empty(len(actions), bool)
        direct(_book)(self.rules, self._arrays, actions, rewards, ended)
        return rewards, ended

    def show(self) -> tuple[Floats32, NDArray[np.int8]]:
        """Returns each lane's observation and mask."""
        size = len(self.instances)
        shown = np.empty((size, len(self.fields.scale)), np.float32), np.empty((size, self.actions), np.int8)
        direct(_show)(self.rules, self._arrays, *shown)
        return shown

    def details(self) -> dict[str, NDArray[Any]]:
        """Returns each lane's latest `Booking` by field, and its episode's cost so far."""
        arrays = self._arrays
        latest = arrays.bookings[np.arange(len(arrays.turn)), arrays.turn - 1]
        latest[arrays.turn == 0] = Booking(NOWHERE, NOWHERE, 0, 0, 0)
        *whole_numbers, cost = latest.T
        details = dict(zip(Booking._fields, [*np.array(whole_numbers, np.int64), cost], strict=True))
        played = np.arange(arrays.bookings.shape[1]) < arrays.turn[:, None]
        return details | {"episode_cost": arrays.bookings[..., -1].sum(axis=1, where=played)}

    def state(self, lane: int) -> State:
        """Returns a lane's `State`, with a calendar of its own."""
        free = self._arrays.free[lane].copy()
        free.flags.writeable = False
        return State(self.rules, free, Patient(*self._arrays.patients[lane, self._arrays.turn[lane]].tolist()))

    def ledger(self, lane: int) -> Ledger:
        """Returns the `Ledger` of those patients of a lane who have been answered."""
        arrays, (free, patients) = self._arrays, self.instances[lane]
        turn = arrays.turn[lane]
        played = Instance(free, patients[:turn])
        return ledger_of(self.rules, played, arrays.free[lane].copy(), arrays.bookings[lane, :turn])


@compiled
def _book(rules: Rules, arrays: _Arrays, actions: Ints, rewards: Floats, ended: Flags) -> None:
    for lane in range(len(actions)):
        rewards[lane] = 0
        if arrays.turn[lane] < arrays.total[lane]:
            patient = _waiting(arrays, lane)
            day, option = place_of(rules, patient, actions[lane])
            start, option, wait, late, cost = booking_of(rules, arrays.free[lane], patient, day, option)
            for field, value in enumerate((float(start), float(option), float(wait), float(late), cost)):
                arrays.bookings[lane, arrays.turn[lane], field] = value
            rewards[lane] -= cost
            arrays.turn[lane] += 1
        ended[lane] = arrays.turn[lane] == arrays.total[lane]


@compiled
def _show(rules: Rules, arrays: _Arrays, observations: Floats32, masks: NDArray[np.int8]) -> None:
    for lane in range(len(masks)):
        show(rules, arrays.free[lane], _waiting(arrays, lane), observations[lane])
        mark_places(rules, arrays.free[lane], _waiting(arrays, lane), masks[lane])


@inlined
def _waiting(arrays: _Arrays, lane: int) -> Patient:
    return patient_at(arrays.patients[lane], arrays.turn[lane])
