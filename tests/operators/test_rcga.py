import numpy as np
import pytest

from operators.genetic.rcga import (
    BitFields,
    ReproductionParameters,
    decode_choices,
    decode_order,
    parent_offspring_tournaments,
    replacement_selection,
    reproduce,
)
from operators.streams import new_stream


@pytest.mark.parametrize("genes", [[2, 0, 0, 1, 2], [0, 1, 2, 3, 4]])
def test_decoding_takes_bits_modulo_the_size(genes):
    columns = genes, [0, 3, 37, 0, 20], [7, 0, 0xFFFF, 0xFFFF, 0xFFFF], [5, 2, 32767, 1, 977]
    reals = np.random.default_rng(1).random((300, 5)) * 2.0 ** np.arange(53, 13, -8)
    reals[0] = 2.0**53 - 1
    expected = [
        [(round(row[gene]) >> at & mask) % size for gene, at, mask, size in np.array(columns).T]
        for row in reals.tolist()
    ]
    assert decode_choices(reals, BitFields(*np.array(columns, np.int32))).tolist() == expected


@pytest.mark.parametrize("length", [0, 1, 2, 9, 200])
def test_random_key_decoding_is_a_stable_sort(length):
    rng = np.random.default_rng(length)
    rows = rng.random((4, length + 1))
    reals = np.vstack([rows, rows.round(1), rows**40 * 1e15, rows * 0, rows * 1e-310])
    genes = rng.permutation(length + 1)[:length].astype(np.int32)
    assert decode_order(reals, genes).tolist() == reals[:, genes].argsort(kind="stable").tolist()


def offspring_and_parents(parameters, top=1000.0):
    reals = 100 + 100 * np.random.default_rng(1).random((20, 6))
    children, parents = reproduce(
        np.minimum(reals, top), np.full(6, top), parameters, new_stream(1)
    )
    return children, reals[parents[:, 0]], reals[parents[:, 1]]


@pytest.mark.parametrize(("extended", "low", "high"), [(False, 0, 1), (True, -0.25, 1.25)])
def test_a_crossed_gene_lies_evenly_between_or_around_its_parents(extended, low, high):
    child, one, other = offspring_and_parents(
        ReproductionParameters(3000, 0, extended, False, True)
    )
    shares = (child - one)[one != other] / (other - one)[one != other]
    assert np.quantile(shares, np.linspace(0, 1, 5)) == pytest.approx(
        np.linspace(low, high, 5), abs=0.02
    )


@pytest.mark.parametrize("relative", [False, True])
def test_simple_random_mutation_moves_each_gene_by_up_to_a_tenth(relative):
    child, parent, same = offspring_and_parents(
        ReproductionParameters(0, 2000, False, False, relative)
    )
    steps = (child - parent) / (parent if relative else 1)
    assert np.quantile(steps, [0, 0.5, 1]) == pytest.approx([-0.1, 0, 0.1], abs=0.003)
    assert (parent == same).all()
    assert (
        offspring_and_parents(ReproductionParameters(99, 99, True, False, relative), top=150.0)[
            0
        ].max()
        == 150
    )


def test_exchange_mutation_swaps_two_genes():
    child, parent, _ = offspring_and_parents(ReproductionParameters(0, 200, False, True, True))
    assert ((child != parent).sum(1) == 2).all()
    assert (np.sort(child) == np.sort(parent)).all()


def test_a_tournament_sets_a_population_member_against_an_offspring():
    costs, stream = np.array([1.0, 3, 2, 4]), new_stream(1)
    rows = np.concatenate([parent_offspring_tournaments(costs, 2, stream) for _ in range(4000)])
    assert np.bincount(rows, minlength=4) / 8000 == pytest.approx([0.5, 0.25, 0.25, 0], abs=0.02)


@pytest.mark.parametrize("seed", range(5))
def test_a_better_child_replaces_its_worse_parent(seed):
    rng = np.random.default_rng(seed)
    costs, children = rng.integers(0, 9, 8) * 1.0, rng.integers(0, 9, 12) * 1.0
    parents, plain, holders = rng.integers(0, 8, (12, 2)), costs.tolist(), {}
    for child, pair in enumerate(parents.tolist()):
        worse = max(pair, key=plain.__getitem__)
        if children[child] < plain[worse]:
            plain[worse], holders[worse] = children[child], child
    places, winners = replacement_selection(costs, children, parents)
    assert list(zip(places, winners, strict=True)) == list(holders.items())
    assert costs.tolist() == plain
