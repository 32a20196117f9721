"""Times and dates that only their whole column explains, and those that are asked about."""

from datetime import date, datetime, time, timedelta

import pandas as pd
import pytest

import islands
from problems.shop.model import same_shop
from tests.exports.shops import FILES, FORMS, plain, read
from tests.exports.test_questions import QUICK, START, lines
from tests.shop.samples import faults_of, records, write_folder, write_xlsx

SETTINGS = [["setting", "value"], ["kind", "scheduling"], ["start", START]]
#: The minutes from `START` to the ends of 15 and 22 January.
ENDS = [12 * 1440 - 360, 19 * 1440 - 360]


def dated(header, *cells):
    rows = [[part, 1, cell] for part, cell in zip("AB", cells, strict=True)]
    return plain(settings=SETTINGS, parts=[["part", "quantity", header], *rows])


def timed(header, *cells):
    more = ["time"] if header in ("setup", "wait") else []
    head = ["part", "operation", "machine", header, *more]
    rows = [["A", n, "Mill", cell, 0][: len(head)] for n, cell in enumerate(cells, 1)]
    return plain(parts=[["part", "quantity"], ["A", 1]], operations=[head, *rows])


def shifted(*spans):
    rows = [["Mon-Fri", *span] for span in spans]
    return plain(settings=SETTINGS, shifts=[["days", "from", "to"], *rows])


def with_formats(folder, tables, sheet, column, *formats):
    """A workbook in which the cells of one column have these number formats."""

    def finish(book):
        for row, code in enumerate(formats, 1):
            cell, style = tables[sheet][row][column], book.add_format({"num_format": code})
            book.get_worksheet_by_name(sheet).write(row, column, cell, style)

    return write_xlsx(folder / "shop.xlsx", tables, finish)


def assert_survives_saving(shop, folder):
    for name in ("saved.json", "saved.xlsx", "saved"):
        islands.save_shop(shop, folder / name)
        assert same_shop(islands.read_shop(folder / name), shop)


@pytest.mark.parametrize(
    ("case", "answer", "objective", "value"),
    [
        ("mmss", "operations,Cycle Time,time,mm:ss", "makespan", 15),
        ("mmss", "operations,Cycle Time,time,h:mm", "makespan", 900),
        ("shift-12h", "shifts,to,to,hh:mm", "makespan", 720),
        ("due-midnight-sql", None, "tardiness", 0),
        ("workbooks", None, "makespan", 6),
    ],
)
def test_a_case_gives_its_value_once_it_is_answered(case, answer, objective, value, tmp_path):
    if answer:
        (fault,) = faults_of(FILES / case)
        assert f"`{answer}`" in fault
    shop = islands.read_shop(FILES / case, kind="scheduling", columns=answer and lines(answer))
    assert islands.solve(shop, out=tmp_path / "run", **QUICK).front[objective].min() == value
    assert_survives_saving(shop, tmp_path)


@pytest.mark.parametrize("case", ["due-as-serial.csv", "total-row.csv"])
def test_a_flat_export_with_serial_dates_or_totals(case):
    shop = islands.read_shop(FILES / case, kind="scheduling", settings={"start": START})
    assert shop.parts.due.tolist() == ENDS
    assert shop.alternatives.time.tolist() == [1.5, 6.25, 0.5, 2.75]


@pytest.mark.parametrize("label", ["Total", "Celkem", ""])
def test_a_sum_of_the_steps_numbers_is_no_step(label, tmp_path):
    tables = plain()
    tables["operations"].append([label, 40, "", 15])
    assert len(islands.read_shop(write_folder(tmp_path, tables)).operations.names) == 3


def test_times_of_a_day_and_more_in_ods():
    shop = islands.read_shop(FILES / "until-24.ods")
    assert shop.alternatives.time.tolist() == [1590, 30, 3] and shop.shifts.end[0] == 86400


def test_time_cells_under_mm_ss_mean_what_they_show(tmp_path):
    shop = islands.read_shop(FILES / "mmss-as-time-cells.xlsx")
    assert shop.alternatives.time.tolist() == [2.5] * 3
    tables = timed("Run time (mm:ss)", time(0, 45), time(0, 2, 30), time(0, 3))
    path = with_formats(tmp_path, tables, "operations", 3, "h:mm", "mm:ss", "mm:ss")
    assert islands.read_shop(path).alternatives.time.tolist() == [0.75, 2.5, 3]


@pytest.mark.parametrize(
    ("header", "cells", "minutes"),
    [
        ("time (mm:ss)", ["02:30:00", "0:45"], [2.5, 0.75]),
        ("time (mm:ss)", ["00:02:30", "01:15:00"], [2.5, 75]),
        ("time (h:mm)", ["1:30", "26:30"], [90, 1590]),
        ("time (h)", ["1:30"], [90]),
        ("time", ["PT1H30M", "1:30:00"], [90, 90]),
        ("time", list(pd.to_datetime(["01:30", "00:00"], format="%H:%M")), [90, 0]),
        ("time", ["1900-01-01 01:30:00"], [90]),
        ("time", ["1899-12-30 01:30:00"], [90]),
        ("time", [time(0, 30), datetime(1900, 1, 1, 2, 30)], [30, 1590]),
        ("time", ["1.5 h", 2], [90, 2]),
        ("setup", ["0:45", "1:30"], [45, 90]),
        ("wait", ["48:00"], [2880]),
    ],
)
def test_a_clear_time_is_not_asked_about(header, cells, minutes):
    rows = read(timed(header, *cells)).alternatives
    assert (rows.time + rows.setup + rows.wait).tolist() == minutes


@pytest.mark.parametrize(
    ("header", "cells", "told"),
    [
        ("time", ["0:45"], "may be h:mm or mm:ss"),
        ("time", [time(1, 30)], '"01:30" in "time" may be h:mm or mm:ss'),
        ("time (min)", [time(0, 30)], "may be h:mm or mm:ss"),
        ("setup", ["0:45", "15:00"], "may be h:mm or mm:ss"),
        ("time (mm:ss)", [time(0, 2)], "may be meant as seconds"),
        ("time (h:mm)", ["1:30", 0.0625], '"0.0625" in "time (h:mm)" is not h:mm'),
        ("time", [2, 3, 46143], "looks like the date 2026-05-01"),
        ("time", ["30 min", 2], 'the setting "time_unit"'),
        ("time (beats)", [40], "is not s, min, h or d"),
    ],
)
def test_a_doubtful_time_is_asked_about(header, cells, told):
    (fault,) = faults_of(records(timed(header, *cells)))
    assert told in fault


@pytest.mark.parametrize("start", [None, START])
def test_plain_numbers_beside_hours_need_their_unit(start):
    tables = timed("time (h)", 1.5) | {"machines": [["machine", "capacity"], ["Mill", 8]]}
    (fault,) = faults_of(records(tables), settings={"start": start})
    assert '"capacity" of machines is not clear. Give it as the setting "time_unit"' in fault
    shop = read(tables, start=start, time_unit="h")
    assert (shop.alternatives.time[0], shop.machines.capacity[0]) == (1.5, 8)


@pytest.mark.parametrize(
    "cells",
    [
        ("2027-01-15 00:00:00.000", "2027-01-22 00:00:00.000"),
        ("1/15/2027 12:00:00 AM", "1/22/2027"),
        ("2027-01-15 24:00", "2027-01-23 00:00"),
        ("27-01-15", "27-01-22"),
        ("01.15.2027", "01.22.2027"),
        (46402, 46409),
        (46402, "2027-01-22"),
        (20270115, 20270122),
    ],
)
@pytest.mark.parametrize("form", ["csv", "json", "xlsx"])
def test_due_dates_as_exports_write_them(cells, form, tmp_path):
    shop = islands.read_shop(FORMS[form](tmp_path, dated("due", *cells)))
    assert shop.parts.due.tolist() == ENDS
    if form == "csv":
        assert_survives_saving(shop, tmp_path)


def test_midnight_among_other_times_is_meant_in_every_form(tmp_path):
    moments = datetime(2027, 1, 16), datetime(2027, 1, 4, 14)
    tables = dated("due", *moments)
    book = with_formats(tmp_path, tables, "parts", 2, *["dd.mm.yyyy hh:mm"] * 2)
    for source in (book, FORMS["csv"](tmp_path, tables), FORMS["frames"](tmp_path, tables)):
        assert islands.read_shop(source).parts.due.tolist() == [ENDS[0], 480]
    alone = islands.read_shop(book, settings={"without": "B"})
    assert_survives_saving(alone, tmp_path)
    book = with_formats(tmp_path, tables, "parts", 2, "dd.mm.yyyy", "dd.mm.yyyy hh:mm")
    assert islands.read_shop(book).parts.due.tolist() == [ENDS[0] + 1440, 480]


@pytest.mark.parametrize(
    "blank",
    [
        *("1753-01-01 00:00:00.000", "01.01.1900", "12/31/9999", "0001-01-01", "00.00.0000"),
        *(
            "31-DEC-4712",
            "1970-01-01",
            99991231,
            date(9999, 12, 31),
            datetime(1899, 12, 30),
            time(),
        ),
    ],
)
def test_an_erps_blank_date_is_no_date(blank):
    shop = read(dated("due", "2027-01-15 00:00", blank))
    assert shop.given["parts"]["due"] == ["2027-01-15", None]
    assert read(dated("release", blank, blank)).parts.release.tolist() == [0, 0]


@pytest.mark.parametrize(
    ("order", "cell", "day"),
    [
        (None, "01.05.2027", "2027-05-01"),
        ("month_first", "01.05.2027", "2027-01-05"),
        ("year_first", "27-01-26", "2027-01-26"),
        ("day_first", "27-01-26", "2026-01-27"),
        ("year_first", "04-Mar-27", "2027-03-04"),
    ],
)
def test_date_order_holds_for_every_date_of_numbers(order, cell, day):
    assert read(dated("due", cell, ""), date_order=order).given["parts"]["due"][0] == day


@pytest.mark.parametrize(
    ("cells", "told"),
    [
        (("02.2027", "03.2027"), "looks like a week"),
        ((2.2027, 12.2027), "looks like a week"),
        ((202702, 202703), "looks like a week"),
        ((46402, ""), "`parts,due,due,date` or `parts,due,due,min`"),
        (("27-01-26", ""), "may be 27 January 2026 or 26 January 2027"),
        (("27/13/2027", ""), "is not a date"),
        (("Jan 2027", ""), "is not a date"),
    ],
)
def test_a_doubtful_date_is_asked_about(cells, told):
    (fault,) = faults_of(records(dated("due", *cells)))
    assert told in fault


@pytest.mark.parametrize("cells", [(270115, 270122), ("15012027", "22012027"), ("15.01", "22.01")])
def test_a_date_in_bare_digits_does_not_pass_for_minutes(cells):
    (fault,) = faults_of(records(dated("Due date", *cells)))
    assert "looks like a date" in fault and "`parts,Due date,due,min`" in fault


@pytest.mark.parametrize(
    ("headers", "cells"),
    [
        (["Due date", "Due time"], ["1/15/2027 12:00:00 AM", "2:00 PM"]),
        (["Liefertermin", "Uhrzeit"], [date(2027, 1, 15), time(14)]),
    ],
)
def test_a_time_of_day_beside_its_date(headers, cells, tmp_path):
    parts = [["part", "quantity", *headers], ["A", 1, *cells], ["B", 1, cells[0], ""]]
    shop = read(plain(settings=SETTINGS, parts=parts))
    assert shop.parts.due.tolist() == [ENDS[0] - 600, ENDS[0]] and not shop.notes
    assert_survives_saving(shop, tmp_path)


@pytest.mark.parametrize(
    ("above", "below"),
    [
        ([["Routings (all times in hours)"]], []),
        ([["", "", "", "Time (h)"]], []),
        ([], [[], ["Note: times are in hours"]]),
    ],
)
def test_a_unit_in_a_title_or_a_footnote_is_asked_about(above, below, tmp_path):
    folder = write_folder(tmp_path, plain(operations=[*above, *plain()["operations"], *below]))
    (question,) = faults_of(folder)
    assert "has the remark" in question and '"time_unit"' in question


def test_hours_and_minutes_with_a_point_do_not_pass_for_a_fraction():
    (fault,) = faults_of(records(timed("Run time (hh.mm)", "1.30")))
    assert 'the unit "hh.mm"' in fault


def test_an_odd_number_does_not_turn_serial_dates_into_minutes():
    assert read(dated("Due date", 46402, 50000)).given["parts"]["due"][0] == "2027-01-15"
    (fault,) = faults_of(records(dated("Due date", 46402, 4640)))
    assert '"4640" in "Due date" is no date, though the other numbers are' in fault


def test_serial_dates_are_asked_about_in_a_shop_without_a_start():
    (fault,) = faults_of(FILES / "due-as-serial.xlsx")
    assert '"46392" in "due" may be the date 2027-01-05' in fault


@pytest.mark.parametrize(("unit", "due"), [("date", ENDS[0]), ("min", 46402)])
def test_a_unit_says_whether_a_number_is_a_date(unit, due):
    answer = lines(f"parts,due,due,{unit}")
    assert islands.read_shop(records(dated("due", 46402, "")), columns=answer).parts.due[0] == due


@pytest.mark.parametrize(
    ("spans", "hours"),
    [
        ([(16 / 24, 1)], [24]),
        ([("0.25", "0.583333333"), ("0.583333333", "1")], [14, 24]),
        ([("16:00", 1)], [24]),
        ([(17, 1)], [1]),
        ([("18:00", timedelta(hours=26, minutes=30))], [2.5]),
        ([("8:00", "4:30 pm")], [16.5]),
        ([("8:00", "4:30 am")], [4.5]),
        ([("6:00", "2:00"), ("6:00", "14:00")], [2, 14]),
        ([("6:00", "6:00")], [6]),
    ],
)
def test_the_end_of_a_shift(spans, hours):
    assert (read(shifted(*spans)).shifts.end / 3600).tolist() == hours


@pytest.mark.parametrize("span", [("08:00", "04:30"), (8, 5), (time(7), time(3, 30))])
def test_a_shift_that_may_end_in_the_afternoon_is_asked_about(span, tmp_path):
    (fault,) = faults_of(FORMS["frames"](tmp_path, shifted(span)))
    assert "If so, write that. If not, the shift ends the next morning" in fault


@pytest.mark.parametrize("start", ["04/01/2027 06:00", 46391.25, "46391,25"])
def test_the_start_may_be_written_like_the_shops_other_dates(start):
    tables = dated("due", "15/01/2027", "22/01/2027")
    assert read(tables | {"settings": [*SETTINGS[:2], ["start", start]]}).parts.due.tolist() == ENDS


def test_a_start_from_elsewhere_is_not_decided_by_the_export():
    source = records(dated("due", "15/01/2027", ""))
    assert "date_order" in faults_of(source, settings={"start": "04/01/2027"})[0]


def test_serial_dates_in_two_columns_vouch_for_each_other():
    shop = read(plain(settings=SETTINGS, downtime=[["from", "to"], [46391.5, 46391.75]]))
    assert (shop.downtime.begin[0], shop.downtime.end[0]) == (360, 720)


def test_spaces_do_not_make_an_orders_rows_differ(tmp_path):
    text = (FILES / "total-row.csv").read_text().replace("Flange,40", "Flange\xa0, 40 ", 1)
    (tmp_path / "flat.csv").write_text(text, "utf-8")
    shop = islands.read_shop(tmp_path / "flat.csv", kind="scheduling", settings={"start": START})
    assert shop.parts.product == ("Flange", "Shaft")


def test_a_row_of_totals_under_a_plan_is_passed_over(tmp_path):
    rows = plain()["operations"]
    path = write_folder(tmp_path, {"plan": [*rows, ["Total", 40, "", 15]]}) / "plan.csv"
    # The mill has A from 40 to 90, and then B for 120.
    assert islands.evaluate(read(plain()), path).values["makespan"] == 210


@pytest.mark.parametrize("headers", [("Start", "Time"), ("Startdatum", "Startzeit")])
def test_a_plans_start_may_have_its_time_in_the_next_column(headers):
    rows = [["part", "operation", "machine", *headers], ["A", 1, "Mill", "04.01.2027", "08:00"]]
    shop = timed("time", 5) | {"settings": SETTINGS}
    assert islands.evaluate(read(shop), records({"": rows})[""]).values["makespan"] == 125


def test_a_plans_starts_may_have_lost_their_format():
    starts = [0, 40, 90]
    rows = records(plain())["operations"]
    plan = [row | {"start": 46391.25 + n / 1440} for row, n in zip(rows, starts, strict=True)]
    assert islands.evaluate(read(plain(settings=SETTINGS)), plan).plan.start.tolist() == starts


def test_a_year_of_two_digits_is_the_one_near_the_start():
    parts = [["part", "quantity", "due"], ["A", 1, "27-01-05"], ["B", 1, ""]]
    assert read(plain(parts=parts), start="2027-01-04").parts.due[0] == 2 * 1440


def test_a_bad_cell_is_a_fault_in_a_shop_without_a_start_too():
    parts = [["part", "quantity", "release"], ["A", 1, "soon"], ["B", 1, 5]]
    progress = [["part", "operation", "done"], ["A", 10, "some"]]
    release, done = faults_of(records(plain(parts=parts, progress=progress)))
    assert 'release "soon" is not a number' in release and 'done "some" is not a number' in done
