"""Our learning curves and validation episodes are at hand in Python, and a method's own are drawn beside them."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from agents import load_agent
from agents.load import SHIPPED_FOLDER
from baselines import Random
from clinic_bench import benchmark, learning_curves, validation_episodes, write_benchmark
from clinic_bench.presenting.benchmark import figures
from clinic_bench.results.entries import read_entry
from clinic_bench.studies.curves import own_curves
from clinic_env import InputError, department, run_episodes

SLOW = pytest.mark.slow
POINTS = [
    {"seed": 0, "env_steps": 2000, "cost_per_day": 4.25},
    {"seed": 0, "env_steps": 1000, "cost_per_day": 6.125},
    {"seed": 1, "env_steps": 1000, "cost_per_day": 5.0},
]
READ = [("0", [1000, 2000], [6.125, 4.25]), ("1", [1000], [5.0])]


def read(source, presets=("tiny",)):
    curves = own_curves("mine", source, presets)[presets[-1]]
    return [(curve.seed, curve.env_steps, curve.cost_per_day) for curve in curves]


@pytest.mark.parametrize(
    ("preset", "play"), [("tiny", run_episodes), pytest.param("scanners", department.run_episodes, marks=SLOW)]
)
def test_a_shipped_agent_costs_on_the_validation_episodes_what_its_curve_says(preset, play):
    episodes, seed = validation_episodes(preset)
    played = play(preset, load_agent(SHIPPED_FOLDER / preset / "ppo" / "seed-1", preset), episodes, seed)
    cost_per_day = played.costs.mean() / 12 if preset == "tiny" else np.mean([each.cost for each in played]) / 30
    curve = learning_curves(preset).query("agent == 'ppo' and seed == 1")
    assert cost_per_day == pytest.approx(curve.cost_per_day.min(), rel=0.01)
    assert set(curve.episodes) == {episodes}


def test_a_learner_that_counts_episodes_has_its_curve_in_env_steps():
    curve = learning_curves("radiotherapy").query("agent == 'evolved' and seed == 0")
    logged = pd.read_csv(SHIPPED_FOLDER / "radiotherapy/evolved/seed-0/progress.csv")
    assert list(curve.env_steps) == list(80 * logged.steps)


def test_an_unknown_preset_or_agent_is_named():
    with pytest.raises(InputError, match="did you mean 'targets'"):
        learning_curves("target")
    with pytest.raises(InputError, match="no agent 'sac' is shipped for 'tiny'"):
        validation_episodes("tiny", "sac")


@pytest.mark.parametrize(
    "text",
    [
        "seed,env_steps,cost_per_day\n0,2000,4.25\n0,1e3,6.125\n1,1000.0,5\n",
        "Run\r\n\r\nCost per day;Seed;Env steps;loss\r\n4,250;0;2.000;-1\r\n6,125;0;1.000;\r\n5,000;1;1000;\r\n",
        "preset,seed,env_steps,cost_per_day\ntiny,0,2000,4.25\nmri,0,9,9\ntiny,0,1000,6.125\ntiny,1,1000,5\n",
    ],
)
def test_a_file_of_curves_reads_like_the_same_points_in_python(tmp_path, text):
    (tmp_path / "tiny.csv").write_text(text, encoding="utf-8", newline="")
    assert read(tmp_path / "{preset}.csv") == read(POINTS) == read(pd.DataFrame(POINTS)) == READ


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ([{"seed": 0, "steps": 1, "cost_per_day": 1}], "needs the columns seed, env_steps, cost_per_day"),
        ([*POINTS, POINTS[0]], "row 4: seed 0 has a cost at 2,000 env steps already"),
        ([POINTS[0] | {"cost_per_day": -4.0}], "a cost is minus the reward"),
        ([POINTS[0] | {"cost_per_day": float("nan")}], "row 1: cost_per_day must be a number"),
        ([POINTS[0] | {"preset": "mri"}], "has no row for the preset 'tiny'"),
        ([POINTS[0] | {"preset": "tiny"}, POINTS[1] | {"preset": "tinny"}], "row 2: unknown preset 'tinny'"),
        ("nowhere.csv", "cannot be read"),
        (3, "a path, or a table"),
    ],
)
def test_curves_that_cannot_be_drawn_are_refused_with_their_place(source, message):
    with pytest.raises(InputError, match=message):
        read(source)


def test_one_curve_does_not_stand_for_several_presets():
    with pytest.raises(InputError, match="needs a column 'preset'"):
        read(POINTS, ("tiny", "mri"))


@SLOW
def test_a_methods_curves_are_drawn_beside_ours_of_its_rule():
    found = benchmark({"mine": Random}, ["tiny"], 5, curves=POINTS)
    (axes,) = figures.learning(found.results, found.curves).axes
    drawn = [list(line.get_ydata()) for line in axes.lines]
    ours = learning_curves("tiny").query("booking == 'postponed'").groupby(["agent", "seed"]).cost_per_day
    assert drawn[:2] == [[6.125, 4.25], [5.0]]
    assert sorted(drawn[2:]) == sorted(ours.agg(list))


def test_curves_say_their_episodes_and_that_unlike_ones_do_not_compare():
    found = benchmark({"mine": Random}, ["tiny"], 5, curves=[point | {"episodes": 7} for point in POINTS])
    figure = figures.learning(found.results, found.curves)
    assert figure.axes[0].get_legend().get_texts()[0].get_text() == "mine (7 episodes)"
    assert "do not compare" in figure.get_suptitle()
    assert not figures.learning(found.results, {"tiny": found.curves["tiny"][:2]}).get_suptitle()


@SLOW
def test_the_command_and_the_function_write_the_same_results(clinic_command):
    pd.DataFrame(POINTS).to_csv("curves.csv")
    arguments = ["benchmark", "--policies", "mine=random", "--presets", "tiny", "--episodes", 5, "--jobs", 1]
    printed = json.loads(clinic_command(*arguments, "--curves", "curves.csv", "--out", "command", "--json").stdout)
    found = benchmark("mine=random", ["tiny"], 5, curves=POINTS)
    write_benchmark(found, "function")
    assert printed == found.summary()
    assert read_entry(Path("function/entry.json")) == read_entry(Path("command/entry.json"))
    assert "{curves.pdf}" in Path("function/paper.tex").read_text()
    with pytest.raises(InputError, match="already exists"):
        write_benchmark(found, "function")
    with pytest.raises(InputError, match="takes what `benchmark` returns"):
        write_benchmark(found.summary(), "elsewhere")

    assert Path("command/curves.pdf").exists()
    clinic_command(*arguments, "--out", "command", "--force")
    assert not Path("command/curves.pdf").exists()


@SLOW
def test_saved_agents_bring_their_curves_unless_those_are_of_another_clinic():
    found = benchmark({"ppo": SHIPPED_FOLDER / "balanced" / "ppo"}, ["balanced", "paper"], 2)
    assert list(found.curves) == ["balanced"]
    methods = [curve.method for curve in found.curves["balanced"]]
    assert (methods.count("ppo"), methods.count("published ppo")) == (3, 3)
