import json
import shutil
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from baselines import Policy1
from clinic_bench import certify, compare
from clinic_bench.presenting.gaps import at_most
from clinic_bench.results.rows import Figures
from clinic_bench.studies.certify.control_variates import expected, luck_of
from clinic_env import load_clinic, run_episodes
from clinic_env.clinic import BOOKINGS
from solvers import optimum, read_cuts
from solvers.multistage import shipped
from solvers.multistage.cuts import Cuts, Progress
from solvers.multistage.shipped import CUTS, shipped_certificate, shipped_file

from cases import heed_ctrl_c, posix_only, random_clinic

TINY = load_clinic("tiny")


@pytest.mark.parametrize("seed", range(4))
def test_every_control_has_the_expectation_zero(seed):
    luck = luck_of(random_clinic(seed, visits=True, drift=False), "postponed", 40_000, 0)
    assert (abs(luck.mean(axis=0)) <= 4.5 * stats.sem(luck) + 1e-6).all()


def test_intervals_with_controls_are_narrower_and_still_cover_the_truth():
    costs, luck = run_episodes(TINY, Policy1(TINY), 120_000).costs, luck_of(TINY, "on_arrival", 120_000, 0)
    estimates = [expected(*each) for each in zip(np.split(costs, 300), np.split(luck, 300), strict=True)]
    truth = expected(costs, luck).mean
    assert 0.9 < np.mean([low < truth < high for low, high in (each.ci95 for each in estimates)]) < 0.99
    assert np.mean([each.error for each in estimates]) < 0.6 * costs.std() / 400**0.5


@pytest.mark.slow
def test_a_certificate_holds_against_the_exact_optimum_for_a_users_policy_too():
    class ReferAll:
        booking = "postponed"

        def act(self, state):
            return -np.ones(5)

    result = certify("tiny", {"mine": ReferAll(), "learned": "learned"}, iterations=60)
    mine, learned, best = result["policies"]["mine"], result["policies"]["learned"], optimum(TINY).cost_per_day
    everyone = (
        2.2 * 5
        + 1.6 * 14
        + 20 * stats.poisson(0.4).expect(lambda n: np.maximum(n - 1, 0))
        + 15 * stats.poisson(0.8).expect(lambda n: np.maximum(n - 3, 0))
    )
    assert mine["cost_per_day"] == pytest.approx(everyone, abs=3 * mine["standard_error"])
    assert mine["standard_error"] < 0.1  # without controls it is 0.3
    assert mine["certified_gap"] == pytest.approx(mine["cost_per_day"] / result["lower_bound_per_day"] - 1)
    assert (learned["episodes"], learned["certified_by"]) == (40_000, "multistage")
    assert (
        result["perfect_information"]["cost_per_day"]
        < result["lower_bound_per_day"]
        < best
        < learned["ci95"][1]
        < 1.01 * best
    )


def test_the_higher_of_the_two_bounds_counts():
    entry = certify("paper", ["learned"], episodes=20, iterations=2)["policies"]["learned"]
    assert entry["certified_by"] == "perfect_information"
    assert entry["certified_gap"] == pytest.approx(
        compare("paper", ["learned"], 20).summary()["policies"]["learned"]["gap"]
    )


@pytest.mark.slow
def test_the_command_repeats_for_any_jobs_and_goes_on_from_its_folder(clinic_command):
    arguments = ["certify", "tiny", "--policies", "sddp,random", "--episodes", 20, "--iterations", 20, "--json"]
    one, two, more, afresh = (
        json.loads(clinic_command(*arguments, *extra).stdout)
        for extra in (
            ["--jobs", 1],
            ["--jobs", 2, "--out", "a"],
            ["--jobs", 1, "--out", "a"],
            ["--jobs", 1, "--out", "a", "--force"],
        )
    )
    assert one["policies"] == two["policies"] == afresh["policies"]
    assert (more["iterations"], more["lower_bound_per_day"] > one["lower_bound_per_day"]) == (40, True)
    assert Path("a/certificate.png").stat().st_size > 10_000
    assert "hold for no other" in clinic_command(*arguments, "--out", "a", "--set", "days=5", code=2).stderr


@pytest.mark.parametrize(
    ("policies", "message"), [("policy2", "is clairvoyant"), ("learned,policy1", "each rule on its own")]
)
def test_what_the_bound_does_not_hold_for_is_refused(clinic_command, policies, message):
    assert message in clinic_command("certify", "tiny", "--policies", policies, code=2).stderr


@posix_only
@pytest.mark.slow
def test_ctrl_c_prints_a_valid_bound_and_keeps_the_cuts(tmp_path):
    command = [sys.executable, "-m", "clinic_bench", "certify", "tiny", "--seconds", "600", "--json", "--out", tmp_path]
    process = subprocess.Popen([*command, "--jobs", "2"], stdout=subprocess.PIPE, preexec_fn=heed_ctrl_c)
    while not (tmp_path / CUTS).exists() and process.poll() is None:
        time.sleep(0.05)
    process.send_signal(signal.SIGINT)
    result = json.loads(process.communicate()[0])
    assert (process.returncode, result["interrupted"]) == (130, True)
    assert (
        0 < read_cuts(tmp_path / CUTS).lower_bound_per_day <= result["lower_bound_per_day"] < optimum(TINY).cost_per_day
    )


@pytest.mark.parametrize("preset", ["paper", "balanced", "weekly", "targets", "tiny", "mri"])
def test_a_presets_shipped_bounds_lie_below_its_policies(preset):
    clinic = load_clinic(preset)
    for booking in BOOKINGS[: 1 if preset == "mri" else 2]:
        certificate = shipped_certificate(clinic, booking)
        assert load_clinic(certificate["clinic"]) == clinic
        assert all(certificate["lower_bound_per_day"] < own["ci95"][1] for own in certificate["policies"].values())
    cuts = read_cuts(shipped_file(clinic, "postponed", CUTS)).checked(clinic, "postponed")
    assert cuts.lower_bound_per_day == shipped_certificate(clinic, "postponed")["lower_bound_per_day"]


@pytest.mark.slow
def test_a_comparison_certifies_on_a_preset_alone_and_claims_no_more_than_its_interval():
    summary = compare(load_clinic("tiny", {"name": "renamed"}), ["optimal", "policy2"], 200).summary()
    low, high = summary["policies"]["optimal"]["certified_gap_ci95"]
    assert low < optimum(TINY).cost_per_day / summary["lower_bound_per_day"]["postponed"] - 1 < high
    assert "certified_gap" not in summary["policies"]["policy2"]
    assert at_most(Figures(cost_per_day=1, certified_gap_ci95=[0.0011, 0.0031])) == "at most 0.4%"
    assert not compare(load_clinic("tiny", {"capacity": 7}), ["random"], 2).summary()["lower_bound_per_day"]


QUICK = ["--episodes", 10, "--jobs", 1]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("certify tiny --seconds inf", "would never end"),
        ("certify tiny --seconds nan", "--seconds"),
        ("certify tiny --seconds -inf", "--seconds"),
        ("certify tiny --iterations inf", "--iterations"),
        (f"certify tiny --episodes {10**30}", "episodes"),
        ("solve tiny --tolerance nan", "tolerance"),
        (f"solve tiny --scenarios {10**30}", "at most"),
        (f"solve tiny --replications {10**12}", "at most"),
        (f"solve tiny --evaluation-scenarios {10**12}", "at most"),
    ],
)
def test_a_number_that_cannot_work_is_refused_by_name(clinic_command, command, message):
    assert message in clinic_command(*command.split(), "--jobs", 1, code=2).stderr


@pytest.mark.parametrize("seconds", ["inf", "1e308"])
def test_endless_seconds_leave_the_end_to_the_iterations(clinic_command, seconds):
    arguments = ["--policies", "random", "--seconds", seconds, "--iterations", 2, "--json", *QUICK]
    assert json.loads(clinic_command("certify", "tiny", *arguments).stdout)["iterations"] == 2


def test_starting_afresh_with_no_iterations_drops_the_other_rules_cuts(tmp_path):
    certify("tiny", ["random"], episodes=10, iterations=2, cuts=tmp_path / CUTS)
    certify("tiny", ["policy1"], episodes=10, iterations=0, cuts=tmp_path / CUTS, afresh=True)
    left = read_cuts(tmp_path / CUTS)
    assert (left.booking, left.lower_bound_per_day) == ("on_arrival", 0)


@pytest.mark.slow
def test_an_edited_certificate_is_not_believed(clinic_command):
    arguments = ["certify", "tiny", "--policies", "random", "--out", "a", "--json", *QUICK]
    first = json.loads(clinic_command(*arguments, "--iterations", 4).stdout)
    Path("a/certificate.json").write_text(json.dumps(first | {"lower_bound_per_day": 99}))
    again = json.loads(clinic_command(*arguments, "--iterations", 0).stdout)
    assert again["lower_bound_per_day"] == first["lower_bound_per_day"]


@pytest.mark.slow
def test_a_shipped_certificate_claims_no_more_than_its_cuts(tmp_path, monkeypatch):
    shutil.copytree(shipped.FOLDER / "tiny", tmp_path / "tiny")
    monkeypatch.setattr(shipped, "FOLDER", tmp_path)
    path = shipped_file(TINY, "postponed", shipped.CERTIFICATE)
    path.write_text(json.dumps(json.loads(path.read_text()) | {"lower_bound_per_day": 99}))
    assert 3.7 < shipped_certificate(TINY, "postponed")["lower_bound_per_day"] < optimum(TINY).cost_per_day


@pytest.mark.slow
def test_a_policy_below_the_bound_gets_no_gap_but_a_warning(clinic_command, monkeypatch):
    def false_bound(clinic, booking, **_):
        return replace(Cuts.none(clinic, booking), progress=(Progress(1, 1.0, 99.0),))

    monkeypatch.setattr("clinic_bench.studies.certify.certificate.sddp", false_bound)
    printed = clinic_command("certify", "tiny", "--policies", "random", "--out", "a", *QUICK).stdout
    for text in (printed, Path("a/certificate.md").read_text()):
        assert "Either the bound or the policy is at fault" in text
    assert json.loads(Path("a/certificate.json").read_text())["policies"]["random"]["certified_gap"] is None


def test_a_slack_clinic_gets_no_gap(clinic_command):
    arguments = ["--set", "capacity=16", "--set", "emergency.rate=0", "--set", "inpatient.rate=0", "--iterations", 4]
    printed = clinic_command("certify", "tiny", "--policies", "random", *arguments, *QUICK).stdout
    assert "too slack to rank policies" in printed
    assert "at most" not in printed
