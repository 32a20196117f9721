"""Planning again after a breakdown, and promising a date.

    python -m benchmarks.replanning --public FOLDER [--parts calm promise] [--weeks NAME ...]

It needs two idle cores. FOLDER has the weeks, at any depth; "generated-N" is a random week of N
orders, with a machine for each eight.
"""

import json
import subprocess
import sys
import tempfile
import time
import warnings
from argparse import Namespace
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean
from typing import Any

import islands
from benchmarks.command import Result, parser_with_parts, print_results
from benchmarks.overloaded import week
from islands.engines import session
from problems.shop.writer import shop_document

DAY, CHANGES = 1440, 25


def monday(name: str, options: Namespace) -> islands.Run:
    """The plan that is on the floor."""
    out = Path(tempfile.mkdtemp(dir=options.scratch))
    return islands.solve(week(name, options), objectives="tardiness", time=15, seed=0, out=out)


def calm(options: Namespace) -> Iterator[Result]:
    """Of the machines that work on the first day: a typical one, and that with most operations."""
    for name in options.weeks:
        old = monday(name, options)
        plan = old.front.iloc[0]
        starts = Counter(plan["machine"][(plan["start"] < DAY) & (plan["machine"] >= 0)].tolist())
        ranked = starts.most_common()
        for machine, operations in (ranked[len(ranked) // 2], ranked[0]):
            yield breakdown(name, old, machine, operations, options)


def breakdown(
    name: str, old: islands.Run, machine: int, operations: int, options: Namespace
) -> Result:
    assert old.shop is not None
    shop, broken = shop_document(old.shop), old.shop.machines.names[machine]
    shop["downtime"] = [*shop.get("downtime", ()), {"what": broken, "from": 0, "to": DAY}]
    free = again(shop, old, options, objectives="tardiness", time=options.free, seed=0)
    runs = [again(shop, old, options, time=20, seed=seed) for seed in range(options.seeds)]
    shifted = free.summary()["started_from"]["values"]["tardiness"]
    least = min(run.front["tardiness"].min() for run in (free, *runs))
    near = [run.front.query(f"changes <= {CHANGES}")["tardiness"].min() for run in runs]
    shares = [1 - (each - least) / (shifted - least or 1) for each in near]
    knees = [f"{run.summary()['recommended']['changes']:.0f}" for run in runs]
    detail = (
        f"{', '.join(f'{each:.3f}' for each in shares)}; tardiness {shifted:,.0f} with no change "
        f"and {least:,.0f} with any; the knee has {', '.join(knees)} changes"
    )
    measure = f"{name}, {broken} down with {operations} operations: won back by {CHANGES} changes"
    return Result(measure, fmean(shares), least=0.9, detail=detail)


def again(shop: Any, old: islands.Run, options: Namespace, **arguments: Any) -> islands.Run:
    out = tempfile.mkdtemp(dir=options.scratch)
    return islands.solve(shop, start_from=old, out=out, **arguments)


def promise(options: Namespace) -> Iterator[Result]:
    """The whole command is timed, after a first call that has compiled its kernels."""
    old = monday("plant-178", options)
    assert old.shop is not None
    islands.promise(old, like=old.shop.parts.names[0], evaluations=100)
    for like in old.shop.parts.names[30::60]:
        seconds, dates = [], []
        for seed in range(options.seeds):
            words = ["promise", str(old.path), "--like", like, "--seed", str(seed), "--json"]
            began = time.perf_counter()
            done = subprocess.run(
                [sys.executable, "-m", "islands", *words], capture_output=True, check=True
            )
            seconds.append(time.perf_counter() - began)
            dates.append(json.loads(done.stdout)["date"])
        measure = f"plant-178: the most seconds to promise an order like {like}"
        yield Result(measure, max(seconds), most=10, detail=f"hurts nobody: {', '.join(dates)}")


PARTS = {"calm": calm, "promise": promise}


def main() -> None:
    parser = parser_with_parts(__doc__, PARTS)
    parser.add_argument("--public", type=Path, help="a folder with the weeks, at any depth")
    parser.add_argument("--weeks", nargs="+", default=["generated-300"])
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--free", type=float, default=35, help="the seconds of the free search")
    options = parser.parse_args()
    warnings.simplefilter("ignore", islands.ShopWarning)
    with tempfile.TemporaryDirectory() as options.scratch, session("ray"):
        print_results(PARTS, options)


if __name__ == "__main__":
    main()
