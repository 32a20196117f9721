"""Pickles users' code by value, for workers. The bytes stay in memory, never in a run folder."""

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

from problems.custom.validation import call_user_code
from problems.errors import InputError

_PROJECT_PACKAGES = ("islands", "problems", "operators")


class PortableCode:
    """Wraps users' code so that any pickle of it includes the modules that a worker lacks."""

    def __init__(self, code: Any) -> None:
        self.code = code

    @cached_property
    def _bytes(self) -> bytes:
        return _dumps(self.code)

    def __reduce__(self) -> tuple[Any, ...]:
        return _loads, (self._bytes,)


class _Pickler(cloudpickle.Pickler):
    """Keeps the file name of each code object, which cloudpickle drops and a traceback needs."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):
            return marshal.loads, (marshal.dumps(value),)
        return super().reducer_override(value)


def _dumps(code: object) -> bytes:
    """Pickle code with its uninstalled modules by value, so that a worker needs no files."""
    registered = cloudpickle.list_registry_pickle_by_value()
    by_value = [module for module in uninstalled_modules() if module.__name__ not in registered]
    for module in by_value:
        cloudpickle.register_pickle_by_value(module)
    try:
        pickled = io.BytesIO()
        _Pickler(pickled).dump(code)
        return pickled.getvalue()
    except (pickle.PicklingError, TypeError, AttributeError, ValueError) as error:
        raise InputError(
            f"your code cannot be sent to the workers: {error}. Open files, connections and "
            "locks inside the function that uses them, or use the threads engine."
        ) from error
    finally:
        for module in by_value:
            cloudpickle.unregister_pickle_by_value(module)


def _loads(pickled: bytes) -> PortableCode:
    return PortableCode(call_user_code("loading your code on a worker", pickle.loads, pickled))


def uninstalled_modules() -> list[ModuleType]:
    """The imported modules that are neither installed, nor ours, nor in a compiled package."""
    folders = [*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib")]
    outside, excluded = [], set(_PROJECT_PACKAGES)
    for name, module in list(sys.modules.items()):
        file = vars(module).get("__file__") if isinstance(module, ModuleType) else None
        if not isinstance(file, str) or name != module.__name__ or name == "__main__":
            continue
        if not file.endswith(".py"):
            excluded.add(name.partition(".")[0])
        elif "site-packages" not in file and not any(map(Path(file).is_relative_to, folders)):
            outside.append(module)
    return [module for module in outside if module.__name__.partition(".")[0] not in excluded]
