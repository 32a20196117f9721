import itertools

import pytest

from operators.genetic.crossover import cross
from operators.streams import new_stream
from tests.operators.tied_plans import indices, pairs_in, repeated


def test_one_point_crossover_gives_every_cut_at_its_rate():
    one, other = (1, 1, 1, 3, 1, 2, 5), (2, 2, 3, 1, 4, 4, 2)
    genomes = repeated([one, other], [[], []], 1000)
    cross(genomes, indices(0, 7), 0.6, new_stream(5))
    cuts = {(other[:cut] + one[cut:], one[:cut] + other[cut:]) for cut in range(7)}
    assert pairs_in(genomes.choices) == cuts
    assert (genomes.choices[::2, 0] == 2).mean() == pytest.approx(0.6, abs=0.05)


def test_a_cut_in_each_segment_gives_the_children_of_chens_figure_5():
    one, other, *children = (
        tuple(map(int, digits))
        for digits in (
            "11131232330100100101",
            "22311221220001101101",
            "22311232330001100101",
            "11131221220100101101",
        )
    )
    genomes = repeated([one, other], [[], []], 1000)
    cross(genomes, indices(0, 10, 20), 1.0, new_stream(6))
    assert tuple(children) in pairs_in(genomes.choices)


def test_order_crossover_keeps_a_substring_and_takes_the_rest_in_the_mates_order():
    def child(own, mate, start, stop):
        rest = [item for item in mate if item not in own[start:stop]]
        return (*rest[:start], *own[start:stop], *rest[start:])

    one, other = (0, 1, 2, 3, 4, 5), (3, 5, 1, 0, 4, 2)
    genomes = repeated([[], []], [one, other], 600)
    cross(genomes, indices(0, 0), 1.0, new_stream(7))
    substrings = itertools.combinations(range(7), 2)
    expected = {(child(one, other, *cuts), child(other, one, *cuts)) for cuts in substrings}
    assert pairs_in(genomes.order) == expected
