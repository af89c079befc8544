import gymnasium
import numpy as np
import pytest
from scipy import stats

from agents.load import find_agent, policy_of
from agents.saved import SavedAgent
from baselines import Lookahead, RollingLP
from clinic_bench.studies.fitting.drift import fit_drift
from clinic_env import Replay, Unsupported, load_clinic, run_episodes, sample_demand
from clinic_env.history import History
from solvers import optimum, sddp

from cases import toy

DRIFT = {"spread": 0.2, "persistence": 0.9}
CLINIC = toy(days=40, drift=DRIFT, **{"outpatient.1.rate": 60, "outpatient.1.dispersion": 2, "inpatient.rate": 10})
VARIANCE = np.expm1(0.2**2)


def test_counts_have_the_mean_variance_and_memory_of_the_model():
    _, inpatients, requests = sample_demand(CLINIC, 20_000).T.astype(float)
    for day in (0, 30):
        assert requests[day].mean() == pytest.approx(60, rel=0.006)
        assert requests[day].var() == pytest.approx(2 * 60 + 60**2 * VARIANCE, rel=0.04)
        assert np.cov(requests[day], inpatients[day])[0, 1] == pytest.approx(600 * VARIANCE, rel=0.08)
        assert np.cov(requests[day], requests[day + 5])[0, 1] == pytest.approx(
            60**2 * np.expm1(0.2**2 * 0.9**5), rel=0.07
        )


def test_with_a_spread_of_zero_counts_are_poisson():
    counts = sample_demand(toy(days=1, drift={"spread": 0, "persistence": 0}), 50_000)[:, 0, 2]
    assert np.bincount(counts)[:8] / 50_000 == pytest.approx(stats.poisson.pmf(range(8), 3), abs=0.006)


def test_recent_demand_is_an_unbiased_forecast_of_tomorrow():
    envs = gymnasium.make_vec("ClinicDay-v0", 20_000, clinic=CLINIC)
    envs.reset(seed=0)
    for _ in range(10):
        observations = envs.step(envs.action_space.sample())[0]
    recent = envs.fields.read(observations)["recent_demand"][:, 0] / 1000
    np.testing.assert_array_equal(recent, envs.state.recent_demand)
    envs.step(envs.action_space.sample())
    fit = stats.linregress(recent - 1, envs.state.queue[:, 0, 0] / 60 - 1)
    assert (fit.slope, fit.intercept) == (pytest.approx(0.9, abs=0.03), pytest.approx(0, abs=0.006))


@pytest.mark.parametrize(("env_id", "first_to_differ"), [("ClinicDay-v0", 1), ("ClinicRequest-v0", 2)])
def test_recent_demand_holds_only_what_has_been_seen(env_id, first_to_differ):
    def by_day(second_day):
        env, shown, ended = (
            gymnasium.make(env_id, clinic=toy(drift=DRIFT), demand=[[[1, 1, 3], [1, 1, second_day], [1, 1, 3]]]),
            {},
            False,
        )
        env.reset()
        while not ended:
            shown[env.unwrapped.state.day] = env.unwrapped.state.recent_demand
            ended = env.step(env.action_space.sample())[2]
        return np.array(list(shown.values()))

    assert (by_day(3).tolist(), np.flatnonzero(by_day(30) > 1)[0]) == ([1, 1, 1], first_to_differ)
    assert "recent_demand" not in gymnasium.make(env_id).unwrapped.fields.slices


def test_a_fork_draws_its_future_around_the_estimate():
    env = gymnasium.make("ClinicDay-v0", clinic=CLINIC, demand=np.tile([1, 14, 84], (1, 40, 1))).unwrapped
    env.reset()
    for _ in range(9):
        env.step([1, 1, -1])
    forks = [env.fork(seed) for seed in range(400)]
    assert {fork.state.recent_demand for fork in forks} == {env.state.recent_demand}
    tomorrow = [(fork.step([1, 1, -1]), fork.state.queue[0, 0])[1] for fork in forks]
    assert np.mean(tomorrow) == pytest.approx(
        60 * (1 + 0.9 * (env.state.recent_demand - 1)), abs=3 * stats.sem(tomorrow)
    )


@pytest.mark.parametrize("kind", [RollingLP, lambda clinic, **settings: Lookahead(clinic, futures=3, **settings)])
def test_the_rivals_gain_by_their_forecast(kind):
    drifting = load_clinic("drifting", {"days": 30})
    busy = Replay(np.rint(1.1 * sample_demand(load_clinic(drifting, {"drift": None}), 3)))
    seeing, blind = (
        run_episodes(clinic, kind(clinic, horizon=21, tail=2), 3, demand=busy).costs.mean()
        for clinic in (drifting, load_clinic(drifting, {"drift": None}))
    )
    assert seeing < 0.98 * blind


def test_what_needs_independent_days_refuses_drift():
    for solve in (optimum, lambda clinic: sddp(clinic, iterations=1)):
        with pytest.raises(Unsupported, match=r"drift\.spread"):
            solve(toy(drift=DRIFT))


def history_of(clinic, seed):
    return History(np.arange(1, clinic.days + 1), True, sample_demand(clinic, 1, seed)[0], (), ())


def test_a_known_drift_is_recovered_with_the_dispersion_that_it_hides():
    true = load_clinic("weekly", {"days": 6000, "drift": {"spread": 0.1, "persistence": 0.9}})
    found = fit_drift(history_of(true, 0), load_clinic(true, {"drift": None}))
    assert found["drift"] == {"spread": pytest.approx(0.1, rel=0.1), "persistence": pytest.approx(0.9, abs=0.03)}
    assert found["outpatient.1.dispersion"] == pytest.approx(true.outpatient[0].dispersion, rel=0.15)


@pytest.mark.parametrize("preset", ["paper", "weekly", "targets"])
def test_no_drift_is_found_where_there_is_none(preset):
    clinic = load_clinic(preset, {"days": 700})
    assert [fit_drift(history_of(clinic, seed), clinic) for seed in range(20)] == [{}] * 20


def test_learned_leaves_no_slot_empty_tomorrow_that_a_later_booking_could_take():
    """A value that is flat but for a small error favours the day after tomorrow, at the same price."""
    clinic = load_clinic("drifting")
    agent = find_agent("learned", clinic)
    weights = {name: 0 * values for name, values in agent.weights.items()}
    weights["slope"][:, 1] = -0.01

    def wasted(fills_tomorrow):
        card = agent.card.model_copy(update={"settings": {"fills_tomorrow": fills_tomorrow}})
        ledger = run_episodes(clinic, policy_of(SavedAgent(card, weights), clinic), 2)
        return np.minimum(ledger["idle"], ledger["booked"][..., 1:].sum(axis=(2, 3, 4))).sum()

    assert wasted(True) == 0 < wasted(False)
