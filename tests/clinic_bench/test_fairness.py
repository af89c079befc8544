"""Every policy gets a fair game, and the tables say when one did not."""

import csv
import json
import re
from itertools import islice
from pathlib import Path

import numpy as np
import pytest

from baselines import BookingLimit, Lookahead, RollingLP
from baselines.tuned import SWITCHES, TUNED_FOLDER
from clinic_bench import Workers, compare, write_report
from clinic_bench.presenting.report import figures, findings, tables
from clinic_bench.problems import load_problem
from clinic_bench.results.summaries import Summary
from clinic_bench.running.policies import default_policies
from clinic_bench.studies.tuning import clinic as tuning
from clinic_env import PRESETS, load_clinic, terms_of

from cases import ROOT

RELEASED = ROOT / "tests" / "released" / "v1"


@pytest.mark.parametrize("kind", [RollingLP, Lookahead, BookingLimit])
def test_settings_go_by_content_and_not_by_name(kind):
    renamed = load_clinic("weekly", {"name": "paper", "outpatient.1.name": "other"})
    assert kind(renamed).settings == kind(load_clinic("weekly")).settings != kind(load_clinic("paper")).settings
    assert not getattr(kind(renamed), "untuned", None)


def test_an_untuned_rival_is_marked_until_it_is_tuned(clinic_command):
    clinic = ["tiny", "--set", "capacity=7", "--jobs", 1]
    arguments = ["compare", *clinic, "--policies", "rolling-lp", "--episodes", 8]
    run = clinic_command(*arguments)
    assert "rolling-lp (untuned)" in run.stdout
    assert "differs in capacity; run `clinic tune tiny --set capacity=7" in run.stderr

    clinic_command("tune", *clinic, "--episodes", 4, "--requests", 1, "--out", "tuned")
    found = json.loads(Path("tuned/tiny.json").read_text())
    found["chosen"]["rolling-lp"] |= {"horizon": 1, "tail": 0}
    Path("tuned/tiny.json").write_text(json.dumps(found))
    entry = json.loads(clinic_command(*arguments, "--tuned", "tuned", "--json").stdout)["policies"]["rolling-lp"]
    changed = load_clinic("tiny", {"capacity": 7})
    by_hand = compare(changed, {"lp": RollingLP(changed, **found["chosen"]["rolling-lp"])}, 8).summary()
    assert (entry["untuned"], entry["episode_costs"]) == (False, by_hand["policies"]["lp"]["episode_costs"])
    assert "(untuned)" in clinic_command(*arguments, "--tuned", "tuned", "--set", "capacity=8").stdout


def test_the_first_releases_tuning_file_is_used():
    chosen = json.loads((RELEASED / "tuned" / "tiny.json").read_text())["chosen"]["booking-limit"]
    by_hand = BookingLimit(load_clinic("tiny"), **chosen)
    policies = compare("tiny", {"file": "booking-limit", "hand": by_hand}, 9, tuned=RELEASED / "tuned").summary()[
        "policies"
    ]
    assert policies["file"]["episode_costs"] == policies["hand"]["episode_costs"]


def test_tuning_goes_beyond_the_edge_of_its_grid(monkeypatch):
    search = tuning.Search(RollingLP, load_clinic("steady"), 1, Workers())
    monkeypatch.setattr(
        search,
        "costs",
        lambda s: np.array([abs(s["safety"] - 3.4) + abs(s["protect"] + 1.1) + abs(s["horizon"] - 110)]),
    )
    best = search.descend({"safety": 0.0, "protect": 0.0, "horizon": 14}, ("safety", "protect", "horizon"))
    assert best == {"safety": 3.38, "protect": -1.12, "horizon": 112}
    assert [list(islice(side, 3)) for side in tuning.values_beside(load_clinic(), "futures", 12)] == [
        [24, 48, 96],
        [6, 3, 1],
    ]


@pytest.mark.parametrize("preset", PRESETS)
def test_no_shipped_setting_lies_at_the_edge_of_those_tried(preset):
    found, clinic = json.loads((TUNED_FOLDER / f"{preset}.json").read_text()), load_clinic(preset)
    assert load_clinic(found["clinic"]) == clinic
    searched = ["rolling-lp", "lookahead"] if tuning.budget_for(clinic).lookahead_moves else ["rolling-lp"]
    for policy in searched:
        tried = [dict(pair.split("=") for pair in key.split(", ")) for key in found["tried"][policy]["cost_per_day"]]
        for name, value in found["chosen"][policy].items():
            is_the_most = name in ("tail", *SWITCHES) or (name, value) == ("horizon", clinic.days)
            if not is_the_most and not (name == "futures" and terms_of(clinic, "postponed").has_courses):
                assert value < max(float(each[name]) for each in tried), (policy, name)


def test_the_default_comparison_has_a_strong_rule_on_arrival():
    summary = compare("tiny", episodes=100).summary()
    assert summary["policies"]["booking-limit"]["cost_per_day"] < summary["policies"]["policy1"]["cost_per_day"]
    assert "booking-limit" in findings.verdicts(Summary(**summary))[1]


@pytest.mark.slow
def test_an_agent_trained_elsewhere_is_marked_in_every_table_and_not_ranked(clinic_command):
    run = clinic_command(
        "compare",
        "tiny",
        "--set",
        "capacity=7",
        "--policies",
        "learned,random",
        "--episodes",
        9,
        "--jobs",
        1,
        "--out",
        ".",
    )
    assert "Postponed, random is the only policy" in run.stdout
    assert "clinic train tiny --set capacity=7 --algo learned --out" in run.stdout
    for name in ("table", "differences", "classes"):
        assert all("learned (trained elsewhere)" in Path(f"{name}.{kind}").read_text() for kind in ("md", "tex"))
    for name in ("table", "differences", "classes", "episodes"):
        rows = list(csv.DictReader(Path(f"{name}.csv").read_text().splitlines()))
        assert {row["policy"] for row in rows if row["trained_elsewhere"] == "True"} == {"learned"}
    assert "trained elsewhere" in clinic_command("watch", "tiny", "--set", "capacity=7").stdout
    sweep = clinic_command(
        "compare", "tiny", "--policies", "learned", "--sweep", "capacity=6,7", "--episodes", 2, "--jobs", 1
    )
    assert sweep.stdout.count("(trained elsewhere)") == 1


def test_other_names_and_the_other_rules_slots_make_no_stranger_of_an_agent():
    clinic = load_clinic("tiny", {"name": "mine", "outpatient.1.name": "x", "slots.on_arrival.inpatient": 2})
    assert not compare(clinic, ["learned"], 2).summary()["policies"]["learned"]["trained_elsewhere"]


@pytest.mark.slow
@pytest.mark.parametrize("changes", [{"capacity": 0, "slots": None}, {"outpatient.1.rate": 0, "outpatient.2.rate": 0}])
def test_where_nothing_can_be_scheduled_nothing_is_best(changes, tmp_path):
    summary = compare(load_clinic("tiny", changes), ["policy1", "policy4", "random", "rolling-lp"], 5).summary()
    assert all("nothing to rank" in sentence for sentence in findings.verdicts(Summary(**summary)))
    write_report(summary, tmp_path)


def test_a_tie_has_no_best():
    (verdict,) = findings.verdicts(compare("tiny", {"a": "policy1", "b": "policy1"}, 5).scored())
    assert "a and b cannot be told apart" in verdict
    assert "best" not in verdict


def test_each_gap_can_be_worked_out_from_a_bound_in_the_table():
    _, (_, rows) = tables.main_table(compare("paper", ["policy1", "policy4"], 5).scored()).sections
    bounds = {row[-1]: float(row[1]) for row in rows if row[0].startswith("bound")}
    assert len(bounds) == 2
    for _, cost, _, gap, *_, slots in rows[:2]:
        assert float(gap.strip("%")) == pytest.approx(100 * (float(cost) / bounds[slots] - 1), abs=0.06)


def test_a_far_off_policy_does_not_flatten_the_plot_of_differences():
    summary = compare("paper", ["learned", "ppo", "sac", "random"], 10).summary()
    assert figures.paired_differences(Summary(**summary)).axes[0].get_xlim()[1] < 15


def test_a_fitted_clinic_says_which_figures_are_borrowed_and_shows_todays_waits(clinic_command):
    origin = 'origin={file="log.csv", base="tiny", fitted=["outpatient.rate", "outpatient.observed_wait"]}'
    changes = [origin, "outpatient.urgent.observed_wait=12.5", "capacity=7"]
    run = clinic_command(
        "compare",
        "tiny",
        *(f"--set={each}" for each in changes),
        "--policies",
        "policy1",
        "--episodes",
        2,
        "--jobs",
        1,
        "--out",
        ".",
    )
    for text in (run.stdout, Path("report.html").read_text("utf-8").replace("&#39;", "'")):
        assert "From your file log.csv: rates, today's waits. Still those of 'tiny', and not yours:" in text
        assert "Set by you, or stand-ins: capacity." in text
        assert re.search(r"today, in your file.*12\.50", text)


@pytest.mark.parametrize(
    ("preset", "agents"),
    [("paper", ["learned"]), ("radiotherapy", ["learned", "evolved"]), ("saure", ["evolved"])],
)
def test_the_default_policies_have_the_agents_that_the_preset_ships(preset, agents):
    assert [name for name in default_policies(load_problem(preset)) if name in ("learned", "evolved")] == agents
