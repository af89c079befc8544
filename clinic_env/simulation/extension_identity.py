"""A digest of what extensions are, by which a resumed run notices an edit to them."""

import hashlib
import inspect
import re
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import FunctionType
from typing import Any

import numpy as np

from clinic_env.engine.source_digest import OUR_ROOT, PACKAGES, sources_of
from clinic_env.simulation.extension import Extension

DEEPEST = 8  # attributes of attributes are followed this far, so that a cycle ends


def digest_of(extensions: tuple[Extension, ...]) -> str:
    """Of each extension's attributes, the file of its class, and the user's own files that this imports.

    It is empty for no extensions. A data file that an extension reads during an episode does not count.
    """
    if not extensions:
        return ""
    digest = hashlib.sha256()
    for extension in extensions:
        digest.update(_described([type(extension).__qualname__, extension.prices, vars(extension)]).encode())
        for each_class in type(extension).__mro__:
            if each_class not in Extension.__mro__:
                digest.update(b"".join(_source_of(each_class)))
    return digest.hexdigest()[:16]


def _source_of(each_class: type) -> Iterator[bytes]:
    file = getattr(sys.modules.get(each_class.__module__), "__file__", None)
    if not file or not Path(file).is_file():  # it was typed into a notebook
        own = {name: value for name, value in vars(each_class).items() if not name.startswith("__")}
        yield _described(own).encode()
        return
    own_file = Path(file).absolute()
    for path, source in sorted(sources_of(each_class.__module__, own_file).items(), key=lambda item: item[1]):
        is_ours = any(path.is_relative_to(OUR_ROOT / package) for package in PACKAGES)
        if path == own_file or not is_ours:
            yield source


def _described(value: Any, depth: int = 0) -> str:
    """Like `repr`, but whole, and the same in every process."""
    if depth > DEEPEST:
        return ""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        value = list(value.items())
    if isinstance(value, FunctionType):
        closure = [cell.cell_contents for cell in value.__closure__ or ()]
        value = [value.__code__, value.__defaults__, closure]
    if inspect.iscode(value):
        value = [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, set | frozenset):
        return str(sorted(_described(each, depth + 1) for each in value))
    if isinstance(value, list | tuple):
        return f"[{', '.join(_described(each, depth + 1) for each in value)}]"
    if hasattr(value, "to_dict") and not isinstance(value, type):  # the repr of a pandas table leaves rows out
        return _described(value.to_dict(), depth + 1)
    if hasattr(value, "__dict__") and not (isinstance(value, type) or inspect.ismodule(value)):
        return type(value).__qualname__ + _described(vars(value), depth + 1)
    return re.sub(r" at 0x[0-9A-Fa-f]+", "", repr(value))
