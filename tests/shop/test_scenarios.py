"""A scenario gives the same shop as editing the shop's own tables does."""

import json

import pandas as pd
import pytest

from islands import InputError, read_shop
from problems.shop.faults import Faults
from problems.shop.model import shop_content
from problems.shop.reader import read_with_diagnostics
from problems.shop.scenarios import read_scenarios
from problems.shop.writer import shop_document

SHOP = {
    "settings": {"kind": "scheduling", "start": "2027-01-04 06:00"},
    "machines": [
        {"machine": "L1", "work_center": "TURN", "calendar": "two"},
        {"machine": "L2", "work_center": "TURN", "calendar": "two"},
        {"machine": "Saw", "calendar": "one", "count": 2, "can_pause": False},
    ],
    "shifts": [
        {"calendar": "one", "days": "Mon-Fri", "from": "06:00", "to": "14:00"},
        {"calendar": "two", "days": "Mon-Fri", "from": "06:00", "to": "14:00"},
        {"calendar": "two", "days": "Mon-Fri", "from": "14:00", "to": "20:00"},
    ],
    "resources": [{"resource": "Mill setter", "count": 1, "calendar": "one"}],
    "parts": [
        {"part": "007", "product": "Pin", "quantity": 5, "due": "2027-01-05", "Customer": "North"},
        {"part": "8", "product": "Pin", "quantity": 9, "due": "2027-01-06", "Customer": "South"},
    ],
    "operations": [
        {"part": "Pin", "operation": 10, "machine": "Saw", "time": 2},
        {"part": "Pin", "operation": 20, "machine": "TURN", "time": 7, "needs": ["Mill setter"]},
    ],
}


def scenarios(source, shop=SHOP, **settings):
    reading = Faults()
    return read_scenarios(source, read_with_diagnostics(shop, None, settings, reading), reading)


def edited(table, rows, **cells):
    """The shop with these cells in these rows. A row past the end is added."""
    shop = json.loads(json.dumps(SHOP))
    own = shop.setdefault(table, [])
    for row in rows:
        own += [{}] * (row == len(own))
        own[row] |= cells
    return read_shop(shop)


@pytest.mark.parametrize(
    ("table", "row", "expected"),
    [
        (
            "shifts",
            {"action": "add", "calendar": "two", "days": "Sat", "from": "6:00", "to": "14:00"},
            edited("shifts", [3], calendar="two", days="Sat", to="14:00", **{"from": "06:00"}),
        ),
        (  # `from` chooses among two rows
            "shifts",
            {
                "action": "change",
                "calendar": "two",
                "days": "mon - fri",
                "from": "14:00",
                "to": "22:00",
            },
            edited("shifts", [2], to="22:00"),
        ),
        (  # and is changed in the only one
            "shifts",
            {"action": "change", "calendar": "one", "from": "5:00"},
            edited("shifts", [0], **{"from": "05:00"}),
        ),
        (
            "resources",
            {"Action": "Change", "Resource": "Mill setter", "Count": "2"},
            edited("resources", [0], count=2),
        ),
        (
            "machines",
            {"action": "change", "machine": "TURN", "calendar": "none"},
            edited("machines", [0, 1], calendar=None),
        ),
        (
            "machines",
            {"action": "change", "machine": "Saw", "can_pause": "yes"},
            edited("machines", [2], can_pause=True),
        ),
        (
            "machines",
            {"action": "change", "efficiency": "90%"},
            edited("machines", [0, 1, 2], efficiency=0.9),
        ),
        (
            "machines",
            {"action": "add", "machine": "L3", "work_center": "TURN", "calendar": "one"},
            edited("machines", [3], machine="L3", work_center="TURN", calendar="one"),
        ),
        (
            "machines",
            {"action": "remove", "machine": "L2"},
            read_shop(SHOP, settings={"down": "L2"}),
        ),
        (
            "machines",
            {"action": "remove", "machine": "Saw 2"},
            read_shop(SHOP, settings={"down": "Saw 2"}),
        ),
        ("settings", {"setting": "down", "value": "L2"}, read_shop(SHOP, settings={"down": "L2"})),
        (
            "settings",
            {"setting": "setup_mode", "value": "detached"},
            read_shop(SHOP, settings={"setup_mode": "detached"}),
        ),
        (
            "parts",
            {"action": "remove", "Customer": "South"},
            read_shop(SHOP, settings={"without": "8"}),
        ),
        (
            "Work orders",
            {"action": "change", "Order No.": 7, "Due Date": "8 Jan 2027"},
            edited("parts", [0], due="2027-01-08"),
        ),
        (
            "operations",
            {"action": "change", "Work Center": "TURN", "Setup (h)": 1.5},
            edited("operations", [1], setup=90),
        ),
        (
            "operations",
            {"action": "change", "operation": "10", "needs": "Mill setter"},
            edited("operations", [0], needs=["Mill setter"]),
        ),
        (
            "downtime",
            {"action": "add", "machine": "L1", "from": "2027-01-05", "to": "2027-01-05"},
            edited("downtime", [0], what="L1", to="2027-01-05", **{"from": "2027-01-05"}),
        ),
    ],
)
def test_a_row_edits_the_shop(table, row, expected):
    [scenario] = scenarios({"idea": {table: [row]}})
    assert shop_content(scenario.shop) == shop_content(expected)
    assert shop_content(read_shop(shop_document(scenario.shop))) == shop_content(expected)


@pytest.mark.parametrize("form", ["folder", "workbook", "json", "files"])
def test_rows_of_one_name_make_one_scenario_in_any_format(form, tmp_path):
    sheets = {
        "machines": [["Lean", "remove", "L2", -250.5], [None, "remove", "Saw 1", -100]],
        "shifts": [["Short", "remove", "14:00", None], ["Lean", "remove", "14:00", 50]],
    }
    frames = {
        name: pd.DataFrame(rows, columns=["Scenario", "Action", key, "Extra cost"])
        for (name, rows), key in zip(sheets.items(), ["Machine", "From"], strict=True)
    }
    files = [tmp_path / f"{name}.csv" for name in frames]
    with pd.ExcelWriter(tmp_path / "ideas.xlsx") as book:
        for file, (name, frame) in zip(files, frames.items(), strict=True):
            frame.to_excel(book, sheet_name=name, index=False)
            frame.to_csv(file, sep=";", decimal=",", index=False)
    records = {name: json.loads(f.ffill().to_json(orient="records")) for name, f in frames.items()}
    (tmp_path / "ideas.json").write_text(json.dumps(records))
    source = {"workbook": tmp_path / "ideas.xlsx", "json": tmp_path / "ideas.json", "files": files}
    if form == "folder":
        source["workbook"].unlink()

    lean, short = scenarios(source.get(form, tmp_path))

    shorter = SHOP | {"shifts": SHOP["shifts"][:2]}
    assert [(s.name, s.extra_cost) for s in (lean, short)] == [("Lean", -300.5), ("Short", 0)]
    assert shop_content(short.shop) == shop_content(read_shop(shorter))
    assert shop_content(lean.shop) == shop_content(
        read_shop(shorter, settings={"down": "L2,Saw 1"})
    )


def test_the_shops_columns_file_and_notation_hold_for_its_scenarios():
    columns = [{"header": "Prep", "meaning": "setup", "unit": "h"}]
    rows = {
        "operations": [{"action": "change", "operation": 10, "Prep": 2}],
        "parts": [{"action": "change", "part": 8, "due": "01.07.2027"}],
    }
    [scenario] = scenarios({"idea": rows}, columns=columns, date_order="month_first")
    assert scenario.shop.given["operations"]["setup"] == [120, None]
    assert scenario.shop.given["parts"]["due"] == ["2027-01-05", "2027-01-07"]


def test_a_new_machine_or_shift_takes_the_shops_only_calendar():
    machines = [{"machine": "Saw"}, {"machine": "L1", "work_center": "TURN"}]
    shifts = [{"days": "Mon", "from": "06:00", "to": "14:00"}]
    shop = SHOP | {"machines": machines, "shifts": shifts}
    shop["resources"] = [{"resource": "Mill setter", "count": 1}]
    rows = {
        "machines": [{"action": "add", "machine": "L2", "work_center": "TURN"}],
        "shifts": [shifts[0] | {"action": "add", "days": "Sat"}],
    }
    [scenario] = scenarios({"idea": rows}, shop)
    assert {*scenario.shop.machines.calendar, *scenario.shop.shifts.calendar} == {"shop"}


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        (
            "resources",
            "action,resource,count\nchange,Mill seter,2",
            'row 2: no row of resources has resource "Mill seter". Did you mean "Mill setter"',
        ),
        ("resources", "action,resource,count\nchange,Mill setter,1", "row 2: it changes nothing"),
        (
            "resources",
            "action,resource,count\nchange,Mill setter,two",
            'row 2: count "two" is not a number',
        ),
        (
            "resources",
            "action,resource,count\nadd,Setter 2,1",
            'row 2: no operation needs "Setter 2"',
        ),
        ("resources", "action,resource\nremove,Mill setter", 'operations.*"Mill setter"'),
        ("resources", "resource,count\nMill setter,2", "row 2: action is missing"),
        ("resources", "action,resource,count\ndouble,Mill setter,2", 'action "double" is unknown'),
        (
            "resources",
            "action,resource,cont\nchange,Mill setter,2",
            '"cont" is no column of resources. Did you mean "count"',
        ),
        ("resources", "action,resource,count", "it has no row"),
        ("resources", "scenario,action,count\nUnchanged,change,2", "stands for the shop as it is"),
        ("resources", "scenario,action,count\n,change,2", "row 2: scenario is missing"),
        ("resources", "scenario,action,count\nMore,change,2\nmore,change,3", "Spell them alike"),
        ("shifts", "action,days\nremove,Fri", 'has days "Fri". There is "Mon-Fri"'),
        ("shifts", "action,days,from,to\nadd,Sat,6:00,14:00", "row 2: calendar is missing"),
        (
            "shifts",
            "action,calendar,days,from,to\nadd,too,Sat,6:00,14:00",
            'row 2: nothing has the calendar "too"',
        ),
        ("shifts", "action,calendar,days,from\nadd,two,Sat,6:00", "row 2: to is missing"),
        ("machines", "action,machine,calendar\nadd,L3,two", 'row 2: no operation can use "L3"'),
        (
            "machines",
            "action,machine,calendar\nadd,L1,two",
            "row 2: .* repeated from row 1 of the shop",
        ),
        (
            "machines",
            "action,machine,calendar\nchange,L1,three",
            'row 2: calendar "three" is not in shifts',
        ),
        (
            "machines",
            "action,machine\nremove,TURN",
            'scenario "machines": every machine for .* is down',
        ),
        ("downtime", "action,what\nremove,L1", "row 2: .* The shop has no downtime"),
        ("parts", "action,part,priority\nchange,8,1", "Give a weight"),
        ("settings", "setting,value\ntime_unit,h", "row 2: a scenario cannot change time_unit"),
        ("settings", "setting,value\nvehicle_count,2", "row 2: unknown setting"),
        ("ideas", "action,foo\nadd,2", '"ideas.csv" is named after none of: settings, machines'),
    ],
)
def test_a_fault_names_its_place_and_cause(name, text, message, tmp_path):
    (file := tmp_path / f"{name}.csv").write_text(text + "\n")
    with pytest.raises(InputError, match=message) as error:
        scenarios(file)
    assert "row 2" not in message or f"{name}.csv, row 2" in str(error.value)
