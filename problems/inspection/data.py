"""A shop's defect rates and inspection settings, as the kernels take them."""

from typing import NamedTuple

import numpy as np

from operators.arrays import Flags, Floats
from problems.production import data as production
from problems.shop.model import Shop

#: The objectives in the order in which the kernels number them.
OBJECTIVES = (*production.OBJECTIVES, "inspection_time", "inspections", "scrap_time")
INSPECTION_TIME, INSPECTIONS, SCRAP_TIME = range(len(production.OBJECTIVES), len(OBJECTIVES))


class InspectionData(NamedTuple):
    """What the inspection kernels need besides the shop's `ProductionData`."""

    defect_rate: Floats  # (alternatives,): 0 in a shop that gives none
    ends_part: Flags  # (operations,): whether it is its part's last
    inspection_ratio: float  # the time to inspect, as a share of the work inspected
    escape_factor: float  # how many times a part's work an undetected defect costs
    max_inspections: float  # at most the number of operations
    final_inspection: bool  # whether every part must be inspected at its end


def inspection_data(shop: Shop) -> InspectionData:
    settings, operations = shop.settings, len(shop.operations.names)
    limit = operations if settings.max_inspections is None else settings.max_inspections
    return InspectionData(
        defect_rate=np.nan_to_num(shop.alternatives.defect_rate),
        ends_part=np.diff(shop.operations.part, append=-1) != 0,
        inspection_ratio=float(settings.inspection_ratio),
        escape_factor=float(settings.escape_factor),
        max_inspections=float(min(limit, operations)),
        final_inspection=settings.final_inspection,
    )
