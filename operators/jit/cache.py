"""Numba's disk cache, made safe for kernels that span files and for many workers.

Numba compiles the functions that a kernel calls and the globals that it reads into its machine
code, but checks only the kernel's own file for changes. It also keeps an index of numbered files,
which can come to point at the wrong code when two processes compile at once or one is killed.

Here there is no index. Each file is named by a hash of all that went into its code, found by
following the kernel's globals, so a change recompiles the kernels that use it and no others. The
one thing that cannot be followed is an implementation registered with Numba's `@overload`.

Of the processes that miss a kernel at the same time, one compiles it and the others wait for it.
"""

import contextlib
import dis
import functools
import gc
import hashlib
import sys
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import filelock
import numba
import numpy as np
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys

from operators.jit.stopwatch import loading

#: Functions and modules of these packages are identified by their names alone.
_LIBRARIES = sys.stdlib_module_names | {"llvmlite", "numba", "numpy"}
#: Every kernel that calls another is compiled through this file.
_LINKING_SOURCE = Path(__file__).with_name("linking.py").read_bytes()
_LOAD_GLOBAL = dis.opmap["LOAD_GLOBAL"]
#: A process waits so long for another that compiles the same kernel, which may be suspended.
PATIENCE_SECONDS = 120.0


class KernelCache(FunctionCache):
    """The cache of one kernel, with a file for each signature and version of its code."""

    def __init__(self, dispatcher: Any) -> None:
        super().__init__(dispatcher.py_func)
        self._dispatcher = dispatcher
        self._cache_file = _FilesByKey(self._cache_path, self._impl.filename_base, None)
        self._while_compiling = contextlib.ExitStack()

    def load_or_compile(self, sig: Any) -> Any:
        """This takes the place of the dispatcher's `compile`, which calls `load_overload`."""
        with loading, global_compiler_lock, self._while_compiling:
            return type(self._dispatcher).compile(self._dispatcher, sig)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Load a kernel without first importing Numba's whole library of compilable functions.

        That import, with SciPy's, would add 0.5 s to the 1.9 s that a process takes to start a
        search. A run on Ray pays it in the command and again in every worker.
        """
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            if (loaded := self._load_overload(sig, target_context)) is not None:
                return loaded
            key = self._index_key(sig, target_context.codegen())
            self._while_compiling.enter_context(_compiling(key))
            return self._load_overload(sig, target_context)

    def _index_key(self, sig: Any, codegen: Any) -> str:
        compiler = numba.__version__, numba.config.OPT, numba.config.BOUNDSCHECK
        return fingerprint(compiler, codegen.magic_tuple(), sig, self._dispatcher)


def fingerprint(*values: Any) -> str:
    """A hash of these values and all the code that they reach, which is equal in every process."""
    inputs = _Fingerprint()
    inputs.add(values)
    return hashlib.sha256(_LINKING_SOURCE + repr(inputs.parts).encode()).hexdigest()[:20]


def is_compiling() -> bool:
    """Whether some process that shares this cache is compiling a kernel now."""
    with contextlib.suppress(OSError, RuntimeError):
        for path in _lock_folder().iterdir():
            try:
                with filelock.FileLock(path, blocking=False):
                    path.unlink()  # its process was killed
            except filelock.Timeout:
                return True
    return False


@contextlib.contextmanager
def _compiling(key: str) -> Iterator[None]:
    """Hold a kernel's lock, if the disk allows it. Without it, work is only done twice."""
    with contextlib.ExitStack() as stack:
        if gc.isenabled():  # collecting takes a tenth of a compilation's time
            gc.disable()
            stack.callback(gc.enable)
        with contextlib.suppress(OSError, RuntimeError):
            stack.enter_context(filelock.FileLock(_lock_folder() / key, PATIENCE_SECONDS))
        yield


@functools.cache
def _lock_folder() -> Path:
    return Path(FunctionCache(is_compiling).cache_path, "compiling")


class _FilesByKey(IndexDataCacheFile):
    """Reads and writes the file that a key names. Numba writes it atomically."""

    def load(self, key: str) -> Any:
        with contextlib.suppress(Exception):  # missing or damaged: it is compiled again
            return self._load_data(self._name(key))
        return None

    def save(self, key: str, data: Any) -> None:
        with contextlib.suppress(OSError):  # a full disk only costs the next run some time
            self._save_data(self._name(key), data)

    def _name(self, key: str) -> str:
        return f"{self._index_name.removesuffix('.nbi')}.{key}.nbc"


class _Fingerprint:
    """Describes values, and all that they refer to, in `parts` that are equal in every process."""

    def __init__(self) -> None:
        self.parts: list[object] = []
        self._visited: dict[object, int] = {}

    def add(self, value: Any, attributes: tuple[str, ...] = ()) -> None:
        """Describe a value. Of a module, only these attributes can be in use."""
        self.parts.append(type(value).__name__)
        if isinstance(value, ModuleType):
            self._add_module(value, attributes)
        elif isinstance(value, FunctionType):
            self._add_function(value)
        elif isinstance(value, CodeType):
            self.parts += value.co_code, value.co_exceptiontable, value.co_names, value.co_varnames
            self.add(value.co_consts)
        elif isinstance(value, type):  # a named tuple's fields and an enum's values are compiled in
            self.parts += value.__module__, value.__qualname__
            for name in ("_fields", "_field_defaults", "_member_map_"):
                self.add(getattr(value, name, None))
        elif isinstance(value, numba.types.BaseTuple):  # its text leaves out the fields' names
            self.add((getattr(value, "instance_class", None), *value.types))
        elif isinstance(value, np.ndarray | np.generic):
            self.parts += value.dtype, value.shape, hashlib.sha256(value.tobytes()).digest()
        elif isinstance(value, tuple | list | dict):
            self.parts += len(value), getattr(value, "_fields", None)
            for item in value.items() if isinstance(value, dict) else value:
                self.add(item)
        elif isinstance(value, set | frozenset):
            self.parts.append(sorted(map(repr, value)))
        elif hasattr(value, "__wrapped__"):  # a kernel with its compiler flags, or an intrinsic
            self.parts += getattr(value, "targetoptions", None), getattr(value, "locals", None)
            self.add(value.__wrapped__)
        else:
            self.parts.append(repr(value))

    def _add_module(self, module: ModuleType, attributes: tuple[str, ...]) -> None:
        self.parts.append(module.__name__)
        if not _in_library(module.__name__) and self._is_first_visit((module, attributes)):
            self._add_names(vars(module), attributes, attributes)

    def _add_function(self, function: FunctionType) -> None:
        self.parts += function.__module__, function.__qualname__
        if _in_library(function.__module__) or not self._is_first_visit(function):
            return
        self.add((function.__code__, function.__defaults__, function.__kwdefaults__))
        for code in _with_nested(function.__code__):
            self._add_names(function.__globals__, _global_names(code), code.co_names)
            for cell in function.__closure__ or ():
                self.add(cell.cell_contents, code.co_names)

    def _add_names(
        self, namespace: dict[str, Any], names: tuple[str, ...], attributes: tuple[str, ...]
    ) -> None:
        for name in names:
            if name in namespace:
                self.parts.append(name)
                self.add(namespace[name], attributes)

    def _is_first_visit(self, key: object) -> bool:
        """Number what is visited, so that a second visit need only give that number."""
        count = len(self._visited)
        self.parts.append(self._visited.setdefault(key, count))
        return len(self._visited) > count


def _in_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _LIBRARIES


def _with_nested(code: CodeType) -> Iterator[CodeType]:
    """The code of a function, and that of its inner functions and comprehensions."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_nested(constant)


def _global_names(code: CodeType) -> tuple[str, ...]:
    """The globals that the code reads. `co_names` also lists attributes, and `dis` is slow."""
    names, high_bits = [], 0
    for opcode, argument in zip(code.co_code[::2], code.co_code[1::2], strict=True):
        if opcode == _LOAD_GLOBAL:
            names.append(code.co_names[(high_bits | argument) >> 1])
        high_bits = (high_bits | argument) << 8 if opcode == dis.EXTENDED_ARG else 0
    return tuple(dict.fromkeys(names))
