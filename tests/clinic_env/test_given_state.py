"""States that are built by hand: asking a policy about one, and resetting an env to it."""

import pickle
from dataclasses import replace

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from agents import Predictor, load_agent
from baselines import BASELINES, Policy1, Policy3, Random
from clinic_env import DayState, InfeasibleSchedule, InputError, RequestState, Schedule, Unsupported, ask, load_clinic
from clinic_env.extensions import Cancellations

from cases import toy

KINDS = [("ClinicDay-v0", "postponed"), ("ClinicRequest-v0", "on_arrival"), ("ClinicRequest-v0", "postponed")]
FREE = [0, 5, 88, 88, 88, 88, 88]
DAY = DayState(day=47, free_slots=FREE, queue=[[3, 1], [2, 0]], released=4)
REQUEST = RequestState(day=47, free_slots=FREE, patient_class="urgent", answered_today=9)


def state_for(booking):
    return DAY if booking == "postponed" else REQUEST


def played_to_the_middle(env, seed=0):
    env.action_space.seed(0)
    env.reset(seed=seed)
    while env.state.day < 3 or not getattr(env.state, "answered_today", 1):
        env.step(env.action_space.sample())
    return env.state


def test_the_documented_arguments_build_a_state():
    day = pickle.loads(pickle.dumps(DayState(47, FREE, [[3, 1], [2, 0]], 4)))
    assert (day.queue.sum(), day.open_slots[0]) == (6, 4)
    request = RequestState(47, FREE, 1, 9)
    assert (request.patient_class, request.answered_today, Policy1(load_clinic()).act(request)) == (1, 9, 2)
    with pytest.raises(InputError, match=r"clinic_env\.ask"):
        load_agent("ppo").act(day)


@pytest.mark.parametrize(("env_id", "booking"), KINDS)
def test_an_env_shows_the_state_that_it_is_reset_to(env_id, booking):
    env = gymnasium.make(env_id, booking=booking)
    observation, _ = env.reset(seed=0, options={"state": state_for(booking)})
    read = {field: part.tolist() for field, part in env.unwrapped.fields.read(observation).items()}
    own = {"queue": [3, 1, 2, 0], "released": [4]} if booking == "postponed" else {"answered_today": [9]}
    assert read.items() >= (own | {"free_slots": FREE, "days_left": [3]}).items()
    assert read.get("patient_class", [0, 1]) == [0, 1]  # postponed, urgent patients come first


def test_an_episode_goes_on_from_the_state_with_the_later_patients_of_its_seed():
    # Of three patients, one gets the last slot of tomorrow for 0, one the next day for 1, and one is referred for 7.
    demand = [[[0, 0, 9], [0, 0, 9], [0, 0, 1]]]
    env = gymnasium.make("ClinicDay-v0", clinic=toy(), booking="on_arrival", demand=np.array(demand), details=True)
    env.reset(options={"state": DayState(day=1, free_slots=[1, 1], queue=[[3]])})
    _, reward, _, _, info = env.step(np.ones(2))
    assert (reward, info["episode_referred"].tolist(), env.unwrapped.state.queue.tolist()) == (-8, [1], [[1]])
    assert env.step(np.ones(2))[2]
    assert env.unwrapped.ledger["arrived"][0, :, 2].tolist() == [0, 3, 1]


@pytest.mark.slow
@pytest.mark.parametrize(("env_id", "booking"), KINDS)
@pytest.mark.parametrize("name", ["weekly", "drifting", "mri", "radiotherapy"])
def test_an_envs_own_state_is_entered_again_and_its_rewards_add_up(env_id, booking, name):
    clinic = load_clinic(name, {"days": 5})
    env = gymnasium.make(env_id, clinic=clinic, booking=booking, details=True).unwrapped
    state = played_to_the_middle(env)
    env.reset(seed=1, options={"state": state})
    for each in (env, env.fork(2)):
        np.testing.assert_allclose(each.state.observation, state.observation, atol=1e-6)
    steps = [env.step(env.action_space.sample())]
    while not steps[-1][2]:
        steps.append(env.step(env.action_space.sample()))
    assert all(step[0] in env.observation_space for step in steps)
    by_cause = [cost for key, cost in steps[-1][4].items() if key.startswith("episode_cost_")]
    assert [-sum(step[1] for step in steps), sum(by_cause)] == pytest.approx([env.ledger.costs[0]] * 2)
    assert not env.ledger.rows[0, :3].any()


@pytest.mark.parametrize(("env_id", "booking"), KINDS)
def test_a_native_vector_env_enters_a_state_as_gymnasiums_own_does(env_id, booking):
    options = {"booking": booking, "details": True, "demand_scale": (0.5, 2)}
    state = replace(state_for(booking), demand_scale=0.7)
    native, looped = (gymnasium.make_vec(env_id, 3, mode, **options) for mode in (None, "sync"))
    first, theirs = (envs.reset(seed=0, options={"state": state}) for envs in (native, looped))
    assert data_equivalence(first, theirs)
    assert first[0][:, -1] == pytest.approx(0.7)
    for _ in range(8):
        actions = native.action_space.sample()
        assert data_equivalence(native.step(actions), looped.step(actions))


def test_with_drift_the_days_to_come_follow_from_the_states_recent_demand():
    clinic = load_clinic("drifting")
    envs = gymnasium.make_vec("ClinicDay-v0", 200, clinic=clinic)
    busy = DayState(9, [0] * clinic.lead_days, np.zeros((len(clinic.outpatient), clinic.queue_days)), recent_demand=1.3)
    envs.reset(seed=0, options={"state": busy})
    envs.step(envs.action_space.sample())
    expected = 1 + 0.3 * clinic.drift.persistence
    assert envs.state.recent_demand.mean() == pytest.approx(expected, abs=0.02)
    rate = sum(patients.rate for patients in clinic.outpatient)
    assert envs.state.queue[:, :, 0].sum(axis=1).mean() / rate == pytest.approx(expected, abs=0.08)


def test_the_requests_so_far_count_towards_the_days_requests():
    envs = gymnasium.make_vec("ClinicRequest-v0", 100)
    envs.reset(seed=0, options={"state": REQUEST})
    rate = sum(patients.rate for patients in envs.clinic.outpatient)
    assert envs.simulation.lanes.queue.sum(axis=1).mean() == pytest.approx(rate - 9, abs=4)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [*sorted(set(BASELINES) - {"policy2", "policy3"}), "ppo", "learned", "learned-on-arrival"]
)
def test_every_policy_answers_a_state_by_hand_as_it_acts_in_an_env_that_is_reset_to_it(name):
    clinic = load_clinic("tiny")
    policy = BASELINES[name](clinic) if name in BASELINES else load_agent(name, clinic)
    free = np.arange(clinic.lead_days) % 2
    state = DayState(5, free, [[2, 1], [1, 0]]) if policy.booking == "postponed" else RequestState(5, free, 1, 2)
    answer = ask(clinic, policy, state, seed=3)
    played = clinic.with_slots(policy.booking, getattr(policy, "slots", None) or clinic.slots_for(policy.booking))
    env = gymnasium.make("ClinicDay-v0" if policy.booking == "postponed" else "ClinicRequest-v0", clinic=played)
    env.reset(seed=3, options={"state": state})
    getattr(policy, "reset", int)()
    decision = policy.act(env.unwrapped.state)
    if policy.booking == "on_arrival":
        assert answer == decision
    else:
        env.step(decision)
        assert answer.book.tolist() == env.unwrapped.ledger["booked"][0, 5].tolist()
        assert answer.refer.tolist() == env.unwrapped.ledger["referred"][0, 5].tolist()


@pytest.mark.filterwarnings("ignore:Predictor")
def test_fill_levels_and_single_answers_come_back_as_a_schedule():
    second_day_only = np.array([-1, 1, -1, -1, -1, -1, -1, -1, -1], np.float32)
    for policy in (Predictor(lambda _: second_day_only), Predictor(lambda _: 2, per_patient=True)):
        schedule = ask("paper", policy, DAY)
        assert isinstance(schedule, Schedule)
        assert (schedule.book.sum(axis=(0, 1)).tolist(), schedule.refer.sum()) == ([0, 5, 0, 0, 0, 0, 0], 1)


def test_a_policy_sees_a_changed_state_of_an_env_and_the_scale_that_it_is_given():
    seen = []
    policy = Predictor(lambda observation: seen.append(observation) or 0, booking="on_arrival")
    env = gymnasium.make("ClinicRequest-v0").unwrapped
    env.reset(seed=0)
    ask("paper", policy, replace(env.state, free_slots=FREE))
    assert env.fields.read(seen[0])["free_slots"].tolist() == FREE

    class Reads:
        booking = "on_arrival"

        def act(self, state):
            return round(state.demand_scale)

    assert ask("paper", Reads(), replace(REQUEST, demand_scale=3)) == 3
    with pytest.raises(InfeasibleSchedule, match="lead day 1 has no free slot"):
        ask("paper", Reads(), REQUEST)


@pytest.mark.parametrize(
    ("state", "changes", "message"),
    [
        (DAY, {"day": 50}, "day must be a whole number from 0 to 49 here, not 50"),
        (DAY, {"day": [1, 2]}, "day must be one whole number"),
        (DAY, {"free_slots": [1, 2]}, r"free_slots must be whole numbers in the shape \(7\), by day ahead"),
        (DAY, {"free_slots": [89] * 7}, r"free_slots\[0\] must be a whole number from 0 to 88 here, not 89"),
        (DAY, {"free_slots": None}, "free_slots must be"),
        (DAY, {"queue": None}, r"queue must be whole numbers in the shape \(2, 2\), by class, stage, not None"),
        (DAY, {"queue": [[1, 2], [3]]}, "queue must be"),
        (DAY, {"queue": [[1, 2], [0.5, 1]]}, r"queue\[1, 0\] must be a whole number"),
        (DAY, {"queue": [[1, np.nan], [0, 1]]}, "not nan"),
        (DAY, {"queue": [[1, 2000], [0, 1]]}, "not 2000"),
        (DAY, {"released": 31}, "released must be a whole number from 0 to 30"),
        (DAY, {"recent_demand": 1.2}, "has no drift"),
        (DAY, {"recent_demand": "high"}, "recent_demand must be a number"),
        (DAY, {"demand_scale": 1.2}, "this env's demand_scale is 1, and the state's is 1.2"),
        (REQUEST, {"patient_class": "urgnet"}, "did you mean 'urgent'"),
        (REQUEST, {"patient_class": -1}, "patient_class must be a whole number from 0 to 1"),
        (REQUEST, {"answered_today": -1}, "answered_today must be"),
    ],
)
def test_a_bad_state_is_named_and_leaves_the_env_as_it_was(state, changes, message):
    env = gymnasium.make("ClinicDay-v0" if state is DAY else "ClinicRequest-v0").unwrapped
    observation, _ = env.reset(seed=0)
    with pytest.raises(InputError, match=message):
        env.reset(options={"state": replace(state, **changes)})
    assert (env.state.observation == observation).all()


def test_what_a_state_cannot_say_is_refused():
    paper = load_clinic()
    with pytest.raises(InputError, match="must be a DayState, not a RequestState"):
        ask(paper, Random(paper), REQUEST)
    with pytest.raises(Unsupported, match="Policy3 is clairvoyant"):
        ask(paper, Policy3(paper), REQUEST)
    with pytest.raises(Unsupported, match="extensions"):
        gymnasium.make("ClinicDay-v0", extensions=[Cancellations()]).reset(options={"state": DAY})
    with pytest.raises(InputError, match="queue cannot be empty"):
        gymnasium.make("ClinicRequest-v0", booking="postponed").reset(
            options={"state": replace(DAY, queue=0 * DAY.queue)}
        )
