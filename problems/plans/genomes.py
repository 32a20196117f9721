"""Finds the table of genomes in a file, such as the exported front of a user's own problem."""

from collections.abc import Mapping
from pathlib import Path

from problems.plans.routing import parquet_frame
from problems.shop.column import Column, Layout
from problems.shop.faults import Faults, Place
from problems.shop.formats import delimited, workbook
from problems.shop.formats.encoding import decode, read_bytes
from problems.shop.formats.grid import Grid, find_header, grid_table
from problems.shop.formats.records import parse_json, python_table
from problems.shop.formats.table import RawTable

GENOMES: Layout = {name: Column("name") for name in ("choices", "order", "reals")}


def read_genomes(path: Path) -> RawTable:
    """The table in a workbook, or a file of CSV, JSON or Parquet. Other columns are left out."""
    data, place, faults = read_bytes(path), Place(str(path)), Faults()
    if data.startswith(b"PAR1"):
        table = python_table(parquet_frame(data, place), GENOMES, place, faults)
    elif path.suffix.lower() == ".json":
        content = parse_json(decode(data, place), place)
        content = content.get("front", content) if isinstance(content, Mapping) else content
        table = python_table(content, GENOMES, place, faults)
    elif (grid := _grid(data, place)) and find_header(grid.rows, GENOMES)[1]:
        table = grid_table(grid, GENOMES, faults)
    else:
        table = RawTable(place, GENOMES, {}, [])
    faults.raise_any()
    return table


def _grid(data: bytes, place: Place) -> Grid | None:
    """Of a workbook, the first sheet that has the most of the headers."""
    if not data.startswith(workbook.SIGNATURES):
        return delimited.csv_grid(decode(data, place), GENOMES, place)
    sheets = filter(None, workbook.read_sheets(data, place.file, ["front"]).values())
    return max(sheets, key=lambda grid: find_header(grid.rows, GENOMES)[1], default=None)
