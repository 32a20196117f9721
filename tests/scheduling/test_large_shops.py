"""The array code that prepares a large shop, against plain twins on small ones."""

import itertools
import pickle
from unittest import mock

import numpy as np
import pytest

import islands
import problems.scheduling
from islands.runs.run import plan_from_row
from problems.load_bounds import max_load_bound
from problems.scheduling import KIND, bounds, earliest_times, routes, setup_times
from problems.scheduling.decoder import any_genome
from problems.scheduling.model import scheduling_data
from problems.scheduling.timing import setup_after
from tests.scheduling.shops import job_shop, random_shop

SEEDS = range(40)


def arcs_of(shop):
    return list(zip(*(ends.tolist() for ends in routes.precedence_arcs(shop)), strict=True))


def plain_order(shop, priority_list):
    arcs, order, left = arcs_of(shop), [], list(priority_list)
    while left:
        order.append(next(o for o in left if not any((other, o) in arcs for other in left)))
        left.remove(order[-1])
    return order


def plain_routes(shop):
    """The free parts, and the arcs along which work flows."""
    arcs, part = arcs_of(shop), shop.operations.part
    if shop.settings.flow == "parallel":
        return set(), arcs
    order = plain_order(shop, range(len(part)))
    neighbours = [(a, b) for a, b in itertools.pairwise(order) if part[a] == part[b]]
    free = {part[a] for a, b in neighbours if (a, b) not in arcs}
    return free, [arc for arc in arcs if part[arc[0]] in free or arc in neighbours]


def plain_lead_times(shop, backwards):
    free, arcs = plain_routes(shop)
    machine, operation = shop.alternatives.machine, shop.alternatives.operation
    duration, batch = shop.durations(), routes.batch_times(shop)
    trips, apart = routes.trip_times(shop), routes.between_plants(shop)
    order = plain_order(shop, range(len(shop.operations.names)))
    if backwards:
        order, arcs, trips = order[::-1], [arc[::-1] for arc in arcs], trips.T

    def lag(source, target):
        overlapped = max(batch[source], duration[source] + (batch[target] - duration[target]))
        if shop.operations.part[operation[source]] in free:
            return overlapped
        way = machine[source], machine[target]
        return (duration[source] if apart[way] else overlapped) + trips[way]

    lead = [0.0] * len(machine)
    for one, other in sorted(arcs, key=lambda arc: order.index(arc[1])):
        for target in np.flatnonzero(operation == other):
            arrivals = [lead[row] + lag(row, target) for row in np.flatnonzero(operation == one)]
            lead[target] = max(lead[target], min(arrivals))
    return lead


@pytest.mark.parametrize("seed", SEEDS)
def test_orders_free_parts_and_fixed_predecessors_match_their_plain_twins(seed):
    shop = random_shop(seed)
    count, part = len(shop.operations.names), shop.operations.part
    shuffled = np.random.default_rng(seed).permutation(count).tolist()
    assert routes.topological_order(shop) == plain_order(shop, range(count))
    assert routes.topological_order(shop, shuffled) == plain_order(shop, shuffled)
    free, arcs = plain_routes(shop)
    assert set(np.flatnonzero(routes.free_parts(shop))) == free
    fixed = [[a for a, b in arcs if b == o and part[o] not in free] for o in range(count)]
    assert routes.fixed_job_predecessors(shop) == fixed


@pytest.mark.parametrize("pairs", [1, 20, earliest_times.PAIRS_PER_CHUNK])
def test_heads_and_tails_match_their_plain_twin_in_chunks_of_any_size(pairs, monkeypatch):
    monkeypatch.setattr(earliest_times, "PAIRS_PER_CHUNK", pairs)
    for shop in map(random_shop, SEEDS):
        assert earliest_times.least_heads(shop).tolist() == plain_lead_times(shop, backwards=False)
        assert earliest_times.least_tails(shop).tolist() == plain_lead_times(shop, backwards=True)


def test_without_time_lags_a_head_is_the_sum_of_the_shortest_times_before():
    shop = job_shop([{1: 3, 2: 5}, {1: 4, 2: 2}, {2: 7}])
    assert earliest_times.least_heads(shop).tolist() == [0, 0, 3, 3, 5]
    assert earliest_times.least_tails(shop).tolist() == [9, 9, 7, 7, 0]


def test_the_smallest_machine_sets_are_tried_and_then_all_machines(monkeypatch):
    monkeypatch.setattr(bounds, "MACHINE_SETS", 2)
    shop = job_shop([{1: 1, 2: 1}, {3: 1}, {2: 1, 3: 1}, {1: 1, 2: 1, 3: 1}])
    sets = bounds._machine_sets(shop, np.ones(8, bool))
    found = [(len(machines), rows.tolist()) for machines, rows in sets]
    assert found == [(1, [1]), (2, [1, 2]), (3, [0, 1, 2, 3])]


def test_the_load_bound_nears_the_busiest_machine_if_no_operation_has_a_choice():
    shop = job_shop([{1: 3}, {2: 1}], [{2: 1}, {1: 5}])
    assert max_load_bound(shop, shop.durations())[0] == pytest.approx(8, rel=1e-3)


@pytest.mark.parametrize("cells", [0, setup_times.MATRIX_CELLS])
def test_the_matrix_and_the_hash_table_hold_every_setup(cells, monkeypatch):
    monkeypatch.setattr(setup_times, "MATRIX_CELLS", cells)
    monkeypatch.setattr(setup_times, "MATRIX_CELLS_PER_ROW", 0)
    for shop in map(random_shop, SEEDS):
        arrays, (operation, machine) = scheduling_data(shop), shop.alternatives[:2]
        keys = zip(shop.setups.before, shop.setups.after, shop.setups.machine, strict=True)
        given = dict(zip(keys, shop.setups.time, strict=True))
        none = len(machine)
        for one, other in itertools.product(range(none), repeat=2):
            if machine[one] == machine[other]:
                pair = operation[one], operation[other]
                expected = given.get((*pair, machine[one]), given.get((*pair, -1), 0))
                rows = arrays.alternatives
                assert setup_after(arrays, one, rows[other]) == expected
                assert setup_after(arrays, none, rows[other]) == 0
                assert setup_after(arrays, one, rows[none]) == 0


def test_a_summary_checks_its_schedule_once_and_an_edited_one_again(tmp_path, monkeypatch):
    options = {"algorithm": "emoga", "evaluations": 200, "engine": "threads", "out": tmp_path}
    run = islands.solve("example:aps-10-operations", **options)
    checker = mock.Mock(wraps=problems.scheduling.checked_schedule)
    monkeypatch.setattr(problems.scheduling, "checked_schedule", checker)
    run.summary()
    assert checker.call_count == 1

    plan, kind = plan_from_row(run.front.iloc[0]), problems.scheduling.KIND
    makespan = kind.check(run.shop, plan).values["makespan"]
    plan.start[:] += 5
    assert kind.check(run.shop, plan).values["makespan"] == makespan + 5


def test_a_shops_arrays_are_built_once_for_all_threads_and_workers(monkeypatch):
    shop = islands.random_shop("scheduling", parts=150, machines=10, week=True)
    objectives = KIND.choose_objectives(shop, ["tardiness"])
    problem = KIND.problem(shop, objectives)
    assert KIND.problem(shop, objectives).data is problem.data
    monkeypatch.delattr("problems.scheduling.model.setup_table")  # which building them calls
    sent = KIND.problem(pickle.loads(pickle.dumps(shop)), objectives)
    genome = any_genome(problem.data)
    assert sent.data is not problem.data and sent.score(genome)[0] == problem.score(genome)[0]
