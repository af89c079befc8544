from functools import partial

import gymnasium
import numpy as np
import pytest
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.vec_env import DummyVecEnv

from agents import Predictor
from agents.training.shaping import shaping_of
from agents.training.vec_envs import DayVecEnv, RequestVecEnv
from clinic_env import load_clinic, run_episodes
from clinic_env.envs.vector import ClinicDayVectorEnv


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("env_id", ["ClinicDay-v0", "ClinicRequest-v0"])
def test_sb3s_checker_has_nothing_to_say(env_id):
    check_env(gymnasium.make(env_id))


def test_the_adapter_matches_dummy_vec_env_across_episode_ends():
    ours, theirs = (
        DayVecEnv(ClinicDayVectorEnv(3, "tiny")),
        DummyVecEnv([partial(gymnasium.make, "ClinicDay-v0", clinic="tiny")] * 3),
    )
    assert ours.seed(5) == theirs.seed(5)
    np.testing.assert_array_equal(ours.reset(), theirs.reset())
    for _ in range(30):
        actions = np.array([ours.action_space.sample() for _ in range(3)])
        np.testing.assert_equal(ours.step(actions), theirs.step(actions))


@pytest.mark.parametrize(
    ("algorithm", "env_id"), [(PPO, "ClinicDay-v0"), (PPO, "ClinicRequest-v0"), (MaskablePPO, "ClinicRequest-v0")]
)
def test_plain_sb3_trains_with_no_wrapper_and_plays_the_same_in_a_comparison(algorithm, env_id):
    env = gymnasium.make(f"clinic_env:{env_id}", clinic="tiny")
    model = algorithm("MlpPolicy", env, n_steps=64, n_epochs=1, seed=0).learn(128)
    (observation, info), cost, ended = env.reset(seed=3), 0.0, False
    while not ended:
        masks = {"action_masks": info["action_mask"]} if algorithm is MaskablePPO else {}
        observation, reward, ended, _, info = env.step(model.predict(observation, deterministic=True, **masks)[0])
        cost -= reward
    assert run_episodes("tiny", Predictor(model), 1, seed=3).costs[0] == pytest.approx(cost)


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


def test_the_request_adapter_charges_each_episode_its_shaped_ledger():
    clinic = load_clinic("tiny", {"outpatient.1.rate": 0.8, "outpatient.2.rate": 0.8, "book_past_last_day": True})
    shaping = shaping_of(clinic, "on_arrival")
    envs = RequestVecEnv(clinic, 1, shaping)
    envs.seed(1)
    envs.reset()
    lanes = envs._simulation.lanes
    start, expected, total, episodes = envs._start, [], 0.0, 0

    def note_and_start(chosen):
        expected.append((lanes.rows[0] * shaping.price).sum() + lanes.free[0] @ shaping.left_free)
        start(chosen)
        skipped.append((lanes.rows[0] * shaping.price)[: lanes.status[0, 0]].sum())

    skipped = [(lanes.rows[0] * shaping.price)[: lanes.status[0, 0]].sum()]  # days before the first request
    envs._start = note_and_start
    while episodes < 5:
        _, reward, ended, _ = envs.step(np.array([envs.action_space.sample()]))
        total, episodes = total - reward[0], episodes + ended[0]
    assert total == pytest.approx(sum(expected) - sum(skipped[:-1]), abs=1e-3)
