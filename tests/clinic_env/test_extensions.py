"""The interface of extensions: every env and runner plays them alike, and every figure is true of the result."""

import copy
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings

from clinic_env import Extension, Replay, Schedule, Unsupported, load_clinic, run_episodes
from clinic_env.view.scene import scene_at

from cases import TOY_DEMAND, clinics, toy
from meddling import Idle, Meddler, Scripted

DAY = "ClinicDay-v0"
REQUEST = "ClinicRequest-v0"
every_env = pytest.mark.parametrize(
    ("env_id", "booking"),
    [
        (DAY, "postponed"),
        (DAY, "on_arrival"),
        (REQUEST, "on_arrival"),
        pytest.param(REQUEST, "postponed", marks=pytest.mark.slow),
    ],
)
with_and_without_visits = pytest.mark.parametrize("visits", [False, pytest.param(True, marks=pytest.mark.slow)])


def play(env, seed=0):
    """An episode of random actions: the observations, the rewards and the last `info`."""
    env.action_space.seed(seed)
    observation, info = env.reset(seed=seed)
    observations = [observation]
    rewards = []
    ended = False
    while not ended:
        observation, reward, ended, _, info = env.step(env.action_space.sample())
        observations.append(observation)
        rewards.append(reward)
    return np.array(observations), np.array(rewards), info


def make(env_id, **options):
    return gymnasium.make(env_id, disable_env_checker=True, **options).unwrapped


class Earliest:
    booking = "on_arrival"

    def act(self, state):
        return int(np.argmax(state.action_mask[1:]) + 1) if state.action_mask[1:].any() else 0


class EarliestForMany:
    booking = "on_arrival"
    batched = True

    def act(self, state):
        return np.where(state.action_mask[:, 1:].any(axis=1), state.action_mask[:, 1:].argmax(axis=1) + 1, 0)


@every_env
@with_and_without_visits
def test_an_extension_that_does_nothing_changes_no_digit(env_id, booking, visits):
    @settings(max_examples=20)
    @given(clinics(visits=visits))
    def check(clinic):
        clinic = load_clinic(clinic, {"emergency.refer_cost": 0.1, "inpatient.overtime_cost": 1 / 3})  # these round
        plain = make(env_id, clinic=clinic, booking=booking)
        extended = make(env_id, clinic=clinic, booking=booking, extensions=[Idle(), Extension])
        for expected, found in zip(play(plain)[:2], play(extended)[:2], strict=True):
            np.testing.assert_array_equal(found, expected)
        np.testing.assert_array_equal(extended.ledger.daily_costs, plain.ledger.daily_costs)
        summary = extended.ledger.summary()
        assert summary["cost_by_cause"].pop("never") == 0
        assert summary == plain.ledger.summary()

    check()


@every_env
@with_and_without_visits
def test_every_figure_is_true_of_an_extended_clinic(env_id, booking, visits):
    @settings(max_examples=30)
    @given(clinics(visits=visits))
    def check(clinic):
        env = make(env_id, clinic=clinic, booking=booking, extensions=[Meddler()], details=True)
        observations, rewards, info = play(env)
        (books,) = env.extensions
        ledger = env.ledger
        summary = ledger.summary()
        assert all(observation in env.observation_space for observation in observations)

        # The costs.
        assert -rewards.sum() == pytest.approx(ledger.costs[0])
        assert sum(value for key, value in info.items() if "episode_cost" in key) == pytest.approx(ledger.costs[0])
        assert info["episode_cost_meddling"] == 0.75 * books.counted
        assert summary["cost_by_cause"]["meddling"] * clinic.days == pytest.approx(0.75 * books.counted)

        # The patients.
        standing = books.starts.sum(axis=1)
        requests = ledger["arrived"][0, :, 2:].sum(axis=0)
        assert (info["episode_booked"] - info["episode_cancelled"]).tolist() == standing.tolist()
        assert (info["episode_booked"] + info["episode_referred"] + info["episode_abandoned"] == requests).all()
        assert ledger.totals().backlog().tolist() == books.backlog
        assert summary.get("cancellation", 0) * requests.sum() == pytest.approx(books.cancelled)
        waited = info["episode_days_waited"] - info["episode_cancelled_days_waited"]
        for index, of_class in enumerate(summary["classes"].values()):
            assert (of_class["acceptance"] or 0) * requests[index] == pytest.approx(standing[index])
            assert (of_class["days_waited"] or 0) * standing[index] == pytest.approx(waited[index])
            assert 0 <= ledger["no_shows"][0, :, index].sum() <= standing[index]

        # The calendar, as the viewer shows it after the last day.
        terms = ledger.terms
        room = terms.room(ledger.slots)
        work = room.taken.copy()
        for patient_class, date in np.argwhere(books.starts):
            work[terms.part_days[date]] += books.starts[patient_class, date] * terms.visit[patient_class]
        slots = np.maximum(room.slots[: len(books.added_slots)] + books.added_slots, 0)
        scene = scene_at(ledger, clinic.days - 1)
        assert (scene.earlier + scene.today).tolist() == work[clinic.days :][: terms.window].tolist()
        assert min(scene.earlier.min(), scene.today.min()) >= 0
        assert scene.slots[: clinic.lead_days].tolist() == slots[clinic.days :][: clinic.lead_days].tolist()
        if clinic.overbooking and not (clinic.overbooking.duration_spread or terms.no_show.any()):
            beyond = work[1 : clinic.days] - slots[1 : clinic.days] - ledger["released"][0, :-1]
            assert ledger["outpatient_overtime"][0, :-1].tolist() == np.maximum(beyond, 0).tolist()

    check()


@every_env
def test_the_vector_env_gives_what_single_envs_give(env_id, booking):
    options = {"clinic": "tiny", "booking": booking, "extensions": [Meddler()], "details": True}
    native = gymnasium.make_vec(env_id, 3, **options)
    sync = gymnasium.make_vec(env_id, 3, vectorization_mode="sync", **options)
    native.action_space.seed(0)
    np.testing.assert_array_equal(native.reset(seed=5)[0], sync.reset(seed=5)[0])
    endings = 0
    for _ in range(150):
        actions = native.action_space.sample()
        *found, found_info = native.step(actions)
        *expected, expected_info = sync.step(actions)
        np.testing.assert_equal(found, expected)
        np.testing.assert_array_equal(found_info["episode_cancelled"], expected_info["episode_cancelled"])
        endings += found[2].sum()
    assert endings >= 3


def test_an_episode_is_the_same_alone_in_a_batch_and_in_an_env():
    extensions = [Meddler()]
    alone = run_episodes("tiny", Earliest(), 4, seed=3, extensions=extensions)
    batch = run_episodes("tiny", EarliestForMany(), [3, 0, 1], seed=3, extensions=extensions)
    np.testing.assert_array_equal(batch.rows, alone.rows[[3, 0, 1]])
    env = make(REQUEST, clinic="tiny", extensions=extensions)
    observation, _ = env.reset(seed=3)
    ended = False
    while not ended:
        np.testing.assert_array_equal(env.state.observation, observation)
        observation, _, ended, _, _ = env.step(Earliest().act(env.state))
    np.testing.assert_array_equal(env.ledger.rows[0], alone.rows[0])
    assert not hasattr(extensions[0], "mood")  # the user's own object plays no episode


@pytest.mark.slow
@pytest.mark.parametrize("clinic", ["tiny", load_clinic("mri", {"days": 6})])
def test_a_days_schedule_plays_alike_at_once_and_patient_by_patient(clinic):
    daily, by_patient = (
        make(each, clinic=clinic, booking="postponed", extensions=[Meddler()]) for each in (DAY, REQUEST)
    )
    daily.action_space.seed(1)
    observation, _ = daily.reset(seed=1)
    by_patient.reset(seed=1)
    for day in range(daily.clinic.days):
        action = daily.action_space.sample()
        while by_patient.state.day == day:
            np.testing.assert_allclose(by_patient.state.observation, observation, atol=1e-6)
            by_patient.step(by_patient.action_for(action))
        observation, *_ = daily.step(action)
    np.testing.assert_array_equal(by_patient.ledger.rows, daily.ledger.rows)


def test_every_policy_meets_the_same_events_whatever_else_is_in_the_list():
    class Weather(Extension):
        def reset(self, clinic):
            self.draws = []

        def start_day(self, day):
            self.draws.append(day.rng.random())

        def end_day(self, day):
            self.draws.append(day.rng.random())

    def draws(env_id, extensions, seed=0):
        env = make(env_id, clinic="tiny", extensions=extensions)
        play(env, seed)
        return [each.draws for each in env.extensions if isinstance(each, Weather)]

    (alone,) = draws(DAY, [Weather])
    first, second = draws(REQUEST, [Meddler(), Weather, Weather])
    assert first == alone
    assert len({*first, *second, *draws(DAY, [Weather], seed=1)[0]}) == 3 * 2 * 12


def test_a_day_worked_by_hand():
    """Seven ask on the first day. Three are booked for tomorrow, one on a released slot, and two for the day after."""

    def evening(day):
        assert day.booked.tolist() == day.booked_today.tolist() == [[3, 2]]
        assert day.free_slots.tolist() == [0, 0]
        assert day.queue.tolist() == [[1, 0]]
        day.cancel([[0, 2]])
        day.add_slots([0, -1])
        day.add_requests([2])
        day.count("things", 1.5)

    env = make(DAY, clinic=toy(), demand=Replay(TOY_DEMAND), extensions=[Scripted(end=evening)], render_mode="ansi")
    env.reset(seed=0)
    _, reward, *_ = env.step(Schedule([[[3, 2], [0, 0]]], [[1, 0]]))
    assert reward == -(2 * 100 + 2 * 1 + 10 + 1.5 * 2)  # emergencies, waiting, a referral and the count
    assert env.state.free_slots.tolist() == [1, 2]
    assert env.state.added_slots.tolist() == [-1, 0]
    assert env.state.queue.tolist() == [[1 + 2, 1]]
    assert "extensions: cancelled 2, slots added -1, things 1.5" in env.render()
    assert " 0/1\n" in env.render()


def test_fill_levels_are_shares_of_the_slots_that_a_day_now_has():
    extension = Scripted(start=lambda day: day.add_slots([0, 4]))
    env = make(DAY, clinic=toy(), demand=Replay(TOY_DEMAND), extensions=[extension])
    env.reset(seed=0)
    half_of_six = Schedule([[[0, 3], [0, 0]]], [[4, 0]])
    assert env.action_for(half_of_six).tolist() == [-1, 0, -1]
    env.step([-1, 0, -1])
    assert env.ledger["booked"][0, 0].tolist() == half_of_six.book


@pytest.mark.parametrize("visit", [[1], pytest.param([2], marks=pytest.mark.slow)])
def test_a_closed_day_opens_when_it_is_given_slots(visit):
    clinic = toy(**{"holidays": [2], "outpatient.all.visit": visit})
    extension = Scripted(start=lambda day: day.add_slots(np.where(day.is_open, 0, 4)))
    ledger = run_episodes(clinic, Earliest(), demand=Replay(TOY_DEMAND), extensions=[extension])
    assert ledger["booked"][0, 0, 0, 0].tolist() == [4 // visit[0], 2 // visit[0]]


@pytest.mark.parametrize("overbooks", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_only_those_who_keep_their_appointment_can_miss_it(overbooks):
    class Second:
        booking = "on_arrival"
        batched = True

        def act(self, state):
            return np.where(state.day == 0, 2, 0)

    changes = {"capacity": 20, "outpatient.all.no_show": {"probability": [0.3], "cost": 1}}
    if overbooks:
        changes["overbooking"] = {"slots": 1, "overtime_cost": 1}
    extension = Scripted(on=1, start=lambda day: day.cancel([[5, 0]]))
    ledger = run_episodes(toy(**changes), Second(), 2000, demand=lambda *_: TOY_DEMAND[0], extensions=[extension])
    no_shows = ledger["no_shows"].sum(axis=(1, 2)).astype(int)
    assert np.bincount(no_shows) / 2000 == pytest.approx([0.49, 0.42, 0.09], abs=0.03)  # two of seven are left


@pytest.mark.parametrize(("at_random", "early_share"), [(False, 0), (True, 7 / 8)])
def test_the_latest_booking_is_cancelled_unless_chance_is_to_choose(at_random, early_share):
    class ThirdDay:
        booking = "on_arrival"
        batched = True

        def act(self, state):
            return np.maximum(2 - state.day, 0)

    extension = Scripted(on=1, end=lambda day: day.cancel([[1, 0]], at_random=at_random))
    ledger = run_episodes(toy(capacity=20), ThirdDay(), 1000, demand=lambda *_: TOY_DEMAND[0], extensions=[extension])
    by_booking_day = ledger["booked_then_cancelled"].sum(axis=(0, 2, 3, 4)) / 1000
    assert by_booking_day == pytest.approx([early_share, 1 - early_share, 0], abs=0.03)


@every_env
@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_plays_on_alike_and_a_fork_meets_other_events(env_id, booking, duplicate):
    def finished(env):
        while not env.step(np.ones(env.action_space.shape, int)[()])[2]:
            pass
        return env.ledger

    env = make(env_id, clinic="tiny", booking=booking, extensions=[Meddler()])
    env.reset(seed=0)
    while env.state.day < 3:
        env.step(np.ones(env.action_space.shape, int)[()])
    other = duplicate(env)
    fork = env.fork(0)
    np.testing.assert_array_equal(fork.state.observation, env.state.observation)
    forked, copied, real = finished(fork), finished(other), finished(env)
    np.testing.assert_array_equal(copied.rows, real.rows)
    np.testing.assert_array_equal(forked["meddling"][0, :3], real["meddling"][0, :3])
    assert (forked["meddling"] != real["meddling"]).sum() > 4
    assert forked["arrived"][..., 2:].sum() == sum(forked[fate].sum() for fate in ("booked", "referred", "left"))


def test_a_fork_on_arrival_keeps_the_added_requests_and_the_days_distribution():
    env = make(REQUEST, clinic=toy(), extensions=[Scripted(start=lambda day: day.add_requests([4]))])
    own = []
    for seed in range(600):
        env.reset(seed=seed)
        for _ in range(3):
            env.step(0)
        own.append(env.fork(seed).episode_demand[0, 2])
    assert np.mean(own) == pytest.approx(3, abs=0.2)
    assert np.var(own) == pytest.approx(3, abs=0.5)


@every_env
def test_gymnasiums_checker_passes_and_the_observation_ends_with_the_extensions(env_id, booking):
    class Constant(Extension):
        def observe(self):
            return np.array([0.25, 1])

    env = make(env_id, clinic="tiny", booking=booking, extensions=[Meddler(), Idle(), Constant()])
    check_env(env, skip_render_check=True)
    observation, _ = env.reset(seed=0, options={"clinic": load_clinic("tiny", {"capacity": 9})})
    assert observation[env.fields.slices["extensions"]] == pytest.approx([env.extensions[0].mood, 0, 0.25, 1])
    assert env.state.extension_observation.tolist() == observation[-4:].tolist()
    assert len(env.state.observation) == len(env.state.observation_at(None)) + 4


def test_a_clairvoyant_policy_is_refused_by_the_extensions_name():
    class Seer(Earliest):
        def foresee(self, demand):
            pass

    with pytest.raises(Unsupported, match="Seer does not handle the extension Idle: it is clairvoyant"):
        run_episodes("tiny", Seer(), extensions=[Idle()])
