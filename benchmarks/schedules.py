"""Makespans beside the best known values and CP-SAT, exact fronts, and a large shop.

    python -m benchmarks.scheduling --data FOLDER [--parts brandimarte,dauzere,...]

It needs two idle cores. The plain checker confirms every schedule, the peer's too. CP-SAT is the
better of 2 and 8 workers: through PyJobShop, or on our own model where PyJobShop cannot state the
shop. `--peer-seeds 0` leaves it out.
"""

import argparse
import csv
import json
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

import islands
from benchmarks.scheduling_peers import THREE_OBJECTIVES, checked_makespan, cp_sat, exact_front
from islands.engines import session
from islands.runs.rescoring import plan_in
from islands.runs.run import Run
from islands.solving.exact import solve_exactly
from problems.shop.generating import random_shop
from problems.shop.model import Shop
from problems.shop.reading import read_shop


class Row(NamedTuple):
    shop: str
    seconds: float
    ours: str
    peer: str = ""
    target: str = ""
    met: bool | None = None

    def __str__(self) -> str:
        met = {None: "", True: "yes", False: "NO"}[self.met]
        cells = self.shop, f"{self.seconds:g}", self.ours, self.peer, self.target, met
        return f"| {' | '.join(cells)} |"


class Bench(NamedTuple):
    data: Path
    seeds: int
    peer_seeds: int
    engine: str
    pace: float

    @contextmanager
    def run(self, shop: Shop, seconds: float, seed: int, **options: Any) -> Iterator[Run]:
        with tempfile.TemporaryDirectory() as out:
            time = seconds * self.pace
            yield islands.solve(shop, time=time, seed=seed, engine=self.engine, out=out, **options)

    def makespans(self, shop: Shop, seconds: float, best: float = 0, **options: Any) -> list[float]:
        """One for each seed. A run ends early at `best`, which must be a proven optimum."""
        found = []
        for seed in range(1, self.seeds + 1):
            with self.run(shop, seconds, seed, stop=_on_reaching(best), **options) as run:
                found.append(checked_makespan(shop, plan_in(run.front.iloc[0])))
        return found

    def peer(self, shop: Shop, seconds: float) -> list[float]:
        return [cp_sat(shop, seconds * self.pace, seed) for seed in range(self.peer_seeds)]

    def instance(self, name: str) -> Shop:
        return read_shop(self.data / "instances" / name)

    def proven(self) -> dict[str, float]:
        known = json.loads((self.data / "instances" / "references.json").read_text())
        return {name: entry["makespan"] for name, entry in known.items() if "makespan" in entry}


def _on_reaching(makespan: float) -> Callable[[Any], bool]:
    return lambda progress: progress.best.get("makespan", float("inf")) <= makespan


def listed(values: list[float]) -> str:
    return ", ".join(f"{value:g}" for value in values)


def family(bench: Bench, folder: str, seconds: float, most: float) -> Iterator[Row]:
    """Each file of a folder, then the mean of their gaps to the best known makespans."""
    with (bench.data / "public" / "bounds.csv").open() as file:
        known = [row for row in csv.DictReader(file) if row["file"].startswith(f"{folder}/")]
    gaps: tuple[list[float], list[float]] = ([], [])
    for row in known:
        shop, best = read_shop(bench.data / "public" / row["file"]), float(row["upper"])
        found = bench.makespans(shop, seconds, float(row["lower"])), bench.peer(shop, seconds)
        for side, makespans in zip(gaps, found, strict=True):
            side.extend(100 * (makespan / best - 1) for makespan in makespans)
        yield Row(Path(row["file"]).stem, seconds, *map(listed, found), f"best known {best:g}")
    ours, peer = (f"{fmean(side):.2f} %" if side else "" for side in gaps)
    yield Row(f"**{folder}**", seconds, ours, peer, f"≤ {most} %", fmean(gaps[0]) <= most)


def small(bench: Bench) -> Iterator[Row]:
    for name, best in bench.proven().items():
        shop, seconds = bench.instance(name), 1 if name.startswith("papers/") else 5
        ours, peer = bench.makespans(shop, seconds, best), bench.peer(shop, seconds)
        yield Row(shop.name, seconds, listed(ours), listed(peer), f"{best:g}", max(ours) == best)


def plants(bench: Bench) -> Iterator[Row]:
    for name in ("aps-k15o64", "aps-k29o124"):
        shop = bench.instance(f"scheduling/{name}.json")
        ours = bench.makespans(shop, 5)
        others = {"multistage": bench.makespans(shop, 5, algorithm="multistage")}
        others["CP-SAT in 60 s"] = bench.peer(shop, 60)
        for peer, theirs in others.items():
            if theirs:
                met = fmean(ours) < fmean(theirs)
                yield Row(name, 5, listed(ours), listed(theirs), f"below {peer}", met)


def fronts(bench: Bench) -> Iterator[Row]:
    for file in sorted((bench.data / "public" / "kacem").glob("*.fjs")):
        shop, found = read_shop(file), []
        exact, unproven = exact_front(shop, 60 * bench.pace)
        for seed in range(1, bench.seeds + 1):
            with bench.run(shop, 5, seed, objectives=THREE_OBJECTIVES) as run:
                found.append(set(map(tuple, run.front[list(THREE_OBJECTIVES)].to_numpy().tolist())))
        ours = f"{listed([len(front & exact) for front in found])} exact points"
        met = all(front == exact for front in found)
        peer = "; no proof for ".join([f"{len(exact)} points", *unproven])
        yield Row(file.stem, 5, ours, peer, "the exact front", met)


def large(bench: Bench) -> Iterator[Row]:
    shop = random_shop("scheduling", machines=20, parts=200, operations=2000)
    soon, later = bench.makespans(shop, 5), bench.makespans(shop, 15)
    name = f"{len(shop.operations.names):,} operations"
    yield Row(name, 5, listed(soon))
    yield Row(name, 15, listed(later), "", "below that in 5 s", fmean(later) < fmean(soon))


def proofs(bench: Bench) -> Iterator[Row]:
    for name, best in bench.proven().items():
        shop = bench.instance(name)
        result = solve_exactly(shop, time=600 * bench.pace)
        met = result.proven and result.value == best
        ours = f"exact: {result.value}, {result.status} in {result.seconds:.1f} s"
        yield Row(shop.name, 600, ours, "", f"{best:g}, proven", met)


PARTS: dict[str, Callable[[Bench], Iterator[Row]]] = {
    "brandimarte": lambda bench: family(bench, "brandimarte", 10, 0.7),
    "dauzere": lambda bench: family(bench, "dauzere", 30, 1.2),
    "kacem": lambda bench: family(bench, "kacem", 10, 0.3),
    "yfjs": lambda bench: family(bench, "yfjs", 10, 0.3),
    **{part.__name__: part for part in (small, plants, fronts, large, proofs)},
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="holds instances/ and public/")
    parser.add_argument("--parts", default=",".join(PARTS), help="default: %(default)s")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--peer-seeds", type=int, default=1)
    parser.add_argument("--engine", choices=("ray", "threads"), default="ray")
    parser.add_argument("--pace", type=float, default=1, help="multiplies every time limit")
    given = parser.parse_args()
    if unknown := [part for part in given.parts.split(",") if part not in PARTS]:
        parser.error(f"unknown part {unknown[0]}. Choose from: {', '.join(PARTS)}.")
    bench = Bench(given.data, given.seeds, given.peer_seeds, given.engine, given.pace)
    print("| shop | seconds | ours | peer | target | met |\n|---|---|---|---|---|---|", flush=True)
    with session(given.engine):
        for part in given.parts.split(","):
            for row in PARTS[part](bench):
                print(row._replace(seconds=row.seconds * given.pace), flush=True)


if __name__ == "__main__":
    main()
