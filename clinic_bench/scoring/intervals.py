"""Means and gaps with 95% intervals. Policies meet the same patients, so they are compared episode by episode."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from clinic_bench.results.rows import Withheld
from clinic_env.arrays import Floats

ROUNDING = 1e-6  # a gap this small may be the solver's tolerance alone


class Estimate(NamedTuple):
    """An estimate of an expected cost."""

    mean: float
    error: float | None  # the standard error
    freedom: int  # the degrees of freedom of the standard error

    @property
    def ci95(self) -> list[float] | None:
        """The ends of the 95% confidence interval, or None if there is no standard error."""
        if self.error is None:
            return None
        margin = float(stdtrit(self.freedom, 0.975)) * self.error
        return [self.mean - margin, self.mean + margin]


class Gap(NamedTuple):
    """How far a cost lies above a bound, as a fraction of the bound. It has no figures if it is `withheld`."""

    fraction: float | None = None
    ci95: list[float] | None = None
    withheld: Withheld | None = None

    def fields(self, key: str = "gap") -> dict[str, Any]:
        """The gap as a row holds it: under `key`, `key_ci95` and `key_withheld`."""
        return {key: self.fraction, f"{key}_ci95": self.ci95, f"{key}_withheld": self.withheld}


def interval(values: Floats) -> list[float] | None:
    """Student's 95% interval for the mean of `values`, or None for a single value."""
    if len(values) < 2:
        return None
    margin = stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / np.sqrt(len(values))
    return [float(values.mean() - margin), float(values.mean() + margin)]


def gap_to(bound: float, cost: float, cost_ci95: Sequence[float] | None, negligible: float) -> Gap:
    """The gap of a cost a day, with its interval, to a bound. Every gap that is printed or stored comes from here.

    It is withheld where the bound is at most `negligible` (see `Problem.negligible_cost`), since it would then be a
    huge number that means nothing. It is also withheld where the whole interval lies below the bound, which a valid
    bound and a policy that keeps to the rules do not allow.
    """
    if bound <= max(negligible, 1e-9 * cost):
        return Gap(withheld="too_slack")
    if cost_ci95 is None:
        return Gap(float(cost / bound - 1))
    low, high = (float(end / bound - 1) for end in cost_ci95)
    if high < -ROUNDING:
        return Gap(withheld="below_bound")
    return Gap(float(cost / bound - 1), [low, high])


def gap(costs: Floats, bounds: Floats, negligible: float = 0.0) -> Gap:
    """`gap_to` for a bound that is solved on the same episodes: mean(costs) / mean(bounds) - 1.

    The interval is by the delta method, so the luck that the two share cancels.
    """
    cost = float(costs.mean())
    bound = float(bounds.mean())
    if bound <= 0:
        return gap_to(bound, cost, None, negligible)
    unexplained = costs - cost / bound * bounds
    return gap_to(bound, cost, interval(cost + unexplained), negligible)
