"""Runs the real `islands` command, and watches its processes."""

import contextlib
import json
import os
import secrets
import subprocess
import sys
import time
from pathlib import Path

import psutil

ISLANDS = str(Path(sys.executable).with_name("islands"))


def islands(*words, cwd=None, env=None):
    return subprocess.run(
        [ISLANDS, *map(str, words)],
        cwd=cwd,
        env={**os.environ, **(env or {})},
        capture_output=True,
        text=True,
        timeout=300,
    )


def wait_for(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return result


def info_of(run):
    path = Path(run) / "run.json"
    return json.loads(path.read_text()) if path.exists() else {}


class Started:
    """A command in the background. It remembers every descendant that it has seen."""

    def __init__(self, *words, cwd, env=None):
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
        self.process.wait()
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
        alive = []
        for process in self._seen:
            with contextlib.suppress(psutil.Error):
                if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                    alive.append(process)
        return alive

    def until(self, condition):
        def holds():
            ended = self.process.poll() is not None
            result = condition()
            assert result or not ended, f"the command ended too soon:\n{self.stderr}"
            return result

        return wait_for(holds)

    def wait(self):
        self.family()
        return self.process.wait(timeout=300)
