"""Tables from DataFrames, and from dicts of columns."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from problems.errors import InputError
from problems.shop.faults import Faults, Place, quoted
from problems.shop.forms.grid import Grid
from problems.shop.forms.headers import grid_table
from problems.shop.raw.cells import python_cells
from problems.shop.raw.table import Table, check_size, recognise
from problems.shop.schema import TABLES, Layout


def frame_table(content: Any, layout: Layout, place: Place, faults: Faults) -> Table:
    """A row goes by its label. An index counts as columns if it is named, or heads a matrix."""
    frame = _frame(content, place)
    check_size(place, *frame.shape)
    headers: list[Any] = list(frame.columns)
    columns = [python_cells(frame.iloc[:, at].tolist()) for at in range(len(headers))]
    named = {recognise(header, layout) for header in headers}
    matrix = layout is TABLES["transport"] and bool(set(frame.index) & set(headers))
    for level, name in reversed(list(enumerate(frame.index.names))):
        if matrix or (name is not None and recognise(name, layout) not in named):
            headers.insert(0, name)
            columns.insert(0, python_cells(frame.index.get_level_values(level).tolist()))
    grid = Grid(place, [], [], point=True)
    grid.add(None, headers)
    labels = range(1, len(frame) + 1) if isinstance(content, Mapping) else frame.index.tolist()
    for label, row in zip(labels, zip(*columns, strict=True), strict=False):
        grid.add(label if type(label) is int else quoted(label), row)
    return grid_table(grid, layout, faults)


def _frame(content: Any, place: Place) -> pd.DataFrame:
    if isinstance(content, pd.DataFrame):
        return content
    if hasattr(content, "to_pandas"):
        return pd.DataFrame(content.to_pandas())
    if not isinstance(content, Mapping):
        raise InputError(f"{place}: a {type(content).__name__} is not a table.")
    if content and all(isinstance(trips, Mapping) for trips in content.values()):
        rows = [(a, b, time) for a, trips in content.items() for b, time in trips.items()]
        return pd.DataFrame(rows, columns=list(TABLES["transport"]), dtype=object)
    series = [cells for cells in content.values() if isinstance(cells, pd.Series)]
    if not all(cells.index.equals(series[0].index) for cells in series):
        raise InputError(f"{place}: the columns' indexes differ. Join them in a DataFrame first.")
    if len({len(cells) for cells in content.values()}) > 1:
        raise InputError(f"{place}: the columns differ in length.")
    return pd.DataFrame({key: pd.Series(list(content[key]), dtype=object) for key in content})
