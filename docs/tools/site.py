"""MkDocs hooks that give the site the repository's own layout, so that one link works there and on GitHub.

The site holds the pages in the navigation, every page under docs/, and whatever they link to. A linked source file
becomes a page that shows it, and a linked folder a page that lists it. A link to nothing is left for MkDocs to report.
"""

import posixpath
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jupytext
from mkdocs.structure.files import File, Files, InclusionLevel

LINK = re.compile(r"(?<=\]\()([^()\s#:]+)(#[^()\s]*)?(?=\))")  # the path and the anchor of a relative link
SHOWN_AS_IT_IS = (".md", ".html", ".png", ".svg", ".gif", ".pdf", ".csv", ".json", ".tex")
LANGUAGES = {".py": "python", ".toml": "toml", ".yml": "yaml", ".cff": "yaml"}
TUTORIAL = "docs/tutorial.md"
NOT_SEARCHED = "---\nsearch: { exclude: true }\n---\n\n"


def on_config(config: Any) -> None:
    """Put the matching pages in the place of each pattern in the navigation."""
    config.nav = _expanded(config.nav, _root(config))


def on_files(files: Files, config: Any) -> Files:
    """Replace the files of docs/ by those that the site needs from the whole repository."""
    root = _root(config)
    gathered = [file for file in files if file.src_dir != config.docs_dir]  # the theme's own
    in_docs = [page.relative_to(root).as_posix() for page in root.glob("docs/**/*.md")]
    assets = [*config.extra_css, *config.extra["polyfills"]]
    waiting = [*_paths_in(config.nav), *in_docs, *assets]
    seen = set()
    while waiting:
        path = waiting.pop()
        if path in seen or not (root / path).exists():
            continue
        seen.add(path)
        if path in assets or not _needs_a_page(root / path):
            file = File(path, str(root), config.site_dir, use_directory_urls=False)
        else:
            file = File.generated(config, f"{path}.md", content=NOT_SEARCHED + _page_for(root, path))
        if path not in in_docs:  # a page of the manual that the navigation lacks is an error
            file.inclusion = InclusionLevel.NOT_IN_NAV
        gathered.append(file)
        if file.is_documentation_page() and (path.endswith(".md") or (root / path).is_dir()):
            waiting += [_target(file.src_uri, link) for link, _ in LINK.findall(file.content_string)]
    if TUTORIAL in seen:
        gathered.append(File.generated(config, "docs/tutorial.ipynb", content=_notebook(root / TUTORIAL)))
    return Files(gathered)


def on_page_markdown(markdown: str, page: Any, config: Any, files: Files) -> str:
    """Point the links to source files and folders at their pages, and offer the tutorial as a notebook."""
    source = page.file.src_uri

    def to_page(link: re.Match[str]) -> str:
        has_own_page = f"{_target(source, link[1])}.md" in files.src_uris
        return f"{link[1].rstrip('/')}.md" if has_own_page else link[0]

    if source == TUTORIAL:
        markdown = markdown.replace("\n## ", "\n[Download this page as a notebook.](tutorial.ipynb)\n\n## ", 1)
    return LINK.sub(to_page, markdown)


def _root(config: Any) -> Path:
    return Path(config.docs_dir).parent


def _expanded(nav: Any, root: Path) -> Any:
    if isinstance(nav, dict):
        return {title: _expanded(inner, root) for title, inner in nav.items()}
    if isinstance(nav, str):
        return nav
    items = []
    for item in nav:
        if isinstance(item, str) and "*" in item:
            items += [page.relative_to(root).as_posix() for page in sorted(root.glob(item)) if page.stem != "README"]
        else:
            items.append(_expanded(item, root))
    return items


def _paths_in(nav: Any) -> Iterator[str]:
    if isinstance(nav, str):
        yield nav
    else:
        for inner in nav.values() if isinstance(nav, dict) else nav:
            yield from _paths_in(inner)


def _target(page: str, link: str) -> str:
    """The path from the repository's root of what a page links to."""
    return posixpath.normpath(posixpath.join(posixpath.dirname(page), link))


def _needs_a_page(path: Path) -> bool:
    return path.is_dir() or path.suffix not in SHOWN_AS_IT_IS


def _page_for(root: Path, path: str) -> str:
    source = root / path
    if source.is_dir():
        readable = [each for each in sorted(source.iterdir()) if each.suffix in (*LANGUAGES, ".md")]
        return f"# `{path}`\n\n" + "".join(f"- [`{each.name}`]({source.name}/{each.name})\n" for each in readable)
    code = source.read_text(encoding="utf-8")
    return f"# `{path}`\n\n``````{LANGUAGES.get(source.suffix, 'text')}\n{code}\n``````\n"


def _notebook(page: Path) -> str:
    notebook = jupytext.read(page)
    notebook.metadata["kernelspec"] = {"name": "python3", "display_name": "Python 3", "language": "python"}
    return str(jupytext.writes(notebook, fmt="ipynb"))
