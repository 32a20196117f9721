"""The names under which a checkpoint holds the arrays of a search."""

from collections.abc import Mapping, Sequence

from islands.algorithms.epoch import Guide
from islands.search.island import Delivery, IslandState
from islands.store.records import Ledger
from operators.arrays import Array
from operators.pareto_set import ParetoSet
from operators.plans import Genomes, Plans
from problems.problem import Problem

Arrays = Mapping[str, Array]


def prefixed(prefix: str, arrays: Arrays) -> dict[str, Array]:
    return {f"{prefix}.{name}": array for name, array in arrays.items()}


def under(prefix: str, arrays: Arrays) -> dict[str, Array]:
    """The inverse of `prefixed`."""
    start = f"{prefix}."
    return {name[len(start) :]: arrays[name] for name in arrays if name.startswith(start)}


def front_in(arrays: Arrays, problem: Problem) -> ParetoSet:
    if "front.tags" in arrays:
        return ParetoSet.restored(arrays, "front")
    return ParetoSet(problem.no_plans())


def start_arrays(starts: Genomes | None) -> dict[str, Array]:
    """The user's starting plans, which only the first checkpoint holds."""
    return {} if starts is None else prefixed("start", starts._asdict())


def starts_in(arrays: Arrays) -> Genomes | None:
    return Genomes(**under("start", arrays)) if "start.choices" in arrays else None


def state_arrays(states: Sequence[IslandState]) -> dict[str, Array]:
    arrays = {}
    for island, state in enumerate(states):
        arrays.update(prefixed(f"island{island}", state.memory or {}))
    return arrays


def state_in(arrays: Arrays, ledger: Ledger, island: int) -> IslandState:
    return IslandState(ledger.evaluations[island], under(f"island{island}", arrays) or None)


def delivery_arrays(pending: Sequence[Sequence[Delivery]]) -> dict[str, Array]:
    """The migrants that are still on their way."""
    arrays = {}
    for ahead, deliveries in enumerate(pending):
        for island, (migrants, guide) in enumerate(deliveries):
            arrays.update(migrants.named(f"migrants{ahead}.{island}"))
            arrays.update(prefixed(f"guide{ahead}.{island}", guide._asdict()))
    return arrays


def delivery_in(arrays: Arrays, ahead: int, island: int) -> Delivery | None:
    guide = f"guide{ahead}.{island}"
    if f"{guide}.cells" not in arrays:
        return None
    return Delivery(
        Plans.from_named(arrays, f"migrants{ahead}.{island}"),
        Guide(*(arrays[f"{guide}.{name}"] for name in Guide._fields)),
    )
