"""pymoo's own problems, as they are: `auto` beside NSGA-II and NSGA-III.

    python -m benchmarks.pymoo_problems [--parts evaluations time] [--problems zdt1 ...]

The part `time` needs an idle core.
"""

import tempfile
import time
from argparse import Namespace
from collections.abc import Iterator
from typing import Any

import moocore
import numpy as np

import islands
from benchmarks.command import Result, parser_with_parts, print_results
from operators.arrays import Floats

EVALUATIONS = 20_000
ENGINEERING = ("welded_beam", "truss2d", "carside", "bnh", "osy", "srn", "tnk", "kursawe")
ONE_OBJECTIVE = ("pressure_vessel", "cantilevered_beam")
ROOT = 0.5**0.5
#: The ideal and nadir points of the true fronts. Any other problem takes the best front known.
CORNERS = {
    **{f"zdt{number}": ((0, 0), (1, 1)) for number in (1, 2, 4)},
    "zdt3": ((0, -0.7734), (0.8518, 1)),
    "zdt6": ((0.2808, 0), (1, 0.9212)),
    "dtlz1": ((0, 0, 0), (0.5, 0.5, 0.5)),
    **{f"dtlz{number}": ((0, 0, 0), (1, 1, 1)) for number in (2, 3, 4)},
    **{f"dtlz{number}": ((0, 0, 0), (ROOT, ROOT, 1)) for number in (5, 6)},
    "dtlz7": ((0, 0, 2.614), (0.8594, 0.8594, 6)),
    **{f"wfg{number}": ((0, 0, 0), (2, 4, 6)) for number in range(1, 10)},
}
PROBLEMS = (*ENGINEERING, *ONE_OBJECTIVE, *sorted([*CORNERS, "zdt5"]))


def problem_named(name: str) -> Any:
    """With pymoo's default size. WFG has none, and gets the usual 24 variables and 3 objectives."""
    from pymoo.problems import get_problem

    return get_problem(name, **({"n_var": 24, "n_obj": 3} if name.startswith("wfg") else {}))


def ours(problem: Any, seed: int, **budget: Any) -> Floats:
    with tempfile.TemporaryDirectory() as out:
        options = {"islands": 2, "engine": "threads"} | budget
        run = islands.solve(problem, seed=seed, out=out, **options)
        return run.front[[each.name for each in run.objectives]].to_numpy()


def peer(problem: Any, seed: int, name: str, budget: tuple[str, float]) -> Floats:
    """With its default operators. Its front is made of every feasible plan that it scored."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.algorithms.moo.nsga3 import NSGA3
    from pymoo.optimize import minimize
    from pymoo.util.ref_dirs import get_reference_directions

    found = []

    def note(x: Floats, out: dict[str, Floats]) -> None:
        found.append(out["F"][(out.get("G", x[:, :0]) <= 0).all(axis=1)])

    algorithm = NSGA2(100)
    if name == "NSGA-III":
        partitions = 12 if problem.n_obj > 2 else 99
        algorithm = NSGA3(
            get_reference_directions("das-dennis", problem.n_obj, n_partitions=partitions)
        )
    problem.callback = note
    minimize(problem, algorithm, budget, seed=seed)
    problem.callback, points = None, np.concatenate(found)
    return points[moocore.is_nondominated(points)] if points.shape[1] > 1 else points


def hypervolumes(fronts: list[Floats], corners: Any = None) -> list[float]:
    """From the ideal point at 0 to the nadir point at 1, against 1.1, and as a share of that box.

    With one objective, it is the best value known over the front's.
    """
    union = np.concatenate(fronts)
    if union.shape[1] == 1:
        return [1 / (1 + abs(front.min(initial=np.inf) / union.min() - 1)) for front in fronts]
    union = union[moocore.is_nondominated(union)]
    ideal, nadir = np.array(corners or (union.min(axis=0), union.max(axis=0)))
    scaled = ((front - ideal) / (nadir - ideal) / 1.1 for front in fronts)
    return [moocore.hypervolume(front, ref=1.0) if len(front) else 0.0 for front in scaled]


def compared(name: str, measure: str, sides: dict[str, list[Floats]]) -> Result:
    """The first side's mean, whose target is that of the second."""
    volumes = iter(
        hypervolumes([front for side in sides.values() for front in side], CORNERS.get(name))
    )
    means = [np.mean([next(volumes) for _ in fronts]) for fronts in sides.values()]
    detail = ", ".join(f"{side} {mean:.4f}" for side, mean in zip(sides, means, strict=True))
    return Result(f"{name}, {measure}", means[0], least=means[1], detail=detail)


def evaluations(options: Namespace) -> Iterator[Result]:
    """NSGA-III, which is for several objectives, gets the first seed only."""
    budget, seeds = ("n_eval", EVALUATIONS), options.seeds
    for name in options.problems:
        problem = problem_named(name)
        sides = {
            "auto": [ours(problem, seed, evaluations=EVALUATIONS) for seed in seeds],
            "NSGA-II": [peer(problem, seed, "NSGA-II", budget) for seed in seeds],
        }
        if problem.n_obj > 1:
            sides["NSGA-III"] = [peer(problem, seeds[0], "NSGA-III", budget)]
        yield compared(name, f"{EVALUATIONS:,} evaluations", sides)


def equal_time(options: Namespace) -> Iterator[Result]:
    """One island gets the processor time that NSGA-II has taken for its evaluations."""
    for name in options.problems:
        problem, sides = problem_named(name), dict[str, list[Floats]]({"auto": [], "NSGA-II": []})
        for seed in options.seeds:
            began = time.process_time()
            sides["NSGA-II"].append(peer(problem, seed, "NSGA-II", ("n_eval", EVALUATIONS)))
            sides["auto"].append(ours(problem, seed, time=time.process_time() - began, islands=1))
        yield compared(name, "equal time", sides)


PARTS = {"evaluations": evaluations, "time": equal_time}


def main() -> None:
    parser = parser_with_parts(__doc__, PARTS)
    parser.add_argument("--problems", nargs="+", choices=PROBLEMS, default=PROBLEMS)
    parser.add_argument("--seeds", type=lambda n: range(1, int(n) + 1), default=range(1, 6))
    print_results(PARTS, parser.parse_args())


if __name__ == "__main__":
    main()
