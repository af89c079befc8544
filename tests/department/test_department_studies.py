"""The commands on departments, and the study of Pham et al. on invented files."""

import json
import math
import shutil
from pathlib import Path

import pytest

from agents import load_agent
from agents.saved import read_agent
from clinic_bench import compare, write_report
from clinic_env import InputError
from clinic_env.department import PRESETS, load_department, run_episodes
from clinic_env.department.pham import read_instance
from clinic_env.department.writing import department_text

from cases import ROOT
from departments import one_room, pham_file

SMALL = ["--set", "days=3", "--set", "warm_up_days=20", "--jobs", 1]


def test_a_comparison_gives_each_prioritys_service_and_each_resources_use(tmp_path):
    summary = compare(one_room([{"arrival": 0, "size": 3}] * 3), ["greedy"], 2).summary()
    row = summary["policies"]["greedy"]  # they start on days 0, 1 and 2
    assert summary["problem"] == "department"
    assert row["cost_per_day"] == pytest.approx((0 + 1 + 12) / 3)
    assert summary["bounds"]["on_arrival"]["cost_per_day"] == pytest.approx((4 / 3 + 12 / 3) / 3)
    service = {"patients": 6, "wait": 1, "late": 1 / 3, "late_p95": 1, "on_time": 2 / 3, "referred": 0}
    assert list(row["priorities"]) == ["any"]
    assert {key: row["priorities"]["any"][key] for key in service} == pytest.approx(service)
    assert row["use"] == {"room": 0.75}
    write_report(json.loads(json.dumps(summary)), tmp_path)
    assert "| greedy | 75.0% |" in (tmp_path / "use.md").read_text()
    assert "Policies on department" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["certify", "linacs"], "department"),
        (["solve", "linacs"], "department"),
        (["fit", ROOT / "tests/faults/weekly.csv", "--base", "linacs"], "department"),
        (["compare", "linacs", "--extension", "clinic_env.extensions:Breakdowns"], "extensions are for clinics"),
        (["compare", "linacs", "--demand", ROOT / "tests/faults/weekly.csv"], "is a department"),
        (["compare", "linacs", "--policies", "policy1"], "policy1 is a clinic's policy"),
        (["compare", "tiny", "--policies", "greedy"], "greedy is a department's policy"),
        (["compare", "tiny", "--policies", ROOT / "agents/shipped/linacs/evolved"], "another kind of problem"),
        (["train", "linacs", "--algo", "sac", "--out", "x"], "sac is for clinics"),
        (["benchmark", "--policies", "evolved", "--presets", "tiny,linacs"], "one kind"),
        (["replicate", "--data", "."], "--data is for `clinic replicate pham`"),
        (["replicate", "pham"], "--data DIR is needed"),
    ],
)
def test_what_is_for_the_other_kind_is_refused_by_name(clinic_command, arguments, cause):
    assert cause in clinic_command(*arguments, code=2).stderr


@pytest.mark.slow
@pytest.mark.parametrize("preset", PRESETS)
def test_the_published_evolved_beats_every_rival_as_the_mean_of_its_seeds(preset):
    board = json.loads((ROOT / "results/leaderboard/leaderboard.json").read_text())["departments"][preset]
    together = board["policies"]["evolved"]["all_seeds"]
    assert (together["seeds"], set(together["against"])) == (3, {"greedy", "best-fit", "rolling-lp"})
    assert all(difference["ci95"][1] < 0 for difference in together["against"].values())


@pytest.mark.slow
def test_the_shipped_evolved_plays_another_number_of_machines_and_is_marked():
    department = load_department("linacs", {"resource.linac.count": 3, "rate": 4.4, "days": 15})
    rows = compare(department, ["greedy", "evolved"], 10).summary()["policies"]
    assert rows["evolved"]["trained_elsewhere"]
    assert rows["evolved"]["cost_per_day"] < rows["greedy"]["cost_per_day"]


@pytest.mark.slow
@pytest.mark.parametrize(("algorithm", "options"), [("evolved", ["--steps", 1500]), ("ppo", ["--steps", 1])])
def test_a_trained_agent_is_saved_whole_and_costs_what_its_card_says(clinic_command, algorithm, options):
    from clinic_env.seeds import seed_for

    settings = ["--setting", "stages=2", "--setting", "validation_episodes=10"]
    clinic_command("train", "scanners", *SMALL, "--algo", algorithm, *options, *settings, "--out", "run")
    card = read_agent(Path("run")).card
    ledgers = run_episodes(card.department, load_agent("run", card.department), 10, seed_for("validation"))
    assert sum(ledger.cost for ledger in ledgers) / 30 == pytest.approx(card.validation_cost)
    assert card.format_version == 4
    assert algorithm == "ppo" or card.validation_cost < card.curve[0].cost_per_day


@pytest.mark.slow
def test_tuned_settings_are_used_and_no_longer_marked(clinic_command, monkeypatch):
    monkeypatch.setattr("clinic_bench.studies.tuning.department.GENERATIONS", 2)
    Path("room.toml").write_text(department_text(one_room(rate=5.0)))
    clinic_command("tune", "room.toml", "--out", "tuned", "--episodes", 5, "--jobs", 1)
    arguments = ["compare", "room.toml", "--policies", "best-fit,rolling-lp", "--episodes", 3, "--jobs", 1, "--json"]
    for extra, untuned in (([], True), (["--tuned", "tuned"], False)):
        rows = json.loads(clinic_command(*arguments, *extra).stdout)["policies"]
        assert [row["untuned"] for row in rows.values()] == [untuned] * 2


@pytest.mark.slow
def test_watch_and_sweep_take_a_department(clinic_command):
    assert "linac 7 |" in clinic_command("watch", "linacs", "--set", "days=2").stdout
    clinic_command("watch", "scanners", "--set", "days=2", "--gif", "w.gif")
    assert Path("w.gif").read_bytes().startswith(b"GIF")
    arguments = ["--policies", "greedy", "--episodes", 3, "--sweep", "rate=8,12", "--out", "out", "--json"]
    points = json.loads(clinic_command("compare", "linacs", *SMALL, *arguments).stdout)["points"]
    assert points[0]["policies"]["greedy"]["use"]["linac 7"] < points[1]["policies"]["greedy"]["use"]["linac 7"]


@pytest.mark.slow
def test_an_entry_on_a_department_is_replayed_and_listed(clinic_command):
    method = f"mine={ROOT}/agents/shipped/{{preset}}/evolved"
    arguments = ["--policies", method, "--presets", "linacs", "--episodes", 4, "--jobs", 1, "--out", "entries/mine"]
    own = json.loads(clinic_command("benchmark", *arguments, "--json").stdout)["presets"]["linacs"]
    assert own["method"]["against_reference"]["against"] == "best-fit"
    assert own["method"]["cost_per_day"] == pytest.approx(own["baselines"]["evolved"]["cost_per_day"], rel=0.1)
    listing = ["leaderboard", "--entries", "entries", "--entries-only", "--jobs", 1]
    shutil.rmtree("entries/mine/agents")
    assert "only reported" in clinic_command(*listing).stdout


# Greedy books the curative patient from day 5 on. Days 5 and 6 have room for it at 90% of 20 slots, but not at 85%.
PATIENTS = [("P3", 2, 0, 4, 10, 8), ("2", 1, 1, 1, 3, 5), ("P4", 1, 30, 35, 50, 5)]
BOOKED = [(5, 0, 10), (6, 0, 10), (1, 0, 16), (2, 0, 16), (3, 0, 16), (4, 0, 16)]


def write_data(*folders, numbers=("000",)):
    for folder in folders:
        Path("data", folder, "data").mkdir(parents=True)
        for number in numbers:
            Path("data", folder, "data", f"{number}_1.0.csv").write_text(pham_file(PATIENTS, BOOKED), encoding="utf-8")


def test_greedy_has_their_limit_and_their_cost_in_each_folder(clinic_command):
    write_data("4linacs/lambda5.0", "1linacs/lambda1.0", "7linacs/lambda10.1_fluctuate", numbers=("000", "001", "005"))
    arguments = ["replicate", "pham", "--data", "data", "--policies", "greedy", "--jobs", 1, "--json"]
    settings = json.loads(clinic_command(*arguments).stdout)["settings"]
    assert {name: own["instances"] for name, own in settings.items()} == {
        "1linacs/lambda1.0": 2,
        "4linacs/lambda5.0": 2,
    }
    at_90, at_85 = (own["policies"]["greedy"] for own in settings.values())
    # At 90% the first fills days 5 and 6, so the second starts on day 7. At 85% they start on days 7 and 5.
    assert (at_90["wait"], at_90["late"]) == ((7 + 8) / 2, (0 + 6) / 2)
    assert (at_85["wait"], at_85["late"]) == ((9 + 6) / 2, (0 + 4) / 2)
    assert at_85["cost"] == pytest.approx(9 * math.log10(10) + 6 * math.log10(7) + 10_000 * 4 * math.log10(5))
    assert all(0 < own["bound"] < own["policies"]["greedy"]["cost"] for own in settings.values())
    assert not any(own["published"] for own in settings.values())


@pytest.mark.slow
def test_a_slow_planner_plays_some_instances_unless_it_is_named_and_a_users_policy_plays(clinic_command):
    write_data("1linacs/lambda1.0", numbers=("000", "005"))
    command = ["replicate", "pham", "--data", "data/1linacs", "--no-bound", "--jobs", 1]
    shown = clinic_command(*command).stdout
    assert "1 of 2" in shown
    assert "rolling-lp is slow" in shown
    Path("pham_own.py").write_text("class Last:\n    def act(self, state):\n        return state.starts[-1], 0\n")
    result = json.loads(clinic_command(*command, "--policies", "rolling-lp,pham_own:Last", "--json").stdout)
    setting = result["settings"]["1linacs/lambda1.0"]
    assert (setting["bound"], setting["policies"]["rolling-lp"]["instances"]) == (None, 2)
    assert setting["policies"]["pham_own:Last"]["wait"] == (137 + 139) / 2  # 99 working days from Monday and Tuesday


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("K;1", "K;x", "line 2: K must be"),
        ("P3;2", "P9;2", "priority must be"),
        ("4;0;5;0;15\n", "", "ends after line"),
    ],
)
def test_a_damaged_instance_is_refused_with_its_line(tmp_path, old, new, cause):
    (tmp_path / "000.csv").write_text(pham_file(PATIENTS, BOOKED).replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=cause):
        read_instance(tmp_path / "000.csv")
