"""A series of batches, and the files batches.json and batches.csv that record it."""

import contextlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import pandas as pd
from pydantic import BaseModel, ValidationError

from islands.runs.folder import PARTIAL_SUFFIX, Folder
from islands.runs.outages import FileInUseError
from islands.runs.records import SHOP, read_json, write_json
from islands.runs.run import Run
from problems.errors import InputError
from problems.shop.faults import Faults
from problems.shop.formats.delimited import csv_bytes
from problems.shop.model import Shop, same_shop
from problems.shop.reader import read_with_diagnostics
from problems.shop.writer import shop_to_json

SUMMARY, ROUTING = "batches.json", "batches.csv"


class Batch(BaseModel):
    """The plan that was taken from one run."""

    run: str  # its subfolder
    plan: int  # its id in that run
    objectives: dict[str, float]
    routing: list[tuple[str, str, str]]  # part, operation, machine

    @property
    def parts(self) -> list[str]:
        return list(dict.fromkeys(part for part, _, _ in self.routing))


class _Summary(BaseModel):
    """The content of batches.json."""

    format_version: Literal[1] = 1
    batches: list[Batch]
    never_fit: dict[str, str]
    left: list[str]


@dataclass(frozen=True)
class Batches:
    """Batches in the order in which to make them."""

    folder: Folder
    shop: Shop
    batches: list[Batch]
    never_fit: dict[str, str]  # by part, why it does not fit even alone

    @property
    def path(self) -> Path | str:
        """The folder, or its URI."""
        return self.folder.place

    @property
    def left(self) -> list[str]:
        """The parts in no batch, though they may fit into one."""
        decided = {*self.never_fit, *(part for batch in self.batches for part in batch.parts)}
        return [part for part in self.shop.parts.names if part not in decided]

    @property
    def runs(self) -> list[Run]:
        """The run of each batch."""
        return [Run(self.folder.child(batch.run)) for batch in self.batches]

    def summary(self) -> pd.DataFrame:
        """A row per batch: its number, run, plan, objectives and parts."""
        return pd.DataFrame(
            {"batch": number, "run": batch.run, "plan": batch.plan}
            | batch.objectives
            | {"parts": batch.parts}
            for number, batch in enumerate(self.batches, 1)
        )

    def routing(self) -> pd.DataFrame:
        """batch, part, operation, machine: a row per operation that is placed."""
        rows = [(n, *step) for n, batch in enumerate(self.batches, 1) for step in batch.routing]
        return pd.DataFrame(rows, columns=["batch", "part", "operation", "machine"])


def save_batches(series: Batches) -> None:
    """Write the summary and the routing into the series' folder, and before any batch the shop."""
    summary = _Summary(batches=series.batches, never_fit=series.never_fit, left=series.left)
    cells: dict[Any, list[Any]] = series.routing().to_dict("list")
    write_json(series.folder, SUMMARY, summary.model_dump_json(indent=1).encode())
    if not series.batches:
        series.folder.write(SHOP, shop_to_json(series.shop).encode())
    with contextlib.suppress(FileInUseError) if series.left else contextlib.nullcontext():
        series.folder.write(ROUTING, csv_bytes(cells))  # It may be open in a spreadsheet.


def earlier_batches(folder: Folder, shop: Shop, continue_: bool) -> list[Batch]:
    """The finished batches in the folder. Unless it is to be continued, it must be empty."""
    if folder.local is not None and folder.local.is_file():
        raise InputError(f"{folder} is a file. Batches need a new or empty folder.")
    names = [name for name in folder.names() if not name.endswith(PARTIAL_SUFFIX)]
    if SUMMARY not in names:
        if names:
            raise InputError(f"{folder} is not empty. Batches need a new or empty folder.")
        return []
    if not continue_:
        raise InputError(
            f"{folder} already holds batches. Name another folder with --out, or add --continue."
        )
    if SHOP in names and not _is_of_shop(folder.read(SHOP), shop):
        raise InputError(f"{folder} holds the batches of another shop.")
    try:
        summary = read_json(folder, SUMMARY)
        return [] if summary is None else _Summary.model_validate(summary).batches
    except ValueError as error:
        cause = error.errors()[0]["msg"] if isinstance(error, ValidationError) else error
        raise InputError(f"{folder}/{SUMMARY} is damaged or of a newer version: {cause}.") from None


def _is_of_shop(stored: bytes, shop: Shop) -> bool:
    """Whether a shop.json holds this shop. One that is empty was cut short before any batch."""
    with contextlib.suppress(ValueError, InputError):
        return not stored or same_shop(
            read_with_diagnostics(json.loads(stored), None, None, Faults()), shop
        )
    return False
