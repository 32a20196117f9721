import numpy as np
import pytest

from operators.genetic.mutation import mutate, mutation_sites, random_genomes
from operators.streams import new_stream
from tests.operators.tied_plans import indices, repeated


def test_uniform_numbers_are_uniform_and_uncorrelated():
    stream = new_stream(1)
    values = np.array([mutation_sites(50_000, 1.0, stream)[1] for _ in range(2)])
    assert 0 <= values.min() < values.max() < 1
    cells = np.histogram2d(values[0, ::2], values[0, 1::2], 5)[0]
    assert cells == pytest.approx(np.full((5, 5), 1000), abs=130)
    assert abs(np.corrcoef(values)[0, 1]) < 0.02


@pytest.mark.parametrize("rate", [0.0, 1e-30, 0.05, 0.6, 1.0])
def test_each_gene_is_a_mutation_site_independently(rate):
    hit, stream = np.zeros((4000, 30), bool), new_stream(2)
    for row in hit:
        row[mutation_sites(30, rate, stream)[0]] = True
    assert hit.mean(0) == pytest.approx([rate] * 30, abs=0.03 * (0.01 < rate < 1) + 1e-9)
    assert hit.sum(1).var() == pytest.approx(30 * rate * (1 - rate), rel=0.1, abs=1e-9)


def test_random_genomes_cover_the_space_evenly():
    genomes = random_genomes(12_000, indices(1, 2, 3), 3, new_stream(3))
    _, counts = np.unique(np.hstack(genomes), axis=0, return_counts=True)
    assert counts == pytest.approx([12_000 / 36] * 36, abs=70)
    assert genomes.choices.max(0).tolist() == [0, 1, 2]
    assert (np.sort(genomes.order) == [0, 1, 2]).all()


def test_mutation_is_its_plain_twin():
    sizes, stream, twin = indices(1, 4, 5, 2), new_stream(4), new_stream(4)
    genomes = repeated([[0, 0, 0, 0]], [[0, 1, 2]], 50)
    choices, order = (half.tolist() for half in genomes)
    mutate(genomes, sizes, 0.3, stream)
    for site, draw in zip(*mutation_sites(200, 0.3, twin), strict=False):
        choices[site // 4][site % 4] = int(draw * sizes[site % 4])
    for site, draw in zip(*mutation_sites(150, 0.3, twin), strict=False):
        row, one, other = order[site // 3], site % 3, int(draw * 3)
        row[one], row[other] = row[other], row[one]
    assert [half.tolist() for half in genomes] == [choices, order]
    assert genomes.choices.max(0).tolist() == [0, 3, 4, 1]
