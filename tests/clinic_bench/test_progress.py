"""Long waits show how far they are, and short ones show nothing."""

import time

import pytest

from baselines.booking_limit import search_limits
from clinic_bench.running import progress
from clinic_env import load_clinic, sample_demand
from solvers import bound, dbb, optimum
from solvers.progress import reporting_to, tracked

from cases import toy

TINY = load_clinic("tiny")


@pytest.mark.parametrize(
    ("work", "last_report"),
    [
        (lambda: bound(TINY, "postponed", sample_demand(TINY, 3)), (2, 3)),
        (lambda: dbb(TINY, "postponed", sample_demand(TINY, 2)), (1, 2)),
        (lambda: optimum.__wrapped__(toy(**{"outpatient.1.rate": 0.5})), (2, 3)),
        (lambda: search_limits(TINY, generations=4, requests=1), (3, 4)),
    ],
)
def test_the_long_loops_report_their_steps(work, last_report):
    reports = []
    with reporting_to(lambda label, done, total: reports.append((done, total))):
        work()
    assert reports[-1] == last_report


def test_a_loop_is_shown_only_once_it_has_gone_on_for_a_while(capsys, monkeypatch):
    with progress.showing_long_loops():
        list(tracked(range(2), "quick"))
    monkeypatch.setattr(progress, "FIRST_LINE_SECONDS", 0)
    with progress.showing_long_loops():
        list(tracked(range(2), "slow"))
    assert capsys.readouterr().err == "slow: 0 of 2\n"


def test_a_log_gets_a_line_while_the_first_step_still_runs(capsys, monkeypatch):
    monkeypatch.setattr(progress, "FIRST_LINE_SECONDS", 0.01)
    monkeypatch.setattr(progress, "LOG_SECONDS", 0.01)
    printed = ""
    with progress.progress_bar("training", 1000):
        for _ in tracked(range(500), "solving"):
            time.sleep(0.01)
            printed += capsys.readouterr().err
            if "solving" in printed:
                break
    assert "training: 0 of 1,000 (solving: " in printed
