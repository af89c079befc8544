"""A batch of episodes that are played side by side, one patient a step. Both envs are thin layers over it."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from clinic_env.arrays import Flags, Floats, Floats32, Ints
from clinic_env.demand.scale_range import ScaleRange, scale_of_state
from clinic_env.department.description import Department
from clinic_env.department.generator import Generator
from clinic_env.department.given_state import checked_state, continued
from clinic_env.department.instance import Instance, Patient, patient_at
from clinic_env.department.ledger import Booking, Ledger, booking_of, ledger_of
from clinic_env.department.observation import action_count, fields_of, mark_places, place_of, show
from clinic_env.department.policy import State
from clinic_env.department.reading import load_department
from clinic_env.department.rules import Rules, rules_of
from clinic_env.department.transition import NOWHERE
from clinic_env.engine.chance import Key
from clinic_env.engine.jit import compiled, direct, inlined

LATE, REFERRED = range(2)


class _Arrays(NamedTuple):
    free: NDArray[np.int32]  # (lane, resource, day)
    patients: Ints  # (lane, patient, field of `Patient`); after the last one stands nobody
    total: Ints  # (lane,), the patients of the episode
    turn: Ints  # (lane,), how many of them have been answered
    bookings: Floats  # (lane, patient, field of `Booking`)
    missed: Ints  # (lane, LATE | REFERRED, priority), the patients so far who did not start on time


class Lanes:
    """That many episodes of a `department`. With a `scale_range`, each draws its demand scale and shows it."""

    def __init__(self, department: Department, size: int, scale_range: ScaleRange | None = None) -> None:
        self._department = department
        self._scale_range = scale_range
        self._scales = np.full(size, department.demand_scale)
        self._generators = {department.demand_scale: Generator(department)}  # by scale
        self.rules = rules = rules_of(department)
        self.fields = fields_of(rules, shows_scale=scale_range is not None)
        self.actions = action_count(rules)
        self.instances: list[Any] = [None] * size
        busiest = self._generator_at(scale_range.high if scale_range else department.demand_scale)
        most = busiest.most_patients + 2  # with the patient of a given state, and with nobody
        self._arrays = _Arrays(
            free=np.zeros((size, len(rules.capacity), rules.horizon), np.int32),
            patients=np.zeros((size, most, len(Patient._fields)), np.int64),
            total=np.zeros(size, np.int64),
            turn=np.zeros(size, np.int64),
            bookings=np.zeros((size, most, len(Booking._fields))),
            missed=np.zeros((size, 2, len(department.priorities)), np.int64),
        )

    def checked(self, state: Any) -> State:
        """Returns a given `state` as `start` takes it, or refuses it."""
        state = checked_state(self.rules, state)
        return replace(state, demand_scale=scale_of_state(state, self._department.demand_scale, self._scale_range))

    def start(self, lane: int, key: Key, state: State | None = None) -> None:
        """Begin the episode with that `key` in a `lane`, or go on from a `state` with that episode's patients."""
        arrays = self._arrays
        if state:
            self._scales[lane] = state.demand_scale
        elif self._scale_range:
            (self._scales[lane],) = self._scale_range.draw(np.array([key]))
        instance = self._generator_at(self._scales.item(lane)).instance(key)
        free, patients = self.instances[lane] = continued(instance, state) if state else instance
        arrays.missed[lane] = 0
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
        observations = np.empty((size, len(self.fields.scale)), np.float32)
        masks = np.empty((size, self.actions), np.int8)
        direct(_show)(self.rules, self._arrays, observations, masks)
        if self._scale_range:
            observations[:, -1] = self._scales
        return observations, masks

    def details(self) -> dict[str, NDArray[Any]]:
        """Returns each lane's latest `Booking` by field, its episode's cost so far, and who was late or referred."""
        arrays = self._arrays
        lanes = np.arange(len(arrays.turn))
        latest = arrays.bookings[lanes, arrays.turn - 1]
        latest[arrays.turn == 0] = Booking(NOWHERE, NOWHERE, 0, 0, 0)
        *whole_numbers, cost = latest.T
        details = dict(zip(Booking._fields, [*np.array(whole_numbers, np.int64), cost], strict=True))
        played = np.arange(arrays.bookings.shape[1]) < arrays.turn[:, None]
        details["episode_cost"] = arrays.bookings[..., -1].sum(axis=1, where=played)

        priority = self.rules.priority[Patient(*arrays.patients[lanes, arrays.turn - 1].T).kind]
        missed = np.zeros_like(arrays.missed)  # by the latest patient alone
        missed[lanes, LATE, priority] = details["late"] > 0
        missed[lanes, REFERRED, priority] = (details["start"] == NOWHERE) & (arrays.turn > 0)
        for prefix, counts in (("", missed), ("episode_", arrays.missed.copy())):
            details[f"{prefix}late_by_priority"] = counts[:, LATE]
            details[f"{prefix}referred_by_priority"] = counts[:, REFERRED]
        return details

    def state(self, lane: int) -> State:
        """Returns a lane's `State`, with a calendar of its own."""
        free = self._arrays.free[lane].copy()
        free.flags.writeable = False
        patient = Patient(*self._arrays.patients[lane, self._arrays.turn[lane]].tolist())
        return State(self.rules, free, patient, self._scales.item(lane), self._scale_range is not None)

    def ledger(self, lane: int) -> Ledger:
        """Returns the `Ledger` of those patients of a lane who have been answered."""
        arrays, (free, patients) = self._arrays, self.instances[lane]
        turn = arrays.turn[lane]
        played = Instance(free, patients[:turn])
        return ledger_of(self.rules, played, arrays.free[lane].copy(), arrays.bookings[lane, :turn])

    def _generator_at(self, scale: float) -> Generator:
        if scale not in self._generators:
            self._generators[scale] = Generator(load_department(self._department, {"demand_scale": scale}))
        return self._generators[scale]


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
            arrays.missed[lane, LATE, rules.priority[patient.kind]] += late > 0
            arrays.missed[lane, REFERRED, rules.priority[patient.kind]] += start == NOWHERE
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
