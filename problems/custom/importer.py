"""Imports users' code by a reference, `module:name` or `file.py:name`, and nothing unasked."""

import importlib
import importlib.util
import os
import re
import sys
import zlib
from pathlib import Path
from types import ModuleType
from typing import Any

from problems.custom.validation import UserCodeError, call_user_code
from problems.errors import InputError, suggestion

_DOTTED = r"[^\W\d]\w*(?:\.[^\W\d]\w*)*"
_REFERENCE = re.compile(rf"(.+\.py|{_DOTTED}):({_DOTTED})")


def is_reference(text: object) -> bool:
    """Whether this names code, and not a bundled example or a shop's file."""
    if not isinstance(text, str) or text.startswith("example:") or os.path.lexists(text):
        return False
    return _REFERENCE.fullmatch(text) is not None


def import_named(reference: str) -> Any:
    """Import what a reference names."""
    match = _REFERENCE.fullmatch(reference)
    if match is None:
        raise InputError(f'"{reference}" does not name code. Write module:name or file.py:name.')
    source, path = match.groups()
    found: Any = _import_file(Path(source)) if source.endswith(".py") else _import_module(source)
    for name in path.split("."):
        if not hasattr(found, name):
            hint = suggestion(name, (other for other in dir(found) if other[0] != "_"))
            raise InputError(f'{reference}: there is no "{name}" in {source}.{hint}')
        found = getattr(found, name)
    return found


def reference_to(code: object) -> str:
    """The `module:name` of a class or function, or of an object's class."""
    named: Any = code if hasattr(code, "__qualname__") else type(code)
    return f"{named.__module__}:{named.__qualname__}"


def _import_module(name: str) -> ModuleType:
    """Import a module by its dotted name. A file of that name in the working folder wins."""
    if "." not in name and (local := Path(f"{name}.py")).is_file():
        return _import_file(local)
    _append_to_path(Path.cwd())
    try:
        return call_user_code(f'importing "{name}"', importlib.import_module, name)
    except UserCodeError as error:
        cause = error.__cause__
        if not (isinstance(cause, ModuleNotFoundError) and f"{name}.".startswith(f"{cause.name}.")):
            raise  # The module is there, and fails.
    hint = suggestion(name, (file.stem for file in Path().glob("*.py")))
    raise InputError(f'there is no module "{name}", in the working folder or installed.{hint}')


def _import_file(path: Path) -> ModuleType:
    """Import a Python file, once, as a module named after it."""
    if not os.path.isfile(file := os.path.expanduser(path)):  # noqa: PTH111, PTH113 (never raise)
        raise InputError(f'there is no file "{path}".')
    path = Path(file).resolve()
    _append_to_path(path.parent)
    name = path.stem
    if not name.isidentifier() or _origin(name) != path:
        # Another module may have this name, as our own `problems` does, and must keep it.
        name = f"{re.sub(r'[^A-Za-z0-9]', '_', name)}_{zlib.crc32(os.fsencode(path)):08x}"
    if name not in sys.modules:
        spec = importlib.util.spec_from_file_location(name, path)
        assert spec is not None and spec.loader is not None
        sys.modules[name] = module = importlib.util.module_from_spec(spec)
        try:
            call_user_code(f'importing "{path.name}"', spec.loader.exec_module, module)
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def _origin(name: str) -> Path | None:
    """The file that `import name` gives."""
    if name in sys.modules:
        file = getattr(sys.modules[name], "__file__", None)
    else:
        file = getattr(importlib.util.find_spec(name), "origin", None)
    return Path(file).resolve() if file else None


def _append_to_path(folder: Path) -> None:
    """Put a folder last on `sys.path`, where its files shadow nothing that is installed."""
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    importlib.invalidate_caches()
