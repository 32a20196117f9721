"""Makespans beside the best known values and CP-SAT, exact fronts, and a large shop.

    python -m benchmarks.schedules --public FOLDER [--parts brandimarte dauzere]

It needs two idle cores, and each side gets both. Neither side's time includes its start-up. CP-SAT
counts with its best run: of 2 or 8 workers, from our dispatched schedule or from none.
`--peer-seeds 0` leaves it out. The plain checker confirms every schedule, the peer's too.
"""

import tempfile
from argparse import Namespace
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any

import islands
from benchmarks.command import Result, parser_with_parts, print_results
from benchmarks.cp_sat import THREE_OBJECTIVES, checked_makespan, cp_sat, dispatched, exact_front
from benchmarks.shops import PUBLIC, public_shop, shop_named
from islands.engines import session
from islands.runs.run import plan_from_row
from tests.known import known_value


def our_makespans(
    options: Namespace, shop: islands.Shop, seconds: float, bound: float = 0, **arguments: Any
) -> list[float]:
    """One for each seed. A run ends early at `bound`, which no schedule can beat."""

    def stop(progress: islands.Progress) -> bool:
        return progress.best.get("makespan", float("inf")) <= bound

    found = []
    for seed in range(1, options.seeds + 1):
        with tempfile.TemporaryDirectory() as out:
            run = islands.solve(shop, time=seconds, seed=seed, out=out, stop=stop, **arguments)
            found.append(checked_makespan(shop, plan_from_row(run.front.iloc[0])))
    return found


def peer_makespans(options: Namespace, shop: islands.Shop, seconds: float) -> list[float]:
    return [cp_sat(shop, seconds, seed) for seed in range(options.peer_seeds)]


def listed(**makespans: list[float]) -> str:
    sides = {name: ", ".join(f"{value:g}" for value in its) for name, its in makespans.items()}
    return "; ".join(f"{name} {values}" for name, values in sides.items() if values)


def family(name: str, seconds: float, target: float, options: Namespace) -> Iterator[Result]:
    """Each public shop of a family, then the mean of their gaps to the best known makespans."""
    our_gaps: list[float] = []
    peer_gaps: list[float] = []
    for file, (bound, best) in PUBLIC[name].items():
        shop = public_shop(options.public, file)
        ours = our_makespans(options, shop, seconds, bound)
        theirs = peer_makespans(options, shop, seconds)
        our_gaps += [100 * (makespan / best - 1) for makespan in ours]
        peer_gaps += [100 * (makespan / best - 1) for makespan in theirs]
        detail = listed(auto=ours, cp_sat=theirs, best_known=[best])
        yield Result(f"{file}: makespan in {seconds:g} s", fmean(ours), detail=detail)
    measure = f"**{name}**: % above the best known in {seconds:g} s"
    detail = f"CP-SAT {fmean(peer_gaps):.2f} %" if peer_gaps else ""
    yield Result(measure, fmean(our_gaps), most=target, detail=detail)


def small(options: Namespace) -> Iterator[Result]:
    for name, seconds in (("aps-10-operations", 1), ("aps-17-operations", 1), ("aps-k5o21", 5)):
        shop, optimum = shop_named(name), known_value(name, "makespan")
        ours = our_makespans(options, shop, seconds, optimum)
        detail = listed(auto=ours, cp_sat=peer_makespans(options, shop, seconds))
        yield Result(f"{name}: worst makespan in {seconds} s", max(ours), None, optimum, detail)


def plants(options: Namespace) -> Iterator[Result]:
    """Shops with plants, setups and transfer batches: our 5 s against CP-SAT's 60 s."""
    for name in options.shops:
        shop = shop_named(name)
        ours = our_makespans(options, shop, 5)
        others = {
            "dispatching": [checked_makespan(shop, dispatched(shop))],
            "multistage": our_makespans(options, shop, 5, algorithm="multistage"),
            "cp_sat": peer_makespans(options, shop, 60),
        }
        target = min(fmean(theirs) for theirs in others.values() if theirs)
        detail = listed(auto=ours, **others)
        yield Result(f"{Path(name).stem}: makespan in 5 s", fmean(ours), most=target, detail=detail)


def fronts(options: Namespace) -> Iterator[Result]:
    for name in PUBLIC["kacem"]:
        shop, hits = public_shop(options.public, name), 0
        exact, unproven = exact_front(shop, 20)
        for seed in range(1, options.seeds + 1):
            with tempfile.TemporaryDirectory() as out:
                run = islands.solve(shop, time=2, seed=seed, objectives=THREE_OBJECTIVES, out=out)
                hits += set(run.front[list(THREE_OBJECTIVES)].itertuples(False, None)) == exact
        detail = "; no proof for ".join([f"{len(exact)} points", *unproven])
        yield Result(f"{name}: runs of 2 s with the exact front", hits, options.seeds, None, detail)


def large(options: Namespace) -> Iterator[Result]:
    shop = shop_named("k200o2000")
    short, long = our_makespans(options, shop, 5), our_makespans(options, shop, 15)
    detail = listed(in_5_s=short, in_15_s=long)
    yield Result("k200o2000: makespan in 15 s", fmean(long), most=fmean(short), detail=detail)


PARTS: dict[str, Callable[[Namespace], Iterator[Result]]] = {
    "brandimarte": partial(family, "brandimarte", 10, 0.7),
    "dauzere": partial(family, "dauzere", 30, 1.2),
    "kacem": partial(family, "kacem", 10, 0.3),
    "yfjs": partial(family, "yfjs", 10, 0.3),
    **{part.__name__: part for part in (small, plants, fronts, large)},
}


def main() -> None:
    parser = parser_with_parts(__doc__, PARTS)
    parser.add_argument("--public", type=Path, help="a folder with the public shops, at any depth")
    shops = ["k15o64", "k29o124"]
    parser.add_argument("--shops", nargs="+", default=shops, help="names or files, for plants")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--peer-seeds", type=int, default=1)
    options = parser.parse_args()
    with session("ray"):
        print_results(PARTS, options)


if __name__ == "__main__":
    main()
