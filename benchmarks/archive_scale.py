"""Does one archive keep up with hundreds of islands? A projection from recorded traffic.

    python -m benchmarks.archive_scale

One real island is recorded for the length of a run. The real driver and archive then take that
traffic, on Ray, from as many stand-in islands as asked, which answer at once. Their processor time
per epoch, and the bytes, give the share of the run in which islands would have searched.
"""

import argparse
import contextlib
import pickle
import tempfile
import time
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np

import islands
from benchmarks import traffic
from benchmarks.shops import shop_named
from islands.algorithms.protocol import Algorithm
from islands.engines import session

SHOPS = ("m10o200", "m20o1000-tight")
COUNTS = (16, 64, 256, 1024)
BYTES_PER_SECOND = 10e9 / 8  # the head's network link
COLUMNS = (
    *("shop", "islands", "epochs", "epoch s", "plans per epoch", "MB per epoch", "merge ms"),
    *("archive ms", "driver ms", "island ms", "archive busy", "projected efficiency"),
)


def efficiency(lengths, overheads, serial):
    """The share of a run that islands search, if each epoch waits for its migrants."""
    ended, merged, lag = 0.0, [], Algorithm.migration_lag
    for epoch, (length, overhead, cost) in enumerate(zip(lengths, overheads, serial, strict=True)):
        ended = max(ended, merged[epoch - lag] if epoch >= lag else 0.0) + length + overhead
        merged.append(max([ended, *merged[-1:]]) + cost)
    return sum(lengths) / merged[-1]


class Replay:
    """An engine that hosts stand-ins in place of islands, and times the archive."""

    name = "ray"

    def __init__(self, engine, scratch, traces):
        self._engine, self._scratch, self._traces = engine, scratch, traces
        self.cores, self.playback = engine.cores, None

    def launch(self, role, build, *arguments):
        if role == "archive":
            config = arguments[0]
            if self.playback is None:
                self.playback = traffic.playback(config, self._traces)
                (self._scratch / "playback").write_bytes(pickle.dumps(self.playback))
            return self._engine.launch(
                role, traffic.TimedArchive, partial(build, *arguments), self._scratch
            )
        return self._engine.launch(role, traffic.StandIn, self._scratch, arguments[1])


def measure(shop, traces, count, engine):
    with tempfile.TemporaryDirectory() as name:
        scratch, marks = Path(name), []
        replay = Replay(engine, scratch, traces)
        with (
            mock.patch("islands.search.solve.session", lambda *_: contextlib.nullcontext(replay)),
            mock.patch("islands.search.epoch_loop.log") as log,
        ):
            log.debug = lambda *_: marks.append(time.process_time())  # "The search starts."
            islands.solve(
                shop,
                islands=count,
                evaluations=count * traces[0].evaluations,
                seed=1,
                out=scratch / "run",
                progress=lambda _: marks.append(time.process_time()),
            )
        merge, archive, plans, size, filtering = np.loadtxt(scratch / "archive", ndmin=2).T
    epochs = replay.playback[: len(merge)]
    lengths = np.array([epoch.seconds for epoch in epochs])
    driver = np.diff(marks[-len(merge) - 1 :])
    size += count * np.array([epoch.state_bytes for epoch in epochs])
    island = filtering + np.array([epoch.overhead for epoch in epochs])
    serial = archive + driver + size / BYTES_PER_SECOND
    return [
        len(lengths),
        f"{lengths.mean():.2f}",
        f"{plans.mean():,.0f}",
        f"{size.mean() / 1e6:.0f}",
        *(f"{1000 * seconds.mean():.0f}" for seconds in (merge, archive, driver, island)),
        f"{serial.sum() / lengths.sum():.0%}",
        f"{efficiency(lengths, island, serial):.1%}",
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--shops", nargs="+", default=SHOPS, help="names or files")
    parser.add_argument("--islands", nargs="+", type=int, default=COUNTS)
    parser.add_argument("--seconds", type=float, default=60.0, help="the projected run's length")
    parser.add_argument("--seeds", type=int, default=1, help="islands to record")
    parser.add_argument("--keep", type=Path, help="a folder that keeps recordings for next time")
    options = parser.parse_args()
    print(f"| {' | '.join(COLUMNS)} |\n|{'---|' * len(COLUMNS)}", flush=True)
    for name in options.shops:
        shop = shop_named(name)
        seeds = range(1, options.seeds + 1)
        traces = [traffic.recording(shop, options.seconds, seed, options.keep) for seed in seeds]
        with session("ray") as engine:
            for count in options.islands:
                row = [Path(name).stem, count, *measure(shop, traces, count, engine)]
                print(f"| {' | '.join(map(str, row))} |", flush=True)


if __name__ == "__main__":
    main()
