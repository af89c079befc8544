"""A policy's decision as an action of an env, for learners that imitate it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from clinic_env.arrays import Floats, Ints
from clinic_env.engine.types import DAY, RELEASED, REQUEST, SLOTS
from clinic_env.errors import Unsupported
from clinic_env.simulation.days import DaySimulation
from clinic_env.simulation.feasibility import as_action, check_finite, check_schedule
from clinic_env.simulation.policy import Schedule
from clinic_env.simulation.turns import TurnSimulation


def levels_for(simulation: DaySimulation, decision: Any, single: bool, nearest: bool) -> NDArray[np.float32]:
    """(lane, entry): fill each day as far as the schedule does, and hold whom it holds."""
    if not isinstance(decision, Schedule):
        return _actions(simulation, decision, single).clip(-1, 1)
    lanes, terms, leads = simulation.lanes, simulation.terms, simulation.rules.lead_days
    book, refer = _flows(simulation, decision, single)
    days, queue = lanes.status[:, DAY], lanes.queue.reshape(refer.shape)
    slots = np.maximum(simulation.rules.calendar[SLOTS, days[:, None] + 1 + np.arange(leads)], 0)
    full = slots - lanes.free[:, :leads] + terms.slots_of(book, days)[:, :leads]
    slots[:, 0] += lanes.status[:, RELEASED]
    held = (queue - book.sum(axis=3) - refer) / np.maximum(queue, 1)
    shares = np.hstack([full / np.maximum(slots, 1), held[:, :, :-1].reshape(len(days), -1)])
    levels = (2 * shares - 1).astype(np.float32)
    if simulation.clinic.has_visits and not nearest:
        wanted, found = (_burden(simulation, *flows) for flows in ((book, refer), simulation.plan(levels)))
        if (found > wanted + 1e-9 * (1 + abs(wanted))).any():
            raise Unsupported(
                "the fill levels of this schedule would do worse than it, as the env places visits greedily and "
                "without regard to overtime (outpatient.visit, overbooking). Pass nearest=True to get them all the "
                'same, or use ClinicRequest-v0 with booking="postponed", which can play every schedule'
            )
    return levels


def answers_for(simulation: TurnSimulation, decision: Any, single: bool) -> Ints:
    """(lane,): what the day's decision has left for the waiting patient's cohort. Bookings come first, then holds."""
    opening, terms, every = simulation.opening(), simulation.terms, np.arange(simulation.size)
    book, refer = _flows(opening, decision, single)
    held = (opening.lanes.queue - simulation.turns.held).reshape(refer.shape) - book.sum(axis=3) - refer
    left = np.concatenate([0 * held[..., None], book - terms.block(simulation.today(), "booked"), held[..., None]], 3)
    own = left.reshape(len(every), -1, simulation.answers)[every, simulation.lanes.status[:, REQUEST]]
    return ((own > 0) & simulation.masks()).argmax(axis=1)


def _actions(simulation: DaySimulation, action: Any, single: bool) -> NDArray[np.float32]:
    shape = (simulation.size, simulation.action_size)
    actions = as_action(action, shape[int(single) :]).reshape(shape)
    check_finite(actions)
    return actions


def _flows(simulation: DaySimulation, decision: Any, single: bool) -> tuple[Ints, Ints]:
    if isinstance(decision, Schedule):
        return check_schedule(decision, simulation.state(single=False), simulation.clinic, single)
    return simulation.plan(_actions(simulation, decision, single))


def _burden(simulation: DaySimulation, book: Ints, refer: Ints) -> Floats:
    """(lane, ...): a decision's price, and the slots and expected work that it adds to each day."""
    terms, days = simulation.terms, simulation.lanes.status[:, DAY]
    price = (book * terms.prices.book(days)).sum(axis=(1, 2, 3)) + (refer * terms.prices.refer).sum(axis=(1, 2))
    work = terms.slots_of(book * (1 - terms.no_show), days) * bool(simulation.clinic.overbooking)
    return np.column_stack([price / terms.prices.unit, terms.slots_of(book, days), work])
