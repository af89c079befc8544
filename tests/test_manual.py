"""The examples and the manual's snippets run, and say what they should."""

import json
import re
import shlex
import shutil
import subprocess
import sys

import jupytext
import pytest

from cases import ROOT

pytestmark = pytest.mark.slow
TUTORIALS = set(ROOT.glob("docs/tutorial*.md"))
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(set(ROOT.glob("docs/*.md")) - TUTORIALS)]
FIGURE = r"([\d,]+) \+- (\d+(?:,\d{3})*)"  # a mean and its standard error


def run_example(name):
    """The numbers that it prints, in order."""
    output = subprocess.check_output([sys.executable, ROOT / "examples" / name], text=True)
    return [float(line.rpartition(": ")[2]) for line in output.splitlines()]


def test_the_own_policy_beats_random():
    mine, random = run_example("own_policy.py")
    assert mine < 0.5 * random


def test_slots_solved_for_a_flu_season_suit_it_better():
    usual_slots, flu_slots, usual_cost, flu_cost, queue = run_example("own_demand.py")
    assert flu_slots > usual_slots
    assert flu_cost < usual_cost
    assert 80 < queue < 160


def test_follow_ups_add_requests_and_cost():
    plain_requests, plain_cost, requests, cost = run_example("own_extension.py")
    # A fifth of those seen come back, and those of the last three of twelve days do so too late.
    assert plain_requests + 0.3 < requests < plain_requests * (1 + 0.25 * 9 / 12)
    assert cost > plain_cost


def test_the_own_sb3_agent_lies_between_learned_and_random():
    mine, random, learned = run_example("own_sb3_agent.py")
    assert learned < mine < random


def test_the_clone_of_learned_comes_near_it():
    learned, clone, random = run_example("clone_learned.py")
    assert clone < 1.25 * learned < random


def test_the_hand_written_loop_learns():
    first, last = run_example("vector_loop.py")
    assert last < 0.2 * first


def test_the_rules_of_patrick_et_al_meet_their_table():
    output = subprocess.check_output([sys.executable, ROOT / "examples" / "patrick_rules.py"], text=True)
    figures = re.findall(r": ([\d.]+) \+- ([\d.]+)", output)
    page = (ROOT / "docs" / "replication.md").read_text(encoding="utf-8")
    for (ours, error), theirs in zip(figures, (0.11, 0.78, 99.05, 9.69, 4.20, 95.73), strict=True):
        # Their figures have a sampling error too, which is taken to be like ours. Both are rounded.
        assert float(ours) == pytest.approx(theirs, abs=3 * 2**0.5 * float(error) + 0.01)
        assert f"{ours} ± {error}" in page


def test_the_myopic_rule_of_saure_et_al_meets_their_waits_and_evolved_beats_it():
    output = subprocess.check_output([sys.executable, ROOT / "examples" / "saure_myopic.py", "8"], text=True)
    figures = [[float(number.replace(",", "")) for number in pair] for pair in re.findall(FIGURE, output)]
    myopic, evolved = figures[:4], figures[4:]
    for (ours, error), theirs in zip(myopic[:3], (5, 29, 73), strict=True):
        assert ours == pytest.approx(theirs, abs=3 * error + 2)  # all three are rounded to whole percent
    assert evolved[-1][0] < 0.8 * myopic[-1][0]


def test_the_synthetic_history_replays():
    episodes, policy1, learned = run_example("own_data.py")
    assert episodes == 2
    assert 0 < learned < policy1


def run_python(code, names, capsys):
    """A `print(...)  # text` must print that text."""
    exec(code, names)
    printed = capsys.readouterr().out
    for expected in re.findall(r"print\(.*\)  # (.*)", code):
        assert expected in printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_python_and_console_blocks_run_in_order(page, tmp_path, clinic_command, capsys):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    names = {}
    for language, code in re.findall(r"```(python|console)\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL):
        if language == "python":
            run_python(code, names, capsys)
        else:
            for line in code.replace("\\\n", " ").splitlines():
                assert line.startswith("clinic ")
                clinic_command(*shlex.split(line, comments=True)[1:])


def run_tutorial(name, capsys, **small_budget):
    """Run it as a notebook, with the small budget in place of its first cell. Returns its variables."""
    budget, *cells = [cell.source for cell in jupytext.read(ROOT / "docs" / name).cells if cell.cell_type == "code"]
    assert re.findall(r"^(\w+) = ", budget, re.MULTILINE) == list(small_budget)
    names = dict(small_budget)
    for code in cells:
        run_python(code, names, capsys)
    return names


def test_the_tutorial_runs_as_a_notebook_and_writes_a_table_of_three_seeds(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    run_tutorial("tutorial.md", capsys, STEPS=12_800, EPISODES=30)

    rows = json.loads((tmp_path / "runs/tutorial/summary.json").read_bytes())["policies"]
    assert len(rows["my PPO"]["seeds"]) == 3
    assert rows["rolling-lp"]["published"]
    assert rows["learned"]["cost_per_day"] < rows["my rule"]["cost_per_day"] < rows["random"]["cost_per_day"]
    assert "my PPO" in (tmp_path / "runs/tutorial/table.tex").read_text(encoding="utf-8")


def test_the_second_tutorials_centre_needs_a_fourth_machine(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = run_tutorial("tutorial-department.md", capsys, EPISODES=5)

    rows = names["summary"]["policies"]
    assert list(rows) and all(row["priorities"]["palliative"]["on_time"] < 0.9 for row in rows.values())
    assert [need["met_from"] for need in names["found"]["needs"].values()] == [4, 4, 4]
    assert (tmp_path / "runs/centre-machines/sweep.csv").is_file()
