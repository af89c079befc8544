"""The pieces of Markdown that the generated pages share."""

from collections.abc import Iterable, Sequence


def page(source: str, blocks: Iterable[str]) -> str:
    """The blocks as one page. A comment under the first, its title, tells an editor which `source` to change."""
    title, *body = filter(None, blocks)
    notice = f"<!-- Written by `make pages`. To change this page, edit {source}. -->"
    return "\n\n".join([title, notice, *body]) + "\n"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A table whose cells are Markdown already."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(_cell, line)) + " |" for line in lines)


def _cell(value: object) -> str:
    return " ".join(str(value).split()).replace("|", r"\|")
