"""The plans of the default search, beside pymoo's and pygmo's and the proven optima.

    python -m benchmarks.quality --data FOLDER [--parts fronts,loading] [--shops m5o100,p8m4]

It needs two idle cores. Our runs have two islands on Ray; a peer has one core, so two run at once.
"""

import argparse
import multiprocessing
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import islands
from benchmarks.growth import measure_growth
from benchmarks.hypervolume import reference, shares
from benchmarks.peers import PEERS, run_peer
from benchmarks.speed import Row
from islands.engines import session
from islands.inputs.question import question_of
from operators.arrays import Floats

#: By shop, the share of the reference hypervolume that the long runs must reach.
FRONTS = {"m5o100": 1.0, "m10o200": 1.0, "m10o200-tight": 1.0, "m20o1000-tight": 0.97}
INSPECTION = ("m5o100-inspection-defects", "m10o200-inspection-defects")
ABLATION = ("m10o200", "m10o200-tight", "m20o1000-tight")
#: What `auto` could run on its two islands. The first is what it does run.
MIXES = ("emoga+ls", "moma+ls", "rcga+ls", "emoga+ls,moma+ls", "emoga+ls,rcga+ls")
MIX_SHOPS = {
    "production": ("m10o200", "m20o1000-tight"),
    "inspection": ("m5o100-inspection-defects",),
    "loading": ("p26m5",),
}
#: Of an inspection shop's seven objectives. The hypervolume of all takes longer than the runs.
MIX_OBJECTIVES = {"inspection": "flow_time,peak_workload,inspection_time,scrap_time"}
#: Mixes whose shares of hypervolume differ by less than this are level.
LEVEL = 0.005
#: Without local search an evaluation takes about a hundred times as long, so it gets fewer.
FEWER = 50
SHORT, LONG = 1, 10  # seconds


class Bench(NamedTuple):
    data: Path
    seeds: int
    variant_seeds: int
    peer_seeds: int
    peer_seconds: float
    loading_seconds: float
    evaluations: int
    shops: str

    def among(self, folder: str, names: Any) -> list[str]:
        """The files of those of these shops that were asked for, relative to instances/."""
        wanted = self.shops.split(",") if self.shops else names
        return [f"{folder}/{name}.json" for name in names if name in wanted]

    def fronts(self, shop: str, seeds: int | None = None, **options: Any) -> list[Floats]:
        """Our minimised front for each seed."""
        path, fronts = self.data / "instances" / shop, []
        for seed in range(1, (seeds or self.seeds) + 1):
            with tempfile.TemporaryDirectory() as out:
                run = islands.solve(path, seed=seed, out=out, **{"islands": 2, **options})
                columns = [each.sign * run.front[each.name] for each in run.objectives]
            fronts.append(np.column_stack(columns))
        return fronts

    def peer_fronts(self, shops: list[str]) -> dict[str, dict[str, list[Floats]]]:
        """By shop and peer, the front of each seed."""
        runs: dict[str, dict[str, list[Any]]] = {shop: {} for shop in shops}
        with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
            for shop, peer, seed in product(shops, PEERS, range(1, self.peer_seeds + 1)):
                path = self.data / "instances" / shop
                run = pool.submit(_peer_front, peer, path, self.peer_seconds, seed)
                runs[shop].setdefault(peer, []).append(run)
        return {
            shop: {peer: [run.result() for run in its] for peer, its in peers.items()}
            for shop, peers in runs.items()
        }


def _peer_front(peer: str, shop: Path, seconds: float, seed: int) -> Floats:
    return run_peer(peer, question_of(shop).problem(), seconds, seed).front


def median_shares(groups: dict[str, list[Floats]], known: dict[str, Any]) -> dict[str, float]:
    """Each group's median share of the reference hypervolume, all on one scale."""
    measured = iter(shares([front for fronts in groups.values() for front in fronts], known))
    return {name: median(next(measured) for _ in fronts) for name, fronts in groups.items()}


def against_peers(bench: Bench, shop: str, peers: dict[str, list[Floats]]) -> Row:
    groups = {"auto": bench.fronts(shop, time=SHORT), **peers}
    found = median_shares(groups, reference(bench.data, shop))
    detail = ", ".join(f"{name} {share:.3f}" for name, share in found.items())
    lead = found.pop("auto") - max(found.values(), default=np.nan)
    measure = f"{Path(shop).stem}: lead of {SHORT} s over the best peer's {bench.peer_seconds:g} s"
    return Row(measure, lead, least=0, detail=detail)


def exact(bench: Bench) -> Iterator[Row]:
    def points(front: Floats) -> list[list[float]]:
        return sorted(front.round(9).tolist())

    true = points(pd.read_csv(bench.data / "instances/papers/m3o10-front.csv").to_numpy())
    hits = [points(front) == true for front in bench.fronts("papers/m3o10.json", time=SHORT)]
    yield Row(f"m3o10: runs of {SHORT} s with just the {len(true)} points", sum(hits), len(hits))


def fronts(bench: Bench) -> Iterator[Row]:
    for shop, peers in bench.peer_fronts(bench.among("production", FRONTS)).items():
        name, known = Path(shop).stem, reference(bench.data, shop)
        yield against_peers(bench, shop, peers)
        found = bench.fronts(shop, time=LONG)
        volumes = shares(found, known)
        detail = f"{median(volumes):.4f}; from {min(volumes):.4f} to {max(volumes):.4f}"
        measure = f"{name}: share of the reference after {LONG} s"
        yield Row(measure, median(volumes), FRONTS[name], detail=detail)
        for column, objective in ((0, "flow_time"), (3, "tool_cost")):
            if (proven := known.get(f"least_{objective}")) is not None:
                least = median(front[:, column].min(initial=np.inf) for front in found)
                measure, detail = (
                    f"{name}: least {objective}, % over",
                    f"{least:g}; {proven} proven",
                )
                allowed = np.inf if name.endswith("tight") else 0  # tight shops have no target
                yield Row(measure, 100 * (least / proven - 1), most=allowed)


def inspection(bench: Bench) -> Iterator[Row]:
    for shop, peers in bench.peer_fronts(bench.among("inspection", INSPECTION)).items():
        yield against_peers(bench, shop, peers)


def loading(bench: Bench) -> Iterator[Row]:
    names = sorted(path.stem for path in (bench.data / "instances/loading").glob("*.json"))
    hits: dict[str, list[bool]] = {}
    for shop in bench.among("loading", names):
        known = reference(bench.data, shop)
        optimum = np.array([-known["throughput"], known["unbalance"]])
        scales = question_of(bench.data / "instances" / shop).problem().paper_scales()
        assert scales is not None
        hits[Path(shop).stem] = [
            bool((((front - optimum) * [3, 1] / scales).sum(axis=1) <= 1e-9).any())
            for front in bench.fronts(shop, time=bench.loading_seconds)
        ]
    if hits:
        missed = [f"{name} {sum(its)}/{len(its)}" for name, its in hits.items() if not all(its)]
        measure = f"loading: % of {bench.loading_seconds:g} s runs with the 3:1 optimum"
        yield Row(measure, 100 * np.mean([*hits.values()]), 95, detail=", ".join(missed))


def scale(bench: Bench) -> Iterator[Row]:
    measure_growth(20, 1000, SHORT)  # compiles what is not cached
    small, large = measure_growth(20, 1000, LONG), measure_growth(50, 10_000, 2 * LONG)
    job, name = large.rows / small.rows, "50 machines, 10,000 operations"
    detail = f"{large.plans:,} plans after {2 * LONG} s"
    yield Row(f"{name}: s to a feasible front", large.seconds, most=30, detail=detail)
    yield Row(f"{name}: memory of all processes, GB", large.memory / 1e9, most=2)
    for what in ("seconds", "searching", "memory"):
        ratio = getattr(large, what) / getattr(small, what)
        yield Row(f"{name} / 20 and 1,000: {what}", ratio, most=job)


def mixes(bench: Bench) -> Iterator[Row]:
    for shop in (file for kind, names in MIX_SHOPS.items() for file in bench.among(kind, names)):
        asked: dict[str, Any] = {
            "time": SHORT,
            "objectives": MIX_OBJECTIVES.get(Path(shop).parent.name),
        }
        groups = {
            mix: bench.fronts(shop, bench.variant_seeds, algorithm=mix, **asked) for mix in MIXES
        }
        found = median_shares(groups, reference(bench.data, shop))
        detail = "; ".join(f"{mix} {share:.4f}" for mix, share in found.items())
        lead = found.pop(MIXES[0]) - max(found.values())
        measure = f"{Path(shop).stem}: lead of {MIXES[0]} over the best other mix, in {SHORT} s"
        yield Row(measure, lead, least=-LEVEL, detail=detail)


def ablation(bench: Bench) -> Iterator[Row]:
    for shop in bench.among("production", ABLATION):
        genes = len(question_of(bench.data / "instances" / shop).problem().space.sizes)
        without = {
            "migration": {"settings": {"migration.source": "none"}},
            "recombination": {"settings": {"recombination": 0, "breeding": 0}},
        }
        yield from _gains(bench, shop, without, bench.variant_seeds, bench.evaluations)
        if bench.peer_seeds:
            bare = {
                "local search": {"algorithm": "emoga", "settings": {"mutation_rate": 1 / genes}}
            }
            yield from _gains(bench, shop, bare, bench.peer_seeds, bench.evaluations // FEWER)


def _gains(
    bench: Bench, shop: str, without: dict[str, Any], seeds: int, evaluations: int
) -> Iterator[Row]:
    """What each part adds to four islands of `auto`. `without` has the options that take it out."""
    groups = {
        part: bench.fronts(shop, seeds, islands=4, evaluations=evaluations, **options)
        for part, options in {"auto": {}, **without}.items()
    }
    found = median_shares(groups, reference(bench.data, shop))
    whole = found.pop("auto")
    for part, share in found.items():
        detail = f"{whole:.4f} with, {share:.4f} without, at {evaluations:,} evaluations"
        yield Row(f"{Path(shop).stem}: what {part} adds", whole - share, 0, detail=detail)


PARTS: dict[str, Callable[[Bench], Iterator[Row]]] = {
    part.__name__: part for part in (exact, fronts, inspection, loading, scale, mixes, ablation)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder that holds instances/")
    parser.add_argument("--parts", default=",".join(PARTS), help="default: %(default)s")
    parser.add_argument("--shops", default="", help="names such as m5o100,p8m4; default: all")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--variant-seeds", type=int, default=3, help="for mixes and ablation")
    parser.add_argument("--peer-seeds", type=int, default=1)
    parser.add_argument("--peer-seconds", type=float, default=60)
    parser.add_argument("--loading-seconds", type=float, default=5)
    parser.add_argument("--evaluations", type=int, default=200_000_000, help="of an ablation run")
    given = parser.parse_args()
    if unknown := [part for part in given.parts.split(",") if part not in PARTS]:
        parser.error(f"unknown part {unknown[0]}. Choose from: {', '.join(PARTS)}.")
    bench = Bench(*(getattr(given, field) for field in Bench._fields))
    print("| measure | result | target | met | detail |\n|---|---|---|---|---|", flush=True)
    for part in given.parts.split(","):
        # The memory of the large shop is measured with no other Ray about.
        with session("threads" if part == "scale" else "ray"):
            for row in PARTS[part](bench):
                print(row, flush=True)


if __name__ == "__main__":
    main()
