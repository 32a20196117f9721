"""What bears on the plan is understood or asked about, and the answer that is named settles it."""

import csv
import re

import openpyxl
import pandas as pd
import pytest

import islands
from problems.shop.faults import Faults
from problems.shop.formats.columns_file import save_columns
from problems.shop.model import same_shop
from problems.shop.reader import read_with_diagnostics
from tests import commands
from tests.exports.shops import FILES, FORMS, plain, read
from tests.shop.samples import faults_of, records, write_folder, write_xlsx

QUICK = {"evaluations": 300, "engine": "threads", "seed": 1}
START = "2027-01-04 06:00"


def lines(*texts):
    """A columns file, from lines as the questions spell them."""
    names = ("sheet", "header", "meaning", "unit", "value")
    return [dict(zip(names, [*row, "", ""], strict=False)) for row in csv.reader(texts)]


def with_column(table, header, *cells, **tables):
    tables = plain(**tables)
    rows = zip(tables[table], [header, *cells * 3], strict=False)
    return tables | {table: [[*row, cell] for row, cell in rows]}


def assert_is_stored_without_a_question(shop, folder):
    for file in ("stored.json", "stored"):
        islands.save_shop(shop, folder / file)
        again = islands.read_shop(folder / file)
        assert same_shop(again, shop) and again.parts.own == shop.parts.own


@pytest.mark.parametrize(
    ("case", "asked", "answer", "makespan"),
    [
        ("name-twice-seq", "", {}, 40),
        ("total-time-header", "", {}, 150),
        ("total-time", "", {}, 150),
        ("total-time", "", {"columns": lines(",Operation Time,lot_time")}, 150),
        ("total-time", "", {"columns": lines(",Operation Time,time")}, 1500),
        ("sheet-named-orders.xlsx", "", {}, 150),
        ("per-lot-time", "", {}, 480),
        ("sap-units", "", {}, 90),
        ("bc-units", "", {}, 90),
        ("status", "", {}, 10),
        ("routing-versions", "", {}, 30),
        ("own-headers", "", {}, 480),
        ("no-quantity.csv", "", {}, 7),
        ("outside-ignored", "", {}, 200 + 4 * 1440),
        (
            "resources-become-machines/export",
            "",
            {"columns": FILES / "resources-become-machines/ours"},
            1030,
        ),
        ("name-twice-rows", '"repeated_steps"', {"repeated_steps": "separate"}, 50),
        ("name-twice-rows", '"repeated_steps"', {"repeated_steps": "alternatives"}, 35),
        ("same-seq", '"flow"', {"flow": "parallel"}, 45),
        ("same-seq", '"flow"', {"flow": "lot"}, 65),
        (
            "same-seq",
            "`operations,Sequence ID,operation`",
            {"columns": lines("operations,Sequence ID,operation")},
            35,
        ),
        ("capacity-steers", '"use_capacity"', {"use_capacity": False}, 1680),
        ("capacity-steers", '"use_capacity"', {"use_capacity": True}, 4680),
        ("mistyped-part.json", '"Flange"', {"columns": lines("operations,part,drop,,Flnage")}, 15),
    ],
)
def test_a_case_gives_its_right_plan(case, asked, answer, makespan, tmp_path):
    if asked:
        assert all(asked in question for question in faults_of(FILES / case))
    shop = islands.read_shop(FILES / case, kind="scheduling", settings=answer)
    assert islands.solve(shop, **QUICK).front["makespan"].min() == pytest.approx(makespan)
    assert_is_stored_without_a_question(shop, tmp_path)


def test_a_mass_is_no_weight():
    assert islands.solve(FILES / "weight-kg", **QUICK).front["tardiness"].min() == 120
    parts = [["Order", "Qty", "Due", "Weight"], ["A", 1, 9, 250], ["B", 1, 9, 2]]
    assert "may be a mass" in faults_of(records(plain(parts=parts)))[0]
    shop = read(plain(parts=parts), columns=lines("parts,Weight,weight"))
    assert shop.parts.weight.tolist() == [250, 2]


def test_the_loser_of_two_outside_waits_is_named():
    (note,) = islands.read_shop(FILES / "outside-ignored").notes
    assert '"6 d" that the setting outside gives "Plating" is not used' in note
    tables = with_column("operations", "wait", "0")
    assert read(tables, outside="Lathe: 1 h", time_unit="min").alternatives.wait[0] == 60


@pytest.mark.parametrize(
    ("table", "header", "cells"),
    [
        *(("operations", header, [0]) for header in ("Max hold", "MaxWait_h")),
        *(("operations", header, [5]) for header in ("Queue time", "Move hrs", "Labor", "setpu")),
        *(("operations", header, [5]) for header in ("Batch size", "Operators", "Machine time")),
        *(("operations", header, [5]) for header in ("Spread class", "Earliest", "Send ahead")),
        ("operations", "Predecessor", ["", 10]),
        ("operations", "Backup", ["Mill", ""]),
        ("operations", "Alternative machine", ["Saw", ""]),
        ("operations", "Passes", [1, 3]),
        ("parts", "Assigned to", ["Mill"]),
        ("parts", "Setup time", [30]),
        ("operations", "Kind", ["lot", "piece"]),
        ("operations", "Code", ["min", "h"]),
        ("operations", "Basis", ["F", "V"]),
        ("operations", "Revision", ["A", "B"]),
        *(("parts", header, [4]) for header in ("Qty produced", "Open qty", "Max days")),
        ("parts", "Status", ["Open", "Draft"]),
        ("parts", "Material status", ["Complete"]),
        ("parts", "Hold reason", ["QA", ""]),
        ("operations", "Valid to", ["2020-01-01", ""]),
        ("machines", "Available from", ["2027-01-06"]),
        ("parts", "Stage", ["Open", "Closed"]),
        ("parts", "UoM", ["pcs", "box"]),
        ("parts", "Customer due date", [900]),
        ("parts", "Parent order", ["B", ""]),
        *(("machines", header, [80]) for header in ("OEE", "Load capacity", "MTBF target")),
        ("machines", "Interruptible", [False]),
        ("machines", "Hours per day", [8]),
        *(("operations", header, [5]) for header in ("Tpz [h]", "Changeover", "Temps de réglage")),
        ("operations", "Run method", ["PH", "MP"]),
        ("operations", "Rate", ["Parts/Hr", "Min/Part", "FixedHrs"]),
        ("operations", "Efficiency %", [80]),
        ("operations", "Queue hrs", [4, "NULL"]),
        ("operations", "Actual finish", ["2027-01-02", ""]),
        *(("parts", header, [4]) for header in ("Make qty", "Qty shipped", "Gelieferte Menge")),
        *(("parts", header, ["15/01/2027"]) for header in ("Req. By", "Date limite")),
        ("parts", "État", ["Annulé", "Confirmé"]),
    ],
)
def test_a_column_that_bears_on_the_plan_is_one_question(table, header, cells, tmp_path):
    tables = with_column(table, header, *cells)
    (question,) = faults_of(records(tables))
    assert f'"{header}"' in question and ("max" not in header.lower() or ",wait`" not in question)
    shop = read(tables, columns=lines(f"{table},{header},own"))
    assert shop.durations().tolist() == [40, 50, 120] and not shop.notes
    assert_is_stored_without_a_question(shop, tmp_path)


@pytest.mark.parametrize(
    ("table", "header", "cells"),
    [
        *(
            ("parts", header, ["North", "South"])
            for header in ("Customer", "Planner", "Ship-to state")
        ),
        *(("parts", header, [2.5, 7]) for header in ("Unit price", "Net weight", "Height", "Line")),
        ("parts", "UoM", ["PCS", "Ea"]),
        ("parts", "Qty produced", [0]),
        ("parts", "Order date", ["2027-01-01"]),
        ("parts", "Status", ["Open", "In progress"]),
        *(("operations", header, ["Turn", "Mill it"]) for header in ("Description", "Setup sheet")),
        *(("operations", header, [0]) for header in ("Queue time", "Scrap %")),
        *(("operations", header, [3]) for header in ("Version", "Hour rate", "Total time")),
        ("machines", "Efficiency", [100]),
        ("machines", "Country", ["DE"]),
    ],
)
def test_other_columns_never_block(table, header, cells, tmp_path):
    shop = read(with_column(table, header, *cells))
    assert shop.durations().tolist() == [40, 50, 120]
    assert_is_stored_without_a_question(shop, tmp_path)


def test_own_columns_stay_with_their_order_and_operation(tmp_path):
    tables = with_column("parts", "Customer", "=Acme", "007")
    tables = with_column("operations", "Start", "a", "b", "c", **tables)
    run = islands.solve(write_folder(tmp_path / "shop", tables), out=tmp_path / "run", **QUICK)
    run = islands.load(run.path)
    assert run.shop.parts.own == ({"Customer": "=Acme"}, {"Customer": "007"})
    assert read(tables, without="A").alternatives.own == ({"Start": "c"},)
    (book,) = islands.export(run, tmp_path / "plan.xlsx", plan="balanced")
    sheets = pd.read_excel(book, None, engine="calamine", dtype=object)
    assert sheets["parts"]["Customer"].tolist() == ["=Acme", "007"]
    assert sheets["routing"]["#Start"].tolist() == ["a", "b", "c"]
    assert "Customer" in sheets["timetable"]
    result = islands.evaluate(run.shop, book)
    assert result.feasible and not any("ignored" in note for note in result.notes)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        *(
            ("Status", [word, "Released"])
            for word in ("Closed", "CANCELED", "On hold", "Storniert")
        ),
        ("System status", ["REL  PRT TECO", "REL PCNF MSPT"]),
        *(("Systemstatus", [word, "FREI TRÜC"]) for word in ("FREI GLFT", "RÜCK ABGS")),
        ("Cancelled", ["x", ""]),
        ("Done", ["x", ""]),
        ("Is Active", [0, 1]),
    ],
)
def test_an_order_that_is_not_open_goes_with_all_its_rows(header, cells):
    progress = [["part", "operation", "done"], ["A", 10, 3]]
    shop = read(with_column("parts", header, *cells, progress=progress))
    (note,) = (note for note in shop.notes if "left out" in note)
    assert shop.parts.names == ("B",) and '1 row of parts, of "A"' in note


@pytest.mark.parametrize(
    ("line", "left"),
    [
        ('parts,Code,keep,,"10, 30"', "A"),
        ("parts,Code,drop,,10", "B"),
        ("parts,quantity,keep,,20", "B"),
    ],
)
def test_rows_are_kept_or_dropped_by_any_column(line, left):
    assert read(with_column("parts", "Code", 10, 20), columns=lines(line)).parts.names == (left,)


def test_a_line_with_no_value_keeps_the_empty_rows():
    tables = with_column("parts", "Closed on", "2026-12-01", "")
    assert "`parts,Closed on,keep`" in faults_of(records(tables))[0]
    assert read(tables, columns=lines("parts,Closed on,keep")).parts.names == ("B",)


def test_only_the_latest_version_of_each_routing_may_count():
    rows = [["Item", "Version", "Op", "Machine", "Time"], ["A", "V10", 10, "Mill", 1]]
    tables = plain(operations=[*rows, ["A", "V9", 10, "Lathe", 2], ["B", "V9", 10, "Lathe", 3]])
    assert "`operations,Version,latest`" in faults_of(records(tables))[0]
    assert read(tables, columns=lines("operations,Version,latest")).durations().tolist() == [10, 60]
    (fault,) = faults_of(records(tables), columns=lines("operations,Version,keep,,V10"))
    assert '"B" has no row in operations' in fault


def test_lines_still_hold_or_are_faults_when_a_file_is_renamed():
    tables = records({"Week 2": [["Job", "Op", "Machine", "Time"], ["J1", 10, "Saw", 2]]})
    shop = islands.read_shop(tables, kind="scheduling", columns=lines("operations,Time,time,h"))
    assert shop.durations().tolist() == [120]
    (fault,) = faults_of(tables, kind="scheduling", columns=lines("Week 1,Time,time,h"))
    assert 'nothing was read from "Time" as time' in fault


def test_a_filter_whose_column_has_gone_is_a_fault():
    (fault,) = faults_of(records(plain()), columns=lines("parts,Plant,keep,,1000"))
    assert 'nothing was read from "Plant" as keep' in fault


def test_the_status_of_a_step_or_a_machine():
    done = read(with_column("operations", "Status", "Done", "Open", "Done"))
    assert done.parts.names == ("A",) and done.operations.names == ("20",)
    assert "is held" in faults_of(records(with_column("operations", "Status", "Hold", "Open")))[0]
    old = with_column("operations", "Status", "Active", "Active", "Obsolete")
    assert '"B" has no row in operations' in faults_of(records(old))[0]
    down = with_column("machines", "Status", "Down", "Active")
    assert "every machine for operation" in faults_of(records(down))[0]


def test_a_flat_export_may_give_an_orders_cells_once(tmp_path):
    rows = [["Order", "Qty", "Status", "Op", "Machine", "Time"], ["A", 2, "Closed", 10, "Saw", 1]]
    rows += [["", "", "", 20, "Saw", 2], ["B", 3, "Open", 10, "Saw", 4], ["", "", "", 20, "Saw", 5]]
    shop = islands.read_shop(write_folder(tmp_path, {"Export": rows}), kind="scheduling")
    assert shop.durations().tolist() == [12, 15]


def test_a_routings_status_holds_for_the_rows_below_it(tmp_path):
    rows = [["Item", "Is Active", "Op", "Machine", "Time"], ["A", 1, 10, "Mill", 1]]
    rows += [["", "", 20, "Mill", 2], ["A", 0, 10, "Lathe", 3], ["", "", 20, "Lathe", 4]]
    folder = write_folder(tmp_path, plain(parts=plain()["parts"][:2], operations=rows))
    assert islands.read_shop(folder).durations().tolist() == [10, 20]


def test_a_routing_may_name_its_steps_by_their_work_centres():
    machines = [["Work center", "Machines"], ["Lathe", 1], ["Mill", 2]]
    tables = plain(
        machines=machines, operations=[[p, *rest] for p, _, *rest in plain()["operations"]]
    )
    (fault,) = faults_of(records(tables))
    shop = read(tables, columns=lines(*re.findall("`(.*?)`", fault)[-2:]))
    assert shop.operations.names == ("Lathe", "Mill", "Mill") and len(shop.machines.names) == 3


@pytest.mark.parametrize("case", ["sap-units", "per-lot-time", "routing-versions", "total-time"])
def test_the_columns_file_that_check_writes_changes_nothing(case, tmp_path):
    shop = read_with_diagnostics(FILES / case, None, None, faults := Faults())
    file = save_columns(faults, {}, None, str(tmp_path / "columns.csv"), False)
    again = islands.read_shop(FILES / case, columns=file)
    assert same_shop(again, shop) and not any("no effect:" in note for note in again.notes)


def test_hidden_rows_are_asked_about(tmp_path):
    def hide(book):
        book.get_worksheet_by_name("parts").set_row(1, options={"hidden": True})

    file = write_xlsx(tmp_path / "shop.xlsx", plain(), hide)
    assert '"hidden_rows"' in faults_of(file)[0]
    for answer, names in (("read", ("A", "B")), ("skip", ("B",))):
        assert islands.read_shop(file, settings={"hidden_rows": answer}).parts.names == names


@pytest.mark.parametrize(
    ("headers", "cells", "columns", "load"),
    [
        (["Run time per lot (h)"], [2], [], 120),
        (["Total hours"], [2], [], 120),
        (["Time (h/lot)"], [2], [], 120),
        (["minutes_per_unit"], [2], [], 20),
        (["Run time (per piece)"], [2], [], 20),
        (["CycleTimeSec", "SetupMin"], [30, 2], [], 7),
        (["Run time per 100"], [2], [",Run time per 100,time,h/100"], 12),
        (["time", "lot_time"], [2, 5], [], 25),
        (["T"], [2], [",T,time,h/lot"], 120),
        (["time", "Basis"], [2, "per piece"], [], 20),
        (["time", "Basis"], [2, "pcs/h"], [], 300),
        (["Operation Time (Operations)", "Fixed Time (Operations)"], [2, 1], [], 2),
        (["time", "Per"], [2, "lot"], [], 2),
        (["time", "Unit"], [2, "h/lot"], [], 120),
        (["Time per batch", "Batch size"], [2, 5], [",Batch size,per"], 4),
        (["time", "Kind"], [2, "F"], [",Kind,basis,,F"], 2),
        (["Setup", "Unit", "Run time", "Unit"], [1, "H", 30, "S"], [], 65),
        (["Setup", "Run time", "UoM"], [1, 2, "H"], [], 1260),
        (["A1", "A2", "E1", "E2"], [1, 30, "H", "S"], [",A1,setup,E1", ",A2,time,E2"], 65),
        (["time", "Unit"], [2, "HUR"], [",Unit,unit,h,HUR"], 1200),
        (["Remark"], ["x"], ["operations,,time,h,2"], 1200),
        (["Run Std"], [2], [",Run Std,time"], 20),
        (["Stückzeit Std"], [2], [], 1200),
        (["Hrs Run"], [2], [",Hrs Run,time"], 1200),
        (["Run (h)", "Format"], [2, "MP"], [",Format,unit,min,MP"], 20),
        (["time", "Base qty", "Setup"], [2, 0, "-"], [], 20),
        (["time", "Send ahead"], [2, 0], [",Send ahead,transfer_batch"], 20),
    ],
)
def test_what_a_time_is_for_and_its_unit(headers, cells, columns, load, tmp_path):
    rows = [["part", "operation", "machine", *headers], ["A", 10, "Mill", *cells]]
    folder = write_folder(tmp_path / "shop", plain(parts=plain()["parts"][:2], operations=rows))
    shop = islands.read_shop(folder, columns=lines(*columns) or None)
    assert shop.loads().tolist() == [load]
    assert_is_stored_without_a_question(shop, tmp_path)


@pytest.mark.parametrize("header", ["Run hours per M", "Zeit je 100 Stk"])
def test_a_unit_within_a_header_is_not_lost_by_naming_the_column(header):
    tables = plain(
        operations=[["part", "operation", "machine", header], *plain()["operations"][1:]]
    )
    (fault,) = faults_of(records(tables), columns=lines(f",{header},time"))
    assert f'of "{header}" is not s, min, h or d' in fault
    assert read(tables, columns=lines(f",{header},time,h/100")).durations()[0] == 24


@pytest.mark.parametrize("form", ["csv", "German csv", "json"])
def test_an_orders_steps_may_say_how_many_units_are_done(form, tmp_path):
    rows = [["Job", "Qty", "Op", "Machine", "Time", "Completed qty", "Scrap qty"]]
    rows += [["A", 10, 10, machine, 1, 8, 2] for machine in ("Saw", "Mill")]
    rows += [["A", 10, 20, "Mill", 2, 2.5, ""], ["A", 10, 30, "Saw", 3, "NULL", 0]]
    source = FORMS[form](tmp_path, {"Export": [*rows, ["B", 5, 10, "Saw", 1, 0, 0]]})
    answers = [re.search("`(.*?)`", each)[1] for each in faults_of(source, kind="scheduling")]
    shop = islands.read_shop(source, kind="scheduling", columns=lines(*answers))
    assert shop.operations.names == ("20", "30", "10") and shop.quantities.tolist() == [5.5, 8, 5]
    assert_is_stored_without_a_question(shop, tmp_path)


@pytest.mark.parametrize(
    ("header", "cells"),
    [("Asm", (0, 1)), ("Sub op", (1, 2)), ("Plant", (1000, 2000)), ("Kind", ("Machine", "Labor"))],
)
def test_rows_that_another_column_tells_apart_do_not_pass_for_alternatives(header, cells):
    rows = [["Item", "Op", "Resource", "Run time", header]]
    rows += [["A", 10, "Lathe", 1, cells[0]], ["A", 10, "Mill", 2, cells[1]]]
    tables = plain(parts=plain()["parts"][:2], operations=rows)
    (question,) = faults_of(records(tables))
    assert "would be taken for alternatives" in question
    shop = read(tables, columns=lines(f"operations,{header},drop,,{cells[1]}"))
    assert shop.durations().tolist() == [10]


def test_named_steps_whose_line_numbers_are_out_of_order():
    rows = [["Item", "Line No", "Operation", "Machine", "Run time"]]
    rows += [["A", 2, "Finish", "Mill", 1], ["A", 1, "Rough", "Mill", 2]]
    tables = plain(parts=plain()["parts"][:2], operations=rows)
    assert "`operations,Line No,sequence`" in faults_of(records(tables))[0]
    shop = read(tables, columns=lines("operations,Line No,sequence"))
    assert shop.operations.names == ("Rough", "Finish")
    assert read(tables | {"operations": [rows[0], *rows[:0:-1]]}).durations().tolist() == [20, 10]


def test_an_order_may_have_a_row_of_its_own_above_its_steps(tmp_path):
    rows = [["Order", "Qty", "Status", "Op", "Machine", "Time"]]
    for order, quantity, status in (("A", 2, "Open"), ("B", 3, "Closed"), ("C", 4, "Open")):
        rows += [
            [order, quantity, status, "", "", ""],
            *(["", "", "", n, "Saw", n] for n in (1, 2)),
        ]
    shop = islands.read_shop(write_folder(tmp_path, {"Export": rows}), kind="scheduling")
    assert shop.parts.names == ("A", "C") and shop.durations().tolist() == [2, 4, 4, 8]


def test_a_value_to_keep_is_found_however_its_accents_are_stored():
    tables = with_column("parts", "Code", "Confirme\u0301", "Annulé")
    assert read(tables, columns=lines("parts,Code,keep,,Confirmé")).parts.names == ("A",)


def test_a_column_of_work_centres_or_counts_does_not_name_the_machines():
    machines = [["No.", "Work Center No."], ["Lathe", "Metal"], ["Mill", "Metal"]]
    assert read(plain(machines=machines)).machines.work_center == ("Metal", "Metal")
    machines = [["Work Center", "Stations"], ["Lathe", 1], ["Mill", 2]]
    assert read(plain(machines=machines)).machines.names == ("Lathe", "Mill 1", "Mill 2")


def test_a_closing_of_some_hours_does_not_pass_for_a_whole_day():
    downtime = [["Machine", "Date", "Hours"], ["Mill", "2027-01-05", 4]]
    (question,) = faults_of(records(plain(downtime=downtime)), settings={"start": START})
    assert '"Hours" looks like the length of a closing' in question


def test_a_missing_column_of_machines_is_one_fault():
    rows = [["part", "operation", "No.", "time", "wait"], ["A", 1, 7, 1, 0], ["B", 1, 7, 1, 0]]
    tables = plain(operations=rows)
    del tables["machines"]
    (fault,) = faults_of(records(tables))
    assert 'the column "machine" is missing' in fault


def test_priorities_may_have_a_number_before_their_word():
    tables = with_column("parts", "Priority", "1 - High", "3 - Low")
    assert read(tables).parts.weight.tolist() == [2, 1]


@pytest.mark.parametrize("form", FORMS)
def test_times_and_machines_on_separate_sheets_are_joined(form, tmp_path):
    tables = plain()
    del tables["operations"]
    tables["Routing"] = [
        ["Item", "Op No", "Task", "Run time"],
        ["A", 10, "T1", 4],
        ["B", 10, "T2", 6],
    ]
    tables["Loads"] = [["Name", "Resource"], ["T1", "Lathe"], ["T2", "Lathe"], ["T2", "Mill"]]
    columns = lines("Loads,,operations", "Loads,Name,join,,Task")
    shop = islands.read_shop(FORMS[form](tmp_path, tables), columns=columns)
    assert shop.durations().tolist() == [40, 120, 120]
    assert shop.alternatives.machine.tolist() == [0, 0, 1]


def test_a_row_with_no_partner_is_named():
    steps = [row[:3] for row in plain()["operations"]]
    times = [["part", "operation", "time"], ["A", "010", 4], ["A", "020", 5]]
    columns = lines("Times,,operations", "Times,part,join", "Times,operation,join")
    (fault,) = faults_of(records(plain(operations=steps, Times=times)), columns=columns)
    assert "row 3: time is missing" in fault


@pytest.mark.parametrize(
    ("sheet", "rows"),
    [
        ("Rush", [["part", "quantity"], ["C", 5]]),
        ("Tabelle3", [["Machine", "From", "To"], ["Mill", 0, 9]]),
        ("Betriebsferien", [["Wann"], [5]]),
    ],
)
def test_a_sheet_that_looks_like_a_table_is_asked_about(sheet, rows):
    (question,) = faults_of(records(plain(**{sheet: rows})))
    assert f"`{sheet},,own`" in question
    assert not read(plain(**{sheet: rows}), columns=lines(f"{sheet},,own")).notes


def test_sheets_of_one_table_are_read_together():
    downtime = [["Machine", "From", "To"], ["Mill", 0, 9]]
    shop = read(plain(Downtime=downtime, Holidays=[["Date"], ["2027-01-06"]]), start=START)
    assert shop.downtime.what == ("Mill", "")
    tables = plain(parts=plain()["parts"][:2], Rush=[["part", "quantity"], ["B", 20]])
    assert read(tables, columns=lines("Rush,,parts", "parts,,parts")).parts.names == ("A", "B")


def test_resources_are_machines_only_if_the_routings_name_them():
    tables = with_column(
        "operations", "needs", "Setter", resources=[["resource", "count"], ["Setter", 1]]
    )
    del tables["machines"]
    assert read(tables).resources.names == ("Setter",)
    tables = plain(Resources=[["Resource", "Count"], ["Lathe", 1], ["Mill", 2]])
    del tables["machines"]
    assert read(tables).machines.names == ("Lathe", "Mill 1", "Mill 2")


def test_shifts_that_no_machine_has():
    shifts = [["Machine", "Day", "From", "To"], ["Mill", "Mon", "6:00", "14:00"]]
    assert read(plain(shifts=shifts), start=START).machines.calendar == ("", "Mill")
    shifts[0][0], shifts[1][0] = "calendar", "Day"
    (question,) = faults_of(records(plain(shifts=shifts)), settings={"start": START})
    shop = read(plain(shifts=shifts), start=START, columns=lines(*re.findall("`(.*)`", question)))
    assert shop.machines.calendar == ("Day", "Day")


@pytest.mark.parametrize(
    ("stray", "is_asked"),
    [
        ([["WO-1010", 30]], True),
        ([["W0-1001", 30], ["W0-1001", 40]], True),
        ([["Bracket", 30]], True),
        ([["WO-1010", 10], ["WO-1010", 30]], False),
        ([["Bracket", 10]], False),
    ],
)
def test_a_stray_name_that_leaves_a_gap(stray, is_asked):
    rows = [[*row, "Mill", 1] for row in (["WO-1001", 10], ["WO-1001", 20], *stray)]
    tables = plain(
        parts=[["part", "quantity"], ["WO-1001", 1]], operations=[plain()["operations"][0], *rows]
    )
    if is_asked:
        assert "would complete the route" in faults_of(records(tables))[0]
    else:
        assert "no order takes" in read(tables).notes[0]


@pytest.mark.parametrize(
    ("stray", "steps"), [("WO-1 more", (10, 20)), ("x", (10, 20)), ("WO-1 (2)", ("Cut", "Mill"))]
)
def test_a_stray_name_on_a_routes_first_step(stray, steps):
    rows = [[stray, steps[0]], ["WO-1", steps[1]], ["WO-2", steps[0]]]
    operations = [plain()["operations"][0], *([*row, "Mill", 1] for row in rows)]
    tables = plain(parts=[["part", "quantity"], ["WO-1", 1], ["WO-2", 1]], operations=operations)
    assert 'would complete the route of "WO-1"' in faults_of(records(tables))[0]


@pytest.mark.parametrize(
    ("needs", "units"), [("Fitter * 2", 2), ("Fitter*0,5", 0.5), ("Fitter Fitter", 2)]
)
def test_a_need_may_be_for_more_or_less_than_one(needs, units):
    resources = [["resource", "count"], ["Fitter", 2]]
    shop = read(with_column("operations", "needs", needs, resources=resources))
    assert shop.crews[shop.alternatives.crew[0]].needs == ((0, units),)


def test_rows_that_could_mean_two_things():
    header = ["part", "operation", "machine", "time", "wait"]
    for row, cause in (
        (["B", 20, "", 7, 0], "machine is missing"),
        (["B", "010", "Mill", 7, 0], "one operation or two"),
    ):
        rows = [header, ["A", 10, "Mill", 1, 0], ["B", 10, "Mill", 1, 0], row]
        assert cause in faults_of(records(plain(operations=rows)))[0]
    changeovers = [["from_family", "to_family", "time"], ["Red", "Blue", 5]]
    tables = with_column("operations", "Colour", "Red", changeovers=changeovers)
    assert "`operations,Colour,family`" in faults_of(records(tables))[0]
    tables = with_column("operations", "family", "red", "Blue", changeovers=changeovers)
    assert '"Red" is "red" in operations' in faults_of(records(tables))[0]


def test_a_shop_that_an_earlier_release_stored_opens_with_its_question_as_a_note(tmp_path):
    rows = [*plain()["operations"], ["B", "010", "Mill", 7]]
    stored = records(plain(operations=rows)) | {"format_version": 2}
    run = islands.solve(stored, out=tmp_path, **QUICK)
    assert "one operation or two" in islands.load(run.path).shop.notes[0]


def test_such_a_shop_is_asked_about_once_a_user_has_edited_it(tmp_path):
    tables = plain(operations=[*plain()["operations"], ["B", "010", "Mill", 7]])
    tables["settings"].append(["format_version", 2])
    file = write_xlsx(tmp_path / "shop.xlsx", tables)
    assert "one operation or two" in islands.read_shop(file).notes[0]
    openpyxl.load_workbook(file).save(file)
    assert "one operation or two" in faults_of(file)[0]
    tables["operations"][1][3] = "1:30"
    assert "h:mm or mm:ss" in faults_of(write_folder(tmp_path / "shop", tables))[0]


def test_progress_is_asked_about_while_the_kind_and_the_start_are_missing():
    progress = [["part", "operation", "done"], ["A", 10, 2], ["A", 20, 5]]
    tables = with_column("parts", "due", "2027-01-08", progress=progress)
    del tables["settings"]
    faults = "".join(faults_of(records(tables)))
    assert all(f'"{name}"' in faults for name in ("kind", "start", "progress_gaps"))


@pytest.mark.slow
def test_a_first_export_takes_two_rounds(tmp_path):
    orders = [["Order", "Item", "Qty", "Due date", "Prio", "Status", "Customer"]]
    orders += [
        ["W1", "A", 10, "8 Jan 2027", 1, "Open", "X"],
        ["W2", "A", 5, "8 Jan 2027", 2, "Z9", "Y"],
    ]
    routing = [["Item", "Op", "Work center", "VGW02", "Max hold"], ["A", 10, "Saw", 2, 60]]
    write_folder(tmp_path / "export", {"Orders": orders, "Routing": routing})
    first = commands.islands("check", "export", "--write-columns", "columns.xlsx", cwd=tmp_path)
    assert first.returncode == 2 and "6 faults" in first.stderr
    sheets = pd.read_excel(tmp_path / "columns.xlsx", None, engine="calamine", dtype=object)
    columns, settings = sheets["columns"].set_index("header"), sheets["settings"]
    assert set(columns.index[columns["question"].notna()]) == {
        "Status",
        "VGW02",
        "Max hold",
        "Prio",
    }
    columns.loc["Status", ["meaning", "value"]] = "keep", "Open, Z9"
    columns.loc["VGW02", ["meaning", "unit"]] = "time", "h"
    columns.loc["Max hold", "meaning"] = "own"
    answers = {"kind": "scheduling", "start": START, "priority_1": "high"}
    settings["value"] = settings["setting"].map(answers)
    frames = {"columns": columns.reset_index(), "settings": settings}
    grids = {n: [list(f), *f.fillna("").to_numpy().tolist()] for n, f in frames.items()}
    file = write_xlsx(tmp_path / "answers.xlsx", grids)
    second = commands.islands("check", "export", "--columns", file, cwd=tmp_path)
    assert second.returncode == 0 and re.search("at least 1,?800", second.stdout)
