import gymnasium
import numpy as np
import pytest
from scipy import stats

from clinic_env import InputError, Replay, load_clinic, sample_demand
from clinic_env.seeds import TEST_SEED

from cases import toy

IDS = ["ClinicDay-v0", "ClinicRequest-v0"]


def started(env_id, steps, seed=0, **options):
    env = gymnasium.make(env_id, **options).unwrapped
    env.reset(seed=seed)
    for _ in range(steps):
        env.step(np.ones(env.action_space.shape, int)[()])
    return env


def finished(env):
    while not env.step(np.ones(env.action_space.shape, int)[()])[2]:
        pass
    return env.ledger


@pytest.mark.parametrize(("env_id", "steps"), [(IDS[0], 3), (IDS[1], 400)])
def test_a_fork_keeps_the_past_and_draws_another_future(env_id, steps):
    env = started(env_id, steps)
    forks = [env.fork(seed) for seed in (0, 0, 1)]  # 0 is the env's own seed too
    for fork in forks:
        np.testing.assert_array_equal(fork.state.observation, env.state.observation)
        np.testing.assert_array_equal(fork.ledger.rows, env.ledger.rows)
    same, again, other, real = (finished(each)["arrived"][0] for each in (*forks, env))
    np.testing.assert_array_equal(same, again)
    np.testing.assert_array_equal(real, sample_demand(load_clinic(), 1)[0])
    assert (same[4:] == real[4:]).mean() < 0.15 > (same[4:] == other[4:]).mean()
    for each in (forks[0], env):
        each.reset()
    assert (finished(forks[0])["arrived"] == finished(env)["arrived"]).mean() < 0.15


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("source", [Replay, lambda paths: Replay(paths).sample])
def test_a_fork_knows_nothing_of_a_replays_later_days(env_id, source):
    quiet, busy = np.full((2, 1, 3, 3), 2)
    busy[:, 1:] = 40
    if env_id == IDS[1]:
        busy[:, 0] = 40  # on arrival, the rest of today is unknown too
    ledgers = [finished(started(env_id, 0, clinic=toy(), demand=source(paths)).fork(5)) for paths in (quiet, busy)]
    np.testing.assert_array_equal(ledgers[0].rows, ledgers[1].rows)


@pytest.mark.parametrize("own_model", [False, True])
def test_the_rest_of_a_day_is_drawn_given_the_requests_seen(own_model):
    clinic = toy(days=1, **{"outpatient.1.rate": 4, "outpatient.1.dispersion": 3})
    model = (lambda clinic, rng: rng.negative_binomial(2, 1 / 3, (1, 3))) if own_model else None
    seed = next(seed for seed in range(99) if sample_demand(clinic, 1, seed, model)[0, 0, 2] >= 6)
    env = started(IDS[1], 5, seed, clinic=clinic, demand=model)
    totals = [finished(env.fork(seed))["arrived"][0, 0, 2] for seed in range(400)]
    expected = stats.nbinom(2, 1 / 3).expect(lb=6, conditional=True)
    assert min(totals) == 6
    assert np.mean(totals) == pytest.approx(expected, abs=3 * stats.sem(totals))


def test_a_vector_env_forks_too():
    envs = gymnasium.make_vec(IDS[0], 2)
    envs.reset(seed=[0, 0])
    fork, actions = envs.unwrapped.fork(0), np.ones((2, 9))
    (first, second), (real, twin) = fork.step(actions)[0], envs.step(actions)[0]
    assert np.array_equal(real, twin)
    assert len({tuple(each) for each in (first, second, real)}) == 3


def test_the_test_seed_is_out_of_reach_of_training_seeds_and_the_same_everywhere():
    assert TEST_SEED > 2**64 + 2**32
    first = sample_demand(load_clinic(), 1, "test")[0]
    np.testing.assert_array_equal(finished(started(IDS[0], 0, "test"))["arrived"][0], first)
    assert not np.array_equal(first, sample_demand(load_clinic(), 1, 0)[0])
    with pytest.raises(InputError, match="or 'test'"):
        sample_demand(load_clinic(), 1, "tset")
