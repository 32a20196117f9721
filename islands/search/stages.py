"""Logs the stages around the search of a large shop, where each of them takes seconds."""

import contextlib
import logging
import os
from pathlib import Path

from problems.shop.model import Shop

#: The stages are logged here at the level INFO. The command shows them as its progress.
log = logging.getLogger("islands.stages")

#: From about these sizes on, reading a shop and preparing its search take a second or more.
LARGE_FILE_BYTES = 500_000
LARGE_SHOP_ALTERNATIVES = 20_000


def log_stage(stage: str, shop: Shop | None) -> None:
    """Log that a stage begins, if the shop is large."""
    if shop is not None and len(shop.alternatives.time) >= LARGE_SHOP_ALTERNATIVES:
        log.info(stage)


def log_reading(source: object) -> None:
    """Log that a shop is about to be read, if `source` names a large file or a large folder."""
    if not isinstance(source, str | os.PathLike):
        return
    # Whatever is wrong with the path is for the reader to report.
    with contextlib.suppress(OSError, ValueError, RuntimeError):
        path = Path(source).expanduser()
        files = [*path.glob("*.csv"), *path.glob("shop.json")] if path.is_dir() else [path]
        if sum(file.stat().st_size for file in files) >= LARGE_FILE_BYTES:
            log.info("Reading the shop")
