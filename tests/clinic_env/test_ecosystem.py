"""What trainers reach for: details, experts, specs, other clinics, and the wrappers."""

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode

from agents import Predictor, PricedAction, ShapedReward, ShapedVectorReward, load_agent
from agents.training.shaping import shaping_of
from baselines import BASELINES, Random, RollingLP
from clinic_env import InfeasibleSchedule, InputError, Schedule, Unsupported, load_clinic, run_episodes
from clinic_env.clinic.reading import PRESET_FOLDER

DAY, REQUEST = "clinic_env:ClinicDay-v0", "clinic_env:ClinicRequest-v0"
KINDS = [(DAY, "postponed"), (DAY, "on_arrival"), (REQUEST, "on_arrival"), (REQUEST, "postponed")]
SHORT = {name: load_clinic(name, {"days": 4}) for name in ("paper", "mri", "radiotherapy", "drifting")}
SHORT["weekly"] = load_clinic("weekly", {"days": 8, "idle_cost": 0.3})
SPARSE = load_clinic("tiny", {"outpatient.1.rate": 0.4, "outpatient.2.rate": 0.3, "book_past_last_day": True})
LARGER = load_clinic("tiny", {"capacity": 9, "outpatient.1.rate": 6.0, "days": 15})


def play(env, act=None, **reset):
    """The steps of an episode, each of whose observations must lie in the space."""
    env.action_space.seed(0)
    steps = [(env.reset(**reset)[0], 0.0, False, False, None)]
    while not steps[-1][2]:
        steps.append(env.step(act() if act else env.action_space.sample()))
    assert all(step[0] in env.observation_space for step in steps)
    return steps[1:]


@pytest.mark.parametrize(("env_id", "booking"), KINDS)
@pytest.mark.parametrize("clinic", [SHORT["mri"], SHORT["weekly"], SPARSE], ids=lambda clinic: clinic.name)
def test_the_details_add_up_to_the_rewards_and_to_the_ledger(env_id, booking, clinic):
    env = gymnasium.make(env_id, clinic=clinic, booking=booking, details=True)
    first, steps = env.reset()[1], play(env, seed=1)
    for _, reward, _, _, info in steps:
        assert info.keys() == first.keys()
        assert sum(info[key] for key in info if key.startswith("cost_")) == pytest.approx(-reward, abs=1e-9)
    ledger, last = env.unwrapped.ledger, steps[-1][4]
    for key in (key.removeprefix("episode_") for key in last if key.startswith("episode_")):
        np.testing.assert_allclose(sum(step[4][key] for step in steps), last[f"episode_{key}"])
        assert not np.any(first[f"episode_{key}"])
    summary = ledger.summary()
    for cause, cost in summary["cost_by_cause"].items():
        assert last[f"episode_cost_{cause}"] == pytest.approx(cost * clinic.days)
    for key, count in (("referred", "referred"), ("abandoned", "left")):
        assert last[f"episode_{key}"].tolist() == ledger[count].sum(axis=(0, 1, 3)).tolist()
    waits = [own["days_waited"] or 0 for own in summary["classes"].values()]
    np.testing.assert_allclose(last["episode_days_waited"], waits * last["episode_booked"])


@pytest.mark.parametrize(("env_id", "booking"), KINDS)
def test_a_booking_is_late_if_its_nights_in_the_queue_and_its_lead_days_exceed_the_target(env_id, booking):
    env = gymnasium.make(env_id, clinic="tiny", booking=booking, details=True)
    assert not play(env, seed=1)[-1][4]["episode_late"].any()
    with_target = load_clinic("tiny", {"outpatient.1.target_days": 1})
    late = play(env, seed=1, options={"clinic": with_target})[-1][4]["episode_late"]
    booked = env.unwrapped.ledger["booked"][0, :, 0]  # (day, stage, lead day)
    assert late.tolist() == [booked.sum() - booked[:, 0, 0].sum(), 0]
    assert late[0] > 0


@pytest.mark.parametrize("name", SHORT)
def test_the_queue_in_turns_is_the_same_problem_as_the_day(name):
    """Random answers make schedules that the daily env accepts at the same cost, and it shows the same days."""
    turns, days = (gymnasium.make(each, clinic=SHORT[name], booking="postponed") for each in (REQUEST, DAY))
    rng, opened = np.random.default_rng(0), {}

    def act():
        if rng.random() < 0.05:
            opened[turns.unwrapped.state.day] = turns.unwrapped.state.observation
        return int(
            rng.integers(turns.action_space.n) if rng.random() < 0.5 else rng.choice([1, turns.action_space.n - 1])
        )

    cost, ledger = -sum(step[1] for step in play(turns, act, seed=2)), turns.unwrapped.ledger
    assert ledger["held"].any() == (SHORT[name].queue_days > 1)
    assert cost == pytest.approx(ledger.costs[0])
    seen = days.reset(seed=2)[0]
    for day in range(SHORT[name].days):
        np.testing.assert_allclose(opened.get(day, seen), seen, atol=1e-6)
        seen = days.step(Schedule(ledger["booked"][0, day], ledger["referred"][0, day]))[0]
    np.testing.assert_allclose(days.unwrapped.ledger.rows, ledger.rows)


def test_a_turn_shows_who_is_left_and_may_use_released_slots():
    demand = np.zeros((1, 12, 4), int)
    demand[0, 0] = 0, 0, 9, 0
    clinic = load_clinic("tiny", {"capacity": 4, "slots.postponed": {"inpatient": 2, "emergency": 1}})
    env = gymnasium.make(REQUEST, clinic=clinic, booking="postponed", demand=demand)
    env.reset(seed=0)
    for answer in (1, 1, 4):
        observation, _, _, _, info = env.step(answer)
    seen = {name: part.tolist() for name, part in env.unwrapped.fields.read(observation).items()}
    assert (seen["queue"], seen["held"], seen["released"], seen["free_slots"]) == ([6, 0, 0, 0], [1, 0], [1], [0, 1, 1])
    assert info["action_mask"].tolist() == [1, 1, 1, 1, 1]
    assert env.step(1)[4]["action_mask"].tolist() == [1, 0, 1, 1, 1]


@pytest.mark.parametrize("name", [*BASELINES, "ppo", "learned", "learned-on-arrival"])
def test_every_policy_plays_on_the_envs_state_as_in_a_comparison(name):
    tiny = load_clinic("tiny")
    policy = BASELINES[name](tiny) if name in BASELINES else load_agent(name, tiny)
    expected = run_episodes(tiny, policy, 2, seed=4)
    ids = [DAY, REQUEST] if policy.booking == "postponed" else [DAY if name == "policy3" else REQUEST]
    for env_id in ids:
        env = gymnasium.make(env_id, clinic=tiny.with_slots(policy.booking, expected.slots), booking=policy.booking)
        for episode in range(2):
            env.reset(seed=None if episode else 4)
            ended, inner, day = False, env.unwrapped, None
            if hasattr(policy, "foresee"):
                policy.foresee(inner.episode_demand)
            while not ended:
                state = inner.state
                if state.day != day or policy.booking == "on_arrival":
                    day, decision = state.day, policy.act(state)
                action = inner.action_for(decision)
                assert action in env.action_space
                ended = env.step(action)[2]
            assert inner.ledger.costs[0] == pytest.approx(expected.costs[episode])


@pytest.mark.parametrize("name", ["policy2", "policy3"])
def test_a_clairvoyant_expert_says_what_it_needs(name):
    env = gymnasium.make(DAY, clinic="tiny")
    env.reset()
    with pytest.raises(InputError, match="episode_demand"):
        BASELINES[name](load_clinic("tiny")).act(env.unwrapped.state)


@pytest.mark.parametrize("name", ["paper", "weekly", "drifting"])
def test_the_action_for_any_schedule_does_as_well(name):
    clinic, rng = SHORT[name], np.random.default_rng(0)
    anyhow = Predictor(lambda seen: rng.integers(clinic.lead_days + 2), per_patient=True)
    env = gymnasium.make(DAY, clinic=clinic).unwrapped
    env.reset(seed=0)
    for day in range(clinic.days):
        schedule, exact = anyhow.act(env.state), env.fork(0)
        twin = env.fork(0)
        assert twin.step(env.action_for(schedule))[1] >= exact.step(schedule)[1] - 1e-9
        assert (twin.state.free_slots >= exact.state.free_slots).all()
        assert (twin.ledger["held"][0, day] == exact.ledger["held"][0, day]).all()
        env.step(schedule)
    env.reset()
    with pytest.raises(InfeasibleSchedule):
        env.action_for(Schedule(np.full((2, 2, 7), 99), np.zeros((2, 2))))


@pytest.mark.slow
def test_with_visits_only_the_turns_can_play_every_schedule():
    clinic = SHORT["mri"]
    expert = RollingLP(clinic, protect=0.0)  # with this setting it makes a schedule that fill levels cannot express
    days = gymnasium.make(DAY, clinic=clinic).unwrapped
    with pytest.raises(Unsupported, match=r"outpatient\.visit"):
        play(days, lambda: days.action_for(expert.act(days.state)), seed=0)
    assert days.action_for(expert.act(days.state), nearest=True) in days.action_space
    turns, learned = gymnasium.make_vec(REQUEST, 3, clinic=clinic, booking="postponed"), load_agent("learned", clinic)
    turns.reset(seed=0)
    costs, ended = np.zeros(3), np.zeros(3, bool)
    while not ended.all():
        _, rewards, ends, _, _ = turns.step(turns.action_for(learned.act(turns.state)))
        costs, ended = costs - rewards * ~ended, ended | ends
    np.testing.assert_allclose(costs, [run_episodes(clinic, learned, 1, seed).costs[0] for seed in range(3)])


@pytest.mark.parametrize("clinic", [LARGER, PRESET_FOLDER / "tiny.toml"])
@pytest.mark.parametrize("env_id", [DAY, REQUEST])
def test_a_spec_goes_through_json(env_id, clinic):
    env = ShapedReward(gymnasium.make(env_id, clinic=clinic))
    assert env.spec.kwargs["clinic"] == clinic
    again = gymnasium.make(EnvSpec.from_json(env.spec.to_json()))
    np.testing.assert_equal(play(again, seed=0), play(env, seed=0))
    envs = gymnasium.make_vec(env_id, 2, clinic=clinic, autoreset_mode=AutoresetMode.SAME_STEP)
    assert gymnasium.make_vec(EnvSpec.from_json(envs.spec.to_json())).clinic == load_clinic(clinic)


@pytest.mark.parametrize(("env_id", "booking"), KINDS)
def test_another_clinic_is_played_at_the_first_ones_scale(env_id, booking):
    env, own = (gymnasium.make(env_id, clinic=each, booking=booking, details=True) for each in ("tiny", LARGER))
    scale = env.unwrapped.fields.scale
    for reset in ({"seed": 5, "options": {"clinic": LARGER}}, {}):
        steps = play(env, **reset)
        for step, expected in zip(steps, play(own, seed=reset.get("seed")), strict=True):
            np.testing.assert_allclose(step[0] * scale, expected[0] * own.unwrapped.fields.scale, rtol=1e-6)
            np.testing.assert_equal(step[1:], expected[1:])
    assert max(step[0].max() for step in steps) > 1
    envs = gymnasium.make_vec(env_id, 2, clinic="tiny", booking=booking)
    np.testing.assert_equal(envs.reset(seed=5, options={"clinic": LARGER})[0][0], env.reset(seed=5)[0])
    first = gymnasium.make(env_id, clinic="tiny", booking=booking, details=True)
    np.testing.assert_equal(play(env, seed=1, options={"clinic": "tiny"}), play(first, seed=1))


def test_agents_read_a_changed_clinic_at_the_scale_that_they_know():
    env, agent = gymnasium.make(DAY, clinic="tiny").unwrapped, load_agent("learned", LARGER)
    play(env, lambda: agent.act(env.state), seed=0, options={"clinic": LARGER})
    assert env.ledger.costs[0] == run_episodes(LARGER, agent).costs[0]

    def across(seen):
        return 3 * seen[:5] - 0.2

    play(env, lambda: across(env.state.observation), seed=0)
    scored = [run_episodes(LARGER, Predictor(across, scale_of=first)).costs[0] for first in ("tiny", None)]
    assert scored[0] == env.ledger.costs[0] != scored[1]


@pytest.mark.parametrize("make", [gymnasium.make, gymnasium.make_vec])
def test_what_cannot_be_changed_is_refused_and_the_env_plays_on(make):
    env = make(DAY, clinic="tiny").unwrapped
    env.reset(seed=0)
    with pytest.raises(InputError, match="lead days 7, not 3"):
        env.reset(options={"clinic": "paper"})
    with pytest.raises(InputError, match="options="):
        env.clinic = LARGER
    env.step(env.action_space.sample())
    assert env.state.day == 1


@pytest.mark.parametrize(("env_id", "booking"), KINDS)
@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_the_shaped_rewards_add_up_to_the_shaped_ledger_in_single_and_vector_envs(env_id, booking, mode):
    env = ShapedReward(gymnasium.make(env_id, clinic="tiny", booking=booking))
    paid = sum(step[1] for step in play(env, seed=0, options={"clinic": SPARSE}))
    shaping, inner = shaping_of(SPARSE, booking), env.unwrapped
    assert -paid == pytest.approx(
        (inner.ledger.rows * shaping.price).sum() + inner.state.free_slots @ shaping.left_free
    )
    native = ShapedVectorReward(gymnasium.make_vec(env_id, 3, clinic=SPARSE, booking=booking, autoreset_mode=mode))
    looped = gymnasium.make_vec(
        env_id, 3, "sync", {"autoreset_mode": mode}, [ShapedReward], clinic=SPARSE, booking=booking
    )
    native.reset(seed=0)
    looped.reset(seed=0)
    for _ in range(40):
        actions = native.action_space.sample()
        np.testing.assert_allclose(native.step(actions)[1], looped.step(actions)[1], atol=1e-9)


def test_falling_prices_send_the_patients_who_can_wait_further_out():
    """On `targets` a day's wait costs 0.3, 0.15 and 0.05, and prices that fall by 0.2 a day outweigh the last two."""
    demand = np.zeros((1, 100, 5), int)
    demand[0, 0] = 0, 0, 14, 3, 2
    env = PricedAction(gymnasium.make(DAY, clinic="targets", demand=demand))
    env.reset()
    env.step(np.array([-1, *[0.5] * 20, *[0] * 9, -1, -1, -1]))
    booked = env.unwrapped.ledger["booked"][0, 0, :, 0]
    assert [{lead + 1: n for lead, n in enumerate(row) if n} for row in booked] == [{1: 10, 2: 4}, {14: 3}, {21: 2}]


def test_random_plays_a_batch_as_it_plays_each_state():
    envs = gymnasium.make_vec(DAY, 3, clinic="tiny")
    envs.reset(seed=0)
    policy = Random(envs.clinic)
    np.testing.assert_equal(policy.act(envs.state), [policy.act(state) for state in envs.get_attr("state")])
