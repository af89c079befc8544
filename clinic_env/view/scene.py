"""What a picture of one day shows, read from the ledger."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from clinic_env.clinic import WEEKDAYS
from clinic_env.engine.types import DAY, REQUEST
from clinic_env.ledger import Ledger
from clinic_env.simulation import DaySimulation, RequestSimulation
from clinic_env.terms import terms_of
from clinic_env.text import printable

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
    earlier: Counts  # (lead day,), patients booked before today
    today: Counts  # (lead day,), patients booked today
    slots: Counts  # (lead day,), outpatient slots
    released: int  # further slots tomorrow
    most_slots: int


def scene_at(ledger: Ledger, day: int) -> Scene:
    """Day `day`, from 0, of the ledger's first episode."""
    terms, clinic, (_, stages, lead_days) = ledger.terms, ledger.terms.clinic, ledger.terms.shape
    ledger = replace(ledger, rows=ledger.rows[:1, : day + 1])
    by_lead, earlier = ledger["booked"][0].sum(axis=(1, 2)), np.zeros(lead_days, np.int64)
    for ago in range(1, min(day + 1, lead_days)):
        earlier[:-ago] += by_lead[day - ago, ago:]
    fates = [ledger["booked"][0, day].sum(axis=2), *(ledger[fate][0, day] for fate in FATES[1:])]
    arrived, costs = ledger["arrived"][0, day], ledger.daily_costs[0]

    def weekday(calendar_day: int) -> str:
        return f" {WEEKDAYS[terms.weekday[calendar_day]].title()}" if clinic.weekly else ""

    names = [printable(name)[:14] for name in clinic.class_names]
    return Scene(
        heading=f"Day {day + 1} of {clinic.days}{weekday(day)}",
        costs=f"cost {costs[-1]:,.2f}, so far {costs.sum():,.2f}",
        others=(
            f"emergencies {arrived[0]} ({ledger['emergency_referred'][0, day]} referred), "
            f"inpatients {arrived[1]} ({ledger['overtime'][0, day]} overtime)"
        ),
        waiting="",
        cohorts=[f"{name} {stage + 1}" if stages > 1 else name for name in names for stage in range(stages)],
        fates=np.stack(fates, axis=-1).reshape(-1, len(FATES)),
        typical_cohort=max(max(patients.means) for patients in clinic.outpatient),
        lead_days=[f"+{lead}{weekday(day + lead)}" for lead in range(1, lead_days + 1)],
        earlier=earlier,
        today=by_lead[day],
        slots=terms.outpatient_slots(ledger.slots)[day + 1 : day + 1 + lead_days],
        released=int(ledger["released"][0, day]),
        most_slots=int(terms.outpatient_slots(ledger.slots).max() + ledger.slots.inpatient * terms.releases.any()),
    )


def scene_of(simulation: DaySimulation | RequestSimulation) -> Scene:
    """The latest decisions of a live env, and who waits for the next."""
    clinic, lanes = simulation.clinic, simulation.lanes
    ledger = Ledger(terms_of(clinic, simulation.booking), clinic.slots_for(simulation.booking), lanes.rows)
    day = int(lanes.status[0, DAY])
    if day == clinic.days:
        return replace(scene_at(ledger, day - 1), waiting="the episode has ended")
    if isinstance(simulation, RequestSimulation):
        name = printable(clinic.class_names[lanes.status[0, REQUEST]])
        return replace(scene_at(ledger, day), waiting=f"request waiting: {name}")
    scene = scene_at(ledger, max(day - 1, 0))
    queue = ", ".join(f"{name}: {count}" for name, count in zip(scene.cohorts, lanes.queue[0], strict=True) if count)
    return replace(scene, waiting=f"queue on day {day + 1}: {queue or 'empty'}")
