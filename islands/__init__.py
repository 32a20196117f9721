"""Trade-off plans for flexible manufacturing systems.

    run = islands.solve("example:m3o10", time=2, seed=1)
    run.front

The names in `__all__` are the whole public interface. Each is imported when it is first used, so
that `import islands` is quick and changes nothing.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from islands.algorithms.protocol import Algorithm, AlgorithmSettings
    from islands.batch_records import Batches
    from islands.batches import plan_batches
    from islands.exact_solving import ExactResult, solve_exactly
    from islands.resuming import resume
    from islands.run import Interrupted, Run, load
    from islands.search.archive import Progress
    from islands.search.epoch import Epoch
    from islands.solving import solve
    from operators.plans import Genomes, Plans
    from problems.custom.api import CustomProblem, ExtraConstraint, ExtraObjective, PlanBatch
    from problems.custom.guard import UserCodeError
    from problems.errors import InputError, IslandsError

_HOMES = {
    "islands.algorithms.protocol": ["Algorithm", "AlgorithmSettings"],
    "islands.batch_records": ["Batches"],
    "islands.batches": ["plan_batches"],
    "islands.exact_solving": ["ExactResult", "solve_exactly"],
    "islands.resuming": ["resume"],
    "islands.run": ["Interrupted", "Run", "load"],
    "islands.search.archive": ["Progress"],
    "islands.search.epoch": ["Epoch"],
    "islands.solving": ["solve"],
    "operators.plans": ["Genomes", "Plans"],
    "problems.custom.api": ["CustomProblem", "ExtraConstraint", "ExtraObjective", "PlanBatch"],
    "problems.custom.guard": ["UserCodeError"],
    "problems.errors": ["InputError", "IslandsError"],
}
__all__ = [
    "Algorithm",
    "AlgorithmSettings",
    "Batches",
    "CustomProblem",
    "Epoch",
    "ExactResult",
    "ExtraConstraint",
    "ExtraObjective",
    "Genomes",
    "InputError",
    "Interrupted",
    "IslandsError",
    "PlanBatch",
    "Plans",
    "Progress",
    "Run",
    "UserCodeError",
    "load",
    "plan_batches",
    "resume",
    "solve",
    "solve_exactly",
]


def __getattr__(name: str) -> object:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(home), name)
    raise AttributeError(f"module 'islands' has no attribute {name!r}")
