"""The hypervolume by which the benchmarks compare fronts. All objectives are minimised."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import moocore
import numpy as np

from islands.analysis.indicators import EXACT_OBJECTIVES, EXACT_PLANS, REFERENCE
from operators.arrays import Floats


def hypervolume(front: Floats, ideal: Floats, nadir: Floats) -> float:
    """Scale to (value - ideal) / (nadir - ideal) / 1.1, and measure against (1, ..., 1)."""
    ideal, nadir = np.asarray(ideal, np.float64), np.asarray(nadir, np.float64)
    scaled = (front - ideal) / np.where(nadir > ideal, nadir - ideal, 1.0) / REFERENCE
    inside = scaled[(scaled < 1).all(axis=1)]
    if not len(inside):
        return 0.0
    count, objectives = inside.shape
    if objectives == 1 or (objectives <= EXACT_OBJECTIVES and count <= EXACT_PLANS):
        return float(moocore.hypervolume(inside, ref=1.0))
    return float(moocore.hv_approx(inside, ref=1.0))


def extremes(fronts: Sequence[Floats]) -> tuple[Floats, Floats]:
    """The ideal and the nadir of the fronts' non-dominated union, for a shop with no reference."""
    union = np.concatenate(fronts)
    union = union[moocore.is_nondominated(union)]
    return union.min(axis=0), union.max(axis=0)


def reference(data: Path, shop: str) -> dict[str, Any]:
    """What instances/references.json knows of a shop such as "production/m10o200.json"."""
    return json.loads((data / "instances" / "references.json").read_text()).get(shop, {})


def shares(fronts: Sequence[Floats], known: dict[str, Any]) -> list[float]:
    """Each front's share of the reference's hypervolume, or with none, of the best front's."""
    if "hypervolume" in known:
        scale = known["ideal"], known["nadir"]
        return [hypervolume(front, *scale) / known["hypervolume"] for front in fronts]
    if not any(map(len, fronts)):
        return [0.0] * len(fronts)
    scale = extremes(fronts)
    volumes = [hypervolume(front, *scale) for front in fronts]
    return [volume / max(volumes) for volume in volumes]
