"""The plain checker of a plan's inspections."""

import math

from problems import plain_checks
from problems.kind import Breach, CheckResult, Plan
from problems.shop.model import Shop


def has_defect_rates(shop: Shop) -> bool:
    return not math.isnan(shop.alternatives.defect_rate[0])


def flags_of(plan: Plan) -> list[bool]:
    """Whether each operation is inspected. A plan that does not say has no inspection."""
    return [False] * len(plan.machine) if plan.inspect is None else list(map(bool, plan.inspect))


def check_inspections(shop: Shop, plan: Plan) -> CheckResult:
    """The objectives and breaches that a plan has besides those of production."""
    rows, flags = plain_checks.chosen_rows(shop, plan), flags_of(plan)
    inspected, scrap = [], []
    for part in range(len(shop.parts.names)):
        operations = plain_checks.operations_of(shop, part)
        durations = [plain_checks.duration(shop, rows[operation]) for operation in operations]
        inspections = [step for step, operation in enumerate(operations) if flags[operation]]
        inspected += durations[: inspections[-1] + 1] if inspections else []
        for step, operation in enumerate(operations):
            if (row := rows[operation]) is not None:
                lost = _work_lost(shop, durations, [at for at in inspections if at >= step])
                scrap.append(shop.alternatives.defect_rate[row] * lost)
    values = {
        "inspection_time": shop.settings.inspection_ratio * math.fsum(inspected),
        "inspections": float(sum(flags)),
    }
    if has_defect_rates(shop):
        values["scrap_time"] = math.fsum(scrap)
    return CheckResult(values, (*_too_many(shop, sum(flags)), *_not_final(shop, flags)))


def _work_lost(shop: Shop, durations: list[float], inspections_ahead: list[int]) -> float:
    """The work that a defect wastes, given the places of the inspections that follow it."""
    if inspections_ahead:
        return math.fsum(durations[: inspections_ahead[0] + 1])
    return shop.settings.escape_factor * math.fsum(durations)


def _too_many(shop: Shop, count: int) -> list[Breach]:
    limit = shop.settings.max_inspections
    if limit is None or count <= limit:
        return []
    excess = count - limit
    message = f"the number of inspections is {count}, {excess} above max_inspections of {limit}"
    return [Breach("max_inspections", "the plan", excess, excess / max(limit, 1), message)]


def _not_final(shop: Shop, flags: list[bool]) -> list[Breach]:
    if not shop.settings.final_inspection:
        return []
    return [
        Breach("final_inspection", name, 1.0, 1.0, f'part "{name}" has no final inspection')
        for part, name in enumerate(shop.parts.names)
        if not flags[plain_checks.operations_of(shop, part)[-1]]
    ]
