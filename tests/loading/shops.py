"""Small random loading shops, and all the plans of one."""

import itertools

import numpy as np

from operators.genetic.mutation import random_genomes
from operators.plans import Genomes, Plans
from operators.streams import new_stream
from problems.loading import KIND
from problems.shop.reader import read_shop


def random_shop(seed, *, parts=None, machines=None, tools=None, steps=3):
    """Some have one machine or one operation, zero times, fractions, or no room for a tool."""
    rng = np.random.default_rng(seed)
    machines = machines or int(rng.integers(1, 5))
    parts = parts or int(rng.integers(1, 6))
    tools = tools or int(rng.choice([1, 6, 64, 150]))
    unit = rng.choice([1, 0.1, 0.25])

    def draw(low, high):
        return int(rng.integers(low, high + 1))

    def needs():
        return [f"T{tool}" for tool in rng.choice(tools, draw(0, min(tools, 3)), replace=False)]

    tables = {
        "settings": {"kind": "loading", "allow_overload": bool(seed % 2)},
        "machines": [
            {"machine": f"M{machine}", "capacity": draw(5, 60) * unit, "tool_slots": draw(0, 14)}
            for machine in range(machines)
        ],
        "tools": [
            {"tool": f"T{tool}", "copies": draw(0, 3) or draw(0, 1), "slots": draw(0, 3)}
            for tool in range(tools)
        ],
        "parts": [
            {"part": f"P{part}", "quantity": draw(1, 4), "value": draw(0, 9) * unit}
            for part in range(parts)
        ],
        "operations": [
            {
                "part": f"P{part}",
                "operation": str(step),
                "machine": f"M{machine}",
                "time": draw(0, 6) * unit,
                "tools": needs(),
            }
            for part in range(parts)
            for step in range(draw(1, steps))
            for machine in rng.choice(machines, draw(1, min(machines, 3)), replace=False)
        ],
    }
    return read_shop(tables)


def problem_of(shop):
    return KIND.problem(shop, KIND.objectives(shop))


def scored(problem, genomes):
    return Plans(*genomes, *problem.score(genomes))


def random_plans(problem, count, seed):
    space = problem.space
    return scored(problem, random_genomes(count, space.sizes, space.order_length, new_stream(seed)))


def all_plans(problem):
    choices = np.array(list(itertools.product(*map(range, problem.space.sizes))), np.int16)
    return scored(problem, Genomes(choices, np.zeros((len(choices), 0), np.int32)))
