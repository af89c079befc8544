"""The instances of a department. Each has an address, which is a seed and an episode's number."""

import math
from collections.abc import Sequence

import numpy as np

from clinic_env.arrays import Ints
from clinic_env.department.description import Department
from clinic_env.department.instance import Calendar, Instance, Patient, patient_at
from clinic_env.department.rules import Arrivals, Rules, arrivals_of, rules_of
from clinic_env.department.transition import NOWHERE, first_place, last_start, take
from clinic_env.engine.chance import Key, branch, daily_key, poisson, uniform
from clinic_env.engine.jit import compiled, direct, inlined
from clinic_env.errors import InputError
from clinic_env.seeds import Seed, episode_keys, seed_key

# The purposes that have a stream of their own within an episode.
ARRIVING, WARMING_UP, BACKLOG, LEFTOVER = range(4)

PACKED_LIMIT = 0.9  # a packed calendar's backlog fills each resource to this share of its slots, at most
MOST_LEFTOVER = 3  # slots that packing leaves free on a resource that it has filled


def draw_instances(department: Department, episodes: int | Sequence[int] = 1, seed: Seed = 0) -> list[Instance]:
    """Returns the instances of a department's first `episodes` of `seed`, or of those whose numbers from 0 are listed.

    >>> from clinic_env.department import load_department
    >>> [instance.free.shape[0] for instance in draw_instances(load_department("linacs"), 2, seed=1)]
    [7, 7]
    """
    generator = Generator(department)
    return [generator.instance(key) for key in _keys(episodes, seed)]


def packed_instances(department: Department, episodes: int | Sequence[int], seed: Seed, backlog: int) -> list[Instance]:
    """Returns the patients of `draw_instances` for that department, `episodes` and `seed`, with other calendars.

    These are laid out as Pham et al.'s are. They are nearly 90% full for about `backlog` days. Each day's work is
    packed machine by machine, so that the free room lies on the last.
    """
    generator = Generator(department)
    if not 0 <= backlog < department.days + department.lead_days:
        raise InputError(f"backlog must be from 0 to {department.days + department.lead_days - 1} days, not {backlog}")
    keys = _keys(episodes, seed)
    return [Instance(generator.packed_calendar(key, backlog), generator.patients(key)) for key in keys]


class Generator:
    """Makes a department's instances from their episodes' keys."""

    def __init__(self, department: Department) -> None:
        self.rules = rules_of(department)
        self.arrivals = arrivals_of(department)
        self.warm_up_days = department.warm_up_days
        self.listed = _listed_patients(department)
        self.most_patients = len(self.listed) or self._most_in(department.days)  # of an episode
        self.booked = np.zeros((len(self.rules.capacity), self.rules.horizon), np.int32)
        for resource, block in enumerate(self.rules.pool):
            booked = department.resource[block].booked_at_start[: self.rules.horizon]
            self.booked[resource, : len(booked)] = booked

    def instance(self, key: Key) -> Instance:
        """Earlier patients fill the calendar through the days of the warm-up, which are then cut off."""
        free = self._empty_calendar(self.warm_up_days)
        direct(_warm_up)(self.rules, free, self._draw(key, WARMING_UP, self.warm_up_days))
        return Instance(free[:, self.warm_up_days :] - self.booked, self.patients(key))

    def patients(self, key: Key) -> Ints:
        return self.listed.copy() if len(self.listed) else self._draw(key, ARRIVING, self.rules.days)

    def packed_calendar(self, key: Key, backlog: int) -> Calendar:
        lead_in = self.rules.horizon - self.rules.days - self.rules.lead_days  # so that day 0 has courses of every age
        free = self._empty_calendar(lead_in)
        waiting = self._draw(key, BACKLOG, 3 * (lead_in + backlog))  # enough unless demand is under a third of capacity
        _book_backlog(self.rules, free, waiting, lead_in + backlog)
        free = free[:, lead_in:].copy()
        _pack(self.rules, free, key)
        return free

    def _empty_calendar(self, days_before: int) -> Calendar:
        return np.repeat(self.rules.capacity[:, None].astype(np.int32), days_before + self.rules.horizon, axis=1)

    def _most_in(self, days: int) -> int:
        """More patients come in so many days with a chance below 1e-20."""
        expected = self.arrivals.rate * days
        return int(expected + 10 * math.sqrt(expected)) + 30

    def _draw(self, key: Key, purpose: int, days: int) -> Ints:
        patients = np.empty((self._most_in(days), len(Patient._fields)), np.int64)
        return patients[: direct(_draw_patients)(self.arrivals, key, purpose, days, patients)]


def _keys(episodes: int | Sequence[int], seed: Seed) -> list[Key]:
    return list(episode_keys(seed_key(seed), episode_numbers(episodes)))


def episode_numbers(episodes: int | Sequence[int]) -> list[int]:
    """The numbers of the first `episodes`, or those that are listed."""
    numbers = list(range(episodes) if isinstance(episodes, int | np.integer) else episodes)
    if not numbers or min(numbers) < 0:
        raise InputError("at least one episode is needed, and their numbers count from 0")
    return numbers


def _listed_patients(department: Department) -> Ints:
    """The patients to replay, by their day of arrival and then in the order of the list."""
    rows = []
    for listed in sorted(department.patients, key=lambda listed: listed.arrival):
        index = department.kind_names.index(listed.kind)
        kind = department.kind[index]
        ready = listed.arrival + kind.ready[0] if listed.ready is None else listed.ready
        due = listed.arrival + kind.due if listed.due is None else listed.due
        rows.append(Patient(index, listed.arrival, ready, due, listed.sessions, listed.size))
    return np.array(rows, np.int64).reshape(-1, len(Patient._fields))


@compiled
def _draw_patients(arrivals: Arrivals, episode_key: Key, purpose: int, days: int, patients: Ints) -> int:
    """Fill the first rows of `patients` with the arrivals of that many days, and return their number."""
    count = 0
    for day in range(days):
        key = daily_key(episode_key, purpose, day)
        today = min(poisson(arrivals.rate, uniform(key, 0)), len(patients) - count)
        for number in range(1, today + 1):
            for field, value in enumerate(_draw_patient(arrivals, branch(key, number), day)):
                patients[count, field] = value
            count += 1
    return count


@inlined
def _draw_patient(arrivals: Arrivals, key: Key, day: int) -> Patient:
    draw = uniform(key, 0)
    plan = 0
    for index in range(len(arrivals.cumulative)):  # counting them all is quicker than a search, which branches
        plan += draw >= arrivals.cumulative[index]
    kind = arrivals.kind[plan]
    fewest, most = arrivals.ready[kind, 0], arrivals.ready[kind, 1]
    ready = day + fewest + int(uniform(key, 1) * (most - fewest + 1))
    return Patient(kind, day, ready, day + arrivals.due[kind], arrivals.sessions[plan], arrivals.size[plan])


@compiled
def _warm_up(rules: Rules, free: Calendar, patients: Ints) -> None:
    """Book each patient at the first place from the ready day on or, unless urgent, from halfway to the due day."""
    for index in range(len(patients)):
        patient = patient_at(patients, index)
        first = patient.ready
        if not rules.urgent[patient.kind]:
            first = max(first, (patient.arrival + min(patient.due, last_start(rules, patient))) // 2)
        start, option = first_place(rules, free, patient, first, last_start(rules, patient))
        if start != NOWHERE:
            take(rules, free, patient, start, option)


@compiled
def _book_backlog(rules: Rules, free: Calendar, patients: Ints, last: int) -> None:
    """Book the patients who are not urgent as early as they fit, until three in a row cannot start by day `last`."""
    misses = 0
    for index in range(len(patients)):
        patient = patient_at(patients, index)
        if rules.urgent[patient.kind]:
            continue
        start, option = first_place(rules, free, patient, 0, last, PACKED_LIMIT)
        if start != NOWHERE:
            take(rules, free, patient, start, option)
        misses = misses + 1 if start == NOWHERE else 0
        if misses == 3:
            return


@compiled
def _pack(rules: Rules, free: Calendar, episode_key: Key) -> None:
    """Move each day's work onto the first resources of its pool. The last one takes what is left."""
    for day in range(rules.horizon):
        key = daily_key(episode_key, LEFTOVER, day)
        for resource in range(len(free)):
            leftover = int(uniform(key, resource) * (MOST_LEFTOVER + 1))
            for later in range(resource + 1, len(free)):
                if rules.pool[later] == rules.pool[resource]:
                    moved = min(max(free[resource, day] - leftover, 0), rules.capacity[later] - free[later, day])
                    free[resource, day] -= moved
                    free[later, day] += moved
