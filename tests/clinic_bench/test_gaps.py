"""No gap is given where it would be false or would mean nothing."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from clinic_bench import compare, write_report
from clinic_bench.presenting.report import findings
from clinic_bench.problems import load_problem
from clinic_bench.results.summaries import Summary
from clinic_bench.scoring import intervals
from clinic_bench.scoring.certified import certified_gap
from clinic_bench.studies.certify.control_variates import expected
from clinic_env import PRESETS, load_clinic
from solvers import second_stage

from cases import ROOT


@pytest.mark.parametrize(
    ("bound", "ends", "found"),
    [
        (8.0, [9.0, 11.0], (0.25, [0.125, 0.375], None)),
        (16.0, [0.0, 20.0], (-0.375, [-1.0, 0.25], None)),
        (16.0, None, (-0.375, None, None)),
        (16.0, [9.0, 11.0], (None, None, "below_bound")),
        (0.004, [9.0, 11.0], (None, None, "too_slack")),
    ],
)
def test_a_gap_is_withheld_below_the_bound_and_near_0(bound, ends, found):
    assert intervals.gap_to(bound, 10.0, ends, negligible=0.01) == found


def test_a_policy_that_meets_its_bound_but_for_rounding_keeps_its_gap():
    bounds = np.array([3.0, 5.0, 9.0])
    assert intervals.gap(bounds * (1 - 1e-9), bounds).fraction == pytest.approx(0, abs=1e-8)


def test_a_policy_below_the_multistage_bound_gets_no_certificate():
    bounds = np.array([1.0, 2.0, 3.0, 4.0])
    found = certified_gap(expected(bounds + 1), 17.8, expected(bounds), bounds + 1, bounds, 0.0)
    assert (found["certified_gap"], found["certified_gap_withheld"]) == (None, "below_bound")


def test_no_preset_is_slack_and_a_forbidding_price_does_not_make_one_so():
    boards = json.loads((ROOT / "results/leaderboard/leaderboard.json").read_text())["presets"]
    for preset in PRESETS:
        for rule, bound in boards[preset]["bounds"].items():
            assert 5 * load_problem(preset).negligible_cost(rule) < bound["cost_per_day"]
    forbidding = load_clinic("tiny", {"outpatient.1.on_arrival.refer_cost": 1e9})
    assert load_problem(forbidding).negligible_cost("on_arrival") < 0.1


@pytest.mark.slow
def test_a_bound_that_is_too_high_is_blamed_in_every_output(clinic_command, monkeypatch):
    def tripled(*arguments, solve=second_stage.bound):
        ledger = solve(*arguments)
        return replace(ledger, rows=3 * ledger.rows)

    monkeypatch.setattr(second_stage, "bound", tripled)
    arguments = ["compare", "tiny", "--policies", "policy1", "--episodes", 30, "--jobs", 1]
    run = clinic_command(*arguments, "--out", "out")
    swept = clinic_command(*arguments, "--sweep", "days=12,13")
    for text in (run.stdout, swept.stdout, Path("out/report.html").read_text()):
        assert "Either the bound or the policy is at fault" in text
    for text in (run.stdout, Path("out/table.md").read_text()):
        assert not re.search(r"-[\d.]+%|at most", text)
    entry = json.loads(Path("out/summary.json").read_text())["policies"]["policy1"]
    assert (entry["gap"], entry["certified_gap"], entry["gap_withheld"]) == (None, None, "below_bound")


def test_a_clinic_with_a_bound_near_0_is_too_slack_to_rank():
    summary = compare(load_clinic("targets", {"capacity": 17, "days": 30}), ["policy1", "random"], 20).summary()
    assert 0 < summary["bounds"]["postponed"]["cost_per_day"] < 0.05
    assert [entry["gap"] for entry in summary["policies"].values()] == [None, None]
    assert all("too slack to rank policies" in verdict for verdict in findings.verdicts(Summary(**summary)))


@pytest.mark.slow
def test_a_false_gap_in_a_stored_summary_is_not_drawn(tmp_path):
    stored = json.loads((ROOT / "tests/released/v1/report/summary.json").read_text())
    stored["policies"]["policy1"] |= {"gap": -0.835, "gap_ci95": [-0.9, -0.8]}
    write_report(stored, tmp_path)
    table = (tmp_path / "table.md").read_text()
    assert "below the bound" in table
    assert "83.5" not in table
