"""What a picture of one day shows, read from the ledger."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from clinic_env.clinic import WEEKDAYS
from clinic_env.engine.types import DAY, REQUEST
from clinic_env.files.text import printable
from clinic_env.simulation.base import Simulation
from clinic_env.simulation.ledger import Ledger
from clinic_env.simulation.requests import PatientSimulation
from clinic_env.simulation.turns import TurnSimulation

FATES = ("booked", "referred", "held", "left")
Counts = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Scene:
    heading: str
    costs: str
    others: str  # emergencies and inpatients
    waiting: str  # who is to be decided on next, in a live env
    cohorts: list[str]
    fates: Counts  # (cohort, fate), patients
    typical_cohort: float  # patients, for a scale that holds from day to day
    lead_days: list[str]
    earlier: Counts  # (window day,), slots booked before today
    today: Counts  # (window day,), slots booked today
    slots: Counts  # (window day,), outpatient slots; bookings beyond them are overbooked
    released: int  # further slots tomorrow
    most_slots: int
    overbooks: bool


def scene_at(ledger: Ledger, day: int) -> Scene:
    """Day `day`, from 0, of the ledger's first episode."""
    terms, clinic, stages = ledger.terms, ledger.terms.clinic, ledger.terms.shape[1]
    ledger = replace(ledger, rows=ledger.rows[:1, : day + 1])
    room, shown = terms.room(ledger.slots), slice(day + 1, day + 1 + terms.window)
    before, after = (terms.filled(ledger["booked"][0, :days])[shown].astype(np.int64) for days in (day, day + 1))
    fates = [ledger["booked"][0, day].sum(axis=2), *(ledger[fate][0, day] for fate in FATES[1:])]
    arrived, costs = ledger["arrived"][0, day].astype(np.int64), ledger.daily_costs[0]

    def weekday(calendar_day: int) -> str:
        return f" {WEEKDAYS[terms.weekday[calendar_day]].title()}" if clinic.weekly else ""

    names = [printable(name)[:14] for name in clinic.class_names]
    return Scene(
        heading=f"Day {day + 1} of {clinic.days}{weekday(day)}",
        costs=f"cost {costs[-1]:,.2f}, so far {costs.sum():,.2f}",
        others=(
            f"emergencies {arrived[0]} ({ledger['emergency_referred'][0, day]:.0f} referred), "
            f"inpatients {arrived[1]} ({ledger['overtime'][0, day]:.0f} overtime)"
            + f", overtime {ledger['outpatient_overtime'][0, day]:.1f} slots"
            * bool(clinic.overbooking)
        ),
        waiting="",
        cohorts=[f"{name} {stage + 1}" if stages > 1 else name for name in names for stage in range(stages)],
        fates=np.stack(fates, axis=-1).reshape(-1, len(FATES)).astype(np.int64),
        typical_cohort=max(max(patients.means) for patients in clinic.outpatient),
        lead_days=[f"+{lead}{weekday(day + lead)}" for lead in range(1, terms.window + 1)],
        earlier=before + room.taken[shown],
        today=after - before,
        slots=room.slots[shown],
        released=int(ledger["released"][0, day]),
        overbooks=bool(clinic.overbooking or (room.taken > room.slots).any()),
        most_slots=int(
            np.maximum(room.slots, room.taken + room.free).max() + ledger.slots.inpatient * terms.releases.any()
        ),
    )


def scene_of(simulation: Simulation) -> Scene:
    """The latest decisions of a live env, and who waits for the next."""
    clinic, lanes = simulation.clinic, simulation.lanes
    ledger = simulation.ledger_of(lanes.rows)
    day = int(lanes.status[0, DAY])
    if day == clinic.days:
        return replace(scene_at(ledger, day - 1), waiting="the episode has ended")
    if isinstance(simulation, PatientSimulation):
        patient_class, stage = divmod(lanes.status[0, REQUEST], simulation.rules.stages)
        name = printable(clinic.class_names[patient_class]) + f" {stage + 1}" * (simulation.rules.stages > 1)
        if isinstance(simulation, TurnSimulation):  # the ledger learns of holds only as the day ends
            ledger["held"][0, day] = simulation.turns.held.reshape(ledger.terms.stay.shape)
        return replace(scene_at(ledger, day), waiting=f"request waiting: {name}")
    scene = scene_at(ledger, max(day - 1, 0))
    queue = ", ".join(f"{name}: {count}" for name, count in zip(scene.cohorts, lanes.queue[0], strict=True) if count)
    return replace(scene, waiting=f"queue on day {day + 1}: {queue or 'empty'}")
