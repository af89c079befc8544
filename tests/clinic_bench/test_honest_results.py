"""No result claims more than happened: its steps, its seeds, its records, and what repeats despite ties."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from agents.load import SHIPPED_FOLDER
from agents.saved import read_agent
from baselines import RollingLP, rolling_lp
from clinic_bench import Workers, compare, write_report
from clinic_bench.presenting.tables import latex_text
from clinic_bench.results.entries import read_entries
from clinic_bench.results.published import read_published
from clinic_bench.results.rows import Difference
from clinic_bench.results.summaries import EntryRow, Listing
from clinic_bench.studies.leaderboard import records, refreshing
from clinic_bench.studies.leaderboard.boards import board_of
from clinic_env import InputError, Schedule
from clinic_env.extensions import DeclinedOffers
from solvers.warm import WarmLP

SEEDS = SHIPPED_FOLDER / "tiny/learned-on-arrival"
ENTER = ["benchmark", "--jobs", 1, "--out", "entries/mine"]
LIST = ["leaderboard", "--entries", "entries", "--entries-only", "--jobs", 1]


def edit_json(path, change):
    content = json.loads(Path(path).read_text())
    change(content)
    Path(path).write_text(json.dumps(content))


def test_a_board_counts_an_episode_of_evolved_as_its_days():
    rows = read_published("saure").policies
    evolved, ppo = rows["evolved"].training, rows["ppo"].training
    assert (evolved.env_steps, evolved.curve_env_steps[-1]) == (150 * evolved.steps,) * 2
    assert ppo.env_steps == ppo.steps


def test_copies_of_one_agent_are_refused_and_equal_costs_are_marked(tmp_path):
    copies = [shutil.copytree(SEEDS / "seed-0", tmp_path / name) for name in "ab"]
    edit_json(copies[1] / "agent.json", lambda card: card.update(seed=7))
    with pytest.raises(InputError, match="twice: it is the same as"):
        compare("tiny", {"mine": copies}, 2)
    rows = compare("tiny", {"twins": [RollingLP, "rolling-lp"], "two": ["policy1", "booking-limit"]}, 10).summary()
    assert [row.get("repeated_seeds") for row in rows["policies"].values()] == [True, None]


@pytest.mark.slow
@pytest.mark.parametrize(("mark", "points"), [("interrupted", slice(2)), ("untrained", slice(None))])
def test_a_method_is_marked_if_one_seed_was_cut_short_or_never_improved(tmp_path, mark, points):
    def change(card):
        card["curve"] = card["curve"][points]
        card["curve"][0]["cost_per_day"] = 0.0 if mark == "untrained" else 99.0

    folder = shutil.copytree(SEEDS, tmp_path / "run")
    edit_json(folder / "seed-1/agent.json", change)
    summary = compare("tiny", {"mine": [folder], "whole": [SEEDS]}, 2).summary()
    assert [row.get(mark) for row in summary["policies"].values()] == [True, None]
    write_report(summary, tmp_path / "out")
    assert f"mine ({mark}, 3 seeds)" in (tmp_path / "out/table.md").read_text()


@pytest.mark.slow
def test_a_run_that_kept_its_first_weights_says_so(clinic_command):
    frozen = [f"--setting={key}=1e-12" for key in ("learning_rate", "last_learning_rate")]
    arguments = ["--algo", "evolved", "--steps", 128, "--setting", "stages=1", *frozen, "--jobs", 1, "--out", "run"]
    shown = clinic_command("train", "tiny", *arguments).stdout
    assert "with its untrained weights: no stage of 128 steps (1,536 env steps)" in shown


@pytest.mark.slow
def test_an_entrys_training_is_that_of_its_cards(clinic_command):
    clinic_command(*ENTER, "--policies", f"mine={SEEDS}", "--presets", "tiny", "--episodes", 3)
    edit_json("entries/mine/entry.json", lambda entry: entry["presets"]["tiny"]["seeds"][0]["training"].update(steps=1))
    with pytest.warns(UserWarning, match="states another training"):
        (listing,) = records.listings(read_entries(Path("entries")), {}, Workers())
    assert listing.presets["tiny"].seeds[0].training.steps == read_agent(SEEDS / "seed-0").card.curve[-1].steps


def challenger(method, episodes=1000, to_ours=(-2.0, -1.0), **to_entries):
    def difference(ends):
        return Difference(mean=np.mean(ends), ci95=list(ends))

    row = EntryRow(
        booking="on_arrival",
        cost_per_day=1.0,
        episodes=episodes,
        marks=[],
        replayed=True,
        against_best=difference(to_ours),
        against_entries={name: difference(ends) for name, ends in to_entries.items()},
    )
    return Listing.model_construct(method=method, presets={"targets": row})


@pytest.mark.parametrize(
    ("entries", "holder", "tied"),
    [
        ([challenger("a")], "a", []),
        ([challenger("a", episodes=100)], "evolved-on-arrival", []),
        ([challenger("a", to_ours=(-2.0, 0.1))], "evolved-on-arrival", ["the entry a"]),
        ([challenger("a"), challenger("b", a=(-1.0, 0.1))], "a", ["the entry b"]),
        ([challenger("a"), challenger("b", a=(-1.0, -0.1))], "b", []),
    ],
)
def test_a_record_changes_hands_only_by_a_paired_win_on_all_episodes(entries, holder, tied):
    record = records.with_records("targets", board_of(read_published("targets")), entries).records["on_arrival"]
    assert (record.policy, [name for name in record.tied_with if "entry" in name]) == (holder, tied)


@pytest.mark.slow
def test_every_table_of_an_extended_clinic_says_that_it_counts_requests(tmp_path):
    write_report(compare("tiny", ["policy1", "booking-limit"], 3, extensions=[DeclinedOffers()]).summary(), tmp_path)
    tables = [f"{name}.{kind}" for name in ("table", "classes") for kind in ("md", "tex", "csv")]
    for name in (*tables, "report.html"):
        assert "count requests, not patients" in (tmp_path / name).read_text(), name


def test_each_value_of_a_sweep_is_advised_its_own_folder(clinic_command):
    arguments = ["--policies", "learned", "--episodes", 2, "--sweep", "days=10,11", "--jobs", 1, "--json"]
    points = json.loads(clinic_command("compare", "tiny", *arguments).stdout)["points"]
    folders = [point["policies"]["learned"]["train_command"].split()[-1] for point in points]
    assert folders == ["runs/tiny-days-10-learned", "runs/tiny-days-11-learned"]


def test_latex_gets_no_sign_or_greek_letter_that_pdflatex_stops_at():
    greek = "".join(letter for letter in map(chr, range(0x391, 0x3CF)) if letter.isalpha())
    assert latex_text(f"{greek} ≥≤≠≈→∞\N{MINUS SIGN}\N{MICRO SIGN}₂").isascii()
    assert latex_text("wait ≥ 2") == r"wait $\geq$ 2"


def nudge_last_bits(monkeypatch):
    """As another processor would. The order of the columns' prices then decides between tied optima."""
    solve = WarmLP.solve

    def nudged(self, side):
        if not hasattr(self, "is_nudged"):
            cost = np.array(self._highs.getLp().col_cost_) * self._unit
            self.reprice(cost * (1 + 1e-13 * np.random.default_rng(0).random(len(cost))))
            self.is_nudged = True
        return solve(self, side * (1 + 2e-16 * (np.arange(len(side)) % 3)))

    monkeypatch.setattr(WarmLP, "solve", nudged)


def plant_a_margin(monkeypatch):
    make = RollingLP.__init__
    monkeypatch.setattr(RollingLP, "__init__", lambda self, clinic: make(self, clinic, safety=0.07))


def plant_a_referral(monkeypatch):
    """After the program is solved, one booking of day 3 is turned into a referral."""
    act = RollingLP.act

    def changed(self, state):
        schedule = act(self, state)
        book, refer = np.array(schedule.book), np.array(schedule.refer)
        if state.day == 3 and book.any():
            place = np.unravel_index(book.argmax(), book.shape)
            book[place] -= 1
            refer[place[:-1]] += 1
        return Schedule(book, refer)

    monkeypatch.setattr(rolling_lp.RollingLP, "act", changed)


@pytest.mark.slow
def test_a_published_planner_stands_where_only_ties_fall_differently(monkeypatch):
    nudge_last_bits(monkeypatch)
    stored = read_published("paper").policies["rolling-lp"].row.episode_costs
    assert compare("paper", ["rolling-lp"], 10, "test", published=True).summary()["policies"]["rolling-lp"][
        "episode_costs"
    ] != pytest.approx(stored[:10])
    assert refreshing.stale_rows("paper", Workers(), ["rolling-lp"]) == {}


@pytest.mark.slow
@pytest.mark.parametrize("plant", [plant_a_margin, plant_a_referral])
def test_a_published_planner_falls_with_a_planted_change(monkeypatch, plant):
    plant(monkeypatch)
    assert list(refreshing.stale_rows("paper", Workers(), ["rolling-lp"])) == ["rolling-lp"]


@pytest.mark.slow
def test_the_replay_of_a_planners_entry_tells_ties_from_a_change(clinic_command, monkeypatch):
    clinic_command(*ENTER, "--policies", "mine=rolling-lp", "--presets", "paper", "--episodes", 10)
    replay = [*LIST, "--replay", "mine=rolling-lp"]
    with monkeypatch.context() as changed:
        nudge_last_bits(changed)
        assert "replayed here" in clinic_command(*replay).stdout
    for plant in (plant_a_margin, plant_a_referral):
        with monkeypatch.context() as changed:
            plant(changed)
            assert "has other costs in its replay" in clinic_command(*replay, code=2).stderr
