"""A digest of all the source that a compiled function depends on.

numba notices an edit only in a function's own file, and not in the files of the steps that it calls. `jit.py` puts this
digest into the name of the cached machine code, so that an edited model never runs stale code.
"""

import hashlib
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path

PACKAGES = ("clinic_env", "solvers", "baselines", "agents", "clinic_bench")
OUR_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^(?:from (\.*)([\w.]*) )?import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def source_digest(module: str, path: Path) -> str:
    """Of a module's file and of all that it imports, however indirectly, from its own tree or from our packages."""
    return hashlib.sha256(b"".join(sorted(sources_of(module, path).values()))).hexdigest()[:8]


def sources_of(module: str, path: Path) -> dict[Path, bytes]:
    """The contents of those files."""
    own_root = path.parents[len(_package_of(module, path))]
    is_installed = own_root.name.endswith("-packages")
    own_package = module.partition(".")[0]
    sources: dict[Path, bytes] = {}
    waiting = [(module, path)]
    while waiting:
        module, path = waiting.pop()
        if path in sources or not path.is_file():
            continue
        sources[path] = path.read_bytes()
        for name in _imported_names(sources[path].decode(errors="replace"), _package_of(module, path)):
            package = name.partition(".")[0]
            if package in PACKAGES:
                root = OUR_ROOT
            elif is_installed and package != own_package:
                continue  # another library
            else:
                root = own_root
            place = root.joinpath(*name.split("."))
            waiting += [(name, place.with_suffix(".py")), (name, place / "__init__.py")]
    return sources


def _package_of(module: str, path: Path) -> list[str]:
    """The parts of the name of the package in whose folder the file lies."""
    parts = module.split(".")
    return parts if path.name == "__init__.py" else parts[:-1]


def _imported_names(source: str, package: list[str]) -> Iterator[str]:
    """The names in a file's imports that may be modules. Parsing the file properly would slow every start."""
    for dots, parent, names in _IMPORT.findall(source):
        prefix = package[: len(package) + 1 - len(dots)] if dots else []
        if parent:
            prefix = [*prefix, parent]
        if prefix:
            yield ".".join(prefix)
        for name in re.findall(r"\w[\w.]*", names):
            yield ".".join([*prefix, name])
