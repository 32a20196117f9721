"""Planning again from yesterday's schedule."""

import itertools

import numpy as np
import pandas as pd
import pytest

import islands
from operators.plans import Genomes
from problems.problem import Objective
from problems.scheduling import KIND
from problems.shop.writer import shop_document
from tests.real_shops.weeks import random_week, small_shop
from tests.scheduling.shops import random_genomes

QUICK = {"engine": "threads", "seed": 1, "islands": 2, "evaluations": 20_000}
TEXTBOOK = ("aps-17-operations", "aps-k5o21")
KEYS = ["part", "operation"]
NOW, NOON = pd.Timestamp("2027-01-05 06:00"), pd.Timestamp("2027-01-05 12:00")


@pytest.fixture(scope="module")
def monday(tmp_path_factory):
    return islands.solve("example:week-30", out=tmp_path_factory.mktemp("monday") / "run", **QUICK)


def next_morning(run):
    """The shop after all went as planned. A lot that is under way counts as it stands, in part."""
    document, plan = shop_document(run.shop), run.plan("recommended")
    document["settings"]["start"] = str(NOW)
    quantity = {row["part"]: row["quantity"] for row in document["parts"]}
    document["progress"] = [
        {"part": step.part, "operation": step.operation, "done": quantity[step.part]}
        for step in plan.itertuples()
        if step.start < NOW
    ]
    return document


def held(before, after, since, until):
    both = before.merge(after, on=KEYS, suffixes=("", "_now")).dropna(subset="machine")
    both = both[(both["start"] >= since) & (both["start"] < until)]
    return (both["machine"] == both["machine_now"]) & (both["start"] == both["start_now"])


@pytest.mark.parametrize("source", ["run", "workbook"])
def test_freezing_an_unchanged_shop_holds_everything(monday, source, tmp_path):
    start = (
        monday
        if source == "run"
        else islands.export(monday, tmp_path / "plan.xlsx", plan="recommended")[0]
    )
    run = islands.solve(monday.shop, start_from=start, freeze="2027-01-06 12:00", **QUICK)
    kept = held(
        monday.plan("recommended"), run.plan(), pd.Timestamp.min, pd.Timestamp("2027-01-06 12:00")
    )
    assert len(kept) > 20 and kept.all() and not run.summary()["started_from"]["frozen"]["released"]
    assert islands.resume(run, evaluations=2000).plan()["start"].min() == run.plan()["start"].min()


def test_a_later_start_keeps_the_dates_and_a_breakdown_is_named(monday):
    plan, document = monday.plan("recommended"), next_morning(monday)
    due = plan[(plan["start"] >= NOW) & (plan["start"] < NOON)].dropna(subset="machine")
    broken = due.sort_values("start").iloc[-1]
    document["downtime"] = [
        {"what": broken["machine"], "from": str(broken["start"]), "to": "2027-01-05"}
    ]
    run = islands.solve(document, start_from=monday, freeze="6h", **QUICK)
    record = run.summary()["started_from"]
    released = {(each["part"], each["operation"]) for each in record["frozen"]["released"]}
    assert (broken["part"], broken["operation"]) in released
    assert (
        held(plan, run.plan(), NOW, NOON).sum()
        >= record["frozen"]["held"]
        == len(due) - len(released)
        > 0
    )
    assert any(
        "can no longer be held" in note and "closed until" in note
        for note in run.summary()["notes"]
    )
    old, new = (
        each.tables("recommended")["parts"].set_index("part")["finish"] for each in (monday, run)
    )
    moved = new.index[abs(new - old[new.index]) >= pd.Timedelta(minutes=1)]
    assert {each["part"] for each in record["dates"]} == set(moved) != set()


def test_the_front_of_changes_begins_at_the_old_plan(monday):
    document = shop_document(monday.shop)
    rush = document["parts"][3] | {
        "part": "Rush",
        "due": "2027-01-04",
        "release": None,
        "weight": 9,
    }
    document["parts"].append(rush)
    run = islands.solve(document, start_from=monday, objectives="tardiness,changes", **QUICK)
    assert run.front["changes"].min() == 0 < run.summary()["recommended"]["changes"]
    assert islands.resume(run, evaluations=500).front["changes"].min() == 0


def test_changes_are_the_fewest_moves_in_the_kernel_and_the_checker():
    tables = small_shop(
        [(part, 1, machine, 1) for part in "ABCDE" for machine in "MN"], machines="MN"
    )
    tables["baseline"] = [
        {"part": part, "operation": 1, "machine": "M", "turn": n} for n, part in enumerate("ABCD")
    ]
    shop = islands.read_shop(tables)
    problem = KIND.problem(shop, (Objective("changes"),))
    for order, elsewhere in itertools.product(itertools.permutations(range(5)), (1, 4)):
        stay = [each for each in order if each not in (elsewhere, 4)]
        subsets = (own for n in range(5) for own in itertools.combinations(stay, n))
        fewest = 4 - max(len(own) for own in subsets if list(own) == sorted(own))
        genome = Genomes(
            (np.arange(5) == elsewhere).astype(np.int16)[None], np.array([order], np.int32)
        )
        assert problem.score(genome).objectives[0, 0] == fewest
        assert KIND.check(shop, problem.decode(genome)[0]).values["changes"] == fewest


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"freeze": 10}, "Name it with --start-from"),
        ({"max_changes": 5}, "Name it with --start-from"),
        ({"max_changes": -1, "start_from": True}, "max_changes should be a whole number"),
        ({"objectives": "changes"}, "Name it with --start-from"),
        ({"freeze": "soon", "start_from": True}, "Give a date and time, or a time such as 8h"),
        ({"freeze": "2027-01-01", "start_from": True}, "must lie after the shop's start"),
    ],
)
def test_what_cannot_be_meant_is_refused(monday, options, cause):
    with pytest.raises(islands.InputError, match=cause):
        islands.solve(
            monday.shop,
            **QUICK,
            **options | ({"start_from": monday} if "start_from" in options else {}),
        )


@pytest.mark.parametrize("seed", range(30))
def test_any_plan_of_an_unchanged_shop_can_be_frozen_at_any_moment(seed):
    shop = random_week(seed) if seed % 3 else islands.read_shop(f"example:{TEXTBOOK[seed % 2]}")
    problem, random = KIND.problem(shop, (Objective("makespan"),)), np.random.default_rng(seed)
    genomes = random_genomes(problem, 50, seed)
    feasible = np.flatnonzero(problem.score(genomes).violation == 0)
    for plan in problem.decode(genomes.take(feasible[:2])):
        until = plan.start.max() * random.uniform(0.1, 1.2) + 1
        pinned, record = KIND.frozen(shop, plan, until)
        assert not record["released"]
        again = KIND.problem(pinned, (Objective("makespan"),))
        (new,) = again.decode(again.encode(plan))
        near = (plan.start < until) & (plan.machine >= 0)
        assert not KIND.check(pinned, new).breaches
        assert new.start[near] == pytest.approx(plan.start[near])
        assert (new.machine[near] == plan.machine[near]).all()
