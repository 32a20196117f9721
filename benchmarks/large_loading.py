"""Loading with 300 parts: against an earlier release, and with and without cooperation.

    python -m benchmarks.large_loading --release FOLDER [--parts speed cooperation]

It needs two idle cores. FOLDER has the source of the release, from `git archive`. A run's figure is
the best fitness on its front, with throughput and unbalance weighted 3:1 as in the paper.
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
from benchmarks.shops import GENERATED, shop_named
from islands.inputs.problem_spec import read_problem_spec

#: The release runs so many times as long.
LONGER = 6
#: Run in the release's folder, so that it imports that. Its first search compiles the kernels.
RELEASE_PROGRAM = """
import islands, json, sys
shop, out = islands.random_shop(**json.loads(sys.argv[1])), sys.argv[3]
for seconds, folder in ((1, out + "-first"), (float(sys.argv[2]), out)):
    islands.solve(shop, time=seconds, islands=2, engine="threads", seed=1, out=folder)
"""


def fitness(run: islands.Run) -> float:
    weights = np.divide([3, 1], read_problem_spec(run.shop).problem().paper_scales())
    front = np.column_stack([each.sign * run.front[each.name] for each in run.objectives])
    return float((1 - front @ weights).max())


def ours(shop: islands.Shop, options: Namespace, **arguments: Any) -> tuple[float, str]:
    """The mean fitness over the seeds, and each seed's."""
    values = []
    for seed in range(1, options.seeds + 1):
        with tempfile.TemporaryDirectory() as out:
            run = islands.solve(shop, engine="threads", seed=seed, out=out, **arguments)
            values.append(fitness(run))
    return fmean(values), ", ".join(f"{value:.4f}" for value in values)


def speed(options: Namespace) -> Iterator[Result]:
    """Ours solves the shop that the release has generated. Without one, only ours is measured."""
    shop, target = shop_named("p300m20"), None
    if options.release:
        with tempfile.TemporaryDirectory() as folder:
            out = str(Path(folder, "run"))
            words = [json.dumps(GENERATED["p300m20"]), str(LONGER * options.seconds), out]
            command = [sys.executable, "-c", RELEASE_PROGRAM, *words]
            subprocess.run(command, cwd=options.release, check=True)
            run = islands.load(out)
            shop, target = run.shop, round(fitness(run), 4)
    mean, each = ours(shop, options, time=options.seconds, islands=2)
    measure = f"fitness in {options.seconds:g} s, against the release's in {LONGER} times as long"
    yield Result(measure, mean, least=target, detail=each)


def cooperation(options: Namespace) -> Iterator[Result]:
    """All islands share the two cores, so each side gets the same processor time in all."""
    shop, arguments = shop_named("p300m20"), {"time": options.seconds, "islands": 16}
    together, each = ours(shop, options, **arguments)
    apart, theirs = ours(shop, options, **arguments, settings={"migration.source": "none"})
    measure = "lead in fitness of 16 islands over 16 isolated ones"
    yield Result(measure, together - apart, least=0, detail=f"{each} against {theirs}")


PARTS = {"speed": speed, "cooperation": cooperation}


def main() -> None:
    parser = parser_with_parts(__doc__, PARTS)
    parser.add_argument("--release", type=Path, help="a folder with an earlier release's source")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--seconds", type=float, default=10)
    print_results(PARTS, parser.parse_args())


if __name__ == "__main__":
    main()
