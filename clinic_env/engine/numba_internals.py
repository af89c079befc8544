"""The parts of numba that are not its public interface, and what we use in their place where one is missing.

Each saves time, and none changes a result. So a new numba can make us slower, but it cannot make us wrong, and the
model can be read without this file.
"""

import gc
from collections.abc import Callable
from importlib import import_module
from typing import Any

import numba


def _find(module: str, name: str, *attributes: str) -> Any:
    """A class of numba's, or None unless it exists and has all these attributes."""
    try:
        found = getattr(import_module(module), name)
    except (ImportError, AttributeError):
        return None
    return found if all(hasattr(found, attribute) for attribute in attributes) else None


def without_reference_counts() -> dict[str, Any]:
    """The option by which a function counts no references to its arrays, and so cannot allocate any.

    Counting references to the shared tables costs more than a day's work, and threads would fight over the counts.
    """
    return {"_nrt": False} if _find("numba.core.cpu", "CPUTargetOptions", "_nrt") else {}


def loop_compiler() -> dict[str, Any]:
    """The option that pauses the garbage collector while a loop compiles, which saves a tenth of the time."""
    compiler = _find("numba.core.compiler", "Compiler", "compile_extra")
    if compiler is None:
        return {}

    class LoopCompiler(compiler):  # type: ignore[misc, valid-type]
        def compile_extra(self, function: Any) -> Any:
            was_collecting = gc.isenabled()
            gc.disable()
            try:
                return super().compile_extra(function)
            finally:
                if was_collecting:
                    gc.enable()

    return {"pipeline_class": LoopCompiler}


def step_compiler() -> dict[str, Any]:
    """The option by which a step gets no machine code of its own. It runs only within the loops that call it."""
    compiler = _find("numba.core.compiler", "Compiler", "compile_extra")
    needed = ("_optimize_final_module", "_finalize_final_module", "_get_module_for_linking", "_finalized")
    library = _find("numba.core.codegen", "JITCodeLibrary", *needed)
    if compiler is None or library is None or "_final_module" not in library.__init__.__code__.co_names:
        return {}

    class StepLibrary(library):  # type: ignore[misc, valid-type]
        def _optimize_final_module(self) -> None:
            pass

        def _finalize_final_module(self) -> None:
            self._finalized = True
            self._get_module_for_linking()  # keeps a copy for the callers
            for function in self._final_module.functions:
                if not function.is_declaration:
                    function.linkage = "available_externally"
            super()._finalize_final_module()

    class StepCompiler(compiler):  # type: ignore[misc, valid-type]
        def compile_extra(self, function: Any) -> Any:
            self.state.library = StepLibrary(self.state.targetctx.codegen(), function.__qualname__)
            return super().compile_extra(function)

    return {"pipeline_class": StepCompiler}


def entry_point(function: Any, arguments: tuple[Any, ...]) -> Callable[..., Any]:
    """The machine code of a compiled function for arguments of these types, or else the function itself."""
    compile_for = getattr(function, "compile", None)  # also absent under NUMBA_DISABLE_JIT
    if compile_for is None:
        return function
    entry = compile_for(tuple(map(numba.typeof, arguments)))
    return entry if callable(entry) else function
