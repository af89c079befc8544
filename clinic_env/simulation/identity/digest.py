"""A hash of all that decides what an extension does: its values, and the user's code that it can reach from them.

Code counts by its bytecode, so comments, layout and the rest of its file do not. A library's code counts by its name.
"""

import copyreg
import dis
import hashlib
import random
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec
from itertools import pairwise
from numbers import Real
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import numpy as np

from clinic_env.clinic.description import Section
from clinic_env.engine.source_digest import PACKAGES
from clinic_env.simulation.extension import Extension

PYTHON = sys.implementation.cache_tag  # each version has other bytecode
LATER_REMARKS = ("target_days", "scaled")  # fields of a clinic that change no episode
RUNNING = (np.random.Generator, np.random.RandomState, random.Random, Iterator)  # their state is no setting
RECORDING_METHODS = ("append", "extend", "add")


def digest_of(extension: Extension) -> str:
    """It is the same in every process and on every machine that has this version of Python."""
    classes = [each for each in type(extension).__mro__ if issubclass(each, Extension)]
    own_packages = {each.__module__.partition(".")[0] for each in classes} - set(PACKAGES)
    return f"{PYTHON}:{_Hasher(own_packages).hash_of([extension, dict(extension.prices)])}"


class _Hasher:
    """Follows references from a value. `own_packages` count as the user's code even if they are installed."""

    def __init__(self, own_packages: set[str]) -> None:
        self._own_packages = own_packages
        self._met: dict[int, tuple[Any, str]] = {}  # by id. Each value is kept, so that no other gets its id.

    def hash_of(self, value: Any) -> str:
        if isinstance(value, Real | np.bool_):  # 1 is 1.0
            number: Any = value
            return str(int(number)) if abs(number) < np.inf and number == int(number) else repr(float(number))
        if value is None or type(value) in (str, bytes):
            return repr(value)
        if id(value) not in self._met:
            self._met[id(value)] = (value, "a cycle")
            try:
                parts = [self.hash_of(part) for part in self._parts(value)]
            except Exception:  # it cannot be taken apart, as a lock or an open file cannot
                parts = [re.sub(r" at 0x[0-9A-Fa-f]+", "", repr(value))]
            self._met[id(value)] = (value, hashlib.sha256(ascii(parts).encode()).hexdigest()[:16])
        return self._met[id(value)][1]

    def _parts(self, value: Any) -> list[Any]:
        if type(value) in (list, tuple):
            return list(value)
        if type(value) in (dict, MappingProxyType):
            return ["dict", *sorted(value.items(), key=lambda item: self.hash_of(item[0]))]
        if isinstance(value, set | frozenset):
            return ["set", *sorted(value, key=self.hash_of)]
        if isinstance(value, type):
            is_users = self._is_users(value.__module__)
            return [value.__name__, value.__bases__, _members(value)] if is_users else [value.__name__]
        if isinstance(value, ModuleType):
            return [_members(value)] if self._is_users(value.__name__) else [value.__name__]
        if isinstance(value, FunctionType) and self._is_users(value.__globals__.get("__name__", "")):
            imported = self._imported_by(value.__code__)
            return [value.__code__, value.__defaults__, value.__kwdefaults__, _outer_values(value), imported]
        if isinstance(value, CodeType):
            return [value.co_varnames, *((step.opname, step.argval) for step in _steps(value))]
        return self._object_parts(value)

    def _object_parts(self, value: Any) -> list[Any]:
        if not self._is_users(type(value).__module__):
            if hasattr(value, "__wrapped__"):  # a static method, or a function that is cached or compiled
                return [value.__wrapped__]
            if isinstance(value, FunctionType):
                return [value.__name__]
            if isinstance(value, property):
                return [value.fget, value.fset]
            if isinstance(value, RUNNING):
                return [type(value)]
            if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
                return [value.shape, hashlib.sha256(value.astype(float).tobytes()).hexdigest()]
            for plain_form in ("to_dict", "tolist"):  # of tables and tensors, whose insides differ between runs
                if hasattr(value, plain_form):
                    return [getattr(value, plain_form)()]
        if isinstance(value, Section):
            value = _as_first_released(value)
        # Any other object is what a copy of it is made from. That covers slots, partials and bound methods.
        reduce = copyreg.dispatch_table.get(type(value))
        recipe = reduce(value) if reduce else value.__reduce_ex__(4)
        if isinstance(recipe, str):
            return [recipe]
        return [list(part) if isinstance(part, Iterator) else part for part in recipe]

    def _imported_by(self, code: CodeType) -> list[ModuleType]:
        """The user's modules that a function imports in its body."""
        modules = []
        for step in _all_steps(code):
            with suppress(ImportError, ValueError):  # it is missing, or the import is relative
                if step.opname == "IMPORT_NAME" and self._is_users(step.argval):
                    modules.append(import_module(step.argval))
        return modules

    def _is_users(self, module: str) -> bool:
        package = module.partition(".")[0]
        if package in self._own_packages or package in ("__main__", ""):
            return True
        if package in PACKAGES or package in sys.stdlib_module_names:
            return False
        spec = getattr(sys.modules[package], "__spec__", None) if package in sys.modules else find_spec(package)
        return "-packages" not in repr(spec)  # site-packages or dist-packages


def _as_first_released(section: Section) -> Section:
    """A copy without the remarks that came later, so that an extension that holds a clinic keeps its digest."""
    section = section.model_copy()
    for remark in LATER_REMARKS:
        vars(section).pop(remark, None)
        section.model_fields_set.discard(remark)
    return section


def _members(holder: type | ModuleType) -> dict[str, Any]:
    """Without what Python notes there, such as the docstring and the file."""
    return {name: value for name, value in vars(holder).items() if not name.startswith("__") or callable(value)}


def _steps(code: CodeType) -> list[dis.Instruction]:
    return [step for step in dis.get_instructions(code) if step.opname not in ("NOP", "EXTENDED_ARG")]


def _all_steps(code: CodeType) -> Iterator[dis.Instruction]:
    """With those of the lambdas and comprehensions within it."""
    yield from _steps(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _all_steps(constant)


def _outer_values(function: FunctionType) -> dict[str, Any]:
    """The globals and the closure's variables that a function reads. One that it writes to is a log, and no setting."""
    closure = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # it has no value yet
            closure[name] = cell.cell_contents
    scopes = {"LOAD_GLOBAL": function.__globals__, "LOAD_DEREF": closure}
    values = {}
    written = set()
    for step, following in pairwise(_all_steps(function.__code__)):
        attribute = following.argval if following.opname in ("LOAD_ATTR", "LOAD_METHOD") else None
        if step.opname in ("STORE_GLOBAL", "STORE_DEREF"):
            written.add(step.argval)
        elif step.opname in scopes and step.argval in scopes[step.opname]:
            value = scopes[step.opname][step.argval]
            if attribute and isinstance(value, ModuleType):  # the rest of that module does not count
                values[f"{step.argval}.{attribute}"] = getattr(value, attribute, None)
            elif attribute in RECORDING_METHODS:
                written.add(step.argval)
            else:
                values[step.argval] = value
    return {name: value for name, value in values.items() if name not in written}
