"""The records of a run: run.json for readers, and the ledger inside a checkpoint."""

import json
import math
from datetime import UTC, datetime
from importlib import metadata
from platform import python_version
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from islands.store.folder import Folder
from problems.errors import InputError
from problems.problem import Objective

FORMAT_VERSION = 1
INFO, SHOP, FRONT, HISTORY = "run.json", "shop.json", "front.arrow", "history.arrow"
CLOSEST, BOUNDS = "least_violating.arrow", "bounds.json"

Status = Literal["running", "finished", "interrupted", "infeasible", "failed"]
COMPLETE = ("finished", "infeasible")


class Leg(BaseModel):
    """A budget, and where the run stood when it was given."""

    evaluations: int | None = None
    seconds: float | None = None
    until_stagnant: bool = False
    first_epoch: int = 0
    seconds_before: float = 0.0
    evaluations_before: list[int]  # by island

    @property
    def last_second(self) -> float:
        return math.inf if self.seconds is None else self.seconds_before + self.seconds


class Ledger(BaseModel):
    """How far a run has come."""

    epoch: int = 0  # the next one to merge
    search_seconds: float = 0.0
    evaluations: list[int]  # by island, also those that a resume has retired
    algorithms: list[str]  # likewise
    islands: int
    leg: Leg
    ended: bool = False  # whether the leg has come to its end
    snapshots: list[tuple[int, float]] = []  # the epoch and the time of each


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def versions() -> dict[str, str]:
    found = {"python": python_version()}
    for package in ("fms-islands", "numpy", "numba", "pyarrow", "ray"):
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:  # sent to a cluster as plain folders
            found[package] = "unknown"
    return found


class RunInfo(BaseModel):
    """run.json. It is written last, and names the checkpoints that are complete."""

    model_config = ConfigDict(extra="allow")

    format_version: int = FORMAT_VERSION
    status: Status = "running"
    reason: str | None = None  # why it ended
    name: str
    kind: str | None
    own_code: str | None = None
    objectives: list[Objective]
    seed: int
    algorithm: list[str]  # as asked for
    algorithms: list[str]  # by island
    islands: int
    engine: str
    settings: dict[str, Any]
    budget: dict[str, float | int | None] = {}  # the totals at which the run is to end
    evaluations: int = 0
    search_seconds: float = 0.0
    epochs: int = 0
    plans: int = 0
    best: dict[str, float] = {}
    bounds: dict[str, float] = {}
    epsilon: dict[str, float] = {}  # empty while the front is exact
    started_from: dict[str, Any] | None = None  # the values and breaches of the user's own plan
    checkpoints: list[int] = []  # newest first
    saving_seconds: float = 0.0
    created: str = Field(default_factory=now)
    updated: str = Field(default_factory=now)
    versions: dict[str, str] = Field(default_factory=versions)


def read_info(folder: Folder) -> RunInfo:
    try:
        document = json.loads(folder.read(INFO))
        version = document["format_version"]
        if version > FORMAT_VERSION:
            raise InputError(
                f"{folder} has format version {version}, and this release reads up to "
                f"{FORMAT_VERSION}. Upgrade fms-islands to open it."
            )
        return RunInfo.model_validate(document)
    except FileNotFoundError:
        raise InputError(f"{folder} is not a run folder: it has no {INFO}.") from None
    except InputError:
        raise
    except ValidationError as error:
        fault = error.errors()[0]
        place = ".".join(map(str, fault["loc"]))
        raise InputError(f"{folder}/{INFO} is damaged: {place}: {fault['msg']}.") from None
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(f"{folder}/{INFO} is damaged: it is not a run's record.") from None


def write_info(folder: Folder, info: RunInfo) -> None:
    info.updated = now()
    folder.write(INFO, (info.model_dump_json(indent=1) + "\n").encode())
