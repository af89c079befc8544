"""The pages that `make pages` writes are current, and say what the envs do."""

import re

import gymnasium
import pytest

from clinic_env import PRESETS, load_clinic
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
