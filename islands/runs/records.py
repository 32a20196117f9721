"""The JSON records of a run folder: run.json, bounds.json, and a checkpoint's `RunState`."""

import contextlib
import json
from datetime import UTC, datetime
from importlib import metadata
from platform import python_version
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from islands.inputs.budget import ActiveBudget, Budget
from islands.runs.folder import Folder
from problems.errors import InputError
from problems.problem import Objective
from problems.shop.schema import FORMAT_VERSION

INFO, SHOP, FRONT, HISTORY = "run.json", "shop.json", "front.arrow", "history.arrow"
LEAST_VIOLATING, BOUNDS = "least_violating.arrow", "bounds.json"

Status = Literal["running", "finished", "interrupted", "infeasible", "failed"]
#: The statuses of a run that has searched to its end.
COMPLETE = ("finished", "infeasible")
#: The `reason` of a run that ended on its budget.
BUDGET_SPENT = "the budget is spent"


class RunState(BaseModel):
    """The counters and the budget of a run, which each checkpoint stores beside its arrays."""

    epoch: int = 0  # the next one to merge
    search_seconds: float = 0.0  # the run's clock, which counts search time only
    evaluations: list[int]  # by island, including islands that a resume has removed
    algorithms: list[str]  # likewise
    islands: int
    budget: ActiveBudget
    ended: bool = False  # whether a stop rule has ended the search on this budget
    noisy: bool = False  # whether a user's score is known to be noisy
    failures: int = 0  # the evaluations that have failed
    failure: str | None = None  # the cause of the first
    snapshots: list[tuple[int, float]] = []  # the epoch and the time of each
    island_cells: list[float] = []  # the coarsest grid on which an island has thinned its plans

    def budget_left(self) -> Budget:
        """The part of the budget that is not yet spent."""
        budget = self.budget
        spent = sum(self.evaluations) - sum(budget.evaluations_before)
        return Budget(
            None if budget.seconds is None else max(budget.deadline - self.search_seconds, 0.0),
            None if budget.evaluations is None else budget.evaluations - spent,
        )


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def versions() -> dict[str, str]:
    """The versions of Python and of the packages that results depend on."""
    found = {"python": python_version()}
    for package in ("fms-islands", "numpy", "numba", "pyarrow", "ray"):
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:  # sent to a cluster as plain folders
            found[package] = "unknown"
    return found


class RunInfo(BaseModel):
    """The content of run.json."""

    model_config = ConfigDict(extra="allow")

    format_version: int = FORMAT_VERSION
    status: Status = "running"
    reason: str | None = None  # why it ended
    name: str
    kind: str | None  # None for a custom problem
    own_code: str | None = None  # the name of the user's code, if the problem needs any
    objectives: list[Objective]
    seed: int
    algorithm: list[str]  # as asked for
    algorithms: list[str]  # by island
    own_algorithms: list[str] = []  # those of them that are the user's classes
    islands: int
    engine: str
    settings: dict[str, Any]
    budget: dict[str, float | int | None] = {}  # the totals at which the run is to end
    evaluations: int = 0
    search_seconds: float = 0.0
    failures: int = 0
    failure: str | None = None
    noisy: bool = False
    epochs: int = 0
    plans: int = 0
    best: dict[str, float] = {}
    bounds: dict[str, float] = {}
    epsilon: dict[str, float] = {}  # empty while the front is exact
    started_from: dict[str, Any] | None = None  # the values and breaches of the user's own plan
    fragility: dict[str, Any] | None = None  # of the recommended schedule, once the run is finished
    notes: list[str] | None = None  # the shop's
    #: Whether its values and its checkpoints follow other rules than those of this release.
    needs_rescoring: bool = False
    checkpoints: list[int] = []  # newest first
    saving_seconds: float = 0.0
    created: str = Field(default_factory=now)
    updated: str = Field(default_factory=now)
    versions: dict[str, str] = Field(default_factory=versions)


def info_json(info: RunInfo) -> bytes:
    """The content of run.json, with the present time as that of its update."""
    info.updated = now()
    return (info.model_dump_json(indent=1) + "\n").encode()


def write_json(folder: Folder, name: str, content: bytes) -> None:
    """Write a small JSON file. In a store, the old one is kept aside until the new one is whole."""
    if folder.local is not None:
        folder.write(name, content)
        return
    with contextlib.suppress(FileNotFoundError, ValueError):
        json.loads(old := folder.read(name))
        folder.write(f".{name}.old", old)
    folder.write(name, content)
    folder.remove(f".{name}.old")


def read_json(folder: Folder, name: str) -> Any:
    """What `write_json` last wrote whole, or None. Raises ValueError if the file is damaged."""
    try:
        content = folder.read(name)
    except FileNotFoundError:
        return None
    with contextlib.suppress(ValueError):
        return json.loads(content)
    with contextlib.suppress(FileNotFoundError, ValueError):
        return json.loads(folder.read(f".{name}.old"))
    return json.loads(content or b"null")


def recorded_bounds(folder: Folder) -> dict[str, Any]:
    """Read bounds.json: for each criterion solved exactly, its `bound` and whether `proven`."""
    try:
        return dict(read_json(folder, BOUNDS) or {})
    except ValueError:
        raise InputError(f"{folder}/{BOUNDS} is damaged. Remove it.") from None


def record_bound(folder: Folder, criterion: str, sign: float, bound: float, proven: bool) -> None:
    """Add a bound to bounds.json, unless a tighter one is there. `sign` is -1 for a maximum."""
    recorded = recorded_bounds(folder)
    if criterion not in recorded or sign * bound >= sign * recorded[criterion]["bound"]:
        recorded[criterion] = {"bound": bound, "proven": proven}
        write_json(folder, BOUNDS, json.dumps(recorded, indent=1).encode())
