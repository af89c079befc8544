"""The solvers at odd scales, in forked workers and under Ctrl-C."""

import signal
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

from baselines import BASELINES, Policy4
from clinic_env import Slots, load_clinic, run_episodes
from clinic_env.clinic.reading import clinic_to_dict
from solvers import bound, dbb, saa, sample_average
from solvers.solve_model import solve_model
from solvers.statement import second_stage

from cases import ROOT, golden, heed_ctrl_c, posix_only, toy


def repriced(data, factor):
    if isinstance(data, dict):
        return {
            k: (np.multiply(v, factor).tolist() if k.endswith("cost") else repriced(v, factor)) for k, v in data.items()
        }
    return [repriced(each, factor) for each in data] if isinstance(data, list) else data


@pytest.mark.parametrize("factor", [1e-7, 1e-12, 1e7])
def test_costs_follow_the_unit_of_the_prices(factor):
    original, paths, expected = golden("small")
    clinic, expected = load_clinic(repriced(clinic_to_dict(original), factor)), expected["postponed"]
    assert bound(clinic, "postponed", paths).costs / factor == pytest.approx(expected["bound_per_episode"], rel=1e-6)
    assert dbb(clinic, "postponed", paths).cost_per_day / factor == pytest.approx(
        expected["best_cost_per_day"], rel=1e-6
    )
    stated = solve_model(second_stage(clinic, "postponed", paths[0])).cost
    assert stated / factor == pytest.approx(expected["bound_per_episode"][0], rel=1e-6)
    for name in ("random", "policy3"):
        ours, theirs = (run_episodes(each, BASELINES[name](each), 20).costs.mean() for each in (clinic, original))
        assert ours / factor == pytest.approx(theirs, rel=2e-3)


def test_saa_prices_its_choice_on_scenarios_that_had_no_part_in_it(monkeypatch):
    calls, costs_at = [], sample_average.costs_at

    def noting(sample, candidates, mapper):
        calls.append((sample.seed, len(candidates), costs_at(sample, candidates, mapper)))
        return calls[-1][2]

    monkeypatch.setattr(sample_average, "costs_at", noting)
    estimate = saa(load_clinic("tiny"), scenarios=1, replications=9, evaluation_scenarios=20, max_scenarios=1)
    (choosing, candidates, _), (pricing, one, costs) = calls
    assert (choosing != pricing, candidates > 1, one) == (True, True, 1)
    assert estimate.cost_per_day == pytest.approx(costs.mean())


@pytest.mark.slow
def test_policy4_derives_its_rule_for_a_vast_clinic_in_little_memory(monkeypatch):
    prices = {"on_arrival.book_cost": [0] + [99] * 249, "postponed.book_cost": [[0] + [99] * 249] * 2}
    clinic = toy(days=10_000, **{f"outpatient.1.{key}": value for key, value in prices.items()})
    monkeypatch.setattr("solvers.second_stage.PLAN_CELLS", 1_000_000)
    tracemalloc.start()
    policy, (_, peak) = Policy4(clinic), tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 100e6  # a hundred whole plans would take 4 GB
    assert policy.slots == Slots(inpatient=2, emergency=1)


def script(code, **options):
    return subprocess.Popen(
        [sys.executable, "-c", code], cwd=ROOT / "tests" / "support", stdout=subprocess.PIPE, text=True, **options
    )


@posix_only
@pytest.mark.slow
def test_a_forked_worker_solves_after_its_parent_has():
    code = """
import highspy, multiprocessing
mine = highspy.Highs(); mine.silent(); mine.setOptionValue("threads", 3); mine.minimize(mine.addVariable(lb=1))
from cases import golden
from solvers.solve_model import solve_model
from solvers.statement import extensive_form
def solve():
    clinic, paths, _ = golden("small")
    return solve_model(extensive_form(clinic, "postponed", paths[:2])).cost
first = solve()
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(first == pool.apply_async(solve).get(60))
"""
    assert script(code).communicate()[0] == "True\n"


@posix_only
@pytest.mark.slow
def test_ctrl_c_stops_a_long_program_before_its_optimum():
    code = """
from clinic_env import load_clinic, sample_demand
from solvers.second_stage import SecondStage
clinic = load_clinic("targets", {"days": 2000})
stage, path = SecondStage(clinic, "postponed"), sample_demand(clinic, 1)[0]
said = []
stage.lp._highs.cbSimplexInterrupt.subscribe(lambda event: said or said.append(print("solving", flush=True)))
try:
    stage.cost(clinic.slots_for("postponed"), path)
except KeyboardInterrupt:
    print(stage.lp._highs.getModelStatus().name)
"""
    process = script(code, preexec_fn=heed_ctrl_c)
    assert process.stdout.readline() == "solving\n"
    process.send_signal(signal.SIGINT)
    assert process.communicate()[0] == "kInterrupt\n"
