import base64
import csv
import json
import re
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from clinic_bench import compare, write_report
from clinic_bench.presenting.report import findings, tables
from clinic_bench.results.summaries import Summary
from clinic_bench.scoring import intervals
from clinic_env import InputError, load_clinic

from cases import GOLDEN, ROOT, golden, toy

MINE = """
import numpy as np
from clinic_env import Schedule

class ReferAll:
    booking = "on_arrival"
    def act(self, state):
        print("chatter")
        return 0

class Overbook:
    booking = "postponed"
    def __init__(self, clinic):
        self.episode = 0
    def reset(self):
        self.episode += 1
    def act(self, state):
        book = np.zeros((*state.queue.shape, 3), int)
        book[0, 0, 1] = 99 * (self.episode == 2 and state.day == 4)
        return Schedule(book, state.queue)

class Crash(ReferAll):
    def act(self, state):
        return 1 // 0

class Stillborn(ReferAll):
    def __init__(self):
        raise KeyError("weights")
"""


@pytest.mark.slow
def test_a_replayed_comparison_gives_the_golden_bounds(clinic_command):
    clinic, _, expected = golden("small")
    folder = GOLDEN / "small"
    run = clinic_command("compare", folder / "clinic.toml", "--demand", folder / "demand.csv", "--json", "--jobs", 1)
    result = json.loads(run.stdout)
    for booking, entry in result["bounds"].items():
        assert entry["cost_per_day"] == pytest.approx(expected[booking]["bound_cost_per_day"], rel=1e-6)
    assert result["policies"]["policy3"]["episode_costs"] == expected["on_arrival"]["bound_per_episode"]
    assert "ppo is left out" in run.stderr
    assert load_clinic(result["clinic"]) == clinic

    policy1, policy4 = result["policies"]["policy1"], result["policies"]["policy4"]
    per_day = np.array(policy1["episode_costs"]) / 15
    assert policy1["ci95"] == pytest.approx(stats.ttest_1samp(per_day, 0).confidence_interval())
    assert policy1["gap"] == pytest.approx(per_day.mean() / 43.77 - 1)
    assert policy4["slots"] == {"inpatient": 6, "emergency": 5}
    assert policy4["bound_cost_per_day"] > 43.77  # the on-arrival bound at the other rule's slots


@pytest.mark.slow
def test_one_episode_has_no_interval_and_a_free_clinic_no_gap(tmp_path):
    summary = compare(toy(**{f"{s}.rate": 0 for s in ("emergency", "inpatient", "outpatient.1")}), episodes=1).summary()
    assert [summary["policies"]["policy1"][key] for key in ("ci95", "gap", "outpatient_acceptance")] == [None] * 3
    write_report(summary, tmp_path)
    assert "in a single episode" in findings.verdicts(compare("tiny", ["policy1", "booking-limit"], 1).scored())[0]


def test_the_gaps_interval_covers_the_true_gap_95_times_in_100():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(1000):
        bounds = rng.gamma(20, 5, 100)
        low, high = intervals.gap(bounds + rng.gamma(2, 5, 100), bounds)[1]
        covered += low < 0.1 < high
    assert 925 < covered < 970


@pytest.mark.slow
@pytest.mark.parametrize("jobs", [1, 2])
def test_a_failing_policy_is_reported_and_the_others_are_kept(clinic_command, jobs):
    Path(f"mine{jobs}.py").write_text(MINE)
    names = [f"mine{jobs}:{name}" for name in ("ReferAll", "Overbook", "Crash", "Stillborn")]
    run = clinic_command(
        "compare",
        "tiny",
        "--policies",
        ",".join(["policy1", *names]),
        "--episodes",
        3,
        "--jobs",
        jobs,
        "--json",
        code=2,
    )
    result = json.loads(run.stdout)
    assert list(result["policies"]) == ["policy1", names[0]]
    assert result["policies"][names[0]]["outpatient_acceptance"] == 0
    assert f"'{names[1]}' failed: episode 2, day 5: the schedule books or refers" in run.stderr
    assert re.search(f"'{names[2]}' failed: episode 1, day .: ZeroDivisionError", run.stderr)
    line = int(re.search(rf"\(mine{jobs}\.py, line (\d+)\)$", result["failures"][names[2]])[1])
    assert MINE.splitlines()[line - 1].strip() == "return 1 // 0"
    assert ", line " not in result["failures"][names[1]]  # its schedule was wrong, but its code raised nothing
    assert "KeyError" in result["failures"][names[3]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["compare", "nowhere.toml"], "nowhere.toml: no such file"),
        (["compare", "--policies", "polcy1"], "did you mean 'policy1'"),
        (["compare", "--policies", "absent:Policy"], "cannot import absent"),
        (["compare", "--policies", "."], "not a saved agent"),
        (["compare", "--policies", "optimal"], "too many states"),
        (["compare", "--set", "capacty=1"], "did you mean 'capacity'"),
        (["compare", "--set", "capacity=50"], "exceed the capacity of 50"),
        (["compare", "--set", "capacity"], "write KEY=VALUE"),
        (["compare", "--sweep", "capacity=200:160:10"], "--sweep"),
        (["compare", "--demand", GOLDEN / "closed" / "demand.csv", "--set", "days=500"], "hold no episode"),
        (["compare", "--map", "a=routine"], "no --demand"),
        (["solve", "--booking", "onarrival"], "did you mean 'on_arrival'"),
        (["train", "--algo", "pp", "--out", "agent"], "did you mean 'ppo'"),
        (["fit", GOLDEN / "paper" / "demand.csv", "--start", "1/2/2020"], "YYYY-MM-DD"),
    ],
)
def test_bad_input_exits_with_2_and_one_message(clinic_command, arguments, message):
    run = clinic_command(*arguments, code=2)
    assert run.stdout == ""
    assert re.fullmatch(f"error: .*{message}.*\n", run.stderr)


@pytest.mark.slow
def test_results_are_not_replaced_unasked(clinic_command):
    arguments = ["compare", "tiny", "--policies", "policy1,random", "--episodes", 4, "--jobs", 1, "--out", "out"]
    clinic_command(*arguments)
    first = Path("out/summary.json").read_text()
    with Path("out/episodes.csv").open() as file:
        costs = [float(row["cost"]) for row in csv.DictReader(file) if row["policy"] == "random"]
    assert costs == json.loads(first)["policies"]["random"]["episode_costs"]
    assert "--force" in clinic_command(*arguments, "--seed", 1, code=2).stderr
    assert Path("out/summary.json").read_text() == first
    clinic_command(*arguments, "--seed", 1, "--force")
    assert json.loads(Path("out/summary.json").read_text())["seed"] == 1


@pytest.mark.slow
def test_a_sweep_solves_the_slots_again_at_each_point(clinic_command):
    arguments = ["--policies", "policy1", "--episodes", 30, "--jobs", 1, "--out", "out", "--json"]
    points = json.loads(clinic_command("compare", "tiny", "--sweep", "capacity=3:11:4", *arguments).stdout)["points"]
    assert [point["clinic"]["capacity"] for point in points] == [3, 7, 11]
    costs, slots = zip(
        *((p["policies"]["policy1"]["cost_per_day"], p["clinic"]["slots"]["on_arrival"]) for p in points), strict=True
    )
    assert costs[0] > costs[1] > costs[2]
    assert sum(slots[0].values()) < sum(slots[2].values())
    assert Path("out/sweep.pdf").read_bytes().startswith(b"%PDF")


def test_the_report_names_the_best_policy_and_warns_of_abandonment():
    summary = compare("paper", ["random", "learned", "policy3", "policy1"], episodes=10).summary()
    first, second = findings.verdicts(Summary(**summary))
    lead = summary["policies"]["random"]["cost_per_day"] - summary["policies"]["learned"]["cost_per_day"]
    assert first.startswith("Postponed, learned is best")
    assert f"{lead:.2f} less than random" in first
    assert second.startswith("On arrival, policy1 is the only policy without foresight")
    assert "waiting. learned loses" in findings.cautions(Summary(**summary))[-1]
    assert not findings.cautions(compare("tiny", ["random"], episodes=10).scored())


@pytest.mark.slow
def test_the_published_summary_opens_and_still_holds(tmp_path):
    published = json.loads((ROOT / "results/compare/summary.json").read_text())
    write_report(published, tmp_path)
    assert (tmp_path / "table.md").read_text() == (ROOT / "results/compare/table.md").read_text()
    again = compare(published["clinic"], ["policy1", "policy3", "policy4"], 10, published["seed"]).summary()
    for name, policy in again["policies"].items():
        assert policy["episode_costs"] == pytest.approx(published["policies"][name]["episode_costs"][:10])
    assert published["policies"]["ppo"]["gap"] < 0.08
    with pytest.raises(InputError, match="format_version 2"):
        write_report(published | {"format_version": 2}, tmp_path)


def test_a_users_names_stay_text_in_every_file(tmp_path, capsys):
    name = '=1+1<script src="x">$\\bad_{|\x1b[2J[/b]'
    clinic = load_clinic("tiny", {"name": name, "outpatient.1.name": name})
    summary = compare(clinic, {name: "policy1", "_other": "policy3"}, episodes=2).summary()
    write_report(summary, tmp_path)

    tags, parser, page = [], HTMLParser(), (tmp_path / "report.html").read_text()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.feed(page)
    assert not {"script", "link"} & {tag for tag, _ in tags}
    sources = [attributes["src"] for _, attributes in tags if "src" in attributes]
    assert len(sources) == 6
    for source in sources:
        assert b"<script" not in base64.b64decode(source.removeprefix("data:image/svg+xml;base64,"), validate=True)
    for table in ("table", "classes", "episodes", "differences"):
        with (tmp_path / f"{table}.csv").open() as file:
            cells = [cell for row in csv.reader(file) for cell in row if "1+1" in cell]
        assert cells
        assert all(cell.startswith("'=") for cell in cells)
    assert r"\$\textbackslash{}bad\_\{\textbar{}" in (tmp_path / "classes.tex").read_text()
    assert "&lt;script" in (tmp_path / "classes.md").read_text()
    tables.main_table(Summary(**summary)).show()
    assert r"\x1b[2J[/b]" in capsys.readouterr().out
