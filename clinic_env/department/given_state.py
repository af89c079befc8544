"""A state that a user gives: how it is built and checked, and what a policy would do in it."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from clinic_env.demand.scale_range import scaling_for
from clinic_env.department.instance import Instance, Patient, checked_instance
from clinic_env.department.policy import Policy, State
from clinic_env.department.reading import DepartmentSource, load_department
from clinic_env.department.rules import Rules, rules_of
from clinic_env.department.runner import run_instance
from clinic_env.department.transition import NOWHERE
from clinic_env.errors import InputError, suggest
from clinic_env.whole_numbers import whole_numbers


def state_of(
    department: DepartmentSource,
    kind: str | int,
    day: int = 0,
    free_slots: ArrayLike | None = None,
    **course: int,
) -> State:
    """Returns the `State` of a department in which a patient of that `kind`, a name or an index, arrives on `day`.

    `free_slots` is (resource, day), from today on. The days after it have no bookings, and by default none has.
    `course` may give the `Patient`'s `ready`, `due`, `sessions` and `size`. By default the patient is ready as early as
    the kind can be, is due as the kind is, and has its most common plan.

    >>> state = state_of("linacs", "P3", day=5, free_slots=np.zeros((7, 12), int), sessions=20)
    >>> state.first_place()
    (17, 0)
    """
    department = load_department(department)
    rules = rules_of(department)
    names = department.kind_names
    if isinstance(kind, str) and kind not in names:
        raise InputError(f"a state's kind: there is no '{kind}'; {suggest(kind, names)}")
    index = names.index(kind) if isinstance(kind, str) else int(whole_numbers(kind, "a kind", (), len(names) - 1))
    day = int(whole_numbers(day, "a state's day", (), rules.days - 1))

    described = department.kind[index]
    plan = max(described.plans, key=lambda plan: plan.weight)
    usual = {
        "ready": day + described.ready[0],
        "due": day + described.due,
        "sessions": plan.sessions,
        "size": plan.size,
    }
    for key in course.keys() - usual.keys():
        raise InputError(f"a state has no '{key}'; {suggest(key, usual)}")

    free = np.repeat(rules.capacity[:, None].astype(np.int32), rules.horizon, axis=1)
    if free_slots is not None:
        given = whole_numbers(free_slots, "a state's free_slots", (len(free), None), free[:, :1], "resource, day")
        if given.shape[1] > rules.horizon - day:
            raise InputError(f"a state's free_slots has {given.shape[1]} days; the calendar has {rules.horizon - day}")
        free[:, day : day + given.shape[1]] = given
    return checked_state(rules, State(rules, free, Patient(index, day, **usual | course), department.demand_scale))


def checked_state(rules: Rules, state: Any) -> State:
    """Returns a copy of a `state` that compiled code can trust under these `rules`, or refuses it."""
    if not isinstance(state, State):
        raise InputError(f"a department's state comes from `state_of` or from its env; not a {type(state).__name__}")
    free, patients = checked_instance(rules, _instance_of(state))
    free.flags.writeable = False
    return replace(state, rules=rules, free=free, patient=Patient(*patients[0].tolist()))


def _instance_of(state: State) -> Instance:
    """Returns the instance with the calendar of a `state`, and no patient but its one."""
    return Instance(state.free, np.array([state.patient]))


def continued(instance: Instance, state: State) -> Instance:
    """Returns the `instance` from a `state` on. The state's patient takes the place of the first one of that day."""
    arrivals = instance.columns.arrival
    first_today, first_later = np.searchsorted(arrivals, [state.day, state.day + 1])
    later = instance.patients[min(first_today + 1, first_later) :]
    return Instance(state.free, np.vstack([state.patient, later]))


def ask(department: DepartmentSource, policy: Policy, state: State) -> tuple[int, int] | None:
    """Returns the day and the option on which a policy would start the patient of a `state`, or None for a referral.

    That is the place which the patient gets, even if the policy names a full one. The policy is reset first. A state's
    `demand_scale` other than 1 scales the department.
    """
    department = load_department(department, scaling_for(state))
    ledger = run_instance(department, policy, _instance_of(checked_state(rules_of(department), state)))
    return None if ledger.start[0] == NOWHERE else (int(ledger.start[0]), int(ledger.option[0]))
