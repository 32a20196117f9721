"""`progress`: the units that each step has left, scrap, and a lot on a machine that is down."""

import random
import warnings

import pytest

import islands
from tests.real_shops.weeks import shift, small_shop

pytestmark = pytest.mark.filterwarnings("ignore::islands.ShopWarning")
QUICK = {"engine": "threads", "islands": 1, "seed": 1, "evaluations": 300}
ROUTE = [("A", 10, "Saw", 10), ("A", 20, "Drill", 1), ("A", 30, "Pack", 1)]


def order_of_ten(progress, settings=None, **tables):
    """A row of `progress` is a dict, or a step with its good and its lost units."""
    rows = [
        row
        if isinstance(row, dict)
        else dict(zip(("part", "operation", "done", "scrap"), ("A", *row), strict=False))
        for row in progress
    ]
    parts = [{"part": "A", "quantity": 10}]
    return small_shop(ROUTE, ("Saw", "Drill", "Pack"), parts, settings, progress=rows, **tables)


def left_in(tables):
    shop = islands.read_shop(tables)
    assert islands.read_shop(shop.tables()).quantities.tolist() == shop.quantities.tolist()
    return dict(zip(map(int, shop.operations.names), shop.quantities.tolist(), strict=True))


@pytest.mark.parametrize(
    ("good", "lost"), [("Good qty", "Scrap qty"), ("Yield", "Rejects"), ("Gutmenge", "Ausschuss")]
)
def test_scrapped_units_are_not_made_again(good, lost, tmp_path):
    tables = order_of_ten([{"Order": "A", "Operation": 10, good: 8, lost: 2}])
    run = islands.solve(tables, out=tmp_path / "run", **QUICK)
    assert run.summary()["balanced"]["makespan"] == 16  # Eight units are drilled, and then packed.
    assert 'scrap leaves an order short: "A" (8 of 10 remain).' in run.shop.notes


@pytest.mark.parametrize(
    ("progress", "left"),
    [
        ([(10, 6, 1), (20, 2, 1)], {10: 3, 20: 6, 30: 8}),
        ([(20, 3, 2)], {20: 5, 30: 8}),  # The step before has no row, and so is finished.
        ([(10, 8, 2), (30, 3, 0)], {30: 5}),
        ([(10, 10, 2)], {20: 10, 30: 10}),  # Twelve were begun, so the order is whole.
        ([(10, 12, 0), (20, 3, 2)], {20: 7, 30: 10}),
        ([(10, 10, 0), (20, 11, 0)], {30: 10}),
    ],
)
def test_the_units_that_each_step_has_left(progress, left):
    assert left_in(order_of_ten(progress)) == left


def test_scrapped_units_are_not_carried():
    trips = [{"from": "Drill", "to": "Pack", "time": 7}]
    tables = order_of_ten([(10, 8, 2)], {"kind": "production", "agv_capacity": 8}, transport=trips)
    tables["machines"] = [row | {"capacity": 99} for row in tables["machines"]]
    plan = [{"part": "A", "operation": step, "machine": on} for _, step, on, _ in ROUTE[1:]]
    assert islands.evaluate(tables, plan).values["flow_time"] == 8 + 7 + 8


def test_scrap_on_one_branch_is_missing_on_the_other_too():
    arcs = [{"part": "A", "before": step, "after": 30} for step in (10, 20)]
    assert left_in(order_of_ten([(20, 7, 3)], precedence=arcs)) == {10: 7, 30: 7}


def test_what_waits_between_two_steps_is_the_difference_of_their_units():
    rng = random.Random(1)
    for _ in range(30):
        arrived, progress, waiting = 10, [], []
        for step in (10, 20, 30):
            scrap = rng.randint(0, min(arrived, 2))
            done = rng.randint(0, max(arrived - scrap - (step == 10), 0))
            progress.append((step, done, scrap))
            waiting.append(arrived - done - scrap)
            arrived = done
        left = left_in(order_of_ten(progress))
        assert [left[10], left[20] - left[10], left[30] - left[20]] == waiting


@pytest.mark.parametrize(
    ("progress", "words", "filled", "kept"),
    [
        ([(10, 2), (20, 5)], "more units than have left", [5, 5, 10], {10: 8, 20: 5, 30: 10}),
        ([(10, 4), (20, 3, 2)], "more units than have left", [5, 5, 8], {10: 6, 20: 5, 30: 8}),
        ([(10, 8), (30, 3)], "has no row", [2, 2, 7], {10: 2, 30: 7}),
    ],
)
def test_progress_that_contradicts_itself_is_asked_about(progress, words, filled, kept):
    with pytest.raises(islands.ShopError, match=f'table progress, row .*{words}.*"progress_gaps"'):
        islands.read_shop(order_of_ten(progress))
    assert list(left_in(order_of_ten(progress, {"progress_gaps": "fill"})).values()) == filled
    assert left_in(order_of_ten(progress, {"progress_gaps": "keep"})) == kept


def test_an_order_that_is_left_out_is_not_asked_about():
    tables = order_of_ten([(10, 2), (20, 5)], {"without": "A"})
    tables["parts"].append({"part": "B", "quantity": 1})
    tables["operations"].append({"part": "B", "operation": 10, "machine": "Saw", "time": 1})
    assert left_in(tables) == {10: 1}


def test_more_done_than_ordered_finishes_the_step_with_a_note():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        shop = islands.read_shop(order_of_ten([(10, 11)]))
    assert shop.quantities.tolist() == [10, 10]
    assert [str(each.message) for each in caught] == [
        'more is done than was ordered: "A" (11 of 10).'
    ]


def lot_on_a_mill(what, begin, **tables):
    return small_shop(
        [("A", 10, "Mill", 5, {"setup": 30})],
        [{"machine": name, "work_center": "Mill", "calendar": name[::-1]} for name in ("M1", "M2")],
        [{"part": "A", "quantity": 100}],
        {"start": "2027-01-11 06:00"},
        shifts=[shift(name, "Mon-Fri", "06:00", "14:00") for name in ("1M", "2M")],
        downtime=[{"what": what, "from": begin, "to": "2027-01-14 06:00"}],
        progress=[{"part": "A", "operation": 10, "done": 50, "machine": "M1"}],
        **tables,
    )


@pytest.mark.parametrize("what", ["M1", "1M"])
def test_a_lot_on_a_machine_that_is_down_may_move_with_a_setup(what, tmp_path):
    shop = islands.read_shop(lot_on_a_mill(what, "2027-01-11 06:00"))
    assert not shop.running().any() and shop.progress.machine.tolist() == [0]
    assert shop.alternatives.setup.tolist() == [30, 30]
    assert islands.solve(shop, out=tmp_path / "run", **QUICK).info.best["makespan"] == 30 + 50 * 5


def test_such_a_lot_may_be_pinned_to_another_machine():
    pins = [{"part": "A", "operation": 10, "machine": "M2"}]
    shop = islands.read_shop(lot_on_a_mill("M1", "2027-01-10", pins=pins))
    assert shop.alternatives.machine.tolist() == [1]


@pytest.mark.parametrize(("what", "begin"), [("M1", "2027-01-11 06:01"), ("M2", "2027-01-10")])
def test_a_lot_on_a_machine_that_is_up_stays_there(what, begin):
    shop = islands.read_shop(lot_on_a_mill(what, begin))
    assert shop.running().all() and shop.alternatives.setup.tolist() == [0]
