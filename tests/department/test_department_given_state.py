"""A department's states that are built by hand."""

from dataclasses import replace

import gymnasium
import numpy as np
import pytest

from agents import Predictor, load_agent
from baselines.catalogue import OF_DEPARTMENTS
from baselines.department import Greedy
from clinic_env import InputError
from clinic_env.department import ask, load_department, state_of

from departments import one_room


def test_a_policy_says_where_the_patient_would_start():
    department = one_room(rate=1.0)
    state = state_of(department, "any", day=1, free_slots=[[0, 1, 4]], size=2)
    assert ask(department, Greedy(department), state) == (3, 0)
    assert ask(department, Predictor(lambda observation: 3), state) == (4, 0)
    assert ask(department, Greedy(department), state_of(department, 0, free_slots=[[0, 0, 0, 0]])) is None


@pytest.mark.slow
@pytest.mark.parametrize("name", [*OF_DEPARTMENTS.baselines, "evolved", "ppo"])
def test_every_policy_answers_as_it_acts_in_an_env_that_is_reset_to_the_state(name):
    department = load_department("linacs")
    policy = OF_DEPARTMENTS.baselines.get(name, lambda department: load_agent(name, department))(department)
    state = state_of(department, "P3", day=5, free_slots=np.zeros((7, 12), int))
    env = gymnasium.make("Department-v0", details=True).unwrapped
    env.reset(seed=0, options={"state": state})
    info = env.step(env.action_for(policy.act(env.state)))[4]
    assert ask(department, policy, state) == (info["start"], info["option"])
    assert info["start"] >= 17


def test_an_episode_goes_on_from_the_state_with_the_later_patients():
    department = one_room([{"arrival": day, "size": size} for size, day in enumerate([0, 1, 1, 2], 1)])
    state = state_of(department, "any", day=1, free_slots=[[2]], size=1)
    envs = gymnasium.make_vec("Department-v0", 2, department=department)
    observations, _ = envs.reset(seed=0, options={"state": state})
    assert (observations == state.observation).all()
    assert [envs.step([0, 0])[2].all() for _ in range(3)] == [False, False, True]
    ledger = envs.call("ledger")[1]
    assert (ledger.instance.columns.size.tolist(), ledger.start.tolist()) == ([1, 3, 4], [1, 2, 3])


def test_an_env_with_a_range_takes_the_scale_of_the_state():
    department = one_room(rate=1.0)
    env = gymnasium.make("Department-v0", department=department, demand_scale=(1, 2))
    state = state_of(load_department(department, {"demand_scale": 1.25}), "any")
    assert env.reset(seed=0, options={"state": state})[0][-1] == 1.25
    with pytest.raises(InputError, match="from 1 to 2, and the state's is 3"):
        env.reset(options={"state": replace(state, demand_scale=3)})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"kind": "anny"}, "did you mean 'any'"),
        ({"kind": 1}, "from 0 to 0 here, not 1"),
        ({"day": 3}, "day must be a whole number from 0 to 2"),
        ({"free_slots": [1, 2]}, r"in the shape \(1, any\), by resource, day"),
        ({"free_slots": [[1, 5]]}, r"free_slots\[0, 1\] must be a whole number from 0 to 4"),
        ({"free_slots": [[1] * 99]}, "has 99 days"),
        ({"sessions": 50}, "sessions must be from 1 to"),
        ({"sesions": 1}, "did you mean 'sessions'"),
    ],
)
def test_a_bad_state_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        state_of(one_room(rate=1.0), **{"kind": "any"} | arguments)


def test_a_state_of_another_department_is_refused():
    with pytest.raises(InputError, match="shape"):
        gymnasium.make("Department-v0").reset(options={"state": state_of(one_room(rate=1.0), "any")})
