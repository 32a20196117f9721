"""Logs what takes seconds around a search: the stages of a large shop, and compiling."""

from __future__ import annotations

import contextlib
import functools
import logging
import os
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from problems.shop.model import Shop

#: The stages are logged here at the level INFO. The command shows them as its progress.
log = logging.getLogger("islands.stages")

#: From about these sizes on, reading a shop and preparing its search take a second or more.
LARGE_FILE_BYTES = 300_000
LARGE_SHOP_ALTERNATIVES = 20_000


def is_large(shop: Shop | None) -> bool:
    return shop is not None and len(shop.alternatives.time) >= LARGE_SHOP_ALTERNATIVES


def log_stage(stage: str, shop: Shop | None) -> None:
    """Log that a stage begins, if the shop is large."""
    if is_large(shop):
        log.info(stage)


def announce_compiling() -> bool:
    """Whether a worker on this machine is compiling. The user is told the first time."""
    from operators.jit.cache import is_compiling

    if compiling := is_compiling():
        _warn_once("Compiling the search, once for this kind of shop. It can take a minute.")
    return compiling


_warn_once = functools.cache(logging.getLogger("islands").warning)


def is_large_file(source: object) -> bool:
    """Whether `source` names a large file or a large folder."""
    if not isinstance(source, str | os.PathLike):
        return False
    # Whatever is wrong with the path is for the reader to report.
    with contextlib.suppress(OSError, ValueError, RuntimeError):
        path = Path(source).expanduser()
        files = [*path.glob("*.csv"), *path.glob("shop.json")] if path.is_dir() else [path]
        return sum(file.stat().st_size for file in files) >= LARGE_FILE_BYTES
    return False


def log_reading(source: object) -> None:
    """Log that a shop is about to be read, if that takes a while."""
    if is_large_file(source):
        log.info("Reading the shop")
