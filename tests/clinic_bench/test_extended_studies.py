"""The commands on an extended clinic: what they report is true of it, and what cannot be true is left out."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from agents.folders import read_best
from baselines import BookingLimit, Policy1
from clinic_bench import Workers, compare, write_report
from clinic_bench.problems import clinic as clinic_problem
from clinic_bench.studies.tuning.extended import adapted
from clinic_env import Extension, ExtensionError, load_clinic, run_episodes
from clinic_env.extensions import Breakdowns, Cancellations

from meddling import Idle, Meddler

CANCELLATIONS = ["--extension", "clinic_env.extensions:Cancellations"]
QUICK = ["compare", "tiny", "--episodes", 4, "--jobs", 1]
RENT = """
from clinic_env import Extension

class Rent(Extension):
    prices = {"<b>rent_$1$</b>": 7.0}

    def __init__(self, rooms=1):
        self.rooms = rooms

    def end_day(self, day):
        print("paying")
        day.count("<b>rent_$1$</b>", self.rooms)

class Wrong(Extension):
    def end_day(self, day):
        day.cancel(day.booked + (day.index == 2))

two_rooms = Rent(2)

def three_rooms():
    return Rent(3)

def broken():
    raise KeyError("no rooms")
"""


@pytest.fixture
def rent(clinic_command, monkeypatch):
    """A user's module `rent`, whose extension costs 7 a day for each room whatever a policy does."""
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("rent.py").write_text(RENT)
    yield
    sys.modules.pop("rent", None)


def cost_of(run, name="policy1"):
    return json.loads(run.stdout)["policies"][name]["cost_per_day"]


@pytest.mark.parametrize(
    ("names", "rooms"), [(["Rent"], 1), (["two_rooms"], 2), (["three_rooms"], 3), (["Rent", "three_rooms"], 4)]
)
def test_an_extension_is_named_as_a_class_an_object_or_a_function(clinic_command, rent, names, rooms):
    command = [*QUICK, "--policies", "policy1", "--json"]
    flags = [word for name in names for word in ("--extension", f"rent:{name}")]
    assert cost_of(clinic_command(*command, *flags)) == pytest.approx(cost_of(clinic_command(*command)) + 7 * rooms)


def test_a_comparison_has_the_ledger_of_the_extended_clinic():
    summary = compare("tiny", ["policy1"], 5, seed=3, extensions=[Meddler()]).summary()
    ledger = run_episodes("tiny", Policy1(load_clinic("tiny")), 5, 3, extensions=[Meddler()])
    row = summary["policies"]["policy1"]
    assert row["episode_costs"] == ledger.costs.tolist()
    assert sum(row["cost_by_cause"].values()) == pytest.approx(row["cost_per_day"])
    assert row["cost_by_cause"]["meddling"] > 0
    assert [(each["name"], each["prices"]) for each in summary["extensions"]] == [("Meddler", {"meddling": 0.75})]
    assert (summary["bounds"], summary["lower_bound_per_day"], row["gap"]) == ({}, {}, None)
    assert "certified_gap" not in row


def test_whoever_needs_foresight_is_left_out_and_planners_are_marked():
    playing = ["policy1", "random", "booking-limit", "rolling-lp", "ppo"]
    ruled_out = ["policy2", "policy3", "optimal", "optimal-on-arrival"]
    summary = compare("tiny", playing + ruled_out, 3, extensions=[Idle]).summary()
    plain = compare("tiny", playing, 3).summary()["policies"]
    assert list(summary["left_out"]) == ruled_out
    assert "clairvoyant" in summary["left_out"]["policy3"]
    assert [name for name, row in summary["policies"].items() if row["unaware"]] == playing[2:]
    for name in playing:
        assert summary["policies"][name]["episode_costs"] == plain[name]["episode_costs"]
        assert not plain[name]["unaware"]


@pytest.mark.parametrize(
    ("played", "unaware", "elsewhere"),
    [
        ([Cancellations()], False, False),
        ([Cancellations(), Breakdowns()], True, False),
        ([Cancellations(0.5)], False, True),
        ([], False, True),
    ],
)
def test_a_policy_is_marked_by_the_extensions_that_it_was_trained_with(played, unaware, elsewhere):
    policy = Policy1(load_clinic("tiny"))
    policy.trained_with = [repr(Cancellations())]
    row = compare("tiny", {"mine": policy}, 2, extensions=played).summary()["policies"]["mine"]
    assert (row["unaware"], row["trained_elsewhere"]) == (unaware, elsewhere)


def test_no_slots_are_needed_for_a_rule_that_nobody_plays(clinic_command, monkeypatch):
    monkeypatch.setattr(clinic_problem, "best_slots", None)
    arguments = ["--set", "slots.postponed=none", "--policies", "policy1", *CANCELLATIONS]
    table = clinic_command(*QUICK, *arguments).stdout
    assert "of which cancellation" in table
    assert "above the bound" not in table


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--extension", "Breakdowns"], "as in clinic_env.extensions:Breakdowns"),
        (["--extension", "rent:Rant"], "rent has no 'Rant'"),
        (["--extension", "rent:broken"], "rent:broken: the extension cannot be made: KeyError"),
        (["--extension", "baselines:Policy1"], "subclass of clinic_env.Extension"),
        (["--extension", "rent:Wrong"], "day 3, in end_day"),
        ([*CANCELLATIONS, "--published", "--seed", "test"], "played without extensions"),
        ([*CANCELLATIONS, "--policies", "policy3"], "none of the policies can play"),
    ],
)
def test_a_mistake_is_named_and_blames_no_policy(clinic_command, rent, arguments, message):
    error = clinic_command(*QUICK, "--policies", "policy1", *arguments, code=2).stderr
    assert message in error
    assert "failed" not in error


def test_an_interrupted_study_goes_on_unless_the_extension_was_edited(rent, monkeypatch):
    played = []

    def counted(*arguments, run=clinic_problem.run_episodes):
        played.append(arguments)
        return run(*arguments)

    def cost():
        workers = Workers(resume=True)  # never closed, as if the study were interrupted
        found = compare("tiny", ["policy1"], 3, workers=workers, extensions=["rent:Rent"])
        return found.summary()["policies"]["policy1"]["cost_per_day"]

    monkeypatch.setattr(clinic_problem, "run_episodes", counted)
    first = cost()
    assert (cost(), len(played)) == (first, 1)
    Path("rent.py").write_text(RENT.replace("7.0", "17.0"))
    del sys.modules["rent"]
    assert cost() == pytest.approx(first + 10)


def test_an_extension_that_cannot_be_pickled_still_plays_where_a_study_could_resume():
    class Local(Extension):
        def start_day(self, day):
            raise ValueError("it was called")

    with pytest.raises(ExtensionError, match="it was called"):
        compare("tiny", ["policy1"], 2, workers=Workers(resume=True), extensions=[Local])


@pytest.mark.slow
def test_the_results_are_the_same_on_several_workers(clinic_command, rent):
    arguments = ["compare", "tiny", "--episodes", 30, "--policies", "policy1,random,rolling-lp", "--json"]
    arguments += [*CANCELLATIONS, "--extension", "rent:three_rooms"]
    assert clinic_command(*arguments, "--jobs", 1).stdout == clinic_command(*arguments, "--jobs", 2).stdout


@pytest.mark.slow
@pytest.mark.parametrize("seeds", [1, 2])
def test_an_agent_trains_on_several_workers_with_a_users_extension(clinic_command, rent, seeds):
    arguments = ["train", "tiny", "--algo", "evolved", "--steps", "256", "--seeds", str(seeds), "--jobs", "2"]
    extension = ["--extension", "rent:two_rooms"]
    command = [sys.executable, "-P", "-m", "clinic_bench"]  # -P leaves this folder off the path, as `clinic` does
    subprocess.run([*command, *arguments, *extension, "--out", "agent"], check=True, capture_output=True)
    assert read_best(Path("agent")).card.validation_cost > 14  # the rent alone

    row = json.loads(clinic_command(*QUICK, *extension, "--policies", "agent", "--json").stdout)["policies"]["agent"]
    assert not row["unaware"]
    assert not row["trained_elsewhere"]
    refused = clinic_command(*arguments, "--extension", "rent:three_rooms", "--out", "agent", code=2)
    assert "extension" in refused.stderr


@pytest.mark.slow
def test_the_report_names_the_extension_as_text_and_imports_nothing(clinic_command, rent):
    run = clinic_command(*QUICK, "--policies", "booking-limit,policy1", "--extension", "rent:Rent", "--json")
    del sys.modules["rent"]
    write_report(json.loads(run.stdout), "report")
    assert "rent" not in sys.modules
    page = Path("report/report.html").read_text(encoding="utf-8")
    assert "extended by Rent(rooms=1)" in page
    assert "of which &lt;b&gt;rent_$1$&lt;/b&gt;" in page
    assert "booking-limit (unaware)" in page
    assert "Rent(rooms=1)" in Path("report/table.tex").read_text()
    assert "| 7.00 |" in Path("report/table.md").read_text()


@pytest.mark.slow
def test_a_sweep_is_of_the_extended_clinic(clinic_command, rent):
    arguments = [*QUICK, "--policies", "policy1", "--sweep", "slots.on_arrival.inpatient=1,2", "--json"]
    plain = json.loads(clinic_command(*arguments).stdout)["points"]
    extended = json.loads(clinic_command(*arguments, "--extension", "rent:Rent", "--out", "sweep").stdout)["points"]
    for before, after in zip(plain, extended, strict=True):
        assert after["policies"]["policy1"]["cost_per_day"] == pytest.approx(
            before["policies"]["policy1"]["cost_per_day"] + 7
        )
    assert "extended by Rent" in Path("sweep/sweep.md").read_text()


def test_watch_shows_the_extended_episode(clinic_command, rent):
    arguments = ["tiny", "--policies", "policy1,policy3", "--extension", "rent:Rent"]
    row = json.loads(clinic_command("compare", *arguments, "--episodes", 1, "--json").stdout)["policies"]["policy1"]
    run = clinic_command("watch", *arguments)
    assert f"so far {row['episode_costs'][0]:.2f}" in run.stdout
    assert "policy3 is left out" in run.stderr
    assert "paying" not in run.stdout


def test_each_setting_of_a_rule_is_scaled_to_where_it_costs_least():
    def costs(settings):
        return np.abs(np.append(np.subtract(settings["levels"], [[4, 8], [1, 1]]), settings["fade"] - 3))

    assert adapted({"levels": [[2, 4], [2, 2]], "fade": 3}, costs) == {"levels": [[4, 8], [1, 1]], "fade": 3}


@pytest.mark.slow
def test_settings_that_were_tuned_with_an_extension_say_so(clinic_command, rent):
    extension = ["--extension", "rent:Rent"]
    tune = ["tune", "tiny", "--episodes", 2, "--requests", 1, "--jobs", 1]
    clinic_command(*tune, "--out", "plain")
    clinic_command(*tune, *extension, "--out", "tuned")
    plain, tuned = (json.loads(Path(folder, "tiny.json").read_text()) for folder in ("plain", "tuned"))
    first_tried = [next(iter(each["tried"]["rolling-lp"]["cost_per_day"].values())) for each in (plain, tuned)]
    assert first_tried[1] == pytest.approx(first_tried[0] + 7)

    def marks(*flags):
        run = clinic_command(*QUICK, "--policies", "booking-limit,rolling-lp", "--tuned", "tuned", "--json", *flags)
        return [(row["untuned"], row["unaware"]) for row in json.loads(run.stdout)["policies"].values()]

    assert marks(*extension) == [(False, False), (False, True)]
    assert marks() == [(True, False), (True, False)]


@pytest.mark.slow
def test_a_papers_table_on_an_extended_clinic_has_played_baselines_and_no_entry(clinic_command):
    arguments = ["benchmark", "--policies", "mine=policy1", "--presets", "tiny", "--episodes", 10, "--jobs", 1]
    clinic_command(*arguments, "--out", "out")
    result = json.loads(clinic_command(*arguments, *CANCELLATIONS, "--out", "out", "--force", "--json").stdout)
    assert not Path("out/entry.json").exists()

    def cost(policy):
        return run_episodes("tiny", policy, 10, "test", extensions=[Cancellations]).summary()["cost_per_day"]

    clinic = load_clinic("tiny")
    reference = cost(BookingLimit(clinic))
    assert result["presets"]["tiny"]["baselines"]["booking-limit"]["cost_per_day"] == pytest.approx(reference)
    assert result["aggregates"]["mine"]["mean"]["value"] == pytest.approx(reference / cost(Policy1(clinic)))
    table = Path("out/costs.tex").read_text()
    assert "booking-limit (unaware)" in table
    assert "extended by Cancellations" in table
    assert "& bound" not in table
