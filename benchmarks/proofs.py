"""How long `islands exact` takes to prove the known optima of the shipped shops.

    python -m benchmarks.proofs [--time 120]

It needs two idle cores, which CP-SAT's threads share.
"""

import argparse
import math

import islands
from tests.known import OPTIMA, known_shop

QUESTIONS = {
    "fitness_3_1": {"weights": "throughput=3,unbalance=1"},
    "least_flow_time": {"objective": "flow_time"},
    "least_tool_cost": {"objective": "tool_cost"},
    "makespan": {"objective": "makespan"},
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--time", type=float, default=120, help="the most seconds for each")
    seconds = parser.parse_args().time
    print("| shop | question | known | found | bound | status | same | seconds |")
    print("|---" * 8 + "|")
    for name, optima in OPTIMA.items():
        for key, optimum in optima.items():
            result = islands.solve_exactly(known_shop(name), time=seconds, **QUESTIONS[key])
            same = math.isclose(result.value or math.nan, optimum, abs_tol=1e-6)
            found = [number and round(number, 6) for number in (result.value, result.bound)]
            cells = [name, key, optimum, *found, result.status]
            cells += ["yes" if same else "no", f"{result.seconds:.1f}"]
            print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    main()
