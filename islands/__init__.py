"""Trade-off plans for flexible manufacturing systems.

    run = islands.solve("example:m3o10", time=2, seed=1)
    run.front

The names in `__all__` are the whole public interface; `__init__.pyi` lists them. Each is imported
when it is first used, so that `import islands` is quick and changes nothing.
"""

import importlib.util
import os


def _check_packages_are_not_shadowed() -> None:
    """Our other two packages have common names, so a user's file may come first on the path."""
    for package in ("operators", "problems"):
        found = importlib.util.find_spec(package)
        if found is None or found.origin is None:
            continue
        marker = os.path.join(os.path.dirname(found.origin), "py.typed")  # noqa: PTH118, PTH120
        if not os.path.exists(marker) or found.parent != package:  # noqa: PTH110
            raise ImportError(
                f"{found.origin} hides the package `{package}` of fms-islands. Rename it, or "
                "start Python with -P so that its folder does not come first on the path."
            )


_check_packages_are_not_shadowed()


# The command cannot handle Ctrl-C until this file has run, so even lazy_loader is imported late.
def __getattr__(name: str) -> object:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("fms-islands")
    import_public_name, _, names = importlib.import_module("lazy_loader").attach_stub(
        __name__, __file__
    )
    globals()[name] = found = names if name == "__all__" else import_public_name(name)
    return found


def __dir__() -> list[str]:
    return list(importlib.import_module(__name__).__all__)
