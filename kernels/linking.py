"""A Numba pipeline for functions that are only ever linked into others.

Numba would optimise each of them with all that it calls, and make machine code that nothing runs.
Here that is left to the entry point, which does it once. Functions that only borrow their arrays
also go without reference counts, which are slow both to compile and to run.
"""

from typing import Any

from llvmlite import binding
from numba.core import codegen, compiler, compiler_machinery, ir, types

_SKIPPED = ("_optimize_functions", "_optimize_final_module", "_finalize_final_module")
# Passes for what no kernel has: closures, `with`, and arithmetic on whole arrays.
_NEEDLESS = ("inline_closure_likes", "with_lifting", "nopython_rewrites")


class _Unloaded:
    """Numba's code generator, for code that has no address at which to store an environment."""

    def __init__(self, generator: Any) -> None:
        self._generator = generator

    def __getattr__(self, name: str) -> Any:
        return getattr(self._generator, name)

    def set_env(self, *_: Any) -> None:
        pass


class _Library(codegen.JITCodeLibrary):  # type: ignore[misc]
    @property
    def codegen(self) -> Any:
        return _Unloaded(self._codegen)

    def _optimize_functions(self, module: Any) -> None:
        """Only so far that the module is quick to link."""
        module.data_layout = self._codegen._data_layout
        passes = binding.create_new_module_pass_manager()
        if hasattr(passes, "add_sroa_pass"):  # Only from llvmlite 0.45 on.
            passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        options = binding.create_pipeline_tuning_options()
        passes.run(module, binding.create_pass_builder(self._codegen._tm, options))

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


def _holds_an_array(kind: Any) -> bool:
    if isinstance(kind, types.BaseTuple):
        return any(map(_holds_an_array, kind))
    return isinstance(kind, types.Array)


@compiler_machinery.register_pass(mutates_CFG=False, analysis_only=True)
class _Borrow(compiler_machinery.FunctionPass):  # type: ignore[misc]
    """A function owns an array only if a call has given it one, or it returns one."""

    _name = "borrow_arrays"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        results = [
            state.typemap[statement.target.name]
            for block in state.func_ir.blocks.values()
            for statement in block.find_insts(ir.Assign)
            if isinstance(statement.value, ir.Expr) and statement.value.op == "call"
        ]
        if not any(map(_holds_an_array, [state.return_type, *results])):
            state.targetctx = state.targetctx.subtarget(enable_nrt=False)
        return False


class LinkOnly(compiler.Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        (manager,) = super().define_pipelines()
        passes = [entry for entry in manager.passes if entry[0].name() not in _NEEDLESS]
        place = [entry[0].name() for entry in passes].index("nopython_type_inference") + 1
        manager.passes = [*passes[:place], (_Borrow, "borrow arrays"), *passes[place:]]
        manager.finalize()
        return [manager]

    def compile_extra(self, function: Any) -> Any:
        # These steps are Numba's own business. If they are renamed, all is merely slower.
        if all(hasattr(codegen.JITCodeLibrary, step) for step in _SKIPPED):
            self.state.library = _Library(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)
