"""Time and memory of the default search on a random tight shop, measured in a new process."""

import contextlib
import multiprocessing
import tempfile
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import psutil

import islands


class Growth(NamedTuple):
    rows: int  # of the operations table: the size of the job
    seconds: float  # from the call, with reading and Ray's start, to the first feasible plan
    search_seconds: float  # the part of that on the search's clock
    memory: int  # the most bytes that all processes held at once, shared pages counted once
    plans: int


def measure_growth(machines: int, operations: int, seconds: float) -> Growth:
    shop = islands.random_shop("production", machines=machines, operations=operations, tight=True)
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process,
    ):
        islands.save_shop(shop, Path(folder) / "shop.json")
        measured = process.submit(_measured_run, Path(folder), seconds).result()
    return Growth(len(shop.alternatives.machine), *measured)


def _measured_run(folder: Path, seconds: float) -> tuple[float, float, int, int]:
    sizes: list[int] = []
    feasible: list[tuple[float, float]] = []
    done, began = threading.Event(), time.perf_counter()

    def sample_memory() -> None:
        while not done.wait(0.5):
            sizes.append(_memory())

    def record_if_feasible(progress: islands.Progress) -> None:
        if progress.plans:
            feasible.append((time.perf_counter() - began, progress.seconds))

    threading.Thread(target=sample_memory, daemon=True).start()
    run = islands.solve(
        folder / "shop.json",
        islands=2,
        time=seconds,
        seed=1,
        out=folder / "run",
        progress=record_if_feasible,
    )
    done.set()
    return *min(feasible, default=(float("inf"),) * 2), max(sizes), len(run.front)


def _memory() -> int:
    total = 0
    for process in (psutil.Process(), *psutil.Process().children(recursive=True)):
        with contextlib.suppress(psutil.Error):
            sizes = process.memory_full_info()
            total += getattr(sizes, "pss", sizes.rss)
    return total
