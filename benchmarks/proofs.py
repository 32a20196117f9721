"""`islands exact` against the proven values in references.json.

python -m benchmarks.proofs --data FOLDER [--only loading] [--time 120]

It needs two idle cores: the limit is on the clock, and CP-SAT's threads share them.
"""

import argparse
import json
import math
from pathlib import Path

import islands

QUESTIONS = {
    "fitness_3_1": {"weights": "throughput=3,unbalance=1"},
    "least_flow_time": {"objective": "flow_time"},
    "least_tool_cost": {"objective": "tool_cost"},
    "makespan": {"objective": "makespan"},
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--only", default="", help="the shops whose path holds this text")
    parser.add_argument("--time", type=float, default=120, help="the most seconds for each")
    arguments = parser.parse_args()
    folder = arguments.data / "instances"
    print("| shop | question | reference | found | bound | status | same | seconds |")
    print("|---" * 8 + "|")
    for name, known in json.loads((folder / "references.json").read_text()).items():
        for key in QUESTIONS if arguments.only in name else ():
            if key in known:
                result = islands.solve_exactly(folder / name, time=arguments.time, **QUESTIONS[key])
                same = math.isclose(result.value or math.nan, known[key], abs_tol=1e-6)
                found = [number and round(number, 6) for number in (result.value, result.bound)]
                cells = [Path(name).stem, key, known[key], *found, result.status]
                cells += ["yes" if same else "no", f"{result.seconds:.1f}"]
                print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    main()
