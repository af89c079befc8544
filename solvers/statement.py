"""The paper's program in Pyomo, equation by equation, for reading and extending.

Indices count from 1 as in the paper: day t, class j, queue stage u, lead day a. `solvers.program` is the
same second stage as a matrix; the tests hold the two together. To be that check, it takes its prices straight from
the clinic, and not from `Terms.prices`.
"""

from itertools import product
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray

from clinic_env import Terms, features, terms_of
from clinic_env.clinic import Booking, Clinic, Slots
from solvers import overtime

__all__ = ["extensive_form", "second_stage"]

HALF_UP = 1e-4  # makes "nearest" round a half up; it must stay above the solver's tolerances


def second_stage(
    clinic: Clinic,
    booking: Booking,
    path: NDArray[np.integer],
    slots: Slots | None = None,
    whole_patients: bool = False,
) -> Any:
    """C(alpha, omega), equation (4), for one demand path: (day, stream).

    With `whole_patients`, all flows are whole and the number who stay is rounded to the nearest patient.
    That is a hard integer program and no bound: solve it to a gap and a time limit.
    """
    terms, slots = terms_of(clinic, booking), slots or clinic.slots_for(booking)
    model = pyo.ConcreteModel()
    released = dict(enumerate(terms.released(slots, path).tolist(), 1))
    _scenario(model, terms, path, slots.inpatient, slots.emergency, released, whole_patients)
    model.objective = pyo.Objective(expr=model.cost)
    return model


def extensive_form(clinic: Clinic, booking: Booking, paths: NDArray[np.integer]) -> Any:
    """(2SIP) over a sample, equation (5), as one mixed-integer program. `dbb` solves the same far faster."""
    # With random durations, a tangent's place is not linear in the slots.
    features.require(clinic, features.ANY_VISIT - {"overbooking.duration_spread"}, "the extensive form")
    terms, capacity = terms_of(clinic, booking), clinic.capacity
    model = pyo.ConcreteModel()
    model.inpatient_slots = k_i = pyo.Var(domain=pyo.NonNegativeIntegers)  # K alpha^I
    model.emergency_slots = k_e = pyo.Var(domain=pyo.NonNegativeIntegers)  # K alpha^E
    model.within_capacity = pyo.Constraint(expr=k_i + k_e <= capacity)  # (3b)

    def scenario(block: Any, number: int) -> None:
        path = paths[number - 1]
        inpatients = dict(enumerate(path[:, 1].tolist(), 1))
        days = [t for t in inpatients if terms.releases[t - 1]]
        # (4c), (4d) and the product in (4g), made linear. z^E needs no binary: that cost is convex.
        block.has_spare = z = pyo.Var(days, domain=pyo.Binary)  # z^I
        block.released = released = pyo.Var(days, domain=pyo.NonNegativeReals)  # z^I (K alpha^I - D^I)
        block.only_the_spare = pyo.Constraint(days, rule=lambda _, t: released[t] <= k_i - inpatients[t] * z[t])
        block.only_if_spare = pyo.Constraint(
            days, rule=lambda _, t: released[t] <= max(capacity - inpatients[t], 0) * z[t]
        )
        block.all_the_spare = pyo.Constraint(days, rule=lambda _, t: released[t] >= k_i - inpatients[t])
        _scenario(block, terms, path, k_i, k_e, {t: released[t] for t in days}, whole_patients=False)

    model.scenario = pyo.Block(pyo.RangeSet(len(paths)), rule=scenario)
    model.objective = pyo.Objective(expr=sum(block.cost for block in model.scenario.values()) / len(paths))
    return model


def _scenario(
    m: Any, terms: Terms, path: NDArray[np.integer], k_i: Any, k_e: Any, released: dict[int, Any], whole_patients: bool
) -> None:
    """The variables, constraints and `cost` of one scenario. The slots may be numbers or variables."""
    clinic, (classes, stages, lead_days) = terms.clinic, terms.shape
    features.require(clinic, features.ANY_VISIT, "the Pyomo model")
    days, leads, dates = range(1, clinic.days + 1), range(1, lead_days + 1), range(2, terms.last_day + 2)
    cohorts = [(j, u) for j in range(1, classes + 1) for u in range(1, stages + 1)]
    cells = [(t, j, u) for t in days for j, u in cohorts]
    demand = dict(enumerate(path.tolist(), 1))
    no_show_cost = terms.no_show * terms.no_show_cost[:, None, None]
    stay, leave_cost, refer_cost, book_cost, no_show = (  # p, a, c^O, b
        {tuple(i + 1 for i in index): float(value) for index, value in np.ndenumerate(table)}
        for table in (terms.stay, terms.leave_cost, terms.refer_cost, terms.book_cost + no_show_cost, terms.no_show)
    )

    patients = pyo.NonNegativeIntegers if whole_patients else pyo.NonNegativeReals
    m.book = pyo.Var(cells, leads, domain=patients)  # y^O
    m.refer = pyo.Var(cells, domain=patients)  # r
    m.hold = pyo.Var(cells, domain=patients)  # Q
    m.overtime = pyo.Var(days, domain=pyo.NonNegativeReals)
    m.turned_away = pyo.Var(days, domain=pyo.NonNegativeReals)

    def entering(t: int, j: int, u: int) -> Any:
        return demand[t][j + 1] if u == 1 else m.hold[t - 1, j, u - 1] if t > 1 else 0

    def staying(t: int, j: int, u: int) -> Any:
        return m.stayers[t, j, u] if whole_patients else stay[j, u] * entering(t, j, u)

    if whole_patients:
        m.stayers = pyo.Var(cells, domain=patients)
        m.nearest = pyo.Constraint(
            cells, rule=lambda _, t, j, u: (HALF_UP - 0.5, m.stayers[t, j, u] - stay[j, u] * entering(t, j, u), 0.5)
        )

    @m.Constraint(cells)
    def queue(_: Any, t: int, j: int, u: int) -> Any:  # (1a), (1b)
        return m.hold[t, j, u] == staying(t, j, u) - sum(m.book[t, j, u, a] for a in leads) - m.refer[t, j, u]

    # For each date, the parts of visits that fall on it: their booking, and their slots. The paper's have one slot.
    parts: dict[int, list[tuple[tuple[int, ...], int]]] = {date: [] for date in dates}
    for (t, j, u), a in product(cells, leads):
        if not terms.can_start[t - 1 + a]:
            m.book[t, j, u, a].setub(0)
            continue
        for date, slots in zip(terms.part_days[t - 1 + a].tolist(), clinic.outpatient[j - 1].visit, strict=False):
            parts[date + 1].append(((t, j, u, a), slots))

    def booked(date: int, before: int) -> Any:
        return sum(slots * m.book[booking] for booking, slots in parts[date] if booking[0] < before)

    own = {date: int(terms.is_open[date - 1]) * (clinic.capacity - k_i - k_e) for date in dates}
    taken = {date: int(terms.taken[date - 1]) for date in dates}
    beyond = clinic.overbooking.slots if clinic.overbooking else 0
    m.clipping, m.clipped = pyo.ConstraintList(), pyo.VarList()

    def less_taken(slots: Any, date: int) -> Any:
        """max(slots - taken, 0), which takes a binary where the slots are variables."""
        if not taken[date] or isinstance(slots, int):
            return max(slots - taken[date], 0) if taken[date] else slots
        left, any_left = m.clipped.add(), m.clipped.add()
        left.domain, any_left.domain = pyo.NonNegativeReals, pyo.Binary
        for limit in (
            left >= slots - taken[date],
            left <= slots - taken[date] * any_left,
            left <= (clinic.capacity + beyond) * any_left,
        ):
            m.clipping.add(limit)
        return left

    room = {date: less_taken(own[date] + int(terms.is_open[date - 1]) * beyond, date) for date in dates}
    m.free = pyo.Var(dates, domain=pyo.NonNegativeReals)  # K^O, on the eve of that date
    m.left_free = pyo.Var(dates, domain=pyo.NonNegativeReals)

    @m.Constraint(dates)
    def calendar(_: Any, date: int) -> Any:  # (2a) to (2c), and (4h)
        return m.free[date] == room[date] - booked(date, date - 1)

    @m.Constraint(dates)
    def tomorrow(_: Any, date: int) -> Any:  # (4g)
        return m.left_free[date] == room[date] + released.get(date - 1, 0) - booked(date, date)

    last = [(t, j, u) for t, j, u in cells if u == stages or t == clinic.days]
    m.nobody_held = pyo.Constraint(last, rule=lambda _, t, j, u: m.hold[t, j, u] == 0)  # (4i)
    m.inpatients = pyo.Constraint(days, rule=lambda _, t: m.overtime[t] >= demand[t][1] - k_i)
    m.emergencies = pyo.Constraint(days, rule=lambda _, t: m.turned_away[t] >= demand[t][0] - k_e)

    cost = (  # (4a)
        sum(book_cost[j, u, a] * m.book[t, j, u, a] for t, j, u in cells for a in leads)
        + sum(refer_cost[j, u] * m.refer[t, j, u] for t, j, u in cells)
        + sum(leave_cost[j, u] * (entering(t, j, u) - staying(t, j, u)) for t, j, u in cells)
        + sum(clinic.inpatient.overtime_cost * m.overtime[t] for t in days)
        + sum(clinic.emergency.refer_cost * m.turned_away[t] for t in days)
    )
    if clinic.idle_cost:
        m.idle = pyo.Var(days, domain=pyo.NonNegativeReals)
        m.unused = pyo.Constraint(
            days,
            rule=lambda _, t: m.idle[t] >= less_taken(own[t + 1], t + 1) + released.get(t, 0) - booked(t + 1, t + 1),
        )
        cost += clinic.idle_cost * sum(m.idle.values())
    if clinic.overbooking:
        spread = clinic.overbooking.duration_spread
        m.late_work, m.tangents = pyo.Var(dates, domain=pyo.NonNegativeReals), pyo.ConstraintList()
        for date in dates:
            work = taken[date] + sum(
                (1 - no_show[booking[1:]]) * slots * m.book[booking] for booking, slots in parts[date]
            )
            limit = own[date] + released.get(date - 1, 0)
            reliefs = overtime.reliefs(limit, spread).tolist() if spread else [limit]
            for slope, relief in zip(overtime.slopes_of(spread).tolist(), reliefs, strict=True):
                m.tangents.add(m.late_work[date] >= slope * work - relief)
        cost += clinic.overbooking.overtime_cost * sum(m.late_work.values())
    m.cost = pyo.Expression(expr=cost)
