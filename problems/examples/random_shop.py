"""`random_shop`: seeded instances in the style of the papers' test beds, in any size."""

import math
from collections.abc import Sequence
from typing import Any

from problems.catalog import KINDS
from problems.errors import InputError, unknown
from problems.examples.portable_random import PortableRandom
from problems.examples.random_week import CENTERS, Rows, week_tables
from problems.shop import limits
from problems.shop.formats.cells import python_cells
from problems.shop.model import Shop
from problems.shop.reader import read_shop

#: By kind, the least and the most of: operations in a part, quantity, time per unit.
RANGES = {
    "production": ((3, 7), (20, 60), (1, 9)),
    "inspection": ((3, 7), (20, 60), (1, 9)),
    "loading": ((2, 4), (40, 60), (20, 40)),
    "scheduling": ((4, 5), (30, 70), (3, 12)),
}
#: Up to this many operations every pair has a setup; beyond it, each operation has a few.
DENSE_SETUP_LIMIT = 150


def random_shop(
    kind: str,
    *,
    machines: int = 5,
    parts: int | None = None,
    operations: int | None = None,
    alternatives: int | None = None,
    tight: bool = False,
    defects: bool = True,
    seed: int = 1,
    week: bool = False,
) -> Shop:
    """A random shop that has a feasible plan. The same arguments give the same shop.

    `operations` is the total over all parts, and `alternatives` the most machines that can do one.
    `tight` leaves little spare capacity. `defects` gives an inspection shop its defect rates.
    `week` gives a scheduling shop with orders, shifts and setters. `tight` makes them due early.
    """
    if kind not in KINDS:
        raise unknown("kind", kind, KINDS)
    machines, parts, operations, alternatives, seed = python_cells(
        [machines, parts, operations, alternatives, seed]
    )
    _check_sizes(machines, parts, operations, alternatives, seed)
    rng = PortableRandom(seed)
    if week:
        if kind != "scheduling" or operations or alternatives or machines < len(CENTERS):
            raise InputError(
                f"a random week is a scheduling shop of at least {len(CENTERS)} machines. Give its "
                "size as machines and parts alone."
            )
        name = f"week-m{machines}p{parts or 10}{'-tight' * tight}-seed{seed}"
        tables = week_tables(rng, machines, parts or 10, tight)
        return read_shop(tables, kind=kind, settings={"name": name})
    lengths = _route_lengths(rng, RANGES[kind][0], parts, operations)
    flexibility = _flexibility(kind, machines, alternatives, tight)
    if sum(lengths) > limits.OPERATIONS or sum(lengths) * sum(flexibility) > 2 * limits.ROWS:
        raise InputError(
            f"that shop would pass the limit of {limits.OPERATIONS:,} operations or "
            f"{limits.ROWS:,} rows. Ask for fewer parts, operations or alternatives."
        )
    name = f"{kind}-m{machines}o{sum(lengths)}{'-tight' * tight}-seed{seed}"
    shop: dict[str, Any] = {
        "settings": {"kind": kind, "name": name},
        "machines": [{"machine": f"M{number + 1}"} for number in range(machines)],
        "parts": [
            {"part": f"P{number + 1}", "quantity": rng.integer(*RANGES[kind][1])}
            for number in range(len(lengths))
        ],
    }
    operation_rows = _operations(rng, lengths, machines, flexibility, RANGES[kind][2])
    shop["operations"] = [row for rows in operation_rows for row in rows]
    if kind == "loading":
        _add_tools(rng, shop, tight)
    elif kind == "scheduling":
        _add_plants(rng, shop)
        shop["precedence"], shop["setups"] = _precedence(rng, lengths), _setups(rng, operation_rows)
    else:
        _add_costs(rng, shop)
    if kind == "inspection":
        shop["settings"]["max_inspections"] = math.ceil(len(operation_rows) / 2)
        for row in shop["operations"] if defects else ():
            row["defect_rate"] = rng.integer(1, 30) / 1000
    if tight or kind != "scheduling":
        capacity = _capacity(shop, operation_rows, tight)
        shop["machines"] = [row | {"capacity": capacity} for row in shop["machines"]]
    return read_shop({table: rows for table, rows in shop.items() if rows})


def _check_sizes(
    machines: int, parts: int | None, operations: int | None, alternatives: int | None, seed: int
) -> None:
    for name, value, least, most in (
        ("machines", machines, 1, 1000),  # They have a million trips between them.
        ("parts", parts, 1, limits.OPERATIONS),
        ("operations", operations, 1, limits.OPERATIONS),
        ("alternatives", alternatives, 1, limits.MACHINES),
        ("seed", seed, 0, 2**64 - 1),
    ):
        if value is not None and not (isinstance(value, int) and least <= value <= most):
            raise InputError(f"{name} must be a whole number from {least} to {most:,}: {value!r}.")
    if parts and operations and operations < parts:
        raise InputError(f"{parts} parts need at least {parts} operations, not {operations}.")


def _route_lengths(
    rng: PortableRandom, bounds: tuple[int, int], parts: int | None, operations: int | None
) -> list[int]:
    """The number of operations of each part: within `bounds`, or adding up to `operations`."""
    if operations is None:
        return [rng.integer(*bounds) for _ in range(parts or 10)]
    count = parts or max(1, round(2 * operations / sum(bounds)))
    lengths = [min(bounds[0], operations // count)] * count
    for _ in range(operations - sum(lengths)):
        lengths[rng.integer(0, count - 1)] += 1
    return lengths


def _flexibility(kind: str, machines: int, most: int | None, tight: bool) -> tuple[int, int]:
    """The least and the most machines that can do one operation."""
    usual = (3, 6) if tight or machines > 10 else (machines, machines)
    least, usual_most = {"loading": (1, 3), "scheduling": (2, 4)}.get(kind, usual)
    most = min(most or usual_most, machines)
    return min(least, most), most


def _operations(
    rng: PortableRandom,
    lengths: Sequence[int],
    machines: int,
    flexibility: tuple[int, int],
    time: tuple[int, int],
) -> list[Rows]:
    """For each operation, its rows of the `operations` table, one for each alternative."""
    return [
        [
            {
                "part": f"P{part + 1}",
                "operation": str(step + 1),
                "machine": f"M{machine + 1}",
                "time": rng.integer(*time),
            }
            for machine in rng.sample(rng.integer(*flexibility), machines)
        ]
        for part, length in enumerate(lengths)
        for step in range(length)
    ]


def _add_costs(rng: PortableRandom, shop: dict[str, Any]) -> None:
    """Add tool costs, and a trip between every two machines."""
    for row in shop["operations"]:
        row["tool_cost"] = rng.integer(1, 9)
    names = [row["machine"] for row in shop["machines"]]
    shop["transport"] = [
        {"from": start, "to": end, "time": rng.integer(*((3, 5) if start == end else (7, 18)))}
        for start in names
        for end in names
    ]


def _add_tools(rng: PortableRandom, shop: dict[str, Any], tight: bool) -> None:
    """Add what loading needs: five tool types for each machine, magazines, and parts' values."""
    machines = len(shop["machines"])
    shop["settings"]["allow_overload"] = not tight
    shop["tools"] = [
        {
            "tool": f"T{number + 1}",
            "copies": rng.integer(2, max(2, min(4, machines - 1))),
            "slots": rng.integer(3, 7),
        }
        for number in range(5 * machines)
    ]
    for row in shop["machines"]:
        row["tool_slots"] = rng.integer(40, 60)
    for row in shop["parts"]:
        row["value"] = rng.integer(5, 10)
    for row in shop["operations"]:
        row["tools"] = [f"T{tool + 1}" for tool in rng.sample(rng.integer(2, 5), 5 * machines)]


def _add_plants(rng: PortableRandom, shop: dict[str, Any]) -> None:
    """Split the machines into two plants, with trips within each, and add transfer batches."""
    machines = shop["machines"]
    for number, row in enumerate(machines):
        row["plant"] = f"Plant {1 + 2 * number // len(machines)}"
    for row in shop["parts"]:
        row["transfer_batch"] = 10
    shop["settings"]["interplant_time"] = 50
    shop["transport"] = [
        {"from": start["machine"], "to": end["machine"], "time": rng.integer(5, 7)}
        for start in machines
        for end in machines
        if start is not end and start["plant"] == end["plant"]
    ]


def _precedence(rng: PortableRandom, lengths: Sequence[int]) -> Rows:
    """An arc into each operation but a part's first, from one of the two before it."""
    return [
        {"part": f"P{part + 1}", "before": rng.integer(max(1, step - 2), step - 1), "after": step}
        for part, length in enumerate(lengths)
        for step in range(2, length + 1)
    ]


def _setups(rng: PortableRandom, operations: list[Rows]) -> Rows:
    """Setup times from each operation to all others, or in a large shop to about four."""
    rows = []
    for before, (first, *_) in enumerate(operations):
        for after in rng.sample(
            len(operations) if len(operations) <= DENSE_SETUP_LIMIT else 4, len(operations)
        ):
            if after != before:
                second = operations[after][0]
                rows.append(
                    {
                        "from_part": first["part"],
                        "from_operation": first["operation"],
                        "to_part": second["part"],
                        "to_operation": second["operation"],
                        "time": rng.integer(0, 49),
                    }
                )
    return rows


def _capacity(shop: dict[str, Any], operations: list[Rows], tight: bool) -> int:
    """One capacity for all machines, never below what a greedy plan needs if all must be made."""
    quantity = {row["part"]: row["quantity"] for row in shop["parts"]}
    durations = [
        {r["machine"]: r["time"] * quantity[r["part"]] for r in rows} for rows in operations
    ]
    machines = len(shop["machines"])
    least = sum(min(options.values()) for options in durations) / machines
    if shop["settings"]["kind"] == "loading":
        return max(4000, 100 * math.ceil(0.4 * least / 100))
    usual = sum(sum(options.values()) / len(options) for options in durations) / machines
    loads = {row["machine"]: 0 for row in shop["machines"]}
    for options in durations:
        machine = min(options, key=lambda name: loads[name] + 3 * options[name])
        loads[machine] += options[machine]
    wanted = min(1.7 * least, 0.9 * usual) if tight else 1.5 * usual
    return 10 * math.ceil(max(wanted, *loads.values()) / 10)
