"""Kills runs at random moments, takes the store of one away, and soak-tests a long one.

python -m benchmarks.survival [--parts kills outage soak] [--kills 50] [--minutes 20]
"""

import contextlib
import random
import signal
import statistics
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import psutil

import islands
from benchmarks.command import parser_with_parts
from benchmarks.shops import shop_named
from islands.runs.folder import Folder
from tests.commands import Started, info_of
from tests.fronts import front_of
from tests.runs import stores

#: A shop of each kind and a week, with budgets of a few seconds. The week's objectives are such
#: that no plan meets their bounds, which would end the run early.
RUNS = (
    ("m5o100", {"algorithm": "auto", "evaluations": 150_000_000}),
    ("m4o20-defects", {"algorithm": "emoga,moma,rcga", "evaluations": 5_000_000}),
    ("p16m4", {"algorithm": "auto", "evaluations": 100_000_000}),
    ("aps-k5o21", {"algorithm": "auto", "evaluations": 100_000_000}),
    ("week-30", {"objectives": "tardiness,setup_time,lead_time", "evaluations": 1_500_000}),
)
FAULTS = ("island", "archive", "SIGKILL", "SIGINT", "SIGTERM")
FAULTS_A_RUN = 5
OUTAGE_SECONDS = 180


def kills(count: int, seed: int) -> None:
    draw, injected = random.Random(seed), Counter[str]()
    runs = differing = lingering = 0
    exits: list[float] = []
    while injected.total() < count:
        shop, options = RUNS[runs % len(RUNS)]
        runs += 1
        options = {**options, "islands": 3, "seed": runs}
        with tempfile.TemporaryDirectory() as folder:
            out = Path(folder, "undisturbed")
            undisturbed = islands.solve(f"example:{shop}", engine="threads", out=out, **options)
            words = ["solve", f"example:{shop}", "--out", "run"]
            words += [f"--{name}={value}" for name, value in options.items()]
            words += ["--set", "checkpoint.interval=0"]  # so that many faults hit a write
            faults = [FAULTS[(injected.total() + n) % len(FAULTS)] for n in range(FAULTS_A_RUN)]
            faults = draw.sample(faults, min(len(faults), count - injected.total()))
            span = undisturbed.info.search_seconds / (FAULTS_A_RUN + 1)
            lingering += _run_with_faults(words, Path(folder), faults, span, draw, injected, exits)
            same = front_of(Path(folder, "run")) == front_of(undisturbed)
            differing += not same
            print(f"{shop}: {'same' if same else 'DIFFERENT'} after {injected.total()}")
    print(f"| faults | {injected.total()}: {dict(injected)} |")
    print(f"| runs whose front differs | {differing} of {runs} |")
    print(f"| processes alive 5 s after their command | {lingering} |")
    print(f"| longest exit after SIGINT or SIGTERM | {max(exits, default=0):.1f} s |")


def _run_with_faults(words, folder, faults, span, draw, injected, exits) -> int:
    """Take a run to its end through these faults. Returns how many processes lingered."""
    lingering = 0
    while info_of(folder / "run").get("status") != "finished":
        with Started(*words, cwd=folder) as command:
            while faults and _wait_for_epoch(command, folder / "run"):
                time.sleep(draw.uniform(0, span))
                victims = command.actors(faults[-1].title())
                if info_of(folder / "run")["status"] != "running":
                    break
                if faults[-1] in ("island", "archive") and not victims:
                    continue  # it is being replaced, or the run has just ended
                fault = faults.pop()
                injected[fault] += 1
                if fault in ("island", "archive"):
                    draw.choice(victims).kill()
                    command.until(lambda c=command, n=command.stderr: "Recov" in c.stderr[len(n) :])
                    continue
                seconds = _end(command, signal.Signals[fault])
                if fault != "SIGKILL":
                    exits.append(seconds)
            if command.wait() not in (0, 130, -signal.SIGKILL):
                raise SystemExit(command.stderr)
            lingering += len(psutil.wait_procs(command.survivors(), 5)[1] and command.survivors())
        words = ["resume", "run"]
    return lingering


def _end(command: Started, number: signal.Signals) -> float:
    """The seconds from this signal to the command's exit."""
    command.family()
    began = time.monotonic()
    command.process.send_signal(number)
    command.wait()
    return time.monotonic() - began


def _wait_for_epoch(command: Started, run: Path) -> bool:
    """Wait for the next saved epoch. False if the command ends first."""
    epochs = info_of(run).get("epochs", 0)
    while command.process.poll() is None:
        if info_of(run).get("epochs", 0) > epochs:
            return True
        time.sleep(0.01)
    return False


def outage(seconds: float) -> None:
    """Have S3 answer 503 for this long, in the middle of a run on Ray."""
    with tempfile.TemporaryDirectory() as folder, stores.s3() as s3:
        uri = s3.new_folder()
        words = ["solve", "example:week-30", "--objectives", "tardiness,setup_time", "--seed", 1]
        with Started(*words, "--time", "1h", "--out", uri, cwd=folder) as command:
            command.until(lambda: "front.arrow" in Folder(uri).names())
            time.sleep(30)
            began, s3.status = islands.load(uri).info.search_seconds, 503
            time.sleep(seconds)
            s3.status, back = None, time.monotonic()
            command.until(lambda: islands.load(uri).info.search_seconds >= began + seconds)
            delay = time.monotonic() - back
            _end(command, signal.SIGINT)
        history, warnings = islands.load(uri).history, command.stderr.count("Storage is failing")
    before, during = (
        history[history["search_seconds"].between(low, high)]["seconds"].sum() / (high - low)
        for low, high in ((0, began), (began, began + seconds))
    )
    print(f"| islands searching, before and during the outage | {before:.2f}, {during:.2f} |")
    print(f"| warnings | {warnings} |")
    print(f"| from the store's return to a save of all that was found | {delay:.0f} s |")


class Sample(NamedTuple):
    moment: float
    thinned: bool
    memory: int
    speed: float


def soak(minutes: float) -> None:
    with tempfile.TemporaryDirectory() as folder:
        (shop,) = islands.save_shop(shop_named("m20o1000-tight"), Path(folder, "shop.json"))
        run, samples = Path(folder, "run"), []
        words = ["solve", shop, "--time", "9d", "--seed", 1, "--out", run]
        with Started(*words, cwd=folder) as command:
            while not samples or samples[-1].moment - samples[0].moment < 60 * minutes:
                if command.process.poll() is not None:
                    raise SystemExit(command.stderr)
                info = info_of(run)
                if info.get("status") == "running" and info["epochs"]:
                    thinned = bool(info["epsilon"])
                    samples.append(Sample(time.monotonic(), thinned, _memory(command), _speed()))
                time.sleep(2)
            exit_seconds = _end(command, signal.SIGINT)
        ended = islands.load(run)
        info, history = ended.info, ended.history
        disk = sum(path.stat().st_size for path in run.rglob("*") if path.is_file())
    began = samples[0].moment
    full = next((each.moment - began for each in samples if each.thinned), None)
    print(f"| the archive is first thinned by | {'never' if full is None else f'{full:.0f} s'} |")
    first = full or 0.0
    width = (info.search_seconds - first) / 4
    memories, rates, speeds = [], [], []
    for low in (first + quarter * width for quarter in range(4)):
        inside = [each for each in samples if low <= each.moment - began < low + width]
        rows = history[history["search_seconds"].between(low, low + width)]
        memories.append(statistics.median(each.memory for each in inside) / 1e6)
        speeds.append(statistics.mean(each.speed for each in inside))
        rates.append(rows["evaluations"].sum() / width / 1e6)
    measures = {"memory, MB": memories, "million evaluations a second": rates}
    measures["the machine's own speed"] = speeds
    measures["the rate over that speed"] = [a / b for a, b in zip(rates, speeds, strict=True)]
    for name, values in measures.items():
        drift = max(abs(value / statistics.mean(values) - 1) for value in values)
        quarters = ", ".join(f"{value:.4g}" for value in values)
        print(f"| {name}, by quarter from then on | {quarters}: within {drift:.1%} of the mean |")
    print(f"| checkpoints and snapshots | {info.saving_seconds / info.search_seconds:.1%} |")
    print(f"| plans, and the folder's size | {info.plans}, {disk / 1e6:.0f} MB |")
    print(f"| the exit after Ctrl-C at the end | {exit_seconds:.1f} s, {info.status} |")


def _speed() -> float:
    """How often a second the machine does a fixed sum. That tells its drift from the run's."""
    began = time.thread_time()
    sum(number * number for number in range(100_000))
    return 1 / (time.thread_time() - began)


def _memory(command: Started) -> int:
    used = 0
    for process in [psutil.Process(command.process.pid), *command.family()]:
        with contextlib.suppress(psutil.Error):
            used += process.memory_info().rss
    return used


def main() -> None:
    parser = parser_with_parts(__doc__, ("kills", "outage", "soak"))
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--minutes", type=float, default=20)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    if "kills" in arguments.parts:
        kills(arguments.kills, arguments.seed)
    if "outage" in arguments.parts:
        outage(OUTAGE_SECONDS)
    if "soak" in arguments.parts:
        soak(arguments.minutes)


if __name__ == "__main__":
    main()
