import copy
import pickle
import subprocess
import sys
from functools import partial

import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env

from baselines import Policy1
from clinic_env import PRESETS, InputError, load_clinic, run_episodes, sample_demand

from cases import GOLDEN, TOY_DEMAND, golden, toy

IDS = ["clinic_env:ClinicDay-v0", "clinic_env:ClinicRequest-v0"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("kind", "booking"), [("Day", "postponed"), ("Request", "on_arrival"), ("Request", "postponed")]
)
@pytest.mark.parametrize("preset", PRESETS)
def test_gymnasiums_checker_has_nothing_to_say_of_any_presets_id(kind, booking, preset):
    env = gymnasium.make(f"clinic_env:Clinic{kind}-{preset}-v0", booking=booking, details=preset == "weekly").unwrapped
    assert env.clinic == load_clinic(preset)
    check_env(env, skip_render_check=preset not in ("paper", "mri"))


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("make", [*(partial(gymnasium.make, i) for i in IDS), partial(gymnasium.make_vec, IDS[0], 3)])
def test_a_copy_made_mid_episode_plays_on_identically(make, duplicate):
    env = make(clinic="tiny")
    env.reset()
    for _ in range(4):
        env.step(env.action_space.sample())
    twin = duplicate(env)
    for _ in range(120):
        action = env.action_space.sample()
        result = env.step(action)
        np.testing.assert_equal(twin.step(action), result)
        if np.all(result[2]):
            np.testing.assert_equal(twin.reset(), env.reset())


@pytest.mark.parametrize("make", [*(partial(gymnasium.make, i) for i in IDS), partial(gymnasium.make_vec, IDS[0], 3)])
def test_successive_observations_share_no_memory(make):
    env = make()
    first = env.reset()[0]
    second, third = (env.step(env.action_space.sample())[0] for _ in range(2))
    assert not np.shares_memory(first, second)
    assert not np.shares_memory(second, third)


@pytest.mark.slow
def test_spawned_workers_make_the_env_from_its_id():
    spawned = gymnasium.vector.AsyncVectorEnv([partial(gymnasium.make, IDS[0])] * 2, context="spawn")
    try:
        np.testing.assert_array_equal(spawned.reset(seed=4)[0], gymnasium.make_vec(IDS[0], 2).reset(seed=4)[0])
    finally:
        spawned.close()


def test_the_request_env_and_the_runner_meet_the_same_patients_in_the_same_order():
    clinic, env = load_clinic("tiny"), gymnasium.make(IDS[1], clinic="tiny")
    ledger = run_episodes(clinic, Policy1(clinic), 3, seed=8)
    for episode in range(3):
        (_, info), ended = env.reset(seed=None if episode else 8), False
        while not ended:
            mask = info["action_mask"]
            np.testing.assert_array_equal(mask, [True, *(env.unwrapped.state.free_slots > 0)])
            _, _, ended, _, info = env.step(mask[1:].argmax() + 1)  # on a full calendar this names a full day
        np.testing.assert_array_equal(env.unwrapped.ledger.rows[0], ledger.rows[episode])


def test_an_episode_without_requests_has_one_step_that_carries_its_cost():
    env = gymnasium.make(IDS[1], clinic=toy(), demand=TOY_DEMAND * [1, 1, 0])
    env.reset()
    assert env.step(1)[1:3] == (-250, True)


def test_the_fields_give_back_whole_numbers():
    env = gymnasium.make(IDS[0], clinic="weekly")
    env.reset(seed=2)
    for _ in range(5):
        observation = env.step(env.action_space.sample())[0]
    seen, state = env.unwrapped.fields.read(observation), env.unwrapped.state
    assert seen["queue"].tolist() == state.queue.ravel().tolist()
    assert seen["free_slots"].tolist() == state.free_slots.tolist()
    assert (seen["days_left"].item(), seen["weekday"].tolist()) == (51, [0, 0, 0, 0, 0, 1, 0])
    assert state.open_slots[0] == 0  # tomorrow is a Sunday


def test_an_env_replays_a_file():
    clinic, paths, _ = golden("small")
    env = gymnasium.make(IDS[0], clinic=clinic, booking="on_arrival", demand=GOLDEN / "small" / "demand.csv")
    for path in paths:
        env.reset()
        assert env.unwrapped.state.queue[:, 0].tolist() == path[0, 2:].tolist()


@pytest.mark.parametrize(
    ("env_id", "action", "message"),
    [
        (IDS[0], [0] * 8 + [np.nan], "NaN or infinity at entry 8"),
        (IDS[0], [0] * 7, r"shape \(7,\), but \(9,\)"),
        (IDS[0], np.zeros((1, 9)), r"shape \(1, 9\)"),
        (IDS[0], "book", "an array of numbers or a Schedule"),
        *((IDS[1], action, "whole number from 0 .refer. to 7") for action in (8, -1, 1.5, np.nan, [1, 2])),
    ],
)
def test_a_bad_action_is_refused(env_id, action, message):
    env = gymnasium.make(env_id)
    env.reset()
    with pytest.raises(InputError, match=message):
        env.step(action)


@pytest.mark.parametrize("env_id", IDS)
def test_a_step_after_the_end_asks_for_a_reset(env_id):
    env = gymnasium.make(env_id, clinic=toy())
    env.reset(seed=0)
    while not env.step(env.action_space.sample())[2]:
        pass
    with pytest.raises(ResetNeeded, match="the episode has ended"):
        env.step(env.action_space.sample())


def test_an_env_without_slots_points_to_the_solver():
    with pytest.raises(InputError, match="clinic solve"):
        gymnasium.make(IDS[0], clinic=load_clinic("paper", {"slots": None}))


def test_v0_keeps_its_patients():
    """A regression pin, not a derivation: if this changes, published seeds mean other episodes, so it is v1."""
    assert sample_demand(load_clinic(), 1, seed=0)[0, :2].tolist() == [[49, 17, 83, 34], [51, 21, 78, 37]]
    env = gymnasium.make(IDS[0])
    env.reset(seed=0)
    assert sum(env.step(np.full(9, 0.5))[1] for _ in range(50)) == -22944.25


@pytest.mark.slow
def test_stepping_an_env_loads_no_heavy_library():
    script = (
        "import sys, gymnasium; env = gymnasium.make('clinic_env:ClinicDay-v0'); env.reset(); "
        "env.step(env.action_space.sample()); "
        "print({'torch', 'pyomo', 'highspy', 'pandas', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
