"""Overloaded weeks: what more time, more orders, more islands and more objectives cost or gain.

    python -m benchmarks.overloaded --public FOLDER [--parts speed size islands fronts rate]

It needs two idle cores. FOLDER has the weeks, at any depth; "generated-N" is a random week of N
orders. The script uses only the public interface, so it also measures another release: put that
one's clone first on PYTHONPATH, run this file by its path, and give `--parts speed --seconds 160`.
"""

import tempfile
import warnings
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean
from typing import Any

import islands
from benchmarks.command import Result, parser_with_parts, print_results
from islands.engines import session

WEEKS = ("overloaded-60", "overloaded-300", "plant-178", "generated-250")


def week(name: str, options: Namespace) -> islands.Shop:
    """A generated week has a machine for each eight orders."""
    if name.startswith("generated-"):
        orders = int(name.removeprefix("generated-"))
        size = {"parts": orders, "machines": orders // 8, "week": True, "tight": True}
        return islands.random_shop("scheduling", seed=32, **size)
    return islands.read_shop(next(p for p in options.public.rglob(f"{name}*") if p.stem == name))


def solved(shop: islands.Shop, seed: int, **arguments: Any) -> tuple[float, float]:
    """The least tardiness of a run, which the plain checker confirms, and its moves a second."""
    with tempfile.TemporaryDirectory() as out:
        arguments = {"objectives": "tardiness", "islands": 2, **arguments}
        run = islands.solve(shop, seed=seed, out=out, **arguments)
        rate = run.info.evaluations / run.info.search_seconds
        return float(run.summary()["best"]["tardiness"]["tardiness"]), rate


def tardiness(name: str, options: Namespace, **arguments: Any) -> tuple[float, str]:
    """The mean over the seeds, and each seed's value."""
    shop, arguments = week(name, options), {"time": options.seconds, **arguments}
    values = [solved(shop, seed, **arguments)[0] for seed in range(1, options.seeds + 1)]
    return fmean(values), ", ".join(f"{value:,.0f}" for value in values)


def speed(options: Namespace) -> Iterator[Result]:
    for name in options.weeks:
        mean, each = tardiness(name, options)
        yield Result(f"{name}: tardiness in {options.seconds:g} s", mean, detail=each)


def size(options: Namespace) -> Iterator[Result]:
    """overloaded-3000 is overloaded-300 for two plants and five months."""
    small, ours = tardiness("overloaded-300", options)
    large, theirs = tardiness("overloaded-3000", options, time=10 * options.seconds)
    measure = "tardiness of ten times the orders in ten times the time, over ten times that"
    yield Result(measure, large / (10 * small), most=1.05, detail=f"{theirs} against {ours}")


def many_islands(options: Namespace) -> Iterator[Result]:
    """All islands share the two cores as threads, so both sides get the same processor time."""
    for name in options.weeks:
        (few, ours), (many, theirs) = (
            tardiness(name, options, islands=count, engine="threads") for count in (2, options.many)
        )
        measure = f"{name}: tardiness of {options.many} islands over that of 2"
        yield Result(measure, many / few, most=1.02, detail=f"{theirs} against {ours}")


def fronts(options: Namespace) -> Iterator[Result]:
    for name in options.weeks:
        alone, ours = tardiness(name, options, time=options.seconds / 2)
        best, theirs = tardiness(name, options, objectives="tardiness,makespan,setup_time")
        measure = f"{name}: least tardiness of three objectives, over that of one in half the time"
        yield Result(measure, best / alone, most=1.03, detail=f"{theirs} against {ours}")


def rate(options: Namespace) -> Iterator[Result]:
    moves = solved(week("week-600", options), 1, time=options.seconds)[1]
    yield Result("week-600: moves a second", moves)


PARTS = {"speed": speed, "size": size, "islands": many_islands, "fronts": fronts, "rate": rate}


def main() -> None:
    parser = parser_with_parts(__doc__, PARTS)
    parser.add_argument("--public", type=Path, help="a folder with the weeks, at any depth")
    parser.add_argument("--weeks", nargs="+", default=WEEKS)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--many", type=int, default=16, help="islands, to compare with two")
    options = parser.parse_args()
    warnings.simplefilter("ignore", islands.ShopWarning)
    with session("ray"):
        print_results(PARTS, options)


if __name__ == "__main__":
    main()
