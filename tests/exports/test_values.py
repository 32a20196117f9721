"""Times, dates, per cent and the order of steps, as exports write them."""

import struct
import zipfile
from datetime import date, timedelta

import pytest
import xlwt

import islands
from problems.shop.checks.routes import in_natural_order
from problems.shop.writer import shop_document
from tests import commands
from tests.exports.shops import plain, read
from tests.shop.samples import faults_of, records, write_ods, write_xls, write_xlsb, write_xlsx

READ, SKIP = ({"hidden_rows": word, "time_unit": "min"} for word in ("read", "skip"))


def with_time(cell, header="time", **more):
    rows = [
        ["part", "operation", "machine", header, *more],
        ["A", 1, "Lathe", cell, *more.values()],
    ]
    return plain(
        machines=[["machine"], ["Lathe"]], parts=[["part", "quantity"], ["A", 1]], operations=rows
    )


def with_dues(*cells):
    return plain(
        parts=[
            ["part", "quantity", "due"],
            *([p, 1, c] for p, c in zip("AB", cells * 2, strict=False)),
        ]
    )


@pytest.mark.parametrize(
    ("tables", "minutes"),
    [
        *((with_time(cell), 90) for cell in ("01:30:00", "1.5 h", "1,5 Std.", "1h 30m", "5400s")),
        *((with_time(cell), 90) for cell in (timedelta(hours=1.5), "90 Min.")),
        (with_time("26:30:00"), 1590),
        *(
            (with_time(1.1, header), 66)
            for header in ("time (h)", "Run time in hours", "Zeit/Std", "time_h")
        ),
        (with_time(5, "Run time (h/100 pcs)"), 3),
        (with_time("30 s", "time (h)"), 0.5),
        (with_time(40, "Run time (pcs/h)"), 1.5),
        (with_time("2:30", "Run time (mm:ss)"), 2.5),
        (with_time(1.5, Unit="HR"), 90),
        (with_time("1,5", Einheit="Std"), 90),
    ],
)
def test_a_time_is_converted_to_the_shops_unit(tables, minutes):
    shop = read(tables)
    assert shop.alternatives.time.tolist() == [minutes] and not shop.notes
    assert read(tables, time_unit="s").alternatives.time.tolist() == [minutes * 60]
    assert islands.read_shop(shop_document(shop)).alternatives.time.tolist() == [minutes]


def test_a_time_for_a_base_quantity_is_divided_by_it():
    assert read(with_time(250, **{"Base quantity": 100})).alternatives.time.tolist() == [2.5]


def test_a_date_that_could_be_two_days_is_asked_about():
    start = {"start": "2027-01-04"}
    (fault, _) = faults_of(records(with_dues("03/04/2027")), settings=start)
    assert "may be 3 April 2027 or 4 March 2027" in fault and "date_order" in fault


@pytest.mark.parametrize(
    "cell",
    [
        *(
            "2027-03-04",
            "2027/3/4",
            "04.03.2027",
            "4.3.27",
            "4 Mar 2027",
            "04-Mar-27",
            "04MAR2027",
            "4. März 2027",
        ),
        *(
            "March 4, 2027",
            "Thu, 4th March 2027",
            "Do 04.03.2027",
            "4 Mar 2027 24:00",
            date(2027, 3, 4),
        ),
        "Mar 4, 2027 12:00 AM",
    ],
)
def test_a_date_in_the_usual_spellings(cell):
    assert read(with_dues(cell), start="1 March 2027", time_unit="d").parts.due.tolist() == [4, 4]


@pytest.mark.parametrize(
    ("other", "order", "days"),
    [
        ("13/04/2027", None, 34),
        ("04/13/2027", None, 4),
        ("", "day first", 34),
        ("", "month_first", 4),
    ],
)
def test_day_or_month_first_follows_from_the_setting_or_another_date(other, order, days):
    shop = read(with_dues("03/04/2027", other), start="2027-03-01", time_unit="d", date_order=order)
    assert shop.parts.due[0] == islands.read_shop(shop_document(shop)).parts.due[0] == days


def test_a_due_time_far_beyond_all_the_work_gets_a_note():
    assert "far beyond all the work" in read(with_dues(3e6)).notes[0]
    assert not read(with_dues(600)).notes


def test_a_percentage_cell_under_a_per_cent_header_is_divided_once(tmp_path):
    def finish(book):
        sheet = book.get_worksheet_by_name("operations")
        sheet.write_number(1, 4, 0.005, book.add_format({"num_format": "0.0%"}))
        sheet.write_number(2, 4, 0.5, book.add_format({"num_format": '0.0" %"'}))

    header, *rows = plain()["operations"]
    tables = plain(operations=[[*header, "Scrap rate %"], *([*row, "0.5%"] for row in rows)])
    shop = islands.read_shop(write_xlsx(tmp_path / "shop.xlsx", tables, finish))
    assert shop.alternatives.defect_rate.tolist() == [0.005] * 3


def test_xls_shows_units_and_hidden_cells(tmp_path):
    def finish(book):
        book.get_sheet(3).write(1, 3, 1.5, xlwt.easyxf(num_format_str='0.0" h"'))
        book.get_sheet(2).row(2).hidden = book.get_sheet(2).col(1).hidden = True
        book.get_sheet(1).visibility = 1

    shop = islands.read_shop(write_xls(tmp_path / "shop.xls", plain(), finish), settings=SKIP)
    assert shop.alternatives.time[0] == 90
    assert [note.partition(": ")[2][:18] for note in shop.notes] == [
        *("the sheet is hidde", "hidden columns are", "left out as hidden")
    ]


def test_xlsb_shows_merged_cells(tmp_path):
    path = write_xlsb(tmp_path / "shop.xlsb", with_dues(900, ""), merged=[(1, 2, 2, 2)])
    assert islands.read_shop(path).parts.due.tolist() == [900, 900]


def test_xlsb_numbers_that_a_format_may_change_are_refused(tmp_path):
    path = write_xlsb(tmp_path / "shop.xlsb", with_time(1.5, **{"Defect rate (%)": 0.5}))
    (fault,) = faults_of(path)
    assert "defect_rate holds a number whose format may show a unit" in fault
    with zipfile.ZipFile(write_xlsb(path, with_time(1.5)), "a") as archive:
        code = struct.pack("<HI", 164, 8) + '0.0\\ "h"'.encode("utf-16-le")
        formats = b"\xe7\x04\x04\1\0\0\0" + bytes([44, len(code)]) + code + b"\xe8\x04\0"
        archive.writestr("xl/styles.bin", formats + b"\xe9\x04\x04\0\0\0\0\xea\x04\0")
    assert "time holds a number whose format may show a unit" in " ".join(faults_of(path))


def test_ods_shows_units_and_hidden_rows(tmp_path):
    style = (
        '<number-style xmlns="urn:oasis:names:tc:opendocument:xmlns:datastyle:1.0" style:name="N1">'
        "<number/><text> h</text></number-style>"
        '<style:style style:name="ce1" style:data-style-name="N1"/>'
    )
    with zipfile.ZipFile(write_ods(tmp_path / "plain.ods", with_time(1.5))) as old:
        parts = {name: old.read(name).decode() for name in old.namelist()}
    content = parts["content.xml"].replace(
        'office:value="1.5"', 'office:value="1.5" table:style-name="ce1"'
    )
    front, _, back = content.rpartition("<table:table-row>")
    parts["content.xml"] = f'{front}<table:table-row table:visibility="filter">{back}'
    parts["styles.xml"] = (
        f'<a xmlns:style="urn:oasis:names:tc:opendocument:xmlns:style:1.0">{style}</a>'
    )
    with zipfile.ZipFile(tmp_path / "shop.ods", "w") as new:
        for name, text in parts.items():
            new.writestr(name, text)
    assert "hidden or filtered: 2" in faults_of(tmp_path / "shop.ods")[0]
    assert islands.read_shop(tmp_path / "shop.ods", settings=READ).alternatives.time[0] == 90


def test_a_workbook_with_a_password_says_so(tmp_path):
    locked = tmp_path / "shop.xlsx"
    locked.write_bytes(b"\xd0\xcf\x11\xe0" + bytes(600) + "EncryptedPackage".encode("utf-16-le"))
    result = commands.islands("check", locked)
    assert result.returncode == 2 and "has a password" in result.stderr


@pytest.mark.parametrize(
    "route",
    [
        ("OP5", "OP10", "15", "15A", "15B", "Op 20", "OP100"),
        ("10 Turning", "20 Milling"),
        ("A9", "A10"),
        ("10", "10-2", "10-10"),
    ],
)
def test_steps_with_numbers_sort_naturally(route):
    assert in_natural_order(route[::-1]) == route


@pytest.mark.parametrize(
    "route",
    [
        ("Mill 2", "Drill 1"),
        ("M8 thread", "M6 thread"),
        ("Drill 10mm", "Drill 5mm"),
        ("OP20", "Pack", "OP10"),
    ],
)
def test_other_steps_keep_the_order_of_their_rows(route):
    assert in_natural_order(route) == route
