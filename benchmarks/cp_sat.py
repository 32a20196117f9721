"""The peer for schedules: CP-SAT from a dispatched start, and exact fronts of small shops.

CP-SAT runs on PyJobShop's model where that can state the shop, and else on that of `islands exact`.
"""

import math
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from islands.exact.solve_exactly import solve_exactly
from problems.calendars import Calendar, machine_calendars, resource_calendars
from problems.kind import Plan
from problems.scheduling import KIND
from problems.scheduling.exact import dispatched_plan
from problems.scheduling.model import scheduling_data
from problems.scheduling.requirements import requirements
from problems.scheduling.routes import precedence_arcs
from problems.scheduling.rules import Rules, rules_in_use
from problems.shop.model import Shop

THREE_OBJECTIVES = ("makespan", "total_workload", "max_workload")
#: From a shop, seconds, a seed and a number of workers to a makespan, and whether it is proven.
Solver = Callable[[Shop, float, int, int], tuple[float, bool]]


def cp_sat(shop: Shop, seconds: float, seed: int) -> float:
    """The best makespan of several runs, each given the whole time.

    They have 8 or 2 workers. On PyJobShop's model they also run without the dispatched start, which
    leads CP-SAT astray on some shops.
    """
    solvers: list[Solver] = [_through_own_model]
    if _fits_pyjobshop(shop):
        solvers = [partial(_through_pyjobshop, hinted=hinted) for hinted in (True, False)]
    best = math.inf
    for solve, workers in product(solvers, (8, 2)):
        makespan, proven = solve(shop, seconds, seed, workers)
        best = min(best, makespan)
        if proven:
            break
    return best


def dispatched(shop: Shop) -> Plan:
    """The schedule from which CP-SAT starts."""
    return dispatched_plan(shop, {"makespan": 1.0})


def _fits_pyjobshop(shop: Shop) -> bool:
    """PyJobShop has no trips that depend on both machines, and no setups that wait for the work."""
    return rules_in_use(scheduling_data(shop)) in Rules.CHOICE_OF_MACHINES | Rules.BRANCHES


def _through_pyjobshop(
    shop: Shop, seconds: float, seed: int, workers: int, hinted: bool
) -> tuple[float, bool]:
    from pyjobshop import Model, ScheduledTask, Solution, SolveStatus

    model = Model()
    machines = [model.add_machine() for _ in shop.machines.names]
    jobs = [model.add_job() for _ in shop.parts.names]
    tasks = [model.add_task(jobs[part]) for part in shop.operations.part]
    offered = shop.alternatives
    for task, machine, time in zip(
        offered.operation, offered.machine, shop.durations(), strict=True
    ):
        model.add_mode(tasks[task], machines[machine], int(time))
    for before, after in zip(*precedence_arcs(shop), strict=True):
        model.add_end_before_start(tasks[before], tasks[after])
    plan, durations = dispatched(shop), shop.durations().astype(int).tolist()
    assert plan.start is not None
    modes = np.flatnonzero(plan.machine[offered.operation] == offered.machine).tolist()
    scheduled = [
        ScheduledTask(mode, [int(offered.machine[mode])], start, start + durations[mode])
        for mode, start in zip(modes, plan.start.astype(int).tolist(), strict=True)
    ]
    result = model.solve(
        time_limit=seconds,
        display=False,
        num_workers=workers,
        initial_solution=Solution(model.data(), scheduled) if hinted else None,
        random_seed=seed,
    )
    if result.status not in (SolveStatus.OPTIMAL, SolveStatus.FEASIBLE):
        return checked_makespan(shop, plan), False
    machine = np.array([task.resources[0] for task in result.best.tasks], np.int32)
    start = np.array([task.start for task in result.best.tasks], float)
    return checked_makespan(shop, Plan(machine, start=start)), result.status == SolveStatus.OPTIMAL


def cp_sat_on_lawrence(shop: Shop, objective: str, seconds: float) -> float:
    """The weighted tardiness of a classic job shop, or its makespan with any operators.

    It is the better of two runs on PyJobShop's model, with 8 and with 2 workers.
    """
    from pyjobshop import Model, SolveStatus

    model, parts, offered = Model(), shop.parts, shop.alternatives
    machines = [model.add_machine() for _ in shop.machines.names]
    operators = [model.add_renewable(int(units)) for units in shop.resources.units]
    jobs = [
        model.add_job(int(weight), due_date=int(due))
        for weight, due in zip(parts.weight, parts.due, strict=True)
    ]
    tasks = [model.add_task(jobs[part]) for part in shop.operations.part]
    for task, machine, time in zip(tasks, offered.machine, shop.durations(), strict=True):
        model.add_mode(task, [machines[machine], *operators], int(time), [0] + [1] * len(operators))
    for before, after in zip(*precedence_arcs(shop), strict=True):
        model.add_end_before_start(tasks[before], tasks[after])
    model.set_objective(int(objective == "makespan"), 0, int(objective == "tardiness"))
    best = math.inf
    for workers in (8, 2):
        result = model.solve(time_limit=seconds, display=False, num_workers=workers)
        start = np.array([task.start for task in result.best.tasks], float)
        checked = KIND.check(shop, Plan(offered.machine, start=start))
        if checked.breaches:
            raise RuntimeError(f"{shop.name}: {checked.breaches[0].message}")
        best = min(best, checked.values[objective])
        if result.status == SolveStatus.OPTIMAL:
            break
    return best


def cp_sat_on_week(shop: Shop, seconds: float, seed: int) -> float:
    """The weighted tardiness of a week with no changeovers, setters or work under way.

    It is the best of four runs on PyJobShop's model: with 8 and with 2 workers, and with and
    without the search's own starting schedule. That schedule counts if they find none better.
    """
    from pyjobshop import ScheduledTask, Solution, SolveStatus

    plan = KIND.with_ends(shop, dispatched_plan(shop, {"tardiness": 1.0}))
    checked, offered = KIND.check(shop, plan).values, shop.alternatives
    model = _week_model(shop, horizon=int(1.3 * checked["makespan"]))
    data, scheduled = model.data(), []
    rows = np.flatnonzero(plan.machine[offered.operation] == offered.machine)
    for row, begin, end in zip(rows.tolist(), plan.setup_start, plan.end, strict=True):
        mode, begin, end = data.modes[row], round(begin), round(end)
        closed = end - begin - mode.duration
        scheduled.append(ScheduledTask(row, mode.resources, begin, end, breaks=closed))
    best = checked["tardiness"]
    for start, workers in product((Solution(data, scheduled), None), (8, 2)):
        options = {"num_workers": workers, "initial_solution": start, "random_seed": seed}
        result = model.solve(time_limit=seconds, display=False, **options)
        if result.status in (SolveStatus.OPTIMAL, SolveStatus.FEASIBLE):
            tasks = result.best.tasks
            order = np.lexsort(([task.end for task in tasks], [task.start for task in tasks]))
            found = KIND.check(shop, Plan(offered.machine[[t.mode for t in tasks]], order=order))
            if found.breaches:
                raise RuntimeError(f"{shop.name}: {found.breaches[0].message}")
            best = min(best, found.values["tardiness"], result.objective)
        if result.status == SolveStatus.OPTIMAL:
            break
    return best


def _week_model(shop: Shop, horizon: int) -> Any:
    """A mode for each alternative. Closed time is a break, and an own setup is part of the work."""
    from pyjobshop import Model

    def breaks(calendar: Calendar) -> list[tuple[int, int]]:
        edges = [0, *np.ravel(calendar.open_periods(horizon)).astype(int).tolist(), horizon]
        return [pair for pair in zip(edges[::2], edges[1::2], strict=True) if pair[0] < pair[1]]

    model, parts, offered = Model(), shop.parts, shop.alternatives
    machines = [model.add_machine(breaks(each)) for each in machine_calendars(shop)]
    machines.append(model.add_renewable(len(offered.machine)))  # for outside steps
    resources = [
        model.add_renewable(int(units), breaks(calendar))
        for units, calendar in zip(shop.resources.units, resource_calendars(shop), strict=True)
    ]
    jobs = [
        model.add_job(int(weight), max(int(release), 0), due_date=int(due))
        for weight, release, due in zip(parts.weight, parts.release, parts.due, strict=True)
    ]
    tasks = [
        model.add_task(jobs[part], latest_end=horizon, allow_breaks=True)
        for part in shop.operations.part
    ]
    kinds, kind_of_row = requirements(shop)
    for row, (operation, load) in enumerate(zip(offered.operation, shop.loads(), strict=True)):
        machine, needs = offered.machine[row], kinds[kind_of_row[row]].needs
        used = [machines[machine], *(resources[each] for each in needs)]
        model.add_mode(tasks[operation], used, int(load), [int(machine < 0)] + [1] * len(needs))
    waits = offered.wait[shop.operations.first_alternative[:-1]]
    for before, after in zip(*precedence_arcs(shop), strict=True):
        model.add_end_before_start(tasks[before], tasks[after], int(waits[before]))
    model.set_objective(weight_total_tardiness=1)
    return model


def _through_own_model(shop: Shop, seconds: float, seed: int, workers: int) -> tuple[float, bool]:
    result = solve_exactly(shop, objective="makespan", time=seconds, seed=seed, workers=workers)
    return math.inf if result.value is None else result.value, result.proven


def checked_makespan(shop: Shop, plan: Plan) -> float:
    """The makespan by the plain checker, which must find the schedule feasible."""
    checked = KIND.check(shop, plan)
    if checked.breaches:
        raise RuntimeError(f"{shop.name}: {checked.breaches[0].message}")
    return checked.values["makespan"]


def exact_front(shop: Shop, seconds: float) -> tuple[set[tuple[float, ...]], list[str]]:
    """The Pareto front of the three objectives by the ε-constraint method.

    Times must be whole and values under 1,000. Under each limit on the greatest load, the limit on
    the makespan comes down step by step. Also returns
    the limits under which the time ran out before a proof.
    """
    weights = {"total_workload": 1e6, "makespan": 1e3, "max_workload": 1.0}
    front: set[tuple[float, ...]] = set()
    load, unproven = 999.0, []
    while True:
        found: list[tuple[float, ...]] = []
        while True:
            makespan = found[-1][0] - 1 if found else 999
            where = [f"makespan<={makespan}", f"max_workload<={load}"]
            result = solve_exactly(shop, weights=weights, where=where, time=seconds)
            if not result.proven:
                unproven.append(" and ".join(where))
            if result.value is None:
                break
            found.append(tuple(result.values[name] for name in THREE_OBJECTIVES))
        if not found:
            return front, unproven
        front.update(found)
        load = max(point[2] for point in found) - 1
