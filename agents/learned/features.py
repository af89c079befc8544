"""What both value networks are built on: a clinic's scales, its typical plan, and features of time.

Saved agents hold coefficients of these features, so the numbers here are part of their format.
"""

import numpy as np

from agents.training.shaping import scenarios_for
from clinic_env import Terms
from clinic_env.arrays import Floats, Ints
from clinic_env.seeds import seed_for
from solvers.second_stage import mean_plan

WEEK = 7
KNOTS = 5  # on arrival, the value is learned at this many points of a day's progress, and is linear between them
# Two sets of hat functions over the days left. Each gives its first width in days, and the growth of the next.
FINE_HATS = (1, 1.15)
COARSE_HATS = (8, 1.5)
HOLIDAY_NOTICE = 2  # days before a holiday can be booked, from which each day has a feature of its own
HALF_ODDS_LEAD = 4  # a perturbation is half as likely this many days after the nearest day


def holdable(terms: Terms) -> Ints:
    """The cohorts whose patients may be held: all but each class's last stage."""
    cohorts = np.arange(terms.stay.size).reshape(terms.stay.shape)
    return cohorts[:, :-1].ravel()


def demand_spread(terms: Terms) -> float:
    """The standard deviation of the slots that a day's requests need, which is the scale on which the value bends."""
    variances = [patients.rate * patients.dispersion for patients in terms.clinic.outpatient]
    slots_per_visit = terms.visit.sum(axis=1)
    return max(float(np.sqrt(sum(variances * slots_per_visit**2))), 1.0)


def referral_saving(terms: Terms) -> float:
    """The least that a slot saves in referrals, which is the scale of the value's slopes. It is never 0."""
    saved_per_slot = terms.prices.refer / terms.visit.sum(axis=1, keepdims=True)
    return max(saved_per_slot.min(), 1e-3 * saved_per_slot.max(), 1e-9 * terms.prices.unit)


def level_unit(terms: Terms) -> float:
    """How far recent demand over expected demand usually lies from 1."""
    return max(terms.clinic.drift.spread, 1e-3) if terms.clinic.drift else 1.0


def typical_plan(terms: Terms) -> tuple[Floats, Floats]:
    """The mean of the perfect-information plans on sampled demand.

    Returns its bookings, (day, class, stage, lead day), and its holds, (day, holdable cohort), in patients.
    """
    plan = mean_plan(terms.clinic, terms.booking, scenarios_for(terms.clinic), seed_for("training"))
    held = plan["held"].reshape(terms.clinic.days, -1)[:, holdable(terms)]
    return plan["booked"] / plan.episodes, held / plan.episodes


def nearness(days: int) -> Floats:
    """(day,): odds that fall from 1 at the nearest day. Decisions use near days most, so those are perturbed most."""
    return (1 + np.arange(days) / HALF_ODDS_LEAD) ** -1


def hat_functions(size: int, first_width: float, growth: float) -> list[Floats]:
    """A piecewise linear basis over 0 to size - 1. Each gap between knots is `growth` times the one before."""
    knots = [0]
    width = float(first_width)
    while knots[-1] < size - 1:
        knots.append(knots[-1] + int(width))
        width *= growth
    return [np.interp(np.arange(size), knots, heights) for heights in np.eye(len(knots))]


def time_basis(terms: Terms) -> Floats:
    """(row, feature): a constant, hat functions over the days left, the weekday, and the days near a holiday."""
    clinic = terms.clinic
    rows = np.arange(clinic.days)
    day_of_row = clinic.days - 1 - rows
    features = [np.ones(clinic.days), *hat_functions(clinic.days, *FINE_HATS)]
    features += hat_functions(clinic.days, *COARSE_HATS)
    features += _weekday_flags(terms)
    days_to_holiday = np.subtract.outer(np.array(clinic.holidays, int) - 1, day_of_row)  # (holiday, row)
    is_near = (days_to_holiday >= 0) & (days_to_holiday <= clinic.lead_days + HOLIDAY_NOTICE)
    features += [rows == row for row in rows[is_near.any(axis=0)]]
    return np.column_stack(features)


def progress_basis(terms: Terms) -> Floats:
    """(row, knot, feature): `time_basis` and, on arrival, features of how far the day has come.

    Those are a ramp from 1 to -1, and a flag for each knot on each kind of day. Postponed, there is one knot.
    """
    by_row = time_basis(terms)[:, None]
    if terms.booking == "postponed":
        return by_row
    days = terms.clinic.days
    rows = np.arange(days)
    kinds_of_day = [np.ones(days), rows == 0, rows == 1, *_weekday_flags(terms)]
    by_knot = np.einsum("kr,qp->rqkp", np.array(kinds_of_day, float), np.eye(KNOTS)).reshape(days, KNOTS, -1)
    ramp = np.broadcast_to(np.linspace(1, -1, KNOTS)[:, None], (days, KNOTS, 1))
    return np.concatenate([by_row.repeat(KNOTS, axis=1), ramp, by_knot], axis=2)


def trained_rows(trained: Terms, played: Terms) -> Ints:
    """For each row of the clinic that is played, the row of the training clinic whose value it uses.

    That is the nearest one with the same weekday. Row 0 serves the last day alone.
    """
    rows = np.zeros(played.clinic.days, np.int64)
    candidates = np.arange(1, trained.clinic.days)
    if not len(candidates):
        return rows
    weekdays = trained.weekday[trained.clinic.days - 1 - candidates]
    for row in range(1, len(rows)):
        distance = abs(candidates - row)
        if played.clinic.weekly:
            distance[weekdays != played.weekday[len(rows) - 1 - row]] += WEEK
        rows[row] = candidates[distance.argmin()]
    return rows


def _weekday_flags(terms: Terms) -> list[Floats]:
    """For each weekday, the rows that fall on it. There are none unless the clinic has a week."""
    if not terms.clinic.weekly:
        return []
    weekday_of_row = terms.weekday[: terms.clinic.days][::-1]
    return [weekday_of_row == weekday for weekday in range(WEEK)]
