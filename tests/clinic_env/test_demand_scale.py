"""`demand_scale`, as a number in a file and as a range in an env."""

import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

from clinic_env import InputError, Unsupported, load_clinic, sample_demand
from clinic_env.clinic.writing import clinic_text
from clinic_env.department import load_department
from clinic_env.facility import differences, nearest_presets, to_dict

from departments import one_room

KINDS = [("ClinicDay-v0", "postponed"), ("ClinicRequest-v0", "on_arrival"), ("ClinicRequest-v0", "postponed")]
RANGE = (0.5, 2.5)
SHORT = {name: load_clinic(name, {"days": 4}) for name in ("tiny", "drifting")}


def test_a_number_multiplies_the_outpatients_rates_and_no_others():
    scaled = load_clinic("paper", {"demand_scale": 1.1, "outpatient.routine.rate": 10})
    paper = load_clinic("paper")
    assert [patients.rate for patients in scaled.outpatient] == [11, 44]
    assert (scaled.emergency, scaled.inpatient, scaled.demand_scale) == (paper.emergency, paper.inpatient, 1.1)
    assert load_department(one_room(rate=2.0), {"demand_scale": 1.5}).rate == 3


@pytest.mark.parametrize(("load", "name"), [(load_clinic, "saure"), (load_department, "linacs")])
def test_a_scale_is_one_difference_which_is_stored_and_replaced(load, name):
    scaled = load(name, {"demand_scale": 1.1})
    assert load(to_dict(scaled)) == load(scaled.model_dump()) == pickle.loads(pickle.dumps(scaled)) == scaled
    assert load(scaled, {"demand_scale": 0.7}) == load(name, {"demand_scale": 0.7})
    assert load(scaled, {"demand_scale": 1}) == load(scaled, {"demand_scale": None}) == load(name)
    assert nearest_presets(scaled, "on_arrival")[0] == (name, ["demand_scale"])


def test_a_rate_of_many_digits_comes_back_exactly_from_a_file(tmp_path):
    clinic = load_clinic("tiny", {"outpatient.1.rate": 2 / 3})
    (tmp_path / "c.toml").write_text(clinic_text(load_clinic(clinic, {"demand_scale": 1.3})))
    assert load_clinic(tmp_path / "c.toml", {"demand_scale": 1}) == clinic


def test_a_rate_that_is_set_on_a_scaled_clinic_is_the_rate_that_it_has():
    changed = load_clinic(load_clinic("paper", {"demand_scale": 2}), {"outpatient.urgent.rate": 50})
    assert changed.outpatient[1].rate == 50
    assert load_clinic(changed, {"demand_scale": 1}).outpatient[1].rate == 25
    assert differences(changed, load_clinic("paper"), "postponed") == ["outpatient.2.rate", "demand_scale"]


@pytest.mark.parametrize("scale", [0, -1, float("nan"), "1.1", True, (1, 2, 3), (0, 1), (1.2, 0.8), 1e9, (1, 1e9)])
@pytest.mark.parametrize("env_id", ["ClinicDay-v0", "Department-v0"])
def test_a_bad_scale_is_named(env_id, scale):
    with pytest.raises(InputError, match="demand_scale"):
        gymnasium.make(env_id, demand_scale=scale)


def test_what_cannot_be_scaled_is_refused():
    with pytest.raises(InputError, match="in an env a range"):
        load_clinic("tiny", {"demand_scale": [0.8, 1.2]})
    with pytest.raises(InputError, match="did you mean 'demand_scale'"):
        load_department("linacs", {"demand_scal": 2})
    for scale in (1.1, RANGE):
        with pytest.raises(Unsupported, match="demand_scale"):
            gymnasium.make("ClinicDay-v0", demand=sample_demand(load_clinic(), 1), demand_scale=scale)
        with pytest.raises(Unsupported, match="list of patients"):
            gymnasium.make("Department-v0", department=one_room([{"arrival": 0}]), demand_scale=scale)


def test_an_env_with_a_number_plays_the_scaled_clinic_and_scales_the_next_one_too():
    env = gymnasium.make("ClinicDay-paper-v0", demand_scale=1.1).unwrapped
    assert (env.clinic, env.scale_range) == (load_clinic("paper", {"demand_scale": 1.1}), None)
    assert env.observation_space == gymnasium.make("ClinicDay-paper-v0").observation_space
    env.reset(options={"clinic": "steady"})
    assert (env.clinic, env.state.demand_scale) == (load_clinic("steady", {"demand_scale": 1.1}), 1.1)


@pytest.mark.parametrize(("env_id", "booking"), KINDS)
@pytest.mark.parametrize("name", SHORT)
@pytest.mark.parametrize("forks", [False, True])
def test_an_episode_of_a_range_is_that_of_the_clinic_at_its_scale(env_id, booking, name, forks):
    ranged = gymnasium.make(env_id, clinic=SHORT[name], booking=booking, demand_scale=RANGE).unwrapped
    for seed in range(2):
        env = ranged
        observation, _ = env.reset(seed=seed)
        scale = env.state.demand_scale
        fixed = gymnasium.make(env_id, clinic=SHORT[name], booking=booking, demand_scale=scale).unwrapped
        theirs, _ = fixed.reset(seed=seed)
        if forks:
            env, fixed = env.fork(1), fixed.fork(1)
        np.testing.assert_array_equal(env.episode_demand, fixed.episode_demand)
        shown = [*fixed.state.observation_at(env.clinic), scale]
        np.testing.assert_allclose(env.state.observation, shown, rtol=1e-6)
        for _ in range(4):
            read = {field: part.tolist() for field, part in env.fields.read(observation).items()}
            assert read.pop("demand_scale") == [round(1000 * scale)]
            assert read == {field: part.tolist() for field, part in fixed.fields.read(theirs).items()}
            action = env.action_space.sample()
            (observation, reward, *_), (theirs, their_reward, *_) = env.step(action), fixed.step(action)
            assert reward == their_reward


def test_a_range_is_drawn_evenly_and_the_space_holds_its_busiest_days():
    envs = gymnasium.make_vec("ClinicDay-v0", 2100, demand_scale=(0.8, 3))
    first, _ = envs.reset(seed=0)
    scales, counts = np.unique(first[:, -1], return_counts=True)
    np.testing.assert_allclose(scales, np.linspace(0.8, 3, 21), rtol=1e-6)
    assert 60 < counts.min() <= counts.max() < 140
    assert first[:, envs.fields.slices["queue"]].max() > 1
    assert first in envs.observation_space
    assert (envs.reset()[0][:, -1] != first[:, -1]).mean() > 0.9


def test_a_range_survives_the_spec_and_a_change_of_clinic():
    env = gymnasium.make(EnvSpec.from_json(gymnasium.make("ClinicDay-paper-v0", demand_scale=RANGE).spec.to_json()))
    observation, _ = env.unwrapped.reset(seed=0, options={"clinic": "steady"})
    assert env.unwrapped.scale_range == RANGE
    np.testing.assert_array_equal(observation, env.unwrapped.state.observation)
    assert observation in env.unwrapped.observation_space


def test_a_departments_episode_of_a_range_is_that_of_the_department_at_its_scale():
    department = one_room(rate=2.0, warm_up_days=2)
    envs = gymnasium.make_vec("Department-v0", 6, department=department, demand_scale=RANGE)
    observations, _ = envs.reset(seed=0)
    assert observations in envs.observation_space
    assert len(set(observations[:, -1])) > 1
    for seed, state in enumerate(envs.call("state")):
        fixed = gymnasium.make("Department-v0", department=department, demand_scale=state.demand_scale).unwrapped
        shown = [*fixed.reset(seed=seed)[0], np.float32(state.demand_scale)]
        assert observations[seed].tolist() == state.observation.tolist() == shown
        assert envs._lanes.instances[seed].patients.tolist() == fixed._lanes.instances[0].patients.tolist()
