"""Pareto dominance with feasibility first.

Of two plans the less violating one dominates, and at equal violation the objectives decide.
A violation up to `tolerance` counts as none, which is how penalised objectives take over.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from operators.arrays import Floats
from operators.jit import inline, kernel
from operators.lanes import LANES, at_least, at_most
from operators.plans import Plans


@intrinsic
def count_bits(_typing: Any, _bits: Any) -> Any:
    return types.int64(types.int64), lambda _, builder, __, arguments: builder.ctpop(arguments[0])


@inline
def excess(violation: float, tolerance: float) -> float:
    """The violation that counts."""
    return violation if violation > tolerance else 0.0


@kernel
def new_table(room: int, objectives: int) -> Floats:
    """Room for plans in blocks of lanes, where one plan is compared with a block at once.

    A block has a row per objective, then the violation. An empty lane's violation is NaN.
    """
    table = np.zeros((room // LANES + 1, objectives + 1, LANES))
    for block in range(len(table)):
        for lane in range(LANES):
            table[block, objectives, lane] = np.nan
    return table


@inline
def enter(table: Floats, place: int, plans: Plans, row: int, tolerance: float) -> None:
    """Write a plan into the table."""
    block, lane, width = place // LANES, place % LANES, plans.objectives.shape[1]
    for objective in range(width):
        table[block, objective, lane] = plans.objectives[row, objective]
    table[block, width, lane] = excess(plans.violation[row], tolerance)


@inline
def standing(
    table: Floats, block: int, plans: Plans, row: int, tolerance: float
) -> tuple[int, int]:
    """Bits for the block's plans that dominate or equal this one, and those that it so covers."""
    width = plans.objectives.shape[1]
    nowhere_worse = nowhere_better = -1
    for objective in range(width):
        value = plans.objectives[row, objective]
        nowhere_worse &= at_most(table, block, objective, value)
        nowhere_better &= at_least(table, block, objective, value)
    violation = excess(plans.violation[row], tolerance)
    no_more = at_most(table, block, width, violation)
    no_less = at_least(table, block, width, violation)
    return no_more & (nowhere_worse | ~no_less), no_less & (nowhere_better | ~no_more)
