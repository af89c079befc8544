"""The published episodes are what today's code plays, and a comparison can stand on them."""

import gzip
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from clinic_bench import Workers, compare
from clinic_bench.problems import load_problem
from clinic_bench.results import published
from clinic_bench.running import tasks
from clinic_bench.studies.leaderboard.refreshing import stale_rows
from clinic_env import PRESETS, InputError, department, load_clinic, sample_demand

from cases import ROOT

PUBLISH = ["publish", "--presets", "tiny", "--jobs", 1]


@pytest.fixture
def own_copy(tmp_path, monkeypatch):
    """The published rows of `tiny`, in a folder that a test may change."""
    shutil.copytree(published.FOLDER / "tiny", tmp_path / "published" / "tiny")
    monkeypatch.setattr(published, "FOLDER", tmp_path / "published")
    return tmp_path / "published" / "tiny"


def edit(name, **changes):
    published.write_row("tiny", published.stored_rows("tiny")[name].but(**changes))


@pytest.mark.slow
@pytest.mark.parametrize("preset", [*PRESETS, *department.PRESETS])
def test_a_sample_of_every_published_row_repeats(preset):
    assert stale_rows(preset, Workers()) == {}, f"run `clinic publish --presets {preset}`"


@pytest.mark.slow
@pytest.mark.parametrize("preset", PRESETS)
def test_the_leaderboard_in_results_is_of_the_published_rows(preset):
    shown = json.loads((ROOT / "results/leaderboard/leaderboard.json").read_text())["presets"][preset]["policies"]
    board = published.read_published(preset)
    costs = {name: np.mean(each.row.episode_costs) / board.problem.days for name, each in board.policies.items()}
    assert {name: row["cost_per_day"] for name, row in shown.items()} == pytest.approx(costs), "run `make results`"


def test_published_rows_pair_with_a_played_one_as_if_they_were_played(monkeypatch):
    played = compare("tiny", ["policy1", "booking-limit"], 30, "test", against="booking-limit").summary()
    players = []
    monkeypatch.setattr(tasks, "play", lambda task, play=tasks.play: players.append(task.player) or play(task))
    read = compare("tiny", {"mine": "policy1"}, 30, "test", published=True, against="booking-limit").summary()
    assert len(players) == 1
    assert {row["booking"] for row in read["policies"].values()} == {"on_arrival"}
    assert [name for name, row in read["policies"].items() if not row["published"]] == ["mine"]
    assert read["differences"]["mine"] == played["differences"]["policy1"]
    for key in ("cost_per_day", "ci95", "gap", "gap_ci95", "certified_gap", "episode_costs"):
        assert read["policies"]["booking-limit"][key] == pytest.approx(played["policies"]["booking-limit"][key])


def test_a_slow_published_row_is_paired_on_its_own_episodes(clinic_command):
    run = clinic_command("compare", "tiny", "--seed", "test", "--published", "--against", "learned", "--json")
    summary = json.loads(run.stdout)
    slow, whole = (np.array(summary["policies"][name]["episode_costs"]) / 12 for name in ("lookahead", "learned"))
    assert (len(slow), len(whole)) == (200, 1000)
    expected = stats.ttest_rel(slow, whole[:200]).confidence_interval()
    assert summary["differences"]["lookahead"]["ci95"] == pytest.approx(expected)
    common = summary["policies"]["lookahead"]["common_scale"]
    through = np.array(summary["policies"][common["through"]]["episode_costs"]) / 12
    assert common["cost_per_day"] == pytest.approx(through.mean() + (slow - through[:200]).mean())


def test_a_users_row_under_one_of_our_names_hides_no_published_row():
    rows = compare("tiny", {"learned": "random"}, 5, "test", published=True).summary()["policies"]
    assert not rows["learned"]["published"]
    assert rows["published learned"]["cost_per_day"] < rows["learned"]["cost_per_day"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "use --seed test"),
        (["--seed", "test", "--set", "capacity=11"], "differs from 'tiny' in capacity"),
        (["--seed", "test", "--set", "slots.on_arrival.inpatient=2"], "in slots.on_arrival.inpatient"),
        (["--seed", "test", "--sweep", "capacity=11,12"], "--sweep changes one"),
    ],
)
def test_published_rows_are_refused_where_the_patients_or_prices_differ(clinic_command, arguments, message):
    assert message in clinic_command("compare", "tiny", "--published", *arguments, code=2).stderr


def test_a_preset_is_known_by_its_content_and_not_by_its_name():
    assert compare(load_clinic("tiny", {"name": "paper"}), None, 2, "test", published=True).clinic.days == 12
    with pytest.raises(InputError, match="the demand cannot be yours"):
        compare("tiny", None, 2, "test", sample_demand(load_clinic("tiny"), 2), published=True)


@pytest.mark.slow
def test_only_rows_that_no_longer_stand_are_played_again(clinic_command, own_copy):
    true = published.stored_rows("tiny")
    edit("policy1", row=true["policy1"].row.but(episode_costs=true["policy3"].row.episode_costs))
    edit("booking-limit", inputs="of other settings")
    published.write_row("tiny", true["ppo"].but(policy="ppo, seed 7"))
    (own_copy / "random.json.gz").unlink()
    before = {path.name: path.read_bytes() for path in own_copy.iterdir()}
    only = ["--policies", "policy1,policy3,booking-limit,random,ppo"]

    assert len(clinic_command(*PUBLISH, *only, "--check", code=1).stdout.splitlines()) == 4
    clinic_command(*PUBLISH, *only)
    after = {path.name: path.read_bytes() for path in own_copy.iterdir()}
    changed = {name.removesuffix(".json.gz") for name in before | after if before.get(name) != after.get(name)}
    assert changed == {"policy1", "booking-limit", "random", "ppo-seed-7"}
    now = published.stored_rows("tiny")
    assert now.keys() == true.keys()
    for name in ("policy1", "booking-limit", "random"):
        assert now[name].row.episode_costs == pytest.approx(true[name].row.episode_costs)
    assert clinic_command(*PUBLISH, *only, "--check").stdout == "tiny: up to date\n"


def test_rows_of_an_edited_preset_are_refused(own_copy):
    edit("policy1", **load_problem("tiny", {"capacity": 11}).to_json())
    with pytest.raises(InputError, match=r"changed in capacity.*clinic publish --presets tiny"):
        compare("tiny", None, 2, "test", published=True)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"not gzip", "is damaged"),
        (gzip.compress(b"[1]"), "is damaged"),
        (gzip.compress(b'{"format_version": 1}')[:-3], "is damaged"),
        (gzip.compress(b'{"format_version": 2}'), "has format_version 2"),
    ],
    ids=["no gzip", "a list", "cut short", "newer"],
)
def test_a_damaged_or_newer_row_is_named(own_copy, content, message):
    Path(own_copy, "policy1.json.gz").write_bytes(content)
    with pytest.raises(InputError, match=f"policy1.json.gz: {message}"):
        published.read_published("tiny")
