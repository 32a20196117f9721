"""How long a shop takes to read in each form, beside the parser alone, which checks nothing.

python -m benchmarks.reading [--rows 100000 ...] [--parts json csv ...]
"""

import argparse
import json
import statistics
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from problems.shop.model import Shop, shop_tables
from problems.shop.random_shop import random_shop
from problems.shop.reader import read_shop
from problems.shop.writer import save_shop

FORMS = ("json", "csv", "xlsx", "dataframes")
Reader = Callable[[], object]


def readers(shop: Shop, form: str, folder: Path) -> tuple[Reader, str, Reader]:
    """Our reader, and the name and call of the bare parser."""
    if form == "dataframes":
        tables = shop_tables(shop)
        frames = {name: pd.DataFrame(cells) for name, cells in tables.items()}
        return (
            lambda: read_shop(frames, kind=shop.kind),
            "pandas.DataFrame",
            lambda: [pd.DataFrame(cells) for cells in tables.values()],
        )
    path = folder / ("shop" if form == "csv" else f"shop.{form}")
    files = save_shop(shop, path, overwrite=True)
    peers: dict[str, tuple[str, Reader]] = {
        "json": ("json.loads", lambda: json.loads(path.read_bytes())),
        "csv": ("pandas.read_csv", lambda: [pd.read_csv(file, dtype=str) for file in files]),
        "xlsx": ("pandas.read_excel", lambda: pd.read_excel(path, None, engine="calamine")),
    }
    return lambda: read_shop(path), *peers[form]


def seconds(reader: Reader) -> float:
    start = time.perf_counter()
    reader()
    return time.perf_counter() - start


def megabytes(reader: Reader) -> float:
    """The most that Python holds at once. A workbook's parser has a process of its own besides."""
    tracemalloc.start()
    reader()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[25_000, 100_000, 400_000])
    parser.add_argument("--parts", nargs="+", choices=FORMS, default=FORMS)
    parser.add_argument("--seeds", type=int, default=1, help="shops per size")
    parser.add_argument("--peer-seeds", type=int, default=1, help="of those, for the parser")
    parser.add_argument("--memory", action="store_true", help="also trace memory, which is slow")
    options = parser.parse_args()
    print("| form | rows | seconds | parser alone | its seconds | ratio | MB |")
    print("|---|---:|---:|---|---:|---:|---:|")
    for rows in options.rows:
        # A tight shop has 4.5 rows to an operation, and 50 machines have 2,500 trips.
        sizes = {"machines": 50, "operations": max(1, round((rows - 2500) / 4.7)), "tight": True}
        shops = [random_shop("production", seed=seed, **sizes) for seed in range(options.seeds)]
        count = sum(len(next(iter(cells.values()))) for cells in shop_tables(shops[0]).values())
        for form in options.parts:
            own, bare = [], []
            with tempfile.TemporaryDirectory() as folder:
                for number, shop in enumerate(shops):
                    reader, peer, parse = readers(shop, form, Path(folder))
                    own.append(seconds(reader))
                    bare += [seconds(parse)] if number < max(options.peer_seeds, 1) else []
                memory = f"{megabytes(reader):.0f}" if options.memory else ""
            ours, theirs = statistics.median(own), statistics.median(bare)
            figures = f"{ours:.2f} | {peer} | {theirs:.2f} | {ours / theirs:.1f} | {memory}"
            print(f"| {form} | {count:,} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
