"""Nothing stale, and nothing lost."""

import errno
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from agents.folders import read_seeds
from clinic_bench import compare, write_report
from clinic_bench.presenting import report
from clinic_env import InputError
from clinic_env.files.atomic import reserved, write_atomically

from cases import ROOT

COMPARE = ["compare", "tiny", "--policies", "policy1,booking-limit", "--episodes", 3, "--jobs", 1]
TRAIN = ["train", "tiny", "--algo", "evolved", "--steps", 256, "--jobs", 1, "--out", "out"]
MINE = """
import os, pathlib
class Mine:
    booking, episodes = "on_arrival", [0]
    def reset(self):
        self.episodes[0] += 1
        if self.episodes[0] > 25 and os.environ.get("STOP"):
            raise KeyboardInterrupt
    def act(self, state):
        from rules.deep import DAY
        day = DAY + int(pathlib.Path("data.txt").read_text())
        return day if state.free_slots[day - 1] else 0
"""


def content(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


@pytest.mark.slow
@pytest.mark.parametrize("edit", [None, ("rules/deep.py", "DAY = 1 + 1"), ("data.txt", "1")])
def test_a_users_policy_resumes_only_while_all_that_it_reads_is_unchanged(tmp_path, edit):
    (tmp_path / "rules").mkdir()
    for name, text in (("mine.py", MINE), ("rules/deep.py", "DAY = 1"), ("data.txt", "0")):
        (tmp_path / name).write_text(text)

    def run(**environment):
        command = [sys.executable, "-m", "clinic_bench", "compare", "tiny", "--policies", "mine:Mine", "--jobs", "1"]
        options = {"cwd": tmp_path, "env": os.environ | environment, "capture_output": True, "text": True}
        return subprocess.run([*command, "--episodes", "30", "--json"], **options)

    assert run(STOP="1").returncode == 130
    if edit:
        (tmp_path / edit[0]).write_text(edit[1])
    resumed = run()
    assert ("going on from" in resumed.stderr) == (edit is None)
    waits = json.loads(resumed.stdout)["policies"]["mine:Mine"]["classes"]["routine"]["booked_by_days_waited"]
    assert waits == ([0, 1, 0] if edit else [1, 0, 0])


@pytest.mark.parametrize(
    ("arguments", "held"), [([*COMPARE, "--out", "out"], "summary.json"), (TRAIN, "seeds"), (TRAIN, "agent.json")]
)
def test_a_second_run_into_a_busy_folder_exits_with_2(clinic_command, arguments, held):
    with reserved(Path("out", held)):
        assert "another run is writing" in clinic_command(*arguments, "--force", code=2).stderr
    assert not content("out")


@pytest.mark.parametrize(
    "command", [COMPARE, ["solve", "tiny"], ["tune", "tiny"], ["leaderboard"], ["replicate"], TRAIN[:-2]]
)
def test_an_unwritable_folder_is_noticed_before_any_work(clinic_command, monkeypatch, command):
    def refuse(path):
        raise OSError(errno.EROFS, "Read-only file system")  # permissions would not stop a superuser

    monkeypatch.setattr(Path, "touch", refuse)
    monkeypatch.setattr("clinic_bench.running.parallel.Workers.__init__", lambda *_, **__: pytest.fail("work began"))
    assert "out: cannot be written: Read-only" in clinic_command(*command, "--out", "out", code=2).stderr


@pytest.mark.slow
@pytest.mark.parametrize("failing", ["drawing", "renaming"])
def test_a_failed_force_leaves_the_earlier_report_whole(tmp_path, monkeypatch, failing):
    write_report(compare("tiny", ["policy1", "booking-limit"], 3).summary(), tmp_path)
    before, replace = content(tmp_path), Path.replace

    def fail_late(path, target):
        if path.name.startswith(".report.html") and path.suffix == ".new":
            raise OSError(errno.ENOSPC, "No space left on device")
        return replace(path, target)

    if failing == "drawing":
        monkeypatch.setattr(report, "all_figures", lambda summary: 1 // 0)
    else:
        monkeypatch.setattr(Path, "replace", fail_late)
    with pytest.raises((ZeroDivisionError, InputError), match=r"zero|report\.html: cannot be written"):
        write_report(compare("tiny", ["random"], 2).summary(), tmp_path, force=True)
    assert content(tmp_path) == before


def test_a_file_that_is_open_for_a_moment_is_still_replaced(tmp_path, monkeypatch):
    replace, refusals = Path.replace, [PermissionError(errno.EACCES, "in use")] * 2

    def as_on_windows(path, target):
        if refusals:
            raise refusals.pop()
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    write_atomically(tmp_path / "file", "new")
    assert content(tmp_path) == {"file": b"new"}


@pytest.mark.slow
def test_a_training_folder_stands_for_its_last_run_alone(clinic_command):
    def stands_for():
        return [(agent.card.seed, agent.card.clinic.capacity) for agent in read_seeds(Path("out"))]

    clinic_command(*TRAIN, "--seed", 7)
    Path("out/notes.txt").write_text("mine")
    assert "holds a single run" in clinic_command(*TRAIN, "--seeds", 2, code=2).stderr
    clinic_command(*TRAIN, "--seeds", 2, "--force")
    assert stands_for() == [(0, 6), (1, 6)]
    assert "holds several seeds" in clinic_command(*TRAIN, code=2).stderr
    other = ["--seed", 2, "--seeds", 2, "--set", "capacity=7"]
    assert "differs in its clinic" in clinic_command(*TRAIN, *other, code=2).stderr
    clinic_command(*TRAIN, *other, "--force")
    assert stands_for() == [(2, 7), (3, 7)]
    assert Path("out/notes.txt").read_text() == "mine"


def test_ctrl_c_does_not_advise_a_command_that_discards_the_checkpoint(clinic_command, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("clinic_bench.studies.training.train_runs", interrupt)
    assert "without --force" in clinic_command(*TRAIN, "--force", code=130).stderr
    assert "the same command" in clinic_command(*TRAIN, code=130).stderr
    assert "for scoring alone" in clinic_command(*TRAIN, "--seed", "test", code=2).stderr


@pytest.mark.slow
def test_a_partial_leaderboard_keeps_the_rest_under_its_own_episodes_and_versions(clinic_command, monkeypatch):
    stored = json.loads((ROOT / "tests/released/v1/leaderboard/leaderboard.json").read_text())
    Path("leaderboard.json").write_text(json.dumps(stored | {"versions": {"clinic-env": "0.0.1"}}))
    monkeypatch.setattr("time.thread_time", lambda: 0.0)  # as on Windows, whose clock is coarse
    clinic_command(
        "leaderboard",
        "--presets",
        "tiny",
        "--booking",
        "on_arrival",
        "--episodes",
        7,
        "--jobs",
        1,
        "--out",
        ".",
        "--force",
    )
    board = json.loads(Path("leaderboard.json").read_text())["presets"]["tiny"]
    assert board["policies"]["learned"] == stored["presets"]["tiny"]["policies"]["learned"]
    assert board["policies"]["policy1"]["episodes"] == 7
    assert "Postponed: 5 episodes of seed `0`, with clinic-env 0.0.1. On arrival: 7" in Path("tiny.md").read_text(
        "utf-8"
    )


@pytest.mark.slow
def test_a_name_that_the_console_cannot_show_is_spelt_out():
    command = [sys.executable, "-m", "clinic_bench", *map(str, COMPARE), "--set", "name=\u8bca\u6240"]
    assert rb"Clinic \u8bca\u6240" in subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
