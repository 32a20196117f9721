"""Among plans that tie, the one that is reported has less work and earlier finishes."""

import signal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import islands
from islands.runs.alternatives import alternatives
from islands.runs.decision_rules import balanced, recommended
from operators.plans import Genomes, Plans
from problems.examples.random_shop import random_shop
from problems.problem import Objective
from problems.scheduling import KIND
from problems.scheduling.analysis import uses
from problems.scheduling.checker import checked_schedule
from problems.scheduling.decoder import decode
from problems.scheduling.lateness import Lateness
from problems.scheduling.model import scheduling_data
from tests.real_shops.weeks import random_week, shift, small_shop
from tests.scheduling.shops import random_genomes

SHOPS = Path(__file__).with_name("shops")
QUICK = {"engine": "threads", "islands": 2, "evaluations": 20_000}


def needless_waits(routing):
    """The operations that would fit into an idle time of their machine after they arrive."""
    ready = routing.groupby("part")["end"].shift(fill_value=0)
    for index, step in routing.iterrows():
        others = routing[(routing["machine"] == step["machine"]) & (routing.index != index)]
        for start in (ready[index], *others["end"][others["end"] >= ready[index]]):
            clash = (others["start"] < start + step["duration"]) & (others["end"] > start)
            if start < step["start"] and not clash.any():
                yield step["part"], step["operation"]


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_three_reported_cases(seed):
    names = ("needless-wait", "slow-machine", "long-order")
    waits, slow, long = (
        islands.solve(SHOPS / f"{name}.json", seed=seed, **QUICK).plan() for name in names
    )
    assert not [*needless_waits(waits), *needless_waits(long)]
    assert "Slow" not in set(slow["machine"])
    assert long["duration"].sum() <= 1.04 * 337  # each is the least at this makespan
    assert long.groupby("part")["end"].max().sum() <= 1.1 * 448


@pytest.mark.parametrize("seed", range(25))
def test_breaking_ties_keeps_the_objectives_and_every_limit(seed):
    shop = random_week(seed, parts=5, pins=False)
    problem = KIND.problem(shop, (Objective("makespan"), Objective("max_workload")))
    genomes = random_genomes(problem, 20, seed)
    plans = Plans(*genomes, *problem.score(genomes))
    plans = plans.take(np.flatnonzero(plans.violation == 0)[:1])
    for values, plan in zip(
        plans.objectives, problem.decode(problem.break_ties(plans, False).genomes), strict=True
    ):
        result = KIND.check(shop, plan)
        assert not result.breaches
        assert [result.values["makespan"], result.values["max_workload"]] == pytest.approx(values)


def test_the_least_late_plan_is_recommended_and_near_twins_are_not_offered():
    makespan = np.linspace(4000, 4048, 2000)
    front = pd.DataFrame(
        {"plan": range(2000), "makespan": makespan, "tardiness": (4048 - makespan) * 20}
    )
    objectives = (Objective("makespan"), Objective("tardiness"))
    assert recommended(front, objectives) == 1999 and 900 < balanced(front, objectives) < 1100
    (other,) = alternatives(front, objectives, None, ())
    assert (other["gains"], other["loses"]) == ("48 less makespan", "960 more tardiness")


def test_an_orders_time_is_split_by_what_it_waited_for():
    tables = small_shop(
        [
            ("A", 1, "M", 6),
            ("B", 1, "M", 4),
            ("B", 2, None, None, {"wait": 5}),
            ("B", 3, "N", 1, {"needs": "Kim"}),
        ],
        machines=[{"machine": "M", "calendar": "day"}, "N"],
        settings={"start": "2027-01-04 06:00", "time_unit": "h"},
        shifts=[shift("day", "Mon-Fri", "6:00", "14:00")],
        resources=[{"resource": "Kim", "count": 1, "calendar": "day"}],
    )
    shop = islands.read_shop(tables)
    result = islands.evaluate(
        shop,
        [
            {key: row[key] for key in ("part", "operation", "machine")}
            for row in tables["operations"]
        ],
    )
    schedule = checked_schedule(shop, result.plan)
    # B begins at 6, pauses from 8 to 24, ends at 26 and is back at 31, an hour before Kim leaves.
    spent = {
        "waiting for M": 6,
        "in closed time": 16,
        "in an outside process": 5,
        "of its own work": 5,
    }
    assert Lateness(schedule).times_by_cause(1) == spent
    assert [(use.name, use.busy, use.open) for use in uses(schedule, (0, 32))[0]] == [
        ("M", 10, 16),
        ("N", 1, 32),
        ("Kim", 1, 16),
    ]


def single_gains(problem, genome):
    """The plain twin of the left shifts: those that some place in the list lets end sooner.

    No other operation may end later for it.
    """
    data = scheduling_data(problem.shop)
    (order,), (ends,) = genome.order, decode(data, genome, keep=True)[2]["end"]
    for position, operation in enumerate(order):
        rest = np.delete(order, position)
        orders = np.array([np.insert(rest, place, operation) for place in range(position + 1)])
        genomes = Genomes(np.repeat(genome.choices, len(orders), axis=0), orders)
        tried = decode(data, genomes, keep=True)[2]["end"]
        harmless = (tried <= ends + 1e-6).all(axis=1)
        if (harmless & (tried[:, operation] < ends[operation] - 1e-6)).any():
            yield operation


@pytest.mark.parametrize("seed", range(3))
def test_no_operation_of_a_week_could_go_sooner_without_delaying_another(seed):
    shop = random_shop("scheduling", machines=8, parts=12, week=True, seed=seed)
    problem = KIND.problem(shop, (Objective("makespan"),))
    count = len(shop.operations.names)
    order = np.random.default_rng(seed).permutation(count).astype(np.int32)
    genome = problem.encode(problem.decode(Genomes(np.zeros((1, count), np.int16), order[None]))[0])
    plans = Plans(*genome, *problem.score(genome))
    assert not plans.violation.any() and list(single_gains(problem, genome))
    (better,) = problem.decode(problem.break_ties(plans, True).genomes)
    assert not list(single_gains(problem, problem.encode(better)))


def test_an_interrupted_run_and_an_exact_plan_have_no_needless_wait_either():
    def interrupt(progress):
        signal.raise_signal(signal.SIGINT)

    shop = SHOPS / "long-order.json"
    with pytest.raises(islands.Interrupted) as caught:
        islands.solve(shop, objectives="max_workload", engine="threads", progress=interrupt)
    for plan in (caught.value.run.plan(), islands.solve_exactly(shop, workers=1).plan()):
        assert not list(needless_waits(plan))


def test_downtime_and_an_impossible_due_date_are_told_apart_from_the_rest():
    tables = small_shop(
        [("A", 1, "M", 6)], machines="M", downtime=[{"what": "M", "from": 2, "to": 5}]
    )
    tables["parts"][0]["due"] = 8
    (order,) = islands.solve(tables, **QUICK).summary()["schedule"]["late"]
    assert order["by"] == "1 min"
    assert (
        order["why"]
        == "too late even in an empty shop; 6 min of its own work; 3 min while M is down"
    )
