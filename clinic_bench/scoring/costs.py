"""A row's mean cost and its uncertainty, where the row may have several training seeds, or fewer episodes.

Both episodes and seeds are samples, so an interval adds their variances, with Satterthwaite's degrees of freedom.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from clinic_bench.results.rows import Difference, Row
from clinic_bench.scoring.intervals import Estimate, Gap, gap_to
from clinic_env.arrays import Floats


class Variance(NamedTuple):
    """What one source of chance adds to the variance of a mean. With no degree of freedom it is unknown."""

    value: float
    freedom: int


@dataclass(frozen=True, eq=False)
class Costs:
    """The costs a day of one policy, or of one method's training seeds, on the first episodes of a test.

    `reference` is another row that played more episodes. With it the mean is on the common scale: the reference's
    mean over all its episodes, plus the paired difference to it on those that both played.
    """

    by_seed: Floats  # (seed, episode)
    reference: Floats | None = None  # (episode,)

    @classmethod
    def of(cls, row: Row, days: int) -> "Costs":
        """The costs in a row: those of its `seeds`, if it has any, and otherwise its own."""
        return cls(np.array([seed.episode_costs for seed in row.seeds] or [row.episode_costs]) / days)

    @property
    def by_episode(self) -> Floats:
        """(episode,): the mean over the seeds."""
        return self.by_seed.mean(axis=0)

    @property
    def episodes(self) -> int:
        """The number of episodes that it played."""
        return self.by_seed.shape[1]

    @property
    def scale(self) -> int:
        """The number of episodes that its mean stands for."""
        return self.episodes if self.reference is None else len(self.reference)

    @property
    def mean(self) -> float:
        """The cost a day."""
        return self.estimate().mean

    def first(self, episodes: int) -> "Costs":
        """These costs on no more than the first `episodes`."""
        if self.reference is None or self.episodes >= episodes:
            return Costs(self.by_seed[:, :episodes])
        return Costs(self.by_seed, self.reference[:episodes])

    def estimate(self, less: Floats | None = None) -> Estimate:
        """The mean with its standard error. `less` is subtracted first, episode by episode."""
        subtracted = np.zeros(self.scale) if less is None else less[: self.scale]
        if self.reference is None:
            values = self.by_episode - subtracted
            return _estimate(values.mean(), [_variance_of_mean(values), *self.seed_variances()])
        # The mean is a sum of two independent parts: from the episodes that both played, and from the rest.
        reference = self.reference - subtracted
        differences = self.by_episode - self.reference[: self.episodes]
        played_share = self.episodes / self.scale
        from_both = _variance_of_mean(differences + played_share * reference[: self.episodes])
        of_reference = _variance_of_mean(reference)
        from_rest = Variance((1 - played_share) * of_reference.value, of_reference.freedom)
        return _estimate(reference.mean() + differences.mean(), [from_both, from_rest, *self.seed_variances()])

    def seed_variances(self) -> list[Variance]:
        """What the choice of training seeds adds to the variance of the mean. A single policy has no such part."""
        if len(self.by_seed) == 1:
            return []
        return [_variance_of_mean(self.by_seed.mean(axis=1))]

    def gap(self, bounds: Floats, negligible: float) -> Gap:
        """`gap_to` a bound that is solved on the same episodes, with an interval by the delta method."""
        cost = self.mean
        bound = float(bounds[: self.scale].mean())
        if bound <= 0:
            return gap_to(bound, cost, None, negligible)
        unexplained = self.estimate(less=cost / bound * bounds)
        return gap_to(bound, cost, unexplained._replace(mean=cost).ci95, negligible)

    def minus(self, other: "Costs") -> Difference:
        """The paired difference to `other`: subtracting episode by episode cancels the luck that the two share."""
        shared = min(self.episodes, other.episodes)
        first = Costs(self.by_seed[:, :shared])
        second = Costs(other.by_seed[:, :shared])
        differences = first.by_episode - second.by_episode
        variances = [_variance_of_mean(differences), *first.seed_variances(), *second.seed_variances()]
        estimate = _estimate(differences.mean(), variances)
        return Difference(mean=estimate.mean, ci95=estimate.ci95, episodes=shared)


def degrees_of_freedom(variances: Sequence[Variance]) -> int:
    """Satterthwaite's degrees of freedom for a sum of variances, rounded down."""
    total = sum(each.value for each in variances)
    if total == 0:
        return min(each.freedom for each in variances)
    freedom = 1 / sum((each.value / total) ** 2 / each.freedom for each in variances)
    return int(round(freedom, 6))


def _variance_of_mean(values: Floats) -> Variance:
    if len(values) < 2:
        return Variance(0.0, 0)
    return Variance(float(values.var(ddof=1)) / len(values), len(values) - 1)


def _estimate(mean: float, variances: Sequence[Variance]) -> Estimate:
    if any(each.freedom == 0 for each in variances):
        return Estimate(float(mean), None, 0)
    error = float(np.sqrt(sum(each.value for each in variances)))
    return Estimate(float(mean), error, degrees_of_freedom(variances))
