"""`clinic benchmark` makes a paper's tables, and an entry that `clinic leaderboard` checks and lists."""

import json
import shutil
import subprocess
import sys
from contextlib import chdir
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from typer.testing import CliRunner

from agents.load import SHIPPED_FOLDER
from clinic_bench import Workers, compare
from clinic_bench.cli.app import app
from clinic_bench.presenting.benchmark import replace_benchmark
from clinic_bench.presenting.tables import latex_text, markdown_text
from clinic_bench.results.entries import read_entries
from clinic_bench.results.published import read_published
from clinic_bench.results.summaries import Best
from clinic_bench.studies.benchmark.playing import benchmark
from clinic_bench.studies.leaderboard import records
from clinic_bench.studies.leaderboard.boards import board_of
from clinic_env import load_clinic

NAME = "TD(λ) <b>$x_1$</b> & --co"
TEXT = "<script>alert(1)</script> | [a](b) {: onclick=c }\n# heading \\input{x}"
PRESETS = ("tiny", "weekly")
EPISODES = 60
LIST = ["leaderboard", "--entries", "entries", "--entries-only", "--jobs", 1]


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """What the command writes for three saved seeds on two presets. They are copies of our `ppo`."""
    folder = tmp_path_factory.mktemp("benchmark")
    for preset in PRESETS:
        shutil.copytree(SHIPPED_FOLDER / preset / "ppo", folder / "runs" / preset)
    arguments = ["benchmark", "--policies", f"{NAME}=runs/{{preset}}", "--presets", ",".join(PRESETS), "--jobs", "1"]
    arguments += ["--episodes", str(EPISODES), "--rivals", "random", "--description", TEXT, "--out", "out", "--json"]
    with chdir(folder):
        run = CliRunner(env={"XDG_CACHE_HOME": str(folder)}).invoke(app, arguments, catch_exceptions=False)
    assert run.exit_code == 0, run.stderr
    assert json.loads(run.stdout) == json.loads((folder / "out" / "benchmark.json").read_text())
    return folder / "out"


@pytest.fixture
def entry(written, clinic_command):
    """A copy of the written entry among the entries of the current folder."""
    shutil.copytree(written, "entries/mine")
    return Path("entries/mine/entry.json")


def change(path, key, value):
    """Set a dotted key of a JSON file."""
    content = part = json.loads(path.read_text())
    *parents, last = (int(word) if word.isdigit() else word for word in key.split("."))
    for parent in parents:
        part = part[parent]
    part[last] = value
    path.write_text(json.dumps(content))


def published_costs(preset, name, episodes=EPISODES):
    board = read_published(preset)
    return np.array(board.policies[name].row.episode_costs[:episodes]) / board.problem.days


def test_the_figures_follow_from_the_episode_costs(written):
    result = json.loads((written / "benchmark.json").read_text())
    for column, preset in enumerate(PRESETS):
        seeds = [name for name in read_published(preset).policies if name.startswith("ppo")]
        costs = np.array([published_costs(preset, name) for name in seeds])
        own = result["presets"][preset]["method"]
        assert own["cost_per_day"] == pytest.approx(costs.mean(), rel=1e-4)
        assert own["against_reference"]["against"] == "rolling-lp"
        paired = stats.ttest_rel(costs.mean(axis=0), published_costs(preset, "rolling-lp")).confidence_interval()
        low, high = own["against_reference"]["ci95"]
        assert (low + high) / 2 == pytest.approx(np.mean(paired), abs=1e-3)
        assert low < paired.low
        bound = result["presets"][preset]["bound_cost_per_day"]
        scores = np.array(result["scores"][NAME])[:, column]
        assert sorted(scores) == pytest.approx(sorted(bound / costs.mean(axis=1)), rel=1e-4)
    assert result["aggregates"][NAME]["iqm"]["value"] == stats.trim_mean(result["scores"][NAME], 0.25, axis=None)
    assert result["probability_of_improvement"]["random"]["value"] == 1


def test_a_methods_name_stays_text_in_its_tables(written):
    assert r"TD($\lambda$) \textless{}b\textgreater{}\$x\_1\$" in (written / "costs.tex").read_text()
    assert "TD(λ) &lt;b&gt;&#36;x\\_1&#36;&lt;/b&gt; &amp; --co" in (written / "tables.md").read_text(encoding="utf-8")
    assert latex_text("a---b Ω") == r"a-{}-{}-b $\Omega$"


@pytest.mark.slow
def test_escaped_text_renders_as_itself_in_both_kinds_of_markdown():
    import html

    import markdown
    from markdown_it import MarkdownIt

    text = f"{NAME} {TEXT} `a` *b* ~~c~~ &amp;".replace("\n", " ")
    table = f"| head |\n| --- |\n| {markdown_text(text)} |\n"
    on_github = MarkdownIt().enable(["table", "strikethrough"]).render(table)
    for page in (on_github, markdown.markdown(table, extensions=["tables", "attr_list"])):
        cell = page.partition("<td>")[2].partition("</td>")[0]
        assert "<" not in cell
        assert html.unescape(cell) == text


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="it needs LaTeX")
def test_the_paper_compiles(written, tmp_path):
    shutil.copytree(written, tmp_path / "paper")
    subprocess.run(["pdflatex", "-halt-on-error", "paper.tex"], cwd=tmp_path / "paper", check=True, input=b"")
    assert (tmp_path / "paper" / "paper.pdf").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--policies", "policy1,random"], "name one method"),
        (["--policies", "policy1", "--rivals", "random"], "'random' plays postponed"),
        (["--policies", "policy1", "--rivals", "policy1"], "the method's own"),
        (["--policies", "policy3", "--presets", "tiny,mri"], "on preset 'mri'"),
        (["--policies", "M=runs/{preset}"], "unknown policy 'runs/tiny'"),
        (["--policies", "x" * 101 + "=policy1"], "at most 100 characters"),
    ],
)
def test_a_suite_that_cannot_be_played_is_refused_before_any_of_it_is(clinic_command, arguments, message):
    assert message in clinic_command("benchmark", "--presets", "tiny", *arguments, code=2).stderr
    assert not list(Path().glob("runs/benchmark/*"))


@pytest.mark.slow
def test_an_entry_with_saved_agents_is_replayed_and_its_text_stays_text(clinic_command, entry):
    arguments = ["--entries", "entries", "--seed", "test", "--published", "--presets", "tiny", "--out", "board"]
    clinic_command("leaderboard", *arguments, "--jobs", 1)
    page = Path("board/README.md").read_text(encoding="utf-8")
    assert page.count("| replayed here | 3 |") == len(PRESETS)
    assert markdown_text(" ".join(TEXT.split())) in page
    assert "<script" not in page
    assert "| tiny | optimal | 3.80 |" in page


def test_an_entry_whose_replay_differs_is_refused(clinic_command, entry):
    change(entry, "presets.tiny.seeds.1.episode_costs", (12 * published_costs("tiny", "optimal")).tolist())
    assert "policy 2 on 'tiny' has other costs in its replay" in clinic_command(*LIST, code=2).stderr


@pytest.mark.slow
def test_code_that_an_entry_names_runs_only_when_the_reader_names_it(clinic_command, entry):
    shutil.move("entries/mine/agents", "agents-elsewhere")
    Path("planted_by_entry.py").write_text("from baselines import Random")
    change(entry, "presets.tiny.seeds.0.source", "planted_by_entry:Random")
    change(entry, "command", "clinic benchmark --policies planted_by_entry:Random")
    assert clinic_command(*LIST).stdout.count("only reported") == len(PRESETS)
    assert "planted_by_entry" not in sys.modules
    seeds = "+".join(f"agents-elsewhere/{{preset}}/{place}" for place in (1, 2, 3))
    assert clinic_command(*LIST, "--replay", f"{NAME}={seeds}").stdout.count("replayed here") == len(PRESETS)
    assert "no entry has the method" in clinic_command(*LIST, "--replay", "other=random", code=2).stderr


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("format_version", 2, "has format_version 2"),
        ("seed", 0, "seed: Input should be 'test'"),
        ("extensions", ["Cancellations"], "it names extensions"),
        ("presets.tiny.clinic.capacity", 11, "differs from the preset 'tiny' in capacity"),
        ("presets.tiny.slots.inpatient", 500, "slots"),
        ("presets.tiny.seeds.0.episode_costs.3", float("nan"), "presets.tiny.seeds.0.episode_costs.3"),
        ("presets.tiny.seeds.0.episode_costs.3", -1, "greater than or equal to 0"),
        ("presets.tiny.seeds.0.episode_costs", [50, 60], "differ in their number of episodes"),
        ("presets.tiny.seeds", [{"source": "", "episode_costs": [0] * 100}], "lies below a lower bound"),
    ],
)
def test_an_entry_that_is_off_the_protocol_is_refused_with_its_place(clinic_command, entry, key, value, message):
    shutil.rmtree("entries/mine/agents")
    change(entry, key, value)
    error = clinic_command(*LIST, code=2).stderr
    assert str(entry) in error
    assert message in error


def test_a_method_cannot_be_entered_twice(clinic_command, entry):
    shutil.copy(entry, "entries/again.json")
    assert "is entered in" in clinic_command(*LIST, code=2).stderr


@pytest.mark.slow
def test_only_an_entry_that_is_replayed_on_all_episodes_takes_a_record(entry, monkeypatch):
    """The board is made to hold nothing better than `random`, so that the entry beats it."""
    board = board_of(read_published("weekly"))
    board.best["postponed"] = Best(policy="random", tied_with=[])
    monkeypatch.setattr(records, "best_of", lambda *_: "random")

    def record():
        listings = records.listings(read_entries(Path("entries")), {}, Workers())
        return records.with_records("weekly", board, listings).records["postponed"]

    assert record().policy == "random"
    whole = benchmark({NAME: SHIPPED_FOLDER / "weekly" / "ppo" / "seed-0"}, ["weekly"])
    replace_benchmark(whole, entry.parent)
    assert (record().policy, record().entry) == (NAME, True)
    shutil.rmtree("entries/mine/agents")
    assert (record().policy, record().reported_cheaper) == ("random", [NAME])


def test_no_clairvoyant_policy_and_no_seed_chosen_by_its_test_cost_holds_a_record():
    rows = compare("weekly", None, None, "test", published=True).summary()["policies"]
    for rule, best in board_of(read_published("weekly")).best.items():
        costs = {name: row.get("common_scale", row)["cost_per_day"] for name, row in rows.items()}
        fair = [name for name, row in rows.items() if row["booking"] == rule and not row["clairvoyant"]]
        assert best.policy == min((name for name in fair if "seed" not in name), key=costs.get)


@pytest.mark.slow
def test_a_new_entry_leaves_no_agent_of_the_one_it_replaces(clinic_command, entry):
    arguments = ["--policies", "policy1", "--presets", "tiny", "--episodes", 5, "--jobs", 1, "--out", "entries/mine"]
    assert "pass --force" in clinic_command("benchmark", *arguments, code=2).stderr
    clinic_command("benchmark", *arguments, "--force")
    assert not list(Path("entries/mine/agents").rglob("*.*"))
    assert "only reported" in clinic_command(*LIST).stdout


@pytest.mark.slow
def test_our_agent_is_aggregated_over_presets_that_ship_different_learners(clinic_command):
    arguments = ["--policies", "mine=random", "--presets", "tiny,saure", "--episodes", 5, "--jobs", 1]
    result = json.loads(clinic_command("benchmark", *arguments, "--out", "out", "--json").stdout)
    assert "our agent" in result["aggregates"]
    for preset, agent in (("tiny", "learned"), ("saure", "evolved")):
        seeds = [each.row for name, each in read_published(preset).policies.items() if name.split(",")[0] == agent]
        cost = np.mean([seed.episode_costs[:5] for seed in seeds]) / load_clinic(preset).days
        assert result["presets"][preset]["baselines"]["our agent"]["cost_per_day"] == pytest.approx(cost)


@pytest.mark.slow
def test_the_difference_to_our_best_agent_is_to_all_its_seeds_as_its_cost_is(clinic_command):
    arguments = ["--policies", "mine=policy1", "--presets", "balanced", "--episodes", 5, "--jobs", 1]
    board = json.loads(clinic_command("benchmark", *arguments, "--out", "out", "--json").stdout)["presets"]["balanced"]
    difference = board["method"]["against_best"]
    best = board["baselines"][difference["against"]]
    assert best["seeds"] == 3
    assert difference["mean"] == pytest.approx(board["method"]["cost_per_day"] - best["cost_per_day"])
