"""A sequence of operations as a circuit constraint, for where it matters which follows which."""

from collections.abc import Sequence
from itertools import permutations

from problems.exact.formulation import Expression, cp_model
from problems.exact.scaling import CannotModelError

#: Past this many pairs of possible neighbours, building the model alone takes minutes.
MAX_NEIGHBOUR_PAIRS = 1_000_000


def add_circuit(
    model: cp_model.CpModel,
    present: dict[int, Expression],
    pairs: list[tuple[int, int]],
    ranks: Sequence[Expression],
) -> tuple[dict[tuple[int, int], Expression], dict[int, Expression]]:
    """Sequence the operations that are present. Any `ranks` must rise along the sequence.

    Returns for each pair whether its second directly follows its first, and for each operation
    whether it is the first of all.
    """
    follows = {pair: model.new_bool_var("") for pair in pairs}
    node = {operation: number for number, operation in enumerate(present, 1)}
    arcs = [(node[one], node[other], literal) for (one, other), literal in follows.items()]
    empty, first = model.new_bool_var(""), {}
    for operation, number in node.items():
        first[operation] = model.new_bool_var("")
        arcs += [(0, number, first[operation]), (number, 0, model.new_bool_var(""))]
        arcs.append((number, number, ~present[operation]))
        model.add_implication(present[operation], ~empty)
    model.add_circuit([*arcs, (0, 0, empty)])
    for (one, other), literal in follows.items() if ranks else ():
        model.add(ranks[one] < ranks[other]).only_enforce_if(literal)
    return follows, first


def possible_neighbours(earlier: dict[int, set[int]]) -> list[tuple[int, int]]:
    """The pairs of which the second may directly follow the first, given each one's ancestors."""
    return [
        (one, other)
        for one, other in permutations(earlier, 2)
        if other not in earlier[one] and not any(one in earlier[mid] for mid in earlier[other])
    ]


def check_pairs(pairs: int) -> None:
    """Refuse setups between more possible neighbours than can be modelled."""
    if pairs > MAX_NEIGHBOUR_PAIRS:
        raise CannotModelError(
            f"setups between {pairs:,} possible pairs of neighbours on the machines",
            "Schedule fewer parts at a time",
        )
