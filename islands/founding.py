"""Making a new run folder, without ever overwriting anything."""

import itertools
import math
import re
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from islands.store.checkpoints import CHECKPOINTS
from islands.store.folder import UNFINISHED, Folder
from islands.store.lock import LEASE, LOCK
from islands.store.records import INFO, SHOP
from operators.plans import Genomes
from problems.errors import InputError
from problems.kind import ShopProblem
from problems.kinds import kind_named
from problems.problem import Problem


def folder_named_after(name: str) -> Folder:
    """A new folder here, named after the shop and the time."""
    slug = re.sub(r"[^\w.+-]+", "-", name).strip("-.")[:50] or "run"
    stem = f"{slug}-{datetime.now():%Y%m%d-%H%M%S}"
    for number in itertools.count(1):
        path = Path(stem if number == 1 else f"{stem}-{number}")
        try:
            path.mkdir()
        except FileExistsError:
            continue
        except OSError as error:
            raise InputError(
                f"cannot make a run folder here: {error.strerror}. Name another with --out."
            ) from None
        break
    return Folder(path)


def refuse_occupied(folder: Folder) -> None:
    """A new run needs an empty folder, or one that a killed command had only begun to fill."""
    if folder.local is not None and folder.local.exists() and not folder.local.is_dir():
        raise InputError(f"{folder} is a file. A run needs a new or empty folder.")
    names = {name for name in folder.names() if not name.endswith(UNFINISHED)}
    if INFO in names:
        raise InputError(
            f"{folder} already holds a run. Name another folder with --out, or go on with "
            "that run: add --continue, or use islands resume."
        )
    if names - ({LOCK, LEASE, SHOP, CHECKPOINTS} if LEASE in names else {LOCK}):
        raise InputError(f"{folder} is not empty. A run needs a new or empty folder.")


def starting_genomes(source: Any, problem: Problem) -> tuple[Genomes, dict[str, Any]]:
    """The genomes of `--start-from`, and how its first plan fares in the shop as it is now."""
    from islands.starting import starting_plans

    if not isinstance(problem, ShopProblem):
        raise InputError("only a shop can start from a plan or an earlier run.")
    shop, kind = problem.shop, kind_named(problem.shop.kind)
    plans = starting_plans(source, shop)
    genomes = Genomes.join([problem.encode(plan) for plan in plans])
    today = plans[0]
    is_whole = today.start is None or not np.isnan(today.start).any()
    verdict = kind.check(shop, today) if is_whole else None
    mended = verdict is None or bool(verdict.breaches)
    if verdict is None or mended:
        [kept] = problem.decode(genomes.take([0]))
        pairs = zip(kept[:3], today[:3], strict=True)
        mended = verdict is None or any(np.any(ours != theirs) for ours, theirs in pairs)
        verdict = kind.check(shop, kept)
    return genomes, {
        "values": {name: value for name, value in verdict.values.items() if math.isfinite(value)},
        "breaches": [breach.message for breach in verdict.breaches],
        "mended": mended,
    }
