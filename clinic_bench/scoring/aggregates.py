"""Statistics over several presets, after Agarwal et al. (2021), "Deep RL at the Edge of the Statistical Precipice".

A run is one training seed on one preset. Its score is a yardstick's cost over its own, so higher is better.
The yardstick is the bound, where there is one.

The stratified bootstrap draws each preset's runs again, as theirs does. We differ in two ways:

- It draws the episodes again too, the same ones for every method. Otherwise a rule with no seeds would seem exact.
- With few seeds a percentile interval is too narrow, so `ci95` widens it as Student's interval widens the normal one.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.special import ndtri, stdtrit

from clinic_bench.results.suites import Aggregate
from clinic_bench.scoring.costs import Costs, Variance, degrees_of_freedom
from clinic_env.arrays import Floats

DRAWS = 4000  # of the bootstrap


def interquartile_mean(scores: Floats) -> Floats:
    """The mean of the middle half of all runs, from scores (..., seed, preset)."""
    runs = np.sort(scores.reshape(*scores.shape[:-2], -1), axis=-1)
    cut = runs.shape[-1] // 4
    return runs[..., cut : runs.shape[-1] - cut].mean(axis=-1)


def mean(scores: Floats) -> Floats:
    """The mean of all runs, from scores (..., seed, preset)."""
    return scores.mean(axis=(-2, -1))


def median(scores: Floats) -> Floats:
    """The median of the presets' means, from scores (..., seed, preset)."""
    return np.median(scores.mean(axis=-2), axis=-1)


METRICS: dict[str, Callable[[Floats], Floats]] = {"iqm": interquartile_mean, "mean": mean, "median": median}


def share_above(scores: Floats, thresholds: Floats) -> Floats:
    """(..., threshold): the performance profile, which is the share of runs that score more than each threshold."""
    return np.stack([(scores > threshold).mean(axis=(-2, -1)) for threshold in thresholds], axis=-1)


def probability_of_improvement(first: Floats, second: Floats) -> Floats:
    """The chance that a run of `first` beats one of `second` on a random preset. A tie counts as half a win."""
    lead = first[..., :, None, :] - second[..., None, :, :]
    return ((np.sign(lead) + 1) / 2).mean(axis=(-3, -2, -1))


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """One method's scores, and the same as the bootstrap drew them again."""

    scores: Floats  # (seed, preset)
    draws: Floats  # (draw, seed, preset)
    widening: float  # the factor from a percentile interval to `ci95`

    @classmethod
    def of(cls, scores: Floats, on_other_episodes: Floats, rng: np.random.Generator) -> "Bootstrap":
        """`on_other_episodes` is (draw, seed, preset): each run's score on episodes that were drawn again."""
        chosen_seeds = rng.integers(len(scores), size=on_other_episodes.shape)
        draws = np.take_along_axis(on_other_episodes, chosen_seeds, axis=1)
        return cls(scores, draws, _widening(scores, on_other_episodes))

    def aggregate(self, metric: Callable[[Floats], Floats]) -> Aggregate:
        """The `value` of one of `METRICS`, its `ci95`, and the `percentile_ci95` that this widens."""
        return _with_intervals(metric(self.scores), metric(self.draws), self.widening, most=np.inf)

    def profile(self, thresholds: Floats) -> Aggregate:
        """The same for the performance profile, with a list over the thresholds in place of each number."""
        values = share_above(self.scores, thresholds)
        return _with_intervals(values, share_above(self.draws, thresholds), self.widening, most=1)

    def improvement_on(self, other: "Bootstrap") -> Aggregate:
        """The same for the probability of improvement on another method."""
        value = probability_of_improvement(self.scores, other.scores)
        draws = probability_of_improvement(self.draws, other.draws)
        return _with_intervals(value, draws, max(self.widening, other.widening), most=1)


def bootstrap(
    costs: Mapping[str, Sequence[Costs]], yardsticks: Sequence[Costs], draws: int = DRAWS, seed: int = 0
) -> dict[str, Bootstrap]:
    """Each method's `Bootstrap`, from its costs on each preset and each preset's yardstick."""
    rng = np.random.default_rng(seed)
    scores: dict[str, list[Floats]] = {name: [] for name in costs}
    for preset, yardstick in enumerate(yardsticks):
        lengths = [yardstick.episodes, yardstick.scale, *(by_preset[preset].episodes for by_preset in costs.values())]
        as_played = np.ones((1, yardstick.scale))
        counts = np.vstack([as_played, _episode_counts(lengths, draws, rng)])
        par = _drawn_costs(yardstick, counts).mean(axis=1, keepdims=True)
        for name, by_preset in costs.items():
            cost = _drawn_costs(by_preset[preset], counts)
            scores[name].append(np.divide(par, cost, out=np.ones(cost.shape), where=cost > 0))
    stacked = {name: np.stack(by_preset, axis=-1) for name, by_preset in scores.items()}
    # The IQM drops a whole number of runs at each end. So that it drops as many for a rule as for a learner, a rule
    # counts as that many equal runs.
    most_seeds = max(each.shape[1] for each in stacked.values())
    stacked |= {name: np.repeat(each, most_seeds, axis=1) for name, each in stacked.items() if each.shape[1] == 1}
    return {name: Bootstrap.of(each[0], each[1:], rng) for name, each in stacked.items()}


def _episode_counts(lengths: Sequence[int], draws: int, rng: np.random.Generator) -> Floats:
    """(draw, episode): how often each is drawn. A method that played only the first ones keeps as many as it had."""
    sizes = [end - start for start, end in pairwise([0, *sorted(set(lengths))])]
    return np.hstack([rng.multinomial(size, np.full(size, 1 / size), draws) for size in sizes])


def _drawn_costs(costs: Costs, counts: Floats) -> Floats:
    """(draw, seed): the cost on the common scale, with each episode counted as often as it is drawn."""

    def drawn_mean(values: Floats) -> Floats:
        episodes = values.shape[-1]
        return counts[:, :episodes] @ np.atleast_2d(values).T / episodes

    if costs.reference is None:
        return drawn_mean(costs.by_seed)
    return drawn_mean(costs.reference) + drawn_mean(costs.by_seed - costs.reference[: costs.episodes])


def _widening(scores: Floats, on_other_episodes: Floats) -> float:
    """Student's margin for the mean score, over the margin that the bootstrap gives it.

    The bootstrap falls short twice: of n seeds it finds (n - 1) / n of their variance, and it takes that as known.
    """
    seeds, presets = scores.shape
    if seeds == 1:
        return 1.0
    of_seeds = scores.var(axis=0, ddof=1) / seeds / presets**2
    of_episodes = float(mean(on_other_episodes).var())
    found = of_seeds.sum() * (seeds - 1) / seeds + of_episodes
    if found == 0:
        return 1.0
    variances = [Variance(float(each), seeds - 1) for each in of_seeds]
    variances.append(Variance(of_episodes, len(on_other_episodes)))
    student = stdtrit(degrees_of_freedom(variances), 0.975) * np.sqrt(of_seeds.sum() + of_episodes)
    return float(student / (ndtri(0.975) * np.sqrt(found)))


def _with_intervals(value: Floats, draws: Floats, widening: float, most: float) -> Aggregate:
    ends = np.percentile(draws, [2.5, 97.5], axis=0)
    widened = np.clip(value + widening * (ends - value), 0, most)
    return Aggregate(value=np.asarray(value).tolist(), ci95=widened.tolist(), percentile_ci95=ends.tolist())
