from functools import partial

import gymnasium
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers import vector
from gymnasium.wrappers.vector import RecordEpisodeStatistics, TransformReward
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.vec_env import DummyVecEnv

from agents import Predictor, PricedAction, PricedVectorAction
from agents.training.shaping import shaping_of
from agents.training.starts import SharedSeeds, StaggeredStarts
from agents.training.vec_envs import DayVecEnv, SB3VecEnv
from clinic_env import InputError, load_clinic, run_episodes
from clinic_env.envs.vector import ClinicDayVectorEnv

pytestmark = pytest.mark.slow


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("env_id", ["ClinicDay-v0", "ClinicRequest-v0"])
def test_sb3s_checker_has_nothing_to_say(env_id):
    check_env(gymnasium.make(env_id))


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("env_id", ["ClinicDay-tiny-v0", "ClinicRequest-tiny-v0"])
@pytest.mark.parametrize("options", [{}, {"details": True, "max_episode_steps": 9}])
def test_the_adapter_matches_dummy_vec_env_across_episode_ends(env_id, mode, options):
    ours = DayVecEnv(gymnasium.make_vec(env_id, 3, autoreset_mode=mode, **options))
    theirs = DummyVecEnv([partial(gymnasium.make, env_id, **options)] * 3)
    assert ours.seed(5) == theirs.seed(5)
    np.testing.assert_array_equal(ours.reset(), theirs.reset())
    for _ in range(100):
        actions = np.array([ours.action_space.sample() for _ in range(3)])
        np.testing.assert_equal(ours.step(actions), theirs.step(actions))
    assert ours.get_attr("clinic", 1) == theirs.get_attr("clinic", 1)
    np.testing.assert_equal(*([state.free_slots for state in envs.get_attr("state")] for envs in (ours, theirs)))


def test_the_adapter_steps_through_wrappers_and_reaches_their_attributes():
    plain = gymnasium.make_vec("ClinicRequest-tiny-v0", 4)
    envs = SB3VecEnv(TransformReward(RecordEpisodeStatistics(plain, buffer_length=1000), lambda rewards: 2 * rewards))
    assert envs.env_is_wrapped(RecordEpisodeStatistics) == [True] * 4
    assert (envs.has_attr("return_queue"), envs.has_attr("nothing")) == (True, False)
    envs.set_options({"clinic": load_clinic("tiny", {"days": 3})})
    envs.reset()
    assert envs.get_attr("clinic")[0].days == 3
    returns, ends = np.zeros(4), 0
    for _ in range(40):
        _, rewards, ended, infos = envs.step(np.stack(envs.env_method("action_masks")).argmin(axis=1))
        returns += rewards
        for lane in np.flatnonzero(ended):
            assert 2 * infos[lane]["episode"]["r"] == pytest.approx(returns[lane])
            returns[lane], ends = 0, ends + 1
    assert ends > 4
    with pytest.raises(InputError, match="cannot be assigned"):
        envs.set_attr("clinic", "paper")


@pytest.mark.parametrize(
    ("algorithm", "env_id", "booking", "wrapper"),
    [
        (PPO, "ClinicDay-v0", "postponed", None),
        (PPO, "ClinicDay-v0", "postponed", PricedAction),
        (PPO, "ClinicRequest-v0", "on_arrival", None),
        (MaskablePPO, "ClinicRequest-v0", "on_arrival", None),
        (MaskablePPO, "ClinicRequest-v0", "postponed", None),
    ],
)
def test_plain_sb3_trains_and_plays_the_same_in_a_comparison(algorithm, env_id, booking, wrapper):
    env = gymnasium.make(f"clinic_env:{env_id}", clinic="tiny", booking=booking)
    env = wrapper(env) if wrapper else env
    model = algorithm("MlpPolicy", env, n_steps=64, n_epochs=1, seed=0).learn(128)
    (observation, info), cost, ended = env.reset(seed=3), 0.0, False
    while not ended:
        masks = {"action_masks": info["action_mask"]} if algorithm is MaskablePPO else {}
        observation, reward, ended, _, info = env.step(model.predict(observation, deterministic=True, **masks)[0])
        cost -= reward
    assert run_episodes("tiny", Predictor(model), 3, seed=3).costs[0] == pytest.approx(cost)


def test_the_day_adapter_pays_the_shaped_ledger():
    clinic = load_clinic("weekly", {"days": 9, "book_past_last_day": True, "outpatient.routine.rate": 90})
    shaping, actions = shaping_of(clinic, "postponed"), np.full((4, 9), 0.3)
    envs, plain = (
        DayVecEnv(ClinicDayVectorEnv(4, clinic, keep_ledger=True), shaping),
        ClinicDayVectorEnv(4, clinic, keep_ledger=True),
    )
    envs.seed(0)
    envs.reset()
    plain.reset(seed=0)
    returns = sum(envs.step(actions)[1].astype(float) + 0 * plain.step(actions)[1] for _ in range(9))
    expected = (plain.ledger.rows * shaping.price).sum(axis=(1, 2)) + plain.state.free_slots @ shaping.left_free
    np.testing.assert_allclose(-returns, expected, atol=0.02)


def test_envs_of_one_seed_meet_the_same_patients_and_staggered_ones_stand_on_different_days():
    plain = gymnasium.make_vec("ClinicRequest-v0", 8, clinic=load_clinic("tiny", {"days": 200}))
    StaggeredStarts(SharedSeeds(plain, 2), 2, lambda: lambda seen, masks: masks.argmin(axis=1)).reset(seed=3)
    demand = np.array(plain.get_attr("episode_demand"))
    assert (demand[::2] == demand[1::2]).all()
    assert (demand[0] != demand[2]).any()
    np.testing.assert_allclose(sorted(plain.state.day[::2]), [0, 50, 100, 150], atol=20)


def vector_env(kind, **arguments):
    return gymnasium.make_vec(f"Clinic{kind}-tiny-v0", 3, **arguments)


@pytest.mark.parametrize(
    ("kind", "mode", "wrapper"),
    [
        ("Day", "NextStep", vector.NormalizeObservation),
        ("Day", "NextStep", vector.NormalizeReward),
        ("Day", "NextStep", lambda envs: vector.NormalizeReward(RecordEpisodeStatistics(PricedVectorAction(envs)))),
        ("Day", "SameStep", vector.NormalizeReward),
        ("Request", "SameStep", vector.NormalizeReward),
    ],
)
def test_a_normalising_wrapper_gives_what_it_gives_in_gymnasiums_own_loop(kind, mode, wrapper):
    ours = SB3VecEnv(wrapper(vector_env(kind, autoreset_mode=mode)))
    theirs = wrapper(vector_env(kind, autoreset_mode=mode))
    ours.seed(5)
    np.testing.assert_array_equal(ours.reset(), theirs.reset(seed=5)[0])
    for _ in range(100):
        actions = theirs.action_space.sample()
        observations, rewards, ended, *_ = theirs.step(actions)
        if mode == "NextStep" and ended.all():
            observations = theirs.step(actions)[0]
        np.testing.assert_equal(ours.step(actions)[:3], (observations, np.float32(rewards), ended))


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("kind", ["Day", "Request"])
@pytest.mark.parametrize("wrapper", [vector.DictInfoToList, partial(vector.ClipReward, max_reward=1e9)])
def test_a_wrapper_that_changes_no_value_changes_no_step(kind, mode, wrapper):
    wrapped = SB3VecEnv(wrapper(vector_env(kind, autoreset_mode=mode, details=True)))
    plain = SB3VecEnv(vector_env(kind, autoreset_mode=mode, details=True))
    for envs in (wrapped, plain):
        envs.seed(5)
        envs.reset()
    for _ in range(60):
        actions = plain.envs.action_space.sample()
        np.testing.assert_equal(wrapped.step(actions), plain.step(actions))


@pytest.mark.parametrize(
    ("kind", "name", "advice"),
    [
        ("Request", "NormalizeObservation", "VecNormalize"),
        ("Request", "NormalizeReward", 'autoreset_mode="SameStep"'),
        ("Day", "NumpyToTorch", "leave NumpyToTorch out"),
    ],
)
def test_a_wrapper_that_cannot_work_is_refused_at_once(kind, name, advice):
    with pytest.raises(InputError, match=advice):
        SB3VecEnv(getattr(vector, name)(vector_env(kind)))


def test_env_method_reaches_the_methods_of_wrappers_and_subclasses():
    class ReferOnly(gymnasium.vector.VectorWrapper):
        def action_masks(self):
            return np.tile([True, False, False, False], (self.num_envs, 1))

        def greet(self, name):
            return f"hello {name}"

    class Numbered(DayVecEnv):
        def numbers(self):
            return [10, 11, 12]

    envs = Numbered(RecordEpisodeStatistics(ReferOnly(vector_env("Request"))))
    envs.reset()
    assert np.array(envs.env_method("action_masks")).tolist() == [[True, False, False, False]] * 3
    assert envs.env_method("greet", "you", indices=[0, 2]) == ["hello you"] * 2
    assert envs.env_method("numbers", indices=1) == [11]


def test_the_day_adapter_has_the_attributes_of_its_first_release():
    native = vector_env("Day", keep_ledger=True)
    envs = DayVecEnv(native, shaping_of(load_clinic("tiny"), "postponed"))
    assert envs.envs is native
    assert envs.get_attr("envs") == [native] * 3
    assert envs.get_attr("reset_infos", 0) == [envs.reset_infos]
    envs.set_attr("tag", 4)
    with pytest.warns(UserWarning, match="'tag' is set for all"):
        envs.set_attr("tag", 5, indices=[0])
    assert (envs.get_attr("tag", [0]), envs.tag, native.tag) == ([5], 5, 5)
