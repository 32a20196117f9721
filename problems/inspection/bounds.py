"""Lower bounds on the three objectives that inspection adds, found without a search."""

import numpy as np

from problems.inspection.data import InspectionData
from problems.shop.model import Shop


def inspection_bounds(shop: Shop, inspection: InspectionData) -> dict[str, float]:
    """By objective, a value that no feasible plan can beat."""
    first, final = shop.operations.first_alternative[:-1], inspection.final_inspection
    shortest = np.minimum.reduceat(shop.durations(), first)
    # A defect costs at least the work up to its own operation.
    parts = np.split(shortest, shop.parts.first_operation[1:-1])
    work = np.concatenate([np.cumsum(durations) for durations in parts])
    scrap = (np.minimum.reduceat(inspection.defect_rate, first) * work).sum()
    return {
        "inspection_time": inspection.inspection_ratio * float(shortest.sum()) if final else 0.0,
        "inspections": float(len(parts)) if final else 0.0,
        "scrap_time": float(scrap) * (1.0 if final else min(1.0, inspection.escape_factor)),
    }
