"""The marks of an .xlsx sheet. Its XML is searched and not parsed, which would take seconds."""

import re
from collections.abc import Iterator
from xml.etree import ElementTree
from zipfile import ZipFile

from problems.shop.formats.marks import BUILT_IN_FORMATS, Address, Marks
from problems.shop.formats.units import format_unit

CELL = re.compile(rb"<(?:\w+:)?c ([^<>]*[^/<>])>(.{0,10000}?)</(?:\w+:)?c>", re.DOTALL)
FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
VALUE = re.compile(rb"<(?:\w+:)?v(?: [^<>]*)?>([^<]+)<")
ADDRESS = re.compile(rb"""\br=["']([A-Z]{1,3})(\d+)["']""")
HIDDEN = re.compile(rb"""<(?:\w+:)?(row|col) ([^<>]*\bhidden=["'](?:1|true)["'][^<>]*)>""")
NUMBER_ATTRIBUTE = re.compile(rb"""\b(r|min|max)=["'](\d+)["']""")


def read_marks(archive: ZipFile, label: str) -> Marks:
    xml = sheet_xml(archive, label)
    marks = Marks(uncalculated=list(_uncalculated(xml)), units=dict(_units(archive, xml)))
    for tag, attributes in HIDDEN.findall(xml) if b"hidden=" in xml else ():
        numbers = [int(number) for _, number in NUMBER_ATTRIBUTE.findall(attributes)]
        if numbers:
            hidden = marks.hidden_rows if tag == b"row" else marks.hidden_columns
            hidden.append(range(min(numbers) - 1, max(numbers)))
    return marks


def sheet_xml(archive: ZipFile, label: str) -> bytes:
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    for sheet in (sheet for sheet in sheets if sheet.get("name") == label):
        for key, link in sheet.items():
            if key.endswith("}id"):
                return linked_part(archive, "workbook.xml", link)
    return b""


def linked_part(archive: ZipFile, workbook: str, link: str) -> bytes:
    """The member of the archive that the workbook refers to by this id."""
    links = ElementTree.fromstring(archive.read(f"xl/_rels/{workbook}.rels"))
    target = next(each.get("Target", "") for each in links if each.get("Id") == link)
    return archive.read("xl/" + target.lstrip("/").removeprefix("xl/"))


def _address(attributes: bytes) -> Address | None:
    if not (address := ADDRESS.search(attributes)):
        return None
    column = sum((letter - 64) * 26**at for at, letter in enumerate(address[1][::-1]))
    return int(address[2]) - 1, column - 1


def _uncalculated(xml: bytes) -> Iterator[Address]:
    """The formulas without a value, which the parser gives as empty. A text may be empty."""
    if not any(sign in xml for sign in (b"<f>", b"<f ", b":f>", b":f ")):
        return
    for attributes, content in (cell.groups() for cell in CELL.finditer(xml)):
        if VALUE.search(content) or b"str" in attributes.lower():
            continue
        if FORMULA.search(content) and (address := _address(attributes)):
            yield address


def _units(archive: ZipFile, xml: bytes) -> Iterator[tuple[Address, str]]:
    if "xl/styles.xml" not in archive.namelist():
        return
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    codes = BUILT_IN_FORMATS | {
        int(each.get("numFmtId", 0)): each.get("formatCode", "")
        for each in styles.iterfind("{*}numFmts/{*}numFmt")
    }
    units = {
        b"%d" % number: unit
        for number, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
        if (unit := format_unit(codes.get(int(style.get("numFmtId", 0)), "")))
    }
    pattern = rb"""<(?:\w+:)?c ([^<>]*?\bs=["'](%s)["'][^<>]*)>""" % b"|".join(units)
    for attributes, style in re.findall(pattern, xml) if units else ():
        if address := _address(attributes):
            yield address, units[style]
