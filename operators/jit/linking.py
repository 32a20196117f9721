"""Compile no code twice, as far as Numba allows.

Numba optimises each function and makes machine code and a Python wrapper for it, and then does
the first two again inside every caller. So a kernel that another kernel calls is compiled only as
far as linking needs. That cuts the first compile of `auto` on a production shop from 45 to 34 s of
processor time. A `shared_kernel` goes the other way: its callers get none of its code, and call
its one copy by name. That and the lighter passes of `_Library` cut the first compile for a week's
tardiness from 34 to 25 s.
"""

import pkgutil
from functools import partial
from types import SimpleNamespace
from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher

from operators.jit.cache import fingerprint


class _Library(JITCodeLibrary):
    """The LLVM code of one kernel."""

    def _optimize_functions(self, module: Any) -> None:
        """Simplify only lightly, since the whole module is optimised in full after linking."""
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes, builder = self._codegen._function_pass_manager(opt=1)
                passes.run(function, builder)

    def _optimize_final_module(self) -> None:
        """Numba's two passes, with the second at -O2. At -O3 no search is measurably faster."""
        for options in ({"opt": 0, "cost": "cheap", "loop_vectorize": False}, {"opt": 2}):
            passes, builder = self._codegen._module_pass_manager(**options)
            passes.run(self._final_module, builder)


class _LinkOnlyLibrary(_Library):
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


class _Compiler(Compiler):
    """Numba's compiler, writing to a library of the class `library`."""

    library = _Library

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class _LinkOnlyCompiler(_Compiler):
    library = _LinkOnlyLibrary


class _SharedCompiler(_Compiler):
    """Names the symbol by its content. Numba's names differ from one process to the next."""

    def _compile_bytecode(self) -> Any:
        own, context = self.state.func_id, self.state.targetctx
        key = fingerprint(own.func, self.state.args)

        def mangler(name: str, types: Any, *, abi_tags: Any = (), uid: Any = None) -> Any:
            if uid == own.unique_id:
                return context.mangler(f"{name}_{key}", ())
            return context.mangler(name, types, abi_tags=abi_tags, uid=uid)

        self.state.targetctx = context.subtarget(mangler=mangler)
        return super()._compile_bytecode()


class _KernelDispatcher(CPUDispatcher):
    """A dispatcher that shows calling kernels its link-only version."""

    @property
    def _numba_type_(self) -> Any:
        return self._link_only._numba_type_


class _SharedDispatcher(CPUDispatcher):
    """A dispatcher whose callers link nothing, and load it whenever they are loaded themselves."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        template = super().get_call_template(tuple(map(numba.types.unliteral, args)), kws)
        name = f"{self.py_func.__module__}:{self.py_func.__qualname__}"
        for signature, compiled in self.overloads.items():
            library = compiled.library
            library._shared_module = library.codegen.create_library("empty")._final_module
            library._reload_init = {partial(_load, name, signature)}
        return template


def _load(name: str, signature: Any) -> None:
    pkgutil.resolve_name(name).compile(signature)


def new_dispatcher(function: Any, options: dict[str, Any], shared: bool) -> Any:
    """Numba's dispatcher for a function. Calls from Python are as usual."""
    njit = partial(numba.njit, function, **options, no_cfunc_wrapper=True)
    dispatcher: Any = njit(pipeline_class=_SharedCompiler if shared else _Compiler)
    if not shared:
        dispatcher._link_only = njit(pipeline_class=_LinkOnlyCompiler, no_cpython_wrapper=True)
    dispatcher.__class__ = _SharedDispatcher if shared else _KernelDispatcher
    return dispatcher
