"""Formulas, and the older and rarer workbook formats: .xls, .xlsm and .xlsb."""

import datetime
import shutil
import struct

import pytest
import xlwt

from problems.errors import InputError
from problems.plans.reader import read_plans
from problems.shop.reader import read_shop
from tests.exports.shops import FILES
from tests.shop.samples import (
    content_of,
    faults_of,
    grids,
    records,
    replace_in_archive,
    untidy,
    write_xls,
    write_xlsb,
    write_xlsm,
)

pytestmark = pytest.mark.filterwarnings(
    "error::problems.shop.faults.ShopWarning", "ignore::problems.shop.faults.ShopNote"
)
CLEAN = content_of(records())
STRICT_LINKS = b"purl.oclc.org/ooxml/officeDocument"


@pytest.mark.parametrize(("name", "write"), [("shop.xls", write_xls), ("shop.xlsm", write_xlsm)])
@pytest.mark.slow
def test_an_untidy_shop(tmp_path, name, write):
    assert content_of(write(tmp_path / name, untidy(grids()))) == CLEAN


def test_a_binary_workbook(tmp_path):
    assert content_of(write_xlsb(tmp_path / "shop.xlsb", untidy(grids()))) == CLEAN


@pytest.mark.parametrize(("kind", "formula"), [(3, b""), (11, bytes(10))], ids=["cell", "formula"])
def test_an_error_in_xlsb_is_no_empty_cell(tmp_path, kind, formula):
    tables = grids()
    tables["operations"][1][4] = 99
    number = struct.pack("<BBIId", 5, 16, 4, 0, 99)
    error = struct.pack("<BBIIB", kind, 9 + len(formula), 4, 0, 0x2A) + formula
    replace_in_archive(write_xlsb(tmp_path / "shop.xlsb", tables), {number: error})
    (fault,) = faults_of(tmp_path / "shop.xlsb")
    assert fault.endswith("row 2: tool_cost holds the spreadsheet error #N/A.")


def test_merged_cells_in_xls(tmp_path):
    tables = grids()
    tables["operations"][1][3] = tables["operations"][2][3] = 3
    clean = content_of(records(tables))

    def merge(book):
        book.get_sheet("operations").write_merge(1, 3, 0, 0, "Gehäuse")
        book.get_sheet("operations").write_merge(1, 2, 3, 3, 3)

    assert content_of(write_xls(tmp_path / "shop.xls", tables, merge)) == clean


def test_errors_and_dates_in_xls_do_not_pass_unseen(tmp_path):
    def corrupt(book):
        sheet = book.get_sheet("operations")
        sheet.row(1).set_cell_error(4, "#DIV/0!")
        sheet.write(4, 3, datetime.date(2024, 5, 1), xlwt.easyxf(num_format_str="M/D/YY"))

    error, date = faults_of(write_xls(tmp_path / "shop.xls", grids(), corrupt))
    assert error.endswith("row 2: tool_cost holds the spreadsheet error #DIV/0!.")
    assert 'sheet operations, row 5: time "2024-05-01" is a date' in date


def test_an_uncalculated_formula_in_xls_does_not_pass_unseen(tmp_path):
    def compute(book):
        book.get_sheet("operations").write(1, 4, xlwt.Formula("1+1"))

    (fault,) = faults_of(write_xls(tmp_path / "shop.xls", grids(), compute))
    assert "row 2: tool_cost holds a formula that was never calculated" in fault


@pytest.mark.parametrize(
    ("name", "where"),
    [
        ("formula-last-row.xlsx", "operations, row 5: part"),
        ("formula-no-value.xlsx", "parts, row 2: due"),
        ("formula-no-value.ods", "parts, row 2: due"),
        ("formula-saved-as-0.xlsx", "operations, row 2: time"),
    ],
)
def test_a_formula_that_was_never_calculated_is_refused(name, where):
    cause = f"sheet {where} holds a formula that was never calculated"
    assert any(cause in fault for fault in faults_of(FILES / name))


@pytest.mark.parametrize("suffix", ["xlsx", "xls", "ods"])
def test_a_calculated_formula_may_be_0_or_empty(suffix):
    shop = read_shop(FILES / f"formulas-calculated.{suffix}")  # as LibreOffice saves them
    assert shop.alternatives.time.tolist() == [90, 0, 2.5]
    assert shop.alternatives.defect_rate.tolist() == [0.005, 0, 0]
    assert shop.alternatives.setup.tolist() == [1590, 0, 15]


@pytest.mark.parametrize(
    "replacements",
    [
        {
            b"schemas.openxmlformats.org/spreadsheetml/2006": b"purl.oclc.org/ooxml/spreadsheetml",
            b"schemas.openxmlformats.org/officeDocument/2006": STRICT_LINKS,
        },
        {b"<workbookView ": b'<workbookView Own="1" ', b"<xf ": b'<xf xxid="1" '},
        {b"<sheetFormatPr ": b'<sheetFormatPr defaultColWidthPt="9" '},
    ],
    ids=["strict", "unknown attributes", "unknown attributes in a sheet"],
)
def test_formulas_are_seen_in_other_dialects_of_xlsx(tmp_path, replacements):
    path = shutil.copy(FILES / "formula-saved-as-0.xlsx", tmp_path)
    replace_in_archive(path, replacements)
    assert "row 2: time holds a formula that was never calculated" in faults_of(path)[0]


def test_a_plan_in_xls(tmp_path):
    rows = [["part", "operation", "machine"], [7, 10, "Fräse"], [7, 5, "007"]]
    plans = read_plans(
        write_xls(tmp_path / "plan.xls", {"Sheet1": rows}), read_shop(records()), True
    )
    assert plans.by_id[""].machine.tolist() == [-1, -1, 1, 0]


@pytest.mark.slow
def test_an_xls_file_that_was_cut_short(tmp_path):
    path = write_xls(tmp_path / "shop.xls", grids())
    path.write_bytes(path.read_bytes()[:2000])
    with pytest.raises(InputError, match=r"shop\.xls: .*workbook"):
        read_shop(path)
