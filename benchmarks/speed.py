"""Evaluations per second beside pymoo and pygmo, scaling, start-up and memory.

    python -m benchmarks.speed --data FOLDER [--parts peers,scaling,start,kinds]

It needs two idle cores. Our rates are those of whole runs, archive and migration included.
"""

import argparse
import statistics
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import islands
from benchmarks.peers import POPULATION, run_peer
from benchmarks.start_up import fresh_run, help_seconds
from islands.engines import session
from islands.inputs.question import question_of

HEADLINE = "production/m10o200"
KINDS = (
    HEADLINE,
    "inspection/m10o200-inspection",
    "inspection/m10o200-inspection-defects",
    "loading/p24m5",
    "scheduling/aps-k8o33",
    "scheduling/aps-k15o64",
)


class Row(NamedTuple):
    measure: str
    value: float
    least: float | None = None
    most: float | None = None
    detail: str = ""

    def __str__(self) -> str:
        met = self.value >= self.least if self.least is not None else self.value <= (self.most or 0)
        target = f"≥ {self.least:g}" if self.least is not None else f"≤ {self.most:g}"
        cells = self.measure, f"{self.value:.3g}", target, "yes" if met else "NO", self.detail
        return f"| {' | '.join(cells)} |"


class Bench(NamedTuple):
    data: Path
    seconds: float
    seeds: int
    peer_seeds: int

    def shop(self, name: str) -> Path:
        return self.data / "instances" / f"{name}.json"

    def rates(self, shop: str, *variants: dict[str, Any]) -> list[float]:
        """The median rate of each variant. They take turns, so that drift touches all alike."""
        runs = [
            [self.rate(shop, seed, options) for options in variants]
            for seed in range(1, self.seeds + 1)
        ]
        return [statistics.median(column) for column in zip(*runs, strict=True)]

    def rate(self, shop: str, seed: int, options: dict[str, Any]) -> float:
        with tempfile.TemporaryDirectory() as out:
            run = islands.solve(self.shop(shop), time=self.seconds, seed=seed, out=out, **options)
        return run.info.evaluations / run.info.search_seconds

    def peer_rate(self, shop: str, peer: str) -> float:
        problem = question_of(self.shop(shop)).problem()
        return statistics.median(
            run_peer(peer, problem, 2 * self.seconds, seed).rate
            for seed in range(1, self.peer_seeds + 1)
        )


def emoga(engine: str, count: int) -> dict[str, Any]:
    settings = {"population": POPULATION}
    return {"algorithm": "emoga", "engine": engine, "islands": count, "settings": settings}


def ratio(measure: str, rate: float, base: float, least: float) -> Row:
    return Row(measure, rate / base, least, detail=f"{rate:,.0f} against {base:,.0f} a second")


def peers(bench: Bench) -> Iterator[Row]:
    with session("ray"):
        (rate,) = bench.rates(HEADLINE, emoga("ray", 1))
    for peer, least in (("pymoo-nsga2", 60), ("pygmo-nsga2", 12)):
        yield ratio(f"one emoga island / {peer}", rate, bench.peer_rate(HEADLINE, peer), least)


def scaling(bench: Bench) -> Iterator[Row]:
    variants = [emoga(engine, count) for engine in ("ray", "threads") for count in (1, 2)]
    with session("ray"):
        ray_one, ray_two, threads_one, threads_two = bench.rates(HEADLINE, *variants)
    yield ratio("two islands / one, on Ray", ray_two, ray_one, 1.7)
    yield ratio("two islands / one, on threads", threads_two, threads_one, 1.7)
    yield ratio("Ray / threads, one island", ray_one, threads_one, 0.9)
    yield ratio("Ray / threads, two islands", ray_two, threads_two, 0.9)


def start(bench: Bench) -> Iterator[Row]:
    yield Row("islands --help, s", help_seconds(), most=0.5)
    shop = bench.shop(HEADLINE)
    for algorithm in ("emoga", "auto"):
        with tempfile.TemporaryDirectory() as cache:
            first = fresh_run(shop, Path(cache), algorithm=algorithm, time=0.2)
            yield Row(f"{algorithm}: first compile, s", first.compiling, most=20)
            yield Row(f"{algorithm}: notices of compiling", first.notices, most=1)
            later = [
                fresh_run(shop, Path(cache), algorithm=algorithm, time=bench.seconds)
                for _ in range(bench.seeds)
            ]
        written = sum(run.files_written for run in later)
        yield Row(f"{algorithm}: kernels compiled again", written, most=0)
        waits = sorted(run.ready_to_search for run in later)
        measure = f"{algorithm}: Ray ready to search, s"
        detail = f"from {waits[0]:.2f} to {waits[-1]:.2f}"
        yield Row(measure, statistics.median(waits), most=2, detail=detail)
        if not (memory := max(run.island_bytes for run in later)):
            raise RuntimeError("no island's process was found, so its memory is unknown.")
        yield Row(f"{algorithm}: an island's memory, MB", memory / 1e6, most=400)


def kinds(bench: Bench) -> Iterator[Row]:
    """The peer takes its turn with each seed, since a machine's speed drifts within seconds."""
    names = ("emoga", "moma", "rcga")
    variants = [{"algorithm": name, "engine": "threads", "islands": 1} for name in names]
    for shop in KINDS:
        problem = question_of(bench.shop(shop)).problem()
        rounds = [
            [run_peer("pymoo-nsga2", problem, bench.seconds, seed).rate]
            + [bench.rate(shop, seed, options) for options in variants]
            for seed in range(1, bench.seeds + 1)
        ]
        base, *rates = map(statistics.median, zip(*rounds, strict=True))
        for name, rate in zip(names, rates, strict=True):
            yield ratio(f"{Path(shop).name}: {name} / pymoo-nsga2", rate, base, 40)


PARTS: dict[str, Callable[[Bench], Iterator[Row]]] = {
    part.__name__: part for part in (peers, scaling, start, kinds)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder that holds instances/")
    parser.add_argument("--parts", default=",".join(PARTS), help="default: %(default)s")
    parser.add_argument("--seconds", type=float, default=2, help="of one of our runs")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--peer-seeds", type=int, default=1, help="in the part peers")
    given = parser.parse_args()
    if unknown := [part for part in given.parts.split(",") if part not in PARTS]:
        parser.error(f"unknown part {unknown[0]}. Choose from: {', '.join(PARTS)}.")
    bench = Bench(given.data, given.seconds, given.seeds, given.peer_seeds)
    print("| measure | result | target | met | detail |\n|---|---|---|---|---|", flush=True)
    for part in given.parts.split(","):
        for row in PARTS[part](bench):
            print(row, flush=True)


if __name__ == "__main__":
    main()
