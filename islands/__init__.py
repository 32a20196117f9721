"""Trade-off plans for flexible manufacturing systems.

    run = islands.solve("example:m3o10", time=2, seed=1)
    run.front

The names in `__all__` are the whole public interface. Each is imported when it is first used, so
that `import islands` is quick and changes nothing.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from islands.resuming import resume
    from islands.run import Interrupted, Run, load
    from islands.search.archive import Progress
    from islands.solving import solve
    from problems.errors import InputError, IslandsError

_HOMES = {
    "islands.resuming": ["resume"],
    "islands.run": ["Interrupted", "Run", "load"],
    "islands.search.archive": ["Progress"],
    "islands.solving": ["solve"],
    "problems.errors": ["InputError", "IslandsError"],
}
__all__ = [
    "InputError",
    "Interrupted",
    "IslandsError",
    "Progress",
    "Run",
    "load",
    "resume",
    "solve",
]


def __getattr__(name: str) -> object:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(home), name)
    raise AttributeError(f"module 'islands' has no attribute {name!r}")
