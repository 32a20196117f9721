import numpy as np
import pytest

from operators.plans import Genomes
from problems.errors import InputError
from problems.kind import Plan
from problems.loading import KIND
from problems.loading.feasibility import parts_that_never_fit
from problems.shop.reader import read_shop
from tests.loading.shops import all_plans, problem_of, random_plans, random_shop

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

WORKED = {7: (2, 3), 5: (1, 2), 8: (1, 2), 3: (3, 3, 1)}


@pytest.fixture(scope="module")
def shop():
    return read_shop("example:loading-8-parts")


def plan_of(shop, routes):
    machine = np.full(len(shop.operations.names), -1, np.int32)
    for part, route in routes.items():
        first = shop.parts.first_operation[part - 1]
        machine[first : first + len(route)] = np.array(route) - 1
    return Plan(machine)


def test_worked_values(shop):
    # Loads 4200, 3600 and 3700 against 4000 each; their mean is 3833.33.
    expected = [500, 900, 4, 2200 / 3, 4200]
    plan, problem = plan_of(shop, WORKED), problem_of(shop)
    checked, scores = KIND.check(shop, plan), problem.score(problem.encode(plan))
    assert list(checked.values.values()) == pytest.approx(expected)
    assert scores.objectives[0] * [-1, 1, -1, 1, 1] == pytest.approx(expected)
    assert not checked.breaches and scores.violation[0] == 0


def test_the_decoder_stops_at_the_part_that_no_longer_fits(shop):
    problem = problem_of(shop)
    choices = problem.encode(plan_of(shop, WORKED)).choices.repeat(2, axis=0)
    sequence = np.array([[7, 5, 8, 3, 2, 6, 1, 4]] * 2, np.int32) - 1
    problem.space.fill(choices, sequence, np.array([8, 2], np.int32))
    chosen = [(np.flatnonzero(row) + 1).tolist() for row in choices[:, problem.space.switches]]
    assert chosen == [[3, 5, 7, 8], [5, 7]]


def test_tables(shop):
    tables = KIND.tables(shop, plan_of(shop, WORKED))
    assert list(tables) == ["routing", "machines", "work", "parts", "magazines"]
    assert tables["routing"].machine.notna().sum() == len(tables["work"]) == 9
    assert tables["machines"].load.tolist() == [4200, 3600, 3700]
    assert tables["parts"].query("made").worth.sum() == 500
    slots = tables["magazines"].groupby("machine").slots.sum()
    assert slots.tolist() == tables["machines"].slots_used.tolist()


def test_tables_of_an_empty_batch(shop):
    tables = KIND.tables(shop, plan_of(shop, {}))
    assert tables["magazines"].empty and tables["work"].empty
    assert tables["machines"].slots_used.tolist() == [0, 0, 0]


def test_overload_is_a_breach_only_where_it_is_forbidden(shop):
    strict = read_shop(shop, settings={"allow_overload": False})
    checked = KIND.check(strict, plan_of(strict, WORKED))
    assert [(each.limit, each.where, each.amount) for each in checked.breaches] == [
        ("capacity", "M1", 200)
    ]
    assert checked.values["idle_time"] == 500
    with pytest.raises(InputError, match="allow_overload=false"):
        KIND.choose_objectives(shop, ["idle_time"])


def test_a_half_made_part_is_a_breach_and_earns_nothing(shop):
    checked = KIND.check(shop, plan_of(shop, {3: (3, 3)}))
    assert [breach.limit for breach in checked.breaches] == ["machine"]
    assert checked.values["throughput"] == 0


@pytest.mark.parametrize("seed", range(40))
def test_kernel_agrees_with_checker(seed):
    shop = random_shop(seed)
    problem = problem_of(shop)
    plans = random_plans(problem, 25, seed)
    for plan, values, violation in zip(problem.decode(plans.genomes), *plans[2:], strict=True):
        checked = KIND.check(shop, plan)
        expected = [each.sign * checked.values[each.name] for each in problem.objectives]
        assert values == pytest.approx(expected, abs=1e-9)
        assert violation == pytest.approx(checked.violation, abs=1e-12)
        assert (violation == 0) == (not checked.breaches)
        assert problem.score(problem.encode(plan)).objectives[0].tolist() == values.tolist()


@pytest.mark.parametrize("seed", range(20))
def test_decoder_agrees_with_adding_parts_by_hand(seed):
    shop, rng = random_shop(seed, parts=6), np.random.default_rng(seed)
    problem = problem_of(shop)
    switches, (choices, order) = problem.space.switches, random_plans(problem, 6, seed).genomes
    sequence = np.array([rng.permutation(6) for _ in choices], np.int32)
    limit = rng.integers(0, 8, len(choices)).astype(np.int32)
    expected = choices.copy()
    expected[:, switches] = 0
    for row, parts, most in zip(expected, sequence, limit, strict=True):
        for switch in switches[parts[:most]]:
            row[switch] = 1
            if KIND.check(shop, problem.decode(Genomes(row[None], order[:1]))[0]).breaches:
                row[switch] = 0
                break
    problem.space.fill(choices, sequence, limit)
    assert choices.tolist() == expected.tolist()


@pytest.mark.parametrize("seed", range(30))
def test_bounds_and_parts_that_never_fit_hold_against_every_plan(seed):
    shop = random_shop(seed, parts=4, steps=2)
    problem = problem_of(shop)
    plans = all_plans(problem)
    feasible, bounds = plans.take(plans.violation == 0), problem.bounds()
    for objective, best in zip(problem.objectives, feasible.objectives.min(axis=0), strict=True):
        assert objective.sign * bounds[objective.name] <= best + 1e-9
    ever_made = feasible.choices[:, problem.space.switches].any(axis=0)
    assert list(parts_that_never_fit(shop)) == np.flatnonzero(~ever_made).tolist()


def test_notes_name_the_parts_that_can_never_fit():
    def step(part, operation, tools):
        return {"part": part, "operation": operation, "machine": "M", "time": 1, "tools": tools}

    shop = read_shop(
        {
            "settings": {"kind": "loading"},
            "machines": [{"machine": "M", "capacity": 9, "tool_slots": 3}],
            "tools": [{"tool": name, "copies": 1, "slots": 2} for name in "AB"],
            "parts": [{"part": name, "quantity": 1} for name in ("wide", "split", "fine")],
            "operations": [
                step("wide", "1", "A B"),
                step("split", "1", "A"),
                step("split", "2", "B"),
                step("fine", "1", "A"),
            ],
        }
    )
    wide, split = KIND.notes(shop)
    assert 'part "wide" can never fit' in wide and "needs 4 tool slots and has 3" in wide
    assert 'part "split" can never fit' in split and "every choice of machines" in split
    assert problem_of(shop).bounds()["part_types"] == 1
