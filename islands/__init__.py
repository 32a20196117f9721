"""Trade-off plans for flexible manufacturing systems.

    run = islands.solve("example:m3o10", time=2, seed=1)
    run.front

The names in `__all__` are the whole public interface; `__init__.pyi` lists them. Each is imported
when it is first used, so that `import islands` is quick and changes nothing.
"""

from islands import interface as _interface

_interface.refuse_shadows()
__all__ = sorted(_interface.HOMES)


def __getattr__(name: str) -> object:
    return _interface.find(name)


def __dir__() -> list[str]:
    return __all__
