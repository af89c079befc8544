"""The most that a policy can be above the best one possible, from the higher of the two bounds."""

from typing import Any

from clinic_bench.studies import statistics
from clinic_bench.studies.expectation import Estimate, expected
from clinic_env.arrays import Floats


def certified_gap(
    cost: Estimate, multistage: float, foresight: Estimate, costs: Floats, bounds: Floats
) -> dict[str, Any]:
    """`costs` and `bounds` are by episode, and `foresight` is the expected perfect-information bound."""
    if multistage > max(foresight.mean, 1e-9 * cost.mean):
        gap, interval = cost.mean / multistage - 1, cost.ci95 and [end / multistage - 1 for end in cost.ci95]
        return {"certified_gap": gap, "certified_gap_ci95": interval, "certified_by": "multistage"}
    shared = min(len(costs), len(bounds))
    paired, interval = statistics.gap(costs[:shared], bounds[:shared])
    return {"certified_gap": paired, "certified_gap_ci95": interval, "certified_by": "perfect_information"}


def by_shipped(certificate: dict[str, Any] | None, costs: Floats, bounds: Floats) -> dict[str, Any]:
    """A preset's expected bound is known closely, so a few paired episodes give a policy's expected cost."""
    if certificate is None:  # perfect information gives the higher bound there
        return certified_gap(expected(costs), 0.0, expected(bounds), costs, bounds)
    known = certificate["perfect_information"]
    foresight = Estimate(known["cost_per_day"], known["standard_error"], known["episodes"] - 1)
    cost = expected(costs, anchor=(bounds, foresight))
    return certified_gap(cost, certificate["lower_bound_per_day"], foresight, costs, bounds)
