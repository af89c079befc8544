"""What the compiled functions work on.

A lane is one episode in a batch. A cohort is a class at a stage, numbered class x stages + stage.
Days count from 0, and lead index 0 is tomorrow.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]


class Columns(NamedTuple):
    """Where each count stands in a day's row of the ledger. Each block ends where the next begins."""

    emergency_referred: int
    overtime: int  # inpatients
    released: int  # inpatient slots opened to outpatients for tomorrow
    idle: int  # tomorrow's slots that are open to outpatients, released ones too, and left empty
    arrived: int  # (stream,)
    left: int  # (cohort,)
    referred: int  # (cohort,)
    held: int  # (cohort,)
    no_shows: int  # (class,), counted on the day of booking
    booked: int  # (cohort, lead day)
    width: int

    @classmethod
    def of(cls, classes: int, stages: int, lead_days: int) -> "Columns":
        cohorts = classes * stages
        sizes = [1, 1, 1, 1, classes + 2, cohorts, cohorts, cohorts, classes, cohorts * lead_days]
        return cls(0, *np.cumsum(sizes).tolist())


class Rules(NamedTuple):
    """A clinic under one booking rule, at its slots. Nothing here changes."""

    days: int
    classes: int
    stages: int
    lead_days: int
    emergency_slots: int
    inpatient_slots: int
    outpatient_slots: int
    releases: bool
    has_no_shows: bool
    first_weekday: int  # -1 where the weekday is not observed
    calendar: Ints  # (calendar day,), outpatient slots; -1 on a day that is closed
    leave: Floats  # (cohort,), chance of leaving on entering the stage
    no_show: Floats  # (cohort, lead day), chance
    extra_cost: Floats  # (lead day, cohort), expected price of booking less that of referring
    price: Floats  # (column,), cost of one count in a ledger row
    queue_scale: Floats  # (class,), patients that an observation of 1 stands for
    columns: Columns  # last, because `threads.py` passes it apart


# Fields of `Lanes.status`.
DAY, RELEASED, REQUEST, ANSWERED = range(4)


class Lanes(NamedTuple):
    """The state of a batch of episodes."""

    key: NDArray[np.uint64]  # (lane,), the root of the episode's random streams
    demand: NDArray[np.int32]  # (lane, day, stream), patients
    status: Ints  # (lane, 4): the day, slots released, class of the waiting request, requests answered today
    queue: Ints  # (lane, cohort), patients
    free: Ints  # (lane, lead day), outpatient slots, without the released ones
    rows: NDArray[np.int32]  # (lane, day or 1, column): the ledger, or today's row of it alone


# Rows of `Scratch.cohort`.
SUPPLY, MARK, FROM_COHORT, FROM_DAY = range(4)


class Scratch(NamedTuple):
    """Working memory for one thread."""

    room: Ints  # (lead day,), slots
    passed: Ints  # (lead day,), flags
    flow: Ints  # (cohort, lead day), patients
    cohort: Ints  # (4, cohort)
    label: Floats  # (2, cohort): dual prices and distances

    @classmethod
    def of(cls, cohorts: int, lead_days: int) -> "Scratch":
        return cls(
            np.zeros(lead_days, np.int64),
            np.zeros(lead_days, np.int64),
            np.zeros((cohorts, lead_days), np.int64),
            np.zeros((4, cohorts), np.int64),
            np.zeros((2, cohorts)),
        )
