"""Compares the fronts of runs, and interrupts runs at a chosen epoch."""

import pyarrow as pa

import islands


def front_of(run):
    """All of front.arrow, for comparing bit for bit."""
    return pa.ipc.open_file(str(islands.load(run).path / "front.arrow")).read_all().to_pydict()


def interrupt_after(epochs):
    """A progress callback that acts as Ctrl-C once it has seen this many epochs."""
    seen = []

    def progress(state):
        seen.append(state)
        if len(seen) == epochs:
            raise KeyboardInterrupt

    return progress
