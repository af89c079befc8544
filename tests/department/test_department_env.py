"""`Department-v0`, single and as a vector."""

import copy
import json

import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env, data_equivalence

from agents import Predictor, load_agent
from baselines.department import Greedy
from clinic_env import InputError, Unsupported
from clinic_env.department import PRESETS, run_episodes
from clinic_env.extensions import Cancellations

from departments import draw_department, one_room


@pytest.mark.parametrize("preset", PRESETS)
def test_it_passes_gymnasiums_checker(preset):
    check_env(gymnasium.make(f"Department-{preset}-v0", details=True).unwrapped)


def test_a_policy_costs_in_the_env_what_it_does_in_the_runner():
    department = draw_department(3)
    policy, env = Greedy(department), gymnasium.make("Department-v0", department=department, details=True)
    for episode, ledger in enumerate(run_episodes(department, policy, 3, seed=7)):
        observation, info = env.reset(seed=None if episode else 7)
        rewards, terminated = [], False
        while not terminated:
            state = env.unwrapped.state
            assert (state.observation == observation).all()
            assert (state.action_mask == info["action_mask"]).all()
            observation, reward, terminated, _, info = env.step(env.unwrapped.action_for(policy.act(state)))
            rewards.append(reward)
        assert rewards == (-ledger.costs).tolist()
        assert (info["start"], info["episode_cost"]) == (ledger.start[-1], pytest.approx(ledger.cost))


def test_the_details_count_who_is_late_and_who_is_referred():
    """Each patient fills a day. They are due on day 1, and can start on days 0 to 3."""
    env = gymnasium.make("Department-v0", department=one_room([{"arrival": 0, "size": 4}] * 5), details=True)
    for _ in range(2):
        infos = [env.reset(seed=0)[1], *(env.step(0)[4] for _ in range(5))]
        assert [info["late_by_priority"].item() for info in infos] == [0, 0, 0, 1, 1, 0]
        assert [info["episode_late_by_priority"].item() for info in infos] == [0, 0, 0, 1, 2, 2]
        for key in ("referred_by_priority", "episode_referred_by_priority"):
            assert [info[key].item() for info in infos] == [0, 0, 0, 0, 0, 1]


def test_the_fields_name_what_the_observation_holds():
    env = gymnasium.make("Department-v0", department=one_room([{"arrival": 1, "sessions": 2, "size": 3}] * 2))
    env.reset(seed=0)
    shown = {name: part.tolist() for name, part in env.unwrapped.fields.read(env.step(1)[0]).items()}
    assert shown == {
        **{"sessions": [2], "size": [3], "ready": [0], "due": [1], "days_left": [2]},
        **{"weekday": [0, 1, 0, 0, 0, 0, 0], "kind": [1], "free_slots": [4, 1, 1, 4, 4, 4]},
    }
    assert env.unwrapped.action_masks().tolist() == [False, False, False, True]


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("limit", [None, 4])
def test_the_native_vector_env_is_gymnasiums_own(mode, limit):
    options = {"department": one_room(rate=1.0), "max_episode_steps": limit}
    native = gymnasium.make_vec("Department-v0", 3, autoreset_mode=mode, **options)
    plain = gymnasium.make_vec("Department-v0", 3, "sync", {"autoreset_mode": mode}, **options)
    assert data_equivalence(native.reset(seed=5), plain.reset(seed=5))
    for actions in np.random.default_rng(0).integers(4, size=(60, 3)):
        (*ours, our_infos), (*theirs, their_infos) = native.step(actions), plain.step(actions)
        assert data_equivalence(ours, theirs)
        assert (our_infos["action_mask"] == their_infos["action_mask"]).all()
        assert data_equivalence(list(our_infos.get("final_obs", ())), list(their_infos.get("final_obs", ())))


def test_a_copy_plays_on_alone():
    env = gymnasium.make("Department-v0", department=one_room(rate=9.0)).unwrapped
    env.reset(seed=0)
    twin = copy.deepcopy(env)
    assert data_equivalence(env.step(2), twin.step(2))
    twin.step(0)
    assert (len(env.ledger.start), len(twin.ledger.start)) == (1, 2)


def test_the_picture_and_the_text_show_the_latest_patient():
    department = one_room([{"arrival": 0, "sessions": 2, "size": 4}])
    text, picture = (
        gymnasium.make("Department-v0", department=department, render_mode=m) for m in ("ansi", "rgb_array")
    )
    for env in (text, picture):
        env.reset(seed=0)
    before = picture.render()
    for env in (text, picture):
        env.step(1)
    assert "room | ██   |" in text.render()
    assert picture.render().shape == before.shape
    assert (picture.render() == (0xD5, 0x5E, 0x00)).all(axis=2).sum() > (before == (0xD5, 0x5E, 0x00)).all(axis=2).sum()


def test_misuse_is_refused_by_name():
    env = gymnasium.make("Department-v0", department=one_room([{"arrival": 0}]))
    assert json.loads(env.spec.to_json())["kwargs"]["department"]["days"] == 3
    env.reset(seed=0)
    for action in (4, -1, 0.5, [0, 1]):
        with pytest.raises(InputError, match="from 0 to 3"):
            env.unwrapped.step(action)
    env.step(0)
    with pytest.raises(ResetNeeded):
        env.step(0)
    with pytest.raises(Unsupported, match="extensions are for clinics"):
        gymnasium.make("Department-v0", extensions=[Cancellations()])
    with pytest.warns(UserWarning, match="the id names 'linacs'"):
        gymnasium.make("Department-linacs-v0", department="scanners")


@pytest.mark.slow
def test_stable_baselines3_learns_to_book_early():
    from stable_baselines3 import PPO

    env = gymnasium.make("Department-v0", department=one_room(rate=2.0, **{"kind.any.late_cost": 1}))
    model = PPO("MlpPolicy", env, n_steps=256, seed=0).learn(3000)

    waits = np.concatenate([ledger.wait for ledger in run_episodes(env.unwrapped.department, Predictor(model), 20)])
    assert waits.mean() < 0.5  # uniform actions wait 1.5 days


def test_the_shipped_ppo_acts_in_an_env_with_a_range_as_it_does_at_that_scale():
    ranged = gymnasium.make("Department-scanners-v0", demand_scale=(0.8, 1.2)).unwrapped
    ranged.reset(seed=0)
    fixed = gymnasium.make("Department-scanners-v0", demand_scale=ranged.state.demand_scale).unwrapped
    fixed.reset(seed=0)
    agent = load_agent("ppo", "scanners")
    assert agent.act(ranged.state) == agent.act(fixed.state)
