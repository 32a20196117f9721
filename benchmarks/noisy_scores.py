"""Noisy scores on small budgets: `auto` beside NSGA-II with resampling and Optuna, by true values.

    python -m benchmarks.noisy_scores [--seeds 5] [--evaluations 300]

No side is told of the noise. Each is judged by the true values of the plans that it reports.
"""

import argparse
import tempfile
from collections.abc import Callable
from functools import partial
from itertools import product

import moocore
import numpy as np

import islands
from benchmarks.black_boxes import usual_operators
from benchmarks.command import HEADER, Result
from benchmarks.hypervolume import shares
from operators.arrays import Floats

DRAWS = (1, 3)  # of each plan, for NSGA-II
POPULATION = 20


class Noisy(islands.CustomProblem):
    """Two minimised objectives, with normal noise of these standard deviations."""

    def __init__(
        self, true: Callable[[Floats], Floats], deviations: list[float], genes: int, values: int = 0
    ) -> None:
        """Each gene is a choice of so many `values`, or without those a real from 0 to 1."""
        self.true, self.deviations, self.genes, self.values = true, deviations, genes, values
        self.objectives, self.rng = {"f1": "min", "f2": "min"}, np.random.default_rng(0)
        self.sizes, self.bounds = ([values] * genes, []) if values else ([], [(0, 1)] * genes)

    def draw(self, genes: Floats) -> Floats:
        return self.true(genes) + self.rng.normal(0, self.deviations, (len(genes), 2))

    def score(self, choices: Floats, order: Floats, reals: Floats | None = None) -> dict:
        values = self.draw(choices if reals is None else reals)
        return dict(zip(self.objectives, values.T, strict=True))


def buffers(choices: Floats) -> Floats:
    """A formula with the shape of a line's output: its places help less and less."""
    losses = np.array([0.5, 0.9, 0.4, 0.7, 0.6]) / (choices + 3)
    return np.column_stack([-60 / (1 + np.sqrt((losses**2).sum(axis=1))), choices.sum(axis=1)])


def zdt1(x: Floats) -> Floats:
    distance = 1 + 9 * x[:, 1:].mean(axis=1)
    return np.column_stack([x[:, 0], distance - np.sqrt(x[:, 0] * distance)])


def dtlz2(x: Floats) -> Floats:
    radius, angle = 1 + ((x[:, 1:] - 0.5) ** 2).sum(axis=1), x[:, 0] * np.pi / 2
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])


def projects(chosen: Floats) -> Floats:
    worth, cost = np.random.default_rng(7).uniform(1, 10, (2, 25))
    return np.column_stack([-chosen @ worth, chosen @ cost])


PROBLEMS = {
    "buffers": Noisy(buffers, [1.5, 0], 5, 30),
    "projects": Noisy(projects, [6, 3], 25, 2),
    "ZDT1": Noisy(zdt1, [0.05, 0.2], 6),
    "DTLZ2": Noisy(dtlz2, [0.1, 0.1], 6),
}


def ours(problem: Noisy, seed: int, evaluations: int) -> tuple[Floats, Floats]:
    """Like each peer, it returns the genes and the values of the plans that it reports."""
    with tempfile.TemporaryDirectory() as out:
        options = {"islands": 2, "engine": "threads", "out": out}
        front = islands.solve(problem, evaluations=evaluations, seed=seed, **options).front
    return np.stack(front["choices" if problem.values else "reals"]), front[["f1", "f2"]].to_numpy()


def nsga_2(problem: Noisy, seed: int, evaluations: int, draws: int) -> tuple[Floats, Floats]:
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    found = []

    class Averaged(Problem):
        def _evaluate(self, x: Floats, out: dict[str, Floats]) -> None:
            out["F"] = np.mean([problem.draw(1.0 * x) for _ in range(draws)], axis=0)
            found.append((1.0 * x, out["F"]))

    algorithm = NSGA2(POPULATION, **(usual_operators(problem) if problem.values else {}))
    averaged = Averaged(problem.genes, 2, xl=0, xu=max(problem.values - 1, 1))
    minimize(averaged, algorithm, ("n_eval", evaluations // draws), seed=seed)
    return non_dominated(*map(np.concatenate, zip(*found, strict=True)))


def optuna_default(problem: Noisy, seed: int, evaluations: int) -> tuple[Floats, Floats]:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)

    def objective(trial: optuna.Trial) -> list[float]:
        suggest = trial.suggest_int if problem.values else trial.suggest_float
        genes = [suggest(str(at), 0, max(problem.values - 1, 1)) for at in range(problem.genes)]
        return list(problem.draw(np.array([genes], float))[0])

    default = type(optuna.create_study(directions=["minimize"] * 2).sampler)
    study = optuna.create_study(directions=["minimize"] * 2, sampler=default(seed=seed))
    study.optimize(objective, evaluations)
    genes = [list(trial.params.values()) for trial in study.trials]
    return non_dominated(np.array(genes, float), np.array([each.values for each in study.trials]))


def non_dominated(genes: Floats, values: Floats) -> tuple[Floats, Floats]:
    rows = moocore.is_nondominated(values)
    return genes[rows], values[rows]


def compared(name: str, seeds: range, evaluations: int) -> Result:
    """The detail has each side's share, and by how many deviations it overstates its plans."""
    problem, fronts, biases = PROBLEMS[name], [], []
    sides = {"auto": ours, "Optuna": optuna_default}
    sides |= {f"NSGA-II × {draws}": partial(nsga_2, draws=draws) for draws in DRAWS}
    for side, seed in product(sides.values(), seeds):
        problem.rng = np.random.default_rng(seed)
        genes, reported = side(problem, seed, evaluations)
        fronts.append(problem.true(genes))
        noisy = np.flatnonzero(problem.deviations)
        biases.append(
            np.mean((fronts[-1] - reported)[:, noisy] / np.take(problem.deviations, noisy))
        )
    means, biases = (
        np.reshape(each, (len(sides), -1)).mean(1) for each in (shares(fronts), biases)
    )
    detail = ", ".join(map("{} {:.3f} ({:+.2f})".format, sides, means, biases))
    return Result(f"{name}, share of the best known", means[0], means[1:].max(), detail=detail)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=lambda n: range(1, int(n) + 1), default=range(1, 6))
    parser.add_argument("--evaluations", type=int, default=300)
    options = parser.parse_args()
    print(HEADER)
    for name in PROBLEMS:
        print(compared(name, options.seeds, options.evaluations), flush=True)


if __name__ == "__main__":
    main()
