"""Changes to numba's compiler that save time and leave every result as it is. The model can be read without them."""

import gc
from typing import Any

from numba.core import ir, types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.typed_passes import NopythonRewrites


@register_pass(mutates_CFG=False, analysis_only=False)
class _IndexFromStart(FunctionPass):
    """Read an array's indices as unsigned. Testing each for counting from the end takes a fifth of a day's step."""

    _name = "clinic_env_index_from_start"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for node, signature in list(state.calltypes.items()):
            indexes = isinstance(node, ir.SetItem) or getattr(node, "op", None) == "getitem"
            if indexes and isinstance(signature.args[0], types.Array):
                array, index, *value = state.calltypes.pop(node).args
                state.calltypes[node] = signature.replace(args=(array, _unsigned(index), *value))
        return True


def _unsigned(index: Any) -> Any:
    if isinstance(index, types.BaseTuple):
        return types.Tuple.from_types([_unsigned(each) for each in index])
    return types.uintp if isinstance(index, types.Integer) else index


class _Compiler(Compiler):
    def define_pipelines(self) -> Any:
        """Other packages' functions, and so a user's, keep Python's negative indices."""
        (passes,) = super().define_pipelines()
        if self.state.func_id.modname.startswith("clinic_env.") and not self.state.flags.auto_parallel.enabled:
            passes.add_pass_after(_IndexFromStart, NopythonRewrites)
            passes.finalize()
        return [passes]


class LoopCompiler(_Compiler):
    """The garbage collector is paused, as it would take a tenth of the time."""

    def compile_extra(self, function: Any) -> Any:
        collects = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if collects:
                gc.enable()


class _StepLibrary(JITCodeLibrary):
    """A step runs only within the loops that call it. So it is neither optimised nor made into machine code alone."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # keeps a copy for its callers
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"
        super()._finalize_final_module()


class StepCompiler(_Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _StepLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)
