"""Compile a kernel that another kernel calls only as far as linking needs.

Numba optimises each function and makes machine code and a Python wrapper for it, and then does
the first two again inside every caller. Leaving that out shortens a first run.
"""

from types import SimpleNamespace
from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher


class _PartLibrary(JITCodeLibrary):
    """Holds LLVM code for callers to link. It is never run by itself."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda *_: None)  # no address exists to write to


class _PartCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _PartLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


class _Kernel(CPUDispatcher):
    @property
    def _numba_type_(self) -> Any:
        """What a calling kernel sees."""
        return self._part._numba_type_


def link_only_from_kernels(dispatcher: Any, options: dict[str, Any]) -> None:
    """Calls from Python stay as they are. Calls from kernels go to a twin that is only linked."""
    options = options | {"no_cpython_wrapper": True, "pipeline_class": _PartCompiler}
    dispatcher._part = numba.njit(**options)(dispatcher.py_func)
    dispatcher.__class__ = _Kernel
