"""What a picture of one day shows, read from the ledger."""

from dataclasses import dataclass, replace

import numpy as np

from clinic_env.arrays import Ints
from clinic_env.clinic import WEEKDAYS
from clinic_env.clinic.terms import Terms
from clinic_env.engine.types import DAY, REQUEST
from clinic_env.files.text import printable
from clinic_env.simulation.base import Simulation
from clinic_env.simulation.ledger import Ledger
from clinic_env.simulation.policy import State
from clinic_env.simulation.requests import PatientSimulation

FATES = ("booked", "referred", "held", "left")
NAME_LETTERS = 14  # of a class's name that a picture has room for


@dataclass(frozen=True, eq=False)
class Scene:
    heading: str
    costs: str
    others: str  # emergencies and inpatients
    changes: str  # what extensions did; empty without them
    waiting: str  # who is to be decided on next, in a live env
    cohorts: list[str]
    fates: Ints  # (cohort, fate), patients
    typical_cohort: float  # patients, for a scale that holds from day to day
    lead_days: list[str]
    earlier: Ints  # (window day,), slots booked before today
    today: Ints  # (window day,), slots booked today
    slots: Ints  # (window day,), outpatient slots; bookings beyond them are overbooked
    released: int  # further slots tomorrow
    most_slots: int
    overbooks: bool


def scene_at(ledger: Ledger, day: int, given: State | None = None) -> Scene:
    """Day `day`, from 0, of the ledger's first episode. The ledger lacks the bookings of a `given` first state."""
    ledger = replace(ledger, rows=ledger.rows[:1, : day + 1])
    terms = ledger.terms
    clinic = terms.clinic
    room = terms.room(ledger.slots)
    taken = room.taken.copy()
    if given:
        dates = slice(given.day + 1, given.day + 1 + terms.window)
        taken[dates] += room.free[dates] - given.free_ahead
    shown = slice(day + 1, day + 1 + terms.window)
    slots = ledger.outpatient_slots()[0, shown]
    standing = ledger["booked"][0]  # (day, class, stage, lead day)
    booked_today = np.zeros_like(standing)
    booked_today[day] = standing[day]
    if terms.extension_names:
        standing = standing.sum(axis=2, keepdims=True) - ledger["cancelled_by_lead"][0, :, :, None]
        booked_today[day, :, 0] -= ledger["cancelled_on_booking_day"][0, day]
    filled = terms.filled(standing)[shown].astype(np.int64)
    today = terms.filled(booked_today)[shown].astype(np.int64)
    fates = [ledger["booked"][0, day].sum(axis=2), *(ledger[fate][0, day] for fate in FATES[1:])]
    costs = ledger.daily_costs[0]
    most_slots = np.maximum(room.slots, room.taken + room.free).max()
    if terms.releases.any():
        most_slots += ledger.slots.inpatient
    most_slots += max((slots - room.slots[shown]).max(), 0)
    return Scene(
        heading=f"Day {day + 1} of {clinic.days}{_weekday(terms, day)}",
        costs=f"cost {costs[-1]:,.2f}, so far {costs.sum():,.2f}",
        others=_others(ledger, day),
        changes=_changes(ledger, day),
        waiting="",
        cohorts=_cohort_names(terms, NAME_LETTERS),
        fates=np.stack(fates, axis=-1).reshape(-1, len(FATES)).astype(np.int64),
        typical_cohort=max(max(patients.means) for patients in clinic.outpatient),
        lead_days=[f"+{lead}{_weekday(terms, day + lead)}" for lead in range(1, terms.window + 1)],
        earlier=filled - today + taken[shown],
        today=today,
        slots=slots,
        released=int(ledger["released"][0, day]),
        overbooks=bool(clinic.overbooking or (room.taken > room.slots).any()),
        most_slots=int(most_slots),
    )


def scene_of(simulation: Simulation) -> Scene:
    """The latest decisions of a live env, and who waits for the next."""
    lanes = simulation.lanes
    ledger = simulation.ledger_of(lanes.rows)
    day = int(lanes.status[0, DAY])
    given = simulation.given[0]
    if day == simulation.clinic.days:
        return replace(scene_at(ledger, day - 1, given), waiting="the episode has ended")
    if isinstance(simulation, PatientSimulation):
        if simulation.turns is not None:  # the ledger learns of holds only as the day ends
            ledger["held"][0, day] = simulation.turns.held.reshape(ledger.terms.stay.shape)
        cohort = _cohort_names(ledger.terms, None)[lanes.status[0, REQUEST]]
        return replace(scene_at(ledger, day, given), waiting=f"request waiting: {cohort}")
    scene = scene_at(ledger, max(day - 1, given.day if given else 0), given)
    queue = ", ".join(f"{name}: {count}" for name, count in zip(scene.cohorts, lanes.queue[0], strict=True) if count)
    return replace(scene, waiting=f"queue on day {day + 1}: {queue or 'empty'}")


def _others(ledger: Ledger, day: int) -> str:
    """The line on emergencies, inpatients and overtime."""
    emergencies, inpatients = ledger["arrived"][0, day, :2]
    parts = [
        f"emergencies {emergencies:.0f} ({ledger['emergency_referred'][0, day]:.0f} referred)",
        f"inpatients {inpatients:.0f} ({ledger['overtime'][0, day]:.0f} overtime)",
    ]
    if ledger.terms.clinic.overbooking:
        parts.append(f"overtime {ledger['outpatient_overtime'][0, day]:.1f} slots")
    return ", ".join(parts)


def _changes(ledger: Ledger, day: int) -> str:
    """The line on what extensions did."""
    terms = ledger.terms
    if not terms.extension_names:
        return ""
    counts = {
        "cancelled": ledger["cancelled_by_lead"][0, day].sum(),
        "slots added": ledger["slots_added_by_lead"][0, day].sum(),
        "requests added": ledger["requests_added_by_class"][0, day].sum(),
    }
    parts = [f"{name} {count:g}" for name, count in counts.items() if count]
    parts += [f"{printable(name)} {ledger[name][0, day]:g}" for name in terms.extension_prices if ledger[name][0, day]]
    return f"extensions: {', '.join(parts) or 'no change'}"


def _cohort_names(terms: Terms, letters: int | None) -> list[str]:
    """Each class's name, cut to so many letters, with the stage where there are several."""
    names = [printable(name)[:letters] for name in terms.clinic.class_names]
    stages = terms.shape[1]
    if stages == 1:
        return names
    return [f"{name} {stage + 1}" for name in names for stage in range(stages)]


def _weekday(terms: Terms, date: int) -> str:
    return f" {WEEKDAYS[terms.weekday[date]].title()}" if terms.clinic.weekly else ""
