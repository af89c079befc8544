"""The decorators that compile a function with numba.

A *loop* is called from Python and runs over a batch. A *step* is called from a loop and is compiled into it. Neither
checks its indices, and neither may allocate an array.
"""

from collections.abc import Callable, Hashable
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from clinic_env.engine import numba_internals
from clinic_env.engine.source_digest import source_digest

Function = TypeVar("Function", bound=Callable[..., Any])

_COMMON = {"error_model": "numpy", "no_cfunc_wrapper": True}
_NO_ALLOCATION = numba_internals.without_reference_counts()
LOOP = _COMMON | _NO_ALLOCATION | numba_internals.loop_compiler() | {"nogil": True, "forceinline": False}
STEP = _COMMON | _NO_ALLOCATION | numba_internals.step_compiler() | {"forceinline": True}


def compiled(function: Function) -> Function:
    """Compile a loop that Python calls. It releases the GIL and cannot allocate, so pass it scratch arrays."""
    return _compile(function, LOOP)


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
    options = {name: value for name, value in LOOP.items() if name not in _NO_ALLOCATION}
    return _compile(function, options | {"parallel": True})


@inlined
def unsigned(index: int) -> int:
    """An index that is never negative, in a form that tells the compiler so. Every such index keeps its value.

    The compiler otherwise tests each index for counting from the end, which takes a fifth of a day's step.
    """
    return index & 0x7FFF_FFFF


@inlined
def entry_for(table: Any, day: int) -> int:
    """The index of a `day` in a `table` by day. Where all days are alike, such a table has a single entry."""
    return min(day, len(table) - 1)


@cache
def direct(function: Function, variant: Hashable = None) -> Function:
    """A compiled function without numba's check of its arguments' types, which costs ten times a day's step.

    Every call must pass the same types as the first call of its `variant`: the same dtypes, and arrays in C order.
    """
    entry: Any = None

    def call(*arguments: Any) -> Any:
        nonlocal entry
        if entry is None:
            entry = numba_internals.entry_point(function, arguments)
        return entry(*arguments)

    return cast(Function, call)


def bound(function: Callable[..., Any], *arguments: Any) -> Callable[[], Any]:
    """A compiled function with all its arguments fixed, which is quicker still to call. It cannot be pickled."""
    return partial(numba_internals.entry_point(function, arguments), *arguments)


def _compile(function: Function, options: dict[str, Any]) -> Function:
    # numba names its cache files after __qualname__.
    function.__qualname__ += "_" + source_digest(function.__module__, Path(function.__code__.co_filename).absolute())
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no folder for the cache is writable
        return cast(Function, numba.njit(**options)(function))
