"""The search outwards from yesterday's plan."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import islands
from islands.runs.decision_rules import recommended
from operators.streams import new_stream
from problems.problem import Excursion, Objective
from problems.scheduling import KIND
from problems.scheduling.local_search.outwards.walk import Walk
from problems.scheduling.model import CHANGES, TARDINESS
from problems.shop.writer import shop_document
from tests.cells.cells import random_cell
from tests.fronts import interrupt_after
from tests.real_shops.weeks import random_week, small_shop
from tests.scheduling.shops import random_genomes

QUICK = {"engine": "threads", "seed": 1, "islands": 1, "evaluations": 3000}
CALM = (Objective("tardiness"), Objective("changes"))


def plan_of(*rows):
    plan = pd.DataFrame(rows, columns=["part", "operation", "machine", "start"])
    return plan.assign(end=plan["start"] + 10)


def breakdown(**settings):
    """A, B and C were to follow each other on M, just in time. M is down for as long as A takes."""
    steps = [(part, 1, machine, 10) for part in "ABC" for machine in "MN"]
    parts = [{"part": part, "due": due} for part, due in zip("ABC", (10, 20, 30), strict=True)]
    downtime = [{"what": "M", "from": 0, "to": 10}]
    shop = small_shop(steps, "MN", parts, settings, downtime=downtime)
    return shop, plan_of(("A", 1, "M", 0), ("B", 1, "M", 10), ("C", 1, "M", 20))


def front_of(run):
    return sorted(run.front[["changes", "tardiness"]].to_numpy().tolist())


def test_a_start_from_a_schedule_is_calm_and_says_what_changed(tmp_path):
    shop, plan = breakdown()
    run = islands.solve(shop, start_from=plan, **QUICK)
    assert front_of(run) == [[0, 30], [1, 0]]  # All shift by 10, or A goes to N.
    moved = {"part": "A", "operation": "1", "change": "other machine", "old_machine": "M"}
    moved |= {"new_machine": "N", "old_start": 0, "new_start": 0}
    told = run.summary()["started_from"]
    assert told["changes"] == [moved] and told["newly_late"] == []
    shifted = run.tables(run.front["changes"].idxmin())
    assert shifted["changes"].empty and sorted(shifted["newly_late"]["part"]) == [*"ABC"]
    (file,) = islands.export(run, tmp_path / "plan.xlsx", plan="recommended")
    assert pd.read_excel(file, "changes")["new_machine"].tolist() == ["N"]
    assert islands.evaluate(run.shop, file).feasible


def test_named_objectives_search_freely():
    shop, plan = breakdown()
    run = islands.solve(shop, start_from=plan, objectives="tardiness", **QUICK)
    assert [each.name for each in run.objectives] == ["tardiness"]


@pytest.mark.parametrize("algorithm", ["auto", "emoga"])
def test_no_plan_has_more_changes_than_the_cap(algorithm):
    shop, plan = breakdown()
    options = QUICK | {"start_from": plan, "objectives": "tardiness", "algorithm": algorithm}
    run = islands.solve(shop, max_changes=0, **options)
    assert front_of(run) == front_of(islands.resume(run, evaluations=500)) == [[0, 30]]


@pytest.mark.parametrize("source", ["table", "run"])
def test_a_machine_that_is_gone_is_named_and_its_changes_cannot_be_avoided(source):
    shop, plan = breakdown()
    if source == "run":
        plan = islands.solve(shop, start_from=plan, max_changes=0, **QUICK)
    options = QUICK | {"start_from": plan, "settings": {"down": "M"}}
    with pytest.warns(islands.ShopWarning, match='"M"'):
        told = islands.solve(shop, **options).summary()["started_from"]
        capped = islands.solve(shop, max_changes=2, **options).summary()
    assert [(each["from"], each["to"]) for each in told["moves"]] == [("M", "N")] * 3
    assert [each["old_machine"] for each in told["changes"]] == ["M"] * 3
    (breach,) = capped["least_violating"]["breaches"]
    assert breach["message"] == "the plan has 3 changes, but max_changes is 2"


def test_what_is_running_elsewhere_is_no_change():
    shop, plan = breakdown()
    shop["progress"] = [{"part": "C", "operation": 1, "done": 0, "machine": "N"}]
    assert islands.solve(shop, start_from=plan, **QUICK).front["changes"].min() == 0


@pytest.mark.parametrize(("weight", "late"), [(1.2, []), (40, ["A"])])
def test_an_order_on_time_is_given_up_only_for_a_clear_gain(weight, late):
    """If B overtakes A, it gains 10 times its weight, and A is 10 late."""
    parts = [{"part": "A", "due": 10}, {"part": "B", "due": 0, "weight": weight}]
    parts += [{"part": f"C{n}", "due": 999} for n in range(8)]
    names = [each["part"] for each in parts]
    shop = small_shop([(name, 1, "M", 10) for name in names], parts=parts)
    plan = plan_of(*((name, 1, "M", 10 * n) for n, name in enumerate(names)))
    run = islands.solve(shop, start_from=plan, **QUICK)
    assert [each["part"] for each in run.summary()["started_from"]["newly_late"]] == late


def test_an_optional_shift_wins_time_back_without_a_change():
    shop = islands.read_shop(Path(__file__).parents[1] / "cells/files/saturday.json")
    run = islands.solve(shop, start_from=plan_of(("A", 10, "Mill", 0)), max_changes=0, **QUICK)
    assert sorted(run.front["overtime"]) == [0, 300] and run.front["tardiness"].min() == 0


def test_the_knee_is_where_a_change_stops_paying():
    front = pd.DataFrame({"tardiness": [1000, 400, 300, 295, 200], "changes": [0, 2, 10, 14, 900]})
    assert recommended(front, CALM) == recommended(front[:4], CALM) == 2


def test_a_seed_fixes_the_front_of_a_week_which_is_dense_where_changes_are_few():
    options = QUICK | {"islands": 2, "evaluations": 20_000}
    shop = islands.random_shop("scheduling", seed=1, parts=60, machines=12, week=True, tight=True)
    monday = islands.solve(shop, objectives="tardiness", **options | {"evaluations": 200_000})
    shop = shop_document(shop) | {"downtime": [{"what": "TURN 1", "from": 0, "to": 1440}]}
    options |= {"start_from": monday, "settings": {"migration.interval": 1500}}
    one = front_of(islands.solve(shop, **options))
    with pytest.raises(islands.Interrupted) as interrupted:
        islands.solve(shop, progress=interrupt_after(2), **options)
    assert front_of(islands.resume(interrupted.value.run)) == one
    near = [tardiness for changes, tardiness in one if changes <= 25]
    assert len(near) >= 8 and near[0] - near[-1] >= 0.75 * (near[0] - one[-1][1])


def near_baseline(shop, seed):
    """A problem whose baseline is a random plan, and another random genome."""
    problem = KIND.problem(shop, (Objective("makespan"),))
    genomes = random_genomes(problem, 2, seed)
    (plan,) = problem.decode(genomes.take([0]))
    machines = [shop.machines.names[each] for each in plan.machine]
    shop = KIND.with_baseline(shop, KIND.with_ends(shop, plan), machines)
    loss = "tardiness" if Objective("tardiness") in KIND.objectives(shop) else "makespan"
    return KIND.problem(shop, (Objective(loss), CALM[1])), genomes.take([1])


@pytest.mark.parametrize("seed", range(40))
def test_a_walk_keeps_to_plans_that_the_checker_scores_alike(seed):
    problem, start = near_baseline((random_cell if seed % 2 else random_week)(seed), seed)
    excursion = Excursion(np.array([0.01, 0.0]), 2, np.array([0.1]), 0.5)
    search, halt = problem.baseline_search(), np.zeros(1, np.int32)
    visited = search.walk(start, excursion, 300, new_stream(seed), halt).visited
    assert (np.sort(visited.order) == np.arange(problem.space.order_length)).all()
    for plan, values, violation in zip(
        problem.decode(visited), *problem.score(visited), strict=True
    ):
        if not violation:
            checked = KIND.check(problem.shop, plan)
            assert not checked.breaches
            assert [checked.values[each.name] for each in problem.objectives] == pytest.approx(
                values
            )
            assert len(KIND.changes(problem.shop, plan)["changes"]) == values[1]


@pytest.mark.parametrize("seed", range(5))
def test_the_survey_and_the_screening_agree_with_the_decoder(seed):
    shop = islands.random_shop("scheduling", seed=seed, parts=8, machines=5, week=True, tight=True)
    tables = {name: pd.DataFrame(cells) for name, cells in shop.given.items()}
    tables["operations"] = tables["operations"].drop(columns=["needs", "setup_needs"])
    tables["settings"] = shop.settings.model_dump(exclude_defaults=True)
    problem, start = near_baseline(islands.read_shop(tables), seed)
    model, aim = problem.model(), problem.baseline_search()._aim(np.array([1.0, 0.0]))
    walk = Walk(model, start, aim._replace(fines=0 * aim.fines), new_stream(seed))
    assert walk._survey.is_changed.sum() == walk.changes > 0
    before = walk.plan.totals[0].copy()
    for _ in range(20):  # With no heat, what the screening lets through is better.
        tried = walk.step(0.0, 0.0)
        assert tried is None or (tried.order == walk.plan.order).all()
    assert walk.plan.totals[0, TARDINESS] < before[TARDINESS]
    for _ in range(100):
        walk.step(1e6, 0.0)
    assert walk.plan.totals[0, CHANGES] < before[CHANGES] / 2
