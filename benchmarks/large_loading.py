"""Large loading shops: against an earlier release, and with and without cooperation.

    python -m benchmarks.large_loading --release FOLDER [--parts speed] [--shops p400m8]

It needs two idle cores. FOLDER has the source of the release, from `git archive`. A front has two
figures: its best fitness, with throughput and unbalance weighted 3:1 as in the paper, and its share
of the hypervolume of all fronts in the comparison.
"""

import json
import subprocess
import sys
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np

import islands
from benchmarks.command import Result, parser_with_parts, print_results
from benchmarks.hypervolume import shares
from benchmarks.shops import GENERATED, shop_named
from islands.inputs.problem_spec import read_problem_spec
from operators.arrays import Floats

#: The release runs so many times as long.
LONGER = 6
#: Run in the release's folder, so that it imports that. Its first search compiles the kernels.
RELEASE_PROGRAM = """
import islands, json, sys
shop, out = islands.random_shop(**json.loads(sys.argv[1])), sys.argv[3]
for seconds, folder in ((1, out + "-first"), (float(sys.argv[2]), out)):
    islands.solve(shop, time=seconds, islands=2, engine="threads", seed=1, out=folder)
"""


def front_of(run: islands.Run) -> Floats:
    return np.column_stack([each.sign * run.front[each.name] for each in run.objectives])


def our_fronts(shop: islands.Shop, options: Namespace, **arguments: Any) -> list[Floats]:
    """The minimised front of each seed."""
    fronts = []
    for seed in range(1, options.seeds + 1):
        with tempfile.TemporaryDirectory() as out:
            arguments |= {"engine": "threads", "time": options.seconds, "seed": seed, "out": out}
            fronts.append(front_of(islands.solve(shop, **arguments)))
    return fronts


def leads(
    label: str, shop: islands.Shop, ours: list[Floats], theirs: list[Floats]
) -> Iterator[Result]:
    """By how much the first fronts' mean fitness and hypervolume are above the others'."""
    weights = np.divide([3, 1], read_problem_spec(shop).problem().paper_scales())
    fitness = [float((1 - front @ weights).max()) for front in ours + theirs]
    for figure, values in (("fitness", fitness), ("hypervolume", shares(ours + theirs))):
        sides = values[: len(ours)], values[len(ours) :]
        detail = " against ".join(", ".join(f"{value:.4f}" for value in side) for side in sides)
        yield Result(f"{label}: {figure}", fmean(sides[0]) - fmean(sides[1]), 0, detail=detail)


def speed(options: Namespace) -> Iterator[Result]:
    """Ours solves the shop that the release has generated."""
    if not options.release:
        raise SystemExit("The part speed needs --release.")
    for name in options.shops or ["p300m20"]:
        with tempfile.TemporaryDirectory() as folder:
            out, longer = str(Path(folder, "run")), LONGER * options.seconds
            words = [json.dumps(GENERATED[name]), str(longer), out]
            command = [sys.executable, "-c", RELEASE_PROGRAM, *words]
            subprocess.run(command, cwd=options.release, check=True)
            run = islands.load(out)
            shop, theirs = run.shop, [front_of(run)]
        label = f"{name}, lead of {options.seconds:g} s over the release's {longer:g} s"
        yield from leads(label, shop, our_fronts(shop, options, islands=2), theirs)


def cooperation(options: Namespace) -> Iterator[Result]:
    """All islands share the two cores, so each side gets the same processor time in all."""
    for name in options.shops or ["p1000m50"]:
        shop = shop_named(name)
        together = our_fronts(shop, options, islands=16)
        apart = our_fronts(shop, options, islands=16, settings={"migration.source": "none"})
        label = f"{name}, lead of 16 islands over 16 isolated ones"
        yield from leads(label, shop, together, apart)


PARTS = {"speed": speed, "cooperation": cooperation}


def main() -> None:
    parser = parser_with_parts(__doc__, PARTS)
    parser.add_argument("--release", type=Path, help="a folder with an earlier release's source")
    parser.add_argument("--shops", nargs="+", choices=GENERATED, help="default: one for each part")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--seconds", type=float, default=10)
    print_results(PARTS, parser.parse_args())


if __name__ == "__main__":
    main()
