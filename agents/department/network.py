"""The network of a department's `evolved`. For each pool of like resources, it values the slots of every coming day.

It sees shares of capacity, so one network plays any number of machines. It is not told when the episode ends.
"""

from typing import NamedTuple

import numpy as np

from agents.saved import Shapes
from clinic_env.arrays import Floats, Floats32, Ints
from clinic_env.compiled import inlined, vectorised
from clinic_env.department import Department, Patient, Rules, arrivals_of, rules_of
from clinic_env.department.instance import Calendar

f32 = np.float32

DAY_INPUTS, STATE_INPUTS, UNITS = 11, 6, 12
# It gives these for each day: the price of a slot, and how much each of `placing.py`'s other three terms counts.
OUTPUTS = 5
PRICE, LEFTOVER, SPREAD, HOLE, STEP = range(OUTPUTS)
LEFTOVERS = 16  # a resource's free slots on a day have a worth of their own, while they are fewer than this
HOLE_DAYS = 8  # the days before a course in which it can cut off free slots
SCARCE, BUSY_AFTER = 4, 8  # the day inputs that tell how few slots are left, and how much is booked from then on
BACKLOG = 1  # the state input that tells how much is booked in all


class Network(NamedTuple):
    """The weights."""

    from_day: Floats32  # (unit, day input)
    from_state: Floats32  # (unit, state input)
    from_pool: Floats32  # (pool, unit)
    from_kind: Floats32  # (kind, unit)
    to_output: Floats32  # (output, unit and then day input)
    output_bias: Floats32  # (pool, output)
    gain: Floats32  # (state input,), for a factor on all prices
    leftover: Floats32  # (pool, free slots), what so few free slots lose in worth
    hole: Floats32  # (day before the start,), what a slot loses if a course cuts it off


def weight_shapes(department: Department) -> Shapes:
    """Returns the shapes of a `Network` for the department."""
    pools = len(department.resource)
    return {
        "from_day": (UNITS, DAY_INPUTS),
        "from_state": (UNITS, STATE_INPUTS),
        "from_pool": (pools, UNITS),
        "from_kind": (len(department.kind), UNITS),
        "to_output": (OUTPUTS, UNITS + DAY_INPUTS),
        "output_bias": (pools, OUTPUTS),
        "gain": (STATE_INPUTS,),
        "leftover": (pools, LEFTOVERS),
        "hole": (HOLE_DAYS,),
    }


class Model(NamedTuple):
    """What the network knows of a department, and its working memory. Days count from today here."""

    price_unit: float  # what it costs, for each slot of a mean course, to be ten days late at the lowest price
    session: float  # the slots of a mean session
    course: float  # the days of a mean course
    load: float  # demand over capacity
    capacity: Floats32  # (pool,), slots a day
    members: Floats32  # (pool,), resources
    share: Floats32  # (pool and then all pools, day), the share of slots that is free
    usable: Floats32  # (pool, day), the same without the last half session's worth of each resource
    layer: Floats32  # (unit and then day input, day)
    state: Floats32  # (state input,)
    values: Floats32  # (pool, output, day), the result
    before: Floats  # (day,), for `placing.py`


def model_of(department: Department) -> Model:
    """Returns a new `Model` of the department."""
    rules, arrivals = rules_of(department), arrivals_of(department)
    slots = rules.slots.sum(axis=(1, 2)) / rules.options  # (kind,), of a mean option
    session = slots[arrivals.kind] * arrivals.size
    work = float(np.sum(arrivals.chance * session * arrivals.sessions))
    course = float(np.sum(arrivals.chance * arrivals.sessions))
    days_late = min(10, rules.late_cost.shape[1] - 1)
    delay = (rules.wait_cost + rules.late_cost)[:, days_late]
    days = rules.horizon - rules.days
    pools = len(department.resource)
    return Model(
        price_unit=float(delay.min(where=delay > 0, initial=max(delay.max(), 1e-9))) / work,
        session=work / course,
        course=course,
        load=arrivals.rate * work / float(rules.capacity.sum()),
        capacity=np.bincount(rules.pool, rules.capacity).astype(f32),
        members=np.bincount(rules.pool).astype(f32),
        share=np.zeros((pools + 1, days), f32),
        usable=np.zeros((pools, days), f32),
        layer=np.zeros((UNITS + DAY_INPUTS, days), f32),
        state=np.zeros(STATE_INPUTS, f32),
        values=np.zeros((pools, OUTPUTS, days), f32),
        before=np.zeros(days + 1),
    )


@inlined
def value_slots(rules: Rules, model: Model, network: Network, free: Calendar, patient: Patient) -> None:
    """Fill `model.values` for the calendar `free`, as far as this patient's course can reach."""
    _free_shares(rules, model, free, patient.arrival)
    days = rules.lead_days + patient.sessions
    for pool in range(len(model.capacity)):
        _day_inputs(model, pool, rules.date[patient.arrival :], days)
        state = model.state
        state[0] = 1
        state[BACKLOG] = model.layer[UNITS + BUSY_AFTER, 0] - 1
        state[2] = min(max(8 * (model.load - 1), -2), 2)
        state[3] = 2 / np.sqrt(model.members[pool]) - 1
        state[4] = patient.size * rules.slots[patient.kind, 0].sum() / model.session - 1
        state[5] = np.sqrt(patient.sessions / model.course) - 1
        _run(model, network, pool, patient.kind, days)


@vectorised
def _free_shares(rules: Rules, model: Model, free: Calendar, today: int) -> None:
    share, usable, too_few = model.share, model.usable, f32(model.session / 2)
    share[:] = 0
    usable[:] = 0
    for resource in range(len(free)):
        pool = rules.pool[resource]
        of_pool, of_all = f32(1) / model.capacity[pool], f32(1) / model.capacity.sum()
        coming = free[resource, today:]
        for day in range(share.shape[1]):
            share[pool, day] += of_pool * f32(coming[day])
            share[len(share) - 1, day] += of_all * f32(coming[day])
        for day in range(share.shape[1]):
            usable[pool, day] += of_pool * max(f32(coming[day]) - too_few, f32(0))


@vectorised
def _day_inputs(model: Model, pool: int, dates: Ints, days: int) -> None:
    """Each day's distance and free share, the room before it, the work after it, and the closed days that follow."""
    inputs, share, usable = model.layer[UNITS:], model.share[pool], model.usable[pool]
    booked = f32(len(share)) - share.sum()
    room = f32(0)
    for day in range(days):
        inputs[BUSY_AFTER, day] = booked / f32(15)
        booked -= f32(1) - share[day]
        room += share[day]
        inputs[6, day] = room
    for day in range(days):
        inputs[0, day] = f32(2) / f32(2 + day)
        inputs[1, day] = f32(10) / f32(10 + day)
        inputs[2, day] = f32(min(day, 60)) / f32(60)
        inputs[10, day] = f32(min(dates[day + 1] - dates[day] - 1, 2)) / f32(2)
    for day in range(days):
        inputs[3, day] = f32(1) - share[day]
        inputs[SCARCE, day] = f32(0.15) / (f32(0.15) + share[day])
        inputs[5, day] = f32(0.04) / (f32(0.04) + usable[day])
    for day in range(days):
        room = inputs[6, day]
        inputs[6, day] = f32(0.5) / (f32(0.5) + room)
        inputs[7, day] = f32(5) / (f32(5) + room)
        inputs[9, day] = share[day] - model.share[len(model.share) - 1, day]


@vectorised
def _run(model: Model, network: Network, pool: int, kind: int, days: int) -> None:
    layer, values = model.layer, model.values[pool]
    for unit in range(UNITS):
        bias = network.from_pool[pool, unit] + network.from_kind[kind, unit]
        for entry in range(STATE_INPUTS):
            bias += network.from_state[unit, entry] * model.state[entry]
        for day in range(days):
            signal = bias
            for entry in range(DAY_INPUTS):
                signal += f32(2) * network.from_day[unit, entry] * layer[UNITS + entry, day]
            layer[unit, day] = max(signal, f32(0))

    signal = f32(0)
    for entry in range(STATE_INPUTS):
        signal += network.gain[entry] * model.state[entry]
    worth = f32(model.price_unit) * (signal / f32(2) + np.sqrt(f32(1) + signal * signal / f32(4))) ** 2  # like exp
    for output in range(OUTPUTS):
        for day in range(days):
            signal = network.output_bias[pool, output]
            for entry in range(UNITS + DAY_INPUTS):
                signal += network.to_output[output, entry] * layer[entry, day]
            values[output, day] = worth * signal * (f32(1) + abs(signal))  # fine steps near 0, and a wide range
