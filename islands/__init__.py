"""Trade-off plans for flexible manufacturing systems.

    run = islands.solve("example:m3o10", time=2, seed=1)
    run.front

The names in `__all__` are the whole public interface; `__init__.pyi` lists them. Each is imported
when it is first used, so that `import islands` is quick and changes nothing.
"""

import importlib.util
from pathlib import Path

import lazy_loader


def _check_packages_are_not_shadowed() -> None:
    """Our other two packages have common names, so a user's file may come first on the path."""
    for package in ("operators", "problems"):
        found = importlib.util.find_spec(package)
        if found is None or found.origin is None:
            continue
        if not Path(found.origin).with_name("py.typed").exists() or found.parent != package:
            raise ImportError(
                f"{found.origin} hides the package `{package}` of fms-islands. Rename it, or "
                "start Python with -P so that its folder does not come first on the path."
            )


_check_packages_are_not_shadowed()
_import_public_name, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("fms-islands")
    return _import_public_name(name)
