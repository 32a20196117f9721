"""Finds the public names, and says so when a user's file hides one of our packages."""

import importlib
import re
from importlib.util import find_spec
from pathlib import Path

_HERE = Path(__file__).parent
#: The module of each public name. The stub is the one list, for type checkers and for us.
HOMES = {
    name: home
    for home, name in re.findall(
        r"^from (\S+) import \(?\s*(\w+) as", (_HERE / "__init__.pyi").read_text(), re.MULTILINE
    )
}


def find(name: str) -> object:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("fms-islands")
    if name not in HOMES:
        raise AttributeError(f"module 'islands' has no attribute {name!r}")
    return getattr(importlib.import_module(HOMES[name]), name)


def refuse_shadows() -> None:
    for package in ("operators", "problems"):
        found = find_spec(package)
        if found is None or found.origin is None:
            continue
        if not Path(found.origin).with_name("py.typed").exists() or found.parent != package:
            raise ImportError(
                f"{found.origin} hides the package `{package}` of fms-islands. Rename it, or "
                "start Python with -P so that its folder does not come first on the path."
            )
