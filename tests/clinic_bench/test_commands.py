import json
import os
import subprocess
import sys
import zipfile
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from agents.folders import read_seeds
from clinic_env import PRESETS, load_clinic, sample_demand
from clinic_env.clinic.writing import clinic_text

from cases import GOLDEN, ROOT, golden, random_clinic


@pytest.mark.slow
def test_solve_takes_a_demand_file_as_its_one_sample(clinic_command):
    folder, expected = GOLDEN / "closed", golden("closed")[2]
    for booking in ("postponed", "on_arrival"):
        arguments = ["--demand", folder / "demand.csv", "--booking", booking, "--jobs", 1, "--json", "--out", booking]
        result = json.loads(clinic_command("solve", folder / "clinic.toml", *arguments).stdout)
        assert result["cost_per_day"] == pytest.approx(expected[booking]["best_cost_per_day"], rel=1e-6)
        surface = np.loadtxt(f"{booking}/surface.csv", delimiter=",", skiprows=1)
        assert surface[:, 2].min() == pytest.approx(result["cost_per_day"])


@pytest.mark.slow
def test_solve_gives_the_same_answer_for_any_number_of_jobs(clinic_command):
    arguments = ["solve", "tiny", "--scenarios", 10, "--replications", 4, "--max-scenarios", 10, "--json"]
    assert clinic_command(*arguments, "--jobs", 1).stdout == clinic_command(*arguments, "--jobs", 2).stdout


@pytest.mark.parametrize("clinic", [*map(load_clinic, PRESETS), *map(random_clinic, range(8))], ids=lambda c: c.name)
def test_a_written_clinic_reads_back_the_same(tmp_path, clinic):
    named = load_clinic(clinic, {"name": 'a "b" \\ # é\n'})
    (tmp_path / "c.toml").write_text(clinic_text(named, ["two\nlines"]), encoding="utf-8")
    assert load_clinic(tmp_path / "c.toml") == named


def test_init_writes_a_clinic_whose_commented_examples_are_valid(clinic_command):
    clinic_command("init", "mine.toml", "--set", "capacity=190")
    assert load_clinic("mine.toml") == load_clinic("paper", {"name": "mine", "capacity": 190})
    assert "already exists" in clinic_command("init", "mine.toml", code=2).stderr
    text = Path("mine.toml").read_text()
    Path("mine.toml").write_text(text.replace("# no_show =", "no_show =").replace("# weekday =", "weekday ="))
    assert load_clinic("mine.toml").outpatient[0].no_show.cost == 5
    assert load_clinic("mine.toml").weekly


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["weekly", "paper"])
def test_fit_recovers_the_demand_that_made_the_file(clinic_command, preset):
    true = load_clinic(preset, {"days": 2800})
    rows = (
        f"{date(2001, 1, 1) + timedelta(day)},{','.join(map(str, row))}\n"
        for day, row in enumerate(sample_demand(true, 1)[0])
    )
    Path("d.csv").write_text("date,ED,inpatient,routine,urgent\n" + "".join(rows))
    clinic_command("fit", "d.csv", "--map", "ed=emergency", "--out", "fitted.toml")
    fitted = load_clinic("fitted.toml")
    for ours, theirs in zip(fitted.streams, true.streams, strict=True):
        assert ours.means == pytest.approx(theirs.means, rel=0.03, abs=0.6)
        assert ours.dispersion == pytest.approx(theirs.dispersion, rel=0.1)
    assert (fitted.weekly, fitted.slots.postponed) == (true.weekly, None)
    assert "capacity = 175  # not fitted" in Path("fitted.toml").read_text()
    with Image.open("fitted.png") as picture:
        assert picture.height > 500


def test_watch_shows_the_episode_that_compare_scores(clinic_command):
    arguments = ["tiny", "--policies", "policy1,learned", "--seed", 4]
    result = json.loads(clinic_command("compare", *arguments, "--episodes", 2, "--jobs", 1, "--json").stdout)
    lines = clinic_command("watch", *arguments, "--episode", 2).stdout.splitlines()
    (last,) = (line for line in lines if "Day 12 of 12" in line)
    assert all(f"so far {policy['episode_costs'][1]:.2f}" in last for policy in result["policies"].values())
    clinic_command("watch", *arguments, "--gif", "w.gif")
    with Image.open("w.gif") as gif:
        assert (gif.n_frames, gif.width) == (12, 960)


@pytest.mark.slow
def test_seeds_trained_without_slots_can_be_compared(clinic_command):
    arguments = ["tiny", "--set", "slots=none", "--jobs", 1]
    assert (
        "solved [slots.postponed]"
        in clinic_command("train", *arguments, "--steps", 3000, "--seeds", 2, "--out", "mine").stderr
    )
    assert [agent.card.clinic for agent in read_seeds(Path("mine"))] == [load_clinic("tiny")] * 2
    result = json.loads(clinic_command("compare", *arguments, "--policies", "mine,random", "--json").stdout)
    assert result["policies"]["mine"]["cost_per_day"] < result["policies"]["random"]["cost_per_day"]


@pytest.mark.slow
def test_the_13_experiments_land_on_an_independent_implementations_table(clinic_command):
    run = clinic_command("replicate", "--episodes", 60, "--scenarios", 100, "--jobs", 1, "--out", "out", "--json")

    def ours(measure):
        found = [r for r in json.loads(run.stdout)["records"] if (r["table"], r["measure"]) == ("sensitivity", measure)]
        return [record["best slots, whole"] for record in found]

    assert ours("cost index") == pytest.approx(
        [100, 114, 122, 108, 108, 110, 117, 110, 117, 132, 166, 62, 42], rel=0.035
    )
    assert ours("inpatient slots") == pytest.approx([30, 32, 33, 31, 31, 33, 33, 31, 32, 36, 41, 34, 36], abs=3)
    assert ours("emergency slots") == pytest.approx([57] * 7 + [58, 60, 56, 56, 58, 61], abs=1)
    assert "| policy 4 | 45.2 |" in Path("out/README.md").read_text()


@pytest.mark.slow
def test_on_tiny_the_optimum_lies_between_the_bound_and_every_policy(clinic_command):
    published = json.loads((ROOT / "results/leaderboard/leaderboard.json").read_text())
    Path("leaderboard.json").write_text(json.dumps(published))
    clinic_command("leaderboard", "--presets", "tiny", "--episodes", 150, "--jobs", 1, "--out", ".", "--force")
    boards = json.loads(Path("leaderboard.json").read_text())["presets"]
    assert boards["paper"] == published["presets"]["paper"]  # presets that were not played again are kept
    policies = boards["tiny"]["policies"]
    assert policies["learned"]["episodes"] == 150
    assert policies["optimal"]["gap_ci95"][0] > 0
    assert policies["learned"]["against"]["optimal"]["ci95"][1] > 0
    for name, policy in policies.items():
        if not policy["clairvoyant"] and name != "lookahead":
            best = policies["optimal" if policy["booking"] == "postponed" else "optimal-on-arrival"]
            assert policy["cost_per_day"] > 0.98 * best["cost_per_day"]
    assert "| random |" in Path("tiny.md").read_text()
    overview = Path("README.md").read_text()
    assert ("| tiny | solved |" in overview, "| radiotherapy | open |" in overview) == (True, True)


@pytest.mark.slow
def test_tuning_chooses_the_cheapest_setting_it_tried(clinic_command):
    clinic_command("tune", "tiny", "--episodes", 8, "--requests", 1, "--jobs", 1, "--out", ".")
    result = json.loads(Path("tiny.json").read_text())
    tried = result["tried"]["rolling-lp"]["cost_per_day"]
    assert tried[", ".join(f"{k}={v}" for k, v in result["chosen"]["rolling-lp"].items())] == min(tried.values())
    assert len(set(tried.values())) > 1


def test_a_foreign_package_of_the_same_name_is_pointed_out(tmp_path):
    (tmp_path / "agents.py").write_text("")
    run = subprocess.run(
        [sys.executable, "-m", "clinic_bench", "compare"], cwd=tmp_path, capture_output=True, text=True
    )
    assert run.returncode == 2
    assert f"`agents` at {tmp_path / 'agents.py'} is not clinic-env's" in run.stderr


@pytest.mark.slow
def test_the_wheel_runs_without_torch_where_nothing_can_be_written(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    site = tmp_path / "site"
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(site)
    # A file in the place of each cache folder stops even a superuser, whom permissions would not.
    for folder in [site, *filter(Path.is_dir, site.rglob("*"))]:
        (folder / "__pycache__").touch()
    (site / "torch.py").write_text("raise ImportError('no torch here')")
    blocked = dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(site / "__pycache__"))
    environment = os.environ | blocked | {"PYTHONPATH": str(site)}
    script = "import clinic_env, clinic_bench.__main__ as m; assert '/site/' in clinic_env.__file__; m.main()"
    arguments = ["compare", "--policies", "ppo,policy3", "--episodes", "3", "--jobs", "1", "--json"]
    output = subprocess.check_output([sys.executable, "-c", script, *arguments], cwd=tmp_path, env=environment)
    assert 0 < json.loads(output)["policies"]["ppo"]["gap"] < 0.12
