"""Every public name says what it takes and what it returns."""

import re

import griffe
import pytest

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


def text_of(definition):
    return "\n".join(docstring.value for docstring in docstrings_of(definition))


def mentions(text, word):
    return re.search(rf"\b{re.escape(word)}\b", text, re.IGNORECASE)


def faults_of(name, definition, shared_text=""):
    """`shared_text` is what a module's docstring says of this name, or what a base class says of this method."""
    text = f"{text_of(definition)}\n{shared_text}"
    if definition.is_attribute:
        if not (remark_on(definition) or shared_text):
            yield f"{name} has no comment or docstring"
        return
    if not text.strip():
        yield f"{name} has no docstring"

    members = members_of(definition) if definition.is_class else {}
    for parameter in parameters_of(definition):
        is_explained_field = parameter.name in members and remark_on(members[parameter.name])
        if not (mentions(text, parameter.name) or is_explained_field):
            yield f"{name} does not say what `{parameter.name}` is"
    has_result = definition.is_function and str(definition.returns) not in ("None", "NoReturn")
    if has_result and not re.search(r"\b(return|yield)s?\b", text, re.IGNORECASE):
        yield f"{name} does not say what it returns"

    for member_name, member in members.items():
        if member.is_function or "property" in member.labels:
            overridden = [base.members[member_name] for base in definition.mro() if member_name in base.members]
            inherited_text = "\n".join([shared_text, *map(text_of, overridden)])
            yield from faults_of(f"{name}.{member_name}", member, inherited_text)


def engine_text(module, name):
    """The steps of the engine share their arguments, so `clinic_env.compiled` explains them in tables of its own."""
    if module.path != "clinic_env.compiled":
        return ""
    names, _, arguments = module.docstring.value.partition("| argument |")
    own_rows = [row for row in names.splitlines() if f"`{name}`" in row]
    return "\n".join([*own_rows, arguments]) if own_rows else ""


@pytest.mark.parametrize("package", PACKAGES)
def test_each_name_in_an_all_says_what_it_takes_and_returns(package):
    faults = []
    for module in public_modules(package):
        for name, definition in names_of(module).items():
            faults += faults_of(f"{module.path}.{name}", definition, engine_text(module, name))
    assert not faults, "\n".join(faults)


def test_each_env_says_what_it_takes_and_returns():
    faults = [fault for name, definition in envs().items() for fault in faults_of(name, definition)]
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize(
    ("docstring", "faults"),
    [
        ("Returns the cost of `days` days in the clinic.", []),
        ("The cost of `days` days in the clinic.", ["cost does not say what it returns"]),
        ("Returns the cost of the holidays in the clinic.", ["cost does not say what `days` is"]),
    ],
)
def test_a_planted_omission_is_found(docstring, faults):
    with griffe.temporary_visited_module(f'def cost(clinic, days) -> float:\n    """{docstring}"""') as module:
        assert list(faults_of("cost", module["cost"])) == faults
