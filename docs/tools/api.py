"""A Sphinx extension that hands the public names to autodoc, with a page for each module that has an `__all__`."""

import re
import shutil
from collections.abc import Iterator
from typing import Any

from numpy.typing import ArrayLike
from sphinx.util.typing import stringify_annotation

from docs.tools.public import PACKAGES, envs, members_of, names_of, parameters_of, public_modules, remark_on

FOLDER = "docs/reference/python"  # git ignores it


def setup(app: Any) -> None:
    app.connect("builder-inited", write_pages)
    app.connect("autodoc-process-docstring", markdown_to_rst, priority=100)  # before napoleon reads the sections
    app.connect("autodoc-process-signature", shorten_array_types)


def write_pages(app: Any) -> None:
    pages = {"Environment classes": [line for env in envs().values() for line in _directives(env.path, env)]}
    for package in PACKAGES:
        for module in public_modules(package):
            pages[module.path] = [f".. automodule:: {module.path}"]
            for name, definition in names_of(module).items():
                pages[module.path] += _directives(name, definition)

    folder = app.srcdir / FOLDER
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    for title, blocks in pages.items():
        text = "\n\n".join([f"{title}\n{'=' * len(title)}", *blocks])
        (folder / f"{title.replace(' ', '-')}.rst").write_text(text, encoding="utf-8")


def _directives(name: str, definition: Any, indent: str = "") -> Iterator[str]:
    """Autodoc does not read the comment or the pydantic description of an attribute, so those are written out."""
    if definition.is_attribute:
        yield f"{indent}.. {'attribute' if indent else 'data'}:: {name}"
        yield f"{indent}   {' '.join(remark_on(definition).split())}"
    elif definition.is_function:
        yield f"{indent}.. auto{'method' if indent else 'function'}:: {name}"
    else:
        signature = "" if parameters_of(definition) else "()"
        docstrings = "both" if "__init__" in definition.members else "class"  # an inherited one may be a library's
        yield f".. autoclass:: {name}{signature}\n   :class-doc-from: {docstrings}"
        for member_name, member in members_of(definition).items():
            if member.is_function or remark_on(member):
                yield from _directives(member_name, member, indent="   ")


def markdown_to_rst(app: Any, what: str, name: str, definition: Any, options: Any, lines: list[str]) -> None:
    """Rewrite the little in our docstrings that Sphinx does not read: headings, tables, settings and plurals."""
    text = "\n".join([*lines, ""])
    text = re.sub(r"(?m)^## (.*)", r".. rubric:: \1\n", text)
    text = re.sub(r"(?m)(^\|.*\n)+", _list_table, text)
    text = re.sub(r"(?m)^(Settings.*:)$", r"\1\n\nKeyword Args:", text).replace("Settings:\n\n", "")
    text = re.sub(r"(`\w+`)s\b", r"\1\\ s", text)
    lines[:] = text.split("\n")


def _list_table(table: re.Match[str]) -> str:
    header, _, *rows = table[0].splitlines()
    cells = ["\n     - ".join(cell.strip() for cell in row.strip("|").split("|")) for row in [header, *rows]]
    return ".. list-table::\n   :header-rows: 1\n\n" + "".join(f"   * - {row}\n" for row in cells)


def shorten_array_types(*event: Any) -> tuple[str | None, ...]:
    """Python spells out numpy's aliases, over many lines. The event ends with the parameters and the return type."""

    def shorten(types: str) -> str:
        for mode in ("smart", "fully-qualified-except-typing"):
            types = types.replace(stringify_annotation(ArrayLike, mode), "ArrayLike")
        return re.sub(r"~?numpy.ndarray\[tuple\[.*?\], ~?numpy.dtype\[(.*?)\]\]", r"NDArray[\1]", types)

    return tuple(types and shorten(types) for types in event[-2:])
