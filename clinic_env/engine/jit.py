"""The decorators that compile a function with numba.

`_nrt`, `Dispatcher.compile`, the names of cache files and parts of `pipelines.py` are not numba's public interface. So
its range of versions is narrow, and each has a test.
"""

import hashlib
import re
from collections.abc import Callable, Hashable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from clinic_env.engine.numba_internals import LoopCompiler, StepCompiler

Function = TypeVar("Function", bound=Callable[..., Any])
PACKAGES = ("clinic_env", "solvers", "baselines", "agents", "clinic_bench")
_IMPORT = re.compile(r"^(?:from (\.*)([\w.]*) )?import (\([^)]*\)|.*)", re.MULTILINE)

# `_nrt`: reference counts on the shared tables would cost more than the work, and threads would fight over them.
SHARED = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
LOOP = SHARED | {"pipeline_class": LoopCompiler, "nogil": True, "forceinline": False}
STEP = SHARED | {"pipeline_class": StepCompiler, "forceinline": True}


def compiled(function: Function) -> Function:
    """Compile a loop that Python calls. It releases the GIL and cannot allocate: pass it scratch arrays."""
    return _compile(function)


def inlined(function: Function) -> Function:
    """Compile a step of such a loop into its callers, where passing a tuple of arrays costs nothing.

    Called from Python, it runs as Python: an entry point for each step would double the time to compile.
    """
    return cast(Function, register_jitable(**STEP)(function))


def vectorised(function: Function) -> Function:
    """Like `inlined`, but sums may be reordered so that they use the processor's vector units."""
    reordered = {"reassoc", "contract", "nnan", "nsz"}
    return cast(Function, register_jitable(**STEP, fastmath=reordered)(function))


def threaded(function: Function) -> Function:
    """Compile a function whose `numba.prange` loop runs on numba's threads. It may allocate."""
    return _compile(function, parallel=True, _nrt=True)


@cache
def direct(function: Function, kind: Hashable = None) -> Function:
    """A compiled function without numba's check of its arguments' types, which costs ten times a day's step.

    Every call must pass the same types as the first of its `kind`: the same dtypes, and arrays in C order.
    """
    entry: Any = None

    def call(*arguments: Any) -> Any:
        nonlocal entry
        if entry is None:
            build = getattr(function, "compile", None)  # absent under NUMBA_DISABLE_JIT
            entry = build(tuple(map(numba.typeof, arguments))) if build else function
        return entry(*arguments)

    return cast(Function, call)


def _compile(function: Function, **options: Any) -> Function:
    # numba sees an edit only in a function's own file, not in those it calls. Cache files are named after
    # __qualname__, so a digest there keeps an edited model from running stale machine code.
    function.__qualname__ += "_" + _digest(function.__module__, Path(function.__code__.co_filename).absolute())
    options = LOOP | options
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no folder for the cache is writable
        return cast(Function, numba.njit(**options)(function))


@cache
def _digest(module: str, path: Path) -> str:
    """Of a source file and of all that it imports, however indirectly, from its own tree or from ours."""
    own = path.parents[module.count(".") + (path.name == "__init__.py")]
    sources, waiting = {}, [(module, path)]
    while waiting:
        module, path = waiting.pop()
        if path in sources or not path.is_file():
            continue
        sources[path] = path.read_bytes()
        for name in _imports(sources[path].decode(errors="replace"), module, path):
            top, root = name.partition(".")[0], own
            if top in PACKAGES:
                root = Path(__file__).parents[2]
            elif own.name.endswith("-packages") and top != module.partition(".")[0]:
                continue  # another library
            place = root.joinpath(*name.split("."))
            waiting += [(name, place.with_suffix(".py")), (name, place / "__init__.py")]
    return hashlib.sha256(b"".join(sorted(sources.values()))).hexdigest()[:8]


def _imports(source: str, module: str, path: Path) -> Iterator[str]:
    """The names that may be modules, in a file's imports. Parsing it properly would slow every start."""
    package = module.split(".")[: None if path.name == "__init__.py" else -1]
    for dots, parent, names in _IMPORT.findall(source):
        prefix = [*(package[: len(package) + 1 - len(dots)] if dots else []), *filter(None, [parent])]
        yield from filter(None, [".".join(prefix)])
        yield from (".".join([*prefix, name]) for name in re.findall(r"\w[\w.]*", names))
