"""Small random shops that between them use every part of the scheduling model."""

import functools
import itertools
import random

import numpy as np

from operators.plans import Genomes
from problems.scheduling import KIND
from problems.scheduling.model import OBJECTIVES
from problems.shop.reader import read_shop


def random_shop(seed, *, parts=4, operations=4, machines=4, fractions=True):
    """A shop of at most this size. Reading one is slow and it is frozen, so tests share it."""
    return _random_shop(seed, parts, operations, machines, fractions)


@functools.cache
def _random_shop(*arguments):
    return read_shop(random_tables(*arguments))


def random_tables(seed, parts, operations, machines, fractions=True):
    """The tables of `random_shop`, not yet read."""
    rng = random.Random(seed)
    unit = rng.choice([1, 0.1, 0.37]) if fractions else 1
    least = rng.choice([0, 1, 1])

    def time(most):
        return rng.randint(least, most) * unit

    def perhaps(chance):
        return rng.random() < chance

    names = [f"M{number}" for number in range(rng.randint(1, machines))]
    steps = {
        f"P{number}": [str(step) for step in range(1, rng.randint(1, operations) + 1)]
        for number in range(rng.randint(1, parts))
    }
    plants, limited, batches, due = (perhaps(chance) for chance in (0.4, 0.3, 0.6, 0.5))
    tables = {
        "settings": {
            "kind": "scheduling",
            "flow": rng.choice(["lot", "parallel"]),
            "setup_mode": rng.choice(["attached", "detached"]),
            **({"interplant_time": time(9)} if plants else {}),
        },
        "machines": [
            {
                "machine": name,
                "plant": rng.choice("AB") if plants else None,
                "capacity": rng.randint(20, 40 * parts) * unit if limited else None,
            }
            for name in names
        ],
        "parts": [
            {
                "part": part,
                "quantity": rng.randint(1, 5),
                "transfer_batch": rng.randint(1, 6) if batches else None,
                "due": time(60) if due and perhaps(0.8) else None,
            }
            for part in steps
        ],
        "operations": [
            {"part": part, "operation": step, "machine": name, "time": time(least * 6 + 2)}
            for part in steps
            for step in steps[part]
            for name in rng.sample(names, rng.randint(1, len(names)))
        ],
    }
    missing = rng.choice([0, 0, 0.2])
    everything = [(part, step) for part in steps for step in steps[part]]
    optional = {
        "transport": [
            {"from": source, "to": target, "time": time(6)}
            for source, target in itertools.product(names, repeat=2)
            if not perhaps(0.7 if source == target else missing)
        ],
        "precedence": [
            {"part": part, "before": before, "after": after}
            for part in steps
            for before, after in itertools.combinations(
                rng.sample(steps[part], len(steps[part])), 2
            )
            if perhaps(0.4)
        ],
        "setups": [
            {
                "from_part": before[0],
                "from_operation": before[1],
                "to_part": after[0],
                "to_operation": after[1],
                "machine": machine,
                "time": time(12),
            }
            for before, after in itertools.permutations(everything, 2)
            for machine in (None, rng.choice(names))
            if perhaps(0.2 if machine else 0.7)
        ],
    }
    return tables | {name: rows for name, rows in optional.items() if rows and perhaps(0.6)}


def job_shop(*jobs, settings=None, **tables):
    """Jobs as lists of {machine number: time}, with any further tables."""
    rows = [
        {"part": f"J{job}", "operation": str(step), "machine": f"M{machine}", "time": time}
        for job, steps in enumerate(jobs, 1)
        for step, times in enumerate(steps, 1)
        for machine, time in times.items()
    ]
    machines = sorted({row["machine"] for row in rows})
    return read_shop(
        {
            "settings": {"kind": "scheduling", **(settings or {})},
            "machines": [{"machine": name} for name in machines],
            "parts": [{"part": f"J{job + 1}", "quantity": 1} for job in range(len(jobs))],
            "operations": rows,
            **tables,
        }
    )


def problem_of(shop, *objectives):
    """The problem with these objectives, or else with all that the disjunctive graph serves."""
    names = objectives or [
        each.name for each in KIND.objectives(shop) if each.name in OBJECTIVES[:4]
    ]
    return KIND.problem(shop, KIND.choose_objectives(shop, names))


def random_genomes(problem, count, seed=0):
    rng = np.random.default_rng(seed)
    sizes, tasks = problem.space.sizes, np.arange(problem.space.order_length, dtype=np.int32)
    order = np.ascontiguousarray(rng.permuted(np.tile(tasks, (count, 1)), axis=1))
    return Genomes(rng.integers(sizes, size=(count, len(sizes))).astype(np.int16), order)


def all_genomes(problem):
    """Every choice of machines with every permutation."""
    sizes = problem.space.sizes.tolist()
    choices = np.array(list(itertools.product(*map(range, sizes))), np.int16)
    orders = np.array(list(itertools.permutations(range(len(sizes)))), np.int32)
    return Genomes(np.repeat(choices, len(orders), 0), np.tile(orders, (len(choices), 1)))


@functools.cache
def classic_shop(jobs, machines, seed=0):
    """A job shop in Taillard's style: each job visits every machine once, in a random order."""
    rng = random.Random(seed)
    routes = [rng.sample(range(1, machines + 1), machines) for _ in range(jobs)]
    return job_shop(*([{machine: rng.randint(1, 99)} for machine in route] for route in routes))


@functools.cache
def shop_with_due_dates(jobs, machines, due):
    """The `classic_shop`, in which all jobs have this due date."""
    tables = classic_shop(jobs, machines).tables()
    return read_shop(tables | {"parts": tables["parts"].assign(due=due)})
