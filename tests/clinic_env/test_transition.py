import copy

import gymnasium
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.optimize import linprog

from baselines import Policy1, Random
from baselines.assignment import cheapest_schedule
from clinic_env import InfeasibleSchedule, Replay, Schedule, load_clinic, run_episodes, sample_demand
from clinic_env.clinic import tables
from clinic_env.clinic.terms import terms_of
from clinic_env.engine.chance import binomial_tables, tabled_binomial
from clinic_env.envs.day import ClinicDayEnv
from solvers import bound

from cases import TOY_DEMAND, bookings, clinics, random_clinic, seeds, toy


def play(env, seed):
    """A random episode's observations, rewards and ledger."""
    env.action_space.seed(seed)
    observations, rewards, ended = [env.reset(seed=seed)[0]], [], False
    while not ended:
        observation, reward, ended, truncated, _ = env.step(env.action_space.sample())
        assert not truncated
        observations.append(observation)
        rewards.append(reward)
    return observations, rewards, env.unwrapped.ledger


def envs_of(clinic, **options):
    days = [gymnasium.make("ClinicDay-v0", clinic=clinic, booking=b, **options) for b in ("postponed", "on_arrival")]
    return [*days, gymnasium.make("ClinicRequest-v0", clinic=clinic, **options)]


def test_three_days_cost_what_they_do_by_hand():
    env = ClinicDayEnv(toy(), demand=TOY_DEMAND)
    env.reset()
    assert (env.state.queue.tolist(), env.state.open_slots.tolist()) == ([[7, 0]], [3, 2])
    # Two emergencies too many; three booked for tomorrow, one of them in a released slot; one hold; two referrals.
    assert env.step(Schedule([[[3, 1], [0, 0]]], [[2, 0]]))[1] == -(2 * 100 + 1 + 2 * 10)
    assert (env.state.queue.tolist(), env.state.open_slots.tolist()) == ([[1, 1]], [1, 2])
    # One inpatient too many. The held patient gets tomorrow (2 + 1), as the other way round costs 5.
    assert env.step([1, 1, -1])[1] == -(50 + 2 + 1)
    assert env.step([1, 1, 1])[1:3] == (0, True)

    summary = env.ledger.summary()
    assert summary["cost_by_cause"] == pytest.approx(
        {"emergency_referral": 200 / 3, "inpatient_overtime": 50 / 3, "outpatient_referral": 20 / 3}
        | {"abandonment": 0, "waiting": 4 / 3, "no_show": 0}
    )
    assert [summary[f"{s}_acceptance"] for s in ("emergency", "inpatient", "outpatient")] == [2 / 4, 5 / 6, 6 / 8]
    unused = {"emergency": 1 / 3, "inpatient_before_release": 1 / 6, "inpatient": 0, "outpatient": 1 / 6}
    assert summary["unused_slots"] == unused
    own = summary["classes"]["all"]
    assert (own["days_in_queue"], own["days_ahead"], own["days_waited"]) == (7 / 6, 8 / 6, 9 / 6)
    assert env.ledger.totals().backlog().tolist() == [5, 3, 1]
    assert env.ledger.summary((2, 3))["cost_per_day"] == 53 / 2


@given(st.one_of(clinics(), clinics(visits=True)), seeds)
def test_every_patient_is_accounted_for_and_no_day_is_overbooked(clinic, seed):
    for env in envs_of(clinic):
        observations, rewards, ledger = play(env, seed)
        arrived, left, referred, held, booked = (
            ledger[n][0] for n in ("arrived", "left", "referred", "held", "booked")
        )
        np.testing.assert_array_equal(arrived, sample_demand(clinic, 1, seed)[0])
        entering = np.zeros_like(held)
        entering[:, :, 0], entering[1:, :, 1:] = arrived[:, 2:], held[:-1, :, :-1]
        np.testing.assert_array_equal(entering, left + referred + held + booked.sum(axis=3))
        assert ledger.rows.min() >= 0
        assert not held[-1].any()
        assert not held[:, :, -1].any()

        slots, first = ledger.slots, ["mon", "tue", "wed", "thu", "fri", "sat", "sun"].index(clinic.first_day)
        dates = range(200)
        opened = [
            d for d in dates if not (clinic.closed_days and (first + d) % 7 >= 5) and d + 1 not in clinic.holidays
        ]
        own = (
            clinic.capacity
            - slots.inpatient
            - slots.emergency
            + (clinic.overbooking.slots if clinic.overbooking else 0)
        )
        taken = dict(enumerate(clinic.booked_at_start, 1))
        room = np.array([max(own - taken.get(d, 0), 0) * (d in opened) for d in dates])
        for day, by_class in enumerate(booked.sum(axis=2).astype(int)):
            if ledger.terms.booking == "postponed" and day + 1 in opened:
                room[day + 1] += max(slots.inpatient - arrived[day, 1], 0)
            for index, lead in np.argwhere(by_class):
                assert clinic.book_past_last_day or day + 1 + lead <= clinic.days
                visit = clinic.outpatient[index].visit
                room[opened[opened.index(day + 1 + lead) :][: len(visit)]] -= by_class[index, lead] * np.array(visit)
            assert room.min() >= 0

        assert -sum(rewards) == pytest.approx(ledger.costs[0], abs=1e-8)
        assert all(observation in env.observation_space for observation in observations)


@settings(max_examples=15)
@given(st.one_of(clinics(), clinics(visits=True)), seeds)
def test_observations_stay_in_their_space_at_extreme_demand(clinic, seed):
    demand = np.random.default_rng(seed).choice([0, 300], (1, clinic.days, len(clinic.streams)))
    envs = envs_of(clinic, demand=demand)
    for env in envs + envs_of(clinic, demand=demand // 300 * 10_000_000)[:2]:
        assert all(observation in env.observation_space for observation in play(env, seed)[0])


@settings(max_examples=300)
@given(clinics(), bookings, seeds)
def test_the_assignment_is_the_linear_programs_optimum(clinic, booking, seed):
    terms, rng = terms_of(clinic, booking), np.random.default_rng(seed)
    patients, room = rng.integers(0, 9, terms.stay.shape), rng.integers(0, 12, clinic.lead_days)
    schedule = cheapest_schedule(terms, patients, room)
    np.testing.assert_array_equal(schedule.book.sum(axis=2) + schedule.refer, patients)
    assert (schedule.book.sum(axis=(0, 1)) <= room).all()
    assert min(schedule.book.min(), schedule.refer.min()) >= 0

    extra = terms.prices.book(0) - terms.refer_cost[..., None]
    limits = np.vstack([np.kron(np.eye(patients.size), np.ones(len(room))), np.tile(np.eye(len(room)), patients.size)])
    best = linprog(extra.ravel(), limits, [*patients.ravel(), *room]).fun
    assert (schedule.book * extra).sum() == pytest.approx(best, abs=1e-6)


@pytest.mark.parametrize("cheap_booking", [True, False])
@given(data=seeds)
def test_any_feasible_schedule_has_an_action_that_does_as_well(cheap_booking, data):
    clinic, rng = random_clinic(data, no_shows=False, cheap_booking=cheap_booking), np.random.default_rng(data)
    env, calendar = ClinicDayEnv(clinic), terms_of(clinic, "postponed").room(clinic.slots.postponed).slots
    env.reset(seed=data)
    for day in range(clinic.days):
        state, room = env.state, env.state.open_slots
        hold = rng.integers(0, state.queue + 1) * (day < clinic.days - 1)
        hold[:, -1] = 0
        book, refer = np.zeros((*hold.shape, len(room)), int), state.queue - hold
        for *cohort, lead in rng.permutation(list(np.ndindex(book.shape))):
            book[*cohort, lead] = patients = rng.integers(min(refer[*cohort], room[lead]) + 1)
            refer[*cohort] -= patients
            room[lead] -= patients
        slots = calendar[day + 1 : day + 1 + len(room)] + state.open_slots - state.free_slots
        shares = [*(1 - room / np.maximum(slots, 1)), *(hold / np.maximum(state.queue, 1))[:, :-1].ravel()]

        twin = copy.deepcopy(env)
        assert twin.step(2 * np.array(shares) - 1)[1] >= env.step(Schedule(book, refer))[1] - 1e-6
        np.testing.assert_array_equal(twin.state.queue, env.state.queue)
        more_room = twin.state.free_slots - env.state.free_slots
        assert not more_room.any() if cheap_booking else more_room.min() >= 0


@given(clinics(leaving=False, no_shows=False), seeds)
def test_with_nobody_leaving_no_episode_beats_the_bound(clinic, seed):
    for policy in (Random(clinic), Policy1(clinic)):
        bounds = bound(clinic, policy.booking, sample_demand(clinic, 5, seed)).costs
        assert (run_episodes(clinic, policy, 5, seed).costs >= bounds - 1e-7).all()


@pytest.mark.parametrize(
    ("book", "refer", "message"),
    [
        ([[[4, 0], [0, 0]]], [[0, 0]], "books 4 patients on lead day 1, which has 3 free"),
        ([[[0, 3], [0, 0]]], [[0, 0]], "books 3 patients on lead day 2, which has 2 free"),
        ([[[1, 0], [0, 0]]], [[7, 0]], "8 patients of class 'all' at stage 1, but the queue holds 7"),
        ([[[0.5, 0], [0, 0]]], [[0, 0]], "holds 0.5; patients come in whole numbers"),
        ([[[0, 0], [0, 0]]], [[-1, 0]], "holds -1"),
        ([[[0, 0], [0, 0]]], [[np.nan, 0]], "holds nan"),
        ([[0, 0]], [[0, 0]], r"shape \(1, 2\), but \(1, 2, 2\)"),
    ],
)
def test_an_infeasible_schedule_names_the_limit_and_changes_nothing(book, refer, message):
    env = ClinicDayEnv(toy(), demand=TOY_DEMAND)
    env.reset(seed=0)
    twin = copy.deepcopy(env)
    with pytest.raises(InfeasibleSchedule, match=message):
        env.step(Schedule(book, refer))
    np.testing.assert_equal(env.step([1, 1, 0]), twin.step([1, 1, 0]))


@pytest.mark.parametrize(("days", "message"), [(3, "at the last stage"), (2, "on the last day")])
def test_nobody_may_be_held_for_too_long(days, message):
    env, hold_all = ClinicDayEnv(toy(days=days), demand=TOY_DEMAND[:, :days]), Schedule(np.zeros((1, 2, 2)), [[0, 0]])
    env.reset()
    env.step(hold_all)
    with pytest.raises(InfeasibleSchedule, match=message):
        env.step(hold_all)


def test_patients_leave_at_the_rate_of_the_stage_they_enter():
    clinic = load_clinic()
    totals = run_episodes(clinic, Random(clinic), 400).totals()
    entering = np.column_stack([totals["arrived"].sum(axis=0)[2:], totals["held"].sum(axis=0)[:, 0]])
    np.testing.assert_allclose(totals["left"].sum(axis=0) / entering, [[0, 0.05], [0.05, 0.1]], rtol=0.02)


def test_no_shows_follow_the_days_waited_and_cost_their_price():
    clinic = toy(**{"outpatient.all.no_show": {"probability": [0.0, 0.5, 1.0], "cost": 8}})
    ledger = run_episodes(clinic, Random(clinic), 8000)
    booked, missed = ledger["booked"].sum(axis=(0, 1, 2)), ledger["no_shows"].sum()
    assert missed == pytest.approx(0.5 * (booked[0, 1] + booked[1, 0]) + booked[1, 1], rel=0.02)
    assert ledger.summary()["cost_by_cause"]["no_show"] == pytest.approx(8 * missed / 8000 / 3)


def test_requests_come_in_a_random_order():
    class Recorder(Policy1):
        def act(self, state):
            order.append(state.patient_class.copy())
            return super().act(state)

    order, clinic = [], load_clinic("paper", {"days": 1})
    run_episodes(clinic, Recorder(clinic), 4000, demand=Replay([[[0, 0, 3, 1]]]))
    np.testing.assert_allclose(np.mean(order, axis=1), 0.25, atol=0.02)


@pytest.mark.parametrize("chance", [0.0, 0.05, 0.5, 0.95, 1.0])
def test_the_table_of_leaving_gives_the_binomial_quantiles(chance):
    (table,), draws = binomial_tables(np.array([chance]), 64), np.random.default_rng(0).random(40)
    for trials in (1, 15, 16, 63, 64, 500):
        expected = stats.binom.ppf(draws, trials, chance) if chance else np.zeros(40)
        assert [tabled_binomial(table, trials, chance, draw) for draw in draws] == expected.tolist()


@pytest.mark.slow
@pytest.mark.parametrize("booking", ["on_arrival", "postponed"])
def test_rewards_equal_the_ledger_in_whatever_order_its_columns_stand(booking, monkeypatch):
    usual = tables.count_shapes
    monkeypatch.setattr(tables, "count_shapes", lambda *sizes, **flags: dict(reversed(usual(*sizes, **flags).items())))
    env = gymnasium.make(
        "ClinicRequest-v0", clinic=load_clinic("paper", {"name": "reversed", "days": 5}), booking=booking
    )
    env.reset(seed=0)
    cost, ended = 0.0, False
    while not ended:
        _, reward, ended, _, _ = env.step(1)
        cost -= reward
    ledger = env.unwrapped.ledger
    assert ledger.terms.columns.booked == 0
    assert ledger["left"].sum() + ledger["emergency_referred"].sum() + ledger["overtime"].sum() > 0
    assert cost == pytest.approx(ledger.costs[0])
