"""Keeps the schedules of a campaign that are shorter than the listed best, and prints their table.

    islands campaign examples/records/open-flexible.toml --out RESULTS
    python -m benchmarks.records RESULTS

A schedule replaces a kept one only if it is shorter. Each is checked by the plain checker, as read
back from its file.
"""

import argparse
from pathlib import Path

import pandas as pd

import islands

RECORDS = Path(__file__).parents[1] / "examples" / "records"
COLUMNS = ["part", "operation", "machine", "start"]


def checked_makespan(shop: islands.Shop, plan: Path) -> float:
    result = islands.evaluate(shop, plan)
    if not result.feasible:
        raise SystemExit(f"{plan}: {result.breaches[0].message}")
    return result.values["makespan"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path, help="the campaign's folder")
    results = parser.parse_args().results
    table = pd.read_parquet(results / "results.parquet").query("status == 'finished'")
    print("| shop | listed | found |\n|---|---|---|")
    for row in table.query("score < optimum").to_dict("records"):
        run, file = islands.load(results / row["run"]), RECORDS / f"{row['shop']}.csv"
        assert run.shop is not None
        if not file.exists() or row["score"] < checked_makespan(run.shop, file):
            run.plan()[COLUMNS].to_csv(file, index=False, float_format="%g")
        print(f"| {row['shop']} | {row['optimum']:g} | {checked_makespan(run.shop, file):g} |")


if __name__ == "__main__":
    main()
