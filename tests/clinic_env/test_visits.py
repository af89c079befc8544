"""Visits of several slots and days, overbooking, and a calendar that starts in use."""

import gymnasium
import numpy as np
import pytest
from scipy import integrate, stats

from baselines import BidPrice, Policy1, Random
from clinic_env import InfeasibleSchedule, InputError, PolicyError, Replay, Schedule, load_clinic, run_episodes
from clinic_env.envs.day import ClinicDayEnv
from clinic_env.envs.request import ClinicRequestEnv
from solvers import bound
from solvers.overtime import expected_overtime
from solvers.solve_model import solve_model
from solvers.statement import second_stage

from cases import golden, toy

QUIET = {"emergency.refer_cost": 0, "inpatient.overtime_cost": 0}


def requests(*counts, inpatients=2):
    return np.array([[[0, inpatients, count] for count in counts]])


def only(lead, patients, waiting):
    book = np.zeros((1, 2, 2), int)
    book[0, 0, lead] = patients
    return Schedule(book, [[waiting - patients, 0]])


@pytest.mark.parametrize("booking", ["postponed", "on_arrival"])
def test_the_golden_bounds_with_random_durations(booking):
    clinic, paths, expected = golden("durations")
    bounds = pytest.approx(expected[booking]["bound_per_episode"], rel=5e-3)
    assert bound(clinic, booking, paths).costs == bounds
    assert [solve_model(second_stage(clinic, booking, path)).cost for path in paths] == bounds


def test_a_course_passes_a_closed_day_and_its_overtime_is_charged_with_the_last_step():
    overbooking = {"slots": 2, "overtime_cost": 3}
    clinic = toy(
        days=2,
        closed_days=["wed"],
        booked_at_start=[1, 0, 1],
        overbooking=overbooking,
        **{"outpatient.1.visit": [2, 3, 1]},
    )
    env = ClinicDayEnv(clinic, demand=requests(2, 0))
    env.reset()
    assert env.state.free_ahead.tolist() == [3, 0, 3, 4, 4]
    assert env.state.footprint[0].tolist() == [[2, 0, 3, 1, 0], [0] * 5]
    # One is referred. The other takes Tuesday's work to 3, Thursday's to 4 and Friday's to 1, of 2 slots each.
    assert env.step(only(0, 1, 2))[1] == -(10 + 3)
    assert env.state.free_ahead.tolist() == [0, 0, 3, 4, 4]
    assert env.step(only(0, 0, 0))[1] == -6
    assert env.ledger.summary()["cost_by_cause"]["outpatient_overtime"] == 4.5


@pytest.mark.parametrize(
    ("changes", "lead", "message"),
    [
        ({"outpatient.1.visit": [1, 3]}, 0, "3 slots on lead day 2, which has 2 free"),
        ({"outpatient.1.visit": [1, 1], "days": 1, "book_past_last_day": False}, 1, "no visit can start"),
    ],
)
def test_a_schedule_needs_room_for_every_part(changes, lead, message):
    clinic = toy(**changes)
    env = ClinicDayEnv(clinic, demand=requests(*[1] * clinic.days))
    env.reset()
    with pytest.raises(InfeasibleSchedule, match=message):
        env.step(only(lead, 1, 1))


def test_released_slots_serve_a_first_part_tomorrow_alone():
    env = ClinicDayEnv(toy(**{"outpatient.1.visit": [4]}), demand=requests(3, 0, 0, inpatients=0))
    env.reset()
    env.step([1, 1, -1])
    assert env.ledger["booked"][0, 0, 0, 0].tolist() == [1, 0]


def test_the_mask_and_the_env_agree_on_where_a_visit_fits():
    clinic = toy(booked_at_start=[0, 0, 2], **{"outpatient.1.visit": [1, 1]})
    env = ClinicRequestEnv(clinic, demand=requests(2, 0, 0))
    assert env.reset()[1]["action_mask"].tolist() == [1, 1, 0]
    assert env.step(2)[1] == -7
    always = type("Always", (), {"booking": "on_arrival", "act": lambda self, state: 2})()
    with pytest.raises(PolicyError, match="no room for this visit"):
        run_episodes(clinic, always, demand=Replay(requests(1, 0, 0)))


@pytest.mark.parametrize(("work", "limit", "spread"), [(3, 2, 0.5), (48, 50, 0.5), (1, 0, 2), (2, 2, 3)])
def test_the_closed_form_of_the_overtime_is_its_integral(work, limit, spread):
    tail = stats.gamma(work / spread**2, scale=spread**2).sf
    assert expected_overtime(work, limit, spread) == pytest.approx(integrate.quad(tail, limit, np.inf)[0], rel=1e-5)


@pytest.mark.parametrize("spread", [0.0, 0.5, 3.0])
def test_simulated_overtime_meets_the_closed_form(spread):
    changes = {"outpatient.1.visit": [2], "outpatient.1.no_show": {"probability": [0.25], "cost": 0}}
    clinic = toy(
        days=1, booked_at_start=[1], overbooking={"slots": 6, "overtime_cost": 1, "duration_spread": spread}, **changes
    )
    envs = gymnasium.make_vec("ClinicDay-v0", 40_000, clinic=clinic, demand=requests(3, inpatients=1), keep_ledger=True)
    envs.reset(seed=0)
    envs.step(np.tile([1, -1, -1], (40_000, 1)))
    overtime, come = envs.ledger["outpatient_overtime"], np.arange(4)
    expected = stats.binom.pmf(come, 3, 0.75) @ expected_overtime(1.0 + 2 * come, 3, spread)  # one slot is released
    assert overtime.mean() == pytest.approx(expected, abs=4 * stats.sem(overtime.ravel()))


def test_nobody_learns_of_a_no_show_before_that_days_bookings_are_final():
    changes = {"outpatient.1.visit": [1, 2], "outpatient.1.no_show": {"probability": [0.5], "cost": 8}}
    env, outcomes = (
        ClinicDayEnv(toy(overbooking={"slots": 0, "overtime_cost": 1}, **changes), demand=requests(1, 0, 0)),
        set(),
    )
    for seed in range(12):
        env.reset(seed=seed)
        observation, first, *_ = env.step(only(1, 1, 1))
        assert (first, (observation * env.fields.scale)[env.fields.slices["expected_work"]].tolist()) == (
            -1,
            [0.5, 1, 0],
        )
        outcomes.add((env.fork(0).step(only(0, 0, 0))[1], env.step(only(0, 0, 0))[1], env.step(only(0, 0, 0))[1]))
    assert {real for _, real, _ in outcomes} == {0, -8}
    assert len({(forked, last) for forked, _, last in outcomes}) == 1  # it is charged once, and no fork knows


def test_a_start_above_the_room_leaves_none_and_is_worked_in_overtime():
    env = ClinicDayEnv(toy(booked_at_start=[9], overbooking={"slots": 1, "overtime_cost": 2}), demand=requests(0, 0, 0))
    env.reset()
    assert (env.state.free_slots.tolist(), env.step([1, 1, 1])[1]) == ([0, 3], -14)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"outpatient.1.visit": [1, 6]}, "a part of 6 slots fits no day"),
        ({"outpatient.1.visit": [1] * 1001}, "at most 1000 items"),
        ({"outpatient.1.visit": [1, 0]}, r"visit\.2: should be greater than or equal to 1"),
        ({"booked_at_start": [0, 1], "closed_days": ["Wed"]}, r"booked_at_start\.2: must be 0"),
    ],
)
def test_an_impossible_visit_or_start_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        toy(**changes)


def test_first_come_fills_regular_slots_and_bid_prices_overbook_while_it_pays():
    clinic = toy(days=1, overbooking={"slots": 2, "overtime_cost": 6.5})
    demand = Replay(requests(9))
    booked = [
        run_episodes(clinic, p, demand=demand)["booked"].ravel().tolist()
        for p in (Policy1(clinic), BidPrice(clinic, fade_days=0))
    ]
    assert booked == [[2, 2], [4, 2]]  # a referral costs 7, and the second day 1


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["mri", "radiotherapy"])
def test_threads_and_batches_change_nothing(preset):
    one, two = (gymnasium.make_vec("ClinicDay-v0", 3, clinic=preset, threads=threads) for threads in (1, 2))
    np.testing.assert_equal(one.reset(seed=0), two.reset(seed=0))
    for _ in range(90):
        actions = one.action_space.sample() + 1
        np.testing.assert_equal(one.step(actions), two.step(actions))
    clinic = load_clinic(preset)
    np.testing.assert_array_equal(
        run_episodes(clinic, Random(clinic), 3).rows[2:], run_episodes(clinic, Random(clinic), [2]).rows
    )


def test_the_viewer_shows_slots_and_overbooking():
    clinic = toy(booked_at_start=[1], overbooking={"slots": 2, "overtime_cost": 3}, **{"outpatient.1.visit": [3, 1]})
    env = ClinicDayEnv(clinic, demand=requests(1, 0, 0), render_mode="ansi")
    env.reset()
    env.step(only(0, 1, 1))
    assert all(text in env.render() for text in ("4/2 overbooked", "1/2", "overtime 2.0 slots"))
