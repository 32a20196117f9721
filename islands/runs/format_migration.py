"""Brings the record of a run in format 1 or 2 up to date, as it is read.

Its tables have not changed. Its shop is migrated by the shop's reader. Its checkpoints hold the
states of searches that are gone, so a resume starts from its plans and scores them anew.
"""

from typing import Any

from problems.shop.schema import FORMAT_VERSION

#: The built-in algorithms that such a run can name. Any other name is that of a user's class.
ALGORITHMS = (
    *("auto", "emoga", "spea", "moma", "moga", "rcga", "multistage", "multistage-spt", "emoga+ls"),
    *("moma+ls", "rcga+ls", "relinking", "window-annealing", "population-annealing", "black-box"),
)


def migrated(record: dict[str, Any]) -> dict[str, Any]:
    """The content of a run.json in the current format."""
    if record["format_version"] == FORMAT_VERSION:
        return record
    return record | {
        "format_version": FORMAT_VERSION,
        "own_algorithms": sorted(set(record["algorithm"]) - set(ALGORITHMS)),
        "needs_rescoring": True,
    }
