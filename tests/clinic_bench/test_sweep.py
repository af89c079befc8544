"""Sweeps: what they draw, and the capacity that a service level takes."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

from clinic_bench import compare, sweep, write_sweep
from clinic_bench.presenting.sweep.figure import lines_in_scale, sweep_figure
from clinic_bench.presenting.sweep.statistics import plotted
from clinic_bench.presenting.sweep.tables import capacity_sentences
from clinic_env import InputError, Replay, load_clinic

from cases import ROOT
from departments import one_room

PATIENTS = {"name": "all", "rate": 8, "target": {"days": 1, "late_cost": 1, "refer_cost": 50}}
ONE_DAY = {"days": 1, "capacity": 5, "lead_days": 3, "outpatient": [PATIENTS]}
TEN_REQUESTS = Replay(np.tile([0, 0, 10], (200, 1, 1)))  # so first come, first served has a tenth on time for each slot


class ReferAll:
    booking = "on_arrival"
    batched = True

    def act(self, state):
        return 0 * state.day


def capacities(values, policies=("policy1",), **options):
    return sweep(ONE_DAY, "capacity", values, policies, 5, demand=TEN_REQUESTS, **options)


@pytest.mark.parametrize(
    ("values", "level", "amount"),
    [
        ([6, 7, 8, 9], 0.75, "8"),
        ([9, 7, 8, 6], 0.75, "8"),
        ([7, 8], 0.8, "8"),
        ([4, 9], 0.65, "5 to 9"),
        ([8, 9], 0.5, "at most 8"),
        ([4, 5], None, "more than 5"),
    ],
)
def test_a_sweep_of_capacity_says_how_many_slots_a_service_level_takes(values, level, amount):
    sentence, *_ = capacity_sentences(capacities(values, service_level=level).results)
    share = f"{level or 0.95:.0%}"
    assert sentence.replace("probably ", "") == (
        f"On arrival, booking {share} of every class within target takes {amount} slots a day with policy1."
    )


def test_a_need_is_in_doubt_while_an_interval_holds_the_level():
    def sentences(episodes):
        found = sweep(ONE_DAY, "capacity", [7, 8], ["policy1"], episodes, demand=TEN_REQUESTS, service_level=0.75)
        return " ".join(capacity_sentences(found.results))

    assert "takes probably 8 " in sentences(5)
    assert "takes 8 " in sentences(60)


def test_a_department_learns_how_many_machines_it_needs():
    """Each of 7 patients fills a room for a day, and is due by tomorrow. So a room sees two of them on time."""
    room = one_room([{"arrival": 0, "size": 4}] * 7)
    found = sweep(room, "resource.room.count", range(1, 6), ["greedy"], 2, service_level={"any": 0.8})
    need = found.summary()["needs"]["greedy"]
    assert (need["missed_at"], need["met_from"]) == (2, 3)
    assert "3 of the resource room with greedy" in capacity_sentences(found.results)[0]


def test_a_point_is_the_comparison_at_its_value():
    point = sweep("tiny", "demand_scale", np.array([1.5]), ["policy1"], 3).summary()["points"][0]
    rates = {f"outpatient.{each.name}.rate": 1.5 * each.rate for each in load_clinic("tiny").outpatient}
    alone = compare(load_clinic("tiny", rates | {"slots": None}), ["policy1"], 3).summary()
    assert point["policies"]["policy1"]["episode_costs"] == alone["policies"]["policy1"]["episode_costs"]


def test_a_scale_that_a_replay_overrules_is_noted():
    points = sweep(ONE_DAY, "demand_scale", [1, 2], ["policy1"], 2, demand=TEN_REQUESTS).summary()["points"]
    assert ["leaves replayed patients" in " ".join(point["notes"]) for point in points] == [False, True]


def drawn(found, plot):
    (axes,) = sweep_figure(found.results, plotted(found.results, plot)).axes
    return axes, {line.get_label(): line.get_xydata().tolist() for line in axes.lines}


def test_plot_chooses_what_is_drawn():
    """With 5 slots, 5 are a day late. With 8, 2 are. Referring all costs 500."""
    found = capacities([8, 5], {"policy1": "policy1", "none": ReferAll()})
    assert drawn(found, "cost")[1]["policy1"] == [[5, 5], [8, 2]]
    assert drawn(found, "difference")[1]["none"] == [[5, 495], [8, 498]]
    assert drawn(found, "service")[1]["policy1"] == drawn(found, "service.all")[1]["policy1"] == [[5, 0.5], [8, 0.8]]
    assert drawn(found, "classes.all.days_waited:cost")[1]["policy1"] == [[1.5, 5], [1.2, 2]]
    assert "bound" not in drawn(found, "service")[1]
    found = capacities([8, 5], {"policy1": "policy1", "none": ReferAll()}, against="none")
    assert drawn(found, "difference")[1]["policy1"] == [[5, -495], [8, -498]]


@pytest.mark.parametrize("plot", ["cost", "difference"])
def test_one_bad_policy_is_left_beyond_the_scale(plot):
    class SecondDay(ReferAll):
        def act(self, state):
            return np.where(state.free_slots[:, 1] > 0, 2, 1)

    axes, lines = drawn(capacities([5, 8], {"policy1": "policy1", "late": SecondDay(), "none": ReferAll()}), plot)
    low, high = axes.get_ylim()
    assert all(low < y < high < 20 for name in ("policy1", "late") for _, y in lines[name])
    assert sum(line.get_marker() == "^" for line in axes.lines) == 2


def test_lines_that_are_near_each_other_all_stay_in_scale():
    assert sorted(lines_in_scale(np.array([[1, 2], [2, 3], [4, np.nan], [5, 6]]), 2)) == [0, 1, 2, 3]
    assert sorted(lines_in_scale(np.array([[1, 2], [90, 80], [2, 3], [4, np.nan], [70, 99]]), 3)) == [0, 2, 3]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--plot service", "--plot needs a --sweep"),
        ("--service-level 0.9", "--service-level needs a --sweep"),
        ("--sweep days=2,3 --service-level 0.9", "needs a sweep of capacity"),
        ("--sweep capacity=6,7 --service-level 0.9", "no class has a waiting target"),
        ("--sweep days=2,3 --plot service", "no class has a waiting target"),
        ("--sweep days=2,3 --plot cost:abandonmnet", "did you mean 'abandonment'"),
        ("--sweep capacity=6,7 --set outpatient.1.target_days=1 --service-level 95", "such as 0.95, not 95"),
        ("--sweep capacity=6,7 --set outpatient.1.target_days=1 --service-level high", "such as 0.95, not 'high'"),
        ("--sweep capacity=6,7 --set outpatient.1.target_days=1 --service-level x=0.9", "'x' has no target"),
    ],
)
def test_what_a_sweep_cannot_show_is_refused_by_name(clinic_command, arguments, message):
    quick = ["tiny", "--policies", "policy1", "--episodes", 2, "--jobs", 1]
    assert re.search(f"^error: .*{message}", clinic_command("compare", *quick, *arguments.split(), code=2).stderr, re.M)


@pytest.mark.parametrize("values", [[], "9:12:1", 9, [9, "10"]])
def test_the_values_are_a_list_of_numbers(values):
    with pytest.raises(InputError, match="a list of 1 to 1000 numbers"):
        sweep("tiny", "capacity", values)


@pytest.mark.slow
def test_the_command_prints_and_writes_what_python_does(clinic_command):
    target = {"outpatient.routine.target_days": 2}
    arguments = "--policies policy1 --episodes 5 --jobs 1 --plot service --service-level routine=0.5 --out out"
    command = f"compare tiny --set outpatient.routine.target_days=2 --sweep capacity=4,8 {arguments}"
    printed = clinic_command(*command.split()).stdout
    found = sweep(load_clinic("tiny", target), "capacity", [4, 8], ["policy1"], 5, service_level={"routine": 0.5})
    write_sweep(found.summary(), "python", plot="service")
    for text in (printed, Path("out/sweep.md").read_text()):
        assert "worst class within target at capacity" in text
        assert "booking 50% of routine within target takes" in text
    for name in ("sweep.md", "sweep.csv", "sweep.png"):
        assert Path("python", name).read_bytes() == Path("out", name).read_bytes()
    with pytest.raises(InputError, match="already exists"):
        write_sweep(found.summary(), "python")


@pytest.mark.slow
def test_a_stored_sweep_can_be_drawn_again(tmp_path):
    stored = json.loads((ROOT / "tests/released/v2/documents/sweep.json").read_text())
    write_sweep(stored, tmp_path, plot="difference")
    assert json.loads((tmp_path / "sweep.json").read_text()) == stored
    assert f"{stored['points'][0]['policies']['policy1']['cost_per_day']:.2f}" in (tmp_path / "sweep.md").read_text()
