"""What the compiled functions work on.

A lane is one episode in a batch. A cohort is a class at a stage, numbered class x stages + stage.
Days count from 0, and lead index 0 is tomorrow.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from clinic_env.arrays import Floats, Ints


class Columns(NamedTuple):
    """Where each count stands in a day's row of the ledger. Each block ends where the next begins."""

    emergency_referred: int
    overtime: int  # inpatients
    released: int  # inpatient slots opened to outpatients for tomorrow
    idle: int  # tomorrow's slots that are open to outpatients, released ones too, and left empty
    outpatient_overtime: int  # tomorrow's work beyond its slots, in slots; kept only with overbooking
    unbooked: int  # like `idle`, with the overbooking left unused; kept only with overbooking
    arrived: int  # (stream,)
    left: int  # (cohort,)
    referred: int  # (cohort,)
    held: int  # (cohort,)
    no_shows: int  # (class,)
    booked: int  # (cohort, lead day)
    width: int

    @classmethod
    def of(cls, classes: int, stages: int, lead_days: int, overbooks: bool) -> "Columns":
        cohorts = classes * stages
        sizes = [1, 1, 1, 1, overbooks, overbooks, classes + 2, cohorts, cohorts, cohorts, classes, cohorts * lead_days]
        return cls(0, *np.cumsum(sizes).tolist())


class Visits(NamedTuple):
    """What a booking takes, where that is not just one slot."""

    stages: int
    overbooks: bool
    uneven: bool  # whether any visit is other than one slot
    spread: float  # of the time that a slot takes, in slots
    last_day: int  # of the calendar that can hold work
    slots: Ints  # (class, part); 0 after a visit's end
    part_days: Ints  # (first day, part), calendar days; -1 where no visit can start
    order: Ints  # (cohort x lead day, 2): cohorts and lead indices, by falling gain for each slot


# Rows of `Rules.calendar`.
SLOTS, FREE, REGULAR, TAKEN = range(4)


class Rules(NamedTuple):
    """A clinic under one booking rule, at its slots. Nothing here changes."""

    days: int
    classes: int
    stages: int
    lead_days: int
    emergency_slots: int
    inpatient_slots: int
    outpatient_slots: int
    overbooking_slots: int
    work_scale: int  # slots that an observation of 1 stands for
    releases: bool
    has_no_shows: bool
    first_weekday: int  # -1 where the weekday is not observed
    calendar: Ints  # (4, calendar day), as in `terms.Room`; SLOTS includes overbooking, and is -1 on a closed day
    leave: Floats  # (cohort,), chance of leaving on entering the stage
    leaving: Floats  # (cohort, patients, count), `chance.binomial_tables` of `leave`
    no_show: Floats  # (cohort, lead day), chance
    extra_cost: Floats  # (day or 1, lead day, cohort), expected price of booking less that of referring
    ranks: Ints  # `assignment.greedy_ranks` of `extra_cost`
    price: Floats  # (column,), cost of one count in a ledger row
    queue_scale: Floats  # (class,), patients that an observation of 1 stands for
    columns: Columns  # these two come last, because `threads.py` passes them apart
    visits: Visits | None  # None compiles the steps for visits away


# Fields of `Lanes.status`.
DAY, RELEASED, REQUEST, ANSWERED, ENTERED = range(5)


class Lanes(NamedTuple):
    """The state of a batch of episodes."""

    key: NDArray[np.uint64]  # (lane,), the root of the episode's random streams
    demand: NDArray[np.int32]  # (lane, day, stream), patients
    # (lane, 5): the day, slots released, cohort of the waiting request, requests answered today, and the ledger's
    # cell (day x width + column) that the last answer entered. Without a request or such an answer, those are -1.
    status: Ints
    queue: Ints  # (lane, cohort), patients
    free: Ints  # (lane, window day), slots that can be booked, without the released ones
    rows: NDArray[np.float32]  # (lane, day or 1, column): the ledger, or today's row of it alone
    closed: NDArray[np.float32]  # (lane, 1 or 0, column): yesterday's row, where that is read and no ledger is kept
    recent: NDArray[np.int32]  # (lane, 2, day + 1), as `drift.fill_recent`; empty without drift
    # These two are empty unless patients may miss overbooked days.
    absent: Floats  # (lane, 2, window day), booked slots whose patients are EXPECTED, or KNOWN, not to come
    due: NDArray[np.int32]  # (lane, first day mod lead days, cohort x lead day), patients whose luck is not yet drawn


EXPECTED, KNOWN = range(2)
MOST_RECENT = 4000  # recent demand over expected is kept in thousandths, up to this


# Rows of `Scratch.cohort`.
SUPPLY, MARK, FROM_COHORT, FROM_DAY, UNPLACED = range(5)


class Scratch(NamedTuple):
    """Working memory for one thread."""

    room: Ints  # (window day,), slots
    passed: Ints  # (lead day,), flags
    flow: Ints  # (cohort, lead day), patients
    cohort: Ints  # (5, cohort)
    label: Floats  # (2, cohort): dual prices and distances
    known: Ints  # (a power of 2,), a hash table of the patterns in which the greedy plan is exact

    @classmethod
    def of(cls, cohorts: int, lead_days: int, window: int, patterns: int = 1) -> "Scratch":
        return cls(
            np.zeros(window, np.int64),
            np.zeros(lead_days, np.int64),
            np.zeros((cohorts, lead_days), np.int64),
            np.zeros((5, cohorts), np.int64),
            np.zeros((2, cohorts)),
            np.zeros(patterns, np.int64),
        )
