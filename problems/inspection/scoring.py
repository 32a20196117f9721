"""Score the inspections of batches of plans in full."""

from typing import NamedTuple

import numpy as np

from operators.arrays import Choices, Floats
from operators.jit import inline, lean
from problems.production.routes import Routes
from problems.shop.model import Shop

#: The columns that `score_flags` fills.
INSPECTION_TIME, INSPECTIONS, SCRAP_TIME = range(4, 7)


class Rules(NamedTuple):
    """What a shop says about inspection."""

    defect_rate: Floats  # by alternative
    ratio: float
    escape_factor: float
    limit: float  # no more than the number of operations
    final: bool


def rules_of(shop: Shop) -> Rules:
    settings, operations = shop.settings, len(shop.operations.names)
    limit = operations if settings.max_inspections is None else settings.max_inspections
    return Rules(
        np.nan_to_num(shop.alternatives.defect_rate),
        float(settings.inspection_ratio),
        float(settings.escape_factor),
        float(min(limit, operations)),
        settings.final_inspection,
    )


@inline
def score_part(
    routes: Routes, rules: Rules, genome: Choices, part: int
) -> tuple[float, float, float]:
    """A part's inspection time, number of inspections and scrap time."""
    flags = genome[len(routes.fed) :]
    work = inspected = scrap = unseen = 0.0
    count = 0
    for operation in range(routes.first_operation[part], routes.first_operation[part + 1]):
        chosen = routes.first_alternative[operation] + np.uint16(genome[operation])
        work += routes.duration[chosen]
        unseen += rules.defect_rate[chosen]
        # Arithmetic in place of a branch, which random flags would send the wrong way.
        flag = float(flags[operation])
        seen = flag * work
        scrap += unseen * seen
        unseen *= 1.0 - flag
        inspected = seen if seen > inspected else inspected
        count += flags[operation]
    return rules.ratio * inspected, float(count), scrap + unseen * rules.escape_factor * work


@lean
def score_flags(
    routes: Routes,
    rules: Rules,
    choices: Choices,
    surcharge: float,
    values: Floats,
    violation: Floats,
) -> None:
    """Fill each row's last three values, and add to its violation.

    A count above the limit is `surcharge` × the limit higher than it is.
    """
    operations = len(routes.fed)
    for row in range(len(choices)):
        genome = choices[row]
        time = count = scrap = 0.0
        for part in range(len(routes.first_operation) - 1):
            its_time, its_count, its_scrap = score_part(routes, rules, genome, part)
            time += its_time
            count += its_count
            scrap += its_scrap
            if rules.final:
                violation[row] += 1 - genome[operations + routes.first_operation[part + 1] - 1]
        if count > rules.limit:
            violation[row] += (count - rules.limit) / max(rules.limit, 1.0)
            count += surcharge * rules.limit
        values[row, INSPECTION_TIME] = time
        values[row, INSPECTIONS] = count
        values[row, SCRAP_TIME] = scrap
