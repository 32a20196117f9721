"""`submit`, which starts a job on a Ray cluster. Ray is imported only when it is called."""

from __future__ import annotations

import logging
import os
import secrets
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from islands.cluster.entry_point import PYTHONS, WORK_FOLDER
from islands.engines.on_ray.internals import check_ray
from islands.engines.package_copy import WORK_FOLDER_VARIABLE
from islands.inputs.quoting import SHELL_VARIABLE, users_shell
from problems.errors import InputError, IslandsError

if TYPE_CHECKING:
    from islands.cluster.job import Job
    from islands.cluster.job_spec import JobRequest

log = logging.getLogger("islands")

#: The environment variables of a job's runtime environment.
JOB_VARIABLES = {
    WORK_FOLDER_VARIABLE: WORK_FOLDER,
    "RAY_JOB_STOP_WAIT_TIME_S": "120",  # Ray's three seconds may not be enough to save
    "PYTHONUTF8": "1",
}


class Submission:
    """A job on a cluster. It goes on when this program ends."""

    def __init__(self, job: Job) -> None:
        self._job = job

    def __repr__(self) -> str:
        return f"<Submission {self.name!r} on {self._job.api.shown}>"

    @property
    def name(self) -> str:
        """The job's name for `islands submit status`, `logs`, `stop` and `fetch`."""
        return self._job.name

    @property
    def state(self) -> str:
        """One of pending, running, succeeded, failed or stopped."""
        return str(self._job.state()["state"])

    def wait(self) -> Path | str:
        """Wait for the job to end, fetch its results, and return their folder or URI.

        Its log goes to the logger "islands" as INFO. If it has failed, its error is raised.
        """
        lines = []
        for _, line in self._job.follow():
            log.info("%s", line)
            lines.append(line)
        state = self._job.state()
        if state["exit_status"] not in (0, 3, 130):
            cause = state["message"] or "\n".join(lines[-10:])
            kind = InputError if state["exit_status"] == 2 else IslandsError
            raise kind(f"the job {self.name} failed: {cause}")
        return self.fetch() if self._job.local_folder() else str(state["out"])

    def stop(self) -> None:
        """Have the job save its run and end."""
        self._job.stop()

    def fetch(self, out: str | os.PathLike[str] | None = None) -> Path:
        """Copy the results as they are now, by default to the job's `out`; return the folder."""
        return Path(self._job.fetch(os.fspath(out) if out else None).address)


def submit(
    command: str,
    target: Any,
    *,
    address: str | None = None,
    pip: Sequence[str] = (),
    files: Sequence[str | os.PathLike[str]] = (),
    **options: Any,
) -> Submission:
    """Send a search, a campaign or scenarios to a Ray cluster, and return once it has started.

    Args:
        command: "solve", "resume", "campaign" or "what-if".
        target: The shop, the run's folder or URI, or the campaign file.
        address: The Jobs API, such as "http://head:8265". By default RAY_API_SERVER_ADDRESS.
        pip: Packages that your own code needs, for Ray to install.
        files: Further files and folders that your own code needs.
        options: The keywords of that function, except `engine` and callbacks. Your own code is
            given by name, as "module:name".
    """
    check_ray()
    from islands.cluster.job_spec import JobRequest
    from problems.shop.model import Shop
    from problems.shop.reader import read_shop
    from problems.shop.writer import shop_to_json

    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        if command in ("solve", "what-if") and isinstance(target, Shop | Mapping):
            text = shop_to_json(read_shop(target, kind=options.get("kind")))
            (target := Path(scratch, "shop.json")).write_text(text, "utf-8")
        request = JobRequest.from_keywords(command, target, options, pip, files)
        return Submission(start_job(request, address))


def start_job(request: JobRequest, address: str | None) -> Job:
    """Submit a job, and wait until it has started.

    If the job reports unmet requirements, it is submitted again with them in its runtime
    environment, for Ray to install.
    """
    from islands.cluster.bundle import ENTRY_SCRIPT, Bundle
    from islands.cluster.job import COMMAND_KEY, OUT_KEY, Job, job_states
    from islands.cluster.job_spec import build_job_spec
    from islands.cluster.jobs_api import JobsApi
    from islands.runs.locations import is_uri

    api, bundle = JobsApi(address), Bundle()
    spec, location = build_job_spec(request, bundle)
    for other in job_states(api):
        if other["job"].startswith(spec["prefix"]) and not other["ended"]:
            raise InputError(
                f"the job {other['job']} is still working on {location}. Follow it with islands "
                "submit logs, or end it with islands submit stop."
            )

    def start(pip: Sequence[str]) -> Job:
        job = Job(api, f"{spec['prefix']}-{secrets.token_hex(2)}")
        variables = {**JOB_VARIABLES, SHELL_VARIABLE: users_shell()}
        runtime_env = {"env_vars": variables, **({"pip": list(pip)} if pip else {})}
        previous = None if is_uri(location) else Path(location)
        zipped = bundle.zipped({**spec, "job": job.name}, previous)
        metadata = {COMMAND_KEY: request.command, OUT_KEY: location}
        api.start(job.name, ENTRY_SCRIPT, zipped, runtime_env=runtime_env, metadata=metadata)
        job.await_start()
        return job

    job = start(request.pip)
    if unmet := _unmet_requirements(job):
        log.warning("The cluster lacks %s. Ray is installing that for the job.", ", ".join(unmet))
        job = start([*request.pip, *unmet])
        if unmet := _unmet_requirements(job):
            raise InputError(f"the cluster still lacks {', '.join(unmet)}. Install that there.")
    return job


def _unmet_requirements(job: Job) -> list[str]:
    """The requirements that the job found unmet. It is an InputError if pip cannot help."""
    if python := job.events.get("python"):
        raise InputError(
            f"the cluster at {job.api.shown} runs Python {python}, and fms-islands needs "
            f"{' to '.join('.'.join(map(str, each)) for each in PYTHONS)}."
        )
    unmet = list(job.events.get("lacking", ()))
    if any(line.startswith("ray[") for line in unmet):
        raise InputError(
            f"jobs on {job.api.shown} run {job.events['interpreter']}, which is not the Python "
            "that runs Ray. Start Ray with its environment on the PATH."
        )
    return unmet
