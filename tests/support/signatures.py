"""The public interface as an outline in Python's syntax, which griffe compares with a release's.

An outline names things as a user reaches them, so moving a definition is no change. It holds each name in a public
module's `__all__`, the envs, and the objects that public functions return. A class comes with its methods, and with its
attributes, those set on `self` too. Annotations are left out, and only a plain default is written out.

`python tests/support/signatures.py > FOLDER/signatures.txt` records a release, with its code on the path.
"""

import ast
import inspect
import sys
import typing
from functools import cache
from importlib import import_module
from pathlib import Path
from textwrap import dedent, indent

import griffe
import gymnasium

PACKAGES = ("clinic_env", "solvers", "baselines", "agents", "clinic_bench")
PROTOCOL_METHODS = ("__call__", "__getitem__", "__len__", "__iter__", "__enter__", "__exit__")
NEVER_CONSTRUCTED = ("Rules", "Lanes", "Visits", "Policy")  # a simulation hands out three, and one is a protocol
PLAIN = (bool, int, float, str, type(None))


class Elided:
    def __repr__(self):
        return "..."


def is_ours(value):
    return getattr(value, "__module__", "").partition(".")[0] in PACKAGES


def public_modules():
    """The names of the modules that have an `__all__`."""
    root = Path(import_module("clinic_env").__file__).parents[1]
    files = [file for package in PACKAGES for file in (root / package).rglob("*.py")]
    public = [file.relative_to(root).with_suffix("") for file in files if "\n__all__ = " in file.read_text()]
    return sorted(".".join(path.parts).removesuffix(".__init__") for path in public)


@cache
def own_members(cls):
    """The names that the body of `cls` defines, declares or sets on `self`. Its bases' names are not among them."""
    is_built_in = cls.__module__ == "builtins"
    nodes = [] if is_built_in else ast.walk(ast.parse(dedent(inspect.getsource(cls))))
    assigned = [node for node in nodes if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)]
    on_self = {node.attr for node in assigned if ast.unparse(node.value) == "self"}
    return {*vars(cls), *inspect.get_annotations(cls), *on_self}


def function_outline(name, function):
    parameters = []
    for parameter in inspect.signature(function).parameters.values():
        default = parameter.default
        if default is not parameter.empty and not isinstance(default, PLAIN):
            default = Elided()
        parameters.append(parameter.replace(annotation=parameter.empty, default=default))
    return f"def {name}{inspect.Signature(parameters)}: ...\n"


def member_names(cls, with_foreign):
    """`with_foreign` adds what is inherited from other libraries, which may take over a member that was ours."""
    bases = [base for base in cls.__mro__ if with_foreign or is_ours(base)]
    names = {name for base in bases for name in own_members(base)}
    return sorted(name for name in names if not name.startswith("_") or name in PROTOCOL_METHODS)


def class_outline(name, cls, with_foreign, constructed=True):
    lines = []
    if issubclass(cls, Exception):
        lines += [f"caught_as_{base.__name__} = ...\n" for base in cls.__mro__[1:] if issubclass(base, Exception)]
    elif constructed and name not in NEVER_CONSTRUCTED:
        lines.append(function_outline("__init__", cls))
    for member in member_names(cls, with_foreign):
        value = inspect.getattr_static(cls, member, None)
        is_method = inspect.isfunction(value) or isinstance(value, classmethod | staticmethod)
        if is_method:
            lines.append(function_outline(member, getattr(cls, member)))
        else:
            lines.append(f"{member} = ...\n")
    return f"class {name}:\n" + indent("".join(lines) or "...\n", "    ")


def returned_classes(function):
    """Our classes among what `function` is annotated to return."""
    returned = inspect.signature(function).return_annotation
    if isinstance(returned, str):
        returned = getattr(sys.modules[function.__module__], returned, None)
    return [each for each in typing.get_args(returned) or [returned] if inspect.isclass(each) and is_ours(each)]


def module_outline(module_name, with_foreign):
    module = import_module(module_name)
    lines = []
    for name in sorted(module.__all__):
        value = getattr(module, name)
        if not (is_ours(value) and callable(value)):
            lines.append(f"{name} = ...\n")
        elif inspect.isclass(value):
            lines.append(class_outline(name, value, with_foreign))
        else:
            lines.append(function_outline(name, value))
            returned = returned_classes(value)
            if len(returned) == 1 and returned[0].__name__ not in module.__all__:
                lines.append(class_outline(f"result_of_{name}", returned[0], with_foreign, constructed=False))
    return "".join(lines)


def envs_outline(with_foreign):
    import_module("clinic_env")
    lines = []
    for kind in ("ClinicDay", "ClinicRequest"):
        spec = gymnasium.spec(f"{kind}-v0")
        for name, entry_point in ((kind, spec.entry_point), (f"{kind}Vector", spec.vector_entry_point)):
            if entry_point:
                env = gymnasium.envs.registration.load_env_creator(entry_point)
                lines.append(class_outline(name, env, with_foreign))
    return "".join(lines)


def loaded_agents_outline(with_foreign):
    load_agent = import_module("agents").load_agent
    kinds = {name: type(load_agent(name, "tiny")) for name in ("ppo", "learned")}
    return "".join(class_outline(name, kind, with_foreign, constructed=False) for name, kind in kinds.items())


def outline(part, with_foreign=True):
    """The outline of one part of today's code: a module's name, "envs" or "loaded agents"."""
    if part == "envs":
        return envs_outline(with_foreign)
    if part == "loaded agents":
        return loaded_agents_outline(with_foreign)
    return module_outline(part, with_foreign)


def read_outlines(path):
    """A release's outlines, by part. In the file, a comment names each part."""
    sections = [section.partition("\n") for section in ("\n" + path.read_text()).split("\n# ")[1:]]
    return {part: text for part, _, text in sections}


def breaks(released, today):
    """One line for each change from the outline `released` to the outline `today` that can break a program."""
    old = griffe.visit("api", Path("released"), released)
    new = griffe.visit("api", Path("today"), today)
    found = []
    for breakage in griffe.find_breaking_changes(old, new):
        line = f"{breakage.obj.path.removeprefix('api.')}: {breakage.kind.value}"
        parameter = breakage.old_value or breakage.new_value
        if isinstance(parameter, griffe.Parameter):
            line += f" ({parameter.name})"
        found.append(line)
    return found


if __name__ == "__main__":
    for part in [*public_modules(), "envs", "loaded agents"]:
        print(f"# {part}\n{outline(part, with_foreign=False)}")
