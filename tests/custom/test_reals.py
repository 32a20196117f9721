"""Real variables, and pymoo's problems."""

import numpy as np
import pandas as pd
import pytest
from pymoo.core import variable
from pymoo.core.problem import ElementwiseProblem
from pymoo.problems import get_problem
from pymoo.problems.single.traveling_salesman import TravelingSalesman

import islands
from operators.genetic.reals import (
    polynomial_mutation,
    simulated_binary_crossover,
    to_digits,
    to_shares,
)
from operators.pareto.survival import survivors
from operators.streams import new_stream

QUICK = {"engine": "threads", "islands": 2, "seed": 1}
#: For a quick run: no Gaussian process, and few epochs.
EVOLVING = {"bayesian": False, "migration.interval": 40}


class Mixed(islands.CustomProblem):
    """Least, at 0, with the reals 0.3 and -200, the choice 2, and the order 0, 1, 2."""

    def __init__(self, bounds=((0, 1), (-500, 500))):
        self.objectives, self.bounds = {"error": "min"}, bounds
        self.sizes, self.order_length = [4], 3

    def score(self, choices, order, reals):
        wrong = abs(choices[:, 0] - 2) + abs(order - np.arange(3)).sum(axis=1)
        return {"error": wrong + abs(reals[:, 0] - 0.3) + abs(reals[:, 1] + 200) / 1000}


def test_a_genome_holds_a_real_to_the_last_bits_and_its_bounds_exactly():
    shares = np.array([[0.0, 1.0, 0.5, 1 / 3, 1 - 2.0**-52]])
    held = to_shares(to_digits(shares))
    assert held[0, [0, 1, 2, 4]].tolist() == shares[0, [0, 1, 2, 4]].tolist()
    assert abs(held[0, 3] - 1 / 3) <= 2.0**-53


def test_crossover_and_mutation_have_the_published_distributions():
    one, stream = np.full((20_000, 1), 0.49), new_stream(1)
    first, second = simulated_binary_crossover(one, one + 0.02, stream)
    spread = abs(first - second)[first != one] / 0.02
    assert first + second == pytest.approx(1.0) and len(spread) == pytest.approx(10_000, rel=0.03)
    assert np.mean(spread < 0.95) == pytest.approx(0.5 * 0.95**16, abs=0.015)
    steps = polynomial_mutation(one, one > 0, stream) - one
    assert np.mean(steps > 0.1) == pytest.approx(0.5 * 0.9**16, abs=0.01)


@pytest.mark.parametrize("count", [3, 12, 35])
def test_survival_agrees_with_its_plain_twin(count):
    rng = np.random.default_rng(count)
    points, violation = rng.random((40, 3)), np.maximum(rng.random(40) - 0.8, 0)
    kept, alive = np.arange(40) < 2, list(range(40))

    def leads(row, among):
        rivals = [other for other in among if other != row and violation[other] <= violation[row]]
        return np.linalg.norm(np.maximum(points[rivals] - points[row], 0), axis=1)

    def badness(row):
        least = np.inf if kept[row] else leads(row, alive).min(initial=np.inf)
        return violation[row], (leads(row, range(40)) == 0).sum(), -least, row

    while len(alive) > count:
        alive.remove(max(alive, key=badness))
    rows, least = survivors(points, violation, kept, count)
    assert rows.tolist() == alive
    assert least[rows] == pytest.approx([leads(row, alive).min() for row in alive])


@pytest.mark.parametrize(
    ("algorithm", "evaluations", "within"),
    [
        *[("auto", 2500, 1e-3), ("auto", 80, 0.15), ("emoga", 3000, 0.01), ("moma", 3000, 0.01)],
        *[("rcga", 8000, 0.03), ("spea,rcga,relinking", 4000, 0.02)],
    ],
)
def test_each_algorithm_searches_reals_beside_choices_and_an_order(algorithm, evaluations, within):
    options = QUICK | {"islands": max(algorithm.count(",") + 1, 2)}
    best = islands.solve(Mixed, algorithm=algorithm, evaluations=evaluations, **options).front.iloc[
        0
    ]
    assert (
        best.error == Mixed().score(best.choices[None], best.order[None], best.reals[None])["error"]
    )
    assert best.error < within


def test_a_run_with_reals_repeats_resumes_and_starts_another():
    def interrupt(progress):
        if progress.evaluations > 300:
            raise KeyboardInterrupt

    options = {"evaluations": 600, "settings": EVOLVING, **QUICK}
    whole = islands.solve(Mixed, **options)
    with pytest.raises(islands.Interrupted):
        islands.solve(Mixed, out="run", progress=interrupt, **options)
    with pytest.raises(islands.InputError, match="other code"):
        islands.resume("run", problem=Mixed([(0, 2), (-500, 500)]))
    resumed = islands.resume("run", problem=Mixed)
    assert resumed.front.reals.iloc[0].tolist() == whole.front.reals.iloc[0].tolist()
    islands.export(whole, "front.csv")
    again = islands.solve(Mixed, start_from="front.csv", evaluations=4, **QUICK)
    assert again.front.error.min() == pytest.approx(whole.front.error.min(), abs=1e-12)
    with pytest.raises(islands.InputError, match=r"real 0 is .* but must be 0\.5 to 1"):
        islands.solve(Mixed([(0.5, 1), (-500, 500)]), start_from=whole, **QUICK)


@pytest.mark.parametrize(
    ("bounds", "message"),
    [
        ((0, 1), "must list"),
        ([(1, 0)], r"bounds\[0\]"),
        ([(0, np.inf)], "finite"),
        ((), '"reals" if'),
    ],
)
def test_bounds_are_checked(bounds, message):
    with pytest.raises(islands.InputError, match=message):
        islands.solve(Mixed(bounds), **QUICK)


def test_the_welded_beam_is_solved_as_pymoo_states_it():
    problem = get_problem("welded_beam")
    run = islands.solve(problem, evaluations=6000, **QUICK)
    values, limits = problem.evaluate(np.stack(run.front.x))
    assert run.front[["f1", "f2"]].to_numpy() == pytest.approx(values) and (limits <= 0).all()
    assert run.info.name == "WeldedBeam" and run.front.f1.min() < 2.9


class Tank(ElementwiseProblem):
    """Least, at 1.5, for a round and lined tank with 3 ribs and both sides 0.5."""

    def __init__(self):
        variables = {
            "shape": variable.Choice(options=["square", "round"]),
            "lined": variable.Binary(),
            "ribs": variable.Integer(bounds=(2, 9)),
            **{side: variable.Real(bounds=(0, 2)) for side in "ab"},
        }
        super().__init__(vars=variables, n_ieq_constr=1, n_eq_constr=1)

    def _evaluate(self, x, out):
        extra = (x["shape"] != "round") + (x["lined"] is not True) + x["ribs"] / 3
        out["F"] = extra + x["a"] ** 2 + x["b"] ** 2
        out["G"], out["H"] = 3 - x["ribs"], x["a"] + x["b"] - 1


def test_mixed_variables_and_an_equality():
    best = islands.solve(Tank(), evaluations=5000, **QUICK).front.iloc[0]
    assert best.x == pytest.approx([1, 1, 3, 0.5, 0.5], abs=0.05)
    assert abs(best.x[3:].sum() - 1) <= 1e-4


def test_pymoos_salesman_visits_every_city():
    cities = np.array([[0, 0], [1, 1], [0, 1], [1, 0]])
    run = islands.solve(TravelingSalesman(cities), evaluations=3000, **QUICK)
    assert run.front.f1.tolist() == [4]


def test_reals_to_start_from_may_have_decimal_commas():
    table = {"choices": ["2"], "order": ["0 1 2"], "reals": ["0,3 -200,0"]}
    run = islands.solve(Mixed, start_from=pd.DataFrame(table), evaluations=2, **QUICK)
    assert run.front.error.min() == pytest.approx(0, abs=1e-12)
