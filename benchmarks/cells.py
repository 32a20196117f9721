"""Public shops with vehicles, workers, furnaces, longest waits and pallets, against their lists.

    python -m benchmarks.cells --public FOLDER [--parts vehicles workers furnaces lawrence]

It needs two idle cores. FOLDER has a folder for each part, with the shops and their bounds.csv.
The checker confirms each value, and `--records` keeps the schedules that beat their list.
"""

import csv
import sys
import tempfile
from argparse import Namespace
from collections.abc import Callable, Iterator
from fnmatch import fnmatch
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

import islands
from benchmarks.command import Result, parser_with_parts, print_results
from islands.engines import session

Tables = dict[str, Any]


class Instance(NamedTuple):
    name: str
    tables: Callable[[], Tables]
    listed: float


def _shop(operations: list[Tables], machines: int, **settings: Any) -> Tables:
    return {
        "settings": {"kind": "scheduling", **settings},
        "machines": [{"machine": f"M{number + 1}"} for number in range(machines)],
        "parts": [
            {"part": name, "quantity": 1} for name in dict.fromkeys(r["part"] for r in operations)
        ],
        "operations": operations,
    }


def _row(job: int, step: int, machine: float, time: float) -> Tables:
    return {
        "part": f"J{job + 1}",
        "operation": str(step + 1),
        "machine": f"M{machine:.0f}",
        "time": time,
    }


def _lines(path: Path) -> list[list[str]]:
    return [line.split() for line in path.read_text(encoding="utf-8").splitlines() if line.strip()]


def with_vehicles(path: Path) -> Tables:
    """A flexible job shop, and then the travel times, in which place 0 is the station."""
    header, *lines = _lines(path)
    jobs, machines, rows = int(header[0]), int(header[1]), []
    for job, line in enumerate(lines[:jobs]):
        numbers = map(float, line)
        for step in range(int(next(numbers))):
            rows += [
                _row(job, step, next(numbers), next(numbers)) for _ in range(int(next(numbers)))
            ]
    places = ["Station", *(f"M{number + 1}" for number in range(machines))]
    transport = [
        {"from": origin, "to": target, "time": float(time)}
        for origin, line in zip(places, lines[jobs:], strict=False)
        for target, time in zip(places, line, strict=False)
        if origin != target
    ]
    return _shop(rows, machines, vehicles=2, station="Station") | {"transport": transport}


def with_workers(path: Path) -> Tables:
    """For each machine of an operation, its workers with their times."""
    header, *lines = _lines(path)
    jobs, machines, workers = map(int, header)
    rows = []
    for job, line in enumerate(lines[:jobs]):
        numbers = map(int, line)
        for step in range(next(numbers)):
            for _ in range(next(numbers)):
                machine = next(numbers)
                pairs = [(next(numbers), next(numbers)) for _ in range(next(numbers))]
                rows += [_row(job, step, machine, time) | {"needs": f"W{w}"} for w, time in pairs]
    people = [{"resource": f"W{number + 1}", "count": 1} for number in range(workers)]
    return _shop(rows, machines) | {"resources": people}


def with_furnaces(path: Path) -> Tables:
    """The complex job shops of Knopp, Dauzère-Pérès and Yugma, with detached setups."""
    header, _, *text = _lines(path)
    (jobs, machines, families), lines = map(int, header), [list(map(int, line)) for line in text]
    orders, capacities = lines[:jobs], [line[0] for line in lines[jobs : jobs + machines]]
    recipes, changeovers = lines[jobs + machines :][:families], lines[jobs + machines + families :]
    times = [dict(sorted(zip(own[1::2], own[2::2], strict=True), reverse=True)) for own in recipes]
    rows = [
        _row(job, step, machine + 1, time) | {"family": f"F{family}"}
        for job, order in enumerate(orders)
        for step, family in enumerate(order[4:])
        for machine, time in times[family].items()
    ]
    tables = _shop(rows, machines, setup_mode="detached")
    for row, (release, due, weight, *_) in zip(tables["parts"], orders, strict=True):
        row |= {"release": release, "due": due, "weight": weight}
    for row, capacity in zip(tables["machines"], capacities, strict=True):
        row["batch_capacity"] = capacity if capacity > 1 else None
    tables["changeovers"] = [
        {"from_family": f"F{before}", "to_family": f"F{after}", "time": time}
        for before, line in enumerate(changeovers)
        for after, time in enumerate(line)
        if time
    ]
    return tables


def with_rule(path: Path, rule: str, value: int) -> Tables:
    """A job shop with one `max_wait` for all steps, or with so many pallets for whole routes."""
    tables: Tables = islands.read_shop(path).tables()
    if rule == "max_wait":
        return tables | {"operations": tables["operations"].assign(max_wait=value)}
    holds = [{"part": part, "resource": "Pallet"} for part in tables["parts"]["part"]]
    return tables | {"resources": [{"resource": "Pallet", "count": value}], "holds": holds}


def instances(public: Path, part: str) -> Iterator[Instance]:
    folder = public / part
    name = "waits-and-pallets.csv" if part == "lawrence" else "bounds.csv"
    readers = {"vehicles": with_vehicles, "workers": with_workers, "furnaces": with_furnaces}
    for row in csv.DictReader((folder / name).read_text(encoding="utf-8").splitlines()):
        if not (paths := sorted(folder.glob(f"{row['instance']}.*"))):
            print(f"{row['instance']} is listed, but {folder} has no such file.", file=sys.stderr)
        for path in paths:
            if part == "lawrence":
                tables = partial(with_rule, path, row["rule"], int(row["value"]))
                yield Instance(
                    f"{path.stem}-{row['rule']}-{row['value']}", tables, float(row["upper"])
                )
            else:
                yield Instance(row["instance"], partial(readers[part], path), float(row["upper"]))


def _gap(each: Instance, objective: str, seconds: float, seed: int, options: Namespace) -> float:
    with tempfile.TemporaryDirectory() as out:
        run = islands.solve(
            each.tables(), objectives=objective, time=seconds, islands=2, seed=seed, out=out
        )
        value = float(run.summary()["best"][objective][objective])
        if value < each.listed and options.records:
            file = options.records / f"{each.name}-{value:g}.json"
            islands.export(run, file, plan="recommended", table="routing", overwrite=True)
    return 100 * (value / each.listed - 1)


def _results(part: str, options: Namespace) -> Iterator[Result]:
    objective, groups = "tardiness" if part == "furnaces" else "makespan", dict[str, list[float]]()
    for each in instances(options.public, part):
        is_wanted = any(fnmatch(each.name, pattern) for pattern in options.shops)
        if is_wanted and not (options.untuned and each.name in TUNED_ON):
            group = "EX and FJSPT" if each.name.startswith(("EX", "FJSPT")) else part
            seeds = range(1, options.seeds + 1)
            gap = fmean(_gap(each, objective, TARGETS[group][0], seed, options) for seed in seeds)
            groups.setdefault(group, []).append(gap)
            yield Result(f"{each.name}, % above {each.listed:g}", gap)
    for group, gaps in groups.items():
        detail = f"{len(gaps)} shops; {sum(gap <= 0 for gap in gaps)} at or below their list"
        yield Result(f"{group}, mean gap in %", fmean(gaps), most=TARGETS[group][1], detail=detail)


#: By group, the seconds for a shop and the target for the mean gap in per cent.
TARGETS = {
    "EX and FJSPT": (3, 0),
    "vehicles": (30, 1),
    "workers": (20, 0),
    "furnaces": (30, 1),
    "lawrence": (10, 1),
}
#: The searches' constants were chosen on these.
TUNED_ON = {
    *(f"MKT{number:02}" for number in (1, 2, 3, 5, 6, 8, 10)),
    *("mt10cct", "mt10xt", "setb4xt", "setb4cct", "setb4c9t", "setb4xyt", "seti5xt", "seti5xyt"),
    *("EX74", "EX104", "FJSPT1", "FJSPT5", "FJSPT7", "MFJST07", "MFJST08", "MFJST09"),
    *("BrandimarteMk6", "BrandimarteMk9", "BrandimarteMk15", "ChambersBarnes1", "ChambersBarnes15"),
    *("DPpaulli1", "DPpaulli7", "DPpaulli18", "Fattahi19"),
    *(f"industry{number:02}" for number in (1, 11, 14)),
    *(f"random{number:02}" for number in (1, 2, 3, 5, 7, 8)),
}
PARTS = {part: partial(_results, part) for part in list(TARGETS)[1:]}


def main() -> None:
    parser = parser_with_parts(__doc__, PARTS)
    parser.add_argument("--public", type=Path, required=True)
    parser.add_argument("--shops", nargs="+", default=["*"], help="names, or patterns like 'EX*'")
    parser.add_argument("--untuned", action="store_true", help="leave out the shops of TUNED_ON")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--records", type=Path, help="a folder for schedules that beat their list")
    options = parser.parse_args()
    with session("ray"):
        print_results(PARTS, options)


if __name__ == "__main__":
    main()
