"""The sequential learner's value, as arrays that compiled code can read.

The value of a state has three parts:

- A price for each slot, by its day and by how full that day is. `baselines.slot_prices` defines a day's *excess*, which
  measures that, and the *segments* into which its range is cut.
- Smooth hinges of hidden units, which see all days at once.
- A price for each patient held.

All three change with the day. On arrival they also change with the day's *progress*, which is the share of its requests
that are no longer expected. They are learned at a few *knots* of progress, and are linear between those.
"""

from typing import NamedTuple

import numpy as np

from agents.learned.features import WEEK, holdable, progress_basis, referral_saving, trained_rows
from agents.saved import Weights
from baselines.slot_prices import SEGMENTS, BookingCosts, booking_costs_of
from clinic_env import InputError, Terms, limits
from clinic_env.arrays import Floats, Floats32, Ints
from clinic_env.demand.paths import distribution, mean_demand

TOLERANCE = 1e-3  # the least gain for which the search moves a patient, as a share of a slot's worth
MAX_CELLS = limits.CELLS // 5  # days x window days; the price table has knots x segments entries for each

# The destinations are the lead days, and then these two, counted from the first index after them.
REFERRAL = 0
HOLD = 1


class SequentialValue(NamedTuple):
    """A clinic's costs, and the learned value. Its inputs are each window day's excess, then each cohort's holds."""

    costs: BookingCosts
    slot_prices: Floats32  # (row, knot, window day, segment), with the expected overtime
    bias: Floats32  # (row, knot, unit)
    height: Floats32  # (row, knot, unit)
    hold_prices: Floats32  # (row, knot, cohort)
    weight: Floats32  # (input, unit)
    drift: Floats32  # (unit,), what recent demand over expected, less 1, adds to the hidden units
    shift: Floats32  # (pattern, cohort, destination, unit), what one patient there adds to the hidden units
    pattern: Ints  # (day,); two days share a pattern if their bookings pass the same closed days
    row: Ints  # (day,)
    progress: Floats  # (day mod 7, requests answered), in knots from 0 to the last
    order: Ints  # (cohort,), first those who lose most by a later day
    tolerance: float  # the least gain that is worth a move


class ValueBuilder:
    """Turns the weights of an agent that was `trained` on one clinic into its value on the one `played`.

    What does not depend on the weights is worked out once, since training builds a value for every gradient step.
    `edges` are those of the agent's segments; a new agent takes the clinic's own.
    """

    def __init__(self, trained: Terms, played: Terms, edges: Floats32 | None = None) -> None:
        if trained.clinic.days * trained.window > MAX_CELLS:
            raise InputError(f"clinic '{trained.clinic.name}' has too many days x lead days for a learned value")
        self.terms = played
        self.basis = progress_basis(trained).astype(np.float32)  # (row, knot, feature)
        self.costs = booking_costs_of(played, None if edges is None else np.array(edges, np.float32))
        if not (np.diff(self.costs.edges) > 0).all():
            raise InputError("the agent's 'edges' do not rise")
        self._row = trained_rows(trained, played)[::-1].copy()
        example_days, self._pattern = _day_patterns(played)
        self._added_inputs = _added_inputs(played, self.costs, example_days)
        last_knot = self.basis.shape[1] - 1
        self._progress = _progress(played) * last_knot
        self._order = _most_urgent_first(played, self.costs)

    def build(self, weights: Weights) -> SequentialValue:
        """The value that a network's exported weights stand for."""

        def by_row_and_knot(name: str) -> Floats32:
            return np.tensordot(self.basis, weights[name].astype(np.float32), 1)

        weight = np.array(weights["weight"], np.float32)
        slot_prices = by_row_and_knot("table").reshape(*self.basis.shape[:2], self.terms.window, SEGMENTS)
        bias = by_row_and_knot("bias") - (weights["centre"] @ weight)[:, None].astype(np.float32)
        height = np.logaddexp(0, by_row_and_knot("height")) * np.float32(weights["height_unit"][0])  # a softplus
        hold_prices = by_row_and_knot("hold")
        if self.terms.booking == "postponed":  # nothing follows the last day
            slot_prices[0] = 0
            height[0] = 0
            hold_prices[0] = 0
        return SequentialValue(
            costs=self.costs,
            slot_prices=slot_prices + self.costs.overtime,
            bias=bias,
            height=height,
            hold_prices=hold_prices,
            weight=weight,
            drift=np.array(weights.get("drift", np.zeros(weight.shape[1])), np.float32),
            shift=self._added_inputs @ weight,
            pattern=self._pattern,
            row=self._row,
            progress=self._progress,
            order=self._order,
            tolerance=TOLERANCE * referral_saving(self.terms),
        )


def _day_patterns(terms: Terms) -> tuple[Ints, Ints]:
    """An example day for each pattern, and each day's pattern."""
    first_days = np.add.outer(np.arange(terms.clinic.days), np.arange(1, terms.clinic.lead_days + 1))
    spans = (terms.part_days[first_days] - first_days[..., None]).sum(axis=2)  # it grows with each closed day passed
    spans[~terms.can_start[first_days]] = -1
    _, example_days, patterns = np.unique(spans, axis=0, return_index=True, return_inverse=True)
    return example_days, patterns.ravel()


def _added_inputs(terms: Terms, costs: BookingCosts, example_days: Ints) -> Floats32:
    """(pattern, cohort, destination, input): what one patient adds to each day's excess, and to the holds."""
    _, stages, lead_days = terms.shape
    cohorts = terms.stay.size
    slots = np.array([terms.footprint(day).repeat(stages, axis=0) for day in example_days])
    added = np.zeros((len(example_days), cohorts, lead_days + HOLD + 1, terms.window + cohorts), np.float32)
    added[:, :, :lead_days, : terms.window] = slots * costs.comes[..., None]
    added[:, holdable(terms), lead_days + HOLD, terms.window + holdable(terms)] = 1
    return added


def _most_urgent_first(terms: Terms, costs: BookingCosts) -> Ints:
    """The cohorts, by how much their price for each slot varies over the first half of the lead days."""
    _, stages, lead_days = terms.shape
    early_prices = costs.book[0, :, : max(lead_days // 2, 2)]
    urgency = np.ptp(early_prices, axis=1) / terms.visit[:, 0].repeat(stages)
    return np.argsort(-urgency, kind="stable")


def _progress(terms: Terms) -> Floats:
    """(day mod 7, requests answered): 1 less the share of a day's mean requests that are then still expected."""
    class_means = mean_demand(terms.clinic)[terms.weekday[:WEEK], 2:]
    variances = class_means @ [patients.dispersion for patients in terms.clinic.outpatient]
    distributions = [
        distribution(mean, max(variance / max(mean, 1e-9), 1))
        for mean, variance in zip(class_means.sum(axis=1), variances, strict=True)
    ]
    most_requests = max(counts[-1] for counts, _ in distributions)
    progress = np.ones((WEEK, most_requests + 2))
    for weekday, (counts, chances) in enumerate(distributions):
        chance_of_at_least = _sums_to_end(np.bincount(counts, chances).astype(float))
        still_expected = _sums_to_end(chance_of_at_least) / chance_of_at_least - 1
        progress[weekday, : len(still_expected)] = 1 - still_expected / max(still_expected[0], 1e-9)
    return progress.clip(0, 1)


def _sums_to_end(values: Floats) -> Floats:
    return np.cumsum(values[::-1])[::-1]
