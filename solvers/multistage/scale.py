"""Chooses the prices and the unit with which the multistage bound works, and makes the stages with them.

The slopes of cuts are prices, and they stand in the matrix beside coefficients of 1. So this bound bears a much
narrower range of prices than the perfect-information bound. Where the prices are not ordinary, two things change:

- The unit follows what the clinic's decisions really cost, and prices far above that are lowered to a ceiling. They
  still mean "never", and the bound holds for the true prices (see `solvers.price_range`).
- HiGHS's duals are not trusted to be feasible: `Stage.safe_plane` lowers each plane by what they may be wrong.

The second alone makes the bound valid. The first keeps it tight.
"""

from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from clinic_env import Terms, sample_demand
from clinic_env.seeds import seed_for
from solvers.multistage.day import Day
from solvers.multistage.passes import iterate
from solvers.multistage.pools import Knowledge
from solvers.multistage.stage import Stage, height, state_size
from solvers.price_range import decision_prices, with_ceiling
from solvers.second_stage import bound
from solvers.warm import SolverError

ORDINARY_RATIO = 1e4  # of the dearest price of a decision to the cheapest. False bounds were seen from 1e5 on.
UNITS_A_SLOT = 8  # about what the dearest slot is worth in a stage's unit, at ordinary prices
CEILING = 1e6  # times the typical cost
LARGEST_UNIT = 8  # times the typical cost
# The effort with which the typical cost is measured.
PILOT_EPISODES = 8
PILOT_ITERATIONS = 8


class Scale(NamedTuple):
    """How a clinic's prices enter the stages."""

    terms: Terms  # with the prices as they are used
    unit: float  # a power of 2, so that changing to it and back rounds nothing
    ceiling: float | None  # None if no price was lowered


def has_ordinary_prices(terms: Terms) -> bool:
    """Returns whether the prices of decisions are close enough together for HiGHS's tolerances not to matter."""
    prices = decision_prices(terms)
    return len(prices) == 0 or bool(prices[-1] <= ORDINARY_RATIO * prices[0])


@lru_cache(maxsize=8)
def scale_of(terms: Terms) -> Scale:
    """Returns the scale of the clinic and rule in `terms`."""
    if has_ordinary_prices(terms):
        return Scale(terms, _ordinary_unit(terms), None)
    typical = _typical_cost(terms)
    ceiling = None
    if decision_prices(terms)[-1] > CEILING * typical:
        ceiling = CEILING * typical
        terms = with_ceiling(terms, ceiling)
    unit = min(_ordinary_unit(terms), _power_of_two_near(LARGEST_UNIT * typical))
    return Scale(terms, unit, ceiling)


def unit_of(terms: Terms) -> float:
    """Returns the unit of the stages' costs."""
    return scale_of(terms).unit


@lru_cache(maxsize=2)
def stages_of(terms: Terms) -> list[Stage]:
    """Returns the stage of each day."""
    scale = scale_of(terms)
    trusts_duals = has_ordinary_prices(terms)
    return [Stage(scale.terms, day, scale.unit, trusts_duals) for day in range(terms.clinic.days)]


def _ordinary_unit(terms: Terms) -> float:
    referral_a_slot = terms.prices.refer / terms.visit.sum(axis=1, keepdims=True)
    dearest = max(referral_a_slot.max(), terms.prices.idle)
    return _power_of_two_near(dearest / UNITS_A_SLOT)


def _typical_cost(terms: Terms) -> float:
    """Roughly what a day's decisions cost at best. In a slack clinic that is 0, and a low price stands in."""
    low_price = float(np.quantile(decision_prices(terms), 0.25, method="lower"))
    return max(low_price, _cost_with_foresight(terms), _cost_at_a_coarse_scale(terms))


def _cost_with_foresight(terms: Terms) -> float:
    clinic = terms.clinic
    plans = bound(clinic, terms.booking, sample_demand(clinic, PILOT_EPISODES, seed_for("solving")))
    # No decision changes these three.
    plans["emergency_referred"][...] = 0
    plans["overtime"][...] = 0
    plans["left"][..., 0] = 0
    return float(plans.costs.mean()) / clinic.days


def _cost_at_a_coarse_scale(terms: Terms) -> float:
    """A short run in the unit of the dearest price. It sees a huge price that is too rare for a sample."""
    unit = _power_of_two_near(decision_prices(terms)[-1] / UNITS_A_SLOT)
    stages = [Stage(terms, day, unit, trusts_duals=False) for day in range(terms.clinic.days)]
    no_cuts = Knowledge.of(np.zeros((0, 1 + state_size(terms))), 0)
    days = [Day(stage, no_cuts) for stage in stages]
    rng = np.random.default_rng(seed_for("solving"))
    cost = 0.0
    with suppress(SolverError):  # it only guides the choice of a scale
        for iteration in range(PILOT_ITERATIONS):
            cost = max(cost, height(iterate(days, rng, iteration), stages[0].start))
    return cost * unit / terms.clinic.days


def _power_of_two_near(size: float) -> float:
    return float(2.0 ** np.round(np.log2(size))) if size > 0 else 1.0
