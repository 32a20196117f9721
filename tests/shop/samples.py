"""Small shops, and ways to write them as files."""

import csv
import io
import zipfile
from xml.sax.saxutils import escape, quoteattr

import pytest
import xlsxwriter

from problems.shop.faults import ShopError
from problems.shop.reading import read_shop
from problems.shop.writing import shop_document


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


def records(tables=None):
    tables = tables or grids()
    return {
        name: [dict(zip(header, row, strict=True)) for row in rows]
        for name, (header, *rows) in tables.items()
    }


def understood(source, **options):
    return shop_document(read_shop(source, **options))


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
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>{sheets}"
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return path
