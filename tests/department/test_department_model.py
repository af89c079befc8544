"""A department's file, its transition and its bound."""

import copy
import itertools
import re
import tomllib

import gymnasium
import numpy as np
import pytest

from baselines.department import BestFit, Greedy, RollingLP
from clinic_env import InputError, Replay, Unsupported, load_clinic
from clinic_env import run_episodes as run_clinic
from clinic_env.department import (
    PRESETS,
    Instance,
    draw_instances,
    load_department,
    rules_of,
    run_episodes,
    run_instance,
    summarise,
)
from clinic_env.department.writing import department_text
from solvers.department import bound

from cases import ROOT
from departments import draw_department, one_room

PAGE = (ROOT / "docs/departments.md").read_text("utf-8")


class FirstPlace:
    def act(self, state):
        return None


@pytest.mark.parametrize("seed", range(40))
def test_the_page_of_the_model_is_the_env(seed):
    page = {}
    exec(re.search(r"```python\n(import math.*?)```", PAGE, re.DOTALL)[1], page)
    department = draw_department(seed)
    rules = rules_of(department)
    env = gymnasium.make("Department-v0", department=department).unwrapped
    env.action_space.seed(seed)
    _, info = env.reset(seed=seed)
    free = env.state.free.tolist()
    for _ in draw_instances(department, 1, seed)[0].patients:
        state, action = env.state, env.action_space.sample()
        ahead, option = divmod(int(action), rules.slots.shape[1])
        kind = state.patient.kind
        options = [{r: int(n) for r, n in enumerate(slots) if n} for slots in rules.slots[kind, : rules.options[kind]]]
        fits = info["action_mask"][action] and state.first_place()
        cost = page["book"](department, options, rules.date, free, state.patient, state.day + ahead, option)
        _, reward, _, _, info = env.step(action)
        assert -reward == pytest.approx(cost)
        assert env.state.free.tolist() == free
        assert bool(fits) == ((env.ledger.start[-1], env.ledger.option[-1]) == (state.day + ahead, option))


def test_a_weekend_counts_in_the_wait_and_whoever_fits_nowhere_is_referred():
    # From a Friday: the first fills it, the second starts on Monday, and the third could only start on Wednesday.
    patients = [
        {"arrival": 0, "size": 4},
        {"arrival": 0, "due": 0, "sessions": 2, "size": 3},
        {"arrival": 0, "size": 2},
    ]
    department = one_room(patients, lead_days=3, first_day="fri", closed_days=["sat", "sun"])
    (ledger,) = run_episodes(department, FirstPlace())
    assert ledger.costs.tolist() == [0, 3 + 30, 100]
    summary = summarise(department, ledger.totals)
    assert (summary.overall.wait, summary.overall.late, summary.overall.late_p95) == (1.5, 1.5, 3)
    assert (summary.overall.on_time, summary.overall.referred) == pytest.approx((1 / 3, 1 / 3))
    assert summary.use == {"room": pytest.approx(10 / 12)}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_with_one_machine_and_matching_patients_it_agrees_with_the_clinics_engine(seed):
    requests = np.random.default_rng(seed).poisson(2.5, 8)
    prices = {"refer_cost": 100.0, "book_cost": [1.0, 2.0, 13.0]}
    clinic = load_clinic(
        {
            "days": 8,
            "capacity": 5,
            "book_past_last_day": True,
            "outpatient": [
                {
                    "name": "any",
                    "rate": 2.5,
                    "visit": [2, 2],
                    "on_arrival": prices,
                    "postponed": {
                        "stay": [1.0],
                        "leave_cost": [0.0],
                        "refer_cost": [100.0],
                        "book_cost": [prices["book_cost"]],
                    },
                }
            ],
            "slots": {"on_arrival": {"inpatient": 0, "emergency": 0}},
        }
    )

    class Earliest:
        booking = "on_arrival"

        def act(self, state):
            return int(np.argmax(state.action_mask[1:]) + 1) if state.action_mask[1:].any() else 0

    demand = np.zeros((1, 8, 3), int)
    demand[0, :, 2] = requests
    in_clinic = run_clinic(clinic, Earliest(), demand=Replay(demand))
    course = {"sessions": 2, "size": 2}
    patients = [{"arrival": d, "ready": d + 1, "due": d + 2, **course} for d in range(8) for _ in range(requests[d])]
    (ledger,) = run_episodes(one_room(patients, days=8, **{"resource.room.slots": 5}), FirstPlace())
    assert (ledger.start < 0).any()
    by_day = np.bincount(ledger.instance.columns.arrival, ledger.costs, 8)
    assert by_day.tolist() == in_clinic.daily_costs[0].tolist()


@pytest.mark.parametrize("seed", range(12))
def test_no_policy_costs_less_than_the_bound(seed):
    department = draw_department(seed)
    (instance,) = draw_instances(department, 1, seed)
    least = bound(department, instance)
    for policy in (FirstPlace(), Greedy(department), BestFit(department), RollingLP(department)):
        assert run_instance(department, policy, instance).cost >= least - 1e-6


@pytest.mark.parametrize("seed", range(5))
def test_with_single_slots_the_bound_is_the_best_of_all_schedules(seed):
    rng = np.random.default_rng(seed)
    arrivals = sorted(rng.integers(2, size=5).tolist())
    patients = [{"arrival": day, "due": day + int(rng.integers(3))} for day in arrivals]
    department = one_room(patients, **{"resource.room.slots": 1})
    costs = []
    for waits in itertools.product([0, 1, 2, 3, None], repeat=5):
        booked = [
            (each["arrival"] + wait, wait, each["due"])
            for each, wait in zip(patients, waits, strict=True)
            if wait is not None
        ]
        if len({start for start, *_ in booked}) == len(booked):
            costs.append(100 * waits.count(None) + sum(wait + 10 * max(start - due, 0) for start, wait, due in booked))
    assert bound(department, draw_instances(department)[0]) == pytest.approx(min(costs))


def test_rolling_lp_can_be_copied_after_it_has_played():
    department = draw_department(1)
    policy = RollingLP(department)
    (first,) = run_episodes(department, policy)
    assert run_episodes(department, copy.deepcopy(policy))[0].cost == first.cost


def test_best_fit_keeps_its_reserve_from_all_but_the_urgent():
    patients = [{"arrival": 0, "size": 2}] * 2
    starts = {}
    for urgent in (False, True):
        department = one_room(patients, **{"kind.any.urgent": urgent})
        starts[urgent] = run_episodes(department, BestFit(department, reserve=0.2, tightness=0))[0].start.tolist()
    assert starts == {False: [0, 1], True: [0, 0]}


def test_rolling_lp_lets_a_long_course_wait_for_the_short_ones_that_it_expects():
    plans = [{"sessions": 1, "weight": 50}, {"sessions": 8, "size": 4}]
    department = one_room(rate=4.0, days=10, lead_days=30, **{"kind.any.plans": plans})
    empty = draw_instances(department)[0].free
    instance = Instance(empty, np.array([[0, 0, 0, 1, 8, 4]]))
    starts = [run_instance(department, make(department, reserve=0), instance).start[0] for make in (BestFit, RollingLP)]
    assert starts[0] == 0
    assert starts[1] > 5


@pytest.mark.parametrize("preset", PRESETS)
def test_a_preset_starts_each_episode_as_full_as_it_ends_under_the_rule_of_its_warm_up(preset):
    department = load_department(preset)
    ledgers = run_episodes(department, Greedy(department, limit=1), 30)
    window = department.horizon - department.days
    first = np.array([ledger.instance.free[:, :window].sum() for ledger in ledgers])
    last = np.array([ledger.free[:, department.days :].sum() for ledger in ledgers])
    assert len(set(first)) > 25
    assert first.mean() == pytest.approx(last.mean(), rel=0.05)


@pytest.mark.parametrize("source", [*PRESETS, "page", "listed"])
def test_a_written_department_reads_back(source):
    page = tomllib.loads(re.search(r"```toml\n(.*?)```", PAGE, re.DOTALL)[1])
    department = load_department({"page": page, "listed": one_room([{"arrival": 1}])}.get(source, source))
    assert load_department(tomllib.loads(department_text(department))) == department


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"kind.any.options": [{"rom": 1}]}, "rom.*room"),
        ({"kind.any.plans": [{"size": 5}]}, "any"),
        ({"kind.any.ready": [0, 9]}, "lead_days"),
        ({"kind.any.late_cost": -1}, "late_cost"),
        ({"lead_day": 3}, "lead_days"),
    ],
)
def test_a_bad_department_is_refused_with_its_cause(changes, cause):
    with pytest.raises(InputError, match=cause):
        one_room(**changes)


def test_each_reader_names_the_other_kind():
    with pytest.raises(Unsupported, match="is a clinic"):
        load_department("tiny")
    with pytest.raises(Unsupported, match="department"):
        load_clinic("linacs")
