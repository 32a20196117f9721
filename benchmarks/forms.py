"""Public shops, written in forms that a real shop has and that leave the least makespan as it is.

    python -m benchmarks.forms --public FOLDER [--shops dmu75 18a] [--forms shifts stop] [--seeds 3]

Each form's gap to the best known makespan is printed beside that of the shop as published. A stop
and a release may cost one minute. The script needs two idle cores. It uses only the public
interface, so it also measures another release: put that one's clone first on PYTHONPATH, and run
this file by its path.
"""

import argparse
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np
import pandas as pd

import islands
from benchmarks.command import HEADER, Result
from benchmarks.shops import PUBLIC, public_shop

Tables = dict[str, Any]

BEST_KNOWN = {name: known.best_known for each in PUBLIC.values() for name, known in each.items()}
BEST_KNOWN |= {"behnke18": 396, "behnke40": 415, "behnke55": 221, "behnke60": 397}
SHOPS = ("ta41js", "dmu75", "18a", "behnke60", "tai_100_100_1")
#: A shop with so many operations is large. It has more seconds, and a wider target in points.
LARGE = 10_000
SECONDS, TARGET = {False: 10, True: 30}, {False: 0.7, True: 1.5}
MONDAY_MORNING = "2027-01-04 06:00"
DAY, OPEN_PER_DAY = 24 * 60, 16 * 60


def published(tables: Tables, makespan: int) -> Tables:
    return tables


def shifts(tables: Tables, makespan: int) -> Tables:
    """Every machine works two shifts, from Monday to Friday."""
    return _with_start(tables) | {
        "machines": tables["machines"].assign(calendar="two shifts"),
        "shifts": [{"calendar": "two shifts", "days": "Mon-Fri", "from": "06:00", "to": "22:00"}],
    }


def stop(tables: Tables, makespan: int) -> Tables:
    """The first machine stops for one minute, halfway through."""
    machine = tables["machines"]["machine"][0]
    return tables | {
        "downtime": [{"what": machine, "from": makespan // 2, "to": makespan // 2 + 1}]
    }


def setup(tables: Tables, makespan: int) -> Tables:
    """A quarter of each time is a setup."""
    times = tables["operations"]["time"]
    operations = tables["operations"].assign(time=times - times // 4, setup=times // 4)
    return tables | {"operations": operations}


def release(tables: Tables, makespan: int) -> Tables:
    """The first order is released after one minute."""
    parts = tables["parts"]
    return tables | {"parts": parts.assign(release=[1] + [0] * (len(parts) - 1))}


def product(tables: Tables, makespan: int) -> Tables:
    """Each job is the routing of a product, with one order for it, and the shop has a start."""
    jobs = tables["parts"]["part"]
    return _with_start(tables) | {"parts": tables["parts"].assign(part="WO-" + jobs, product=jobs)}


def due(first: float, last: float, tables: Tables, makespan: int) -> Tables:
    """The due dates are spread evenly between two shares of the best known makespan."""
    dates = np.linspace(first * makespan, last * makespan, len(tables["parts"])).round()
    return tables | {"parts": tables["parts"].assign(due=dates)}


FORMS: dict[str, Callable[[Tables, int], Tables]] = {
    "published": published,
    "shifts": shifts,
    "stop": stop,
    "setup": setup,
    "release": release,
    "product": product,
    "loose-due": partial(due, 1.2, 2.0),
    "tight-due": partial(due, 0.4, 1.0),
}


def _with_start(tables: Tables) -> Tables:
    start = pd.DataFrame([{"setting": "start", "value": MONDAY_MORNING}])
    return tables | {"settings": pd.concat([tables["settings"], start], ignore_index=True)}


def open_minutes(minutes: float) -> float:
    """The open time that the form `shifts` has in so many minutes from its start."""
    weeks, rest = divmod(minutes, 7 * DAY)
    days, rest = divmod(min(rest, 5 * DAY), DAY)
    return (5 * weeks + days) * OPEN_PER_DAY + min(rest, OPEN_PER_DAY)


def least_makespan(shop: islands.Shop, seed: int, **arguments: Any) -> float:
    """The least makespan on the front of one run of `auto`, as the checker finds it."""
    with tempfile.TemporaryDirectory() as out:
        run = islands.solve(shop, islands=2, seed=seed, out=out, **arguments)
        checked = islands.evaluate(shop, run.plan(run.front["makespan"].idxmin()))
    if not checked.feasible:
        raise SystemExit(f"the checker refuses a schedule: {checked.breaches[0].message}")
    return checked.values["makespan"]


def gaps(name: str, options: argparse.Namespace) -> Iterator[Result]:
    """For each form of a shop, the mean per cent above the best known makespan."""
    original, best = public_shop(options.public, name), BEST_KNOWN[name]
    large = len(original.operations.names) >= LARGE
    budget = {"evaluations": options.evaluations}
    if not options.evaluations:
        budget = {"time": options.seconds or SECONDS[large]}
    target = None
    for form in sorted(options.forms, key=list(FORMS).index):
        shop = islands.read_shop(FORMS[form](original.tables(), best))
        began, by_seed = time.process_time(), []
        for seed in range(1, options.seeds + 1):
            makespan = least_makespan(shop, seed, engine=options.engine, **budget)
            by_seed.append(
                100 * ((open_minutes(makespan) if form == "shifts" else makespan) / best - 1)
            )
        detail = ", ".join(f"{gap:.2f}" for gap in by_seed)
        if options.engine == "threads":
            detail += f"; {(time.process_time() - began) / options.seeds:.1f} s of processor time"
        mean = round(fmean(by_seed), 2)
        yield Result(f"% above the best known: {name}, {form}", mean, most=target, detail=detail)
        if form == "published":
            target = round(mean + TARGET[large], 2)


def main() -> None:
    formatter = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=formatter)
    parser.add_argument("--public", type=Path, help="a folder with the public shops, at any depth")
    parser.add_argument("--shops", nargs="+", choices=BEST_KNOWN, default=SHOPS, metavar="SHOP")
    parser.add_argument("--forms", nargs="+", choices=FORMS, default=list(FORMS))
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--seconds", type=float, help="by default 10, and 30 for a large shop")
    parser.add_argument("--evaluations", type=float, help="a budget in place of the seconds")
    parser.add_argument("--engine", choices=("ray", "threads"), default="ray")
    options = parser.parse_args()
    print(HEADER, flush=True)
    for name in options.shops:
        for result in gaps(name, options):
            print(result, flush=True)


if __name__ == "__main__":
    main()
