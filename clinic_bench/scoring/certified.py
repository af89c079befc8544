"""The most that a policy can be above the best one possible, from the highest of the bounds."""

from math import hypot
from typing import Any

import numpy as np

from clinic_bench.scoring.costs import Costs
from clinic_bench.scoring.intervals import Estimate, Gap, gap, gap_to
from clinic_env.arrays import Floats
from clinic_env.seeds import Seed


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


def by_learned(excess: Estimate, bound: Estimate, negligible: float) -> dict[str, Any]:
    """The same from the learned `bound`, and a policy's `excess` over it on the same episodes."""
    error = None
    if excess.error is not None and bound.error is not None and bound.mean > 0:
        # The two estimates share episodes. A sum of standard errors holds however they are correlated.
        error = excess.error + abs(excess.mean) / bound.mean * bound.error
    cost = Estimate(bound.mean + excess.mean, error, excess.freedom)
    return gap_to(bound.mean, cost.mean, cost.ci95, negligible).fields("certified_gap") | {"certified_by": "learned"}


def by_shipped(
    certificate: dict[str, Any] | None, costs: Costs, bounds: Floats, negligible: float, seed: Seed | None = None
) -> dict[str, Any]:
    """`certified_gap` from a preset's shipped certificate, for `costs` on the episodes of `seed`.

    The certificate knows the expected bounds closely, so a few paired episodes give a policy's expected cost.
    """
    paired = costs.gap(bounds, negligible)
    if certificate is None:  # perfect information gives the highest bound there
        return paired.fields("certified_gap") | {"certified_by": "perfect_information"}
    foresight, learned = certificate["perfect_information"], certificate.get("learned")
    is_highest = learned and learned["cost_per_day"] > foresight["cost_per_day"]
    if learned and is_highest and seed == certificate["seed"] and paired.withheld != "below_bound":
        by_episode = np.array(learned["by_episode"])
        bound = Estimate(learned["cost_per_day"], learned["standard_error"], learned["episodes"] - 1)
        return by_learned(costs.first(len(by_episode)).estimate(less=by_episode), bound, negligible)
    excess = costs.estimate(less=bounds)
    error = None if excess.error is None else hypot(excess.error, foresight["standard_error"])
    cost = Estimate(foresight["cost_per_day"] + excess.mean, error, excess.freedom)
    lower, name = certificate["lower_bound_per_day"], name_of_bound(certificate)
    return _by_higher_bound(cost, lower, foresight["cost_per_day"], paired, negligible, name)


def name_of_bound(certificate: dict[str, Any]) -> str:
    """Which bound a certificate is of. Those of earlier releases do not say, as there was only one."""
    return str(certificate.get("bound", "multistage"))


def _by_higher_bound(
    cost: Estimate, lower: float, foresight: float, paired: Gap, negligible: float, name: str = "multistage"
) -> dict[str, Any]:
    # A policy that lies below either bound gets no certificate from the other.
    if lower > foresight and paired.withheld != "below_bound":
        return gap_to(lower, cost.mean, cost.ci95, negligible).fields("certified_gap") | {"certified_by": name}
    return paired.fields("certified_gap") | {"certified_by": "perfect_information"}
