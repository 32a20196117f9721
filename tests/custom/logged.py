"""A problem that writes each plan that it scores to a file."""

import os
import threading
import time
from collections import Counter
from pathlib import Path

import numpy as np

import islands


class Logged(islands.CustomProblem):
    def __init__(self, log, sizes=(10,) * 8, order_length=0, seconds=0.0, fail_after=None):
        self.objectives = {"low": "min", "high": "min"}
        self.sizes, self.order_length = sizes, order_length
        self.log, self.seconds, self.fail_after = Path(log).resolve(), seconds, fail_after

    def score(self, choices, order):
        if self.fail_after is not None and len(self.scored()) >= self.fail_after:
            raise RuntimeError("the simulator has no licence")
        genes = np.hstack([choices, order])
        time.sleep(self.seconds * len(genes))
        with self.log.open("a") as log:
            log.write("".join(f"{row}\n" for row in genes.tolist()))
        weighted = genes * np.arange(1, genes.shape[1] + 1)
        return {"low": (weighted**2).sum(axis=1), "high": ((genes - 9) ** 2).sum(axis=1)}

    def scored(self):
        return self.log.read_text().splitlines() if self.log.exists() else []


class Uneven(Logged):
    """The thread that calls first is far slower than the others."""

    def __init__(self, log):
        super().__init__(log)
        self.calls, self.slow_thread = Counter(), None

    def score(self, choices, order):
        thread = threading.get_ident()
        self.slow_thread = self.slow_thread or thread
        self.calls[thread] += len(choices)
        time.sleep(len(choices) * (0.4 if thread == self.slow_thread else 0.01))
        return super().score(choices, order)


class Dying(Logged):
    """It ends its process once."""

    def score(self, choices, order):
        if len(self.scored()) >= 20 and not (mark := self.log.with_name("died")).exists():
            mark.touch()
            os._exit(1)
        return super().score(choices, order)


def dying():
    return Dying("calls.txt", seconds=0.06)


def slow():
    """For the command."""
    return Logged("calls.txt", seconds=0.05)
