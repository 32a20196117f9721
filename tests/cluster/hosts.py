"""A real Ray cluster on one machine: each host has its own network, processes and disk.

The head has no CPUs. Every two hosts are linked, since Ray fetches an object from any node that has
it. No host has a route to anywhere else.
"""

import itertools
import json
import os
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil

from islands.engines.package_copy import PACKAGES
from tests.commands import ISLANDS, wait_for

HEAD = "10.77.0.1"
GCS, JOBS = f"{HEAD}:6379", f"http://{HEAD}:8265"
OWN_PROCESSES = ["unshare", "--pid", "--fork", "--mount-proc", "--kill-child"]
SYSTEM_CONFIG = {
    "health_check_period_ms": 500,  # so that a killed node is noticed soon
    "enable_metrics_collection": False,
    "task_events_report_interval_ms": 0,
    "enable_worker_prestart": False,
}
#: The hosts' processes spend most of their time on imports, which garbage collection slows.
SITE_CUSTOMIZE = "import gc; gc.set_threshold(200_000)"
SCRIPTS = Path(__file__).parent
TIMEOUT = 200  # seconds


def why_unavailable():
    """The reason that no such cluster can be made on this machine, or None."""
    if missing := [tool for tool in ("unshare", "nsenter", "ip") if not shutil.which(tool)]:
        return f"{missing[0]} is not installed"
    trial = [*OWN_PROCESSES, "--net", "ip", "link", "add", "type", "veth"]
    done = subprocess.run(trial, capture_output=True, text=True, timeout=TIMEOUT)
    return f"namespaces cannot be made: {done.stderr.strip()}" if done.returncode else None


class Host:
    """A set of namespaces, in which the `hidden` folders are empty.

    All its processes end when it is killed, or when the tests do. `disk` is its home folder.
    """

    def __init__(self, address, hidden, environment):
        self.address, self._environment = address, environment
        setup = 'for each; do mount -t tmpfs none "$each"; done; ip link set lo up; echo; read -r _'
        self._unshare = subprocess.Popen(
            [*OWN_PROCESSES, "--net", "bash", "-ec", setup, "host", *map(str, hidden)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        assert self._unshare.stdout.readline()
        [self._init] = psutil.Process(self._unshare.pid).children()
        self.pid, self._ray = self._init.pid, None
        self.disk = Path(f"/proc/{self.pid}/root{environment['HOME']}")
        (self.disk / "ray_bootstrap_config.yaml").write_text("{}")  # or Ray asks for cloud metadata
        (self.disk / "site").mkdir()
        (self.disk / "site" / "sitecustomize.py").write_text(SITE_CUSTOMIZE)
        self.ip(f"address add {address}/32 dev lo")

    def ip(self, words):
        command = ["nsenter", f"-t{self.pid}", "--net", "ip", *words.split()]
        subprocess.run(command, check=True, timeout=TIMEOUT)

    def link(self, other):
        """Join two hosts by a veth pair. Each end is named after the host that it leads to."""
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
            ray = [sys.executable, "-P", SCRIPTS / "ray_node.py"]
            self._ray = self.start(*ray, "start", *common, *words, stdout=log, stderr=log)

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
        self._unshare.communicate(timeout=TIMEOUT)
        if self._ray is not None:
            self._ray.wait(TIMEOUT)


class Cluster:
    """A head node, and workers that come and go. No host sees the tests' temporary folder."""

    def __init__(self, temporary_folder):
        self._home = Path(tempfile.mkdtemp(prefix="host-", dir="/tmp"))  # sockets need a short path
        self._hidden = [self._home, temporary_folder]
        self.token = secrets.token_hex(16)
        self.environment = {
            **{name: value for name, value in os.environ.items() if not name.startswith("RAY_")},
            "HOME": str(self._home),
            "XDG_CACHE_HOME": str(self._home / "cache"),
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
            "PYTHONPATH": os.pathsep.join([f"{self._home}/site", *_package_roots()]),
            "OPENBLAS_NUM_THREADS": "1",
            "REPORTER_UPDATE_INTERVAL_MS": "600000",  # these two: Ray samples its processes less
            "METRICS_RECORD_INTERVAL_S": "600",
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
        system = f"--system-config={json.dumps(SYSTEM_CONFIG)}"
        self.head.start_ray("--head", "--num-cpus", 0, "--dashboard-host", HEAD, system)
        with socket.create_server(("127.0.0.1", 0)) as listener:
            #: The Jobs API, as the tests' own process can reach it.
            self.tunnel_url = f"http://127.0.0.1:{listener.getsockname()[1]}"
            tunnel = [sys.executable, "-P", SCRIPTS / "tunnel.py", listener.fileno(), HEAD, 8265]
            self._tunnel = self.head.start(*tunnel, pass_fds=[listener.fileno()])

    def add_worker(self, has_package=True):
        """A host with one CPU. It joins in the background."""
        installed = [Path(root, package) for root in _package_roots() for package in PACKAGES]
        bare = [] if has_package else installed
        worker = Host(f"10.77.0.{next(self._numbers)}", [*self._hidden, *bare], self.environment)
        for other in [self.head, *self.workers]:
            worker.link(other)
        self.workers.append(worker)
        worker.start_ray("--address", GCS, "--num-cpus", 1)
        return worker

    def resize(self, workers):
        """Kill or add workers until there are this many, and wait until all have joined."""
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
        """Run the command on a machine that reaches the head, but is no node and shares no disk."""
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
        self._tunnel.wait(TIMEOUT)
        shutil.rmtree(self._home)


def _package_roots():
    """Each folder on the import path that holds the package: a checkout may hide an install."""
    roots = [str(Path(entry).resolve()) for entry in sys.path]
    return [root for root in dict.fromkeys(roots) if Path(root, "islands/__init__.py").is_file()]


def finished(process):
    try:
        out, err = process.communicate(timeout=TIMEOUT)
    finally:
        process.kill()
    return subprocess.CompletedProcess(process.args, process.returncode, out, err)
