"""Runs the real `islands` command, and watches its processes."""

import contextlib
import json
import os
import secrets
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import psutil

ISLANDS = str(Path(sys.executable).with_name("islands"))
#: The seconds that any one wait may take. It is below pytest's limit for a whole test.
TIMEOUT = 180


def reset_inherited_signals():
    """Undo the ignoring or blocking of signals that this process has inherited.

    A shell starts a background job with SIGINT ignored, and every child would inherit that. A
    handler is not inherited, so after this call commands start with the default actions. This
    process gets KeyboardInterrupt from SIGINT, and still ignores the others if it did before.
    """
    if threading.current_thread() is not threading.main_thread():
        return  # only the main thread can set handlers
    numbers = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, numbers)
    for number in numbers:
        if signal.getsignal(number) == signal.SIG_IGN:
            is_sigint = number == signal.SIGINT
            signal.signal(number, signal.default_int_handler if is_sigint else lambda *_: None)


def islands(*words, cwd=None, env=None):
    """Run the command to its end, and return the completed process."""
    reset_inherited_signals()
    return subprocess.run(
        [ISLANDS, *map(str, words)],
        cwd=cwd,
        env={**os.environ, **(env or {})},
        capture_output=True,
        text=True,
        timeout=TIMEOUT,
    )


def notices(text):
    """The lines other than progress and the notice of compiling, which other tests can cause."""
    lines = text.splitlines()
    return [line for line in lines if "evaluations/s" not in line and "Compiling" not in line]


def wait_for(condition, seconds=TIMEOUT):
    """Poll until the condition gives a true value, and return that."""
    deadline = time.monotonic() + seconds
    while True:
        began = time.process_time()
        if result := condition():
            return result
        assert time.monotonic() < deadline, f"the condition did not hold within {seconds} s"
        time.sleep(min(0.02 + 3 * (time.process_time() - began), 0.3))  # some are costly to test


def info_of(run):
    """A run's run.json; empty until it exists."""
    path = Path(run) / "run.json"
    return json.loads(path.read_text()) if path.exists() else {}


class Started:
    """A command in the background. It remembers every descendant that it has seen."""

    def __init__(self, *words, cwd, env=None):
        reset_inherited_signals()
        self._logs = [Path(cwd) / f"{name}-{secrets.token_hex(3)}.log" for name in ("out", "err")]
        with self._logs[0].open("w") as out, self._logs[1].open("w") as err:
            self.process = subprocess.Popen(
                [ISLANDS, *map(str, words)],
                cwd=cwd,
                env={**os.environ, **(env or {})},
                stdout=out,
                stderr=err,
                start_new_session=True,
            )
        self._seen = set()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.family()
        self.process.kill()
        self.process.wait(timeout=TIMEOUT)
        for process in self.survivors():
            with contextlib.suppress(psutil.Error):
                process.kill()

    @property
    def stdout(self):
        return self._logs[0].read_text()

    @property
    def stderr(self):
        return self._logs[1].read_text()

    def family(self):
        """The processes that descend from it now."""
        found = []
        if self.process.poll() is None:
            with contextlib.suppress(psutil.Error):
                found = psutil.Process(self.process.pid).children(recursive=True)
        self._seen.update(found)
        return found

    def actors(self, role):
        """The processes of its Ray actors of one class: Island or Archive."""
        actors = []
        for process in self.family():
            with contextlib.suppress(psutil.Error):
                if "".join(process.cmdline()).startswith(f"ray::{role}"):
                    actors.append(process)
        return actors

    def survivors(self):
        """The descendants that were ever seen and are still alive."""
        alive = []
        for process in self._seen:
            with contextlib.suppress(psutil.Error):
                if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                    alive.append(process)
        return alive

    def until(self, condition):
        """Wait for a condition, and fail if the command ends first."""

        def holds():
            ended = self.process.poll() is not None
            result = condition()
            assert result or not ended, f"the command ended too soon:\n{self.stderr}"
            return result

        return wait_for(holds)

    def wait(self):
        """Wait for its end, and return its exit status."""
        self.family()
        return self.process.wait(timeout=TIMEOUT)
