"""The decorators that compile a function with numba."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile a loop that Python calls. It releases the GIL and cannot allocate: pass it scratch arrays."""
    return _compile(function)


def inlined(function: Function) -> Function:
    """Compile a step of such a loop into its callers, where passing a tuple of arrays costs nothing."""
    return _compile(function, forceinline=True)


def vectorised(function: Function) -> Function:
    """Like `inlined`, but sums may be reordered so that they use the processor's vector units."""
    return _compile(function, forceinline=True, fastmath={"reassoc", "contract", "nnan", "nsz"})


def threaded(function: Function) -> Function:
    """Compile a function whose `numba.prange` loop runs on numba's threads. It may allocate."""
    return _compile(function, parallel=True, _nrt=True)


def direct(function: Function) -> Function:
    """A compiled function without numba's check of its arguments' types, which costs ten times a day's step.

    Every call must pass the same types as the first: the same dtypes, and arrays in C order.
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
    function.__qualname__ += "_" + _digest(Path(function.__code__.co_filename).parent)
    # Reference counts on the shared tables would cost more than the work, and threads would fight over them.
    options = {"nogil": True, "error_model": "numpy", "_nrt": False} | options
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no folder for the cache is writable
        return cast(Function, numba.njit(**options)(function))


@cache
def _digest(folder: Path) -> str:
    sources = [path.read_bytes() for place in (Path(__file__).parent, folder) for path in sorted(place.glob("*.py"))]
    relevant = (source for source in sources if b"engine.jit" in source or b"NamedTuple" in source)
    return hashlib.sha256(b"".join(relevant)).hexdigest()[:8]
