"""The annealing by insertions, held to plain sums over paths, to the decoder and to CP-SAT."""

import functools
import itertools
import math
import random

import numpy as np
import pytest

from operators.jit.halt import new_halt
from operators.plans import Plans
from operators.streams import new_stream
from problems.exact.solver import minimise
from problems.kind import Objective
from problems.problem import Cooling
from problems.scheduling import KIND
from problems.scheduling.local_search.insertion import search
from problems.scheduling.local_search.insertion.cut import BEFORE, total
from problems.shop.reader import read_shop


def small_cell(seed, parts=3, **settings):
    """Flexible routes with releases, setups and waits; and vehicles, named workers or both."""
    rng, machines = random.Random(seed), ["A", "B", "C"]
    workers = [[], ["Ann", "Bo"]][seed % 3 > 0]
    fleet = [{"vehicles": 1 + seed % 2, "station": "Dock"}, {"vehicles": 2}, {}][seed % 3]
    rows = [
        {"part": f"P{part}", "operation": str(step), "machine": machine, "needs": worker}
        | {"time": rng.randint(1, 9), "setup": rng.choice([0, 2]), "wait": rng.choice([0, 0, 3])}
        for part, step in itertools.product(range(parts), range(1, 3 + seed % 2))
        for machine in rng.sample(machines, 2)
        for worker in workers or [None]
    ]
    places = machines + ["Dock"] * ("station" in fleet)
    tables = {
        "settings": {"kind": "scheduling", "setup_mode": "attached", **fleet, **settings},
        "machines": [{"machine": name} for name in machines],
        "parts": [
            {"part": f"P{part}", "quantity": 1, "release": rng.randint(0, 4)}
            for part in range(parts)
        ],
        "operations": rows,
        "transport": [
            {"from": one, "to": other, "time": rng.randint(2, 4)}
            for one, other in itertools.permutations(places, 2)
        ],
    }
    people = [{"resource": name, "count": 1} for name in workers]
    return read_shop(tables | ({"resources": people} if workers else {}))


def annealed(problem, seed, steps, moves):
    """The least makespan that each step saw, as the decoder scores it."""
    stream, weights, sampler = new_stream(seed), np.ones(1), problem.local_search.sampler
    genome = problem.local_search.construct(weights[None], stream)
    for cooled in np.linspace(0, 1, steps):
        plan, cooling = Plans(*genome, *problem.score(genome)), Cooling(cooled, 60 * moves)
        genome, best, _ = sampler.sample(
            plan, np.zeros(1), weights, cooling, moves, stream, new_halt()
        )
        assert not problem.score(best).violation.any()
        yield problem.score(best).objectives[0, 0]


def plain_total(cut, model, smoothing):
    """The logarithm of the paths' weight, by a recursion over the arcs of the whole graph."""
    order, nowhere = cut.order[: cut.sizes[BEFORE]].tolist(), len(model.ways) - 1
    sequences = [
        [n for n in order if sequence in (cut.tasks[n].lot, cut.tasks[n].carrier)]
        + [n for n in order if sequence == cut.tasks[n].worker > 0]
        for sequence in range(len(cut.before))
    ]

    def times(number):
        task = cut.tasks[number]
        mode = model.modes[task.mode]
        if number % 2:
            return model.times[mode.duration], model.times[mode.wait]
        return model.ways[task.origin, task.target], 0.0

    def crossing(sequence, place):
        """The paths that come along a sequence to a place in it, or to its end."""
        tasks, is_vehicle = sequences[sequence], sequence >= cut.first_vehicle
        origin = cut.tasks[tasks[place]].origin if place < len(tasks) else nowhere
        if place == 0:
            drive = model.ways[model.station, origin] * is_vehicle
            return math.exp((model.releases[sequence] + drive) / smoothing)
        before = cut.tasks[tasks[place - 1]]
        lag = model.ways[before.target, origin] * is_vehicle
        lag += times(tasks[place - 1])[1] * (sequence == before.lot)
        return head(tasks[place - 1]) * math.exp(lag / smoothing)

    @functools.cache
    def head(number):
        arcs = [(at, each.index(number)) for at, each in enumerate(sequences) if number in each]
        return sum(crossing(*arc) for arc in arcs) * math.exp(times(number)[0] / smoothing)

    return math.log(sum(crossing(at, len(each)) for at, each in enumerate(sequences)))


@pytest.mark.parametrize("seed", range(6))
def test_after_many_moves_the_total_and_the_best_makespan_are_true(seed, monkeypatch):
    problem, calls = KIND.problem(small_cell(seed, parts=5), (Objective("makespan"),)), []
    kernel = search.anneal

    def watched(cut, model, scratch, best, order, smoothing, temperature, moves, *rest):
        kernel(cut, model, scratch, best, order, smoothing, temperature, 0, *rest)
        first = best.makespan[0]
        made = kernel(cut, model, scratch, best, order, smoothing, temperature, moves, *rest)
        smooth = math.log(total(cut)) + first / smoothing
        calls.append((smooth, plain_total(cut, model, smoothing), best.makespan[0]))
        return made

    monkeypatch.setattr(search, "anneal", watched)
    decoded = list(annealed(problem, seed, 3, 500))
    smooth, plain, claimed = np.array(calls).T
    assert smooth == pytest.approx(plain, abs=1e-5)
    assert (decoded <= claimed + 1e-9).all()  # The decoder may put a task into an earlier gap.


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 2, 4])
def test_it_reaches_the_optimum_that_cp_sat_proves(seed):
    shop = small_cell(seed)
    outcome = minimise(shop, {"makespan": 1.0}, seconds=30, workers=1)
    problem = KIND.problem(shop, (Objective("makespan"),))
    assert outcome.proven
    assert min(annealed(problem, seed, 20, 2000)) == pytest.approx(outcome.bound)


def test_a_fleet_that_is_the_bottleneck_is_planned_by_insertions_whatever_the_other_rules():
    """Detached setups are not among the rules of the insertions. They can only save time."""
    starts, least = [], []
    for mode, found in (("detached", starts), ("attached", least)):
        shop = small_cell(0, parts=20, setup_mode=mode).tables()
        shop["transport"]["time"] *= 4
        problem = KIND.problem(read_shop(shop), (Objective("makespan"),))
        found += annealed(problem, 1, *((1, 1) if found is starts else (30, 2000)))
    assert starts[0] <= 1.03 * min(least)


def test_breaking_ties_keeps_the_makespan_and_saves_work():
    shop = small_cell(0, parts=6)
    problem = KIND.problem(shop, (Objective("makespan"),))
    genome = problem.local_search.construct(np.ones((1, 1)), new_stream(1))
    plan = Plans(*genome, *problem.score(genome))
    plan = problem.local_search.improve(plan, np.ones((1, 1)), 20000, new_stream(1), new_halt())[0]
    plan = Plans(*plan, *problem.score(plan))
    old, new = (
        KIND.check(shop, problem.decode(each.genomes)[0])
        for each in (plan, problem.break_ties(plan, may_gain=True))
    )
    assert not new.breaches and new.values["makespan"] <= old.values["makespan"]
    ties = [each.values["total_workload"] + each.values["lead_time"] for each in (old, new)]
    assert ties[1] < ties[0]
