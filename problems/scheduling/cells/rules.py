"""Which rules of a cell a shop uses. No `Method` supports any of them."""

from collections.abc import Collection
from enum import Flag, auto

import numpy as np

from problems.alternatives import choice_sizes, crew_places
from problems.scheduling.requirements import absences, repeats, requirements, scarce_resources
from problems.scheduling.routes import batch_times, in_furnaces, last_batch_times
from problems.shop.model import Shop, once_for_all_workers

MAX_OPERATIONS_WITH_CREWS = 1000


class CellRules(Flag):
    """Lots, efficiency, a choice of people, single shifts and time zones need no rule here."""

    VEHICLES = auto()
    STATION = auto()
    HOLDS = auto()
    FURNACES = auto()
    LONGEST_WAITS = auto()
    UNBROKEN_WORK = auto()
    WAIT_CALENDARS = auto()
    MATERIAL_DATES = auto()
    STEP_BATCHES = auto()  # an operation gets other transfer batches than it passes on
    SHARES = auto()  # an operation needs more or less than one of a resource
    ABSENCES = auto()  # a resource has fewer units in some shifts
    PINNED_CREWS = auto()  # an operation with a fixed start has a choice of people
    OPTIONAL_SHIFTS = auto()
    LAST_SHIFTS = auto()  # a calendar closes for good
    SPARED_LOADS = auto()  # machines' loads matter, and repeated steps spare setups in them


def needs_cell_search(shop: Shop, objectives: Collection[str]) -> bool:
    """Whether no `Method` supports the shop, or a makespan depends on a choice of scarce people.

    On public shops of the second kind, the activity list's annealing ends about 5 % higher.
    """
    is_small = len(shop.operations.names) <= MAX_OPERATIONS_WITH_CREWS
    has_choice = is_small and {*objectives} == {"makespan"} and crew_places(shop).any()
    return bool(cell_rules(shop, objectives) or (has_choice and scarce_resources(shop).any()))


def cell_rules(shop: Shop, objectives: Collection[str] = ()) -> CellRules:
    has_loads = {"total_workload", "max_workload"} & {*objectives}
    has_loads_or_limits = has_loads or not np.isnan(shop.machines.capacity).all()
    return _in_use(shop) & ~CellRules(0 if has_loads_or_limits else CellRules.SPARED_LOADS.value)


@once_for_all_workers
def _in_use(shop: Shop) -> CellRules:
    rows, (distinct, _), is_fixed = shop.alternatives, requirements(shop), shop.running()
    is_fixed[shop.pins.operation[~np.isnan(shop.pins.start)]] = True
    calendars = [calendar for each in distinct for calendar in (each.work, each.setup)]
    used = {
        CellRules.VEHICLES: shop.settings.vehicles,
        CellRules.STATION: shop.settings.station,
        CellRules.HOLDS: len(shop.holds.resource),
        CellRules.FURNACES: in_furnaces(shop).any(),
        CellRules.LONGEST_WAITS: not np.isnan(rows.max_wait).all(),
        CellRules.UNBROKEN_WORK: not shop.machines.can_pause.all(),
        CellRules.WAIT_CALENDARS: any(rows.wait_calendar),
        CellRules.MATERIAL_DATES: (rows.release > 0).any(),
        CellRules.STEP_BATCHES: (batch_times(shop) != last_batch_times(shop)).any(),
        CellRules.SHARES: any(
            units != 1 for crew in shop.crews for needs in crew for _, units in needs
        ),
        CellRules.ABSENCES: any(absences(shop)),
        CellRules.PINNED_CREWS: (choice_sizes(shop)[is_fixed] > 1).any(),
        CellRules.OPTIONAL_SHIFTS: len(shop.overtime.cost),
        CellRules.LAST_SHIFTS: any(not each.weekly and not each.never_opens for each in calendars),
        CellRules.SPARED_LOADS: repeats(shop).any(),
    }
    return CellRules(sum(rule.value for rule in CellRules if used[rule]))
