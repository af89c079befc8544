"""A clinic's terms, at its slots, in the form that compiled code reads."""

import numpy as np

from clinic_env.arrays import Ints
from clinic_env.clinic import Slots
from clinic_env.clinic.terms import Terms
from clinic_env.engine.chance import binomial_tables
from clinic_env.engine.greedy_pass import greedy_ranks
from clinic_env.engine.types import FREE, REGULAR, SLOTS, TAKEN, Rules, Visits
from clinic_env.simulation.spaces import queue_scale, work_scale

LEAVING_TABLE_ROWS = 1024  # shared among the cohorts; a larger cohort than its table holds is drawn more slowly
# A visit's time with less spread than this equals its mean to the last digit, and the variance could round to 0.
NEGLIGIBLE_SPREAD = 1e-20


def rules_of(terms: Terms) -> Rules:
    """The arrays are copies, as numba would compile again for the read-only arrays of `Terms`."""
    clinic = terms.clinic
    booking = terms.booking
    slots = clinic.slots_for(booking)
    classes, stages, lead_days = terms.shape
    leave = 1 - terms.stay.ravel()
    return Rules(
        days=clinic.days,
        classes=classes,
        stages=stages,
        lead_days=lead_days,
        emergency_slots=slots.emergency,
        inpatient_slots=slots.inpatient,
        outpatient_slots=clinic.capacity - slots.inpatient - slots.emergency,
        overbooking_slots=terms.overbooking_slots,
        work_scale=work_scale(clinic, booking),
        releases=booking == "postponed",
        has_no_shows=bool(terms.no_show.any()),
        first_weekday=int(terms.weekday[0]) if clinic.weekly else -1,
        calendar=_calendar_rows(terms, slots),
        leave=leave,
        leaving=binomial_tables(leave, LEAVING_TABLE_ROWS // len(leave)),
        no_show=terms.no_show.reshape(-1, lead_days).copy(),
        extra_cost=terms.prices.extra.copy(),
        ranks=greedy_ranks(terms.prices.extra),
        price=terms.prices.row.copy(),
        queue_scale=queue_scale(clinic),
        columns=terms.columns,
        visits=visits_of(terms) if clinic.has_visits else None,
        pauses=bool(terms.extension_names),
    )


def visits_of(terms: Terms) -> Visits:
    """Returns what a booking takes under these terms, for `most_that_fit`, `take_slots` and `visit_part`."""
    overbooking = terms.clinic.overbooking
    spread = float(overbooking.duration_spread) if overbooking else 0.0
    stages = terms.shape[1]
    slots_by_class = terms.visit.sum(axis=1)
    extra_cost_per_slot = terms.prices.extra[0].T / slots_by_class.repeat(stages)[:, None]  # (cohort, lead day)
    cheapest_first = np.argsort(extra_cost_per_slot, axis=None, kind="stable")
    return Visits(
        stages=stages,
        overbooks=overbooking is not None,
        uneven=bool((slots_by_class > 1).any()),
        spread=spread if spread >= NEGLIGIBLE_SPREAD else 0.0,
        last_day=terms.last_day,
        slots=terms.visit.copy(),
        part_days=np.where(terms.can_start[: len(terms.part_days), None], terms.part_days, -1),
        order=np.column_stack(np.unravel_index(cheapest_first, extra_cost_per_slot.shape)).copy(order="C"),
    )


def _calendar_rows(terms: Terms, slots: Slots) -> Ints:
    room = terms.room(slots)
    calendar = np.empty((4, len(room.slots)), np.int64)
    calendar[SLOTS] = np.where(terms.is_open, room.slots + terms.overbooking_slots, -1)
    calendar[FREE] = room.free
    calendar[REGULAR] = room.regular
    calendar[TAKEN] = room.taken
    return calendar
