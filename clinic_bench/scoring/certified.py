"""The most that a policy can be above the best one possible, from the higher of the two bounds."""

from math import hypot
from typing import Any

from clinic_bench.scoring.costs import Costs
from clinic_bench.scoring.intervals import Estimate, Gap, gap, gap_to
from clinic_env.arrays import Floats


def certified_gap(
    cost: Estimate, multistage: float, foresight: Estimate, costs: Floats, bounds: Floats, negligible: float
) -> dict[str, Any]:
    """A policy's `certified_gap`, with its interval, why it is withheld if it is, and the bound it is `certified_by`.

    `cost` is the policy's expected cost a day, and `foresight` the expected perfect-information bound. `costs` and
    `bounds` are the same two by episode. `negligible` comes from `Problem.negligible_cost`.
    """
    shared = min(len(costs), len(bounds))
    paired = gap(costs[:shared], bounds[:shared], negligible)
    return _by_higher_bound(cost, multistage, foresight.mean, paired, negligible)


def by_shipped(certificate: dict[str, Any] | None, costs: Costs, bounds: Floats, negligible: float) -> dict[str, Any]:
    """`certified_gap` from a preset's shipped certificate.

    The certificate knows the expected bound closely, so a few paired episodes give a policy's expected cost.
    """
    paired = costs.gap(bounds, negligible)
    if certificate is None:  # perfect information gives the higher bound there
        return paired.fields("certified_gap") | {"certified_by": "perfect_information"}
    foresight = certificate["perfect_information"]
    excess = costs.estimate(less=bounds)
    error = None if excess.error is None else hypot(excess.error, foresight["standard_error"])
    cost = Estimate(foresight["cost_per_day"] + excess.mean, error, excess.freedom)
    return _by_higher_bound(cost, certificate["lower_bound_per_day"], foresight["cost_per_day"], paired, negligible)


def _by_higher_bound(
    cost: Estimate, multistage: float, foresight: float, paired: Gap, negligible: float
) -> dict[str, Any]:
    # A policy that lies below either bound gets no certificate from the other.
    if multistage > foresight and paired.withheld != "below_bound":
        to_multistage = gap_to(multistage, cost.mean, cost.ci95, negligible)
        return to_multistage.fields("certified_gap") | {"certified_by": "multistage"}
    return paired.fields("certified_gap") | {"certified_by": "perfect_information"}
