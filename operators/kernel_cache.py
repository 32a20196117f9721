"""Numba's disk cache, made safe for many workers and for kernels that span files.

By itself it misses a change to a kernel that is called in another file. It also keeps an index of
numbered files, which can come to point at the wrong code when two processes compile at once or one
is killed. Here a file is named after all that its code depends on, and there is no index.
"""

import contextlib
import functools
import hashlib
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.dispatcher import Dispatcher
from numba.core.runtime import rtsys

KERNEL_PACKAGES = ("operators.", "problems.")


class KernelCache(FunctionCache):
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._module = function.__module__
        self._stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _Files(self._cache_path, self._impl.filename_base, self._stamp)
        _source(self._module)  # as it is now, should it be edited before it is compiled

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Numba would first import all that it can compile, SciPy too, which takes a second."""
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)

    def _index_key(self, sig: Any, codegen: Any) -> str:
        key = (str(sig), codegen.magic_tuple(), numba.__version__, self._stamp)
        return hashlib.sha256(repr(key).encode() + _fingerprint(self._module)).hexdigest()[:20]


class _Files(IndexDataCacheFile):
    def load(self, key: str) -> Any:
        with contextlib.suppress(Exception):  # missing or damaged: it is compiled again
            return self._load_data(self._name(key))
        return None

    def save(self, key: str, data: Any) -> None:
        with contextlib.suppress(OSError):  # a full disk only costs the next run some time
            self._save_data(self._name(key), data)

    def _name(self, key: str) -> str:
        return f"{self._index_name.removesuffix('.nbi')}.{key}.nbc"


@functools.cache
def _source(module: str) -> bytes:
    return Path(sys.modules[module].__file__ or "").read_bytes()


@functools.cache
def _fingerprint(module: str) -> bytes:
    """Hash a module's source with that of the kernels and array tuples that it imports."""
    used = set()
    for value in list(vars(sys.modules[module]).values()):
        if isinstance(value, Dispatcher) or (isinstance(value, type) and issubclass(value, tuple)):
            used.add(value.__module__)
        elif isinstance(value, ModuleType) and value.__name__.startswith(KERNEL_PACKAGES):
            used.add(value.__name__)
    digest = hashlib.sha256(_source(module))
    for other in sorted(used - {module}):
        digest.update(_fingerprint(other))
    return digest.digest()
