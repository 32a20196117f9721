"""Each file in files/ is one that release 0.1.0 read wrongly, or refused."""

import pandas as pd
import pytest

import islands
from problems.shop.faults import ShopError
from tests.exports.shops import FILES

ANSWERS = {"start": "2027-01-04 06:00", "outside": "HT: 2 d", "priority_1": "high"}


def read(name, **options):
    return islands.read_shop(FILES / name, **options)


def test_the_erp_export_says_just_what_is_missing():
    with pytest.raises(ShopError) as caught:
        read("erp-export.xlsx")
    lines = str(caught.value).splitlines()
    assert len(lines) == 4
    for word in ('"kind"', '"start"', 'outside="HT', "priority_1"):
        assert sum(word in line for line in lines) == 1
    assert any(line.startswith("Give the date and time of time 0") for line in lines)


def test_the_erp_export_is_read_unedited_once_that_is_answered(tmp_path):
    shop = read("erp-export.xlsx", kind="scheduling", settings=ANSWERS)
    rows = shop.alternatives
    assert shop.parts.names[:2] == ("WO-26100", "WO-26101") and len(shop.parts.names) == 30
    assert shop.parts.weight[:2].tolist() == [3, 1]
    assert shop.parts.due[0] == (8 * 24 - 6) * 60  # the end of 11 January
    assert rows.setup[:3].tolist() == [10, 45, 45] and rows.time[:3].tolist() == [1, 3, 3]
    assert set(rows.wait[rows.machine < 0]) == {2880}
    assert set(shop.machines.calendar) == set(shop.shifts.calendar) == {"shop"}
    (note,) = shop.notes
    assert all(f'"{name}"' in note for name in ("Shifts", "Hours/week"))
    again = islands.read_shop(islands.save_shop(shop, tmp_path / "shop.xlsx")[0])
    assert again.alternatives.wait.tolist() == rows.wait.tolist() and again.notes == (note,)


@pytest.mark.parametrize(
    ("name", "value", "right"),
    [
        ("steps-sorted-by-machine.xlsx", lambda s: s.operations.names[:2], ("OP10", "OP20")),
        ("sequence-column.xlsx", lambda s: s.operations.names[:2], ("Turning", "Milling")),
        ("delivery-date.xlsx", lambda s: s.parts.due.tolist(), [900, 1900, 500]),
        ("time-as-h-mm.xlsx", lambda s: s.alternatives.time.tolist(), [45, 5, 6, 7, 8]),
        ("time-with-unit.xlsx", lambda s: s.alternatives.time.tolist(), [90, 5, 6, 7, 8]),
        ("unit-in-format.xlsx", lambda s: s.alternatives.time[:2].tolist(), [90, 45]),
        ("percent-in-header.xlsx", lambda s: s.alternatives.defect_rate[0], 0.005),
        ("merged-due.ods", lambda s: s.parts.due.tolist(), [900, 900, 900]),
        ("sum-row.xlsx", lambda s: s.machines.names, ("Lathe", "Mill")),
        ("footnote.xlsx", lambda s: s.machines.names, ("Lathe", "Mill")),
        ("row-of-units.xlsx", lambda s: s.alternatives.time.tolist(), [4, 5, 6, 7, 8]),
        ("routing-without-order.xlsx", lambda s: s.parts.names, ("A", "B")),
        ("quantity-zero.xlsx", lambda s: s.parts.names, ("A", "C")),
        (
            "setup-after-anything.xlsx",
            lambda s: list(zip(*s.setups, strict=True)),
            [(0, 2, 30, -1), (3, 1, 60, -1), (4, 1, 60, -1)],
        ),
    ],
)
def test_the_value_is_right_and_stays_so_in_every_form(name, value, right, tmp_path):
    shop = read(name)
    assert value(shop) == right
    for file in ("shop.xlsx", "shop.json", "shop"):
        islands.save_shop(shop, tmp_path / file)
        assert value(islands.read_shop(tmp_path / file)) == right


@pytest.mark.parametrize(
    ("name", "told"),
    [
        ("filtered-rows.xlsx", 'left out by "Status" .1 "Closed"'),
        ("sum-row.xlsx", '"Ergebnis"\\) as a sum'),
        ("footnote.xlsx", "as a footnote"),
        ("routing-without-order.xlsx", 'no order takes the routing of "C"'),
        ("quantity-zero.xlsx", 'quantity 0 is passed over: "B"'),
    ],
)
def test_the_user_is_told(name, told):
    with pytest.warns(islands.ShopWarning, match=told):
        read(name)


def test_names_that_lost_their_zeros_are_matched():
    assert (
        islands.evaluate(FILES / "lost-zeros-shop", FILES / "lost-zeros-plan.csv").values[
            "makespan"
        ]
        == 95
    )


def test_a_timetable_that_disagrees_with_its_routing_is_asked_about():
    with pytest.raises(islands.ShopError, match="sheet timetable: it disagrees with the routing"):
        islands.evaluate(FILES / "edited-shop.xlsx", FILES / "edited-timetable.xlsx")


def test_an_edit_of_the_routing_gets_its_retimed_plan_and_its_cost(tmp_path):
    sheets = pd.read_excel(FILES / "edited-routing.xlsx", None, engine="calamine")
    plan = {"routing": sheets["routing"], "objectives": dict(sheets["summary"].iloc[:, :2].values)}
    result = islands.evaluate(FILES / "edited-shop.xlsx", plan)
    assert not result.feasible and result.retimed.feasible
    assert result.retimed.plan.machine.tolist() == result.plan.machine.tolist()
    assert result.exported["tardiness"] == pytest.approx(775)
    assert result.retimed.values["tardiness"] != pytest.approx(775)
    islands.export(result.retimed, tmp_path / "plan.xlsx")
    assert islands.evaluate(result.shop, tmp_path / "plan.xlsx").feasible
