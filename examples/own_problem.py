"""A problem of your own: the order of jobs on a press, and the speed of each.

python own_problem.py
islands solve own_problem:Press --time 5
"""

import numpy as np

import islands

HOURS = np.array([4, 2, 7, 3, 5, 6, 2, 4, 8, 3, 5, 1])  # each job at normal speed
DUE = np.array([10, 6, 30, 12, 22, 38, 4, 18, 45, 26, 34, 8])
SPEEDS = np.array([0.8, 1.0, 1.3])
SHIFT = 55  # hours


class Press(islands.CustomProblem):
    """A faster job ends sooner but uses more energy. All jobs must fit into one shift."""

    def __init__(self):
        self.objectives = {"lateness": "min", "energy": "min"}
        self.sizes = [len(SPEEDS)] * len(HOURS)  # a speed for each job
        self.order_length = len(HOURS)  # and the order of the jobs

    def score(self, choices, order):
        speed = SPEEDS[choices]  # a row for each plan, a column for each job
        hours = HOURS / speed
        ends = np.take_along_axis(hours, order, axis=1).cumsum(axis=1)
        return {
            "lateness": np.maximum(ends - DUE[order], 0).sum(axis=1),
            "energy": (hours * speed * speed).sum(axis=1),
            "violation": ends[:, -1] - SHIFT,  # above 0 where the last job ends too late
        }


if __name__ == "__main__":
    run = islands.solve(Press(), evaluations=200_000, seed=1)
    print(run.front[["plan", "lateness", "energy"]].sort_values("lateness"))
