"""What has no effect is named, once, wherever a result is shown."""

import html
import json
import re

import pandas as pd
import pytest

import islands
from tests import commands
from tests.exports.shops import FILES, plain, read
from tests.shop.samples import faults_of, records, write_xlsx

PARTS = [
    ["part", "quantity", "Customer", "value", "#mine", "empty"],
    ["A", 10, "X", 7, 1, ""],
    ["B", 20, "", 1, 2, ""],
]
NAMED = ('"Customer"', '"Stock"', '"value"', '"Saw"')
QUICK = ("--evaluations", 200, "--engine", "threads", "--seed", 1)


@pytest.fixture
def file(tmp_path):
    tables = plain(parts=PARTS, machines=[["machine"], ["Lathe"], ["Mill"], ["Saw"]])
    return write_xlsx(tmp_path / "shop.xlsx", tables | {"Stock": [["bin"], [4]], "Sheet2": []})


def assert_names_each_once(text):
    assert [text.count(name) for name in NAMED] == [1] * len(NAMED)
    assert not any(name in text for name in ("#mine", '"empty"', "Sheet2"))


def test_the_library_warns_and_the_run_its_report_and_its_exports_keep_the_notes(file, tmp_path):
    with pytest.warns(islands.ShopWarning) as caught:
        run = islands.solve(file, evaluations=200, engine="threads", out=tmp_path / "run")
    assert_names_each_once("".join(str(each.message) for each in caught))
    run = islands.load(run.path)
    assert_names_each_once("".join(run.summary()["notes"]))
    assert_names_each_once("".join(islands.solve_exactly(run).notes))
    page = islands.report(run).read_text().partition("<body")[2].partition("<script")[0]
    assert_names_each_once(html.unescape(re.sub("<[^>]*>", "", page)))
    for plan in (None, "balanced"):
        (book,) = islands.export(run, tmp_path / "plan.xlsx", plan=plan, overwrite=True)
        assert_names_each_once("".join(pd.read_excel(book, "notes", engine="calamine")["note"]))
    assert_names_each_once("".join(islands.evaluate(file, book).notes))


def test_a_shop_with_an_order_left_out_names_a_column_once():
    shop = read(plain(parts=PARTS), without="B")
    assert "".join(shop.notes).count('"Customer"') == 1


@pytest.mark.slow
def test_each_command_names_it_once(file, tmp_path):
    for words in (
        ("solve", file, *QUICK),
        ("exact", file, "--out", "plan.csv"),
        ("evaluate", file, "plan.csv"),
    ):
        done = commands.islands(*words, cwd=tmp_path)
        assert done.returncode == 0
        assert_names_each_once(done.stdout + done.stderr)


@pytest.mark.slow
def test_check_shows_the_headers_and_routes_and_offers_a_mapping(tmp_path):
    export = FILES / "erp-export.xlsx"
    first = commands.islands("check", export, "--write-columns", "columns.xlsx", cwd=tmp_path)
    assert '"Shifts" is not used' in first.stdout
    assert (
        first.returncode == 2 and '"Qty" is quantity' in first.stdout and "4 faults" in first.stderr
    )
    sheets = pd.read_excel(tmp_path / "columns.xlsx", None, engine="calamine", dtype=object)
    sheets["columns"]["meaning"] = sheets["columns"]["meaning"].fillna("own")
    answers = {
        "kind": "scheduling",
        "start": "4 Jan 2027 6:00",
        "priority_1": "high",
        "outside": "HT: 48 h",
    }
    sheets["settings"]["value"] = sheets["settings"]["setting"].map(answers)
    grids = {
        name: [list(frame), *frame.fillna("").to_numpy().tolist()] for name, frame in sheets.items()
    }
    second = commands.islands(
        "check", export, "--columns", write_xlsx(tmp_path / "columns.xlsx", grids)
    )
    assert second.returncode == 0 and "Note" not in second.stdout
    assert (
        "10 (Saw 1), then 20 (Lathe 1 or Lathe 2), then 30 (MILL), then 40 (outside)"
        in second.stdout
    )


def test_a_starting_plans_own_columns_are_named_unless_marked(tmp_path):
    shop, options = read(plain()), {"evaluations": 200, "engine": "threads"}
    plan = islands.solve(shop, **options).plan().assign(**{"Operator": "Kim", "#Remark": "ok"})
    run = islands.solve(shop, start_from=plan, **options)
    (note,) = run.summary()["notes"]
    assert '"Operator"' in note and "Remark" not in note
    assert json.loads((run.path / "run.json").read_text())["started_from"]["notes"] == [note]


@pytest.mark.parametrize(
    ("table", "rows"),
    [
        ("downtime", [["Unit", "from", "to"], ["Lathe", 0, 9]]),
        ("changeovers", [["Where", "from_family", "to_family", "time"], ["Mill", "a", "b", 5]]),
        ("setups", [["Where", "to_part", "to_operation", "time"], ["Mill", "B", 10, 5]]),
    ],
)
def test_a_row_does_not_hold_for_everything_because_a_cell_was_not_read(table, rows):
    fault = faults_of(records(plain(**{table: rows})))[0]
    assert f'"{rows[0][0]}" looks like' in fault and "without which each row holds for" in fault


def test_a_remark_beside_a_closing_for_all_is_no_fault():
    shop = read(plain(downtime=[["from", "to", "Reason"], [0, 9, "Holiday"]]))
    assert shop.downtime.end.tolist() == [9] and shop.downtime.what == ("",)


@pytest.mark.parametrize(
    ("table", "last"),
    [
        ("parts", ["合計", 30]),
        ("parts", ["Grand Total", 999]),
        ("parts", ["* quantities as of Monday", ""]),
        ("operations", ["", "", "", 15]),
    ],
)
def test_a_sum_or_a_footnote_is_passed_over_in_any_sheet(table, last, tmp_path):
    tables = plain(**{table: [*plain()[table], last]})
    shop = islands.read_shop(write_xlsx(tmp_path / "shop.xlsx", tables))
    assert shop.durations().tolist() == [40, 50, 120] and "passed over" in shop.notes[0]


def test_a_machine_in_use_is_never_taken_for_a_sum(tmp_path):
    machines = [["machine", "capacity"], ["Saw", 300], ["Lathe", 300], ["Mill", 600]]
    shop = islands.read_shop(write_xlsx(tmp_path / "shop.xlsx", plain(machines=machines)))
    assert shop.machines.names[-1] == "Mill" and shop.notes == (
        'no operation can use the machine "Saw".',
    )


def test_many_faults_with_one_cause_are_one_line_with_the_remedy_first():
    rows = [
        ["part", "operation", "machine", "time"],
        *([p, n, "Oven", 1] for p in "AB" for n in range(50)),
    ]
    with pytest.raises(islands.ShopError) as caught:
        read(plain(operations=rows))
    (line,) = str(caught.value).splitlines()
    assert line.startswith('Add "Oven" to machines') and "rows 1, 2, 3, 4, 5 and 95 more" in line
    assert len(caught.value.faults) == 100
