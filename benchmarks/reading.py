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
from datetime import date, timedelta
from pathlib import Path

import pandas as pd
import xlsxwriter

from problems.examples.random_shop import random_shop
from problems.shop.model import Shop, shop_tables
from problems.shop.reader import read_shop
from problems.shop.writer import save_shop

FORMS = ("json", "csv", "xlsx", "export", "dataframes")
Reader = Callable[[], object]


def write_export(rows: int, path: Path) -> Path:
    """A workbook of so many rows as an ERP writes it: its own headers, dates, and times as h:mm."""
    orders = range(rows // 8)
    with xlsxwriter.Workbook(path, {"default_date_format": "dd.mm.yyyy"}) as book:
        clock = book.add_format({"num_format": "[h]:mm"})
        book.add_worksheet("Work Centers").write_column(0, 0, ["Work Center", "Saw", "Mill"])
        sheet = book.add_worksheet("Work Orders")
        sheet.write_row(0, 0, ["Order No.", "Item", "Qty", "Due Date"])
        for n in orders:
            sheet.write_row(n + 1, 0, [f"W{n}", f"I{n}", 5, date(2027, 1 + n % 12, 1 + n % 28)])
        sheet = book.add_worksheet("Routing")
        sheet.write_row(0, 0, ["Item", "Op No", "Work Center", "Run Time (min)", "Setup Time"])
        for n in range(7 * len(orders)):
            cells = [f"I{n // 7}", f"OP{10 + 10 * (n % 7)}", ("Saw", "Mill")[n % 2], 1 + n % 17 / 4]
            sheet.write_row(n + 1, 0, cells)
            sheet.write_datetime(n + 1, 4, timedelta(minutes=n % 300), clock)
    return path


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
    if form == "export":
        book = write_export(len(shop.alternatives.time), folder / "export.xlsx")
        settings = {"kind": "scheduling", "start": "2027-01-04 06:00"}
        return (
            lambda: read_shop(book, settings=settings),
            "pandas.read_excel",
            lambda: pd.read_excel(book, None, engine="calamine"),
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
