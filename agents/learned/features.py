"""What the value networks are built on: a clinic's scales, its typical states, and features of time."""

import numpy as np

from clinic_env import Terms
from clinic_env.arrays import Floats, Ints
from clinic_env.seeds import seed_for
from solvers.second_stage import mean_plan

SCENARIOS = 50
KNOTS = 5  # on arrival, the value is learned at this many moments of a day, and runs in lines between them


def holdable(terms: Terms) -> Ints:
    """The cohorts that have a place to be held in, in the order of those places."""
    return np.arange(terms.stay.size).reshape(terms.stay.shape)[:, :-1].ravel()


def slot_unit(terms: Terms) -> float:
    """The standard deviation of the slots that a day's requests need: the scale on which the value bends."""
    variances = [patients.rate * patients.dispersion for patients in terms.clinic.outpatient]
    return max(float(np.sqrt(sum(variances * terms.visit.sum(axis=1) ** 2))), 1.0)


def slot_worth(terms: Terms) -> float:
    """The least that a slot saves in referrals: the scale of the value's slopes."""
    by_slot = terms.prices.refer / terms.visit.sum(axis=1, keepdims=True)
    return max(by_slot.min(), 1e-3 * by_slot.max(), 1e-9 * terms.prices.unit)


def typical_plan(terms: Terms) -> tuple[Floats, Floats]:
    """Mean bookings, (day, class, stage, lead day), and holds, (day, holdable cohort), in the bound's plans."""
    scenarios = SCENARIOS // (5 if terms.clinic.has_visits else 1)
    plan = mean_plan(terms.clinic, terms.booking, scenarios, seed_for("training"))
    return plan["booked"] / plan.episodes, plan["held"].reshape(terms.clinic.days, -1)[
        :, holdable(terms)
    ] / plan.episodes


def tents(size: int, first_width: float, growth: float) -> list[Floats]:
    """Features over 0 to size - 1, which are narrowest near 0."""
    knots, width = [0], float(first_width)
    while knots[-1] < size - 1:
        knots.append(knots[-1] + int(width))
        width *= growth
    return [np.interp(np.arange(size), knots, tent) for tent in np.eye(len(knots))]


def time_basis(terms: Terms) -> Floats:
    """(row, feature): a constant, tents over the days left, and the weekday. Row r has r days to follow."""
    days = terms.clinic.days
    rows, features = np.arange(days), [np.ones(days), *tents(days, 1, 1.15), *tents(days, 8, 1.5)]
    if terms.clinic.weekly:
        features += [terms.weekday[days - 1 - rows] == weekday for weekday in range(7)]
    # Each day from which a holiday is in view, or about to be, has a feature of its own.
    until = np.subtract.outer(np.array(terms.clinic.holidays, int) - 1, days - 1 - rows)
    features += [rows == row for row in rows[((until >= 0) & (until <= terms.shape[2] + 2)).any(axis=0)]]
    return np.column_stack(features)


def moment_basis(terms: Terms) -> Floats:
    """(row, knot, feature). Saved agents hold coefficients of it, so it is part of their format."""
    by_row = time_basis(terms)[:, None]
    if terms.booking == "postponed":
        return by_row
    rows = np.arange(terms.clinic.days)
    kinds = [rows >= 0, rows == 0, rows == 1]  # the days whose course may differ
    kinds += [terms.weekday[len(rows) - 1 - rows] == weekday for weekday in range(7 * terms.clinic.weekly)]
    by_knot = np.einsum("kr,qp->rqkp", np.array(kinds, float), np.eye(KNOTS)).reshape(len(rows), KNOTS, -1)
    ramp = np.broadcast_to(np.linspace(1, -1, KNOTS)[:, None], (len(rows), KNOTS, 1))
    return np.concatenate([by_row.repeat(KNOTS, axis=1), ramp, by_knot], axis=2)


def rows_by_days_left(trained: Terms, played: Terms) -> Ints:
    """Row r was learned with r days to follow. Another horizon takes the nearest row of the same weekday."""
    rows, learned = np.zeros(played.clinic.days, np.int64), np.arange(1, trained.clinic.days)
    if len(learned):
        weekdays = trained.weekday[trained.clinic.days - 1 - learned]
        for after in range(1, len(rows)):
            other_day = played.clinic.weekly * (weekdays != played.weekday[len(rows) - 1 - after])
            rows[after] = learned[(abs(learned - after) + 7 * other_day).argmin()]
    return rows


def recent_of(seen: dict[str, Ints]) -> Floats:
    """(lane,): recent demand over expected, from the fields of a batch of observations."""
    return seen["recent_demand"][:, 0] / 1000 if "recent_demand" in seen else np.ones(len(seen["days_left"]))


def level_unit(terms: Terms) -> float:
    """The scale of recent demand over expected, less 1."""
    return max(terms.clinic.drift.spread, 1e-3) if terms.clinic.drift else 1.0
