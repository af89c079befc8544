"""What the compiled functions work on.

- A *lane* is one episode in a batch, as one env is in a vector env.
- A *cohort* is the patients of one class at one stage of the queue. Its number is class x stages + stage.
- A *lead day* is a day on which today's patients can be booked. Its index `lead` is 0 for tomorrow.
- The *window* is the days that a booking can reach: the lead days, and the later days of the longest visit.
- A *date* is a day of the calendar, which runs on after the episode's last day. Days and dates count from 0.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from clinic_env.arrays import Floats, Floats32, Ints
from clinic_env.clinic.columns import Columns


class Visits(NamedTuple):
    """What a booking takes, where that is not just one slot."""

    stages: int
    overbooks: bool  # whether a day may be booked beyond its slots, at the risk of overtime
    uneven: bool  # whether any visit is other than one slot
    spread: float  # of the time that a slot takes, in slots
    last_day: int  # of the calendar that can hold work
    slots: Ints  # (class, part); 0 after a visit's end
    part_days: Ints  # (first day, part), calendar days; -1 where no visit can start
    order: Ints  # (cohort x lead day, 2): pairs of a cohort and a lead day, those that save most per slot first


# The rows of `Rules.calendar`. Each counts a date's outpatient slots, before the episode's first booking.
SLOTS = 0  # the date's own slots and those that may be overbooked; -1 on a closed day
FREE = 1  # those that can be booked
REGULAR = 2  # those that can be booked without overbooking
TAKEN = 3  # those that the clinic's `booked_at_start` has taken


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
    releases: bool  # whether tomorrow's spare inpatient slots open to outpatients
    has_no_shows: bool
    first_weekday: int  # -1 where the weekday is not observed
    calendar: Ints  # (SLOTS | FREE | REGULAR | TAKEN, date), slots
    leave: Floats  # (cohort,), chance of leaving on entering the stage
    leaving: Floats  # (cohort, patients, count), `chance.binomial_tables` of `leave`
    no_show: Floats  # (cohort, lead day), chance
    extra_cost: Floats  # (day or 1, lead day, cohort), expected price of booking less that of referring
    ranks: Ints  # `greedy_pass.greedy_ranks` of `extra_cost`
    price: Floats  # (column,), cost of one count in a ledger row
    queue_scale: Floats  # (class,), patients that an observation of 1 stands for
    columns: Columns
    visits: Visits | None  # None where each booking is one slot; numba then drops the steps for visits
    pauses: bool = False  # whether a day's last answer leaves the day open, so that extensions can act before it ends


# The columns of `Lanes.status`.
DAY = 0  # today
RELEASED = 1  # tomorrow's spare inpatient slots that outpatients may take
REQUEST = 2  # the cohort of the patient who waits for an answer, or NOBODY
ANSWERED = 3  # the requests that were booked or referred so far today
ENTERED = 4  # the ledger's cell, day x width + column, in which the last answer was counted, or -1
STATUS_SIZE = 5
NOBODY = -1

# The rows of `Lanes.absent`.
EXPECTED = 0
KNOWN = 1

# The rows of `Lanes.recent`.
BEFORE_TODAY = 0
WITH_TODAY = 1
RECENT_UNIT = 1000  # recent demand over expected demand is kept in thousandths,
MOST_RECENT = 4000  # up to this


class Lanes(NamedTuple):
    """The state of a batch of episodes."""

    key: NDArray[np.uint64]  # (lane,), the root of the episode's random streams
    demand: NDArray[np.int32]  # (lane, day, stream), patients
    status: Ints  # (lane, DAY | RELEASED | REQUEST | ANSWERED | ENTERED)
    queue: Ints  # (lane, cohort), patients
    free: Ints  # (lane, window day), slots that can be booked, without the released ones
    rows: Floats32  # (lane, day or 1, column): the ledger, or today's row of it alone
    closed: Floats32  # (lane, 1 or 0, column): yesterday's row, where that is read and no ledger is kept
    recent: NDArray[np.int32]  # (lane, BEFORE_TODAY | WITH_TODAY, day + 1), recent demand; empty without drift
    # These two are empty unless patients may miss overbooked days.
    absent: Floats  # (lane, EXPECTED | KNOWN, window day), booked slots whose patients will not come
    due: NDArray[np.int32]  # (lane, date mod lead days, cohort x lead day), patients who may yet miss that date
    added_slots: Ints = np.zeros((0, 0), np.int64)  # (lane, date), by extensions; it has no dates without them


# The rows of `Scratch.cohort`. Each array that Python hands over costs time, so these share one.
SUPPLY = 0  # the patients to place; afterwards, those to refer
UNPLACED = 1  # the patients whom the greedy pass left over
MARK = 2  # how far the search has come with the cohort
FROM_COHORT = 3  # the cohort that the search reached it from, or -1
FROM_DAY = 4  # the lead day on which it takes that cohort's place

# The rows of `Scratch.label`.
DUAL_PRICE = 0
DISTANCE = 1


class Scratch(NamedTuple):
    """The working memory of `assignment.py`, for one thread."""

    room: Ints  # (window day,), the slots that may be filled
    passed: Ints  # (lead day,), whether the search has passed through the day
    flow: Ints  # (cohort, lead day), the patients placed
    cohort: Ints  # (SUPPLY | UNPLACED | MARK | FROM_COHORT | FROM_DAY, cohort)
    label: Floats  # (DUAL_PRICE | DISTANCE, cohort)
    known: Ints  # (a power of 2,), a hash table of the patterns in which the greedy pass is exact

    @classmethod
    def of(cls, cohorts: int, lead_days: int, window: int, patterns: int = 1) -> "Scratch":
        """Empty memory for a clinic of these sizes, with room to remember so many patterns."""
        return cls(
            room=np.zeros(window, np.int64),
            passed=np.zeros(lead_days, np.int64),
            flow=np.zeros((cohorts, lead_days), np.int64),
            cohort=np.zeros((5, cohorts), np.int64),
            label=np.zeros((2, cohorts)),
            known=np.zeros(patterns, np.int64),
        )


class Step(NamedTuple):
    """What an answer in each lane leads to."""

    observations: Floats32  # (lane, entry)
    masks: NDArray[np.int8]  # (lane, answer), flags. Gymnasium samples with masks of this type alone.
    rewards: Floats  # (lane,)
    ended: NDArray[np.bool_]  # (lane,)


class Turns(NamedTuple):
    """What the postponed rule needs beyond `Lanes`, when a day's queue is answered one patient at a time."""

    order: Ints  # (cohort,), the order in which the cohorts are answered
    held: Ints  # (lane, cohort), the patients held so far today. They stay in `Lanes.queue`.
