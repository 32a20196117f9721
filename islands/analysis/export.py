"""`export`: a run's front, or one of its plans, as CSV, Parquet, JSON or a workbook."""

import io
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd

from islands.analysis.workbook import LISTS, workbook, working_days
from islands.runs.run import PlanChoice, Run, as_run, plan_from_row, rescoring_notes, row_of
from islands.runs.summary import input_notes
from problems.errors import InputError, NoPlanError, unknown
from problems.files import check_writable, is_folder, user_path, write_files
from problems.plan_tables import as_dates, cell_columns
from problems.plans.routing import WITH_COPIES
from problems.shop import limits
from problems.shop.column import Cells
from problems.shop.faults import Place
from problems.shop.formats.delimited import csv_bytes
from problems.shop.formats.headers import header_ranks
from problems.shop.model import Shop, plain_value, plain_values
from problems.shop.schema import FORMAT_VERSION
from problems.shop.writer import document_to_json, records

SUFFIXES = (".csv", ".parquet", ".json", ".xlsx")
#: The columns of a front that say where each plan was found.
ORIGIN_COLUMNS = ("island", "algorithm", "epoch")
Frames = dict[str, pd.DataFrame]


@runtime_checkable
class OnePlan(Protocol):
    """A single plan with its shop, as `solve_exactly` and `evaluate` return it."""

    @property
    def shop(self) -> Shop: ...

    @property
    def values(self) -> dict[str, float]: ...

    @property
    def notes(self) -> list[str]: ...

    def tables(self) -> Frames: ...


def export(
    run: Run | OnePlan | str | os.PathLike[str],
    file: str | os.PathLike[str],
    *,
    plan: PlanChoice | None = None,
    table: str | None = None,
    routings: bool = False,
    days: int | str | None = None,
    overwrite: bool = False,
) -> list[Path]:
    """Write the front, or one plan of it. Returns the files written.

    `plan` is an id, a row of the front or a word such as "balanced". The result of
    `solve_exactly` or `evaluate` may take the place of a run.

    The extension chooses the format, and a name with none is a folder of CSV files. A CSV or
    Parquet file holds the first table, and the others go beside it as NAME-TABLE.csv. `table`
    writes only that one. `routings` adds the routing of every plan to a front.

    In a workbook, a schedule's lists show and print the first two working `days`, or as many as
    you give, or "all". Their later rows are only filtered out.
    """
    check_destination(file, overwrite)
    if routings and plan is not None:
        raise InputError("--routings is for the whole front. Leave it out, or leave out --plan.")
    if isinstance(run, OnePlan):
        header, frames = (
            _shop_header(run.shop, run.notes) | {"plan": None, "objectives": run.values},
            _with_own_columns(run.shop, run.tables()),
        )
    elif not len((run := as_run(run)).front):
        raise NoPlanError("the run has no feasible plan to export.")
    else:
        header, frames = _front_tables(run, routings) if plan is None else _plan_tables(run, plan)
    shop, span = run.shop, working_days(days)
    has_lists = shop and shop.clock.start and "timetable" in frames
    if days is not None and not (has_lists and user_path(file).suffix.lower() == ".xlsx"):
        raise InputError(
            "--days is for the workbook (.xlsx) of one schedule, in a shop that has a start."
        )
    if table is not None:
        if table not in frames:
            raise unknown("table", table, frames)
        frames = {table: frames[table]}
    path = user_path(file)
    if is_folder(file):
        contents = {
            path / f"{name}.csv": _table_bytes(frame, ".csv") for name, frame in frames.items()
        }
    elif path.suffix.lower() == ".xlsx":
        tables = {name: _cells(frame, flat=True) for name, frame in frames.items()}
        contents = {path: workbook(header, tables, shop, span)}
    else:
        contents = _file_contents(path, header, frames)
    return write_files(contents, overwrite)


def check_destination(file: str | os.PathLike[str], overwrite: bool) -> None:
    """Raise the error that `export` would raise for this file name, before any work is done."""
    path = user_path(file)
    if is_folder(file):
        return
    if path.suffix.lower() not in SUFFIXES:
        formats = ", ".join(SUFFIXES)
        raise InputError(f"{Place(str(path))}: export writes {formats}, or a folder of CSV files.")
    check_writable(path, overwrite)


def _shop_header(shop: Shop | None, notes: Sequence[str]) -> dict[str, Any]:
    if shop is None:
        return {}
    header: dict[str, Any] = {"shop": shop.name, "kind": shop.kind, "time_unit": shop.clock.unit}
    return header | ({"notes": list(notes)} if notes else {})


def _run_header(run: Run, plan: PlanChoice = "recommended") -> dict[str, Any]:
    notes = [*rescoring_notes(run, plan), *input_notes(run.shop, run.info.started_from)]
    return _shop_header(run.shop, notes)


def _front_tables(run: Run, routings: bool) -> tuple[dict[str, Any], Frames]:
    """The header and the tables of a whole front."""
    names = [objective.name for objective in run.objectives]
    # Without a shop there are no names for a plan's choices, so the genome itself goes along.
    columns = list(run.front) if run.shop is None else ["plan", *names, *ORIGIN_COLUMNS]
    frames = {"front": run.front[columns]}
    if routings:
        frames["routing"] = _routings(run)
    senses = [{"name": objective.name, "sense": objective.sense} for objective in run.objectives]
    return _run_header(run) | {"objectives": senses}, frames


def _routings(run: Run) -> pd.DataFrame:
    """The routings of all plans as one long table, with a row for each plan and operation."""
    shop, ids = run.shop, run.front["plan"].tolist()
    if shop is None:
        raise InputError("a run of your own problem has no routings. Its front has the genomes.")
    count = len(shop.operations.names)
    if len(ids) * count > limits.ROWS:
        raise InputError(
            f"{len(ids):,} plans of {count:,} operations are over the limit of {limits.ROWS:,} "
            "rows. Export single plans with --plan, or read front.arrow."
        )
    plans = [plan_from_row(row) for _, row in run.front.iterrows()]
    machines = np.array([*shop.machines.names, None], object)
    columns: dict[str, Any] = {
        "plan": np.repeat(ids, count),
        "part": [shop.parts.names[part] for part in shop.operations.part] * len(ids),
        "operation": list(shop.operations.names) * len(ids),
        "machine": machines[np.concatenate([plan.machine for plan in plans])],
    }
    for name in ("inspect", "setup_start", "start", "order"):
        lists = [getattr(plan, name) for plan in plans]
        if lists[0] is not None:
            ranked = [np.argsort(order) + 1 for order in lists] if name == "order" else lists
            columns[name] = np.concatenate(ranked)
            if name.endswith("start"):
                columns[name] = as_dates(shop, columns[name])
    added = [cell_columns(shop, plan) for plan in plans]
    return pd.DataFrame(
        columns | {n: np.concatenate([each[n] for each in added]) for n in added[0]}
    )


def _plan_tables(run: Run, plan: PlanChoice) -> tuple[dict[str, Any], Frames]:
    """The header and the tables of one plan of a front."""
    row = row_of(run, plan)
    values = {
        objective.name: plain_value(float(row[objective.name])) for objective in run.objectives
    }
    header = _run_header(run, row) | {"plan": int(row["plan"]), "objectives": values}
    return header, _with_own_columns(run.shop, run.tables(row))


def _with_own_columns(shop: Shop | None, frames: Frames) -> Frames:
    """The tables of a plan, with the user's own columns of each order and operation."""
    if shop is None or not (any(shop.parts.own) or any(shop.alternatives.own)):
        return frames
    orders = dict(zip(shop.parts.names, shop.parts.own, strict=True))
    machines, rows = (*shop.machines.names, ""), shop.alternatives
    steps: dict[tuple[str, str], dict[str, Mapping[str, str]]] = {}
    for operation, machine, own in zip(rows.operation, rows.machine, rows.own, strict=True):
        key = shop.parts.names[shop.operations.part[operation]], shop.operations.names[operation]
        steps.setdefault(key, {})[machines[machine]] = own
    result = dict(frames)
    for name in frames.keys() & {"routing", "parts", *LISTS} - {"trips"}:
        frame = frames[name]
        added = pd.DataFrame([orders[part] for part in frame["part"]], frame.index)
        if "operation" in frame:
            where = frame["machine"].fillna("") if "machine" in frame else [""] * len(frame)
            keys = zip(frame["part"], frame["operation"], where, strict=True)
            of_steps = [steps[part, step].get(machine, {}) for part, step, machine in keys]
            of_operations = pd.DataFrame(of_steps, frame.index)
            renamed = {column: f"{column} of part" for column in of_operations}
            added = added.rename(columns=renamed).join(of_operations)
        if "supplier" in frame:  # which may be one of them
            added = added.loc[:, [not added[h].equals(frame["supplier"]) for h in added]]
        # With a # before it, a header such as "Start" is not read back as the plan's.
        clashes = [h for h in added if h in frame or header_ranks(str(h), WITH_COPIES)]
        result[name] = frame.join(added.rename(columns={h: f"#{h}" for h in clashes}))
    return result


def _file_contents(path: Path, header: Mapping[str, Any], frames: Frames) -> dict[Path, bytes]:
    """The bytes of each file to write. CSV and Parquet need a file for each table."""
    suffix = path.suffix.lower()
    if suffix == ".json":
        tables = {name: _records(_cells(frame)) for name, frame in frames.items()}
        document = {"format_version": FORMAT_VERSION, **header, **tables}
        return {path: document_to_json(document).encode()}
    return {
        path.with_stem(f"{path.stem}-{name}") if position else path: _table_bytes(frame, suffix)
        for position, (name, frame) in enumerate(frames.items())
    }


def _records(cells: Cells) -> list[dict[str, Any]]:
    """A record for each row. Each has every column, so that "not made" is an explicit null."""
    return [dict.fromkeys(cells) | record for record in records(cells)]


def _table_bytes(frame: pd.DataFrame, suffix: str) -> bytes:
    """One table as a CSV or Parquet file."""
    if suffix == ".csv":
        return csv_bytes(_cells(frame, flat=True))
    content = io.BytesIO()
    frame.to_parquet(content, index=False)
    return content.getvalue()


def _cells(frame: pd.DataFrame, flat: bool = False) -> Cells:
    """The columns as plain Python values. With `flat`, a list becomes space-separated text."""

    def cell(value: Any) -> Any:
        if isinstance(value, np.ndarray | list):
            entries = [plain_value(entry) for entry in np.asarray(value).tolist()]
            return " ".join(map(str, entries)) if flat else entries
        return None if value is pd.NA else plain_value(value)

    def column(values: pd.Series) -> list[Any]:
        if values.dtype == np.float64:
            return plain_values(values.to_numpy())
        if values.dtype.kind == "M":
            return list(values.to_numpy("M8[s]").astype(object))
        return [value if type(value) in (str, int) else cell(value) for value in values.tolist()]

    return {str(name): column(frame[name]) for name in frame}
