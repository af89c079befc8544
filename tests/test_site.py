"""The site needs no network, has every page and public name, and is refused if a link leads nowhere.

`make docs` builds all of it. These tests build a few pages with the same settings.
"""

import json
import re
import subprocess
import sys

import pytest

from docs.tools.public import PACKAGES, names_of, public_modules

from cases import ROOT

pytestmark = pytest.mark.slow
PAGES = {
    "README.md": "# Home\n\n## Manual\n\n| part | pages |\n|---|---|\n| Start here | [it](docs/tutorial.md) |\n",
    "docs/tutorial.md": "# Lesson\n\n## First\n\n```python\nprint(1)\n```\n",
    "docs/unlisted.md": "# Stray\n\n[a](../README.md#manual) [b](#stray) [c](../code/rule.py) [d](../code)\n",
    "code/rule.py": "def first_come(): ...\n",
}


def build(folder, pages, *options):
    for path, text in pages.items():
        (folder / path).parent.mkdir(exist_ok=True)
        (folder / path).write_text(text)
    command = [sys.executable, "-m", "sphinx", "--conf-dir", ROOT / "docs", "--fail-on-warning", "--quiet", *options]
    return subprocess.run([*command, folder, folder / "site"], capture_output=True, text=True)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("repository")
    built = build(folder, PAGES)
    assert built.returncode == 0, built.stderr
    return folder / "site"


def read(page):
    return page.read_text(encoding="utf-8")


def test_all_that_a_page_loads_or_links_to_is_in_the_site(site):
    for page in site.rglob("*.html"):
        loaded = re.findall(r'<(?:script|img|link)\b[^>]*\b(?:src|href)="([^"#?]+)', read(page))
        linked = re.findall(r'<a\b[^>]*\bhref="(?!https://)([^"#]+)', read(page))
        assert [path for path in {*loaded, *linked} if not (page.parent / path).is_file()] == [], page


def test_the_contents_follow_the_readme_and_end_with_what_it_does_not_list(site):
    assert re.search("Start here.*Lesson.*More.*Stray", read(site / "index.html"), re.DOTALL)


def test_linked_sources_have_pages_and_a_tutorial_is_a_notebook_too(site):
    assert "source/code/rule.py.html" in read(site / "docs/unlisted.html")
    assert "first_come" in read(site / "source/code/rule.py.html")
    assert json.loads(read(site / "docs/tutorial.ipynb"))["cells"][-1]["source"] == ["print(1)"]


def test_the_reference_has_every_public_name_with_its_comments_and_tables(site):
    folder = site / "docs/reference/python"
    for module in (module for package in PACKAGES for module in public_modules(package)):
        page = read(folder / f"{module.path}.html")
        assert [name for name in names_of(module) if f'id="{module.path}.{name}"' not in page] == []
    assert "slots a day, for all patients" in read(folder / "clinic_env.html")
    assert "<td><p>days_left</p></td>" in read(folder / "Environment-classes.html")


def test_a_broken_link_or_a_remote_image_fails_the_build(tmp_path):
    links = ["../README.md#elsewhere", "#elsewhere", "missing.md", "../missing.py", "../missing", "tutorial"]
    faults = [*(f"[a link]({link})" for link in links), "![a](missing.png)", "![a](https://example.org/a.png)"]
    pages = {f"docs/fault{number}.md": f"# Fault\n\n{fault}\n" for number, fault in enumerate(faults)}
    built = build(tmp_path, PAGES | pages, "--define", "extensions=myst_parser,docs.tools.site")
    assert built.returncode != 0
    assert set(re.findall(r"(\w+)\.md:\d+: WARNING", built.stderr)) == {f"fault{n}" for n in range(len(faults))}
