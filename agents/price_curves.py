"""Price curves, and the placing of patients under them.

Every coming day has a price for its slots, which rises as the day fills:

    price
      |                          ________
      |                         |  kink: overtime
      |                   ______|
      |                 /  height
      |  floor ________/   width
      +-----------------|-------|-------- the day's excess, in slots
                      centre    0

A day's *excess* is its expected work less its own slots, so overtime starts at 0. A patient goes where the price of
the booking plus the area under these curves is least, or is referred if that is cheaper.

`evolved` takes the curves from a network, and `PricedAction` from an action. So a change here changes what saved agents
and a public action mean.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from baselines.slot_prices import BookingCosts, booking_costs_of
from clinic_env import Clinic, Schedule, Terms
from clinic_env.arrays import Flags, Floats, Floats32, Ints
from clinic_env.compiled import add_visits, compiled, entry_for, inlined, most_that_fit, take_slots, vectorised
from solvers.overtime import planning_spread

# These numbers make up a day's curve. `HOLD` adds to the price of holding a patient, with that day in mind for them.
CURVE_ENTRIES = 6
FLOOR, HEIGHT, CENTRE, WIDTH, KINK, HOLD = range(CURVE_ENTRIES)

NEAR_DAYS = 4  # the price of a day's wait is measured over this many first lead days
LEAST_SHARE = 1e-3  # keeps units above 0 in a clinic where something is free of charge
OVERTIME_BLUR = 1.7  # in standard deviations of a day's work; at this, `_corner` is close to the expected overtime
VECTOR = 16  # arrays by day are padded to a multiple of this, so that the processor takes that many days at once

# A patient's choices are referral, then a booking on each lead day, then a hold with each lead day in mind.
REFER = 0

f32 = np.float32  # compiled code would otherwise widen every sum with a constant to 64 bits


# The clinic as arrays.


class Placing(NamedTuple):
    """What compiled code needs to know of a clinic to place its patients."""

    costs: BookingCosts
    days: int
    window: int  # the days that a visit can reach
    hold: Floats  # (day or 1, cohort, lead day), the expected price of holding a patient and booking that day tomorrow
    stay: Floats  # (cohort,), the chance that a held patient is there tomorrow
    order: Ints  # (cohort,), those first who are dearest to keep waiting
    is_open: Flags  # (date,)
    can_start: Flags  # (date,)
    overtime_blur: float  # slots


def placing_of(terms: Terms) -> Placing:
    """Returns the arrays of the clinic and booking rule that `terms` describes."""
    clinic = terms.clinic
    room = terms.room(clinic.slots_for(terms.booking))
    book = terms.prices.book_by_day  # (day or 1, class, stage, lead day)

    stay = np.zeros(terms.stay.shape)
    stay[:, :-1] = terms.stay[:, 1:]
    stays = stay[:, :-1, None]
    hold = np.full(book.shape, np.inf)
    hold[:, :, :-1, 1:] = stays * book[:, :, 1:, :-1] + (1 - stays) * terms.prices.leave[:, 1:, None]

    waiting_price = (book[0].mean(axis=2) - book[0, :, :, 0]) / terms.visit[:, :1]
    order = np.lexsort((-terms.prices.refer.ravel(), -waiting_price.ravel()))

    costs = booking_costs_of(terms)
    if not clinic.has_visits:  # then any free slot can be booked, even on a closed day that an extension opens
        costs = costs._replace(visits=costs.visits._replace(part_days=terms.part_days.copy()))
    return Placing(
        costs=costs,
        days=clinic.days,
        window=terms.window,
        hold=hold.reshape(costs.book.shape),
        stay=stay.ravel(),
        order=order,
        is_open=terms.is_open.copy(),
        can_start=terms.can_start.copy(),
        overtime_blur=max(OVERTIME_BLUR * planning_spread(terms) * math.sqrt(room.slots.max()), LEAST_SHARE),
    )


class Scales(NamedTuple):
    """A clinic's own units of work and of money. Curves that are stated in them suit every clinic."""

    work_spread: float  # the standard deviation of a day's work in slots, if everyone were booked equally far ahead
    slot_worth: float  # the least that it costs to do without a slot, by a referral or by overtime; it is not 0
    overtime: float  # what an overbooked slot costs more than another
    wait_a_day: float  # what a day's wait costs a patient


def scales_of(terms: Terms) -> Scales:
    """Returns the scales of the clinic and booking rule that `terms` describes."""
    prices = terms.prices
    rates, variances = rates_of(terms.clinic)
    referral_a_slot = prices.refer[:, 0] / terms.visit.sum(axis=1)
    worth = min(referral_a_slot.min(), prices.overtime or np.inf)
    worth = max(worth, LEAST_SHARE * referral_a_slot.max(), LEAST_SHARE * prices.unit)
    near_prices = prices.book_by_day[0, :, 0, : NEAR_DAYS + 1]
    wait_a_day = np.average(near_prices[:, -1] - near_prices[:, 0], weights=rates) / NEAR_DAYS
    return Scales(
        work_spread=max(math.sqrt(variances @ (terms.visit**2).sum(axis=1)), 1.0),
        slot_worth=worth,
        # A booking's price has a credit for the idle slots that it fills, and overbooked slots fill none.
        overtime=prices.overtime + prices.idle if terms.clinic.overbooking else 0.0,
        wait_a_day=max(wait_a_day, LEAST_SHARE * worth),
    )


def rates_of(clinic: Clinic) -> tuple[Floats, Floats]:
    """(class,): the mean and the variance of a day's requests."""
    rates = np.array([max(patients.rate, LEAST_SHARE) for patients in clinic.outpatient])
    return rates, rates * [patients.dispersion for patients in clinic.outpatient]


# A decision as arrays.


class Situation(NamedTuple):
    """What is known in each lane of a batch."""

    day: Ints  # (lane,)
    free: Ints  # (lane, window day), slots; tomorrow's include the released ones
    absent: Floats  # (lane, window day), booked slots that no-shows are expected to leave empty
    recent_demand: Floats  # (lane,), over expected
    extension_observation: Floats32  # (lane, entry)


class Workspace(NamedTuple):
    """The working memory for one lane's decision. Its window days are padded."""

    excess: Floats32  # (window day,), slots
    curves: Floats32  # (curve entry, window day)
    area: Floats32  # (window day,), the cost of one part of a visit on that day
    area_before: Floats  # (window day + 1,), the sum of `area` over the earlier days
    slots_cost: Floats  # (lead day,), the cost of all parts of a visit that starts on that day
    choice_cost: Floats  # (choice,)
    hold_surcharge: Floats  # (cohort,), on holding a patient
    crowding: Floats  # (1,), what each patient who is held adds to that


def empty_workspace(terms: Terms) -> Workspace:
    """Returns the working memory for the clinic of `terms`."""
    days = padded(terms.window)
    lead_days = terms.clinic.lead_days
    may_hold = terms.shape[1] > 1
    return Workspace(
        excess=np.zeros(days, f32),
        curves=np.zeros((CURVE_ENTRIES, days), f32),
        area=np.zeros(days, f32),
        area_before=np.zeros(days + 1),
        slots_cost=np.zeros(lead_days),
        choice_cost=np.zeros(1 + 2 * lead_days if may_hold else 1 + lead_days),
        hold_surcharge=np.zeros(terms.stay.size),
        crowding=np.zeros(1),
    )


def padded(window: int) -> int:
    """Returns the length of the arrays by day, for a `window` of so many days."""
    return math.ceil(window / VECTOR) * VECTOR


def schedule_of(flows: Ints, terms: Terms) -> Schedule:
    """Returns `flows`, (..., class, stage, choice), as a schedule for the clinic of `terms`."""
    return Schedule(book=flows[..., 1 : 1 + terms.clinic.lead_days], refer=flows[..., REFER])


# Placing patients.


@inlined
def read_excess(placing: Placing, work: Workspace, situation: Situation, lane: int) -> None:
    """Fill `work.excess` from a lane's free slots, and from those that are expected to stay empty."""
    when_full = placing.costs.when_full[situation.day[lane] + 1 :]
    for ahead in range(placing.window):
        work.excess[ahead] = when_full[ahead] - situation.free[lane, ahead] - situation.absent[lane, ahead]


@vectorised
def _fill_areas(placing: Placing, work: Workspace, slots: Any) -> None:
    """Fill `work.area` with the area under each day's curve, over its next `slots`."""
    curves = work.curves
    blur = f32(placing.overtime_blur)
    for ahead in range(len(work.area)):
        excess = work.excess[ahead]
        past_centre = excess - curves[CENTRE, ahead]
        step = hinge(past_centre + slots, curves[WIDTH, ahead]) - hinge(past_centre, curves[WIDTH, ahead])
        overtime = _corner(excess + slots, blur) - _corner(excess, blur)
        work.area[ahead] = curves[FLOOR, ahead] * slots + curves[HEIGHT, ahead] * step + curves[KINK, ahead] * overtime


@vectorised
def hinge(value: Any, width: Any) -> Any:
    """max(value, 0), smoothed. It is the area under a step from 0 to 1 that has long tails."""
    return f32(0.5) * (value + np.sqrt(value * value + width * width))


@vectorised
def _corner(value: Any, blur: Any) -> Any:
    """max(value, 0), rounded within `blur` of 0 and exact beyond."""
    inside = min(max(value + blur, f32(0)), f32(2) * blur)
    return inside * inside * (f32(0.25) / blur) + max(value - blur, f32(0))


@inlined
def _price_slots(placing: Placing, work: Workspace, day: int, cohort: int) -> None:
    """Fill `work.slots_cost`. A course is priced by its runs of equal parts, each from two running sums."""
    visits = placing.costs.visits
    parts = visits.slots[cohort // visits.stages]
    if len(parts) == 1:
        _fill_areas(placing, work, f32(parts[0]))
        for lead in range(len(work.slots_cost)):
            work.slots_cost[lead] = work.area[lead]
        return

    work.slots_cost[:] = 0
    part_dates = visits.part_days[day + 1 :]
    is_open = placing.is_open[day + 1 :]
    first = 0
    for last in range(len(parts)):
        if last + 1 < len(parts) and parts[last + 1] == parts[last]:
            continue
        if not parts[last]:
            break
        _fill_areas(placing, work, f32(parts[last]))
        total = 0.0
        for ahead in range(placing.window):
            if is_open[ahead]:
                total += work.area[ahead]
            work.area_before[ahead + 1] = total
        for lead in range(len(work.slots_cost)):
            if part_dates[lead, 0] >= 0:
                start = part_dates[lead, first] - day - 1
                stop = part_dates[lead, last] - day
                work.slots_cost[lead] += work.area_before[stop] - work.area_before[start]
        first = last + 1


@inlined
def _price_bookings(placing: Placing, work: Workspace, day: int, cohort: int, free: Ints) -> None:
    """Fill `work.choice_cost` with the cost of a referral and of each booking. Holds are ruled out."""
    costs = placing.costs
    _price_slots(placing, work, day, cohort)
    book = costs.book[entry_for(costs.book, day), cohort]
    comes = costs.comes[cohort]
    work.choice_cost[:] = np.inf
    work.choice_cost[REFER] = costs.refer[cohort]
    for lead in range(len(book)):
        if free[lead] > 0:
            work.choice_cost[1 + lead] = book[lead] + comes[lead] * work.slots_cost[lead]


@inlined
def _price_holds(placing: Placing, work: Workspace, day: int, cohort: int, free: Ints, surcharge: float) -> None:
    """Add the holds to `work.choice_cost`. The day after tomorrow may be full, since it may yet gain released slots."""
    hold = placing.hold[entry_for(placing.hold, day), cohort]
    comes = placing.costs.comes[cohort]
    can_start = placing.can_start[day + 1 :]
    for lead in range(1, len(hold)):
        if can_start[lead] and (free[lead] > 0 or lead == 1):
            slots_cost = placing.stay[cohort] * comes[lead] * work.slots_cost[lead]
            work.choice_cost[1 + len(hold) + lead] = hold[lead] + slots_cost + work.curves[HOLD, lead] + surcharge


@inlined
def _cheapest_choice(placing: Placing, work: Workspace, day: int, cohort: int, free: Ints) -> int:
    """The cheapest choice that is allowed. Whether a whole visit fits is slow to tell, so it is asked last.

    The curves may be negative, so `cheapest_day`, which passes over days that are dear in themselves, cannot serve.
    """
    while True:
        best = REFER
        least = work.choice_cost[REFER]
        for choice in range(1, len(work.choice_cost)):
            if work.choice_cost[choice] < least:
                best = choice
                least = work.choice_cost[choice]
        is_booking = REFER < best <= len(work.slots_cost)
        if not is_booking or most_that_fit(placing.costs.visits, free, day, cohort, best - 1) > 0:
            return best
        work.choice_cost[best] = np.inf


@inlined
def place_request(placing: Placing, work: Workspace, day: int, patient_class: int, free: Ints) -> int:
    """On arrival: returns the cheapest lead day for one request, or 0 to refer it."""
    _price_bookings(placing, work, day, patient_class, free)
    return _cheapest_choice(placing, work, day, patient_class, free)


@inlined
def place_queue(placing: Placing, work: Workspace, day: int, queue: Ints, free: Ints, flow: Ints) -> None:
    """Give each patient their cheapest choice in turn. Then each may move once, now that the others have theirs."""
    held = 0
    for cohort in placing.order:
        for _ in range(queue[cohort]):
            choice = _choose(placing, work, day, cohort, free, held)
            held += _enter(placing, work, day, cohort, choice, 1, free, flow)
    for cohort in placing.order:
        for earlier in range(1, flow.shape[1]):
            for _ in range(flow[cohort, earlier]):
                held += _enter(placing, work, day, cohort, earlier, -1, free, flow)
                choice = _choose(placing, work, day, cohort, free, held)
                held += _enter(placing, work, day, cohort, choice, 1, free, flow)
                if choice == earlier:  # then the others with that choice stay too
                    break


@compiled
def _choose(placing: Placing, work: Workspace, day: int, cohort: int, free: Ints, held: int) -> int:
    """The cheapest choice for a patient of the queue, when so many others are `held`."""
    _price_bookings(placing, work, day, cohort, free)
    if placing.stay[cohort] and day < placing.days - 1:
        _price_holds(placing, work, day, cohort, free, work.hold_surcharge[cohort] + work.crowding[0] * held)
    return _cheapest_choice(placing, work, day, cohort, free)


@inlined
def _enter(
    placing: Placing, work: Workspace, day: int, cohort: int, choice: int, patients: int, free: Ints, flow: Ints
) -> int:
    """Give `patients` a choice, or take it back if they are below 0. Returns how many more are held.

    A held patient takes no slot yet, but counts in the excess of the day that is in mind for them.
    """
    costs = placing.costs
    flow[cohort, choice] += patients
    if choice == REFER:
        return 0
    is_hold, lead = divmod(choice - 1, len(work.slots_cost))
    coming = patients * costs.comes[cohort, lead]
    if is_hold:
        add_visits(costs.visits, work.excess, day, cohort, lead, coming * placing.stay[cohort])
        return patients
    add_visits(costs.visits, work.excess, day, cohort, lead, coming)
    take_slots(costs.visits, free, day, cohort, lead, patients)
    return 0
