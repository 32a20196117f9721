"""The kernels of the black-box search, each beside a plain twin."""

import numpy as np
import pytest

from operators.genetic.mutation import random_genomes
from operators.streams import new_stream
from problems.custom import gaussian_process, score_cache
from problems.custom.additive_model import AdditiveModel, learn
from problems.custom.scorer import Scorer
from problems.custom.subproblems import MUTATION, PREDICTION, Subproblems, breed, select
from problems.problem import Scores, Space

SPACE = Space(np.array([2, 5, 9, 30, 4, 7], np.int32), 4)


def genomes_of(count, seed, space=SPACE):
    return random_genomes(count, space.sizes, space.order_length, new_stream(seed))


def test_the_scorer_is_a_dict_that_forgets_the_oldest(monkeypatch):
    monkeypatch.setattr(score_cache, "CAPACITY", 64)
    pool, called, held = genomes_of(150, 1), [], []

    def function(genomes, seeds):
        called.extend(map(tuple, np.hstack(genomes).tolist()))
        return Scores(genomes.choices[:, :2] * 1.0, genomes.order[:, 0] - 1.0)

    scorer, rng = Scorer(function, SPACE.sizes, 4, 2), np.random.default_rng(1)
    for _ in range(60):
        batch = pool.take(rng.integers(150, size=rng.integers(33)))
        held = held[-32:] if len(held) + batch.size > 64 else held
        new = [
            row for row in dict.fromkeys(map(tuple, np.hstack(batch).tolist())) if row not in held
        ]
        called.clear()
        objectives, violation = scorer.score(batch)
        assert called == new and objectives.tolist() == batch.choices[:, :2].tolist()
        assert violation.tolist() == np.maximum(batch.order[:, 0] - 1, 0).tolist()
        held += new


def test_the_gaussian_process_is_the_textbook_one(monkeypatch):
    monkeypatch.setattr(gaussian_process, "LENGTHS", (2.0,))
    known, asked = genomes_of(30, 1), genomes_of(8, 2)
    values = np.random.default_rng(1).normal(size=(30, 2))

    def distances(these):
        one, two = (
            np.hstack([g.choices / (SPACE.sizes - 1), g.order.argsort() / 3])
            for g in (these, known)
        )
        gaps = np.abs(one[:, None] - two[None])
        return (gaps * (gaps + 0.25)).sum(axis=2) + 0.03 * (gaps[..., :6] > 0).sum(axis=2)

    own, cross = (1 / (1 + distances(g) / (2 * distances(known).mean())) for g in (known, asked))
    inverse, centred = (
        np.linalg.inv(own + gaussian_process.NUGGET * np.eye(30)),
        values - values.mean(0),
    )
    variance = np.outer(1 - (cross @ inverse * cross).sum(1), (inverse @ centred * centred).mean(0))
    mean, deviation = gaussian_process.GaussianProcess(SPACE, known, values).predict(asked)
    assert mean == pytest.approx(values.mean(0) + cross @ inverse @ centred)
    assert deviation == pytest.approx(np.sqrt(variance))


@pytest.fixture
def additive():
    """Subproblems on an additive problem, a model that knows nothing, and the true scores."""
    rng, first = np.random.default_rng(1), np.cumsum(SPACE.sizes) - SPACE.sizes
    truth, genomes = rng.normal(size=(SPACE.sizes.sum(), 3)), genomes_of(12, 1)

    def values_of(batch):
        return truth[first + batch.choices].sum(axis=1)

    neighbours = (np.arange(12)[:, None] + np.arange(1, 5)) % 12
    population = Subproblems(
        genomes, values_of(genomes), rng.random((12, 2)), neighbours, np.full(2, -9.0)
    )
    model = AdditiveModel(
        np.zeros_like(truth), first.astype(np.int64), SPACE.sizes, np.arange(6, dtype=np.int32)
    )
    return population, model, values_of


def test_offspring_are_valid_and_teach_the_model_an_additive_problem(additive):
    (population, model, values_of), stream = additive, new_stream(1)
    parents = np.arange(3000) % 12
    for _ in range(8):
        children, _ = breed(population, model, parents, np.arange(3000) // 12 % 3, stream)
        assert (np.sort(children.order) == np.arange(4)).all()
        assert ((children.choices >= 0) & (children.choices < SPACE.sizes)).all()
        learn(
            model,
            population.genomes.choices,
            population.values,
            parents,
            children.choices,
            values_of(children),
        )
    predicted = model.effects[model.first + genomes_of(50, 3).choices].sum(axis=1)
    assert np.ptp(predicted - values_of(genomes_of(50, 3)), axis=0).max() < 0.01
    ways = (np.full(3000, way) for way in (PREDICTION, MUTATION))
    guided, blind = (
        values_of(breed(population, model, parents, way, stream)[0])[:, -1] for way in ways
    )
    assert (guided > 0.01).mean() < (blind > 0.01).mean() / 2


@pytest.mark.parametrize("seed", range(5))
def test_selection_at_no_temperature_agrees_with_its_plain_twin(additive, seed):
    population, _, values_of = additive
    children, (parents, mates) = (
        genomes_of(40, seed + 2),
        np.random.default_rng(seed).integers(12, size=(2, 40)),
    )
    values, expected = values_of(children), population.values.copy()

    def rank(member, row):
        terms = population.weights[member] * (row[:-1] - population.ideal)
        return max(row[-1], 0), terms.sum() + terms.max()

    for parent, mate, row in zip(parents, mates, values, strict=True):
        if rank(parent, row) < min(rank(parent, expected[each]) for each in (parent, mate)):
            expected[parent] = row
    _, replaced = select(population, parents, mates, children, values, 0.0, np.inf, new_stream(1))
    assert population.values.tolist() == expected.tolist() and replaced.any()
    assert population.values.tolist() == values_of(population.genomes).tolist()


def test_learning_agrees_with_kaczmarzs_method(additive):
    population, model, values_of = additive
    parents, children = np.arange(30) % 12, genomes_of(30, 4)
    values, expected = values_of(children), model.effects.copy()
    for parent, choices, row in zip(parents, children.choices, values, strict=True):
        change = np.zeros(len(expected))
        change[model.first + choices] += 1
        change[model.first + population.genomes.choices[parent]] -= 1
        error = row - population.values[parent] - change @ expected
        expected += np.outer(change, error) / (change @ change)
    learn(model, population.genomes.choices, population.values, parents, children.choices, values)
    assert model.effects == pytest.approx(expected)
