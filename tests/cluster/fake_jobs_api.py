"""A stand-in for Ray's Jobs API on loopback. It keeps what it is sent, and can run the scripts."""

import asyncio
import io
import json
import os
import subprocess
import sys
import threading
import zipfile
from pathlib import Path

import ray
from aiohttp import web


class JobsServer:
    """Serves on a thread. `disk` stands for the head node's home folder."""

    def __init__(self, disk):
        self.version = {"ray_version": ray.__version__}
        self.runs_scripts = False
        self.event = {"started": True}  # a job's event, if its script is not run
        self.packages, self.jobs, self._processes, self._disk = {}, {}, {}, disk
        self._exit_codes = {}
        self._loop = asyncio.new_event_loop()
        self._runner = web.AppRunner(self._application(), shutdown_timeout=0.1)
        self._loop.run_until_complete(self._runner.setup())
        self._loop.run_until_complete(web.TCPSite(self._runner, "127.0.0.1", 0).start())
        self.address = "http://{}:{}".format(*self._runner.addresses[0])
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def close(self):
        for process in self._processes.values():
            process.kill()
            process.wait(30)
        if self._thread.is_alive():
            asyncio.run_coroutine_threadsafe(self._runner.cleanup(), self._loop).result(30)
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join(30)
            self._loop.close()

    @property
    def last(self):
        return list(self.jobs.values())[-1]

    def log(self, name):
        return (self._disk / name / "log").read_text()

    def add_succeeded_job(self, name, metadata, log):
        """Make up a job that has already ended."""
        self.jobs[name] = {"submission_id": name, "entrypoint": "python", "metadata": metadata}
        self._exit_codes[name] = 0
        (self._disk / name).mkdir(parents=True)
        (self._disk / name / "log").write_text(log)

    def set_running(self, name):
        self._exit_codes[name] = None

    def _application(self):
        def answering(answer):
            async def handle(request):
                return web.json_response(answer(**request.match_info))

            return handle

        application = web.Application(client_max_size=2**27)
        application.add_routes(
            [
                web.get("/api/version", answering(lambda: self.version)),
                web.put("/api/packages/gcs/{name}", self._keep_package),
                web.get("/api/packages/gcs/{name}", self._lack_package),
                web.post("/api/jobs/", self._start),
                web.get("/api/jobs/", answering(lambda: list(map(self._details, self.jobs)))),
                web.get("/api/jobs/{name}", answering(self._details)),
                web.get("/api/jobs/{name}/logs", answering(lambda name: {"logs": self.log(name)})),
                web.post("/api/jobs/{name}/stop", answering(self._stop)),
            ]
        )
        return application

    async def _lack_package(self, request):
        return web.Response(status=404)

    async def _keep_package(self, request):
        self.packages[f"gcs://{request.match_info['name']}"] = await request.read()
        return web.Response()

    async def _start(self, request):
        job = await request.json()
        name, environment = job["submission_id"], job["runtime_env"]
        self.jobs[name], folder = job, self._disk / name
        zipfile.ZipFile(io.BytesIO(self.packages[environment["working_dir"]])).extractall(folder)
        variables = {"HOME": str(self._disk), "PATH": str(Path(sys.executable).parent)}
        variables |= {
            "PYTHONPATH": os.environ.get("PYTHONPATH", ""),
            **environment.get("env_vars", {}),
        }
        with (folder / "log").open("a") as log:
            if self.runs_scripts:
                self._processes[name] = subprocess.Popen(
                    job["entrypoint"], shell=True, cwd=folder, env=variables, stdout=log, stderr=log
                )
            else:
                print("[islands]", json.dumps(self.event), file=log)
                self._exit_codes[name] = None if "started" in self.event else 2
        return web.json_response({"job_id": name, "submission_id": name})

    def _details(self, name):
        status = self._processes[name].poll() if name in self._processes else self._exit_codes[name]
        state = {None: "RUNNING", 0: "SUCCEEDED"}.get(status, "FAILED")
        job = {key: self.jobs[name].get(key) for key in ("submission_id", "entrypoint", "metadata")}
        return {
            **job,
            "type": "SUBMISSION",
            "status": state,
            "driver_exit_code": status,
            "start_time": 1,
        }

    def _stop(self, name):
        self._processes[name].terminate()
        return {"stopped": True}
