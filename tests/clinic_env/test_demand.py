import numpy as np
import pytest
from scipy import stats

from clinic_env import InputError, Replay, load_clinic, sample_demand
from clinic_env.engine.arrivals import distribution
from clinic_env.engine.chance import binomial
from clinic_env.seeds import seed_for

PAPER = load_clinic()


@pytest.mark.parametrize(("mean", "dispersion"), [(0.01, 1), (80, 1), (5000, 1), (2, 2), (0.3, 200), (3000, 400)])
def test_counts_follow_the_textbook_distribution_up_to_a_far_tail(mean, dispersion):
    law = stats.poisson(mean) if dispersion == 1 else stats.nbinom(mean / (dispersion - 1), 1 / dispersion)
    counts, chances = distribution(mean, dispersion)
    np.testing.assert_allclose(chances, law.pmf(counts), rtol=1e-6, atol=1e-15)
    assert law.sf(counts[-1]) < 1e-9 < law.sf(counts[-1] - 1)


@pytest.mark.parametrize(
    ("trials", "chance"), [(1, 0.5), (80, 0.05), (40, 0.95), (3000, 0.1), (10**6, 0.3), (70, 0.999)]
)
def test_the_number_who_leave_is_binomial(trials, chance):
    draws = np.linspace(0.0003, 0.9997, 200)
    assert [binomial(trials, chance, draw) for draw in draws] == stats.binom.ppf(draws, trials, chance).tolist()


def test_weekly_demand_has_its_weekday_means_and_twice_their_variance():
    paths = sample_demand(load_clinic("weekly", {"first_day": "sat"}), 2000).reshape(-1, 7, 4)
    routine = 44 * np.array([0.1, 0.05, 1.6, 1.45, 1.35, 1.3, 1.15])
    np.testing.assert_allclose(paths[..., 2].mean(axis=0), routine, rtol=0.02)
    np.testing.assert_allclose(paths[..., 2].var(axis=0), 2 * routine, rtol=0.06)


def test_days_and_streams_are_independent():
    correlations = np.corrcoef(sample_demand(PAPER, 5000)[:, :5].reshape(5000, -1).T)
    assert abs(correlations - np.eye(20)).max() < 0.055


def test_no_two_seeds_share_an_episode():
    seeds = [0, 1, 2, seed_for("training"), seed_for("training") + 1, seed_for("validation"), seed_for("solving")]
    assert len({path.tobytes() for seed in seeds for path in sample_demand(PAPER, 300, seed)}) == 300 * len(seeds)


def test_an_episode_is_the_same_however_it_is_asked_for():
    for model in (None, lambda clinic, rng: rng.poisson(9, (50, 4))):
        np.testing.assert_array_equal(sample_demand(PAPER, [7, 2], 5, model), sample_demand(PAPER, 9, 5, model)[[7, 2]])


def test_a_replay_keeps_its_order_whatever_the_seed():
    paths = sample_demand(PAPER, 3)
    np.testing.assert_array_equal(sample_demand(PAPER, 4, 99, Replay(paths)), paths[[0, 1, 2, 0]])


@pytest.mark.parametrize(
    ("episode", "message"),
    [(np.ones((50, 3)), "needs 50 days of 4 streams"), (np.full((50, 4), 1.5), "holds 1.5"), (-np.ones((50, 4)), "-1")],
)
def test_a_faulty_demand_model_is_named(episode, message):
    with pytest.raises(InputError, match=message):
        sample_demand(PAPER, 1, demand=lambda clinic, rng: episode)


def test_a_sample_too_large_is_refused_before_it_is_made():
    with pytest.raises(InputError, match="above the limit"):
        sample_demand(PAPER, 10**12)
