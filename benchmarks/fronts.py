"""The fronts of the default search, beside pymoo's, pygmo's and the proven optima.

    python -m benchmarks.fronts [--parts peers loading] [--shops m5o100 p8m4]

It needs two idle cores. Our runs are on Ray, with an island for each core that they get. A peer
has one core, so two run at once. Neither side's time includes its start-up.
"""

import multiprocessing
import tempfile
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import pandas as pd

import islands
from benchmarks.command import HEADER, Result, parser_with_parts
from benchmarks.growth import measure_growth
from benchmarks.hypervolume import shares
from benchmarks.nsga import PEERS, run_peer
from benchmarks.shops import LOADING, shop_named
from islands.engines import session
from islands.inputs.problem_spec import read_problem_spec
from operators.arrays import Floats
from tests.known import known_value

PRODUCTION = ("m5o100", "m10o200", "m10o200-tight", "m20o1000-tight")
INSPECTION = ("m5o100-defects", "m10o200-defects")
ABLATION = ("m10o200", "m10o200-tight", "m20o1000-tight")
#: What `auto` could run on its two islands. The first is what it does run.
MIXES = ("emoga+ls", "moma+ls", "rcga+ls", "emoga+ls,moma+ls", "emoga+ls,rcga+ls")
#: With the objectives to compare them on. The hypervolume of all seven takes longer than the runs.
MIX_SHOPS = {
    "m10o200": None,
    "m20o1000-tight": None,
    "m5o100-defects": "flow_time,peak_workload,inspection_time,scrap_time",
    "p26m5": None,
}
#: Mixes whose shares of hypervolume differ by less than this count as equal.
EQUAL = 0.005
#: Without local search an evaluation takes about a hundred times as long, so it gets fewer.
FEWER = 50
SHORT, LONG = 1, 10  # seconds

Groups = dict[str, list[Floats]]  # by name, a front for each seed


def chosen(options: Namespace, shops: Iterable[str]) -> list[str]:
    return [shop for shop in shops if not options.shops or shop in options.shops]


def our_fronts(shop: str, seeds: int, **arguments: Any) -> list[Floats]:
    """Our minimised front for each seed."""
    fronts = []
    for seed in range(1, seeds + 1):
        with tempfile.TemporaryDirectory() as out:
            run = islands.solve(shop_named(shop), seed=seed, out=out, **{"islands": 2, **arguments})
            columns = [each.sign * run.front[each.name] for each in run.objectives]
        fronts.append(np.column_stack(columns))
    return fronts


def peer_fronts(options: Namespace, shops: list[str]) -> dict[str, Groups]:
    """By shop and peer, the front of each seed."""
    runs = list(product(shops, PEERS, range(1, options.peer_seeds + 1)))
    fronts: dict[str, Groups] = {shop: {} for shop in shops}
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        futures = [pool.submit(_peer_front, *run, options.peer_seconds) for run in runs]
        for (shop, peer, _), future in zip(runs, futures, strict=True):
            fronts[shop].setdefault(peer, []).append(future.result())
    return fronts


def _peer_front(shop: str, peer: str, seed: int, seconds: float) -> Floats:
    return run_peer(peer, read_problem_spec(shop_named(shop)).problem(), seconds, seed).front


def median_shares(groups: Groups) -> dict[str, float]:
    """Each group's median share of the best front known, which is the union of all groups."""
    measured = iter(shares([front for fronts in groups.values() for front in fronts]))
    return {name: median(next(measured) for _ in fronts) for name, fronts in groups.items()}


def exact_front(options: Namespace) -> Iterator[Result]:
    def points(front: Floats) -> list[list[float]]:
        return sorted(front.round(9).tolist())

    file = Path(__file__).parents[1] / "tests" / "production" / "m3o10-front.csv"
    true = points(pd.read_csv(file).to_numpy())
    hits = [points(front) == true for front in our_fronts("m3o10", options.seeds, time=SHORT)]
    yield Result(f"m3o10: runs of {SHORT} s with just the {len(true)} points", sum(hits), len(hits))


def peers(options: Namespace) -> Iterator[Result]:
    """One island on one core for a second, against each peer on one core for a minute."""
    for shop, theirs in peer_fronts(options, chosen(options, PRODUCTION + INSPECTION)).items():
        ours = {
            f"1 core, {SHORT} s": our_fronts(shop, options.seeds, time=SHORT, islands=1),
            f"2 cores, {SHORT} s": our_fronts(shop, options.seeds, time=SHORT),
            f"2 cores, {LONG} s": our_fronts(shop, options.seeds, time=LONG),
        }
        found = median_shares(ours | theirs)
        detail = "; ".join(f"{name}: {share:.3f}" for name, share in found.items())
        lead = found[next(iter(ours))] - max((found[peer] for peer in theirs), default=np.nan)
        measure = f"{shop}: lead of {SHORT} s over the best peer's {options.peer_seconds:g} s"
        yield Result(measure, lead, least=0, detail=detail)
        if shop in PRODUCTION:
            yield from _gaps_to_optima(shop, ours[f"2 cores, {LONG} s"])


def _gaps_to_optima(shop: str, fronts: list[Floats]) -> Iterator[Result]:
    for column, objective in ((0, "flow_time"), (3, "tool_cost")):
        exact = islands.solve_exactly(shop_named(shop), objective=objective, time=LONG)
        if exact.status == "optimal" and exact.value:
            least = median(front[:, column].min(initial=np.inf) for front in fronts)
            measure = f"{shop}: least {objective} after {LONG} s, % above the optimum"
            target = None if shop.endswith("tight") else 0
            yield Result(measure, 100 * (least / exact.value - 1), most=target)


def loading(options: Namespace) -> Iterator[Result]:
    hits: dict[str, list[bool]] = {}
    for shop in chosen(options, LOADING):
        weights = np.divide([3, 1], read_problem_spec(shop_named(shop)).problem().paper_scales())
        hits[shop] = [
            (1 - front @ weights).max() >= known_value(shop, "fitness_3_1") - 1e-6
            for front in our_fronts(shop, options.seeds, time=SHORT)
        ]
    if hits:
        missed = [f"{name} {sum(its)}/{len(its)}" for name, its in hits.items() if not all(its)]
        measure = f"loading: % of {SHORT} s runs with the 3:1 optimum"
        yield Result(measure, 100 * np.mean([*hits.values()]), 95, detail=", ".join(missed))


def scale(_: Namespace) -> Iterator[Result]:
    measure_growth(20, 1000, SHORT)  # compiles what is not cached
    small, large = measure_growth(20, 1000, LONG), measure_growth(50, 10_000, 2 * LONG)
    size_ratio, name = large.rows / small.rows, "50 machines, 10,000 operations"
    detail = f"{large.plans:,} plans after {2 * LONG} s"
    yield Result(f"{name}: s to a feasible front", large.seconds, most=30, detail=detail)
    yield Result(f"{name}: memory of all processes, GB", large.memory / 1e9, most=2)
    for what in ("seconds", "search_seconds", "memory"):
        ratio = getattr(large, what) / getattr(small, what)
        yield Result(f"{name} / 20 and 1,000: {what}", ratio, most=size_ratio)


def mixes(options: Namespace) -> Iterator[Result]:
    for shop in chosen(options, MIX_SHOPS):
        asked: dict[str, Any] = {"time": SHORT, "objectives": MIX_SHOPS[shop]}
        found = median_shares(
            {mix: our_fronts(shop, options.seeds, algorithm=mix, **asked) for mix in MIXES}
        )
        detail = "; ".join(f"{mix} {share:.4f}" for mix, share in found.items())
        lead = found.pop(MIXES[0]) - max(found.values())
        measure = f"{shop}: lead of {MIXES[0]} over the best other mix, in {SHORT} s"
        yield Result(measure, lead, least=-EQUAL, detail=detail)


def ablation(options: Namespace) -> Iterator[Result]:
    """What migration, recombination and local search each add to four islands of `auto`."""
    for shop in chosen(options, ABLATION):
        many = {"seeds": options.seeds, "islands": 4, "evaluations": options.evaluations}
        few = {"seeds": 1, "islands": 4, "evaluations": options.evaluations // FEWER}
        rate = 1 / len(shop_named(shop).operations.names)
        variants: dict[str, dict[str, Any]] = {
            "auto": many,
            "migration": many | {"settings": {"migration.source": "none"}},
            "recombination": many | {"settings": {"recombination": 0, "breeding": 0}},
            "auto, briefly": few,
            "local search": few | {"algorithm": "emoga", "settings": {"mutation_rate": rate}},
        }
        found = median_shares({name: our_fronts(shop, **its) for name, its in variants.items()})
        baselines = {"migration": "auto", "recombination": "auto", "local search": "auto, briefly"}
        for part, baseline in baselines.items():
            detail = f"{found[baseline]:.4f} with, {found[part]:.4f} without, "
            detail += f"at {variants[part]['evaluations']:,} evaluations"
            gain = found[baseline] - found[part]
            yield Result(f"{shop}: what {part} adds", gain, least=0, detail=detail)


def cooperation(options: Namespace) -> Iterator[Result]:
    """More islands on a large loading shop. They share the two cores, and each gets 0.5 s."""

    def fronts(count: int, seeds: int, source: str = "global") -> list[Floats]:
        arguments = {
            "islands": count,
            "time": 0.25 * count,
            "settings": {"migration.source": source},
        }
        return our_fronts("p300m20", seeds, **arguments)

    found = median_shares(
        {
            "2": fronts(2, options.seeds),
            "16 isolated": fronts(16, options.seeds, "none"),
            "16": fronts(16, options.seeds),
            "64": fronts(64, 1),
        }
    )
    for more, fewer in (("16", "2"), ("16", "16 isolated"), ("64", "16")):
        measure, detail = f"p300m20: lead of {more} islands over {fewer}", f"{found[more]:.3f}"
        lead = found[more] - found[fewer]
        yield Result(measure, lead, least=0, detail=f"{detail} against {found[fewer]:.3f}")


PARTS: dict[str, Callable[[Namespace], Iterator[Result]]] = {
    part.__name__: part
    for part in (exact_front, peers, loading, scale, mixes, ablation, cooperation)
}


def main() -> None:
    parser = parser_with_parts(__doc__, PARTS)
    parser.add_argument("--shops", nargs="+", help="default: all")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--peer-seeds", type=int, default=1)
    parser.add_argument("--peer-seconds", type=float, default=60)
    parser.add_argument("--evaluations", type=int, default=200_000_000, help="of an ablation run")
    options = parser.parse_args()
    print(HEADER, flush=True)
    for part in options.parts:
        # The memory of the large shop is measured with no other Ray running.
        with session("threads" if part == "scale" else "ray"):
            for result in PARTS[part](options):
                print(result, flush=True)


if __name__ == "__main__":
    main()
