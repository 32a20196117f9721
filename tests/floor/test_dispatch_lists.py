"""The lists of machines, people, furnaces and suppliers, and how they are printed."""

from datetime import date, datetime

import openpyxl
import pytest
from typer.testing import CliRunner

import islands
from islands.cli.app import build_app
from problems.shop.writer import shop_to_json
from tests.floor.test_causes import DAYS, MONDAY, evaluated


def rows(table, *names):
    return list(
        table[list(names)].astype(object).where(table.notna(), None).itertuples(False, None)
    )


def test_each_setter_has_a_list_in_the_order_of_the_plan():
    setup = {"setup": 2, "setup_needs": "Setter"}
    steps = [(part, 1, machine, 1, setup) for part, machine in ("AM", "BN", "CO")]
    result = evaluated(
        steps, [4, 2, 3], machines="MNO", resources=[{"resource": "Setter", "count": 2}]
    )
    assert rows(result.tables()["resources"], "unit", "task", "start", "end", "machine") == [
        (1, "set up", 0, 2, "N"),
        (1, "set up", 2, 4, "M"),
        (2, "set up", 1, 3, "O"),
    ]


def test_work_is_split_between_people_only_if_none_has_room_for_it():
    # A and B share the first operator. When A ends, D needs that half and the half beside C.
    steps = [
        (p, 1, p.lower(), t, {"needs": "Op*0.5"}) for p, t in zip("ABC", (1, 5, 6), strict=True)
    ]
    steps.append(("D", 1, "d", 1, {"needs": "Op"}))
    result = evaluated(
        steps, [0, 0, 0, 1], machines="abcd", resources=[{"resource": "Op", "count": 2}]
    )
    assert rows(result.tables()["resources"], "unit", "part", "share") == [
        *[(1, "A", 0.5), (1, "B", 0.5), (1, "D", 0.5)],
        *[(2, "C", 0.5), (2, "D", 0.5)],
    ]


def test_a_cells_lists_have_every_trip_and_hold_and_no_unit_does_two_things():
    shop = islands.read_shop("example:cell")
    tables = islands.solve(shop, engine="threads", islands=1, evaluations=300, seed=1).tables()
    resources, furnaces = tables["resources"], tables["furnaces"]
    assert (resources["resource"] == "vehicle").sum() == tables["routing"]["vehicle"].count()
    assert (resources["resource"] == "Pallet").sum() == 37
    assert resources.loc[resources["resource"] == "Pallet", "unit"].max() <= 12
    for _, own in resources.groupby(["resource", "unit"]):
        for start in own["start"]:
            assert own["share"][(own["start"] <= start) & (start < own["end"])].sum() <= 1
    loads = furnaces.groupby("load")
    assert (loads["quantity"].sum() / 16 == loads["fill"].max()).all()
    assert (loads["start"].nunique() == 1).all() and furnaces["quantity"].sum() == 108
    assert tables["timetable"]["needs"].str.contains("Pallet").sum() == 3 * 37


def test_a_lot_above_the_capacity_is_listed_as_several_loads():
    furnace = [{"machine": "F", "batch_capacity": 4}]
    result = evaluated([("A", 1, "F", 3)], [0], {"A": {"quantity": 10}}, machines=furnace)
    assert rows(result.tables()["furnaces"], "load", "start", "end", "quantity", "fill") == [
        (1, 0, 3, 4, 1),
        (2, 3, 6, 4, 1),
        (3, 6, 9, 2, 0.5),
    ]


@pytest.fixture
def plated():
    steps = [
        ("A", "10 Mill", "M", 2, {"needs": "Vice"}),
        ("A", "20 Plate", None, None, {"wait": 5, "Supplier": "Zinc & Co"}),
        ("A", "30 Pack", "N", 1),
        ("B", "10 Harden", None, None, {"wait": 3}),
    ]
    return evaluated(
        steps,
        [0, 2, 7, 0],
        {"A": {"due": "2027-01-08", "Customer": "North"}},
        machines="MN",
        settings=MONDAY,
        resources=[{"resource": "Vice", "count": 1}],
    )


def test_a_supplier_and_a_machine_see_where_a_lot_comes_from_and_goes_to(plated, tmp_path):
    book = openpyxl.load_workbook(islands.export(plated, tmp_path / "plan.xlsx")[0])

    def cells(sheet, *names):
        header, *values = book[sheet].values
        return [tuple(row[header.index(name)] for name in names) for row in values]

    assert cells("outside", "supplier", "leaves", "returns", "from", "to", "Customer") == [
        ("Harden", datetime(2027, 1, 4, 6), datetime(2027, 1, 4, 9), None, None, None),
        ("Zinc & Co", datetime(2027, 1, 4, 8), datetime(2027, 1, 4, 13), "M", "N", "North"),
    ]
    assert cells("timetable", "needs", "due", "next_operation", "next_machine", "Customer")[0] == (
        "Vice",
        datetime(2027, 1, 8),
        "20 Plate",
        "Zinc & Co",
        "North",
    )
    issued = dict(book["summary"].values)["issued"]
    assert abs(issued.date() - date.today()).days <= 1
    assert f"issued {issued:%a %Y-%m-%d %H:%M}" in book["timetable"].oddHeader.left.text


@pytest.mark.parametrize("sheet", ["resources", "outside"])
def test_an_edit_of_a_list_that_is_not_read_back_is_refused(plated, tmp_path, sheet):
    (file,) = islands.export(plated, tmp_path / "plan.xlsx")
    book = openpyxl.load_workbook(file)
    book[sheet]["C2"] = datetime(2027, 2, 1)
    book.save(file)
    with pytest.raises(islands.ShopError, match=f"sheet {sheet}: .* was edited"):
        islands.evaluate(plated.shop, file)


@pytest.fixture
def from_friday():
    """M has an order for each working day from Friday on, and N one for the Wednesday."""
    steps = [(part, 1, "M", 8) for part in "ABCD"] + [("E", 1, "N", 1)]
    dues = {part: {"due": due} for part, due in zip("ABCDE", (8, 200, 200, 200, 200), strict=True)}
    friday = {"settings": MONDAY | {"start": "2027-01-08 06:00", "name": "R&D"}}
    return evaluated(steps, [0, 72, 96, 120, 120], dues, **DAYS | friday)


@pytest.mark.parametrize(("days", "shown"), [(None, "AB"), (3, "ABC"), ("all", "ABCDE")])
def test_the_lists_print_two_working_days_and_hold_the_whole_plan(
    from_friday, tmp_path, days, shown
):
    (file,) = islands.export(from_friday, tmp_path / "plan.xlsx", days=days)
    sheet = openpyxl.load_workbook(file)["timetable"]
    parts = [cell for cell in sheet["B"][1:] if not sheet.row_dimensions[cell.row].hidden]
    assert "".join(cell.value for cell in parts) == shown and sheet.max_row == 6
    assert len(sheet.row_breaks.brk) == ("E" in shown)  # N gets no empty page
    assert len(sheet.auto_filter.filterColumn) == (days != "all")
    assert sheet.oddHeader.left.text.startswith("R&&D")
    result = islands.evaluate(from_friday.shop, file)
    assert result.values == from_friday.values and not result.notes


@pytest.mark.parametrize(("file", "days"), [("a.xlsx", 0), ("a.xlsx", "two"), ("a.csv", 2)])
def test_a_span_that_could_have_no_effect_is_refused(from_friday, tmp_path, file, days):
    with pytest.raises(islands.InputError, match="--days"):
        islands.export(from_friday, tmp_path / file, days=days)


@pytest.mark.parametrize("name", ["routing", "timetable"])
def test_after_a_swap_evaluate_names_the_order_that_becomes_late(from_friday, tmp_path, name):
    (file,) = islands.export(from_friday, tmp_path / "plan.xlsx")
    (tmp_path / "shop.json").write_text(shop_to_json(from_friday.shop))
    book = openpyxl.load_workbook(file)
    for header, first, second, *_ in book[name].columns:
        if header.value in ("setup_start", "start", "end"):
            first.value, second.value = second.value, first.value
    book.save(file)
    text = (
        CliRunner().invoke(build_app(), ["evaluate", str(tmp_path / "shop.json"), str(file)]).stdout
    )
    assert "Newly late since the export: 1." in text
    assert "A is 3 d late. It takes 3 d 8 h (3 d waiting for M; 8 h of its own work)." in text
    assert (
        "It was to finish at Fri 8 Jan 14:00" in text and 'behind operation "1" of part "B"' in text
    )
