"""The statistics over several presets equal SciPy's, and their intervals cover the truth."""

import numpy as np
import pytest
from scipy import stats

from clinic_bench.scoring import aggregates
from clinic_bench.scoring.costs import Costs


def without_episode_noise(scores, draws=4000):
    """The bootstrap of runs whose scores (seed, preset) are known exactly, which is that of Agarwal et al."""
    costs = [Costs(np.repeat(1 / column[:, None], 2, axis=1)) for column in scores.T]
    return aggregates.bootstrap({"method": costs}, [Costs(np.ones((1, 2)))] * len(costs), draws)["method"]


@pytest.mark.parametrize("shape", [(3, 9), (5, 2), (1, 3), (4, 4)])
def test_the_aggregates_are_those_of_rliable_as_scipy_gives_them(shape):
    rng = np.random.default_rng(0)
    scores = rng.integers(1, 9, shape) / 8
    others = rng.integers(1, 9, (2, shape[1])) / 8  # with ties
    assert aggregates.interquartile_mean(scores) == pytest.approx(stats.trim_mean(scores, 0.25, axis=None))
    assert aggregates.median(scores) == pytest.approx(np.median(scores.mean(axis=0)))
    wins = stats.mannwhitneyu(scores, others, axis=0).statistic
    assert aggregates.probability_of_improvement(scores, others) == pytest.approx(wins.mean() / (2 * len(scores)))
    thresholds = np.linspace(0, 1, 9)
    assert aggregates.share_above(scores, thresholds) == pytest.approx(
        stats.ecdf(scores.ravel()).sf.evaluate(thresholds)
    )


def test_the_percentile_interval_is_scipys_with_each_preset_drawn_apart():
    scores = np.random.default_rng(1).uniform(0.3, 1, (6, 4))

    def iqm(*presets, axis):
        return stats.trim_mean(np.concatenate(presets, axis=axis), 0.25, axis=axis)

    expected = stats.bootstrap(tuple(scores.T), iqm, method="percentile", random_state=0).confidence_interval
    found = without_episode_noise(scores).aggregate(aggregates.interquartile_mean)
    assert found.percentile_ci95 == pytest.approx(expected, abs=0.006)
    assert found.ci95[0] < expected.low < expected.high < found.ci95[1]


def test_a_rule_and_a_learner_with_the_same_scores_have_the_same_iqm():
    by_preset = [np.full((1, 2), cost) for cost in (1.0, 2.0, 10.0)]
    costs = {"rule": list(map(Costs, by_preset)), "learner": [Costs(np.repeat(c, 3, axis=0)) for c in by_preset]}
    found = aggregates.bootstrap(costs, [Costs(np.ones((1, 2)))] * 3, draws=10)
    rule, learner = (each.aggregate(aggregates.interquartile_mean).value for each in found.values())
    assert rule == learner == pytest.approx((0.1 + 3 * 0.5 + 1) / 5)


def test_a_method_with_fewer_episodes_scores_on_the_common_scale():
    reference = np.array([2.0, 4.0, 6.0, 8.0])
    slow = Costs(np.array([[1.0, 3.0]]), reference)  # 1 less than the reference, so 4 over all episodes
    found = aggregates.bootstrap({"slow": [slow]}, [Costs(np.array([[1.0, 1.0, 3.0, 3.0]]))], draws=10)
    assert found["slow"].scores.tolist() == [[0.5]]


def coverage(seeds, seed_spread, trials, presets=5, episodes=40):
    """How often each interval holds the truth, where a run's cost is its preset's, times its seed's luck."""
    rng = np.random.default_rng(0)
    levels = np.linspace(1.1, 2, presets)

    def costs_on(level, bound, count):
        luck = np.exp(rng.normal(0, seed_spread, (count, 1)))
        return Costs(level * luck * bound + rng.normal(0, 0.3, (count, episodes)))

    population = 1 / (levels * np.exp(rng.normal(0, seed_spread, (100_000, presets))))
    truth = {name: metric(population) for name, metric in aggregates.METRICS.items()}
    truth["improvement"] = stats.norm.cdf(np.log(1.05) / (2**0.5 * seed_spread)) if seed_spread else 1
    hits = {}
    for trial in range(trials):
        bounds = rng.gamma(4, 0.5, (presets, episodes))
        costs = {
            name: [costs_on(factor * level, bound, seeds) for level, bound in zip(levels, bounds, strict=True)]
            for name, factor in (("first", 1), ("second", 1.05))
        }
        first, second = aggregates.bootstrap(costs, [Costs(bound[None]) for bound in bounds], 300, trial).values()
        found = {name: first.aggregate(metric) for name, metric in aggregates.METRICS.items()}
        found["improvement"] = first.improvement_on(second)
        for name, estimate in found.items():
            for kind in ("ci95", "percentile_ci95"):
                low, high = getattr(estimate, kind)
                hits.setdefault((name, kind), []).append(low <= truth[name] <= high)
    return {key: np.mean(each) for key, each in hits.items()}


@pytest.mark.slow
def test_with_three_seeds_the_widened_intervals_cover_the_truth_and_plain_ones_do_not():
    found = coverage(seeds=3, seed_spread=0.15, trials=400)
    for name in (*aggregates.METRICS, "improvement"):
        assert 0.92 < found[name, "ci95"] < 0.995
    assert found["mean", "percentile_ci95"] < 0.9


@pytest.mark.slow
def test_a_rule_without_seeds_has_an_interval_over_episodes():
    found = coverage(seeds=1, seed_spread=0, trials=400)
    for name in aggregates.METRICS:
        assert 0.91 < found[name, "ci95"] < 0.98
