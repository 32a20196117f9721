"""Evaluations per second beside pymoo and pygmo, scaling, start-up and memory.

    python -m benchmarks.speed [--parts peers scaling start kinds]

It needs two idle cores. Our rates are those of whole runs, archive and migration included.
"""

import statistics
import tempfile
from argparse import Namespace
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import islands
from benchmarks.command import Result, parser_with_parts, print_results
from benchmarks.nsga import POPULATION, run_peer
from benchmarks.shops import shop_named
from benchmarks.start_up import fresh_run, help_seconds
from islands.engines import session
from islands.inputs.problem_spec import read_problem_spec

HEADLINE = "m10o200"
KINDS = (HEADLINE, "m10o200-inspection", "m10o200-defects", "p24m5", "k8o33", "k15o64")


def median_rates(options: Namespace, *measures: Callable[[int], float]) -> list[float]:
    """Each measure's median over the seeds. They take turns, so that drift touches all alike."""
    rounds = [[measure(seed) for measure in measures] for seed in range(1, options.seeds + 1)]
    return [statistics.median(column) for column in zip(*rounds, strict=True)]


def ours(shop: str, seconds: float, **arguments: Any) -> Callable[[int], float]:
    """From a seed to our evaluations a second."""

    def rate(seed: int) -> float:
        with tempfile.TemporaryDirectory() as out:
            run = islands.solve(shop_named(shop), time=seconds, seed=seed, out=out, **arguments)
        return run.info.evaluations / run.info.search_seconds

    return rate


def peer(name: str, shop: str, seconds: float) -> Callable[[int], float]:
    """From a seed to a peer's evaluations a second."""
    problem = read_problem_spec(shop_named(shop)).problem()
    return lambda seed: run_peer(name, problem, seconds, seed).rate


def emoga(options: Namespace, engine: str, count: int) -> Callable[[int], float]:
    arguments = {"engine": engine, "islands": count, "settings": {"population": POPULATION}}
    return ours(HEADLINE, options.seconds, algorithm="emoga", **arguments)


def ratio(measure: str, rate: float, base: float, least: float | None) -> Result:
    return Result(measure, rate / base, least, detail=f"{rate:,.0f} against {base:,.0f} a second")


def peers(options: Namespace) -> Iterator[Result]:
    targets = {"pygmo-nsga2": 12, "pymoo-nsga2": 60}
    others = [peer(name, HEADLINE, options.seconds) for name in targets]
    with session("ray"):
        rate, *bases = median_rates(options, emoga(options, "ray", 1), *others)
    for (name, least), base in zip(targets.items(), bases, strict=True):
        yield ratio(f"one emoga island / {name}", rate, base, least)


def scaling(options: Namespace) -> Iterator[Result]:
    variants = [emoga(options, engine, count) for engine in ("ray", "threads") for count in (1, 2)]
    with session("ray"):
        ray_one, ray_two, threads_one, threads_two = median_rates(options, *variants)
    yield ratio("two islands / one, on Ray", ray_two, ray_one, 1.7)
    yield ratio("two islands / one, on threads", threads_two, threads_one, 1.7)
    yield ratio("Ray / threads, one island", ray_one, threads_one, 0.9)
    yield ratio("Ray / threads, two islands", ray_two, threads_two, 0.9)


def start(options: Namespace) -> Iterator[Result]:
    yield Result("islands --help, s", help_seconds(), most=0.5)
    shop = shop_named(HEADLINE)
    for algorithm in ("emoga", "auto"):
        with tempfile.TemporaryDirectory() as cache:
            first = fresh_run(shop, Path(cache), algorithm=algorithm, time=0.2)
            yield Result(f"{algorithm}: first compile, s", first.compiling, most=20)
            yield Result(f"{algorithm}: notices of compiling", first.notices, most=1)
            later = [
                fresh_run(shop, Path(cache), algorithm=algorithm, time=options.seconds)
                for _ in range(options.seeds)
            ]
        written = sum(run.files_written for run in later)
        yield Result(f"{algorithm}: kernels compiled again", written, most=0)
        waits = sorted(run.ready_to_search for run in later)
        measure = f"{algorithm}: Ray ready to search, s"
        detail = f"from {waits[0]:.2f} to {waits[-1]:.2f}"
        yield Result(measure, statistics.median(waits), most=2, detail=detail)
        if not (memory := max(run.island_bytes for run in later)):
            raise RuntimeError("no island's process was found, so its memory is unknown.")
        yield Result(f"{algorithm}: an island's memory, MB", memory / 1e6, most=400)


def kinds(options: Namespace) -> Iterator[Result]:
    names = ("emoga", "moma", "rcga")
    for shop in KINDS:
        pygmo, pymoo, *rates = median_rates(
            options,
            *(peer(name, shop, options.seconds) for name in ("pygmo-nsga2", "pymoo-nsga2")),
            *(ours(shop, options.seconds, algorithm=n, engine="threads", islands=1) for n in names),
        )
        for name, rate in zip(names, rates, strict=True):
            yield ratio(f"{shop}: {name} / pygmo-nsga2", rate, pygmo, None)
            yield ratio(f"{shop}: {name} / pymoo-nsga2", rate, pymoo, 40)


PARTS: dict[str, Callable[[Namespace], Iterator[Result]]] = {
    part.__name__: part for part in (peers, scaling, start, kinds)
}


def main() -> None:
    parser = parser_with_parts(__doc__, PARTS)
    parser.add_argument("--seconds", type=float, default=2, help="of one run")
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    print_results(PARTS, options)


if __name__ == "__main__":
    main()
