"""Extra objectives and constraints on a shop."""

import tracemalloc

import numpy as np
import pytest

import islands
from islands.inputs.problem_spec import read_problem_spec
from operators.genetic.mutation import random_genomes
from operators.streams import new_stream
from problems.catalog import kind_named
from problems.scheduling.analysis import busy_times, uses
from problems.scheduling.checker import checked_schedule
from tests.cells.test_rules import case
from tests.loading.shops import all_plans

QUICK = {"engine": "threads", "islands": 1, "seed": 1}
SHOPS = ["m3o10", "m3o10-inspection", "loading-8-parts", "aps-10-operations"]
ENERGY = islands.ExtraObjective("energy", lambda plans: plans.load[:, :3] @ [3.0, 1.0, 2.0])
SPARE_M1 = islands.ExtraConstraint("on_m1", lambda plans: (plans.machine == 0).sum(1), at_most=2)


@pytest.mark.parametrize("name", SHOPS)
def test_extras_see_the_plans_that_the_tables_show(name):
    seen = []
    spy = islands.ExtraObjective(
        "spied", lambda plans: seen.append(plans) or plans.load[:, 0], "max"
    )
    problem = read_problem_spec(f"example:{name}", extras=[spy]).problem()
    genomes = random_genomes(3, problem.space.sizes, problem.space.order_length, new_stream(1))
    problem.scorer.seconds_per_plan = 1e-6  # so that all three come in one call
    scores, shop = problem.score(genomes), problem.shop
    kind, [batch] = kind_named(shop.kind), seen
    assert problem.objectives[:-1] == kind.default_objectives(shop)
    assert scores.objectives[:, -1].tolist() == (-batch.load[:, 0]).tolist()
    for row, plan in enumerate(problem.decode(genomes)):
        tables = kind.tables(shop, plan)
        assert batch.load[row] == pytest.approx(tables["machines"].load)
        assert batch.duration[row] == pytest.approx(tables["routing"].duration.fillna(0))
        for field in ("inspect", "start"):
            given = getattr(batch, field)
            assert np.array_equal(None if given is None else given[row], getattr(plan, field))


@pytest.mark.parametrize("name", SHOPS)
@pytest.mark.parametrize("objectives", [None, "energy"])
def test_the_front_keeps_the_constraint_and_has_the_objective(name, objectives, tmp_path):
    extras = {"extras": [ENERGY, SPARE_M1], "objectives": objectives}
    run = islands.solve(f"example:{name}", evaluations=30_000, out=tmp_path, **extras, **QUICK)
    for plan, energy in zip(run.front.plan[:3], run.front.energy, strict=False):
        machines = run.tables(plan)["machines"]
        assert energy == pytest.approx(machines.load[:3] @ [3, 1, 2])
        assert machines.operations[0] <= 2
    assert len(run.front)


def test_auto_finds_the_least_of_each_objective(tmp_path):
    extras = {"extras": [ENERGY, SPARE_M1], "objectives": ["energy", "flow_time"]}
    plans = all_plans(read_problem_spec("example:m3o10", **extras).problem())
    run = islands.solve("example:m3o10", evaluations=50_000, out=tmp_path, **extras, **QUICK)
    least = plans.objectives[plans.violation == 0].min(axis=0)
    assert run.front[["energy", "flow_time"]].min().tolist() == least.tolist()


def test_a_broken_constraint_is_named_with_its_amount():
    problem = read_problem_spec("example:m3o10", extras=[SPARE_M1]).problem()
    genomes = all_plans(problem).genomes.take([0])
    [plan] = problem.decode(genomes)
    [breach], count = problem.breaches(plan), (plan.machine == 0).sum()
    assert breach.message == f'"on_m1" is {count}, above its limit of 2'
    built_in = kind_named("production").check(problem.shop, plan).violation
    assert problem.score(genomes).violation[0] == pytest.approx(built_in + (count - 2) / 2)


def test_resuming_needs_all_the_extras_again(tmp_path):
    extras = [ENERGY, SPARE_M1]
    run = islands.solve("example:m3o10", extras=extras, evaluations=50, out=tmp_path, **QUICK)
    with pytest.raises(islands.InputError, match="on_m1<=2"):
        islands.resume(run, evaluations=50, extras=[ENERGY])
    assert islands.resume(run, evaluations=50, extras=extras[::-1]).info.evaluations > 50


@pytest.mark.parametrize(
    ("extra", "error", "message"),
    [
        (len, islands.InputError, "must be an islands.ExtraObjective"),
        (islands.ExtraObjective("flow_time", len), islands.InputError, "has that name"),
        (islands.ExtraObjective(len, "energy"), islands.InputError, "a name first"),
        (islands.ExtraConstraint("c", len, "3"), islands.InputError, "at_most must be a finite"),
        (islands.ExtraObjective("e", len), islands.UserCodeError, 'objective "e" has the shape'),
        (
            islands.ExtraConstraint("c", lambda plans: plans.load.fill(0)),
            islands.UserCodeError,
            r'(?s)constraint "c" failed.*test_extras.py.*read-only',
        ),
    ],
)
def test_extras_are_checked(extra, error, message, tmp_path):
    with pytest.raises(error, match=message):
        islands.solve("example:m3o10", extras=[extra], evaluations=500, out=tmp_path, **QUICK)


@pytest.mark.parametrize("machines", [5, 1000])
def test_durations_take_memory_in_step_with_the_batch(machines):
    shop = islands.random_shop("loading", machines=machines, operations=3000)
    offered, first = shop.alternatives, shop.operations.first_alternative
    rows = np.array([first[:-1], first[1:] - 1])
    made = np.random.default_rng(1).random(rows.shape) < 0.8
    batch = islands.PlanBatch(shop, {"machine": np.where(made, offered.machine[rows], -1)})
    tracemalloc.start()
    durations, peak = batch.duration, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.array_equal(durations, shop.durations()[rows] * made)
    assert peak < 1_000_000  # 3,000 operations by 1,000 machines would take 24 MB.


def test_a_constraint_keeps_an_amount_between_its_limits():
    between = islands.ExtraConstraint("on_m1", SPARE_M1.function, at_least=4, at_most=5)
    spec = read_problem_spec("example:m3o10", extras=[between])
    problem, plain = spec.problem(), read_problem_spec("example:m3o10").problem()
    genomes = random_genomes(50, problem.space.sizes, 0, new_stream(1))
    counts = (problem.columns(genomes)["machine"] == 0).sum(1)
    added = problem.score(genomes).violation - plain.score(genomes).violation
    assert added == pytest.approx(np.maximum((4 - counts) / 4, (counts - 5) / 5).clip(0))
    (breach,) = problem.breaches(problem.decode(genomes)[counts.argmin()])
    assert breach.message == f'"on_m1" is {counts.min()}, below its limit of 4'
    assert spec.own_code == "on_m1>=4<=5"
    with pytest.raises(islands.InputError, match="at_least is above at_most"):
        read_problem_spec("example:m3o10", extras=[islands.ExtraConstraint("c", len, 1, 2)])


def test_a_constraint_that_says_true_or_false_is_refused():
    kept = islands.ExtraConstraint("c", lambda plans: (plans.machine == 0).sum(1) <= 4)
    with pytest.raises(islands.UserCodeError, match="Return the amount itself"):
        islands.solve("example:m3o10", extras=[kept], evaluations=100, **QUICK)


@pytest.mark.parametrize(
    ("objectives", "algorithm"),
    [("tardiness", "population-annealing"), ("tardiness,makespan", "ends-first")],
)
def test_a_constraint_that_is_met_leaves_a_shop_its_own_search(objectives, algorithm):
    calls = []
    met = islands.ExtraConstraint("c", lambda plans: calls.append(len(plans)) or -plans.load[:, 0])
    options = {"objectives": objectives, "evaluations": 20_000, **QUICK}
    run = islands.solve("example:week-30", extras=[met], **options)
    assert run.info.algorithms == [algorithm] and sum(calls) < run.info.evaluations / 20


def test_a_constraint_that_binds_is_met_by_the_annealing():
    options = {"objectives": "lead_time", "evaluations": 20_000, **QUICK}
    run = islands.solve("example:week-30", **options)
    free, has_choice = run.front.iloc[0], np.diff(run.shop.operations.first_alternative) > 1
    uses = np.bincount(free.machine[has_choice])
    busiest, most = uses.argmax(), int(uses.max()) - 3
    limit = islands.ExtraConstraint(
        "c", lambda p: (p.machine[:, has_choice] == busiest).sum(1), most
    )
    options["evaluations"] *= 5
    bound = islands.solve("example:week-30", extras=[limit], **options).front.iloc[0]
    assert (bound.machine[has_choice] == busiest).sum() <= most
    assert bound.lead_time < 1.05 * free.lead_time


@pytest.mark.parametrize("name", ["week-30", "friday", "cell"])
def test_extras_see_the_times_that_the_checker_finds(name):
    seen = []
    spy = islands.ExtraObjective("spied", lambda plans: seen.append(plans) or plans.end.max(1))
    problem = read_problem_spec(f"example:{name}", extras=[spy]).problem()
    genomes = random_genomes(1, problem.space.sizes, problem.space.order_length, new_stream(1))
    problem.score(genomes)
    [batch], shop = seen, problem.shop
    schedule = checked_schedule(shop, problem.decode(genomes)[0])
    assert batch.end[0] == pytest.approx([each.end for each in schedule.operations])
    assert batch.setup[0] == pytest.approx([each.setup for each in schedule.operations])
    assert batch.finish[0] == pytest.approx(schedule.completion)
    assert (batch.end > batch.start + batch.duration + 1).any() or name == "cell"
    hours = np.arange(0, batch.end.max() + 60, 60, float)
    worked = batch.working_time(hours[:-1], hours[1:])[0]
    assert worked.sum(axis=1) == pytest.approx(busy_times(schedule))
    assert batch.working_time(0, np.inf)[0] == pytest.approx(busy_times(schedule))
    busy = [[use.busy for use in hour if not use.is_resource] for hour in uses(schedule, hours)]
    assert worked == pytest.approx(np.transpose(busy), abs=1e-6)


def test_evaluate_and_exact_do_not_vouch_for_a_constraint_that_they_have_not_checked():
    run = islands.solve("example:m3o10", extras=[SPARE_M1], evaluations=3000, out="run", **QUICK)
    exact = islands.solve_exactly(run, workers=1)
    assert exact.status == "relaxed" and not exact.proven
    unchecked = islands.evaluate("run", exact.plan())
    assert unchecked.feasible is None and unchecked.unchecked == ("on_m1<=2",)
    checked = islands.evaluate("run", exact.plan(), extras=[SPARE_M1, ENERGY])
    assert [each.limit for each in checked.breaches] == ["on_m1"] and checked.values["energy"] > 0
    assert islands.evaluate("run", run.plan(), extras=[SPARE_M1]).feasible is True


def test_a_machine_works_in_an_optional_shift_only_if_the_plan_opens_it():
    def weekend(plans):
        saturday = plans.shop.clock.units(plans.shop.clock.start.date()) + 1440 * (
            5 - plans.shop.clock.start.weekday()
        )
        return plans.working_time(saturday, saturday + 2880).sum(axis=1)

    extras = [islands.ExtraObjective("weekend", weekend)]
    front = islands.solve(case("saturday"), extras=extras, evaluations=3000, **QUICK).front
    assert sorted(zip(front.overtime > 0, front.weekend > 0, strict=True)) == [(0, 0), (1, 1)]
