"""The planners' defaults, and the two switches that serve long courses."""

import numpy as np
import pytest

from baselines import Lookahead, RollingLP
from baselines.planner import Planner
from baselines.rolling_lp import default_settings
from baselines.window import Window
from clinic_env import InputError, Unsupported, load_clinic, run_episodes, terms_of
from solvers.program import entering

OVERBOOKING = {"slots": 6, "overtime_cost": 2}


def courses(**changes):
    """Two classes that need 7.2 of 6 slots a day."""
    target = {"days": 2, "wait_cost": 0.1, "late_cost": 1, "refer_cost": 500}
    classes = [
        {"name": "short", "rate": 0.8, "visit": [2, 1], "target": target},
        {"name": "long", "rate": 0.6, "visit": [1] * 8, "target": target | {"days": 4, "late_cost": 0.5}},
    ]
    slots = {"postponed": {"inpatient": 0, "emergency": 0}}
    clinic = {"days": 40, "capacity": 6, "lead_days": 8, "overbooking": OVERBOOKING, "slots": slots}
    return load_clinic(clinic | {"outpatient": classes}, changes)


@pytest.mark.parametrize("horizon", [1, 2, 20])
@pytest.mark.parametrize(
    "changes",
    [{}, {"closed_days": ["sun"]}, {"idle_cost": 0.3}, {"lead_days": 1, "capacity": 12}, {"booked_at_start": [9] * 5}],
    ids=str,
)
def test_a_backlog_has_the_whole_programs_optimum_where_nobody_is_referred(changes, horizon):
    terms = terms_of(courses(**changes), "postponed")
    patients = entering(terms, np.random.default_rng(0).uniform(0.3, 1.1, (2, horizon, 4)))
    patients[:, 0] = 2
    room = terms.room(terms.clinic.slots_for("postponed")).after(0)
    optima = []
    for backlog in (False, True):
        window = Window(terms, horizon, first=0, futures=2, releases=False, backlog=backlog)
        window.bar(window.program.barred(0))
        window.limit_backlog(patients)
        sides = window.program.right_side(patients, room, np.zeros((2, horizon)))
        optima.append(window.lp.solve(window.right_side(sides)))
    assert optima[1] == pytest.approx(optima[0], abs=1e-6)


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"queue_days": 2}, "queue_days"),
        ({"outpatient.1.no_show": {"probability": [0.1], "cost": 1}}, "no_show"),
        ({"slots.postponed.inpatient": 1}, "inpatient"),
        ({"outpatient.1.on_arrival": {"refer_cost": 9, "book_cost": [0, 1, 1, 1, 1, 1, 1, 1]}}, "book_cost"),
    ],
)
def test_a_backlog_is_refused_by_name_where_it_would_be_wrong_and_is_no_default_there(changes, named):
    clinic = courses(**changes)
    if named == "book_cost":
        clinic = load_clinic(clinic, {"outpatient.1.postponed.book_cost": [[0, 1, 1, 1, 1, 1, 1, 1]]})
    with pytest.raises(Unsupported, match=named):
        RollingLP(clinic, backlog=1)
    assert RollingLP(clinic).settings["backlog"] == 0


def test_a_presets_switch_is_not_borrowed_by_a_clinic_that_cannot_use_it():
    near = load_clinic("radiotherapy", {"outpatient.1.no_show": {"probability": [0.1], "cost": 1}})
    assert RollingLP(load_clinic("radiotherapy")).settings["backlog"] == 1
    assert RollingLP(near).settings["backlog"] == 0


@pytest.mark.parametrize("kind", [RollingLP, Lookahead])
@pytest.mark.parametrize("clinic", [courses(), load_clinic("radiotherapy")], ids=["own", "preset"])
def test_settings_from_before_the_switches_leave_them_off(kind, clinic):
    settings = kind(clinic, horizon=5, tail=2).settings
    assert (settings["backlog"], settings["reserve"]) == (0, 0)


def test_a_switch_is_0_or_1_and_a_reserve_needs_courses():
    with pytest.raises(InputError, match="0 or 1"):
        RollingLP(courses(), reserve=0.5)
    with pytest.raises(Unsupported, match="reserve"):
        RollingLP(load_clinic("tiny"), reserve=1)


def test_the_reserve_is_the_mean_load_once_later_courses_have_all_begun():
    clinic = courses()
    planner = Planner(clinic, {"horizon": 5, "tail": 2, "backlog": 0, "reserve": 1})
    room = planner.terms.room(clinic.slots_for("postponed")).left(0, np.full(15, 12), 0)
    planner._add_later_courses(room, 0)
    # Those who ask on day 5 start on day 8, which is the room's entry 7.
    assert room.taken[6:9] == pytest.approx([0, 0.8 * 2 + 0.6, 0.8 * 3 + 0.6 * 2])
    assert room.taken[20] == pytest.approx(7.2)


def test_the_default_window_covers_all_that_a_booking_can_reach():
    assert default_settings(load_clinic("saure"))["horizon"] == 25 + 36  # the lead days, and a course of 37 days


@pytest.mark.slow
@pytest.mark.parametrize("changes", [{"closed_days": ["sat", "sun"]}, {"overbooking": None}], ids=str)
def test_the_defaults_beat_a_short_window_on_long_courses(changes):
    clinic = courses(**changes)
    default, short = (run_episodes(clinic, RollingLP(clinic, **each), 6).costs.mean() for each in ({}, {"horizon": 3}))
    assert default < short


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["paper", "balanced", "weekly", "tiny"])
def test_the_defaults_come_within_a_twentieth_of_the_tuned_settings(preset):
    clinic = load_clinic(preset)
    tuned = run_episodes(clinic, RollingLP(clinic), 40).costs.mean()
    untuned = run_episodes(clinic, RollingLP(clinic, **default_settings(clinic)), 40).costs.mean()
    assert untuned < 1.05 * tuned
