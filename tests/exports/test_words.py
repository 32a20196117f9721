"""Other systems' names for tables and columns, and the `columns` table for all the rest."""

import pytest

import islands
from problems.shop.writer import shop_document
from tests.exports.shops import FORMS, plain, read
from tests.shop.samples import faults_of, records, write_folder, write_xlsx

HEADERS = {
    "English": {
        "Work Centers": ["Machine No.", "Work Center"],
        "Work Orders": ["Order No.", "Item", "Qty", "Release Date", "Due Date"],
        "Routing": ["Item", "Op No", "Work Center", "Setup Time (h)", "Run Time (min)"],
    },
    "parts as products": {
        "Resources": ["Resource ID", "Resource group"],
        "Jobs": ["Job #", "Part", "Order quantity", "Earliest start", "Promised date"],
        "Routings": ["Part", "Seq", "Work centre", "Setup hours", "Cycle time [min/pc]"],
    },
    "German": {
        "Maschinen": ["Maschine", "Arbeitsplatz"],
        "Fertigungsaufträge": [
            "Auftragsnummer",
            "Artikel-Nr.",
            "Menge",
            "Freigabe",
            "Liefertermin",
        ],
        "Arbeitsplaene": ["Artikel-Nr.", "Vorgang", "Arbeitsplatz", "Rüstzeit in Std.", "te (min)"],
    },
}
ROWS = (
    [["L1", "TURN"], ["L2", "TURN"], ["M1", "MILL"]],
    [
        ["WO-1", "Shaft", 10, "04.01.2027 08:00", "8 Jan 2027"],
        ["WO-2", "Shaft", 5, "", "2027-01-05"],
    ],
    [["Shaft", 20, "MILL", 0.25, 2.5], ["Shaft", 10, "TURN", 1.5, 4]],
)
SETTINGS = {"kind": "scheduling", "start": "2027-01-04 06:00"}
CODES = {
    "T1": ["A1", "A2"],
    "T2": ["B1", "B2", "B3", "B4", "B5"],
    "T3": ["B2", "C1", "A2", "C2", "C3"],
}
RULES = [
    ["sheet", "header", "meaning", "unit"],
    *(["T1", "", "machines", ""], ["T2", "", "parts", ""], ["T3", "", "operations", ""]),
    *(["T1", "A1", "machine", ""], ["machines", "A2", "work_center", ""], ["", "B1", "part", ""]),
    *(["T2", "B2", "product", ""], ["", "B3", "quantity", ""], ["", "B4", "release", ""]),
    *(["", "B5", "due", ""], ["T3", "B2", "part", ""], ["", "C1", "operation", ""]),
    *(["T3", "A2", "machine", ""], ["", "C2", "setup", "h"], ["", "C3", "time", "min"]),
]


def export(headers):
    return {
        sheet: [header, *rows] for (sheet, header), rows in zip(headers.items(), ROWS, strict=True)
    }


def assert_is_the_export(shop):
    assert shop.parts.names == ("WO-1", "WO-2") and shop.operations.names == ("10", "20") * 2
    assert shop.parts.release.tolist() == [120, 0] and shop.parts.due.tolist() == [6840, 2520]
    assert shop.loads().tolist() == [130, 130, 40, 110, 110, 27.5]
    assert not shop.notes


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("words", HEADERS)
def test_the_usual_names_are_understood(words, form, tmp_path):
    source = FORMS[form](tmp_path, export(HEADERS[words]))
    assert_is_the_export(islands.read_shop(source, settings=SETTINGS))


@pytest.mark.parametrize("form", FORMS)
def test_other_names_are_mapped_in_the_shop_or_in_a_file(form, tmp_path):
    (tmp_path / "own").mkdir()
    own = FORMS[form](tmp_path / "own", export(CODES) | {"columns": RULES})
    assert_is_the_export(islands.read_shop(own, settings=SETTINGS))
    source = FORMS[form](tmp_path, export(CODES))
    settings = [["setting", "value"], *SETTINGS.items()]
    book = write_xlsx(tmp_path / "map.xlsx", {"columns": RULES, "settings": settings})
    assert_is_the_export(islands.read_shop(source, columns=book))
    table = write_folder(tmp_path / "map", {"weekly": RULES}, ";") / "weekly.csv"
    assert_is_the_export(islands.read_shop(source, settings=SETTINGS | {"columns": table}))


def test_a_columns_file_adds_rows_and_tables():
    more = {"machines": [{"machine": "Saw"}], "downtime": [{"what": "Saw", "from": 0, "to": 9}]}
    shop = islands.read_shop(records(plain()), columns=more)
    assert shop.machines.names == ("Lathe", "Mill", "Saw") and shop.downtime.what == ("Saw",)


def test_a_rule_that_is_wrong_or_fits_nothing_is_named():
    rule = {"header": "Menge 2", "meaning": "quantity"}
    assert (
        'nothing was read from "Menge 2"'
        in islands.read_shop(records(plain()), columns=[rule]).notes[0]
    )
    (fault,) = faults_of(records(plain()), columns=[rule | {"meaning": "quantiti"}])
    assert 'is no column. Did you mean "quantity"?' in fault


def test_two_equally_likely_headers_are_asked_about():
    parts = [["Order", "Job", "Qty"], ["A", "A", 1], ["B", "B", 2]]
    (fault,) = faults_of(records(plain(parts=parts)))
    assert '"Order" and "Job" both give part' in fault
    shop = islands.read_shop(
        records(plain(parts=parts)), columns=[{"header": "Job", "meaning": "own"}]
    )
    assert not shop.notes


def test_a_work_centre_serves_where_a_row_has_no_machine():
    machines = [["machine", "work_center"], ["Lathe", "W"], ["Mill", "W"]]
    operations = [
        ["part", "operation", "Machine", "Work center", "time"],
        ["A", 1, "Mill", "W", 1],
        ["B", 1, "", "W", 1],
    ]
    assert read(plain(machines=machines, operations=operations)).alternatives.machine.tolist() == [
        1,
        0,
        1,
    ]


@pytest.mark.parametrize(("answer", "weights"), [("high", [2, 1]), ("low", [1, 5])])
def test_priority_counts_once_its_direction_is_known(answer, weights):
    parts = [["part", "quantity", "due", "Priority"], ["A", 1, 9, 1], ["B", 1, 9, 5]]
    shop = read(plain(parts=parts), priority_1=answer)
    assert shop.parts.weight.tolist() == weights and not shop.notes
    assert "priority_1" in faults_of(records(plain(parts=parts)))[0]


def test_shifts_with_no_calendar_hold_for_all_and_closed_days_are_skipped():
    calendar = [["Tag", "Von", "Bis"], ["Mo-Fr", "6:00", "14:00"], ["Sa", "frei", ""]]
    shop = read(plain(Kalender=calendar), start="2027-01-04")
    assert shop.shifts.days.tolist() == [31] and all(shop.machines.calendar)


def test_no_alias_hides_another_table_of_ours():
    tables = shop_document(islands.read_shop("example:friday"))
    assert shop_document(islands.read_shop(tables)) == tables
