"""The public interface, read from the source by griffe. Nothing is imported, so torch need not be installed."""

import re
from collections.abc import Iterator
from functools import cache
from typing import Any

import griffe

from docs.tools import ROOT

PACKAGES = ("clinic_env", "baselines", "agents", "solvers", "clinic_bench")
# Users reach these through `gymnasium.make` and `make_vec`, so no `__all__` lists them.
ENVS = (
    "clinic_env.envs.day.ClinicDayEnv",
    "clinic_env.envs.request.ClinicRequestEnv",
    "clinic_env.envs.vector.ClinicDayVectorEnv",
    "clinic_env.envs.vector.ClinicRequestVectorEnv",
    "clinic_env.department.env.DepartmentEnv",
    "clinic_env.department.vector.DepartmentVectorEnv",
)
# Users are handed these, and never construct one.
HANDED_OUT = ("Day", "Terms", "Rules", "Lanes", "Visits")


@cache
def _loaded() -> Any:
    loader = griffe.GriffeLoader(search_paths=[ROOT], allow_inspection=False)
    for package in PACKAGES:
        loader.load(package)
    return loader.modules_collection


def public_modules(package: str) -> list[Any]:
    """The package itself, and then those of its modules that have an `__all__`."""

    def walk(module: Any) -> Iterator[Any]:
        if module.exports:
            yield module
        for _, member in sorted(module.members.items()):
            if not member.is_alias and member.is_module:
                yield from walk(member)

    return list(walk(_loaded()[package]))


def names_of(module: Any) -> dict[str, Any]:
    """The definition of each name in the module's `__all__`."""
    return {str(name): _definition(module.members[str(name)], str(name)) for name in module.exports}


def envs() -> dict[str, Any]:
    """The definition of each env's class, by its name."""
    return {path.rpartition(".")[2]: _loaded()[path] for path in ENVS}


def members_of(cls: Any) -> dict[str, Any]:
    """The public methods and attributes of a class, with those that it inherits from our other classes."""
    members = cls.members | {name: each for name, each in cls.inherited_members.items() if name not in cls.members}
    return {name: _definition(member, name) for name, member in members.items() if not name.startswith("_")}


def parameters_of(definition: Any) -> list[Any]:
    """What a caller passes to a function or a class."""
    if definition.name in HANDED_OUT:
        return []
    return [each for each in definition.parameters if each.name not in ("self", "cls") and each.name[0] != "_"]


def docstrings_of(definition: Any) -> list[Any]:
    """Its own docstring and, for a class, that of `__init__`."""
    holders = [definition]
    if definition.is_class and "__init__" in definition.members:
        holders.append(definition.members["__init__"])
    return [holder.docstring for holder in holders if holder.docstring]


def remark_on(attribute: Any) -> str:
    """What the source says of an attribute: its docstring, its pydantic description, or its comment."""
    if attribute.docstring:
        return str(attribute.docstring.value)
    value = attribute.value
    if isinstance(value, griffe.ExprCall):
        for argument in value.arguments:
            if getattr(argument, "name", None) == "description":
                return str(getattr(argument, "value", ""))[1:-1]
        if str(value.function) == "feature":
            return str(value.arguments[1])[1:-1]
    comment = re.search(r"  # (?!type:|noqa)(.*)", attribute.source)
    if not comment and attribute.parent.is_module:
        line_above = attribute.parent.lines[attribute.lineno - 2]
        comment = re.match(r"# (.*)", line_above)
    return comment[1] if comment else ""


def _definition(member: Any, name: str) -> Any:
    target = member.final_target if member.is_alias else member
    # A function may have the name of the module that defines it, as `solvers.multistage.sddp.sddp` has.
    return target.members[name] if target.is_module else target
