"""An extra objective and an extra constraint on a built-in shop.

python energy.py
islands solve example:m4o20 --extra energy:ENERGY --extra energy:OLD_MACHINE --time 5
"""

import numpy as np

import islands

KILOWATTS = {"M1": 12.0, "M2": 7.5, "M3": 22.0, "M4": 15.0}


def energy(plans):
    """Kilowatt-hours, where times are minutes. `plans.load` has a row per plan."""
    power = np.array([KILOWATTS[name] for name in plans.shop.machines.names])
    return (plans.load * power).sum(axis=1) / 60


def operations_on_m2(plans):
    """How many operations each plan gives to M2. `plans.machine` has a column per operation."""
    return (plans.machine == plans.shop.machines.names.index("M2")).sum(axis=1)


ENERGY = islands.ExtraObjective("energy", energy)
OLD_MACHINE = islands.ExtraConstraint("operations_on_m2", operations_on_m2, at_most=6)

if __name__ == "__main__":
    run = islands.solve(
        "example:m4o20",
        extras=[ENERGY, OLD_MACHINE],
        objectives=["flow_time", "energy"],
        evaluations=2_000_000,
        seed=1,
    )
    print(run.front[["plan", "flow_time", "energy"]].sort_values("energy"))
