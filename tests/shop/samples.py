"""Small shops, and ways to write them as files."""

import csv
import io
import pickle
import struct
import subprocess
import zipfile
from xml.sax.saxutils import escape, quoteattr

import pytest
import xlsxwriter
import xlwt
from python_calamine import CalamineWorkbook

from problems.examples.starter_shop import starter_shop
from problems.shop.faults import ShopError
from problems.shop.formats.calamine_process import parse_workbook
from problems.shop.model import shop_content
from problems.shop.reader import read_shop
from problems.shop.writer import shop_document

MATRIX = [
    ["from \\ to", "Fräse", "007", "NA"],
    ["Fräse", "", 4, 1.5],
    ["007", 6, "-", 2],
    ["NA", "", "", ""],
]


class InProcessParser:
    """Stands in for the module `subprocess` where the workbook reader starts its parser."""

    @staticmethod
    def run(command, input, **_):
        file, wanted, *also = command[command.index("-m") + 2 :]
        answer = pickle.dumps(parse_workbook(input, file, wanted.split(","), also))
        return subprocess.CompletedProcess(command, 0, answer)


def textbook_shop(kind):
    """The kind's template, or for scheduling a textbook shop of the same parts."""
    if kind != "scheduling":
        return starter_shop(kind)
    tables = shop_document(starter_shop("production"))
    for row in tables["operations"]:
        del row["tool_cost"]
    for row, due in zip(tables["parts"], (400, 350, 600), strict=True):
        row |= {"transfer_batch": 10, "due": due}
    setup = {
        "from_part": "Shaft",
        "from_operation": "10",
        "to_part": "Flange",
        "to_operation": "10",
    }
    tables["machines"] = [{"machine": row["machine"]} for row in tables["machines"]]
    tables["precedence"] = [{"part": "Housing", "before": 10, "after": end} for end in (20, 30)]
    return read_shop(
        tables | {"setups": [setup | {"time": 15}, setup | {"to_operation": 20, "time": 5}]},
        kind=kind,
    )


def grids():
    """A shop with awkward names and numbers: by table, a header and rows."""
    return {
        "settings": [["setting", "value"], ["kind", "production"], ["name", "Werk"]],
        "machines": [["machine", "capacity"], ["Fräse", 1200], ["007", 2500.5], ["NA", 900]],
        "parts": [["part", "quantity"], ["Gehäuse", 10], ["7", 20]],
        "operations": [
            ["part", "operation", "machine", "time", "tool_cost"],
            ["Gehäuse", 10, "Fräse", 2.5, 1],
            ["Gehäuse", 10, "007", 3, 2],
            ["Gehäuse", 20, "NA", 1, 0],
            ["7", 5, "007", 4, 3],
            ["7", 10, "Fräse", 0, 4],
        ],
        "transport": [
            ["from", "to", "time"],
            ["Fräse", "007", 4],
            ["Fräse", "NA", 1.5],
            ["007", "Fräse", 6],
            ["007", "NA", 2],
        ],
    }


def untidy(tables):
    """Titles, gaps, other spellings, extra columns, shuffled rows, and parts named only once."""
    header, *rows = tables["operations"]
    header = [" Part", "OPERATION", "Machine ", "Time", "Tool-Cost"]
    rows = [rows[4], ["", *rows[3][1:]], rows[2], ["", *rows[1][1:]], ["", "", *rows[0][2:]]]
    tables |= {"operations": [header, *rows], "transport": MATRIX}
    result = {"Read me": [["Ask the foreman"]]}
    for name, (header, *rows) in tables.items():
        if name != "transport":
            header, rows = [*header, "", "remark"], [[*row, "", "ok"] for row in rows]
        body = [["", *row] for row in (header, rows[0], [], *rows[1:])]
        result[name.title()] = [[name.title()], [], ["Printed on", "Monday"], *body, ["", ""]]
    return result


def records(tables=None):
    tables = tables or grids()
    return {
        name: [dict(zip(header, row, strict=True)) for row in rows]
        for name, (header, *rows) in tables.items()
    }


def document_of(source, **options):
    return shop_document(read_shop(source, **options))


def content_of(source, **options):
    return shop_content(read_shop(source, **options))


def faults_of(source, **options):
    with pytest.raises(ShopError) as caught:
        read_shop(source, **options)
    return [str(fault) for fault in caught.value.faults]


def write_folder(folder, tables, separator=",", encoding="utf-8", mark="."):
    folder.mkdir(exist_ok=True)
    for name, rows in tables.items():
        text = io.StringIO()
        csv.writer(text, delimiter=separator).writerows(
            [str(cell).replace(".", mark) if isinstance(cell, float) else cell for cell in row]
            for row in rows
        )
        (folder / f"{name}.csv").write_bytes(text.getvalue().encode(encoding))
    return folder


def write_xlsx(path, tables, finish=lambda book: None):
    with xlsxwriter.Workbook(path) as book:
        for name, rows in tables.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
        finish(book)
    return path


def rows_by_sheet(path):
    with CalamineWorkbook.from_path(path) as book:
        sheets = (
            book.get_sheet_by_name(name, load_merged_cells=False) for name in book.sheet_names
        )
        return {sheet.name: sheet.to_python() for sheet in sheets}


def replace_in_archive(path, replacements):
    with zipfile.ZipFile(path) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in files.items():
            for old, new in replacements.items():
                content = content.replace(old, new)
            archive.writestr(name, content)


def write_xlsm(path, tables):
    macros = io.BytesIO(b"\xd0\xcf\x11\xe0 macros, which no reader should look at")
    return write_xlsx(path, tables, lambda book: book.add_vba_project(macros, is_stream=True))


def write_xls(path, tables, finish=lambda book: None):
    book = xlwt.Workbook()
    for name, rows in tables.items():
        sheet = book.add_sheet(name, cell_overwrite_ok=True)
        for number, row in enumerate(rows):
            for at, cell in enumerate(row):
                if cell != "":
                    sheet.write(number, at, cell)
    finish(book)
    book.save(path)
    return path


def write_xlsb(path, tables, merged=()):
    """The least that the binary format needs. The numbers are its types of record.

    The sheet `parts` gets the `merged` ranges of first and last row and column.
    """

    def record(kind, body=b""):
        assert len(body) < 128
        return (
            bytes([kind] if kind < 128 else [kind % 128 + 128, kind // 128])
            + bytes([len(body)])
            + body
        )

    def text(value):
        return struct.pack("<I", len(value)) + value.encode("utf-16-le")

    def cell(at, value):
        place = struct.pack("<II", at, 0)
        if isinstance(value, str):
            return record(6, place + text(value))
        return record(5, place + struct.pack("<d", value))

    def sheet(rows, marked):
        span = struct.pack("<4I", 0, len(rows) - 1, 0, max(map(len, rows)) - 1)
        cells = b"".join(
            record(0, struct.pack("<I21x", number)) + b"".join(map(cell, range(len(row)), row))
            for number, row in enumerate(rows)
        )
        ranges = b"".join(record(176, struct.pack("<4I", *each)) for each in merged if marked)
        return (
            record(129)
            + record(148, span)
            + record(145)
            + cells
            + record(146)
            + ranges
            + record(130)
        )

    listed = links = b""
    with zipfile.ZipFile(path, "w") as archive:
        for number, (name, rows) in enumerate(tables.items(), 1):
            archive.writestr(f"xl/worksheets/sheet{number}.bin", sheet(rows, name == "parts"))
            listed += record(156, struct.pack("<II", 0, number) + text(f"r{number}") + text(name))
            links += (
                f'<Relationship Id="r{number}" Target="worksheets/sheet{number}.bin"/>'.encode()
            )
        archive.writestr(
            "xl/workbook.bin", record(131) + record(143) + listed + record(144) + record(132)
        )
        archive.writestr(
            "xl/_rels/workbook.bin.rels", b"<Relationships>" + links + b"</Relationships>"
        )
    return path


def write_ods(path, tables, extra_rows=""):
    def cell(value):
        if isinstance(value, str):
            text = f"<text:p>{escape(value)}</text:p>"
            return f'<table:table-cell office:value-type="string">{text}</table:table-cell>'
        return f'<table:table-cell office:value-type="float" office:value="{value}"/>'

    sheets = "".join(
        f"<table:table table:name={quoteattr(name)}>"
        + "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
        + f"{extra_rows}</table:table>"
        for name, rows in tables.items()
    )
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    spaces += (
        ' xmlns:calcext="urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0"'
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>{sheets}"
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return path
