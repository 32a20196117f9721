"""Uncertain times: the speed of replays, what a search for the mean gains, and what islands add.

    python -m benchmarks.risk [--public FOLDER] [--parts speed halving islands] [--seeds N]

It needs two idle cores. FOLDER has week-120, at any depth. "generated-N" is the random week of 120
orders with the seed N. The search's constants were chosen on week-120 and on the seeds 1 to 3.
"""

import tempfile
import time
import warnings
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean
from typing import Any

import islands
from benchmarks.command import Result, parser_with_parts, print_results
from islands.engines import session

SPREAD = {"spread": "20%"}
#: Neither the search nor its front has seen the draws of this seed.
UNSEEN = 77


def week(name: str, options: Namespace, orders: int = 120) -> islands.Shop:
    source: Any
    if name.startswith("generated-"):
        size = {"parts": orders, "machines": orders // 5, "week": True, "tight": True}
        source = islands.random_shop("scheduling", seed=int(name.split("-")[1]), **size)
    else:
        source = next(path for path in options.public.rglob(f"{name}*") if path.stem == name)
    return islands.read_shop(source, settings=SPREAD)


def replayed(shop: islands.Shop, objective: str, seed: int, **arguments: Any) -> islands.Risk:
    with tempfile.TemporaryDirectory() as out:
        arguments = {"islands": 2, **arguments}
        run = islands.solve(shop, objectives=objective, seed=seed, out=out, **arguments)
        return islands.risk(run, seed=UNSEEN)


def told(found: list[islands.Risk]) -> str:
    return ", ".join(f"{each.tardiness:,.0f} ({each.late_parts:.0f} late)" for each in found)


def speed(options: Namespace) -> Iterator[Result]:
    """The whole call of `risk` counts, with its check of the plan and its table."""
    shop = week("generated-11", options, orders=240)
    with tempfile.TemporaryDirectory() as out:
        run = islands.solve(shop, objectives="tardiness", time=2, seed=1, out=out)
        islands.risk(run, replays=2)
        began = time.process_time()
        islands.risk(run, replays=1000)
        seconds = time.process_time() - began
    measure = f"seconds for 1,000 replays of {len(shop.operations.names):,} operations"
    yield Result(measure, seconds, most=1)


def halving(options: Namespace) -> Iterator[Result]:
    for name in options.weeks:
        shop, seeds = week(name, options), range(1, options.seeds + 1)
        blind, robust = (
            [replayed(shop, objective, seed, time=seconds) for seed in seeds]
            for objective, seconds in (
                ("tardiness", options.seconds / 6),
                ("expected_tardiness", options.seconds),
            )
        )
        ratio = fmean(each.tardiness for each in robust) / fmean(each.tardiness for each in blind)
        measure = f"{name}: expected tardiness after {options.seconds:g} s, over the blind plan's"
        yield Result(measure, ratio, most=0.5, detail=f"{told(robust)} against {told(blind)}")


def many_islands(options: Namespace) -> Iterator[Result]:
    """Each island gets the same evaluations, as it would in the same time on a core of its own."""
    shop, seeds = week(options.weeks[0], options), range(1, options.seeds + 1)
    means = {}
    for count in options.islands:
        budget = {"islands": count, "evaluations": count * options.evaluations}
        found = [replayed(shop, "expected_tardiness", seed, **budget) for seed in seeds]
        means[count] = fmean(each.tardiness for each in found)
        measure = f"{options.weeks[0]}: expected tardiness with --islands {count}, over the first"
        yield Result(measure, means[count] / means[options.islands[0]], detail=told(found))


PARTS = {"speed": speed, "halving": halving, "islands": many_islands}


def main() -> None:
    parser = parser_with_parts(__doc__, PARTS)
    parser.add_argument("--public", type=Path, help="a folder with week-120, at any depth")
    parser.add_argument("--weeks", nargs="+", help="by default week-120 and generated-11")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--islands", type=int, nargs="+", default=[1, 2, 16])
    parser.add_argument("--evaluations", type=int, default=2_000_000, help="for each island")
    options = parser.parse_args()
    options.weeks = options.weeks or [*["week-120"] * bool(options.public), "generated-11"]
    warnings.simplefilter("ignore", islands.ShopWarning)
    with session("ray"):
        print_results(PARTS, options)


if __name__ == "__main__":
    main()
