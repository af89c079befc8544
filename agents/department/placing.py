"""Where a department's `evolved` books: at the place where the patient's price plus the worth given up is least.

A session gives up the price of its slots. Three terms add what the shape of the remaining room is worth:

- *Leftover.* A few free slots on a resource suit some sessions and not others.
- *Spread.* Free slots are worth more together on one resource than spread over several.
- *Holes.* A course cuts off the free slots before it from later days, unless it starts as another ends.
"""

from agents.department.network import (
    HOLE,
    HOLE_DAYS,
    LEFTOVER,
    LEFTOVERS,
    PRICE,
    SPREAD,
    STEP,
    Model,
    Network,
    value_slots,
)
from clinic_env.arrays import Ints
from clinic_env.compiled import compiled, inlined, unsigned
from clinic_env.department import NOWHERE, Patient, Rules, book, last_start, patient_at, price
from clinic_env.department.instance import Calendar

INFINITY = float("inf")


@compiled
def play(rules: Rules, model: Model, network: Network, free: Calendar, patients: Ints) -> float:
    """Book all `patients` into `free`, and return their cost."""
    cost = 0.0
    for index in range(len(patients)):
        patient = patient_at(patients, index)
        day, option = best_place(rules, model, network, free, patient)
        cost += book(rules, free, patient, day, option)[2]
    return cost


@compiled
def best_place(rules: Rules, model: Model, network: Network, free: Calendar, patient: Patient) -> tuple[int, int]:
    """Returns the start and the option for a patient, or NOWHERE for both if the course fits nowhere."""
    value_slots(rules, model, network, free, patient)
    least, place = INFINITY, (NOWHERE, NOWHERE)
    before = model.before  # what the sessions from the ready day up to each day give up
    for option in range(rules.options[patient.kind]):
        fitting = 0  # days in a row
        for passed in range(last_start(rules, patient) - patient.ready + patient.sessions):
            given_up = _session(rules, model, network, free, patient, option, patient.ready + passed)
            fitting = fitting + 1 if given_up < INFINITY else 0
            before[passed + 1] = before[passed] + (given_up if fitting else 0.0)
            if fitting < patient.sessions:
                continue
            waited = passed + 1 - patient.sessions
            start = patient.ready + waited
            cost = price(rules, patient, start)
            if cost > max(least, 0.0):  # later starts only cost more
                break
            cost += before[passed + 1] - before[waited] + _holes(rules, model, network, free, patient, option, start)
            if cost < least:
                least, place = cost, (start, option)
    return place


@inlined
def _session(
    rules: Rules, model: Model, network: Network, free: Calendar, patient: Patient, option: int, day: int
) -> float:
    """The worth that one session on that day gives up. It is infinite if the session does not fit."""
    kind, option, ahead = unsigned(patient.kind), unsigned(option), unsigned(day - patient.arrival)
    given_up = 0.0
    for part in range(rules.parts[kind, option]):
        resource = unsigned(rules.uses[kind, option, part])
        pool = unsigned(rules.pool[resource])
        needed = patient.size * rules.slots[kind, option, resource]
        room = free[resource, unsigned(day)]
        if room < needed:
            given_up = INFINITY
            break
        wasted = _wasted(network, pool, room - needed) - _wasted(network, pool, room)
        given_up += needed * model.values[pool, PRICE, ahead] + wasted * model.values[pool, LEFTOVER, ahead]
        given_up += needed * model.values[pool, SPREAD, ahead] * room / (room + 2 * model.session)
    return given_up


@inlined
def _wasted(network: Network, pool: int, room: int) -> float:
    return 3 * network.leftover[pool, unsigned(room)] if room < LEFTOVERS else 0.0


@inlined
def _holes(
    rules: Rules, model: Model, network: Network, free: Calendar, patient: Patient, option: int, start: int
) -> float:
    """The worth of the slots that a course cuts off before it, less that of the step that its end evens out."""
    kind, option, end = unsigned(patient.kind), unsigned(option), start + patient.sessions
    given_up = 0.0
    for part in range(rules.parts[kind, option]):
        resource = unsigned(rules.uses[kind, option, part])
        pool = unsigned(rules.pool[resource])
        needed = patient.size * rules.slots[kind, option, resource]
        left = free[resource, unsigned(start)] - needed
        cut_off, lost = needed, 0.0
        for back in range(min(HOLE_DAYS, start - patient.arrival)):
            cut_off = min(cut_off, free[resource, unsigned(start - 1 - back)] - left)
            if cut_off <= 0:
                break
            lost += cut_off * network.hole[back]
        evened = min(needed, max(free[resource, unsigned(end - 1)] - free[resource, unsigned(end)], 0))
        given_up += lost * model.values[pool, HOLE, unsigned(start - patient.arrival)]
        given_up -= evened * model.values[pool, STEP, unsigned(end - patient.arrival)]
    return given_up
