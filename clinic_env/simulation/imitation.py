"""A policy's decision as an action of an env, for learners that imitate the policy."""

from typing import Any

import numpy as np

from clinic_env.arrays import Floats, Floats32, Ints
from clinic_env.engine.types import DAY, RELEASED, REQUEST, SLOTS
from clinic_env.errors import Unsupported
from clinic_env.simulation.days import DaySimulation
from clinic_env.simulation.feasibility import as_actions, check_finite, check_schedule
from clinic_env.simulation.policy import Schedule
from clinic_env.simulation.turns import TurnSimulation

ROUNDING = 1e-9  # relative


def levels_for(simulation: DaySimulation, decision: Any, single: bool, nearest: bool) -> Floats32:
    """(lane, entry): the daily action that fills each day as far as the schedule does, and holds whom it holds."""
    if not isinstance(decision, Schedule):
        actions = as_actions(decision, simulation.size, simulation.action_size, single)
        check_finite(actions)
        return actions.clip(-1, 1)
    book, refer = _bookings_and_referrals(simulation, decision, single)
    shares = np.hstack([_shares_filled(simulation, book), _shares_held(simulation, book, refer)])
    levels = (2 * shares - 1).astype(np.float32)
    if simulation.clinic.has_visits and not nearest:
        wanted = _price_and_load(simulation, book, refer)
        found = _price_and_load(simulation, *simulation.plan(levels))
        if (found > wanted + ROUNDING * (1 + abs(wanted))).any():
            raise Unsupported(
                "the fill levels of this schedule would do worse than it, as the env places visits greedily and "
                "without regard to overtime (outpatient.visit, overbooking). Pass nearest=True to get them all the "
                'same, or use ClinicRequest-v0 with booking="postponed", which can play every schedule'
            )
    return levels


def answers_for(simulation: TurnSimulation, decision: Any, single: bool) -> Ints:
    """(lane,): what the day's decision has left for the waiting patient's cohort. Bookings come first, then holds."""
    morning = simulation.before_answers()
    book, refer = _bookings_and_referrals(morning, decision, single)
    still_to_answer = np.zeros((*refer.shape, simulation.answers))  # referral stays 0, as it is the last resort
    still_to_answer[..., 1:-1] = book - simulation.terms.block(simulation.todays_rows(), "booked")
    not_held_yet = (morning.lanes.queue - simulation.turns.held).reshape(refer.shape)
    still_to_answer[..., -1] = not_held_yet - book.sum(axis=3) - refer
    by_cohort = still_to_answer.reshape(simulation.size, -1, simulation.answers)
    of_waiting_cohort = by_cohort[np.arange(simulation.size), simulation.lanes.status[:, REQUEST]]
    return ((of_waiting_cohort > 0) & simulation.masks()).argmax(axis=1)


def _shares_filled(simulation: DaySimulation, book: Ints) -> Floats:
    """(lane, lead day): the share of each day's slots that is full after these bookings."""
    lanes = simulation.lanes
    lead_days = simulation.rules.lead_days
    days = lanes.status[:, DAY]
    slots = np.maximum(simulation.rules.calendar[SLOTS, days[:, None] + 1 + np.arange(lead_days)], 0)
    slots += simulation.added_slots()[:, :lead_days]
    full = slots - lanes.free[:, :lead_days] + simulation.terms.slots_of(book, days)[:, :lead_days]
    slots[:, 0] += lanes.status[:, RELEASED]
    return full / np.maximum(slots, 1)


def _shares_held(simulation: DaySimulation, book: Ints, refer: Ints) -> Floats:
    """(lane, cohort before the last stage): the share that is neither booked nor referred."""
    queue = simulation.lanes.queue.reshape(refer.shape)
    held = (queue - book.sum(axis=3) - refer) / np.maximum(queue, 1)
    return held[:, :, :-1].reshape(simulation.size, -1)


def _bookings_and_referrals(simulation: DaySimulation, decision: Any, single: bool) -> tuple[Ints, Ints]:
    if isinstance(decision, Schedule):
        return check_schedule(decision, simulation.state(single=False), simulation.clinic, single)
    return simulation.plan(as_actions(decision, simulation.size, simulation.action_size, single))


def _price_and_load(simulation: DaySimulation, book: Ints, refer: Ints) -> Floats:
    """(lane, ...): a decision's price, and the slots and the expected work that it adds to each day."""
    terms = simulation.terms
    days = simulation.lanes.status[:, DAY]
    price = (book * terms.prices.book(days)).sum(axis=(1, 2, 3)) + (refer * terms.prices.refer).sum(axis=(1, 2))
    measures = [price / terms.prices.unit, terms.slots_of(book, days)]
    if simulation.clinic.overbooking:
        measures.append(terms.slots_of(book * (1 - terms.no_show), days))
    return np.column_stack(measures)
