"""A real Ray cluster on one machine: each host has its own network, processes and disk.

The head has no CPUs. Every two hosts are linked, since Ray fetches an object from any node that has
it. No host has a route to anywhere else.
"""

import itertools
import json
import os
import secrets
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil

from islands.engines.shipping import PACKAGES, own_root
from tests.commands import ISLANDS, wait_for

HEAD = "10.77.0.1"
GCS, JOBS = f"{HEAD}:6379", f"http://{HEAD}:8265"
OWN_PROCESSES = ["unshare", "--pid", "--fork", "--mount-proc", "--kill-child"]
SYSTEM = {"health_check_period_ms": 500, "enable_metrics_collection": False}


def obstacle():
    """Why no such cluster can be made here, if so."""
    if missing := [tool for tool in ("unshare", "nsenter", "ip") if not shutil.which(tool)]:
        return f"{missing[0]} is not installed"
    trial = [*OWN_PROCESSES, "--net", "ip", "link", "add", "type", "veth"]
    done = subprocess.run(trial, capture_output=True, text=True)
    return f"namespaces cannot be made: {done.stderr.strip()}" if done.returncode else None


class Host:
    """All on it ends when it is killed, or when the tests do."""

    def __init__(self, address, hidden, environment):
        self.address, self._environment = address, environment
        setup = 'for each; do mount -t tmpfs none "$each"; done; ip link set lo up; echo; read -r _'
        self._keeper = subprocess.Popen(
            [*OWN_PROCESSES, "--net", "bash", "-ec", setup, "host", *map(str, hidden)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        assert self._keeper.stdout.readline()
        [self._init] = psutil.Process(self._keeper.pid).children()
        self.pid, self._ray = self._init.pid, None
        self.disk = Path(f"/proc/{self.pid}/root{environment['HOME']}")
        (self.disk / "ray_bootstrap_config.yaml").write_text("{}")  # or Ray asks for cloud metadata
        self.ip(f"address add {address}/32 dev lo")

    def ip(self, words):
        subprocess.run(["nsenter", f"-t{self.pid}", "--net", "ip", *words.split()], check=True)

    def link(self, other):
        """Each end of the wire is named after the host that it leads to."""
        self.ip(f"link add to{other.address} type veth peer to{self.address} netns {other.pid}")
        for near, far in ((self, other), (other, self)):
            near.ip(f"link set to{far.address} up")
            near.ip(f"route add {far.address} dev to{far.address} src {near.address}")

    def start(self, *words, env=None, **streams):
        inside = ["nsenter", f"-t{self.pid}", "--net", "--mount", "--pid", f"--wd={self.disk}"]
        environment = {**self._environment, **(env or {})}
        return subprocess.Popen([*inside, *map(str, words)], env=environment, text=True, **streams)

    def run(self, *words, env=None):
        return finished(self.start(*words, env=env, stdout=subprocess.PIPE, stderr=subprocess.PIPE))

    def start_ray(self, *words):
        common = ["--block", "--node-ip-address", self.address, "--object-store-memory", 10**8]
        with (self.disk / "ray.log").open("w") as log:
            self._ray = self.start("ray", "start", *common, *words, stdout=log, stderr=log)

    def await_ray(self):
        def started():
            log = (self.disk / "ray.log").read_text()
            assert self._ray.poll() is None, log
            return "Ray runtime started" in log

        wait_for(started)

    def actors(self, title):
        """The ids of the processes of one class of actor."""
        found = []
        for process in psutil.Process(self._ray.pid).children(recursive=True):
            try:
                if "".join(process.cmdline()).partition(".")[0].strip() == f"ray::{title}":
                    found.append(process.pid)
            except psutil.Error:
                continue
        return found

    def kill(self):
        self._init.kill()
        self._keeper.communicate()
        if self._ray is not None:
            self._ray.wait()


class Cluster:
    def __init__(self, out_of_sight):
        self._home = Path(tempfile.mkdtemp(prefix="host-", dir="/tmp"))  # sockets need a short path
        self._hidden = [self._home, out_of_sight]
        self.token = secrets.token_hex(16)
        self.environment = {
            **{name: value for name, value in os.environ.items() if not name.startswith("RAY_")},
            "HOME": str(self._home),
            "XDG_CACHE_HOME": str(self._home / "cache"),
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
            "no_proxy": "*",
            "RAY_AUTH_TOKEN": self.token,
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "1",
            "RAY_USAGE_STATS_ENABLED": "0",
            "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
            "RAY_TMPDIR": str(self._home),
            "RAY_worker_niceness": "0",
            "AWS_EC2_METADATA_DISABLED": "true",
        }
        self.workers, self._numbers = [], itertools.count(2)
        self.head = Host(HEAD, self._hidden, self.environment)
        system = f"--system-config={json.dumps(SYSTEM)}"
        self.head.start_ray("--head", "--num-cpus", 0, "--dashboard-host", HEAD, system)

    def add_worker(self, has_package=True):
        """A host with one CPU. It joins in the background."""
        bare = [] if has_package else [own_root() / package for package in PACKAGES]
        worker = Host(f"10.77.0.{next(self._numbers)}", [*self._hidden, *bare], self.environment)
        for other in [self.head, *self.workers]:
            worker.link(other)
        self.workers.append(worker)
        worker.start_ray("--address", GCS, "--num-cpus", 1)
        return worker

    def resize(self, workers):
        while len(self.workers) > workers:
            self.kill(self.workers[-1])
        while len(self.workers) < workers:
            self.add_worker()
        for worker in self.workers:
            worker.await_ray()

    def kill(self, worker):
        self.workers.remove(worker)
        worker.kill()

    def outside(self, *words, cwd, env=None):
        """The command on a machine that reaches the head, but is no node and shares no disk."""
        command = ["nsenter", f"-t{self.head.pid}", "--net", *OWN_PROCESSES, ISLANDS, *words]
        process = subprocess.Popen(
            list(map(str, command)),
            cwd=cwd,
            env={**self.environment, "RAY_API_SERVER_ADDRESS": JOBS, **(env or {})},
            text=True,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
        )
        return finished(process)

    def close(self):
        for host in [*self.workers, self.head]:
            host.kill()
        shutil.rmtree(self._home)


def finished(process):
    try:
        out, err = process.communicate(timeout=400)
    finally:
        process.kill()
    return subprocess.CompletedProcess(process.args, process.returncode, out, err)
