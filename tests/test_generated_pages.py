"""The pages that `make pages` writes are current, and say what the envs do."""

import re
from collections import Counter

import gymnasium
import pytest

from clinic_env import PRESETS, load_clinic
from docs.tools import figures
from docs.tools.pages import generated_texts, out_of_date

from cases import ROOT


@pytest.fixture(scope="module")
def texts():
    return generated_texts()


def test_the_generated_pages_are_current(texts):
    assert not out_of_date(texts), "run `make pages`, and commit what it writes"


def test_a_changed_and_a_missing_page_are_noticed(texts):
    planted = {"docs/presets/tiny.md": "other text", "docs/presets/unheard-of.md": ""}
    assert set(planted) <= set(out_of_date(texts | planted))


@pytest.mark.parametrize("preset", PRESETS)
def test_a_presets_page_lists_each_index_of_the_daily_env_once(preset):
    page = (ROOT / f"docs/presets/{preset}.md").read_text(encoding="utf-8")
    section = page.partition("## A day at a time")[2].partition("\n## ")[0]
    spans = re.findall(r"^\| (\d+)(?: to (\d+))? \|", section, re.MULTILINE)
    listed = [index for first, last in spans for index in range(int(first), int(last or first) + 1)]
    env = gymnasium.make(f"clinic_env:ClinicDay-{preset}-v0")
    assert listed == [*range(*env.observation_space.shape), *range(*env.action_space.shape)]
    assert all(f"`{name}`" in section for name in load_clinic(preset).class_names)


def test_stale_figures_are_replaced_and_the_text_around_them_stays(tmp_path, monkeypatch):
    page = "Before.\n<!-- figures: speed.md -->\n{}<!-- end of figures -->\nAfter.\n"
    (tmp_path / "README.md").write_text(page.format("old\nfigures\n"))
    (tmp_path / "speed.md").write_text("new\n")
    monkeypatch.setattr(figures, "ROOT", tmp_path)
    assert figures.filled_pages() == {"README.md": page.format("new\n")}


def test_the_readmes_wins_and_ties_are_those_of_the_leaderboard():
    overview = (ROOT / "results/leaderboard/README.md").read_text(encoding="utf-8")
    postponed, on_arrival = (
        [line.split(" | ") for line in rows.splitlines()[1:]]
        for rows in overview.partition("| **Postponed**")[2].partition("\n\n")[0].split("| **On arrival**")
    )

    def best_outcomes(rows, agents):
        return Counter(max(cell[:4] for cell in row[agents]) for row in rows)  # "wins" > "ties" > "lose" > "-"

    ours, deep = slice(-3, -1), slice(-1, None)
    assert Counter(row[1] for row in postponed) == {"solved": 5, "close": 1, "open": 4}
    assert best_outcomes(postponed, ours) == {"wins": 5, "ties": 5}
    assert best_outcomes(postponed, deep) == {"lose": 10}
    assert best_outcomes(on_arrival, ours) == {"wins": 12}
