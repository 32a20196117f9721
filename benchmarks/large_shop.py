"""What `islands solve` spends outside its search on large shops, and the islands' memory.

python -m benchmarks.large_shop [--operations 10000 100000 ...] [--orders 3000 ...] [--memory 6000]
"""

import argparse
import contextlib
import json
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import psutil

import islands
from benchmarks.command import HEADER, Result

#: The targets, which hold up to this many operations.
TARGET_OPERATIONS, MOST_SECONDS, MOST_MEGABYTES = 100_000, 10, 1000
MOST_SECONDS_FOR_A_WEEK, MOST_MEGABYTES_FOR_A_WEEK = 5, 2000
SAMPLE_SECONDS = 0.25


class Measured(NamedTuple):
    """What one command cost."""

    wall_seconds: float
    search_seconds: float
    island_bytes: int  # the largest resident size of an island's process, among the samples
    total_bytes: int  # likewise, of all its processes, with each shared page counted once


def job_shop_text(jobs: int, machines: int, seed: int = 1) -> str:
    """An .fjs file in Taillard's style: each job visits every machine once, in a random order."""
    rng = random.Random(seed)
    lines = [f"{jobs} {machines}"]
    for _ in range(jobs):
        route = rng.sample(range(1, machines + 1), machines)
        steps = (f"1 {machine} {rng.randint(1, 999)}" for machine in route)
        lines.append(f"{machines} {' '.join(steps)}")
    return "\n".join(lines) + "\n"


def measure(shop: Path, seconds: float, engine: str = "ray", total: bool = False) -> Measured:
    """Run the command with its default islands. Sampling the `total` memory slows it down."""
    with tempfile.TemporaryDirectory() as folder:
        run = Path(folder, "run")
        words = ["solve", str(shop), "--time", str(seconds), "--engine", engine]
        words += ["--seed", "1", "--out", str(run)]
        began, island, largest = time.perf_counter(), 0, 0
        with subprocess.Popen(
            [sys.executable, "-m", "islands", *words], stdout=subprocess.DEVNULL
        ) as command:
            while command.returncode is None:
                sizes = list(_sizes(command.pid, total))
                island = max([island, *(size for title, size in sizes if "ray::Island" in title)])
                largest = max(largest, sum(size for _, size in sizes))
                with contextlib.suppress(subprocess.TimeoutExpired):
                    command.wait(SAMPLE_SECONDS)
        wall = time.perf_counter() - began
        if command.returncode:
            raise SystemExit(f"islands solve ended with the status {command.returncode}.")
        search = json.loads((run / "run.json").read_text())["search_seconds"]
        return Measured(wall, search, island, largest)


def _sizes(command: int, proportional: bool) -> Iterator[tuple[str, int]]:
    """The title and the bytes of the command's process, and of each that it has started."""
    with contextlib.suppress(psutil.Error):
        for each in (process := psutil.Process(command), *process.children(recursive=True)):
            with contextlib.suppress(psutil.Error):
                size = each.memory_full_info().pss if proportional else each.memory_info().rss
                yield " ".join(each.cmdline()), size


def week_results(orders: int, seconds: float, folder: Path) -> Iterator[Result]:
    """A generated week on both engines. It is overloaded, so that the search uses its budget."""
    options = {"parts": orders, "machines": max(orders // 20, 5), "week": True, "tight": True}
    islands.save_shop(islands.random_shop("scheduling", **options), shop := folder / "week.json")
    measure(shop, 1, "threads")  # fills the kernel cache
    for engine in ("threads", "ray"):
        wall, search, *_ = measure(shop, seconds, engine)
        measured = f"seconds outside the budget, {orders:,} orders on {engine}"
        outside = wall - min(search, seconds)
        yield Result(measured, outside, most=MOST_SECONDS_FOR_A_WEEK, detail=f"{wall:.1f} s in all")
    shop.unlink()


def memory_results(orders: int, seconds: float, folder: Path) -> Iterator[Result]:
    """A week whose work centres are so large that it has some 300 alternatives for each order."""
    options = {"parts": orders, "machines": max(orders * 4 // 75, 5), "week": True, "tight": True}
    generated = islands.random_shop("scheduling", **options)
    islands.save_shop(generated, shop := folder / "week.json")
    detail = f"{len(generated.alternatives.time):,} alternatives"
    for engine in ("threads", "ray"):
        measured = f"peak MB of all processes, {orders:,} orders on {engine}"
        peak = measure(shop, seconds, engine, total=True).total_bytes / 1e6
        yield Result(measured, peak, most=MOST_MEGABYTES_FOR_A_WEEK, detail=detail)
    shop.unlink()


def results(jobs: int, machines: int, seconds: float, folder: Path) -> list[Result]:
    (shop := folder / "shop.fjs").write_text(job_shop_text(jobs, machines))
    wall, search, island_bytes, _ = measure(shop, seconds)
    size, has_target = f"{jobs * machines:,} operations", jobs * machines <= TARGET_OPERATIONS
    return [
        Result(
            f"seconds outside the search, {size}",
            wall - search,
            most=MOST_SECONDS if has_target else None,
            detail=f"{wall:.1f} s in all, {search:.1f} s of search",
        ),
        Result(
            f"peak MB of an island, {size}",
            island_bytes / 1e6,
            most=MOST_MEGABYTES if has_target else None,
            detail=f"{jobs:,} jobs on {machines:,} machines",
        ),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--operations", type=int, nargs="*", default=[10_000, 100_000])
    parser.add_argument("--orders", type=int, nargs="*", default=[3000], help="of weeks")
    parser.add_argument("--memory", type=int, nargs="*", default=[6000], help="orders of weeks")
    parser.add_argument("--machines", type=int, default=100, help="also the length of a job")
    parser.add_argument("--time", type=float, default=10, help="seconds of search")
    options = parser.parse_args()
    print(HEADER)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for number, operations in enumerate(options.operations):
            jobs = max(operations // options.machines, 1)
            if not number:
                results(jobs, options.machines, 1, folder)  # fills the kernel cache
            print(*results(jobs, options.machines, options.time, folder), sep="\n", flush=True)
        for orders in options.orders:
            print(*week_results(orders, options.time, folder), sep="\n", flush=True)
        for orders in options.memory:
            print(*memory_results(orders, options.time, folder), sep="\n", flush=True)


if __name__ == "__main__":
    main()
