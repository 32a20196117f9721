"""pymoo and pygmo on any of our problems, set up as well as we know how.

Both score whole batches with our compiled kernel, have a population of 200 and mutate one gene in
n. pymoo has uniform crossover and removes no duplicates. A permutation is coded by random keys. A
peer's front is taken from every feasible plan that it scored, and keeping it is off its clock.
"""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from operators.arrays import Array, Floats
from operators.pareto.pareto_set import ParetoSet
from operators.plans import Genomes, Plans
from problems.problem import Problem

PEERS = ("pymoo-nsga2", "pymoo-nsga3", "pygmo-nsga2")
POPULATION = 200
#: pygmo's NSGA-II takes no constraints. An infeasible plan gets this times 1 + its violation.
PENALTY = 1e12


class PeerRun(NamedTuple):
    front: Floats  # a row of minimised objectives per plan
    evaluations: int
    seconds: float

    @property
    def rate(self) -> float:
        """Evaluations per second."""
        return self.evaluations / self.seconds


class Scorer:
    """A peer's view of a problem: the random keys, then the choices that have several values."""

    def __init__(self, problem: Problem, clock: Callable[[], float]) -> None:
        self.problem = problem
        self.keys = problem.space.order_length
        self.open = np.flatnonzero(problem.space.sizes > 1)
        self.sizes = problem.space.sizes[self.open]
        self.width = self.keys + len(self.open)
        self.found = ParetoSet(problem.no_plans())
        self._clock = clock
        self.restart()
        self.score(np.zeros((1, self.width)))  # loads the kernels
        self.found = ParetoSet(problem.no_plans())

    def restart(self) -> None:
        self.evaluations, self._origin = 0, self._clock()

    @property
    def seconds(self) -> float:
        return self._clock() - self._origin

    def score(self, variables: Array) -> Plans:
        choices = variables[:, self.keys :].astype(np.int16, order="C")
        if len(self.open) < len(self.problem.space.sizes):
            given = choices
            choices = np.zeros((len(variables), len(self.problem.space.sizes)), np.int16)
            choices[:, self.open] = given
        genomes = Genomes(choices, variables[:, : self.keys].argsort().astype(np.int32))
        plans = Plans(*genomes, *self.problem.score(genomes))
        self.evaluations += plans.size
        paused = self._clock()
        self.found.offer(plans)
        self._origin += self._clock() - paused
        return plans


def run_peer(
    name: str,
    problem: Problem,
    seconds: float,
    seed: int = 1,
    clock: Callable[[], float] = time.perf_counter,
) -> PeerRun:
    """Run one of PEERS on one core. On a busy machine, pass `time.process_time` as the clock."""
    if name not in PEERS:
        raise ValueError(f'unknown peer "{name}". Choose from: {", ".join(PEERS)}.')
    scorer = Scorer(problem, clock)
    advance = _pygmo(scorer, seed) if name == "pygmo-nsga2" else _pymoo(name, scorer, seed)
    scorer.restart()
    while scorer.seconds < seconds:
        advance()
    spent = scorer.seconds
    return PeerRun(scorer.found.objectives(), scorer.evaluations, spent)


def _pymoo(name: str, scorer: Scorer, seed: int) -> Callable[[], None]:
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.algorithms.moo.nsga3 import NSGA3
    from pymoo.core.mutation import Mutation
    from pymoo.core.problem import Problem as PymooProblem
    from pymoo.core.termination import NoTermination
    from pymoo.operators.crossover.ux import UniformCrossover

    objectives = len(scorer.problem.objectives)
    sizes = np.concatenate([np.full(scorer.keys, 2**15), scorer.sizes])

    class Scored(PymooProblem):
        def _evaluate(self, variables: Array, out: dict[str, Array], **_: Any) -> None:
            plans = scorer.score(variables)
            out["F"], out["G"] = plans.objectives, plans.violation[:, None]

    class Redraw(Mutation):
        def _do(self, _: Any, variables: Array, random_state: Any, **__: Any) -> Array:
            count = random_state.binomial(variables.size, 1 / scorer.width)
            rows, genes = np.divmod(random_state.integers(variables.size, size=count), scorer.width)
            variables[rows, genes] = random_state.integers(sizes[genes])
            return variables

    directions = _directions(objectives) if name == "pymoo-nsga3" else ()
    population = max(POPULATION, len(directions))
    first = np.random.default_rng(seed).integers(sizes, size=(population, scorer.width))
    options = {
        "pop_size": population,
        "sampling": first.astype(np.int16),
        "crossover": UniformCrossover(),
        "mutation": Redraw(),
        "eliminate_duplicates": False,
    }
    algorithm = NSGA3(directions, **options) if len(directions) else NSGA2(**options)
    scored = Scored(n_var=scorer.width, n_obj=objectives, n_ieq_constr=1, xl=0, xu=sizes - 1)
    algorithm.setup(scored, termination=NoTermination(), seed=seed)
    return algorithm.next


def _directions(objectives: int) -> Floats:
    """The finest even spread of NSGA-III's reference directions that about fits the population."""
    from math import comb

    from pymoo.util.ref_dirs import get_reference_directions

    steps = 1
    while steps < POPULATION - 1 and comb(objectives + steps, steps + 1) <= 1.05 * POPULATION:
        steps += 1
    return get_reference_directions("das-dennis", objectives, n_partitions=steps)


class _PygmoProblem:
    def __init__(self, scorer: Scorer) -> None:
        self.scorer = scorer

    def __deepcopy__(self, _: Any) -> "_PygmoProblem":
        return self  # pygmo copies its problem at every turn

    def get_nobj(self) -> int:
        return max(len(self.scorer.problem.objectives), 2)  # its NSGA-II refuses one

    def get_nix(self) -> int:
        return len(self.scorer.sizes)

    def get_bounds(self) -> tuple[Floats, Floats]:
        upper = np.concatenate([np.ones(self.scorer.keys), self.scorer.sizes - 1])
        return np.zeros_like(upper), upper

    def batch_fitness(self, flat: Floats) -> Floats:
        plans = self.scorer.score(flat.reshape(-1, self.scorer.width))
        violation = np.minimum(plans.violation, PENALTY)[:, None]
        fitness = np.where(violation > 0, PENALTY * (1 + violation), plans.objectives)
        return np.broadcast_to(fitness, (plans.size, self.get_nobj())).flatten()

    fitness = batch_fitness


def _pygmo(scorer: Scorer, seed: int) -> Callable[[], None]:
    import pygmo

    batches = pygmo.bfe(pygmo.member_bfe())
    nsga2 = pygmo.nsga2(gen=10, m=1 / scorer.width, seed=seed)
    nsga2.set_bfe(batches)
    algorithm = pygmo.algorithm(nsga2)
    population = pygmo.population(_PygmoProblem(scorer), POPULATION, b=batches, seed=seed)

    def advance() -> None:
        nonlocal population
        population = algorithm.evolve(population)

    return advance
