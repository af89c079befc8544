"""Playing a policy through a department's episodes."""

import operator
from collections.abc import Sequence

from clinic_env.department.description import Department
from clinic_env.department.generator import draw_instances, episode_numbers
from clinic_env.department.instance import Calendar, Instance, Patient, checked_instance
from clinic_env.department.ledger import Booking, Ledger, booking_of, ledger_of
from clinic_env.department.observation import place_of
from clinic_env.department.policy import Policy, State
from clinic_env.department.reading import DepartmentSource, load_department
from clinic_env.department.rules import Rules, rules_of
from clinic_env.engine.jit import compiled, direct
from clinic_env.errors import InputError, PolicyError
from clinic_env.seeds import Seed
from clinic_env.stopwatch import Stopwatch


def run_episodes(
    department: DepartmentSource,
    policy: Policy,
    episodes: int | Sequence[int] = 1,
    seed: Seed = 0,
    stopwatch: Stopwatch | None = None,
) -> list[Ledger]:
    """Play a policy in a department, on the first `episodes` of `seed` or on those listed, and return their ledgers.

    Episode n is the one that an env plays after `reset(seed=seed)` and n more calls of `reset()`.
    A `stopwatch` adds up the processor time that the policy spends.
    """
    department = load_department(department)
    numbers = episode_numbers(episodes)
    ledgers = []
    for number, instance in zip(numbers, draw_instances(department, numbers, seed), strict=True):
        try:
            ledgers.append(run_instance(department, policy, instance, stopwatch))
        except PolicyError as error:
            raise PolicyError(f"episode {number + 1}, {error}") from error.__cause__
    return ledgers


def run_instance(
    department: Department, policy: Policy, instance: Instance, stopwatch: Stopwatch | None = None
) -> Ledger:
    """Play a policy on one `instance` of a department, and return its ledger. A `stopwatch` times the policy."""
    check_policy(policy)
    rules = rules_of(department)
    instance = checked_instance(rules, instance)
    free = instance.free.copy()
    shown = free.view()
    shown.flags.writeable = False
    call = stopwatch.time if stopwatch else operator.call
    bookings: list[Booking] = []
    try:
        if hasattr(policy, "reset"):
            call(policy.reset)
        for row in instance.patients.tolist():
            state = State(rules, shown, Patient(*row), department.demand_scale)
            day, option = place_of(rules, state.patient, state.action_for(call(policy.act, state)))
            bookings.append(direct(_book)(rules, free, state.patient, day, option))
    except (Exception, SystemExit) as error:
        cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        raise PolicyError(f"patient {len(bookings) + 1}: {cause}") from error
    return ledger_of(rules, instance, free, bookings)


def check_policy(policy: Policy) -> None:
    """Refuse whatever is no policy for a department."""
    if not hasattr(policy, "act"):
        raise InputError(f"{type(policy).__name__} is not a policy: it has no `act`")
    if hasattr(policy, "booking") and not getattr(policy, "plays_departments", False):
        raise InputError(f"{type(policy).__name__} has a booking rule, so it is a clinic's policy, not a department's")


@compiled
def _book(rules: Rules, free: Calendar, patient: Patient, day: int, option: int) -> Booking:
    return booking_of(rules, free, patient, day, option)
