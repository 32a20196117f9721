"""The problems of `benchmarks.own_problems`, and its peers."""

import time
from pathlib import Path

import numpy as np

import islands
from operators.arrays import Counts, Floats


class Knapsack(islands.CustomProblem):
    """A file of gaplopes/mobkp-instances, which also has the exact front."""

    def __init__(self, file: Path) -> None:
        numbers = np.array(file.read_text().split(), float)
        items, count, self.capacity = int(numbers[0]), int(numbers[1]), numbers[2]
        end = 3 + items * (count + 1)
        self.items = numbers[3:end].reshape(items, count + 1)
        self.exact = numbers[end + 1 :].reshape(-1, count)
        self.objectives = {f"profit_{number}": "max" for number in range(count)}
        self.sizes = [2] * items

    def score(self, choices: Counts, order: Counts) -> dict[str, Floats]:
        weight, *profits = (choices @ self.items).T
        return dict(zip(self.objectives, profits, strict=True), violation=weight - self.capacity)

    def __getstate__(self) -> dict[str, object]:
        """The search must not see the exact front."""
        return {name: value for name, value in vars(self).items() if name != "exact"}


class FlowShop(islands.CustomProblem):
    """A random permutation flow shop, with times from 1 to 99 as Taillard's."""

    def __init__(self, jobs: int, machines: int) -> None:
        self.times = np.random.default_rng(jobs).integers(1, 100, (machines, jobs))
        self.objectives, self.order_length = {"makespan": "min", "flow_time": "min"}, jobs

    def score(self, choices: Counts, order: Counts) -> dict[str, Floats]:
        ends = np.zeros(order.shape, np.int64)
        for times in self.times:
            work = times[order].cumsum(axis=1)
            ends = work + np.maximum.accumulate(ends - work + times[order], axis=1)
        return {"makespan": ends[:, -1], "flow_time": ends.sum(axis=1)}


class Sleeper(islands.CustomProblem):
    """A plan takes from 0.1 to 1 s. Each call appends its seconds to a file."""

    def __init__(self, log: Path) -> None:
        self.objectives, self.sizes, self.log = {"low": "min", "high": "min"}, [10] * 12, log

    def score(self, choices: Counts, order: Counts) -> dict[str, Floats]:
        began = time.time()
        time.sleep(sum(np.random.default_rng(row).uniform(0.1, 1.0) for row in choices))
        with self.log.open("a") as log:
            log.write(f"{began} {time.time()}\n")
        return {"low": (choices**2).sum(axis=1), "high": ((choices - 9) ** 2).sum(axis=1)}


def minimised(problem: islands.CustomProblem, genes: Counts) -> tuple[Floats, Floats]:
    """The objectives and violations, for a problem with only choices or only an order."""
    nothing = genes[:, :0]
    scores = problem.score(*((nothing, genes) if problem.order_length else (genes, nothing)))
    signs = {"min": 1.0, "max": -1.0}
    columns = [
        signs[sense] * np.asarray(scores[name]) for name, sense in problem.objectives.items()
    ]
    return np.column_stack(columns), np.asarray(scores.get("violation", np.zeros(len(genes))))


def nsga_2(
    problem: islands.CustomProblem,
    seed: int,
    population: int,
    budget: tuple[str, float],
    inserts: bool = False,
) -> Floats:
    """pymoo's NSGA-II with its usual operators for the genome. Returns all its feasible points.

    With `inserts`, an order is mutated by moving one item, which suits a flow shop better.
    """
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    found, genes = [], problem.order_length or len(problem.sizes)

    class Wrapped(Problem):
        def _evaluate(self, x: Counts, out: dict[str, Floats]) -> None:
            out["F"], out["G"] = minimised(problem, x.astype(np.int64))
            found.append(out["F"][out["G"] <= 0])

    upper = genes - 1 if problem.order_length else np.array(problem.sizes) - 1
    wrapped = Wrapped(genes, len(problem.objectives), 1, xl=0, xu=upper, vtype=int)
    # Removing duplicates pays only where plans are costly.
    operators = usual_operators(problem) | ({"mutation": _insertion(seed)} if inserts else {})
    algorithm = NSGA2(population, **operators, eliminate_duplicates=budget[0] == "n_eval")
    minimize(wrapped, algorithm, budget, seed=seed)
    return np.concatenate(found)


def usual_operators(problem: islands.CustomProblem) -> dict[str, object]:
    from pymoo.operators.crossover.ox import OrderCrossover
    from pymoo.operators.crossover.sbx import SBX
    from pymoo.operators.crossover.ux import UniformCrossover
    from pymoo.operators.mutation.bitflip import BitflipMutation
    from pymoo.operators.mutation.inversion import InversionMutation
    from pymoo.operators.mutation.pm import PM
    from pymoo.operators.repair.rounding import RoundingRepair
    from pymoo.operators.sampling import rnd

    if problem.order_length:
        parts = rnd.PermutationRandomSampling(), OrderCrossover(), InversionMutation()
    elif max(problem.sizes) == 2:
        parts = rnd.BinaryRandomSampling(), UniformCrossover(), BitflipMutation()
    else:
        options = {"prob": 1.0, "eta": 3.0, "vtype": float, "repair": RoundingRepair()}
        parts = rnd.IntegerRandomSampling(), SBX(**options), PM(**options)
    return dict(zip(("sampling", "crossover", "mutation"), parts, strict=True))


def _insertion(seed: int) -> object:
    from pymoo.core.mutation import Mutation

    rng = np.random.default_rng(seed)

    class Insertion(Mutation):
        def _do(self, problem: object, orders: Counts, **options: object) -> Counts:
            places = np.tile(np.arange(orders.shape[1], dtype=float), (len(orders), 1))
            moved = rng.integers(orders.shape[1], size=len(orders))
            places[np.arange(len(orders)), moved] = rng.uniform(-1, orders.shape[1], len(orders))
            return np.take_along_axis(orders, places.argsort(axis=1), axis=1)

    return Insertion()


def optuna_default(problem: islands.CustomProblem, seed: int, evaluations: int) -> Floats:
    """Optuna's default sampler. An order is given by random keys. Returns its feasible points."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    found = []

    def objective(trial: optuna.Trial) -> list[float]:
        keys = [trial.suggest_float(f"key {item}", 0, 1) for item in range(problem.order_length)]
        choices = [trial.suggest_int(str(at), 0, size - 1) for at, size in enumerate(problem.sizes)]
        (values,), (violation,) = minimised(problem, np.array([choices or np.argsort(keys)]))
        trial.set_constraint("violation", float(violation))
        found.extend([values] * bool(violation <= 0))
        return list(values)

    directions = ["minimize"] * len(problem.objectives)
    default = type(optuna.create_study(directions=directions).sampler)
    study = optuna.create_study(directions=directions, sampler=default(seed=seed))
    study.optimize(objective, evaluations)
    return np.reshape(found, (-1, len(directions)))
