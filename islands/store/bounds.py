"""bounds.json: what exact solving has proven about a run's question."""

import json
from typing import Any

from islands.store.folder import Folder
from islands.store.records import BOUNDS
from problems.errors import InputError


def recorded_bounds(folder: Folder) -> dict[str, Any]:
    """By goal, its `bound` and whether that is `proven` to be reached."""
    try:
        return dict(json.loads(folder.read(BOUNDS)))
    except FileNotFoundError:
        return {}
    except ValueError:
        raise InputError(f"{folder}/{BOUNDS} is damaged. Remove it.") from None


def record_bound(folder: Folder, goal: str, sign: float, bound: float, proven: bool) -> None:
    """Keep it, unless the goal has a tighter one. `sign` is -1 for a goal that is maximised."""
    recorded = recorded_bounds(folder)
    if goal not in recorded or sign * bound >= sign * recorded[goal]["bound"]:
        recorded[goal] = {"bound": bound, "proven": proven}
        folder.write(BOUNDS, json.dumps(recorded, indent=1).encode())
