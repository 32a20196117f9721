"""Each rule of a real shop on a case so small that a comment derives its value."""

import pandas as pd
import pytest

import islands
from problems.scheduling import KIND
from tests.outside import outside
from tests.real_shops.weeks import shift, small_shop
from tests.scheduling.shops import all_genomes, problem_of

MONDAY = {"start": "2027-01-04 06:00", "time_unit": "h"}
DAY = [shift("day", "Mon-Fri", "06:00", "14:00")]
ON_DAYS = [{"machine": "M", "calendar": "day"}]


def optimum(tables, objective="makespan", **options):
    """The least value of any genome, which the plain checker confirms."""
    shop = islands.read_shop(tables, **options)
    problem = problem_of(shop, objective)
    genomes = all_genomes(problem)
    values, violation = problem.score(genomes)
    row = (values[:, 0] + 1e9 * violation).argmin()
    result = KIND.check(shop, problem.decode(genomes.take([row]))[0])
    assert not result.breaches and result.values[objective] == pytest.approx(values[row, 0])
    return values[row, 0]


def obstacles(tables):
    return KIND.obstacles(islands.read_shop(tables))


def test_the_worked_friday():
    rows = [
        ("WO-1", 10, "Lathe", 0, 30),
        ("WO-2", 10, "Mill", 30, 75),
        ("WO-1", 20, "Mill", 3930, 3975),
    ]
    plan = pd.DataFrame(rows, columns=["part", "operation", "machine", "setup_start", "start"])
    expected = {
        "makespan": 4175,
        "tardiness": 245,
        "late_parts": 2,
        "lead_time": 4840,
        "setup_time": 120,
    }
    for given in (plan, plan.drop(columns="setup_start"), plan.iloc[:, :3]):
        result = islands.evaluate("example:friday", given)
        assert result.feasible and result.values.items() >= expected.items()
    ends = result.tables()["routing"]["end"].dt.strftime("%a %H:%M")
    assert list(ends) == ["Mon 06:30", "Mon 11:35", "Sat 01:15"]


@pytest.mark.parametrize(
    ("column", "row", "time", "words"),
    [
        ("setup_start", 1, 10, 'needs "Setter", but none is free'),
        ("setup_start", 1, 5, "its order is released at 2027-01-08 14:10"),
        ("start", 1, 70, 'its setup on machine "Mill" ends at 2027-01-08 15:15'),
        ("setup_start", 2, 3900, "is set up from 2027-01-11 07:00, but the work from"),
        ("start", 0, 500, "is closed until 2027-01-11 06:00"),
    ],
)
def test_a_broken_rule_is_named_with_its_dates(column, row, time, words):
    rows = [
        ("WO-1", 10, "Lathe", 0, 30),
        ("WO-2", 10, "Mill", 30, 75),
        ("WO-1", 20, "Mill", 3930, 3975),
    ]
    plan = pd.DataFrame(rows, columns=["part", "operation", "machine", "setup_start", "start"])
    plan.loc[row, column] = time
    assert any(words in each.message for each in islands.evaluate("example:friday", plan).breaches)


@pytest.mark.parametrize(
    ("name", "objective", "value"),
    [
        *(("release", "makespan", 17), ("downtime", "makespan", 10), ("assembly", "makespan", 11)),
        *(("machine-count", "makespan", 2), ("setup-column", "makespan", 75)),
        ("overdue", "tardiness", 7),
    ],
)
def test_the_reported_cases(name, objective, value):
    assert optimum(outside(f"cases/shops/{name}.json"), objective) == value


@pytest.mark.parametrize(
    ("hours", "makespan"),
    [(8, 8), (8.5, 24.5), (40, 104), (41, 169), (0, 0)],  # at a closing, a night, Friday, a weekend
)
def test_work_pauses_at_a_closing_and_may_end_at_one(hours, makespan):
    assert (
        optimum(small_shop([("A", 1, "M", hours)], ON_DAYS, settings=MONDAY, shifts=DAY))
        == makespan
    )


def test_a_night_shift_ends_on_the_next_day_and_may_be_under_way_at_time_0():
    # Sunday's shift has an hour left at 05:00 on Monday. The next begins 17 hours after that.
    night = [shift("day", "Sun-Thu", "22:00", "06:00")]
    settings = MONDAY | {"start": "2027-01-04 05:00"}
    assert optimum(small_shop([("A", 1, "M", 3)], ON_DAYS, settings=settings, shifts=night)) == 19


def test_a_start_lies_in_open_time_even_if_the_work_takes_none():
    steps = [("A", 1, "M", 8), ("A", 2, "M", 0)]
    assert optimum(small_shop(steps, ON_DAYS, settings=MONDAY, shifts=DAY)) == 24


def test_a_machine_runs_through_the_night_but_is_set_up_only_while_a_setter_is_in():
    # A is set up from 0 to 1 and runs to 11. The setter is back at 24, so B ends at 24 + 1 + 10.
    steps = [(part, 1, "M", 10, {"setup": 1, "setup_needs": "Setter"}) for part in "AB"]
    setter = [{"resource": "Setter", "count": 1, "calendar": "day"}]
    assert optimum(small_shop(steps, settings=MONDAY, shifts=DAY, resources=setter)) == 35


def test_a_tool_that_is_a_need_is_held_as_often_as_it_has_copies():
    steps = [(part, 1, press, 5, {"needs": "Die"}) for part, press in ("AM", "BN")]
    for copies, makespan in ((1, 10), (2, 5)):
        tools = [{"tool": "Die", "copies": copies, "slots": 1}]
        assert optimum(small_shop(steps, "MN", tools=tools)) == makespan


def test_an_outside_step_takes_its_wait_on_the_clock_and_holds_nothing():
    # A: 8 on M, 100 outside, and then it is Friday at 18:00, so 1 more on Monday.
    steps = [
        ("A", 1, "M", 8),
        ("A", 2, None, None, {"wait": 100}),
        ("A", 3, "M", 1),
        ("B", 1, "M", 30),
    ]
    assert optimum(small_shop(steps, ON_DAYS, settings=MONDAY, shifts=DAY)) == 169


def test_the_last_transfer_batch_is_not_worked_before_it_arrives():
    # The fourth unit leaves M at 25, after the night. N takes 1 for it.
    parts = [{"part": "A", "quantity": 4, "transfer_batch": 1}]
    steps = [("A", 1, "M", 2.25), ("A", 2, "N", 1)]
    assert optimum(small_shop(steps, [*ON_DAYS, "N"], parts, MONDAY, shifts=DAY)) == 26


@pytest.mark.parametrize(
    ("rows", "setups", "total"),
    [
        ([("a", "b", 5, None)], [], 5),
        ([(None, "a", 2, None), (None, "b", 3, None)], [], 5),  # also before the first of all
        ([(None, "b", 3, None), ("a", "b", 1, None)], [], 1),  # a listed pair wins
        ([("a", "b", 5, None), ("a", "b", 7, "M")], [], 7),  # so does the machine's own row
        ([("a", "b", 5, None)], [("A", 1, "A", 2, 0)], 0),  # and a row of setups, even of 0
        ([("b", "b", 4, None), (None, "b", 1, None)], [], 5),
    ],
)
def test_which_changeover_counts(rows, setups, total):
    steps = [("A", step, "M", 1, {"family": family}) for step, family in enumerate("abb", 1)]
    tables = small_shop(
        steps,
        changeovers=pd.DataFrame(rows, columns=["from_family", "to_family", "time", "machine"]),
        setups=pd.DataFrame(
            setups, columns=["from_part", "from_operation", "to_part", "to_operation", "time"]
        ),
    )
    assert optimum(tables, "setup_time") == total


def test_a_running_lot_goes_on_first_with_no_setup_though_another_is_more_urgent():
    # A/1 is finished, and 6 of A/2's 10 units. B follows at 4, takes 1, and is 3 late, three times.
    parts = [{"part": "A", "quantity": 10}, {"part": "B", "due": 2, "weight": 3}]
    steps = [
        ("A", 1, "M", 9),
        ("A", 2, "M", 1, {"setup": 50}),
        ("A", 2, "N", 0.1),
        ("B", 1, "M", 1),
    ]
    progress = [{"part": "A", "operation": 2, "done": 6, "machine": "M"}]
    assert optimum(small_shop(steps, "MN", parts, progress=progress), "tardiness") == 9


def test_work_goes_round_a_pin():
    # P is set up from 4 and works from 5 to 7. The 5 of A do not fit before that, but B's 4 do.
    steps = [("A", 1, "M", 5), ("B", 1, "M", 4), ("P", 1, "M", 2, {"setup": 1}), ("P", 1, "N", 1)]
    pins = [{"part": "P", "operation": 1, "machine": "M", "start": 5}]
    assert optimum(small_shop(steps, "MN", pins=pins)) == 12


def pin(part, start, machine="M", operation=1):
    return {"part": part, "operation": operation, "machine": machine, "start": start}


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        (
            {"pins": [pin("A", 1), pin("B", 2)]},
            'clash on machine "M": after the first, it is free at 2027-01-04 10:00',
        ),
        ({"pins": [pin("A", 1), pin("C", 2, "N")]}, 'too few of "Crane" for both'),
        ({"pins": [pin("A", 9)]}, "is closed until 2027-01-05 06:00"),
        ({"pins": [pin("A", -1)]}, "but cannot before 2027-01-04 06:00"),
        ({"pins": [pin("A", 1), pin("A", 2, "N", 2)]}, "but cannot before 2027-01-04 10:00"),
        ({"pins": [pin("B", 2)], "progress": [pin("A", 0) | {"done": 0}]}, '"A" (running) and'),
        ({"resources": [{"resource": "Crane", "count": 0}]}, 'there is no "Crane"'),
        (
            {"resources": [{"resource": "Crane", "count": 1, "calendar": "late"}]},
            '"Crane" is never in while machine "M" is open, so operation "1" of part "A" cannot',
        ),
    ],
)
def test_what_cannot_work_is_said_before_the_search(tables, words):
    crane = {"needs": "Crane"}
    steps = [("A", 1, "M", 3, crane), ("A", 2, "N", 1), ("B", 1, "M", 1), ("C", 1, "N", 1, crane)]
    shifts = [*DAY, shift("late", "Mon-Fri", "14:00", "22:00")]
    given = {"shifts": shifts, "resources": [{"resource": "Crane", "count": 1}]} | tables
    shop = small_shop(steps, [*ON_DAYS, "N"], settings=MONDAY, **given)
    assert [words in each for each in obstacles(shop)] == [True]
    with pytest.raises(islands.InputError, match="no plan can be feasible"):
        islands.solve(shop, evaluations=10, engine="threads")


def test_a_closing_for_centuries_costs_nothing():
    closed = [{"what": "M", "from": "2027-01-05", "to": "9000-12-31"}]
    steps = [("A", 1, "M", 9), ("A", 1, "N", 50)]
    tables = small_shop(steps, [*ON_DAYS, "N"], settings=MONDAY, shifts=DAY, downtime=closed)
    assert optimum(tables) == 50


def test_changeovers_past_a_capacity_are_shown_and_noted():
    steps = [(part, 1, "M", 200, {"family": part}) for part in "AB"]
    changeovers = [{"from_family": "A", "to_family": "B", "time": 120}]
    tables = small_shop(steps, [{"machine": "M", "capacity": 480}], changeovers=changeovers)
    result = islands.evaluate(
        tables, [{"part": part, "operation": 1, "machine": "M"} for part in "AB"]
    )
    assert result.feasible and result.tables()["machines"].loc[0, ["load", "busy"]].tolist() == [
        400,
        520,
    ]
    assert "is busy for 520, which is above its capacity of 480" in result.notes[0]
