"""The most that a policy can be above the best one possible, from the higher of the two bounds."""

from typing import Any

from clinic_bench.studies import statistics
from clinic_bench.studies.expectation import Estimate, expected
from clinic_env.arrays import Floats


def certified_gap(
    cost: Estimate, multistage: float, foresight: Estimate, costs: Floats, bounds: Floats, negligible: float
) -> dict[str, Any]:
    """A policy's `certified_gap`, with its interval, why it is withheld if it is, and the bound it is `certified_by`.

    `cost` is the policy's expected cost a day, and `foresight` the expected perfect-information bound. `costs` and
    `bounds` are the same two by episode. `negligible` comes from `statistics.negligible_cost`.
    """
    shared = min(len(costs), len(bounds))
    paired = statistics.gap(costs[:shared], bounds[:shared], negligible)
    # A policy that lies below either bound gets no certificate from the other.
    if multistage > foresight.mean and paired.withheld != "below_bound":
        gap = statistics.gap_to(multistage, cost.mean, cost.ci95, negligible)
        return gap.fields("certified_gap") | {"certified_by": "multistage"}
    return paired.fields("certified_gap") | {"certified_by": "perfect_information"}


def by_shipped(certificate: dict[str, Any] | None, costs: Floats, bounds: Floats, negligible: float) -> dict[str, Any]:
    """`certified_gap` from a preset's shipped certificate.

    The certificate knows the expected bound closely, so a few paired episodes give a policy's expected cost.
    """
    if certificate is None:  # perfect information gives the higher bound there
        return certified_gap(expected(costs), 0.0, expected(bounds), costs, bounds, negligible)
    known = certificate["perfect_information"]
    foresight = Estimate(known["cost_per_day"], known["standard_error"], known["episodes"] - 1)
    cost = expected(costs, anchor=(bounds, foresight))
    return certified_gap(cost, certificate["lower_bound_per_day"], foresight, costs, bounds, negligible)
