"""A user's model costs in a comparison what it costs in the env that it was trained on."""

from functools import partial

import gymnasium
import numpy as np
import pytest
import torch
from sb3_contrib import RecurrentPPO
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

from agents import Predictor
from clinic_bench import compare
from clinic_env import InputError, PolicyError, run_episodes

pytestmark = pytest.mark.slow

DAY, REQUEST = (partial(gymnasium.make, f"clinic_env:Clinic{kind}-v0", clinic="tiny") for kind in ("Day", "Request"))


def in_the_env(env, act, episodes=3):
    """`act` gets an observation, and whether it is an episode's first."""
    costs = np.zeros(episodes)
    for episode in range(episodes):
        observation, first, ended = env.reset(seed=None if episode else "test")[0], True, False
        while not ended:
            observation, reward, ended, _, _ = env.step(act(observation, first))
            costs[episode], first = costs[episode] - reward, False
    return costs


def scored(policy):
    return pytest.approx(run_episodes("tiny", policy, 3, "test").costs)


def lively(model):
    """An untrained model hardly heeds its input."""
    for weights in model.policy.parameters():
        torch.nn.init.normal_(weights, std=0.4)
    return model


@pytest.mark.parametrize("make", [DAY, REQUEST])
def test_a_recurrent_model_keeps_its_memory_for_an_episode(make):
    model, memory = (
        lively(RecurrentPPO("MlpLstmPolicy", make(), seed=0, policy_kwargs={"lstm_hidden_size": 16})),
        [None],
    )

    def act(observation, first):
        action, memory[0] = model.predict(observation, None if first else memory[0], deterministic=True)
        return action

    policy = Predictor(model)
    assert in_the_env(make(), act) == scored(policy)
    assert in_the_env(make(), act) == scored(policy)
    assert in_the_env(make(), lambda observation, _: act(observation, True)) != scored(policy)


def test_the_normalisation_that_a_model_holds_is_applied_once():
    envs = VecNormalize(make_vec_env(DAY))
    model = lively(PPO("MlpPolicy", envs, n_steps=64, n_epochs=1, seed=0).learn(64))
    costs = in_the_env(DAY(), lambda seen, _: model.predict(envs.normalize_obs(seen), deterministic=True)[0])
    assert costs == scored(Predictor(model))
    assert costs == scored(Predictor(model, envs.normalize_obs))
    assert costs != scored(Predictor(model, lambda seen: seen))


@pytest.mark.parametrize("answer", [1, np.array([1]), torch.tensor(1)])
def test_a_function_that_names_a_full_day_refers_as_in_the_env(answer):
    assert in_the_env(REQUEST(), lambda *_: 1) == scored(Predictor(lambda seen: answer, booking="on_arrival"))


def test_a_function_plays_the_daily_env():
    assert in_the_env(DAY(), lambda seen, _: seen[-5:]) == scored(Predictor(lambda seen: seen[-5:]))


@pytest.mark.parametrize(
    ("booking", "answer", "message"),
    [(None, 1, 'pass booking="on_arrival"'), ("on_arrival", 4, "not from 0"), ("on_arrival", -1, "not from 0")],
)
def test_a_functions_impossible_action_is_named(booking, answer, message):
    with pytest.raises(PolicyError, match=message):
        scored(Predictor(lambda seen: answer, booking=booking))


@pytest.mark.parametrize(
    ("wrap", "name"),
    [
        (lambda: gymnasium.wrappers.NormalizeObservation(DAY()), "NormalizeObservation"),
        (lambda: gymnasium.wrappers.RescaleAction(DAY(), np.float32(0), np.float32(1)), "RescaleAction"),
        (lambda: VecFrameStack(make_vec_env(DAY), 2), "VecFrameStack"),
    ],
)
def test_a_wrapper_that_cannot_be_applied_is_refused_by_name(wrap, name):
    with pytest.raises(InputError, match=name):
        Predictor(PPO("MlpPolicy", wrap()))


def test_the_rule_and_the_clinic_come_from_the_models_env():
    policy = Predictor(PPO("MlpPolicy", DAY(booking="on_arrival")))
    assert (policy.booking, policy.trained_on.name) == ("on_arrival", "tiny")


@pytest.mark.parametrize(("own", "envs"), [(5, None), (None, 5)])
def test_scoring_on_a_training_seed_is_pointed_out(own, envs):
    policy = Predictor(PPO("MlpPolicy", make_vec_env(DAY, 2, envs), n_steps=32, n_epochs=1, seed=own).learn(1))
    notes = {seed: " ".join(compare("tiny", {"mine": policy}, 1, seed).notes) for seed in (4, 5, 6, 7, "test")}
    assert [seed for seed, text in notes.items() if "seed" in text] == [5, 6]


def test_the_class_is_batched_and_a_function_is_not():
    assert Predictor.batched
    assert not Predictor(lambda observation: 1).batched
