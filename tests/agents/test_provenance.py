"""What a user's model needs in order to be scored rightly reaches `Predictor`, wherever its env has gone."""

import warnings
from functools import partial

import gymnasium
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecNormalize

from agents import Predictor, PricedAction, PricedVectorAction
from agents.space_labels import LABEL_ATTRIBUTE
from agents.training.vec_envs import SB3VecEnv
from clinic_bench import compare
from clinic_env import InputError, PolicyError, load_clinic, run_episodes

from cases import posix_only

pytestmark = pytest.mark.slow

DAY = partial(gymnasium.make, "clinic_env:ClinicDay-v0", clinic="tiny")
REQUEST = partial(gymnasium.make, "clinic_env:ClinicRequest-v0", clinic="tiny")


def model_on(env):
    """With weights large enough that its actions depend on what it sees."""
    model = PPO("MlpPolicy", env, n_steps=16, batch_size=16, n_epochs=1, seed=0)
    for weights in model.policy.parameters():
        torch.nn.init.normal_(weights, std=0.4)
    torch.nn.init.normal_(model.policy.action_net.weight, std=0.03)  # larger ones would refer everybody
    return model


def reloaded(model, tmp_path, **arguments):
    model.save(tmp_path / "model")
    return PPO.load(tmp_path / "model", **arguments)


def without_labels(model):
    """As a model that an earlier release saved."""
    for space in (model.observation_space, model.action_space):
        vars(space).pop(LABEL_ATTRIBUTE, None)
    return model


def cost_in(env, model):
    observation, _ = env.reset(seed=7)
    cost = 0.0
    ended = False
    while not ended:
        observation, reward, ended, *_ = env.step(model.predict(observation, deterministic=True)[0])
        cost -= reward
    return pytest.approx(cost)


def score(model, **arguments):
    with warnings.catch_warnings(action="error"):
        policy = Predictor(model, **arguments)
    return run_episodes("tiny", policy, 1, 7).costs[0]


def priced_vector():
    return SB3VecEnv(PricedVectorAction(gymnasium.make_vec("clinic_env:ClinicDay-tiny-v0", 2)))


@pytest.mark.parametrize("make", [lambda: PricedAction(DAY()), priced_vector])
def test_a_model_of_prices_acts_by_prices_after_save_and_load(tmp_path, make):
    model = model_on(make())
    expected = cost_in(PricedAction(DAY()), model)
    assert score(model) == expected
    assert score(reloaded(model, tmp_path)) == expected
    assert score(reloaded(model, tmp_path, env=DAY())) == expected
    assert cost_in(DAY(), model).expected != expected


def test_the_env_beneath_priced_action_still_stands_for_fill_levels(tmp_path):
    model = model_on(PricedAction(DAY()).env)
    assert score(reloaded(model, tmp_path)) == cost_in(DAY(), model)


@posix_only
def test_the_workers_are_asked_for_their_wrappers():
    envs = SubprocVecEnv([lambda: wrappers.ClipAction(PricedAction(DAY()))], "fork")
    envs.action_space = gymnasium.spaces.Box(-1, 1, envs.action_space.shape)  # SB3 needs bounds
    model = model_on(envs)
    assert score(model) == cost_in(PricedAction(DAY()), model)
    envs.close()

    envs = SubprocVecEnv([DAY, lambda: wrappers.TransformAction(DAY(), np.negative, None)], "fork")
    with pytest.raises(InputError, match="TransformAction"):
        Predictor(model_on(envs))
    envs.close()


def test_a_loaded_model_is_marked_on_another_clinic(tmp_path):
    policy = Predictor(reloaded(model_on(PricedAction(DAY())), tmp_path))
    for clinic, elsewhere in (("tiny", False), (load_clinic("tiny", {"capacity": 8}), True)):
        assert compare(clinic, {"mine": policy}, 2).summary()["policies"]["mine"]["trained_elsewhere"] == elsewhere


def test_a_loaded_model_of_postponed_requests_answers_them_singly(tmp_path):
    model = model_on(SB3VecEnv(gymnasium.make_vec("clinic_env:ClinicRequest-tiny-v0", 2, booking="postponed")))
    assert score(reloaded(model, tmp_path)) == cost_in(REQUEST(booking="postponed"), model)


def test_what_is_assumed_of_a_model_without_labels_is_said_and_can_be_settled(tmp_path):
    model = without_labels(reloaded(model_on(DAY()), tmp_path))
    with pytest.warns(UserWarning, match='ClinicDay-v0 with booking="postponed", without PricedAction'):
        policy = Predictor(model)
    assert any("mine: nothing says how it was trained" in note for note in compare("tiny", {"mine": policy}, 2).notes)
    assert score(model, trained_on="tiny") == cost_in(DAY(), model)


def test_a_model_of_postponed_requests_without_labels_is_told_what_to_pass(tmp_path):
    model = without_labels(reloaded(model_on(REQUEST(booking="postponed")), tmp_path))
    with pytest.raises(PolicyError, match="pass per_patient=True"):
        score(model, trained_on="tiny")
    assert score(model, trained_on="tiny", per_patient=True) == cost_in(REQUEST(booking="postponed"), model)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: VecNormalize(make_vec_env(lambda: PricedAction(DAY()))), "VecNormalize that it no longer holds"),
        (lambda: wrappers.NormalizeObservation(PricedAction(DAY())), "replaced its observation space"),
        (lambda: wrappers.RescaleAction(PricedAction(DAY()), np.float32(0), np.float32(1)), "its action space"),
    ],
)
def test_a_transformation_that_was_not_saved_is_pointed_out(tmp_path, make, message):
    with pytest.warns(UserWarning, match=message):
        Predictor(reloaded(model_on(make()).learn(16), tmp_path))


@pytest.mark.parametrize(
    "wrap",
    [
        lambda env: wrappers.RescaleAction(env, np.float32(-1), np.float32(1)),
        lambda env: wrappers.DtypeObservation(env, np.float32),
        lambda env: wrappers.RescaleObservation(env, np.float32(0), np.float32(1)),
        lambda env: wrappers.TransformObservation(env, np.copy, None),
        wrappers.FlattenObservation,
    ],
)
def test_a_wrapper_that_changes_nothing_is_accepted(wrap):
    model = model_on(wrap(DAY()))
    assert score(model) == cost_in(wrap(DAY()), model)


def test_a_vector_wrapper_is_accepted_only_if_it_changes_nothing():
    def model_with(low):
        envs = gymnasium.make_vec("clinic_env:ClinicDay-tiny-v0", 2)
        return model_on(SB3VecEnv(wrappers.vector.RescaleAction(envs, np.float32(low), np.float32(1))))

    assert score(model_with(-1)) == cost_in(DAY(), model_with(-1))
    with pytest.raises(InputError, match="RescaleAction"):
        Predictor(model_with(0))


def test_looking_at_a_wrapper_leaves_its_statistics_alone():
    env = wrappers.NormalizeObservation(DAY())
    with pytest.raises(InputError, match="NormalizeObservation"):
        Predictor(model_on(DummyVecEnv([lambda: env])))
    assert not env.obs_rms.mean.any()
