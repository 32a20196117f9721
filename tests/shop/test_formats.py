"""A shop as people really save it reads as the clean one does."""

import datetime
import json
import zipfile
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from problems.errors import InputError
from problems.shop.faults import ShopWarning
from problems.shop.reader import read_shop
from tests.shop.samples import (
    content_of,
    faults_of,
    grids,
    records,
    replace_in_archive,
    untidy,
    write_folder,
    write_ods,
    write_xlsx,
)

pytestmark = pytest.mark.filterwarnings(
    "error::problems.shop.faults.ShopWarning", "ignore::problems.shop.faults.ShopNote"
)
CLEAN = content_of(records())


def test_the_sample_is_read():
    shop = read_shop(records())
    assert shop.machines.names == ("Fräse", "007", "NA")
    assert shop.operations.names == ("10", "20", "5", "10")
    assert shop.durations().tolist() == [25, 30, 10, 80, 0]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize(("separator", "mark"), [",.", ",,", ";,", ";.", "\t,", "|."])
def test_separators_marks_and_unicode(tmp_path, encoding, separator, mark):
    assert content_of(write_folder(tmp_path, grids(), separator, encoding, mark)) == CLEAN


def renamed(names):
    swap = dict(zip(["Fräse", "Gehäuse"], names, strict=True))
    return {key: [[swap.get(c, c) for c in row] for row in rows] for key, rows in grids().items()}


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("cp1252", ["Fräse", "Größe Ø8"]),
        ("cp1252", ["Café Müller", "Señor Åse"]),
        ("cp1252", ["Ébavurage", "Pièce"]),
        ("cp1251", ["Фреза", "Корпус"]),
        ("cp1253", ["Τόρνος", "Φρέζα"]),
        ("gb18030", ["车床", "加工中心"]),
    ],
)
def test_a_code_page_is_guessed_once_for_a_folder(tmp_path, page, names):
    tables = renamed(names)
    write_folder(tmp_path, tables, ";", page)
    write_folder(tmp_path, {"transport": tables["transport"]}, ";", "utf-8")
    with pytest.warns(ShopWarning, match='spelt by a guess.*the setting "encoding"'):
        assert content_of(tmp_path) == content_of(records(tables))


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("windows-1250", ["Łódź", "Hřídel"]),
        ("cp1254", ["Dişli", "Gövde"]),
        ("Shift_JIS", ["旋盤", "フライス盤"]),
        ("cp850", ["Fräse", "Mühle"]),
        ("mac_roman", ["Fräse", "Mühle"]),
        ("latin-1", ["Fräse", "Eixo nº1"]),
    ],
)
def test_the_setting_encoding_ends_the_guess(tmp_path, page, names):
    tables = renamed(names)
    clean = content_of(records(tables))
    assert (
        content_of(write_folder(tmp_path, tables, ";", page), settings={"encoding": page}) == clean
    )
    tables["settings"].append(["Encoding", page])
    assert content_of(write_folder(tmp_path, tables, ";", page)) == clean


@pytest.mark.parametrize(
    ("page", "cause"), [("utf-8", "this is not utf_8 text"), ("Klingon", "must be one such as")]
)
def test_a_wrong_encoding_is_refused(tmp_path, page, cause):
    with pytest.raises(InputError, match=cause):
        read_shop(write_folder(tmp_path, grids(), ";", "cp1252"), settings={"encoding": page})


def test_utf_8_is_never_taken_for_a_code_page(tmp_path):
    tables = renamed(["旋盤", "Ø°±§"])
    assert content_of(write_folder(tmp_path, tables)) == content_of(records(tables))


def test_a_folder_may_mix_workbooks_and_csv_files(tmp_path):
    tables = grids()
    write_xlsx(tmp_path / "Routings.xlsx", {"Info": [["Week 2"]], "Data": tables.pop("operations")})
    write_ods(tmp_path / "orders.ods", {"Sheet1": tables.pop("parts")})
    assert content_of(write_folder(tmp_path, tables)) == CLEAN


@pytest.mark.parametrize("prefix", ["week 2-", "export_2027_"])
def test_files_that_are_named_after_their_workbook(tmp_path, prefix):
    tables = {prefix + name: rows for name, rows in grids().items()}
    assert content_of(write_folder(tmp_path, tables)) == CLEAN


def test_a_workbook_in_a_folder_is_one_table(tmp_path):
    tables = grids()
    write_xlsx(tmp_path / "parts.xlsx", {name: tables.pop(name) for name in ("parts", "transport")})
    with pytest.raises(InputError, match='has the sheets "parts" and "transport"'):
        read_shop(write_folder(tmp_path, tables))


@pytest.mark.parametrize(
    "write",
    [
        lambda folder, tables: write_folder(folder, tables, ";", mark=","),
        lambda folder, tables: write_folder(folder, tables),
        lambda folder, tables: write_xlsx(folder / "shop.xlsx", tables),
        lambda folder, tables: write_ods(folder / "shop.ods", tables),
    ],
)
def test_an_untidy_shop(tmp_path, write):
    assert content_of(write(tmp_path, untidy(grids()))) == CLEAN


def test_merged_cells(tmp_path):
    tables = grids()
    for row in (1, 2, 3):
        tables["operations"][row][0] = ""
    tables["operations"][1][1] = tables["operations"][2][1] = ""

    def merge(book):
        sheet = book.get_worksheet_by_name("operations")
        sheet.merge_range("A2:A4", "Gehäuse")
        sheet.merge_range("B2:B3", 10)

    assert content_of(write_xlsx(tmp_path / "shop.xlsx", tables, merge)) == CLEAN


def test_dataframes_with_indexes_and_a_matrix():
    frames = {name: pd.DataFrame(rows) for name, rows in records().items()}
    frames["operations"] = frames["operations"].astype({"operation": float})
    frames["machines"] = frames["machines"].set_index("machine").convert_dtypes()
    frames["transport"] = frames["transport"].pivot(index="from", columns="to", values="time")
    frames["settings"] = {"Kind": "Production", "name": "Werk"}
    assert content_of(frames) == CLEAN


def test_columns_and_nested_trips_in_json(tmp_path):
    document = records()
    document["parts"] = {"part": ["Gehäuse", 7], "quantity": ["10", 20.0]}
    document["transport"] = {"Fräse": {"007": 4, "NA": 1.5}, "007": {"Fräse": 6, "NA": 2}}
    (tmp_path / "shop").write_text(json.dumps(document), "utf-16")
    assert content_of(tmp_path / "shop") == CLEAN


@pytest.mark.parametrize(
    "text",
    [
        "kind,production\nname,Werk\n",
        "key;value\nkind;production\nname;Werk",
        "name,value\nkind,production\nname,Werk",
        "kind,name\nproduction,Werk\n",
        "sep=;\r\nSetting;Value\r\nKIND;production\r\nName;Werk\r\nmax inspections;\r\n",
    ],
)
def test_layouts_of_settings(tmp_path, text):
    (write_folder(tmp_path, grids()) / "settings.csv").write_text(text)
    assert content_of(tmp_path) == CLEAN


def test_stray_files_and_escaped_text(tmp_path):
    write_folder(tmp_path, grids())
    (tmp_path / "._machines.csv").write_bytes(b"\0\5\x16\7")
    (tmp_path / "machines.csv").unlink()
    text = 'machine,capacity\nFra\u0308se\xa0,"1 200" \n="007","2,500.5"\nNA,9e2\n'
    (tmp_path / "Plant A - Machines.CSV").write_text(text, "utf-8")
    assert content_of(tmp_path) == CLEAN


def test_a_name_stored_as_a_fraction_is_found(tmp_path):
    tables = grids()
    tables["operations"][4][0] = tables["operations"][5][0] = "7.0"
    assert content_of(write_folder(tmp_path, tables)) == CLEAN


def test_names_that_all_became_fractions(tmp_path):
    tables = grids()
    for row in tables["operations"][1:]:
        row[1] = float(row[1])
    assert content_of(write_folder(tmp_path, tables, ";", mark=",")) == CLEAN


@pytest.mark.parametrize(
    "text",
    [
        "FROM,FRÄSE,007,na,Remarks\nFräse,,4,1.5,slow\n007,6,,2,\nNA,,,,\n",
        "Trips\nNA,007,Fräse,\n1.5,4,,Fräse\n2,,6,007\n",
        "Fräse,007,NA\nFräse,,4,1.5\n007,6,x,2\nNA,,,\n",
        "to \\ from;Fräse;007\nFräse;;6\n007;4;\nNA;1,5;2\n",
        "Minutes,,,\n,,to,\nfrom,Fräse,007,NA\nFräse,,4,1.5\n007,6,,2\n",
    ],
)
def test_layouts_of_a_matrix(tmp_path, text):
    (write_folder(tmp_path, grids()) / "transport.csv").write_text(text, "utf-8")
    assert content_of(tmp_path) == CLEAN


def test_a_matrix_of_numbered_machines():
    document = records()
    document["machines"] = [{"machine": name, "capacity": 9} for name in (1, 2)]
    document["operations"] = [
        {"part": part, "operation": 1, "machine": 1, "time": 1} for part in ("7", "Gehäuse")
    ]
    document["transport"] = pd.DataFrame([[2, 1], [3, 2]], index=[1, 2], columns=[1, 2])
    assert read_shop(document).trips().tolist() == [[2, 1], [3, 2]]


def test_a_matrix_without_row_labels_is_refused(tmp_path):
    (write_folder(tmp_path, grids()) / "transport.csv").write_text("from,007,NA\n,5,1\n,2,7\n")
    assert faults_of(tmp_path)[0].endswith("row 1: the header must name: from, to, time.")


@pytest.mark.parametrize("value", [b'"string" office:string-value=""', b'"float" office:value="0"'])
@pytest.mark.parametrize("shown", ["#DIV/0!", ""])
def test_an_error_in_an_ods_file_is_no_empty_cell(tmp_path, value, shown):
    tables = grids()
    tables["operations"][1][4] = 99
    end = f"><text:p>{shown}</text:p></table:table-cell>" if shown else "/>"
    error = value + b' calcext:value-type="error"' + end.encode()
    path = write_ods(tmp_path / "shop.ods", tables)
    replace_in_archive(path, {b'"float" office:value="99"/>': error})
    (fault,) = faults_of(tmp_path / "shop.ods")
    assert fault.endswith(f"row 2: tool_cost holds the spreadsheet error {shown}".strip() + ".")


def test_a_lone_gap_between_two_parts_is_asked_about(tmp_path):
    tables = grids()
    tables["operations"][2][0] = ""
    assert content_of(write_folder(tmp_path, tables)) == CLEAN
    tables["operations"][2][0], tables["operations"][3][0] = "Gehäuse", ""
    (fault,) = faults_of(write_folder(tmp_path, tables))
    assert 'row 4: part is empty, and may be "Gehäuse" or "7"' in fault


@pytest.mark.slow
def test_spreadsheet_errors_and_dates_are_not_empty_cells(tmp_path):
    def corrupt(book):
        sheet = book.get_worksheet_by_name("operations")
        sheet.write_formula("E2", "=1/0", None, "#DIV/0!")
        sheet.write_formula("E3", "=1+1", None, 2)
        sheet.write_formula("E4", "=1+1", None, "")
        sheet.write_datetime("D5", datetime.date(2024, 5, 1), book.add_format({"num_format": 14}))

    faults = faults_of(write_xlsx(tmp_path / "shop.xlsx", grids(), corrupt))
    assert [fault.split("sheet operations, ")[1][:46] for fault in faults] == [
        "row 2: tool_cost holds the spreadsheet error #",
        "row 4: tool_cost holds a formula that was neve",
        'row 5: time "2024-05-01" is a date or time. Gi',
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("machine,capacity\nFräse,1200,5\n", "row 2: the row has 3 cells, but the header has 2"),
        ('machine,capacity,remark\nFräse,1,"new\n007,2,\n', "row 2: a quote"),
        ("Fräse,1200\n007,2500\n", "row 1: no header was found"),
        ("machine,capacity,Capacity\nFräse,1,2\n", "both give capacity"),
    ],
)
def test_a_broken_csv_file_is_not_misread(tmp_path, text, cause):
    (write_folder(tmp_path, grids()) / "machines.csv").write_text(text, "utf-8")
    with pytest.raises(InputError, match=cause):
        read_shop(tmp_path)


@pytest.mark.slow
def test_a_far_off_cell_is_refused(tmp_path):
    def stray(book):
        book.get_worksheet_by_name("parts").write("Z99", "x")

    # The cell is moved in the XML, since XlsxWriter would go through a million rows to reach it.
    path = write_xlsx(tmp_path / "shop.xlsx", grids(), stray)
    replace_in_archive(path, {b"Z99": b"XFD1048576", b'r="99"': b'r="1048576"'})
    with pytest.raises(InputError, match="limit of 20,000,000 cells"):
        read_shop(path)


@pytest.mark.slow
def test_sheets_that_are_not_read_do_no_harm(tmp_path):
    def more(book):
        book.add_worksheet("Sheet2")
        book.add_worksheet("# Notes").write_column("Z98", ["x", "y"])

    path = write_xlsx(tmp_path / "shop.xlsx", grids(), more)
    replace_in_archive(path, {b"Z99": b"XFD1048576", b'r="99"': b'r="1048576"'})
    assert not read_shop(path).notes


@pytest.mark.slow
def test_rows_repeated_without_end_are_refused(tmp_path):
    cells = '<table:table-cell table:number-columns-repeated="16000" office:value-type="float"'
    rows = f'<table:table-row table:number-rows-repeated="1000000">{cells} office:value="1"/>'
    with pytest.raises(InputError, match=r"shop\.ods"):
        read_shop(write_ods(tmp_path / "shop.ods", grids(), rows + "</table:table-row>"))


@pytest.mark.slow
def test_the_unpacked_size_is_limited(tmp_path):
    path = write_xlsx(tmp_path / "shop.xlsx", grids())
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("xl/padding", b"")
        archive.getinfo("xl/padding").file_size = 510_000_000  # as the archive declares it
    with pytest.raises(InputError, match="unpacked, it is larger than the limit of 500 MB"):
        read_shop(path)


def test_values_of_numpy_and_pandas_in_records_and_settings():
    tables = records()
    for row, tools in zip(
        tables["operations"], (np.array(["A", "B"]), np.str_("A, B"), pd.NA), strict=False
    ):
        row |= {"tools": tools, "time": np.float32(row["time"]), "defect_rate": pd.NaT}
    tables["machines"][0] |= {"plant": Decimal("nan"), "tool_slots": np.float32("nan")}
    shop = read_shop(tables, settings={"two_way_transport": np.True_})
    assert shop.settings.two_way_transport and shop.machines.plant == ("", "", "")
    assert shop.tools.names == ("A", "B") and shop.alternatives.tool.tolist() == [0, 1, 0, 1]
    assert shop.durations().tolist() == [25, 30, 10, 80, 0]


def test_numpy_times_are_not_read_as_nanoseconds():
    due = np.array([300_000_000_000, "NaT"], "timedelta64[ns]")
    (fault,) = faults_of(
        records() | {"parts": {"part": ["Gehäuse", 7], "quantity": [1, 2], "due": due}}
    )
    assert 'row 1: due "0:05:00" is a time with no day' in fault


def test_columns_that_are_series_or_ranges():
    parts = {"part": pd.Series(["Gehäuse", "7"]), "quantity": range(10, 30, 10)}
    assert content_of(records() | {"parts": parts}) == CLEAN
    with pytest.raises(InputError, match="indexes differ"):
        read_shop(records() | {"parts": parts | {"quantity": pd.Series([20, 10], [1, 0])}})


@pytest.mark.parametrize("table", ["precedence", "downtime", "transport"])
def test_an_empty_file_is_asked_about(tmp_path, table):
    (write_folder(tmp_path, grids()) / f"{table}.csv").write_bytes(b"")
    (fault,) = faults_of(tmp_path)
    assert f"{table}.csv: the file is empty" in fault


def test_a_row_of_sums_is_no_tool(tmp_path):
    tables = grids() | {"tools": [["tool", "copies", "slots"], ["A", 1, 2], ["Total", 1, 2]]}
    header, *rows = tables["operations"]
    tables["operations"] = [[*header, "tools"], *([*row, "A"] for row in rows)]
    shop = read_shop(write_folder(tmp_path, tables))
    assert shop.tools.names == ("A",) and 'row 3 ("Total") as a sum' in shop.notes[0]


def test_a_setting_like_no_other_gets_the_list():
    (fault,) = faults_of(records(), settings={"remarks": "none"})
    assert 'unknown setting "remarks". Choose from: kind, name, note,' in fault
