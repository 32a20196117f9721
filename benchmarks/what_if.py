"""How often `what_if` mistakes noise for a difference, and whether it finds a real one.

python -m benchmarks.what_if SHOP... [--evaluations N]

For false alarms, one shop is searched from one plan with many seeds. Random groups of
five of these searches are compared with five others, as if they were a scenario. The real
scenarios make all machines 5 % faster or slower.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import islands
from islands.campaigns.statistics import noise_margin

SEEDS, SHAM_SEEDS, DRAWS = 5, 20, 1000


def measure(shop: str, evaluations: int, folder: Path) -> dict[str, object]:
    options = {"evaluations": evaluations, "objectives": "tardiness"}
    plan = islands.solve(shop, **options, islands=1, seed=0, engine="threads", out=folder / "plan")
    scenarios = {
        name: {"machines": [{"action": "change", "efficiency": efficiency}]}
        for name, efficiency in (("5 % faster", "105%"), ("5 % slower", "95%"))
    }
    options |= {"out": folder / "what-if", "engine": "threads"}
    table = islands.what_if(plan, scenarios, **options, seeds=SEEDS).table
    row = {"shop": Path(shop).stem, "the plan": round(plan.front["tardiness"].min())}
    row["unchanged"] = round(table.loc["unchanged", "tardiness"])
    for name, each in table[1:].iterrows():
        row[name] = "{tardiness_change:+.0f} ± {tardiness_noise:.0f}".format(**each)

    runs = islands.what_if(plan, dict([scenarios.popitem()]), **options, seeds=SHAM_SEEDS).runs
    rng = np.random.default_rng(1)
    for name in ("late_parts", "tardiness"):
        alarms = []
        for _, searches in runs.groupby("scenario")[name]:
            for _ in range(DRAWS):
                drawn = searches.sample(2 * SEEDS, random_state=rng)
                one, other = drawn[:SEEDS], drawn[SEEDS:]
                alarms.append(abs(one.mean() - other.mean()) > noise_margin(one, other) + 1e-6)
        row[f"false alarms, {name}"] = f"{np.mean(alarms):.1%}"
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shops", nargs="+")
    parser.add_argument("--evaluations", type=int, default=300_000)
    arguments, rows = parser.parse_args(), []
    for shop in arguments.shops:
        with tempfile.TemporaryDirectory() as folder:
            rows.append(measure(shop, arguments.evaluations, Path(folder)))
    print(pd.DataFrame(rows).to_string(index=False))


if __name__ == "__main__":
    main()
