"""`start_from` for a problem of one's own: an earlier run, or a table of genomes."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from islands.runs.decision_rules import diverse_rows
from islands.runs.records import FRONT
from islands.runs.run import run_or_none
from operators.arrays import Floats
from operators.plans import Genomes
from problems.custom.problem import CustomProblemAdapter
from problems.custom.variation import joined
from problems.errors import InputError, counted
from problems.files import user_path
from problems.plans.routing import parquet_frame
from problems.problem import Problem
from problems.shop.column import Column, Layout
from problems.shop.faults import Faults, Place, quoted, warn
from problems.shop.formats import delimited, workbook
from problems.shop.formats.encoding import decode, read_bytes
from problems.shop.formats.grid import find_header, grid_table
from problems.shop.formats.records import parse_json, python_table

GENOMES: Layout = {name: Column("name") for name in ("choices", "order", "reals")}
#: The most rows of a table that are taken.
MAX_ROWS = 10_000
A_TABLE = "A table of genomes has a list of numbers under choices, order, reals or several."


def starting_genomes(source: Any, problem: Problem, sample: int) -> Genomes:
    """The genomes, checked against the space.

    A table has the columns `choices`, `order` and `reals`. A run gives up to `sample` plans.
    """
    assert isinstance(problem, CustomProblemAdapter)
    (place, table), space = _table(source, sample), problem.space
    sizes, (low, high) = space.discrete_sizes, problem.declared.bounds.T
    if not len(table):
        raise InputError(f"{place}: there is no plan to start from. {A_TABLE}")
    if len(table) > MAX_ROWS:
        warn(place, None, f"only the first {MAX_ROWS:,} rows are used.")
    table = table[:MAX_ROWS]
    choices = _column(table, "choices", len(sizes), place).astype(np.int64)
    order = _column(table, "order", space.order_length, place).astype(np.int64)
    reals = _column(table, "reals", space.reals, place)
    for row, at in np.argwhere((reals < low) | (reals > high))[:1].tolist():
        cause = f"real {at} is {reals[row, at]}, but must be {low[at]} to {high[at]}"
        raise InputError(f"{place}, row {table.index[row]}: {cause}.")
    for row, gene in np.argwhere((choices < 0) | (choices >= sizes))[:1].tolist():
        cause = f"choice {gene} is {choices[row, gene]}, but must be 0 to {sizes[gene] - 1}"
        raise InputError(f"{place}, row {table.index[row]}: {cause}.")
    for row in np.flatnonzero((np.sort(order) != np.arange(space.order_length)).any(axis=1))[:1]:
        cause = f"order must have each number from 0 to {space.order_length - 1} once"
        raise InputError(f"{place}, row {table.index[row]}: {cause}.")
    distinct = np.sort(np.unique(np.hstack([choices, order, reals]), axis=0, return_index=True)[1])
    shares = (reals - low) / np.where(high > low, high - low, 1.0)
    return joined(Genomes(choices.astype(np.int16), order.astype(np.int32)), shares).take(distinct)


def _table(source: Any, sample: int) -> tuple[Place, pd.DataFrame]:
    if isinstance(source, str | os.PathLike) and Path(source).name == FRONT:
        source = run_or_none(Path(source).parent) or source
    if run := run_or_none(source):
        if run.shop is not None:
            raise InputError(f"{run.path}: that is a run of a shop, and this is your own problem.")
        rows = diverse_rows(run.front, run.objectives, sample) if len(run.front) else []
        return Place(str(run.path)), run.front.iloc[rows]
    if isinstance(source, str | os.PathLike):
        return _read_table(user_path(source))
    if isinstance(source, pd.Series):
        source = [source.to_dict()]
    elif isinstance(source, Genomes):
        source = source._asdict()
    if isinstance(source, Mapping):
        source = {name: pd.Series(list(_as_rows(cells))) for name, cells in source.items()}
    try:
        return Place("start_from"), pd.DataFrame(source)
    except (ValueError, TypeError):
        raise InputError("start_from must be a run, a file or a table of genomes.") from None


def _read_table(path: Path) -> tuple[Place, pd.DataFrame]:
    """The genomes in a file of CSV, JSON or Parquet, or on the likeliest sheet of a workbook."""
    data, place, faults = read_bytes(path), Place(str(path)), Faults()
    if data.startswith(b"PAR1"):
        table = python_table(parquet_frame(data, place), GENOMES, place, faults)
    elif path.suffix.lower() == ".json":
        content = parse_json(decode(data, place), place)
        content = content.get("front", content) if isinstance(content, Mapping) else content
        table = python_table(content, GENOMES, place, faults)
    else:
        if data.startswith(workbook.SIGNATURES):
            grids = [*filter(None, workbook.read_sheets(data, place.file, ["front"]).values())]
        else:
            grids = [delimited.csv_grid(decode(data, place), GENOMES, place)]
        named = [find_header(grid.rows, GENOMES)[1] for grid in grids]
        if not any(named):
            return place, pd.DataFrame()
        table = grid_table(grids[np.argmax(named)], GENOMES, faults)
    faults.raise_any()
    return table.place, pd.DataFrame(table.columns, list(table.rows), dtype=object)


def _as_rows(cells: Any) -> Any:
    """A column of genomes, also if it is given as a single one."""
    return [cells] if not np.iterable(cells) or np.ndim(next(iter(cells), ())) == 0 else cells


def _column(table: pd.DataFrame, name: str, width: int, place: Place) -> Floats:
    """A cell is a list of numbers, or text that has them. Only reals need not be whole."""
    genes = np.zeros((len(table), width))
    if width and name not in table:
        raise InputError(f'{place}: the column "{name}" is missing. {A_TABLE}')
    for row, (label, cell) in enumerate(table[name].items() if width else ()):
        try:
            words = re.findall(r"[^\s,;()\[\]]+", cell) if isinstance(cell, str) else cell
            if name == "reals" and isinstance(cell, str) and len(words) > width:
                # A spreadsheet may have saved it with decimal commas.
                words = re.findall(r"[^\s;()\[\]]+", re.sub(r"(?<=\d),(?=\d)", ".", cell))
            numbers = np.array(words, np.float64, ndmin=1)
        except (ValueError, TypeError):
            numbers = np.array([np.nan])
        is_whole = (np.abs(numbers) < 2**31).all() and not (numbers % 1).any()
        if numbers.ndim > 1 or not (np.isfinite(numbers).all() if name == "reals" else is_whole):
            wanted = "numbers" if name == "reals" else "whole numbers"
            raise InputError(f"{place}, row {label}: {name} {quoted(cell)} is not {wanted}.")
        if len(numbers) != width:
            cause = f"{name} has {counted(len(numbers), 'number')}, but the problem has {width}"
            raise InputError(f"{place}, row {label}: {cause}.")
        genes[row] = numbers
    return genes
