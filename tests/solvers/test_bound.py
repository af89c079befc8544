import subprocess
import sys
from unittest import mock

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings

from clinic_bench.problems import load_problem
from clinic_bench.running.lineup import Lineup
from clinic_bench.running.parallel import Workers
from clinic_env import load_clinic, sample_demand
from solvers import bound
from solvers.program import Program
from solvers.second_stage import SecondStage, rules_share_bound
from solvers.solve_model import solve_model
from solvers.statement import extensive_form, second_stage

from cases import GOLDEN_CASES, ROOT, TOY_DEMAND, clinics, golden, seeds, toy


@pytest.mark.parametrize(("name", "booking"), GOLDEN_CASES)
def test_the_golden_bounds_by_highspy_and_by_pyomo(name, booking):
    clinic, paths, expected = golden(name)
    bounds = expected[booking]["bound_per_episode"]
    assert bound(clinic, booking, paths).costs == pytest.approx(bounds, rel=1e-6)
    assert [solve_model(second_stage(clinic, booking, path)).cost for path in paths] == pytest.approx(bounds, rel=1e-6)


def test_the_toys_bound_by_hand():
    # Of day 1's seven requests, three get tomorrow, two the day after (1 each) and two are held for the day
    # after that (5 each). Day 2's request is held too, and gets the fourth day ahead (5), as the third is full.
    assert bound(toy(), "postponed", TOY_DEMAND).costs[0] == pytest.approx(250 + 2 + 10 + 5)


@settings(max_examples=20)
@given(clinics(leaving=False), seeds)
def test_whole_patients_cost_no_more_where_nobody_leaves(clinic, seed):
    paths = sample_demand(clinic, 1, seed)
    solved = solve_model(second_stage(clinic, "postponed", paths[0], whole_patients=True))
    assert solved.cost == pytest.approx(bound(clinic, "postponed", paths).costs[0], abs=1e-6)


def test_the_whole_patient_model_rounds_those_who_stay_to_the_nearest():
    clinic = toy(**{"outpatient.1.postponed.stay": [0.5, 1]})
    model = second_stage(clinic, "postponed", TOY_DEMAND[0], whole_patients=True)
    assert solve_model(model).status == "optimal"
    assert [model.stayers[day, 1, 1].value for day in (1, 2, 3)] == [4, 1, 0]


def test_an_infeasible_model_is_a_result_not_an_error():
    model = second_stage(toy(), "on_arrival", TOY_DEMAND[0])
    model.no_referrals = pyo.Constraint(expr=sum(model.refer.values()) == 0)
    assert (solve_model(model).status, solve_model(model).cost) == ("infeasible", None)


@pytest.mark.slow
def test_a_time_out_says_whether_there_is_a_solution():
    clinic, paths, _ = golden("paper")
    early = solve_model(extensive_form(clinic, "postponed", paths[:1]), time_limit=1e-6)
    assert (early.status, early.cost) == ("timed_out_without_solution", None)
    # A market-split problem with slack: any point is feasible, and the optimum takes hours to prove.
    weights, model = np.random.default_rng(0).integers(100, size=(6, 50)).tolist(), pyo.ConcreteModel()
    model.x, model.slack = pyo.Var(range(50), domain=pyo.Binary), pyo.Var(range(6), (1, -1), bounds=(0, None))
    model.split = pyo.ConstraintList()
    for i, row in enumerate(weights):
        model.split.add(
            pyo.sum_product(dict(enumerate(row)), model.x) + model.slack[i, 1] - model.slack[i, -1] == sum(row) // 2
        )
    model.objective = pyo.Objective(expr=sum(model.slack.values()))
    late = solve_model(model, time_limit=2)
    assert late.status == "timed_out_with_solution"
    assert late.lower_bound < late.cost == pytest.approx(pyo.value(model.objective))


def test_thousands_of_solves_of_one_model_stay_right():
    clinic = load_clinic("tiny")
    paths = sample_demand(clinic, 3000)
    assert bound(clinic, "postponed", paths).costs[-5:] == pytest.approx(bound(clinic, "postponed", paths[-5:]).costs)


@pytest.mark.slow
def test_solving_works_after_the_user_ran_highs_on_other_threads():
    script = """
import highspy
mine = highspy.Highs(); mine.silent(); mine.setOptionValue("threads", 3); mine.minimize(mine.addVariable(lb=1))
from cases import TOY_DEMAND, toy
from solvers import bound
from solvers.solve_model import solve_model
from solvers.statement import second_stage
print(bound(toy(), "postponed", TOY_DEMAND).costs[0], solve_model(second_stage(toy(), "postponed", TOY_DEMAND[0])).cost)
"""
    output = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT / "tests" / "support", text=True)
    assert list(map(float, output.split())) == pytest.approx([267, 267])


@pytest.mark.parametrize(
    ("changes", "shared"),
    [
        ({}, True),
        ({"queue_days": 2}, False),
        ({"slots.postponed.inpatient": 2}, False),
        ({"outpatient.1.postponed.stay": [0.5]}, False),
        ({"outpatient.1.postponed.refer_cost": [3]}, False),
    ],
)
def test_both_rules_share_a_bound_only_where_postponing_changes_nothing(changes, shared):
    patients = {"name": "all", "rate": 3, "on_arrival": {"refer_cost": 7, "book_cost": [0, 1]}}
    slots = {"postponed": {"inpatient": 0, "emergency": 0}}
    clinic = load_clinic({"days": 5, "capacity": 2, "outpatient": [patients], "slots": slots}, changes)
    assert rules_share_bound(clinic, clinic.slots.postponed) == shared


def test_a_shared_bound_is_solved_once_and_equals_the_other_rules_own(monkeypatch):
    clinic = load_clinic("radiotherapy", {"days": 8})
    lineup = Lineup(load_problem(clinic), seed=0)
    bounds = lineup.bounds(["on_arrival", "postponed"])
    solve = mock.Mock(wraps=bound)
    monkeypatch.setattr("solvers.second_stage.bound", solve)
    played = lineup.play(dict.fromkeys(bounds, 2), Workers())
    assert (solve.call_count, list(played)) == (1, bounds)
    own = bound(clinic, "on_arrival", sample_demand(clinic, 2, 0))
    assert played[bounds[0]].played.per_day == pytest.approx(own.costs / 8)
    assert played[bounds[0]].row().further["cost_by_cause"] == pytest.approx(own.summary()["cost_by_cause"])


@pytest.mark.slow
def test_interior_point_gives_the_bound_that_the_simplex_method_does(monkeypatch):
    clinic = load_clinic("radiotherapy", {"days": 50})
    paths = sample_demand(clinic, 2)
    assert SecondStage(clinic, "postponed").program.suits_interior_point
    found = bound(clinic, "postponed", paths).costs
    monkeypatch.setattr(Program, "suits_interior_point", False)
    assert found == pytest.approx(bound(clinic, "postponed", paths).costs, rel=1e-9)
