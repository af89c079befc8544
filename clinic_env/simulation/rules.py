"""A clinic's terms, at its slots, in the form that compiled code reads."""

import numpy as np

from clinic_env.clinic import Booking, Clinic
from clinic_env.clinic.terms import Terms, terms_of
from clinic_env.engine.assignment import greedy_ranks
from clinic_env.engine.chance import binomial_tables
from clinic_env.engine.types import Rules, Visits
from clinic_env.simulation.spaces import queue_scale, work_scale

LISTED_COHORTS = 1024  # rows of all the tables of leaving


def rules_of(clinic: Clinic, booking: Booking) -> Rules:
    terms, slots = terms_of(clinic, booking), clinic.slots_for(booking)
    (classes, stages, lead_days), room = terms.shape, terms.room(slots)
    beyond = clinic.overbooking.slots if clinic.overbooking else 0
    return Rules(
        days=clinic.days,
        classes=classes,
        stages=stages,
        lead_days=lead_days,
        emergency_slots=slots.emergency,
        inpatient_slots=slots.inpatient,
        outpatient_slots=clinic.capacity - slots.inpatient - slots.emergency,
        overbooking_slots=beyond,
        work_scale=work_scale(clinic, booking),
        releases=booking == "postponed",
        has_no_shows=bool(terms.no_show.any()),
        first_weekday=int(terms.weekday[0]) if clinic.weekly else -1,
        calendar=np.array([np.where(terms.is_open, room.slots + beyond, -1), room.free, room.regular, room.taken]),
        leave=1 - terms.stay.ravel(),
        leaving=binomial_tables(1 - terms.stay.ravel(), LISTED_COHORTS // terms.stay.size),
        no_show=terms.no_show.reshape(-1, lead_days).copy(),
        extra_cost=terms.prices.extra.copy(),
        ranks=greedy_ranks(terms.prices.extra),
        price=terms.prices.row.copy(),
        queue_scale=queue_scale(clinic),
        columns=terms.columns,
        visits=visits_of(terms) if clinic.has_visits else None,
    )


def visits_of(terms: Terms) -> Visits:
    overbooking, stages = terms.clinic.overbooking, terms.shape[1]
    per_slot = terms.prices.extra[0].T / terms.visit.sum(axis=1).repeat(stages)[:, None]
    order = np.unravel_index(np.argsort(per_slot, axis=None, kind="stable"), per_slot.shape)
    return Visits(
        stages=stages,
        overbooks=overbooking is not None,
        uneven=bool((terms.visit.sum(axis=1) > 1).any()),
        spread=float(overbooking.duration_spread) if overbooking else 0.0,
        last_day=terms.last_day,
        slots=terms.visit.copy(),
        part_days=np.where(terms.can_start[: len(terms.part_days), None], terms.part_days, -1),
        order=np.ascontiguousarray(np.transpose(order)),
    )
