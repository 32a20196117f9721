"""Sending users' code to workers. The bytes travel in memory, and never enter a run folder."""

import io
import marshal
import pickle
import site
import sys
import sysconfig
from functools import cached_property
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import cloudpickle

from problems.custom.guard import call
from problems.errors import InputError

_OURS = ("islands", "problems", "operators")


class Packed:
    """Holds users' code, so that any pickle of it takes along all that a worker needs."""

    def __init__(self, code: Any) -> None:
        self.code = code

    @cached_property
    def _bytes(self) -> bytes:
        return _pack(self.code)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpack, (self._bytes,)


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, thing: Any) -> Any:
        # Left to itself, cloudpickle drops the name of the file, which a traceback needs.
        if isinstance(thing, CodeType):
            return marshal.loads, (marshal.dumps(thing),)
        return super().reducer_override(thing)


def _pack(code: object) -> bytes:
    """Modules that are not installed go along by value, so a worker needs no copy of the files."""
    registered = cloudpickle.list_registry_pickle_by_value()
    own = [module for module in uninstalled_modules() if module.__name__ not in registered]
    for module in own:
        cloudpickle.register_pickle_by_value(module)
    try:
        packed = io.BytesIO()
        _Pickler(packed).dump(code)
        return packed.getvalue()
    except (pickle.PicklingError, TypeError, AttributeError, ValueError) as error:
        raise InputError(
            f"your code cannot be sent to the workers: {error}. Open files, connections and "
            "locks inside the function that uses them, or use the threads engine."
        ) from error
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)


def _unpack(packed: bytes) -> Packed:
    return Packed(call("loading your code on a worker", pickle.loads, packed))


def uninstalled_modules() -> list[ModuleType]:
    """Pure Python modules from outside the interpreter's own folders."""
    folders = [*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib")]
    outside, compiled = [], set(_OURS)
    for name, module in list(sys.modules.items()):
        file = vars(module).get("__file__") if isinstance(module, ModuleType) else None
        if not isinstance(file, str) or name != module.__name__ or name == "__main__":
            continue
        if not file.endswith(".py"):
            compiled.add(name.partition(".")[0])
        elif "site-packages" not in file and not any(map(Path(file).is_relative_to, folders)):
            outside.append(module)
    return [module for module in outside if module.__name__.partition(".")[0] not in compiled]
