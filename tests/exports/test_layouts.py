"""Exports that lack a table of ours, or have two in one."""

import pytest

import islands
from tests.exports.shops import FORMS, plain, read
from tests.shop.samples import faults_of, records, write_folder

FLAT = [
    ["Order No.", "Item", "Qty", "Due Date", "Op No", "Work Center", "Run Time", "Planner"],
    ["W1", "Shaft", 10, "8.1.2027", 20, "Mill", 5, "Kim"],
    ["W2", "Shaft", 20, "5.1.2027", 10, "Mill", 6, "Kim"],
    ["W1", "Shaft", 10, "", 10, "Saw", 4, "Kim"],
]
GIVEN = {"kind": "scheduling", "start": "2027-01-04"}


def assert_is_the_flat_export(shop):
    assert shop.parts.names == ("W1", "W2") and shop.machines.names == ("Mill", "Saw")
    assert shop.durations().tolist() == [40, 50, 120]
    assert (shop.parts.due / 1440).tolist() == [5, 2]
    unread, machines = shop.notes
    assert 'the column "Planner" of parts.' in unread and shop.parts.own[0] == {"Planner": "Kim"}
    assert 'each of "Mill", "Saw" is one machine' in machines


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("sheet", ["Sheet1", "Routing"])
def test_orders_and_operations_in_the_same_rows(form, sheet, tmp_path):
    shop = islands.read_shop(FORMS[form](tmp_path, {sheet: FLAT}), settings=GIVEN)
    assert_is_the_flat_export(shop)


def test_one_csv_file_is_a_shop_if_it_has_both(tmp_path):
    write_folder(tmp_path, {"week 2": FLAT, "Routing": plain()["operations"]})
    assert_is_the_flat_export(islands.read_shop(tmp_path / "week 2.csv", settings=GIVEN))
    with pytest.raises(islands.InputError, match="a CSV file is one table"):
        islands.read_shop(tmp_path / "Routing.csv", settings=GIVEN)


def test_it_may_be_mapped_and_end_in_a_sum(tmp_path):
    rows = [["AUFNR", "quantity", "operation", "machine", "time（h）"], ["W1", 3, 10, "Saw", 2]]
    write_folder(tmp_path, {"VG": [*rows, ["Total", 3, "", "", 2]]})
    columns = [{"sheet": "VG", "meaning": "operations", "header": ""}]
    columns.append({"header": "AUFNR", "meaning": "part"})
    shop = islands.read_shop(tmp_path, settings=GIVEN, columns=columns)
    assert shop.durations().tolist() == [360]


def test_an_order_with_two_quantities_is_a_fault():
    rows = [*FLAT, ["W2", "Shaft", 19, "", 20, "Saw", 1, ""]]
    (fault,) = faults_of(records({"Export": rows}), settings=GIVEN)
    assert 'row 4: quantity of "W2" is not as in row 2' in fault


def test_each_holiday_closes_its_day():
    shop = read(plain(Holidays=[["Date"], ["2027-01-06"]]), start="2027-01-04")
    assert (shop.downtime.begin / 1440, shop.downtime.end / 1440) == (2, 3)


@pytest.mark.parametrize(("words", "weights"), [(("High", "low"), [2, 1]), (("", "Eilig"), [1, 2])])
def test_priorities_in_words_need_no_question(words, weights):
    parts = [["part", "quantity", "due", "Priority"], ["A", 1, 9, words[0]], ["B", 1, 9, words[1]]]
    shop = read(plain(parts=parts))
    assert shop.parts.weight.tolist() == weights and not shop.notes


def test_a_quantity_may_have_its_word_and_a_unit_proves_the_decimal_mark():
    rows = [["part", "operation", "machine", "time"], ["A", 1, "Lathe", "1,125 h"]]
    rows += [["B", 1, "Mill", "0,5 h"]]
    shop = read(
        plain(parts=[["part", "quantity"], ["A", "2 Stk"], ["B", "4 pcs"]], operations=rows)
    )
    assert shop.durations().tolist() == [135, 120]


@pytest.mark.parametrize(
    ("header", "cell", "machines"),
    [
        ("Eligible machines", "L1; L2", [0, 1]),
        ("machine_type", "Lathe", [0, 1]),
        ("Machine", "L2", [1]),
    ],
)
def test_jobs_with_no_quantity_and_a_choice_of_machines(header, cell, machines):
    shop = read(
        plain(
            machines=[["machine_id", "machine_type"], ["L1", "Lathe"], ["L2", "Lathe"]],
            parts=[["job_id", "due"], ["J1", "NULL"]],
            operations=[["job_id", "op", header, "Units per hour"], ["J1", 1, cell, 4]],
        )
    )
    assert shop.alternatives.machine.tolist() == machines and set(shop.loads()) == {15}


def test_several_machines_in_a_cell_are_not_taken_for_one():
    tables = {"Tasks": [["Job", "Op", "Machine", "Duration"], ["J1", 1, "M1, M2", 30]]}
    faults = "".join(faults_of(records(tables), settings=GIVEN))
    assert "one machine or several" in faults and "`operations,Duration,lot_time`" in faults
