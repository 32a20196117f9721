"""A run's last complete save: its files, or where those are behind or damaged, their copies."""

import contextlib
import json

import pyarrow as pa
from pydantic import ValidationError

from islands.runs.checkpoints import CHECKPOINTS, TABLES, Files, newest_copies, publish
from islands.runs.folder import Folder
from islands.runs.records import INFO, LEAST_VIOLATING, RunInfo, info_json
from islands.runs.tables import parse_table, table_bytes
from problems.errors import InputError
from problems.shop.schema import FORMAT_VERSION

#: The built-in algorithms that a run of format 1 or 2 can name. Any other is a user's class.
EARLIER_ALGORITHMS = (
    *("auto", "emoga", "spea", "moma", "moga", "rcga", "multistage", "multistage-spt", "emoga+ls"),
    *("moma+ls", "rcga+ls", "relinking", "window-annealing", "population-annealing", "black-box"),
)


class _NoRecordError(InputError):
    """run.json is missing or damaged."""


class LastSave:
    """Reads `info` at once, and a table when it is asked for.

    Raises InputError if the folder holds no run that this release can read.
    """

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        #: All the files of the save, if the folder's own are older or incomplete.
        self._copies: Files
        try:
            self.info = _parse_info(folder, self._read(INFO))
            self._copies = newest_copies(folder, after=max(self.info.checkpoints, default=0))
        except _NoRecordError:
            if not (copies := newest_copies(folder)):
                raise
            self._copies = copies
        if self._copies:
            self.info = _parse_info(folder, self._copies.get(INFO))

    def table(self, name: str) -> pa.Table | None:
        """One of TABLES, or None if the run has no such table. Raises InputError for a lost one."""
        content = self._copies.get(name) if self._copies else self._read(name)
        is_due = bool(self.info.epochs) and (name != LEAST_VIOLATING or not self.info.plans)
        if content is None and not is_due:
            return None
        with contextlib.suppress(InputError):
            if content is not None:
                return parse_table(content, name)
        content = newest_copies(self._folder).get(name, content)
        if content is None and name != LEAST_VIOLATING:
            raise InputError(f"{self._folder}/{name} is missing.")
        return None if content is None else parse_table(content, f"{self._folder}/{name}")

    def intact_tables(self) -> Files:
        """The content of the tables that can be read."""
        tables = {}
        for name in TABLES:
            with contextlib.suppress(InputError):
                if (table := self.table(name)) is not None:
                    tables[name] = table_bytes(table)
        return tables

    def restore_files(self) -> None:
        """Bring the folder's own files up to this save. The caller holds the write lock."""
        if self._copies:
            publish(self._folder, self._copies)

    def write_info(self) -> None:
        """Write a change of `info` that needs no checkpoint. The caller holds the write lock."""
        if self._copies:
            publish(self._folder, {**self._copies, INFO: info_json(self.info)})
        else:
            self._folder.write(INFO, info_json(self.info))

    def _read(self, name: str) -> bytes | None:
        with contextlib.suppress(FileNotFoundError):
            return self._folder.read(name)
        return None


def read_info(folder: Folder) -> RunInfo:
    return LastSave(folder).info


def holds_run(folder: Folder) -> bool:
    """Whether a run has been saved here, even if it cannot be read."""
    names = folder.names()
    return INFO in names or (CHECKPOINTS in names and bool(newest_copies(folder)))


def _parse_info(folder: Folder, content: bytes | None) -> RunInfo:
    if content is None:
        raise _NoRecordError(f"{folder} is not a run folder: it has no {INFO}.")
    try:
        document = json.loads(content)
        if (version := document["format_version"]) < FORMAT_VERSION:
            # Its checkpoints hold searches that are gone, so a resume scores its plans anew.
            document |= {"format_version": FORMAT_VERSION, "needs_rescoring": True}
            document["own_algorithms"] = sorted({*document["algorithm"]} - {*EARLIER_ALGORITHMS})
        if version <= FORMAT_VERSION:
            return RunInfo.model_validate(document)
    except ValidationError as error:
        fault = error.errors()[0]
        place = ".".join(map(str, fault["loc"]))
        raise _NoRecordError(f"{folder}/{INFO} is damaged: {place}: {fault['msg']}.") from None
    except (ValueError, KeyError, TypeError, RecursionError):
        raise _NoRecordError(f"{folder}/{INFO} is damaged: it is not a run's record.") from None
    raise InputError(
        f"{folder} has format version {version}, and this release reads up to "
        f"{FORMAT_VERSION}. Upgrade fms-islands to open it."
    )
