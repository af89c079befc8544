"""The one transition of a department: a patient is booked or referred.

These steps are compiled into the loops that call them, and check no index. They share their arguments: the department's
`rules`, the calendar `free` as (resource, day), and a `patient`. A *place* is a day to start on and an option.
"""

from clinic_env.department.instance import Calendar, Patient
from clinic_env.department.rules import Rules
from clinic_env.engine.jit import inlined, unsigned

NOWHERE = -1  # the start and the option of a patient who has no place
ROUNDING = 1e-9  # so that 0.85 of 120 slots is 102, and not 101


@inlined
def book(rules: Rules, free: Calendar, patient: Patient, day: int, option: int) -> tuple[int, int, float]:
    """Book a patient on that `day` and `option` if the course fits there, and take its slots from `free`.

    Otherwise it takes the first place from that day on, or failing that the last one before. A patient who fits nowhere
    under the `rules` is referred. Returns the start, the option and the cost.
    """
    last = last_start(rules, patient)
    start = min(max(day, patient.ready), last)
    if not (0 <= option < rules.options[patient.kind] and fits(rules, free, patient, start, option)):
        earlier = start - 1
        start, option = first_place(rules, free, patient, start, last)
        while start == NOWHERE and earlier >= patient.ready:
            start, option = first_place(rules, free, patient, earlier, earlier)
            earlier -= 1
    if start == NOWHERE:
        return NOWHERE, NOWHERE, rules.refer_cost[patient.kind]
    take(rules, free, patient, start, option)
    return start, option, price(rules, patient, start)


@inlined
def last_start(rules: Rules, patient: Patient) -> int:
    """Returns the last day on which the `rules` let a patient start."""
    return patient.arrival + rules.lead_days - 1


@inlined
def fits(rules: Rules, free: Calendar, patient: Patient, start: int, option: int, limit: float = 1.0) -> bool:
    """Returns whether `free` has room for a patient's whole course from `start`, under an `option` of the `rules`.

    With a `limit` below 1, the course must leave each resource filled to no more than that share of its slots.
    """
    kind, option = unsigned(patient.kind), unsigned(option)
    for part in range(rules.parts[kind, option]):
        resource = unsigned(rules.uses[kind, option, part])
        needed = patient.size * rules.slots[kind, option, resource]
        if limit < 1.0:
            needed += rules.capacity[resource] - int(limit * rules.capacity[resource] + ROUNDING)
        for day in range(start, start + patient.sessions):
            if free[resource, unsigned(day)] < needed:
                return False
    return True


@inlined
def first_place(
    rules: Rules, free: Calendar, patient: Patient, first: int, last: int, limit: float = 1.0
) -> tuple[int, int]:
    """Returns the earliest start from day `first` to day `last`, and its lowest option, or NOWHERE for both.

    The `rules`, `free`, `patient` and `limit` are as for `fits`.
    """
    for start in range(first, last + 1):
        for option in range(rules.options[patient.kind]):
            if fits(rules, free, patient, start, option, limit):
                return start, option
    return NOWHERE, NOWHERE


@inlined
def take(rules: Rules, free: Calendar, patient: Patient, start: int, option: int) -> None:
    """Take the slots of a patient's course from `free`, from `start` on and under an `option` of the `rules`."""
    kind, option = unsigned(patient.kind), unsigned(option)
    for part in range(rules.parts[kind, option]):
        resource = unsigned(rules.uses[kind, option, part])
        needed = patient.size * rules.slots[kind, option, resource]
        for day in range(start, start + patient.sessions):
            free[resource, unsigned(day)] -= needed


@inlined
def delays(rules: Rules, patient: Patient, start: int) -> tuple[int, int]:
    """Returns the wait and the lateness of a patient with that `start`, in the calendar days of the `rules`."""
    wait = rules.date[start] - rules.date[patient.arrival]
    late = rules.date[start] - rules.date[min(patient.due, start)]
    return wait, late


@inlined
def price(rules: Rules, patient: Patient, start: int) -> float:
    """Returns what a patient with that `start` costs under the `rules`."""
    wait, late = delays(rules, patient, start)
    return rules.wait_cost[patient.kind, wait] + rules.late_cost[patient.kind, late]
