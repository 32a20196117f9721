"""A planner changes a shop: a machine down, an order called off, a template filled in."""

import pandas as pd
import pytest

import islands
from problems.examples import example_names
from problems.examples.starter_shop import starter_shop
from problems.shop.faults import ShopWarning
from problems.shop.reader import read_shop
from problems.shop.writer import save_shop, shop_document
from tests.shop.samples import document_of, faults_of, records, textbook_shop

pytestmark = pytest.mark.filterwarnings(
    "error::problems.shop.faults.ShopWarning", "ignore::problems.shop.faults.ShopNote"
)
KINDS = ("production", "inspection", "loading", "scheduling")


@pytest.mark.parametrize("kind", KINDS)
def test_leaving_out_is_the_same_as_deleting_the_rows(kind):
    whole, gone = shop_document(textbook_shop(kind)), {"Mill 2", "Flange"}
    deleted = {
        name: [row for row in rows if not any(cell in gone for cell in map(str, row.values()))]
        for name, rows in whole.items()
        if isinstance(rows, list)
    }
    omitted = document_of(whole, settings={"down": "Mill 2", "without": ["Flange"]})
    assert omitted == document_of(whole | deleted) != whole


def test_the_last_trips_going_does_not_open_every_way():
    tables = records() | {"transport": [{"from": "007", "to": "NA", "time": 2}]}
    shop = read_shop(tables, settings={"down": "NA", "without": "Gehäuse"})
    assert shop.trips().tolist() == [[0, float("inf")], [float("inf"), 0]]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"down": "Lathe, Mill 9"}, 'down names "Mill 9", which is not in machines. Did you mean'),
        ({"down": "Mill 1"}, 'every machine for operation "30" of part "Housing" is down'),
        ({"without": "Shaft,Flange,Housing"}, "the setting without leaves no parts"),
    ],
)
def test_what_cannot_be_left_out(settings, cause):
    (fault,) = faults_of(starter_shop("production"), settings=settings)
    assert cause in fault


def test_a_run_keeps_the_smaller_shop(tmp_path):
    options = {"engine": "threads", "evaluations": 300, "algorithm": "emoga", "out": tmp_path}
    islands.solve(starter_shop("production"), settings={"down": "Mill 2"}, **options)
    assert islands.load(tmp_path).shop.machines.names == ("Lathe", "Mill 1")


def test_other_ways_of_leaving_out_point_to_the_settings():
    tables = records()
    tables["machines"][0]["capacity"] = 0
    del tables["machines"][1]
    text = "\n".join(faults_of(tables))
    assert "capacity must be above 0, but is 0. To plan without a machine" in text
    assert 'row 2: machine "007" is not in machines. Add "007" to machines, where the' in text


@pytest.mark.parametrize("name", ["Week 12.xlsx", "Week 12.json", "Week 12"])
def test_a_template_leaves_no_words_of_ours_in_the_shop(tmp_path, name):
    save_shop(starter_shop("loading"), tmp_path / name, template=True)
    assert document_of(tmp_path / name)["settings"] == {"kind": "loading", "name": "Week 12"}


def test_rows_left_from_a_template_get_advice():
    left = shop_document(textbook_shop("scheduling"))
    faults = faults_of(
        records() | {key: left[key] for key in ("transport", "precedence", "setups")}
    )
    assert sum("left from a template" in fault for fault in faults) == 3


def test_advice_on_a_tool_with_a_comma():
    tables = records() | {"tools": [{"tool": "Foret 8,5", "copies": 1, "slots": 1}]}
    tables["operations"][0]["tools"] = "Foret 8,5"
    tables["operations"][1]["tools"] = '"Foret 8,5"'
    (tool,) = faults_of(tables)
    assert 'row 1: put double quotes around "Foret 8,5"' in tool


@pytest.mark.parametrize("name", example_names())
def test_a_shop_comes_back_from_its_dataframes(name):
    shop = read_shop(f"example:{name}")
    assert document_of(shop.tables()) == shop_document(shop) and not shop.notes


@pytest.mark.parametrize(("index", "label"), [([0, 1], "1"), ([8, 3], "3"), (["a", "b"], '"b"')])
def test_a_fault_in_a_dataframe_has_the_row_label(index, label):
    parts = pd.DataFrame({"part": ["Gehäuse", "7"], "quantity": [1, -1]}, index)
    assert faults_of(records() | {"parts": parts}) == [
        f"table parts, row {label}: quantity must not be negative, but is -1."
    ]


def first_routing(shop):
    rows = shop.tables()["operations"].drop_duplicates(["part", "operation"])
    return islands.evaluate(shop, rows[["part", "operation", "machine"]]).tables()["routing"]


@pytest.mark.parametrize("column", ["quantity", "time"])
def test_an_edited_copy_of_the_shop_is_pointed_out(column):
    shop = starter_shop("production")
    routing = first_routing(shop)
    routing.loc[0, "machine"] = "Mill 1"  # Its time is now another machine's, which is no edit.
    islands.evaluate(shop, routing)
    routing.loc[1, column] = 99
    with pytest.warns(ShopWarning, match=f"row 1: {column} 99 is not the shop's for operation"):
        islands.evaluate(shop, routing)


def test_a_plan_of_another_kind_is_pointed_out_once():
    routing = first_routing(textbook_shop("scheduling"))
    islands.evaluate(textbook_shop("scheduling"), routing.drop(columns="start"))
    with pytest.warns(ShopWarning) as caught:
        islands.evaluate(starter_shop("production"), routing)
    assert [str(each.message).endswith("add --kind scheduling.") for each in caught].count(
        True
    ) == 1


def test_a_shop_and_a_plan_that_are_swapped():
    shop = starter_shop("production")
    with pytest.raises(islands.InputError, match="swapped"):
        islands.evaluate(first_routing(shop), shop)
