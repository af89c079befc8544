"""A Sphinx extension that makes a site of pages which are written for GitHub.

It adds the contents, a page for each source file or folder that a page links to, and the tutorials as notebooks.
"""

import re
import shutil
from collections.abc import Iterator
from html import escape
from pathlib import Path, PurePosixPath
from typing import Any

import jupytext
from docutils import nodes
from pygments.lexers.shell import BashLexer
from sphinx import addnodes
from sphinx.util.logging import getLogger

from clinic_env.files.atomic import write_atomically

LANGUAGES = {".py": "python", ".toml": "toml", ".yml": "yaml", ".cff": "yaml", ".mk": "make"}
TUTORIALS = "docs/tutorial"  # how their names begin
linked_sources: set[Path] = set()


def setup(app: Any) -> None:
    app.add_lexer("console", BashLexer)  # our blocks of that name hold commands, without prompts
    app.connect("source-read", add_contents)
    app.connect("source-read", offer_notebook)
    app.connect("doctree-read", link_to_sources, priority=100)  # before Sphinx makes downloads of them
    app.connect("doctree-read", refuse_remote_images)
    app.connect("html-collect-pages", source_pages)
    app.connect("build-finished", write_index)


def add_contents(app: Any, page: str, source: list[str]) -> None:
    """The contents follow the table under "Manual" in the README. Any other page goes under the README above it."""
    manual = _manual(app.srcdir / "README.md")
    unlisted = app.env.found_docs.difference(*manual.values())
    below = sorted(other for other in unlisted if _readme_above(app, other) == page)
    results = [other for other in below if other.startswith("results/")]
    parts = {"Results": results, "More": [other for other in below if other not in results]}
    if page == "README":
        parts = manual | {caption: manual.get(caption, []) + pages for caption, pages in parts.items()}
    for caption, pages in parts.items():
        if pages:
            entries = "".join(f"/{each}\n" for each in pages)
            source[0] += f"\n\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}```\n"


def _manual(readme: Path) -> dict[str, list[str]]:
    """The pages that each row of the table links to, by the row's first cell."""
    table = readme.read_text(encoding="utf-8").partition("\n## Manual")[2]
    rows = re.findall(r"(?m)^\| (.*?) \|(.*)", table)
    return {caption: re.findall(r"\]\(([^)]*)\.md\)", links) for caption, links in rows}


def _readme_above(app: Any, page: str) -> str:
    readmes = (str(folder / "README") for folder in PurePosixPath(page).parents)
    return next((readme for readme in readmes if readme != page and readme in app.env.found_docs), "")


def offer_notebook(app: Any, page: str, source: list[str]) -> None:
    """Write a tutorial as a notebook, and link to that above its first section."""
    if not page.startswith(TUTORIALS):
        return
    notebook = jupytext.reads(source[0], fmt="md")
    notebook.metadata["kernelspec"] = {"name": "python3", "display_name": "Python 3", "language": "python"}
    file = Path(app.outdir, f"{page}.ipynb")
    write_atomically(file, jupytext.writes(notebook, fmt="ipynb"))
    link = f'<a href="{file.name}" download>Download this page as a notebook.</a>'
    source[0] = source[0].replace("\n## ", f"\n{link}\n\n## ", 1)


def link_to_sources(app: Any, doctree: Any) -> None:
    """Point each link to a source file or a folder at the page that shows it, and report a path that leads nowhere."""
    page = app.env.docname
    for link in [*doctree.findall(addnodes.download_reference), *doctree.findall(addnodes.pending_xref)]:
        is_page_or_anchor = link["refdomain"] or link["reftarget"].startswith("#")
        if is_page_or_anchor:
            continue
        path = ((app.srcdir / page).parent / link["reftarget"].partition("#")[0]).resolve()
        if not path.exists():
            getLogger(__name__).warning(f"the link '{link['reftarget']}' leads nowhere", location=link)
        elif path.is_dir() or path.suffix in LANGUAGES:
            linked_sources.update([path, *_sources_in(path)])
            address = app.builder.get_relative_uri(page, _page_of(app, path))
            link.replace_self(nodes.reference("", "", *link[0].children, refuri=address, internal=True))


def refuse_remote_images(app: Any, doctree: Any) -> None:
    for image in doctree.findall(nodes.image):
        if "://" in image["uri"]:
            getLogger(__name__).warning(f"the image '{image['uri']}' would need the network", location=image)


def source_pages(app: Any) -> Iterator[tuple[str, dict[str, Any], str]]:
    """A page that shows each linked file, and one that lists each linked folder."""
    for path in sorted(linked_sources):
        if path.is_dir():
            items = (f'<li><a href="{path.name}/{each.name}.html">{each.name}</a></li>' for each in _sources_in(path))
            body = f"<ul>{''.join(items)}</ul>"
        else:
            body = app.builder.highlighter.highlight_block(path.read_text(encoding="utf-8"), LANGUAGES[path.suffix])
        title = escape(path.relative_to(app.srcdir).as_posix())
        no_contents = {"toctree": lambda **_: ""}  # they would take longer to write than the page
        yield _page_of(app, path), {"title": title, "body": f"<h1>{title}</h1>{body}", **no_contents}, "page.html"


def _sources_in(path: Path) -> list[Path]:
    return sorted(each for each in path.glob("*") if each.suffix in LANGUAGES)


def _page_of(app: Any, path: Path) -> str:
    return f"source/{path.relative_to(app.srcdir).as_posix()}"


def write_index(app: Any, error: Exception | None) -> None:
    if not error:
        shutil.copyfile(app.outdir / "README.html", app.outdir / "index.html")
