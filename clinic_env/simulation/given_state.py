"""A state that a user gives: its checks, and the steps that put an episode into it."""

from numbers import Real
from typing import Any

import numpy as np

from clinic_env import limits
from clinic_env.arrays import Ints
from clinic_env.demand.paths import cut_offs
from clinic_env.demand.scale_range import scale_of_state
from clinic_env.engine.transition import FIRST_CLASS, INPATIENTS, todays_row
from clinic_env.engine.types import ANSWERED, DAY, ENTERED, MOST_RECENT, RECENT_UNIT, RELEASED, REQUEST
from clinic_env.errors import InputError, Unsupported, suggest
from clinic_env.simulation.base import Simulation
from clinic_env.simulation.days import DaySimulation
from clinic_env.simulation.fork import demand_model, drifting_future, redraw_today
from clinic_env.simulation.ledger import enter_arrivals
from clinic_env.simulation.policy import DayState, RequestState
from clinic_env.simulation.requests import PatientSimulation, RequestSimulation
from clinic_env.simulation.turns import TurnSimulation
from clinic_env.whole_numbers import whole_numbers


def checked_state(simulation: Simulation, state: Any) -> DayState | RequestState:
    """A copy of one `state` that compiled code can trust, with its whole calendar. An impossible one is refused."""
    kind = RequestState if isinstance(simulation, RequestSimulation) else DayState
    if not isinstance(state, kind):
        decided = "a request" if kind is RequestState else "a day's queue"
        raise InputError(
            f"{decided} is decided here, under {simulation.booking}, so the state must be a {kind.__name__}, "
            f"not a {type(state).__name__}"
        )
    if simulation.hooks or state._added_slots is not None:
        raise Unsupported("a given state cannot go with extensions, as it does not hold what they remember")
    day = whole_numbers(state.day, "a state's day", (), simulation.clinic.days - 1).item()
    shared = {
        "day": day,
        "recent_demand": _checked_recent(simulation, state.recent_demand),
        "demand_scale": scale_of_state(state, simulation.clinic.demand_scale, simulation.scale_range),
        **_checked_calendar(simulation, state, day),
    }
    most = np.full(len(simulation.clinic.outpatient), limits.PATIENTS_A_DAY)
    if simulation.demand is None:  # observations and exact policies end at what the clinic's rates can bring
        most = np.array(cut_offs(simulation.source_at(shared["demand_scale"]).clinic)[FIRST_CLASS:])

    if isinstance(state, RequestState):
        answered = whole_numbers(state.answered_today, "a state's answered_today", (), max(most.sum() - 1, 0))
        patient_class = _checked_class(simulation, state.patient_class)
        return RequestState(**shared, patient_class=patient_class, answered_today=answered.item())
    queue = whole_numbers(state.queue, "a state's queue", simulation.terms.stay.shape, most[:, None], "class, stage")
    if isinstance(simulation, TurnSimulation) and not queue.any():
        raise InputError("a step of this env answers a patient, so a state's queue cannot be empty")
    most_released = simulation.rules.inpatient_slots * simulation.terms.releases[day]
    released = whole_numbers(state.released, "a state's released", (), most_released)
    return DayState(**shared, queue=queue, released=released.item())


def enter_state(simulation: Simulation, state: DayState | RequestState, chosen: Ints, numbers: Ints) -> None:
    """Move the chosen lanes, which have just started the episodes of these `numbers`, to a checked state."""
    for lane, number in zip(chosen.tolist(), numbers.tolist(), strict=True):
        _enter(simulation.view(lane), state, number)
    if isinstance(simulation, DaySimulation):
        simulation.day = state.day


def _enter(simulation: Simulation, state: DayState | RequestState, number: int) -> None:
    """The simulation has one lane."""
    lanes = simulation.lanes
    lanes.status[0, [DAY, RELEASED, ANSWERED, ENTERED]] = state.day, 0, 0, -1
    simulation.given[0] = state
    lanes.rows[:] = 0
    lanes.free[0] = state.free_ahead
    # The state does not say who may miss a visit, so the absences that it expects are taken as known.
    lanes.due[:] = 0
    if lanes.absent.size:
        lanes.absent[0, :] = state.expected_absent

    simulation.scales[0] = state.demand_scale
    source = simulation.source_at(state.demand_scale)
    lanes.demand[:] = source.paths(lanes.key, np.array([number]))
    rng = np.random.default_rng([lanes.key.item(), state.day])
    level = 1.0
    if simulation.clinic.drift:
        simulation.continue_recent(0, state.recent_demand)
        if simulation.demand is None:
            (level,), lanes.demand[:] = drifting_future(simulation, source.clinic, lanes.key, rng)

    if isinstance(simulation, RequestSimulation) and isinstance(state, RequestState):
        _enter_request(simulation, state, level, rng)
    elif isinstance(state, DayState):
        _enter_queue(simulation, state)
    if isinstance(simulation, PatientSimulation):
        simulation.owed[0] = 0
    if simulation.clinic.drift:  # again, now that the days to come are drawn
        simulation.continue_recent(0, state.recent_demand)


def _enter_queue(simulation: Simulation, state: DayState) -> None:
    """Today's arrivals become those that lead to the state's queue and released slots."""
    lanes = simulation.lanes
    slots = simulation.clinic.slots_for(simulation.booking)
    today = lanes.demand[0, state.day]
    today[FIRST_CLASS:] = state.queue[:, 0]
    if state.released:
        today[INPATIENTS] = slots.inpatient - state.released
    elif simulation.terms.releases[state.day]:
        today[INPATIENTS] = max(today[INPATIENTS], slots.inpatient)
    row = lanes.rows[0, todays_row(lanes, 0)]
    enter_arrivals(row, simulation.terms, slots, today)
    simulation.terms.block(row, "released")[...] = state.released
    lanes.status[0, RELEASED] = state.released
    lanes.queue[0] = state.queue.ravel()
    if isinstance(simulation, TurnSimulation):
        simulation.turns.held[:] = 0
        simulation.call_first_patient(0)


def _enter_request(simulation: RequestSimulation, state: RequestState, level: float, rng: np.random.Generator) -> None:
    """The rest of today is drawn given the requests so far. The state does not say their classes, so those are too."""
    lanes = simulation.lanes
    path = lanes.demand[0].copy()
    lanes.status[0, [REQUEST, ANSWERED]] = state.patient_class, state.answered_today
    lanes.queue[0] = np.arange(lanes.queue.shape[1]) == state.patient_class
    weekday = simulation.terms.weekday[state.day]
    means = np.array([patients.means[weekday] for patients in simulation.clinic.outpatient])
    shares = means / means.sum() if means.any() else lanes.queue[0]
    answered = rng.multinomial(state.answered_today, shares)
    lanes.demand[0, state.day, FIRST_CLASS:] = answered + lanes.queue[0]
    redraw_today(simulation, 0, path, demand_model(simulation.demand), level)


def _checked_calendar(simulation: Simulation, state: DayState | RequestState, day: int) -> dict[str, Any]:
    """Days that `free_slots` leaves out are as an env's state had them or, failing that, have no bookings."""
    terms = simulation.terms
    lead_days = simulation.rules.lead_days
    unbooked = terms.room(simulation.clinic.slots_for(simulation.booking)).after(day).free[: terms.window]
    free = np.array(state._free_ahead if np.shape(state._free_ahead) == unbooked.shape else unbooked)
    listed = np.array(state.free_slots, object).size
    days = min(max(listed, lead_days), terms.window)
    free[:days] = whole_numbers(state.free_slots, "a state's free_slots", (days,), unbooked[:days], "day ahead")
    free = np.minimum(free, unbooked)
    absent = np.zeros(terms.window)
    if np.shape(state._absent) == absent.shape:
        absent = np.minimum(state.expected_absent, unbooked - free)
    return {"free_slots": free[:lead_days], "_free_ahead": free, "_absent": absent}


def _checked_class(simulation: Simulation, patient_class: Any) -> int:
    names = simulation.clinic.class_names
    if not isinstance(patient_class, str):
        return int(whole_numbers(patient_class, "a state's patient_class", (), len(names) - 1))
    if patient_class not in names:
        raise InputError(f"a state's patient_class: there is no '{patient_class}'; {suggest(patient_class, names)}")
    return names.index(patient_class)


def _checked_recent(simulation: Simulation, recent: Any) -> float:
    most = MOST_RECENT / RECENT_UNIT
    if not (isinstance(recent, Real) and 0 <= float(recent) <= most):
        raise InputError(f"a state's recent_demand must be a number from 0 to {most:g}, not {recent!r:.60}")
    if recent != 1 and not simulation.clinic.drift:
        raise InputError(f"clinic '{simulation.clinic.name}' has no drift, so a state's recent_demand must be 1")
    return float(recent)
