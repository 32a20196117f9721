"""What a run costs before and beside its search, each measured in a process of its own."""

import contextlib
import logging
import math
import multiprocessing
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import psutil

import islands


class Start(NamedTuple):
    """What one run in a new process cost."""

    compiling: float  # seconds from the notice of compiling on, less the search; or NaN
    notices: int  # how often the run logged that it compiles
    ready_to_search: float  # seconds from the engine being ready, less the search
    island_bytes: int  # the largest resident size of an island's process
    files_written: int  # to the cache of kernels


def help_seconds(repeats: int = 5) -> float:
    command = shutil.which("islands", path=Path(sys.executable).parent) or "islands"
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        subprocess.run([command, "--help"], check=True, capture_output=True)
        times.append(time.perf_counter() - began)
    return statistics.median(times)


def fresh_run(shop: islands.Shop, cache: Path, **options: Any) -> Start:
    """Solve in a new process, with this folder as the cache of kernels."""
    before = _stamps(cache)
    with (
        mock.patch.dict(os.environ, NUMBA_CACHE_DIR=str(cache)),
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process,
    ):
        measured = process.submit(_measured_run, shop, options).result()
    return Start(*measured, files_written=len(_stamps(cache) - before))


def _stamps(cache: Path) -> set[tuple[Path, int]]:
    return {(path, path.stat().st_mtime_ns) for path in cache.rglob("*.nbc")}


def _measured_run(shop: islands.Shop, options: dict[str, Any]) -> tuple[float, int, float, int]:
    records: list[logging.LogRecord] = []
    log = logging.getLogger("islands")
    log.setLevel(logging.DEBUG)
    log.addFilter(records.append)  # its None keeps them off the terminal
    sizes, begins = [0], [0.0]  # when the search would have begun, had its clock never stood still

    def note(progress: islands.Progress) -> None:
        begins.append(time.time() - progress.seconds)
        sizes.extend(_island_sizes())

    with tempfile.TemporaryDirectory() as out:
        islands.solve(shop, out=out, progress=note, **options)
    logged = {record.getMessage(): record.created for record in records}
    notices = [record.created for record in records if record.getMessage().startswith("Compiling")]
    return (
        begins[-1] - notices[0] if notices else math.nan,
        len(notices),
        begins[-1] - logged["The engine is ready."],
        max(sizes),
    )


def _island_sizes() -> list[int]:
    sizes = []
    for child in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.Error):
            if " ".join(child.cmdline()).startswith("ray::Island"):
                sizes.append(child.memory_info().rss)
    return sizes
