import numpy as np
import pytest

from problems.kind import Plan
from problems.scheduling import KIND, setup_times
from problems.scheduling.model import scheduling_data
from problems.scheduling.routes import topological_order
from problems.shop.reader import read_shop
from tests.scheduling.shops import all_genomes, job_shop, problem_of, random_genomes, random_shop

TEN = ("2 1 6 7 9 3 8 4 5 10", "4 4 3 1 2 2 1 5 4 1")
SEVENTEEN = ("1 6 8 13 5 2 7 10 9 3 11 14 12 15 16 4 17", "4 4 3 6 2 1 1 3 6 5 4 5 6 2 3 2 1")


def numbers(text):
    return np.array(text.split(), np.int32)


def published(order, machines):
    return Plan(numbers(machines) - 1, order=numbers(order) - 1)


@pytest.mark.parametrize(
    ("name", "plan", "starts", "makespan"),
    [
        ("aps-10-operations", TEN, "240 0 294 469 536 0 69 650 440 828", 1128),
        (
            "aps-17-operations",
            SEVENTEEN,
            "0 217 551 893 35 0 232 0 452 350 578 750 0 696 782 890 952",
            1102,
        ),
    ],
)
def test_the_papers_schedules(name, plan, starts, makespan):
    shop = read_shop(f"example:{name}")
    problem = problem_of(shop, "makespan")
    genome = problem.encode(published(*plan))
    (decoded,) = problem.decode(genome)
    assert decoded.start.tolist() == numbers(starts).tolist()
    assert problem.score(genome).objectives.tolist() == [[makespan]]
    for given in (decoded, published(*plan)):
        verdict = KIND.check(shop, given)
        assert (verdict.values["makespan"], verdict.breaches) == (makespan, ())


def test_detached_setups_shorten_the_papers_schedule():
    shop = read_shop("example:aps-17-operations", settings={"setup_mode": "detached"})
    problem = problem_of(shop, "makespan")
    assert problem.score(problem.encode(published(*SEVENTEEN))).objectives[0, 0] == 1092


def test_the_papers_priorities_give_its_order():
    shop = read_shop("example:aps-10-operations")
    priority_list = np.argsort(numbers("5 1 7 9 4 6 3 8 2 10")).tolist()
    assert topological_order(shop, priority_list) == (numbers(TEN[0]) - 1).tolist()


@pytest.mark.parametrize("seed", range(150))
def test_kernel_and_checker_agree(seed, monkeypatch):
    if seed % 3 == 0:  # setups by look-up, as in a large shop
        monkeypatch.setattr(setup_times, "MATRIX_CELLS", 0)
        monkeypatch.setattr(setup_times, "MATRIX_CELLS_PER_ROW", 0)
    shop = random_shop(seed)
    problem = problem_of(shop)
    genomes = random_genomes(problem, 4, seed)
    scores = problem.score(genomes)
    for row, plan in enumerate(problem.decode(genomes)):
        for given in (plan, Plan(plan.machine, order=genomes.order[row])):
            verdict = KIND.check(shop, given)
            values = [verdict.values[objective.name] for objective in problem.objectives]
            assert scores.objectives[row] == pytest.approx(values)
            assert scores.violation[row] == pytest.approx(verdict.violation)
            assert {breach.limit for breach in verdict.breaches} <= {"capacity", "transport"}
        (again,) = problem.decode(problem.encode(plan))
        assert again.start.tolist() == plan.start.tolist()


@pytest.mark.parametrize("seed", range(40))
def test_no_start_can_be_earlier(seed):
    shop = random_shop(seed)
    problem = problem_of(shop)
    (plan,) = problem.decode(random_genomes(problem, 1, seed))
    for operation in np.flatnonzero(shop.alternatives.time.all() & (plan.start >= 0)):
        start = plan.start.copy()
        start[operation] -= 0.001
        limits = {breach.limit for breach in KIND.check(shop, plan._replace(start=start)).breaches}
        assert limits - {"capacity", "transport"}


@pytest.mark.parametrize("seed", range(120))
def test_bounds_and_obstacles_hold_against_every_plan(seed):
    shop = random_shop(seed, parts=2 + seed % 2, operations=3 - seed % 2, machines=2)
    problem = problem_of(shop)
    objectives, violation = problem.score(all_genomes(problem))
    if (violation == 0).any():
        assert KIND.obstacles(shop) == []
        best = objectives[violation == 0].min(0)
        for objective, value in zip(problem.objectives, best, strict=True):
            assert problem.bounds()[objective.name] <= value + 1e-9


def test_bounds_see_a_bottleneck_and_shared_work():
    # M2 has 5 + 5 to do, after at least 1 and before at least 2.
    shop = job_shop([{1: 1}, {2: 5}, {3: 2}], [{1: 2}, {2: 5}, {3: 3}])
    assert problem_of(shop).bounds() == {"makespan": 13, "total_workload": 18, "max_workload": 10}
    # M1 is twice as fast, so six jobs split four to two.
    assert problem_of(job_shop(*[[{1: 1, 2: 2}]] * 6)).bounds()["makespan"] == 4


def test_each_broken_limit_is_named():
    setups = [
        {"from_part": "J1", "from_operation": "1", "to_part": "J2", "to_operation": "1", "time": 2}
    ]
    shop = job_shop([{1: 4}, {2: 3}], [{1: 2}], setups=setups)

    def found(start, machine=(0, 1, 0)):
        plan = Plan(np.array(machine, np.int32), start=np.array(start, float))
        return [(breach.limit, breach.amount) for breach in KIND.check(shop, plan).breaches]

    assert found([0, 4, 6]) == found([1, 50, 9]) == []
    assert found([0, 3, 6]) == [("arrival", 1)]
    assert found([0, 4, 5]) == [("setup", 1)]
    assert found([0, 4, 1]) == [("overlap", 3)]
    assert found([-1, 4, 6]) == [("start", 1)]
    assert found([0, 4, np.nan]) == [("start", 1)]
    assert found([3, 0, 9]) == [("precedence", 7)]
    assert found([0, 4, 6], machine=(0, 0, 0)) == [("machine", 1)]


def test_a_fast_operation_must_not_starve():
    # Ten units at 2 end at 20; the last takes 1 more on M2, so its 10 begin at 11.
    parts = [{"part": "J1", "quantity": 10, "transfer_batch": 1}]
    shop = job_shop([{1: 2}, {2: 1}], parts=parts)
    plan = Plan(np.array([0, 1], np.int32), start=np.array([0.0, 5.0]))
    (breach,) = KIND.check(shop, plan).breaches
    assert (breach.limit, breach.amount) == ("starvation", 6)
    assert 'operation "2" of part "J1" starts at 5' in breach.message


def test_plants_need_a_trip_time_and_parts_a_way():
    machines = [{"machine": "M1", "plant": "North"}, {"machine": "M2", "plant": "South"}]
    with pytest.raises(ValueError, match=r'plant "North" and plant "South".*interplant_time'):
        job_shop([{1: 1}, {2: 1}], machines=machines)
    one_way = job_shop([{1: 1}, {2: 1}], transport=[{"from": "M2", "to": "M1", "time": 1}])
    (obstacle,) = KIND.obstacles(one_way)
    assert 'operation "2" of part "J1"' in obstacle


def test_a_partial_plan_is_completed():
    problem = problem_of(job_shop([{1: 4, 2: 1}, {2: 3}], [{2: 2}], [{2: 1}]))
    partial = Plan(np.array([-1, 1, 0, 1], np.int32), start=np.array([np.nan, 1, np.nan, 9]))
    (plan,) = problem.decode(problem.encode(partial))
    assert (plan.machine.tolist(), plan.start.tolist()) == ([1, 1, 1, 1], [0, 1, 5, 4])


def test_few_setups_in_a_large_shop_take_little_room():
    setup = {"from_part": "J1", "from_operation": "1", "to_part": "J2", "to_operation": "1"}
    shop = job_shop(*[[{1: 1}]] * 1000, setups=[{**setup, "time": 7}])
    assert sum(map(np.size, scheduling_data(shop).setups)) < 50
    problem = problem_of(shop, "makespan")
    assert problem.score(problem.encode(Plan(np.zeros(1000, np.int32)))).objectives[0, 0] == 1007


def test_tables_describe_the_schedule():
    shop = read_shop("example:aps-17-operations")
    problem = problem_of(shop)
    (plan,) = problem.decode(problem.encode(published(*SEVENTEEN)))
    tables = KIND.tables(shop, plan)
    assert list(tables) == ["routing", "machines", "timetable", "parts"]
    assert tables["routing"].sort_values("order")["start"].is_monotonic_increasing
    assert tables["parts"]["finish"].max() == 1102
    assert tables["machines"]["load"].sum() == KIND.check(shop, plan).values["total_workload"]
    assert tables["timetable"]["setup"].sum() > 0
    for _, work in tables["timetable"].groupby("machine"):
        assert (work["setup_start"].to_numpy()[1:] >= work["end"].to_numpy()[:-1]).all()
