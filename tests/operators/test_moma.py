import numpy as np
import pytest

from operators.genetic.moma import SchemataSearch, accept_trials, find_schemata, schemata_trials
from operators.plans import Plans
from operators.streams import new_stream
from tests.operators.tied_plans import points, rows_of, tied_plans


@pytest.mark.parametrize("seed", range(8))
def test_a_pioneer_is_mutated_only_where_its_species_disagrees(seed):
    plans = tied_plans(seed, 6 + seed // 2)
    plans.objectives[:] = np.random.default_rng(seed).random((plans.size, 3)) * [1, 100, 1e4]
    each, genes = points(plans), np.hstack(plans.genomes)
    pioneers = [min(range(plans.size), key=lambda r: (each[r][0], each[r][1][k])) for k in range(3)]
    scaled = plans.objectives / np.ptp(plans.objectives[np.isfinite(plans.violation)], axis=0)
    joins = [min(pioneers, key=lambda row: ((spot - scaled[row]) ** 2).sum()) for spot in scaled]
    free = np.array([(genes[np.equal(joins, row)] != genes[row]).any(0) for row in pioneers])
    schemata = find_schemata(plans, 0.0)
    assert schemata.pioneers.tolist() == pioneers
    assert np.hstack(schemata[1:]).tolist() == free.tolist()

    sizes = np.full(6, 3, np.int32)
    _, choices, order = schemata_trials(plans, sizes, 100, 0.5, 0.0, new_stream(seed))
    changed = np.hstack([choices, order]).reshape(100, 3, -1) != genes[pioneers]
    assert changed.any(0).tolist() == free.tolist()
    assert (np.sort(order) == np.arange(5)).all()


def test_a_trial_is_tried_again_replaces_its_pioneer_or_only_joins_the_elite():
    plans, trials, elite = tied_plans(0, 3, 3, 0), tied_plans(1, 3, 3, 0), Plans.blank(5, 6, 5, 3)
    plans.objectives[:] = [(0, 5, 5), (5, 0, 5), (5, 5, 0)]
    trials.objectives[:] = [(0, 4, 5), (5, 1, 5), (6, 4, 0)]  # better, worse, neither
    before, rows, members = rows_of(plans), np.arange(3), np.zeros(1, int)
    tries = SchemataSearch(np.arange(3), trials, rows)
    assert accept_trials(plans, tries, 1, elite, members, 0.0, new_stream(1)) == (3, 1)
    assert rows[0] == 4
    assert rows_of(plans) == [rows_of(trials)[0], *before[1:]]
    assert rows_of(elite.take(slice(members[0]))) == rows_of(trials.take([0, 2]))
