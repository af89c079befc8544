"""The reference of the Python interface: a page for each package, from its docstrings."""

import re
from collections.abc import Iterator
from typing import Any

import griffe

from docs.tools.markup import page, table
from docs.tools.public import (
    PACKAGES,
    docstrings_of,
    envs,
    members_of,
    names_of,
    parameters_of,
    public_modules,
    remark_on,
)

LONGEST_SIGNATURE = 90  # letters on one line; a longer one gets a line for each parameter
OVERVIEW = """\
These pages list every public name, with what it takes and returns. Later versions keep those names working. An array's
shape is written with the names of its axes, as in (class, stage), and the [glossary](../glossary.md) explains them. The
[commands](commands.md) have a page of their own."""
ENVS_INTRODUCTION = """\
`gymnasium.make` and `gymnasium.make_vec` create these. What Gymnasium itself does not define is reached through
`env.unwrapped`. [The environments](../environments.md) shows them in use."""


def api_pages() -> dict[str, str]:
    """Each page's text, by its path."""
    pages = {"envs": ["# The env classes", ENVS_INTRODUCTION, *_definitions(envs(), level=2)]}
    summaries = [["[The env classes](envs.md)", "The single and the vector envs, with their spaces and methods."]]
    for package in PACKAGES:
        own, *others = public_modules(package)
        blocks = [f"# `{package}`", _prose(own, level=1), *_definitions(names_of(own), level=2)]
        for module in others:
            blocks += [f"## Module `{module.path}`", _prose(module, level=2), *_definitions(names_of(module), level=3)]
        pages[package] = blocks
        summaries.append([f"[`{package}`]({package}.md)", own.docstring.value.partition("\n")[0]])
    pages["README"] = ["# The Python interface", OVERVIEW, table(["page", "what it holds"], summaries)]
    return {f"docs/reference/{name}.md": page("the docstrings", blocks) for name, blocks in pages.items()}


def _definitions(definitions: dict[str, Any], level: int) -> Iterator[str]:
    constants = {name: each for name, each in definitions.items() if each.is_attribute}
    if constants:
        yield table(["constant or type", "meaning"], [[f"`{name}`", remark_on(it)] for name, it in constants.items()])
    for name, definition in definitions.items():
        if name in constants:
            continue
        yield f"{'#' * level} `{name}`"
        yield _signature(name, definition)
        yield _prose(definition, level)
        if definition.is_class:
            yield from _members(name, definition, level + 1)


def _members(class_name: str, cls: Any, level: int) -> Iterator[str]:
    members = members_of(cls)
    attributes = [[f"`{name}`", remark_on(each)] for name, each in members.items() if each.is_attribute]
    for section in _sections(cls):
        if section.kind.value == "attributes":
            attributes += [[f"`{each.name}`", each.description] for each in section.value]
    if explained := [row for row in attributes if row[1]]:
        yield table(["attribute", "meaning"], explained)
    for name, method in members.items():
        if method.is_function:
            yield f"{'#' * level} `{class_name}.{name}`"
            yield _signature(name, method)
            yield _prose(method, level)


def _signature(name: str, definition: Any) -> str:
    parameters = []
    after_star = False
    for parameter in parameters_of(definition):
        if parameter.kind is griffe.ParameterKind.keyword_only and not after_star:
            parameters.append("*")
        after_star = after_star or parameter.kind.name in ("keyword_only", "var_positional")
        parameters.append(_parameter(parameter))
    if definition.is_class and not parameters:
        return ""
    returned = f" -> {definition.returns}" if definition.is_function and definition.returns else ""
    text = f"{name}({', '.join(parameters)}){returned}"
    if len(text) > LONGEST_SIGNATURE:
        text = "\n".join([f"{name}(", *(f"    {parameter}," for parameter in parameters), f"){returned}"])
    return f"```py\n{text}\n```"


def _parameter(parameter: Any) -> str:
    stars = {"var_positional": "*", "var_keyword": "**"}.get(parameter.kind.name, "")
    text = stars + parameter.name
    if parameter.annotation:
        text += f": {parameter.annotation}"
    if parameter.default is not None and not stars:
        text += f" = {parameter.default}"
    return text


def _sections(definition: Any) -> list[Any]:
    return [section for docstring in docstrings_of(definition) for section in docstring.parse("google", warnings=False)]


def _prose(definition: Any, level: int) -> str:
    """A docstring as Markdown, with its own headings below `level`. Attributes are left for the table of members."""
    return "\n\n".join(_section(each, level) for each in _sections(definition) if each.kind.value != "attributes")


def _section(section: Any, level: int) -> str:
    kind = section.kind.value
    if kind == "text":
        text = re.sub(r"^## ", "#" * (level + 1) + " ", section.value, flags=re.MULTILINE)
        return re.sub(r"^>>> .*(\n.+)*", r"```pycon\n\g<0>\n```", text, flags=re.MULTILINE)
    if kind == "parameters":
        return table(["argument", "meaning"], [[f"`{each.name}`", each.description] for each in section.value])
    if kind == "returns":
        return "**Returns:** " + " ".join(each.description for each in section.value)
    if kind == "raises":
        return "\n\n".join(f"**Raises** `{each.annotation}`: {each.description}" for each in section.value)
    if kind == "admonition":
        return f"**{section.title}:** {section.value.contents}"
    raise ValueError(f"the reference cannot show a docstring's section of the kind '{kind}'")
