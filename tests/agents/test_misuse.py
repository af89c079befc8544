"""The wrappers of prices and `Predictor` take what they can, and name what they cannot."""

import warnings
from types import SimpleNamespace

import gymnasium
import numpy as np
import pytest
from gymnasium import wrappers

from agents import Predictor, PricedAction, PricedVectorAction
from clinic_env import InputError, PolicyError, Schedule, run_episodes


def day_env(preset):
    return gymnasium.make("clinic_env:ClinicDay-v0", clinic=preset)


def rescaled(env):
    return wrappers.RescaleAction(env, np.float32(0), np.float32(1))


@pytest.mark.parametrize(
    ("wrap", "name"), [(wrappers.ClipAction, "ClipAction"), (rescaled, "RescaleAction"), (PricedAction, "PricedAction")]
)
def test_with_visits_a_wrapper_that_cannot_take_a_schedule_is_refused_by_name(wrap, name):
    with pytest.raises(InputError, match=rf"{name} lies beneath PricedAction.*{name}\(PricedAction\(env\)\)"):
        PricedAction(wrappers.RecordEpisodeStatistics(wrap(day_env("mri"))))


def test_so_is_one_of_a_vector_env():
    envs = wrappers.vector.ClipAction(gymnasium.make_vec("clinic_env:ClinicDay-mri-v0", 2))
    with pytest.raises(InputError, match="ClipAction lies beneath PricedVectorAction"):
        PricedVectorAction(envs)


def test_only_a_wrapper_that_changes_the_decision_is_pointed_out():
    with pytest.warns(UserWarning, match="RescaleAction lies beneath PricedAction, so it changes the fill levels"):
        PricedAction(rescaled(day_env("tiny")))
    with warnings.catch_warnings(action="error"):
        PricedAction(wrappers.ClipAction(day_env("tiny")))
        PricedAction(wrappers.TransformAction(day_env("mri"), lambda action: action, None))


@pytest.mark.parametrize(("preset", "entries"), [("mri", "six floors"), ("tiny", "an entry of prices")])
def test_a_wrong_action_is_told_what_prices_need(preset, entries):
    env = PricedAction(day_env(preset))
    env.reset(seed=0)
    with pytest.raises(InputError, match=rf"shape \(2,\), but acting by prices needs \(\d+,\): {entries}"):
        env.step(np.zeros(2))
    with pytest.raises(InputError, match="an action of prices is an array of numbers, not Schedule"):
        env.step(Schedule(book=0, refer=0))


def costs(model, **arguments):
    return run_episodes("tiny", Predictor(model, trained_on="tiny", **arguments), 2).costs.tolist()


@pytest.mark.parametrize(
    "predict",
    [
        lambda seen: seen[:, -5:],
        lambda seen: (seen[:, -5:], None),
        lambda seen, deterministic: (seen[:, -5:] * deterministic, None),
        lambda seen, **options: seen[:, -5:] * options["deterministic"],
    ],
)
def test_an_object_with_only_predict_plays_as_the_function_does(predict):
    assert costs(SimpleNamespace(predict=predict)) == costs(lambda seen: seen[-5:])


def test_it_answers_requests_if_it_is_told_to():
    model = SimpleNamespace(predict=lambda seen: np.full(len(seen), 2))
    expected = costs(lambda seen: 2, booking="on_arrival")
    assert costs(model, booking="on_arrival") == expected
    assert costs(model, booking="on_arrival", deterministic=False) == expected
    assert costs(model, per_patient=True) == costs(lambda seen: 2, per_patient=True)
    with pytest.raises(PolicyError, match=r'the model returned a lead day.*pass booking="on_arrival"'):
        costs(model)


def test_a_predict_that_cannot_be_called_is_refused():
    with pytest.raises(InputError, match="Predictor needs a model with `predict`"):
        Predictor(SimpleNamespace(predict=3))
