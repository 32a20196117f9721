"""The exported workbook, and what comes back of it."""

import io
import re
import shutil
import zipfile
from datetime import timedelta
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import islands
from problems.examples.random_shop import random_shop
from problems.problem import Objective
from problems.scheduling import KIND
from problems.workbook_writer import Sheet, workbook_bytes
from tests.scheduling.shops import random_genomes
from tests.shop.samples import rows_by_sheet

WEEK = Path(__file__).parents[2] / "examples" / "week"
QUICK = {"engine": "threads", "seed": 1, "islands": 2, "evaluations": 5000}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return islands.solve("example:week-30", out=tmp_path_factory.mktemp("week") / "run", **QUICK)


@pytest.fixture(scope="module")
def erp_run(tmp_path_factory):
    """A week from an ERP's export, with outside steps."""
    shop = islands.read_shop(WEEK / "export", columns=WEEK / "ours")
    return islands.solve(shop, out=tmp_path_factory.mktemp("erp") / "run", **QUICK)


@pytest.fixture(scope="module")
def exported(run):
    return islands.export(run, run.path.with_name("plan.xlsx"), plan="recommended")[0]


@pytest.fixture
def book(exported, tmp_path):
    """A copy, which a test may edit."""
    return Path(shutil.copy(exported, tmp_path))


def sheets_of(book):
    return {
        name: dict(zip(head, map(list, zip(*rows, strict=True)), strict=True))
        for name, (head, *rows) in rows_by_sheet(book).items()
    }


def saved(book, sheets):
    book.write_bytes(workbook_bytes({name: Sheet(cells) for name, cells in sheets.items()}))
    return book


def test_it_has_a_page_for_each_machine_the_orders_and_the_load_by_day(run, book):
    sheets = sheets_of(book)
    assert list(sheets["timetable"]) == [
        "machine",
        "part",
        "product",
        "operation",
        "quantity",
        "setup_start",
        "setup",
        "start",
        "end",
        "needs",
        "due",
        "next_operation",
        "next_machine",
    ]
    with zipfile.ZipFile(book) as archive:
        xml = archive.read("xl/worksheets/sheet3.xml").decode()
    assert (
        xml.count("<brk ") == len(set(sheets["timetable"]["machine"])) - 1
        and "fitToPage" not in xml
    )
    assert sheets["parts"]["status"].count("late") == run.summary()["schedule"]["late_orders"]
    load = pd.DataFrame(sheets["load"])
    assert (
        load["open_hours"].median() == 16
        and (load["busy_hours"] <= load["open_hours"] + 1e-9).all()
    )
    assert load["busy_hours"].sum() * 60 >= sum(sheets["machines"]["busy"]) - 1e-6


def test_saving_it_again_is_no_edit(run, book):
    result = islands.evaluate(run.shop, saved(book, sheets_of(book)))
    assert result.feasible and not result.notes and result.retimed is None


def test_numbers_that_are_stored_as_text_are_no_edit(run, book):
    sheets = {
        name: {
            h: [str(c) if type(c) in (int, float) else c for c in own] for h, own in sheet.items()
        }
        for name, sheet in sheets_of(book).items()
    }
    assert islands.evaluate(run.shop, saved(book, sheets)).feasible


@pytest.mark.parametrize("sheet", ["routing", "timetable"])
def test_an_edit_counts_on_either_sheet(run, book, sheet):
    sheets = sheets_of(book)
    cells = sheets[sheet]
    row = next(
        n
        for n, start in enumerate(cells["start"])
        if n > 60 and cells["machine"][n] and start.weekday() < 3
    )
    cells["start"][row] += timedelta(days=1)
    cells["end"][row] += timedelta(days=1)
    result = islands.evaluate(run.shop, saved(book, sheets))
    moved = result.tables()["routing"].set_index(["part", "operation"])["start"]
    assert moved[cells["part"][row], cells["operation"][row]] == cells["start"][row]
    assert not result.notes and result.exported
    assert (result.retimed or result).feasible


@pytest.mark.parametrize(
    ("sheet", "column"), [("parts", "quantity"), ("timetable", "setup"), ("routing", "time")]
)
def test_an_edit_that_could_have_no_effect_is_refused(run, book, sheet, column):
    sheets = sheets_of(book)
    sheets[sheet][column][0] += 1
    with pytest.raises(islands.ShopError, match=f'sheet {sheet}: "{column}" was edited'):
        islands.evaluate(run.shop, saved(book, sheets))
    del sheets[sheet][column]
    assert islands.evaluate(run.shop, saved(book, sheets)).feasible


def test_the_timetable_may_be_sorted_but_may_lose_no_row(run, book):
    sheets = sheets_of(book)
    sheets["timetable"] = {name: cells[::-1] for name, cells in sheets["timetable"].items()}
    assert islands.evaluate(run.shop, saved(book, sheets)).feasible
    sheets["timetable"] = {name: cells[1:] for name, cells in sheets["timetable"].items()}
    with pytest.raises(islands.ShopError, match="sheet timetable: rows were added or deleted"):
        islands.evaluate(run.shop, saved(book, sheets))


def test_edits_of_one_column_on_both_sheets_must_agree(run, book):
    sheets = sheets_of(book)
    sheets["routing"]["start"][-1] += timedelta(days=1)
    sheets["timetable"]["start"][0] += timedelta(days=2)
    with pytest.raises(islands.ShopError, match="sheet timetable: it disagrees with the routing"):
        islands.evaluate(run.shop, saved(book, sheets))


def test_of_csv_files_that_disagree_the_one_that_is_named_is_the_plan(run, tmp_path):
    def edited_timetable(target):
        files = islands.export(run, tmp_path / target, plan="recommended")
        (file,) = (each for each in files if "timetable" in each.name)
        table = pd.read_csv(file)
        table.loc[0, "start"] = table["start"].max()
        table.to_csv(file, index=False)
        return file

    timetable = edited_timetable("plan.csv")
    result = islands.evaluate(run.shop, tmp_path / "plan.csv")
    assert result.feasible and "give this file as the plan" in result.notes[0]
    assert not islands.evaluate(run.shop, timetable).feasible
    edited_timetable("folder")
    with pytest.raises(islands.ShopError, match="delete the one that you did not edit"):
        islands.evaluate(run.shop, tmp_path / "folder")


@pytest.mark.parametrize("header", ["Planned begin", "strat", "Dispatch seq"])
def test_a_column_that_may_hold_the_starts_or_the_order_is_asked_about(run, header):
    plan = run.plan()[["part", "operation", "machine", "start"]]
    with pytest.raises(islands.ShopError, match=f'the column "{header}" is not read'):
        islands.evaluate(run.shop, plan.rename(columns={"start": header}))
    assert islands.evaluate(run.shop, plan.rename(columns={"start": f"#{header}"})).values


@pytest.mark.parametrize("example", ["week-30", "aps-k5o21"])
def test_times_rounded_as_they_are_shown_are_still_feasible(example):
    tables = islands.read_shop(f"example:{example}").tables()
    tables["operations"]["time"] *= np.e / 3
    tables.pop("pins", None)
    run = islands.solve(tables, **QUICK)
    plan, columns = run.plan(), ["setup_start", "start", "end"]
    for name in columns:
        plan[name] = plan[name].dt.floor("min") if run.shop.clock.start else plan[name].round(2)
    result = islands.evaluate(run.shop, plan)
    assert result.feasible
    assert result.values["makespan"] == pytest.approx(run.summary()["balanced"]["makespan"], abs=1)
    late = plan["start"].idxmax()
    plan.loc[late, "start"] = plan["start"].min()
    assert not islands.evaluate(run.shop, plan).feasible


def test_the_dispatch_lists_alone_are_the_plan_though_they_lack_the_outside_steps(erp_run):
    shop, tables = erp_run.shop, erp_run.tables("recommended")
    assert len(tables["timetable"]) < len(tables["routing"])
    result = islands.evaluate(shop, tables["timetable"])
    assert result.feasible and result.notes == list(shop.notes)
    assert result.values == pytest.approx(islands.evaluate(shop, tables["routing"]).values)


@pytest.mark.parametrize("seed", [0, 5, 9])
def test_rounding_does_not_add_up_where_events_lie_within_a_minute(seed):
    tables = random_shop("scheduling", machines=9, parts=25, week=True, seed=seed).tables()
    tables["operations"]["time"] *= np.e / 3
    tables.pop("pins", None)
    shop = islands.read_shop(tables)
    problem = KIND.problem(shop, (Objective("makespan"),))
    (plan,) = problem.decode(random_genomes(problem, 1, seed))
    routing = KIND.tables(shop, plan)["routing"]
    for rounding, columns in product(["floor", "round"], [["start"], ["setup_start", "start"]]):
        rounded = {name: getattr(routing[name].dt, rounding)("min") for name in columns}
        given = routing[["part", "operation", "machine"]].assign(**rounded)
        assert islands.evaluate(shop, given).feasible, (rounding, columns)


def test_a_plan_with_an_outside_step_is_read_for_a_shop_with_finished_work():
    shop = islands.read_shop(
        WEEK / "tuesday", columns=WEEK / "ours", settings={"start": "2027-01-05 06:00"}
    )
    plan = islands.solve(shop, **QUICK).plan()
    assert shop.finished and plan["machine"].isna().any() and islands.evaluate(shop, plan).feasible


def test_an_order_that_is_due_on_friday_shows_friday(erp_run, tmp_path):
    (book,) = islands.export(erp_run, tmp_path / "plan.xlsx", plan="recommended")
    assert f"{sheets_of(book)['parts']['due'][0]:%a %d %H:%M}" == "Fri 08 23:59"


@pytest.mark.parametrize("form", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M", "day numbers"])
def test_dates_come_back_as_any_spreadsheet_writes_them(erp_run, form):
    plan, makespan = erp_run.plan(), erp_run.summary()["balanced"]["makespan"]
    for name in ("setup_start", "start", "end"):
        days = (plan[name] - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)
        plan[name] = days if form == "day numbers" else plan[name].dt.strftime(form)
    result = islands.evaluate(erp_run.shop, plan)
    assert result.feasible and result.values["makespan"] == pytest.approx(makespan, abs=1)


def test_past_excels_limit_only_the_shortest_lists_share_pages():
    machines = [f"M{number}" for number in range(1100) for _ in range(1 + 2 * (number > 200))]
    sheet = Sheet({"machine": machines}, printed=True, pages=machines)
    with zipfile.ZipFile(io.BytesIO(workbook_bytes({"timetable": sheet}))) as archive:
        breaks = re.findall(r'<brk id="(\d+)"', archive.read("xl/worksheets/sheet1.xml").decode())
    assert {machines[int(row) - 1] for row in breaks} >= {f"M{n}" for n in range(201, 1100)}
