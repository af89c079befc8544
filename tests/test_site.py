"""The site builds, needs no network, and is refused if a link leads nowhere."""

import json
import re
import shutil
import subprocess
import sys

import pytest

from cases import ROOT

pytestmark = pytest.mark.slow


def build(folder, site):
    command = [sys.executable, "-m", "mkdocs", "build", "--site-dir", site]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def test_the_site_has_the_leaderboard_and_loads_nothing_from_the_network(tmp_path):
    built = build(ROOT, tmp_path)
    assert built.returncode == 0, built.stderr
    for page in tmp_path.rglob("*.html"):
        loaded = re.findall(r'<(?:script|img|link)\b[^>]*\b(?:src|href)="([^"]*)"', page.read_text(encoding="utf-8"))
        assert not [url for url in loaded if url.startswith(("http", "//"))], page

    searched = {entry["location"] for entry in json.loads((tmp_path / "search/search_index.json").read_bytes())["docs"]}
    assert {"results/leaderboard/index.html", "docs/glossary.html", "docs/presets/tiny.html"} <= searched
    assert json.loads((tmp_path / "docs/tutorial.ipynb").read_bytes())["cells"]


@pytest.mark.parametrize(
    ("link", "is_broken"),
    [
        ("../README.md#home", False),
        ("../mkdocs.yml", False),
        ("tools", False),
        ("../README.md#elsewhere", True),
        ("missing.md", True),
        ("../missing.py", True),
        ("../missing", True),
    ],
)
def test_a_broken_link_fails_the_build(tmp_path, link, is_broken):
    repository = tmp_path / "repository"
    shutil.copytree(ROOT / "docs/tools", repository / "docs/tools")
    settings = (ROOT / "mkdocs.yml").read_text(encoding="utf-8").partition("\nnav:")[0]
    (repository / "mkdocs.yml").write_text(f"{settings}\nnav: [README.md, docs/page.md]\n")
    (repository / "README.md").write_text("# Home\n")
    (repository / "docs/page.md").write_text(f"# Page\n\n[a link]({link})\n")
    built = build(repository, tmp_path / "site")
    assert (built.returncode != 0) == is_broken, built.stderr
    assert (f"'{link}'" in built.stderr) == is_broken
