"""Several steps of one order that are under way at once, in the search, checker and exact model."""

import itertools
import math
import random

import numpy as np
import pytest

import islands
from problems.exact.solver import minimise
from problems.kind import Plan
from problems.scheduling import KIND
from problems.scheduling.checker.schedule import waiting_units
from problems.scheduling.routes import all_arcs
from tests.real_shops.weeks import SHIFTS, shift, small_shop
from tests.scheduling.shops import all_genomes, problem_of

pytestmark = pytest.mark.filterwarnings("ignore::islands.ShopWarning")
MACHINES = ("Saw", "Drill", "Pack")


def under_way(*rows):
    keys = ("part", "operation", "done", "machine")
    return [dict(zip(keys, ("A", *row), strict=False)) for row in rows]


def two_running(steps=(), machines=MACHINES, **tables):
    """50 units wait at the drill. The saw's last 20 come at 200, and 100 are then packed."""
    route = steps or [("A", 10, "Saw", 10), ("A", 20, "Drill", 1), ("A", 30, "Pack", 1)]
    tables.setdefault("progress", under_way((10, 80, "Saw"), (20, 30, "Drill")))
    return small_shop(route, machines, [{"part": "A", "quantity": 100}], **tables)


def partial_batch():
    """The drill begins at once on the 80 sawn units, and the other 20 are there in time."""
    parts = [{"part": "A", "quantity": 100, "transfer_batch": 20}]
    route = [("A", 10, "Saw", 10), ("A", 20, "Drill", 5)]
    return small_shop(route, MACHINES, parts, progress=under_way((10, 80, "Saw")))


def on_dead_mill(until):
    """The 250 minutes that are left need a setup of 30, unless they wait for their own mill."""
    return small_shop(
        [("A", 10, "Mill", 5, {"setup": 30})],
        [{"machine": name, "work_center": "Mill"} for name in ("M1", "M2")],
        [{"part": "A", "quantity": 100}],
        downtime=[{"what": "M1", "from": 0, "to": until}],
        progress=under_way((10, 50, "M1")),
    )


@pytest.mark.parametrize(
    ("tables", "makespan"),
    [
        (two_running(), 320),
        (partial_batch(), 500),
        (on_dead_mill(4320), 280),
        (on_dead_mill(9), 259),
    ],
    ids=["two-running", "partial-batch", "running-on-dead-mill", "briefly-dead-mill"],
)
def test_the_search_the_exact_model_and_the_bound_meet(tables, makespan):
    run = islands.solve(tables, engine="threads", islands=1, seed=1, evaluations=300)
    assert run.summary()["best"]["makespan"]["makespan"] == run.bounds["makespan"] == makespan
    exact = islands.solve_exactly(tables, workers=1)
    assert (exact.status, exact.value) == ("optimal", makespan)


def test_no_unit_is_packed_before_it_is_sawn():
    plan = Plan(np.arange(3), start=np.array([0.0, 0.0, 100.0]))
    (breach,) = KIND.check(islands.read_shop(two_running()), plan).breaches
    assert breach.message.endswith('the work from operation "20" of part "A" arrives at 220')


def test_a_running_operation_holds_its_machine_while_it_has_no_work():
    steps = [("A", 10, "Saw", 10), ("A", 20, "Drill", 1), ("B", 10, "Drill", 5)]
    tables = two_running(steps)
    tables["parts"].append({"part": "B", "quantity": 1})
    plan = Plan(np.array([0, 1, 1]), start=np.array([0.0, 0.0, 100.0]))
    (breach,) = KIND.check(islands.read_shop(tables), plan).breaches
    assert (breach.limit, breach.amount) == ("overlap", 120)


@pytest.mark.parametrize(("machine", "held"), [("Drill", "Drill"), ("Saw", "Crane")])
def test_a_running_operation_that_holds_what_its_feeder_needs_is_an_obstacle(machine, held):
    needs = {"needs": "Crane"} if held == "Crane" else {}
    tables = two_running(
        [("A", 10, machine, 10, needs), ("A", 20, "Drill", 1, needs)],
        progress=under_way((10, 80), (20, 30, "Drill")),
        resources=[{"resource": "Crane", "count": 1}],
    )
    (obstacle,) = KIND.obstacles(islands.read_shop(tables))
    assert f'is running, and holds "{held}" until it ends' in obstacle


def test_the_exact_model_refuses_a_lower_limit_that_a_late_running_operation_could_fake():
    with pytest.raises(islands.InputError, match="cannot model a lower limit"):
        islands.solve_exactly(two_running(), where="makespan>=400")


def week_under_way(seed):
    """An order of three steps that have all been begun, and one of two steps beside it."""
    rng = random.Random(seed)
    steps = [("A", 1), ("A", 2), ("A", 3), ("B", 1), ("B", 2)]
    rows = [
        (*step, machine, rng.randint(0 if rng.random() < 0.2 else 1, 3), extra)
        for step in steps
        for machine in rng.sample(MACHINES, rng.choice([1, 1, 2]))
        for extra in [{"setup": rng.choice([0, 2]), "wait": rng.choice([0, 0, 3])}]
    ]
    for *_, extra in rows:
        extra |= {"family": rng.choice("ab"), "setup_needs": rng.choice([None, None, "Setter"])}
    done = sorted((rng.randint(0, 5) for _ in range(3)), reverse=True)
    progress = [
        (step, units, rng.choice([None, *(row[2] for row in rows if row[:2] == ("A", step))]))
        for step, units in enumerate(done[: rng.randint(1, 3)], 1)
    ]
    return small_shop(
        rows,
        [
            {"machine": name, "calendar": rng.choice([None, *SHIFTS]), "plant": rng.choice("NNNS")}
            for name in MACHINES
        ],
        [
            {"part": "A", "quantity": 6, "transfer_batch": rng.choice([1, 2, 4, 6]), "due": 20},
            {"part": "B", "quantity": 2, "release": rng.randint(0, 9), "due": 30},
        ],
        {
            "start": "2027-01-05 10:00",
            "time_unit": "h",
            "interplant_time": 2,
            "setup_mode": rng.choice(["attached", "detached"]),
        },
        shifts=[shift(name, *row) for name, own in SHIFTS.items() for row in own],
        resources=[{"resource": "Setter", "count": 1}],
        changeovers=[{"to_family": "a", "time": rng.randint(0, 2)}],
        downtime=[{"what": rng.choice(MACHINES), "from": rng.choice([0, 5]), "to": 8}],
        progress=under_way(*progress),
    )


def test_the_decoder_the_checker_the_bounds_and_the_exact_model_agree():
    overlapping = starving = 0
    for seed, name in zip(range(30), itertools.cycle(["makespan", "lead_time"])):
        shop = islands.read_shop(week_under_way(seed))
        problem = problem_of(shop, name)
        genomes = all_genomes(problem)
        values, violation = problem.score(genomes)
        for row in random.Random(seed).sample(range(genomes.size), 5):
            result = KIND.check(shop, problem.decode(genomes.take([row]))[0])
            assert bool(result.breaches) == bool(violation[row]), seed
            assert result.breaches or result.values[name] == pytest.approx(values[row, 0]), seed
        best = values[violation == 0].min(initial=math.inf)
        outcome = minimise(shop, {name: 1.0}, seconds=30, workers=1)
        assert outcome.proven and (outcome.plan is None) == (best == math.inf), seed
        if outcome.plan is not None:
            result = KIND.check(shop, outcome.plan)
            assert not result.breaches and not KIND.obstacles(shop), seed
            assert result.values[name] == pytest.approx(outcome.bound), seed
            assert problem.bounds()[name] - 1e-7 <= outcome.bound <= best + 1e-7, seed
            overlapping += bool(waiting_units(shop))
            starving += shop.running()[all_arcs(shop)[1]].any()
    assert overlapping > 5 and starving > 2
