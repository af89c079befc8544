import json
import sys

import numpy as np
import pytest
from scipy import stats

from clinic_bench import certify, compare
from clinic_bench.presenting.leaderboard.figures import remaining
from clinic_bench.results.published import read_published
from clinic_bench.scoring.certified import by_learned
from clinic_bench.scoring.intervals import Estimate
from clinic_bench.studies.certify.control_variates import expected, luck_of
from clinic_bench.studies.leaderboard.boards import board_of
from clinic_env import InputError, load_clinic
from solvers import optimum
from solvers.learned.relaxation import episode_bounds
from solvers.learned.shipped import FOLDER, shipped_bound, shipped_certificate
from solvers.learned.stored import read_learned_bound

SHIPPED = [(folder.parent.name, folder.name) for folder in sorted(FOLDER.glob("*/*"))]
CERTIFY = ["certify", "tiny", "--bound", "learned", "--policies", "learned", "--jobs", 1, "--out", "out"]


def test_under_drift_every_control_still_has_the_expectation_zero():
    luck = luck_of(load_clinic("tiny", {"drift": {"spread": 0.4, "persistence": 0.9}}), "postponed", 20_000, 0)
    assert (abs(luck.mean(axis=0)) <= 4.5 * stats.sem(luck)).all()


def test_a_paired_gaps_interval_covers_the_truth_and_is_far_narrower_than_the_costs_vary():
    rng = np.random.default_rng(0)
    ends = []
    for _ in range(400):
        costs = rng.gamma(1, 12, 4000)
        bounds = costs[:300] - rng.normal(2, 1.5, 300)
        bound = expected(bounds, anchor=(costs, expected(costs)))
        ends.append(by_learned(expected(costs[:300] - bounds), bound, 0)["certified_gap_ci95"])
    low, high = np.transpose(ends)
    assert np.mean((low < 0.2) & (high > 0.2)) > 0.93
    assert (high - low).mean() < 0.06
    assert by_learned(Estimate(-1, 0.1, 99), Estimate(10, 0.1, 99), 0)["certified_gap_withheld"] == "below_bound"


@pytest.mark.slow
def test_the_command_trains_goes_on_and_scores_without_torch(clinic_command, monkeypatch):
    first = json.loads(clinic_command(*CERTIFY, "--iterations", 16, "--episodes", 20, "--json").stdout)
    run = clinic_command(*CERTIFY, "--iterations", 100, "--bound-episodes", 300, "--json")
    second = json.loads(run.stdout)
    assert (first["iterations"], second["iterations"], second["bound"]) == (16, 116, "learned")
    assert second["lower_bound_per_day"] == second["learned"]["ci95"][0] < optimum(load_clinic("tiny")).cost_per_day
    assert second["lower_bound_per_day"] > second["perfect_information"]["cost_per_day"]
    assert second["policies"]["learned"]["certified_by"] == "learned"

    monkeypatch.setitem(sys.modules, "torch", None)
    again = json.loads(clinic_command(*CERTIFY, "--iterations", 0, "--episodes", 20, "--json").stdout)
    assert again["learned"]["by_episode"] == pytest.approx(second["learned"]["by_episode"][:20])
    assert "needs torch" in clinic_command(*CERTIFY, "--iterations", 1, code=2).stderr
    assert "capacity differs" in clinic_command(*CERTIFY, "--set", "capacity=7", code=2).stderr


@pytest.mark.slow
def test_ctrl_c_keeps_the_training_and_claims_no_bound(tmp_path):
    def interrupt(bound):
        if bound.progress[-1].iterations == 32:
            raise KeyboardInterrupt

    result = certify("tiny", ["learned"], seconds=600, bound="learned", cuts=tmp_path / "prices", on_round=interrupt)
    assert (result["interrupted"], result["lower_bound_per_day"]) == (True, 0)
    assert read_learned_bound(tmp_path / "prices").progress[-1].iterations == 32


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bound": "learnt"}, "learned"),
        ({"bound_episodes": 10}, "for the learned bound"),
        ({"bound": "learned", "iterations": 0}, "no learned bound is stored"),
    ],
)
def test_a_wrong_request_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        certify("tiny", ["random"], **options)


@pytest.mark.slow
@pytest.mark.parametrize(("preset", "booking"), SHIPPED)
def test_a_shipped_certificate_is_what_its_network_gives(preset, booking):
    clinic = load_clinic(preset)
    learned = shipped_certificate(clinic, booking)["learned"]
    assert episode_bounds(shipped_bound(clinic, booking), [1], "test") == pytest.approx(learned["by_episode"][1], 1e-4)
    assert abs(np.mean(learned["by_episode"]) - learned["cost_per_day"]) < 4 * stats.sem(learned["by_episode"])


@pytest.mark.parametrize("booking", ["postponed", "on_arrival"])
def test_published_rows_are_paired_with_the_learned_bound(booking):
    summary = compare("radiotherapy", None, seed="test", published=True).summary()
    name = "evolved" if booking == "postponed" else "evolved-on-arrival"
    learned = shipped_certificate(load_clinic("radiotherapy"), booking)["learned"]
    costs = np.array(read_published("radiotherapy").policies[name].row.episode_costs) / 80
    excess = costs[: learned["episodes"]] - learned["by_episode"]
    row = summary["policies"][name]
    assert (row["certified_by"], row["certified_gap"]) == (
        "learned",
        pytest.approx(excess.mean() / learned["cost_per_day"]),
    )
    assert row["certified_gap"] < row["gap"]
    assert summary["lower_bound_per_day"][booking] == learned["ci95"][0]


@pytest.mark.slow
def test_on_another_seed_the_gap_is_to_the_lower_end_and_an_edited_preset_has_none():
    row = compare("targets", ["learned"], 100, seed=3).summary()["policies"]["learned"]
    assert row["certified_by"] == "learned"
    assert 0 < row["certified_gap_ci95"][1] < row["gap_ci95"][1]
    assert shipped_certificate(load_clinic("targets", {"capacity": 11}), "postponed") is None


@pytest.mark.slow
def test_the_picture_of_what_is_left_splits_open_boards_and_leaves_out_an_exact_optimum():
    boards = {preset: board_of(read_published(preset)) for preset in ("tiny", "mri")}
    (axes,) = remaining(boards).axes
    assert [label.get_text().split(",")[0] for label in axes.get_yticklabels()] == ["mri", "mri"]
    foresight, uncertainty, left = (bars[0].get_width() for bars in axes.containers)
    best = boards["mri"].policies["learned"]
    assert foresight == pytest.approx(boards["mri"].bounds["postponed"].cost_per_day / best.cost_per_day)
    assert left / (foresight + uncertainty) == pytest.approx(best.certified_gap)
