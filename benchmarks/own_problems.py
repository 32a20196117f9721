"""Problems of one's own, given only `score`: beside exact fronts, pymoo and Optuna.

    python -m benchmarks.own_problems --public FOLDER [--parts knapsacks flow-shop costly busy]

It needs two idle cores. FOLDER has the knapsacks, at any depth.
"""

import runpy
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np

import islands
from benchmarks.black_boxes import FlowShop, Knapsack, Sleeper, nsga_2, optuna_default
from benchmarks.command import Result, parser_with_parts, print_results
from benchmarks.hypervolume import shares
from islands.engines import session
from operators.arrays import Floats

KNAPSACKS = ("2D_100_1", "2D_750_1", "3D_150_1", "4D_80_1")
SECONDS, EVALUATIONS = 10, 500


def searched(problem: islands.CustomProblem, seed: int, **options: Any) -> Floats:
    """The minimised front of `auto`."""
    with tempfile.TemporaryDirectory() as out:
        run = islands.solve(problem, seed=seed, out=out, **{"islands": 2} | options)
        return np.column_stack([each.sign * run.front[each.name] for each in run.objectives])


def knapsack(options: Namespace, name: str) -> Knapsack:
    return Knapsack(next(options.public.rglob(f"{name}.in")))


def knapsacks(options: Namespace) -> Iterator[Result]:
    for name in KNAPSACKS:
        problem = knapsack(options, name)
        fronts = [searched(problem, seed, time=SECONDS) for seed in options.seeds]
        peer = nsga_2(problem, 1, 200, ("time", 2 * SECONDS))
        _, theirs, *ours = shares([-problem.exact, peer, *fronts])
        detail = f"{', '.join(f'{share:.4f}' for share in ours)}; pymoo {theirs:.4f}"
        yield Result(f"{name}, share of the exact hypervolume", fmean(ours), 0.99, detail=detail)


def compared(measure: str, sides: dict[str, Any], seeds: range) -> Result:
    """The mean share of the first side, whose target is that of the best other one."""
    fronts = [side(seed) for side in sides.values() for seed in seeds]
    means = np.reshape(shares(fronts), (len(sides), -1)).mean(axis=1)
    detail = ", ".join(f"{name} {mean:.4f}" for name, mean in zip(sides, means, strict=True))
    return Result(measure, means[0], least=round(means[1:].max(), 4), detail=detail)


def flow_shop(options: Namespace) -> Iterator[Result]:
    """pymoo runs on one core, and so gets twice the time."""
    for jobs, machines in ((20, 10), (50, 10)):
        problem = FlowShop(jobs, machines)
        peer = partial(nsga_2, problem, population=200, budget=("time", 2 * SECONDS))
        sides = {
            "auto": partial(searched, problem, time=SECONDS),
            "pymoo": peer,
            "pymoo with insertions": partial(peer, inserts=True),
        }
        yield compared(f"flow shop of {jobs} jobs, share of the best known", sides, options.seeds)


def costly(options: Namespace) -> Iterator[Result]:
    line = runpy.run_path(str(Path(__file__).parents[1] / "examples/buffers.py"))["Line"]
    problems = {
        "buffers": line(minutes=1000),
        "flow shop of 20 jobs": FlowShop(20, 10),
        "2D_100_1": knapsack(options, "2D_100_1"),
    }
    for name, problem in problems.items():
        inserts = bool(problem.order_length)
        peer = partial(nsga_2, problem, budget=("n_eval", EVALUATIONS), inserts=inserts)
        sides = {
            "auto": partial(searched, problem, evaluations=EVALUATIONS),
            "pymoo, 20": partial(peer, population=20),
            "pymoo, 50": partial(peer, population=50),
            "Optuna": partial(optuna_default, problem, evaluations=EVALUATIONS),
        }
        measure = f"{name}, {EVALUATIONS} evaluations, share of the best known"
        yield compared(measure, sides, options.seeds)


def busy(options: Namespace) -> Iterator[Result]:
    """From the first call's beginning to the last one's end."""
    for budget in ({"evaluations": EVALUATIONS}, {"time": 20}):
        used = []
        for seed in options.seeds:
            with tempfile.TemporaryDirectory() as folder:
                searched(Sleeper(log := Path(folder, "calls")), seed, islands=16, **budget)
                calls = np.loadtxt(log)
            used.append(np.diff(calls).sum() / np.ptp(calls) / 16)
        measure = f"share of 16 islands' time inside score, {budget}"
        yield Result(measure, fmean(used), 0.85, detail=", ".join(f"{u:.3f}" for u in used))


PARTS = {"knapsacks": knapsacks, "flow-shop": flow_shop, "costly": costly, "busy": busy}


def main() -> None:
    parser = parser_with_parts(__doc__, PARTS)
    parser.add_argument("--public", type=Path, help="a folder with the knapsacks, at any depth")
    parser.add_argument("--seeds", type=lambda n: range(1, int(n) + 1), default=range(1, 4))
    options = parser.parse_args()
    with session("ray"):
        print_results(PARTS, options)


if __name__ == "__main__":
    main()
