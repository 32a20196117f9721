import itertools
import sys

import numpy as np
import pytest

from operators.genetic.crossover import cross
from operators.genetic.emoga import EmogaParameters, gpsiff, next_generation, update_elite
from operators.genetic.mutation import mutate
from operators.genetic.selection import select_parents
from operators.pareto.dominance import non_dominated_rows
from operators.plans import Plans
from operators.rows import gather
from operators.streams import new_stream
from tests.operators.tied_plans import dominates, indices, points, rows_of, tied_plans

TOLERANCES = [0.0, sys.float_info.max]


@pytest.mark.parametrize("tolerance", TOLERANCES)
@pytest.mark.parametrize("infeasible", [0, 0.3, 1])
@pytest.mark.parametrize(("size", "width"), [(0, 2), (1, 1), (17, 7), (65, 1), (256, 2), (301, 3)])
def test_gpsiff_counts_as_the_definition_does(size, width, infeasible, tolerance):
    plans = tied_plans(size, size, width, infeasible)
    each = points(plans, tolerance)
    beats = np.array([dominates(*pair) for pair in itertools.product(each, each)], int)
    beats = beats.reshape(size, size)
    fitness, non_dominated = gpsiff(plans, tolerance)
    assert fitness.tolist() == (beats.sum(1) - beats.sum(0) + size).tolist()
    assert non_dominated.tolist() == np.flatnonzero(beats.sum(0) == 0).tolist()


def test_the_papers_plan_that_dominates_3_and_is_dominated_by_2_of_12_has_fitness_13():
    plans = Plans.blank(12, 0, 0, 2)
    plans.objectives[:6] = [(5, 5), (4, 4), (3, 5), (6, 6), (7, 5), (8, 9)]
    plans.objectives[6:] = [(0, 9), (1, 8), (2, 7), (9, 0), (8, 1), (7, 2)]
    assert gpsiff(plans, 0.0)[0][0] == 13


def front_rows(each):
    return [
        row
        for row, point in enumerate(each)
        if point not in each[:row] and not any(dominates(other, point) for other in each)
    ]


@pytest.mark.parametrize("tolerance", TOLERANCES)
@pytest.mark.parametrize("limit", [1, 4, 200])
@pytest.mark.parametrize("infeasible", [0.3, 1])
def test_the_elite_holds_whole_non_dominated_plans_up_to_its_limit(limit, infeasible, tolerance):
    elite, members, stream = Plans.blank(limit, 6, 5, 4), 0, new_stream(limit)
    for seed in range(12):
        plans, offered = tied_plans(seed, 40, 4, infeasible), np.arange(0, 40, 2)
        plans.objectives[:] -= seed // 4  # some batches sweep away many members
        pool = Plans.join([elite.take(slice(members)), plans.take(offered)])
        front = rows_of(pool.take(front_rows(points(pool, tolerance))))
        rows = non_dominated_rows(elite, members, plans, offered, tolerance)
        assert rows_of(gather(elite.take(slice(members)), plans, rows)) == front
        members = update_elite(elite, members, plans, offered, tolerance, stream)
        held = set(rows_of(elite.take(slice(members))))
        assert held <= set(front)
        assert len(held) == members == min(limit, len(front))


def test_a_full_elite_discards_old_and_new_plans_alike():
    line, stream, kept = tied_plans(0, 8, 2, 0), new_stream(1), np.zeros(8)
    line.objectives[:] = [(row, -row) for row in range(8)]
    for _ in range(1000):
        elite = line.take(np.arange(4))
        update_elite(elite, 4, line, np.arange(4, 8), 0.0, stream)
        kept[elite.choices[:, 0]] += 1
    assert kept == pytest.approx([500] * 8, abs=60)


def test_a_generation_in_one_call_is_the_papers_steps_in_turn():
    population, sizes, segments = tied_plans(1, 31), np.full(6, 3, np.int32), indices(0, 6)
    elite, twin_elite, members = Plans.blank(9, 6, 5, 3), Plans.blank(9, 6, 5, 3), np.zeros(1, int)
    parameters, stream = EmogaParameters(sizes, segments, 4, 0.6, 0.1, 0.0), new_stream(8)
    children = next_generation(population, elite, members, parameters, new_stream(8))
    fitness, non_dominated = gpsiff(population, 0.0)
    assert members[0] == update_elite(twin_elite, 0, population, non_dominated, 0.0, stream) > 0
    twins = select_parents(population, fitness, twin_elite, int(members[0]), 4, stream)
    cross(twins, segments, 0.6, stream)
    mutate(twins, sizes, 0.1, stream)
    assert (rows_of(children), rows_of(elite)) == (rows_of(twins), rows_of(twin_elite))
