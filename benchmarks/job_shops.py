"""What more islands and more time buy on hard job shops.

    python -m benchmarks.job_shops --public FOLDER [--parts quality cooperation]

It needs two idle cores, which all islands share. So 16 islands get 80 s where two get 10 s, and
each island has the same processor time. All parts together take nearly three hours. Each run is
added to the file `--runs`, and a run that is there already is not made again.
"""

import json
import tempfile
from argparse import Namespace
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

import islands
from benchmarks.command import Result, parser_with_parts, print_results
from benchmarks.cp_sat import checked_makespan
from benchmarks.shops import PUBLIC, public_shop
from islands.engines import session
from islands.runs.run import plan_from_row

BEST_KNOWN = {name: known.best_known for each in PUBLIC.values() for name, known in each.items()}
#: The search's constants were chosen on other shops.
HARD = ("ta47js", "dmu70", "tai_100_100_3")
#: The targets in 60 s by family, in per cent; and those in 600 s, with their shops.
MINUTE_TARGETS = {"ta": 0.7, "dmu": 2.5, "tai_100_100": 3.0, "tai_1000_100": 1.5, "dct-long": None}
LONG_TARGETS = {
    ("dmu75", "dmu80"): 1.5,
    ("tai_100_100_1", "tai_100_100_2"): 1.0,
    ("ta41js", "ta45js"): 0.35,
}
#: The most that the gap of 16 islands may be, as a share of that of two or of 16 isolated ones.
TARGET_RATIO = 0.6


class Setup(NamedTuple):
    """A number of islands with a budget for each: seconds of a core, or else evaluations."""

    islands: int
    seconds: float | None = None
    evaluations: int | None = None
    isolated: bool = False

    def arguments(self) -> dict[str, Any]:
        """Those of `islands.solve`."""
        return {
            "islands": self.islands,
            "time": self.seconds and self.seconds * self.islands / 2,
            "evaluations": self.evaluations and self.evaluations * self.islands,
            "settings": {"migration.source": "none" if self.isolated else "global"},
        }


def gap(options: Namespace, name: str, setup: Setup, seeds: int) -> float:
    """The mean per cent above the best known makespan."""
    makespans = [_makespan(options, name, setup, seed) for seed in range(1, seeds + 1)]
    return 100 * (fmean(makespans) / BEST_KNOWN[name] - 1)


def _makespan(options: Namespace, name: str, setup: Setup, seed: int) -> float:
    key = [name, *setup, seed]
    for line in options.runs.read_text().splitlines() if options.runs.exists() else ():
        if json.loads(line)[:-1] == key:
            return float(json.loads(line)[-1])
    shop = public_shop(options.public, name)
    with tempfile.TemporaryDirectory() as out:
        run = islands.solve(shop, seed=seed, out=out, **setup.arguments())
        makespan = checked_makespan(shop, plan_from_row(run.front.iloc[0]))
    with options.runs.open("a") as runs:
        print(json.dumps([*key, makespan]), file=runs)
    return makespan


def mean_gap(
    options: Namespace, names: tuple[str, ...], setup: Setup, seeds: int, most: float | None = None
) -> Result:
    gaps = {name: gap(options, name, setup, seeds) for name in names}
    budget = f"{setup.seconds:g} s" if setup.seconds else f"{setup.evaluations:,} evaluations"
    measure = f"% above the best known: {setup.islands}{' isolated' * setup.isolated} islands"
    detail = ", ".join(f"{name} {value:.2f}" for name, value in gaps.items())
    return Result(f"{measure}, {budget} each", fmean(gaps.values()), most=most, detail=detail)


def cooperation(two: Setup, options: Namespace) -> Iterator[Result]:
    setups = two, two._replace(islands=16), two._replace(islands=16, isolated=True)
    results = []
    for setup in setups:
        results.append(mean_gap(options, HARD, setup, options.seeds))
        yield results[-1]
    few, many, isolated = (result.value for result in results)
    yield Result("gap of 16 islands over that of 2", many / few, most=TARGET_RATIO)
    yield Result("gap of 16 islands over that of 16 isolated", many / isolated, most=TARGET_RATIO)


def many_islands(options: Namespace) -> Iterator[Result]:
    sixteen = mean_gap(options, HARD, Setup(16, 10), options.seeds)
    yield mean_gap(options, HARD, Setup(64, 10), 1, round(sixteen.value, 2))


def quality(options: Namespace) -> Iterator[Result]:
    for family, target in MINUTE_TARGETS.items():
        yield mean_gap(options, tuple(PUBLIC[family]), Setup(2, 60), 1, target)


def long_runs(options: Namespace) -> Iterator[Result]:
    for names, target in LONG_TARGETS.items():
        yield mean_gap(options, names, Setup(2, 600), 1, target)


PARTS: dict[str, Callable[[Namespace], Iterator[Result]]] = {
    "quality": quality,
    "cooperation": partial(cooperation, Setup(2, seconds=10)),
    "many-islands": many_islands,
    "evaluations": partial(cooperation, Setup(2, evaluations=100_000_000)),
    "long": long_runs,
}


def main() -> None:
    parser = parser_with_parts(__doc__, PARTS)
    parser.add_argument("--public", type=Path, help="a folder with the public shops, at any depth")
    parser.add_argument("--runs", type=Path, default=Path("job-shop-runs.jsonl"))
    parser.add_argument("--seeds", type=int, default=3, help="for 2 and 16 islands")
    options = parser.parse_args()
    with session("ray"):
        print_results(PARTS, options)


if __name__ == "__main__":
    main()
