"""Real shops' weeks, weighted tardiness and operators, beside dispatching and CP-SAT.

    python -m benchmarks.real_shops --public FOLDER [--parts weeks pyjobshop tardiness operators]

It needs two idle cores. FOLDER has Lawrence's job shops and the weeks, at any depth.
"""

import math
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean

import numpy as np

import islands
from benchmarks.command import Result, parser_with_parts, print_results
from benchmarks.cp_sat import cp_sat_on_lawrence, cp_sat_on_week
from benchmarks.shops import public_shop
from islands.engines import session
from problems.kind import Plan
from problems.plain_checks import rows_of
from problems.scheduling import KIND
from problems.scheduling.local_search.construction.queue_dispatching import (
    Rule,
    dispatch,
    new_queues,
)
from problems.scheduling.model import scheduling_data
from problems.scheduling.routes import topological_order
from problems.scheduling.schedule import new_schedule

#: By week: the seconds, and the most tardiness as a share of that of dispatching.
WEEKS = {"week-30": (5, 0), "week-30-unmanned": (5, 0), "week-120": (5, 0), "week-600": (20, 0)}
#: The orders, machines and seconds of the generated weeks for PyJobShop.
PLAIN_WEEKS = ((30, 6, 10), (100, 12, 10), (300, 24, 10))
#: The best known weighted tardiness (Bierwirth and Kuhpfahl 2017; Marci172/schweminOPT-schedules),
#: and the best known makespans with 4 and 10 operators (ScheduleOpt/optalcp-benchmarks).
LAWRENCE = {
    "la01": (2299, 713, 666),
    "la02": (1762, 667, 655),
    "la21": (3560, 1999, 1046),
    "la23": (3777, 2022, 1032),
    "la25": (3313, 1878, 977),
    "la27": (9090, 2708, 1235),
    "la29": (8744, 2483, 1152),
    "la31": (27671, 3798, 1784),
    "la36": (2957, 2935, 1268),
    "la38": (2122, 2805, 1196),
}


def with_due_dates(shop: islands.Shop) -> islands.Shop:
    """A job is due at 1.3 times its work. The first fifth weigh 4, the last fifth 1, the rest 2."""
    tables, count = shop.tables(), len(shop.parts.names)
    work = np.add.reduceat(shop.durations(), shop.parts.first_operation[:-1])
    weights = [
        4 if job < count // 5 else 1 if job >= count - count // 5 else 2 for job in range(count)
    ]
    tables["parts"] = tables["parts"].assign(due=work * 13 // 10, weight=weights)
    return islands.read_shop(tables)


def with_operators(shop: islands.Shop, count: int) -> islands.Shop:
    tables = shop.tables()
    tables["operations"]["needs"] = "Operator"
    return islands.read_shop(tables | {"resources": [{"resource": "Operator", "count": count}]})


def searched(
    shop: islands.Shop, objectives: str | None, name: str, seconds: float, seed: int
) -> float:
    """The best value of an objective in one run of `auto`, which the plain checker confirms."""
    with tempfile.TemporaryDirectory() as out:
        run = islands.solve(
            shop, objectives=objectives, time=seconds, islands=2, seed=seed, out=out
        )
        return float(run.summary()["best"][name][name])


def by_due_date(shop: islands.Shop, objective: str) -> float:
    """Non-delay dispatching: a free machine takes the waiting order that is due first.

    Pins are left out, since the rule cannot plan for them and would look worse than it is.
    """
    shop = islands.read_shop({name: rows for name, rows in shop.tables().items() if name != "pins"})
    data, count = scheduling_data(shop), len(shop.operations.names)
    due = np.nan_to_num(shop.parts.due) + 1e7  # so far off that no slack is cut off at 0
    choices, order = np.zeros(count, np.int16), np.array(topological_order(shop), np.int32)
    schedule, rule = new_schedule(data)[0], Rule(0.0, 0.0, 0.0, 1e6, 0.0)
    dispatch(data, schedule, new_queues(data), rule, due, choices, order)
    rows = [rows_of(shop, operation)[choice] for operation, choice in enumerate(choices)]
    times = {name: schedule.times[name].copy() for name in ("start", "setup_start")}
    return KIND.check(shop, Plan(shop.alternatives.machine[rows], order=order, **times)).values[
        objective
    ]


def exactly(shop: islands.Shop, seconds: float) -> str:
    """The tardiness from the model of `islands exact`, with the better of 2 and 8 workers."""
    try:
        results = [
            islands.solve_exactly(shop, objective="tardiness", time=seconds, workers=n)
            for n in (2, 8)
        ]
    except islands.InputError:
        return "too large"
    return f"{min(math.inf if each.value is None else each.value for each in results):g}"


def weeks(options: Namespace) -> Iterator[Result]:
    for name, (seconds, share) in WEEKS.items():
        shop, seeds = public_shop(options.public, name), range(1, options.seeds + 1)
        dispatched = by_due_date(shop, "tardiness")
        peers = f"dispatching {dispatched:g}" + (
            f", CP-SAT {exactly(shop, seconds)}" if options.peers else ""
        )
        for objectives in ("tardiness", None):
            values = [searched(shop, objectives, "tardiness", seconds, seed) for seed in seeds]
            measure = (
                f"{name}, tardiness in {seconds} s, {'alone' if objectives else 'with makespan'}"
            )
            detail = f"{', '.join(f'{value:g}' for value in values)}; {peers}"
            yield Result(measure, fmean(values), most=share * dispatched, detail=detail)


def plain_week(orders: int, machines: int) -> islands.Shop:
    """An overloaded week without what PyJobShop lacks: changeovers, setters and work under way."""
    options = {"parts": orders, "machines": machines, "week": True, "tight": True, "seed": 37}
    tables = islands.random_shop("scheduling", **options).tables()
    tables["operations"] = tables["operations"].drop(columns=["family", "setup_needs"])
    tables["resources"] = tables["resources"].query("resource != 'Setter'")
    tables["parts"]["quantity"] *= 2
    del tables["changeovers"], tables["progress"]
    return islands.read_shop(tables)


def pyjobshop(options: Namespace) -> Iterator[Result]:
    """Both sides get the same seconds on two cores. Neither's time includes building its model."""
    for orders, machines, seconds in PLAIN_WEEKS:
        shop, seeds = plain_week(orders, machines), range(1, options.seeds + 1)
        ours = fmean(searched(shop, "tardiness", "tardiness", seconds, seed) for seed in seeds)
        theirs = cp_sat_on_week(shop, seconds, seed=1)
        measure = f"{orders} orders on {machines} machines, {seconds} s: tardiness, auto / CP-SAT"
        yield Result(measure, ours / theirs, most=1, detail=f"{ours:,.0f} against {theirs:,.0f}")


def lawrence(options: Namespace, operators: int, seconds: float, target: float) -> Iterator[Result]:
    """Weighted tardiness if there are no operators, and else the makespan."""
    objective, gaps = "makespan" if operators else "tardiness", {}
    for name, known in LAWRENCE.items():
        shop = with_due_dates(public_shop(options.public, name))
        shop = with_operators(shop, operators) if operators else shop
        seeds = range(1, options.seeds + 1)
        values = {
            "auto": fmean(searched(shop, objective, objective, seconds, seed) for seed in seeds),
            "dispatching": by_due_date(shop, objective),
        }
        if options.peers:
            values["CP-SAT"] = cp_sat_on_lawrence(shop, objective, seconds)
        for side, value in values.items():
            gaps.setdefault(side, {})[name] = 100 * (value / known[(0, 4, 10).index(operators)] - 1)
    for side, by_shop in gaps.items():
        detail = ", ".join(f"{name} {gap:.2f}" for name, gap in by_shop.items())
        measure = f"% above the best known {objective}, {operators or 'no'} operators: {side}"
        yield Result(
            measure, fmean(by_shop.values()), most=target if side == "auto" else None, detail=detail
        )


PARTS = {
    "weeks": weeks,
    "pyjobshop": pyjobshop,
    "tardiness": lambda options: lawrence(options, 0, 20, 1.5),
    "operators": lambda options: (each for n in (4, 10) for each in lawrence(options, n, 10, 1.5)),
}


def main() -> None:
    parser = parser_with_parts(__doc__, PARTS)
    parser.add_argument("--public", type=Path, help="a folder with the shops, at any depth")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--no-peers", dest="peers", action="store_false", help="leave out CP-SAT")
    options = parser.parse_args()
    with session("ray"):
        print_results(PARTS, options)


if __name__ == "__main__":
    main()
