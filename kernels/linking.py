"""A Numba pipeline for functions that are only ever linked into others.

Numba would optimise each of them with all that it calls, and make machine code that nothing runs.
Here that is left to the entry point, which does it once.
"""

from typing import Any

from numba.core import codegen, compiler

_SKIPPED = ("_optimize_final_module", "_finalize_final_module")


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

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class LinkOnly(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        # These steps are Numba's own business. If they are renamed, all is merely slower.
        if all(hasattr(codegen.JITCodeLibrary, step) for step in _SKIPPED):
            self.state.library = _Library(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)
