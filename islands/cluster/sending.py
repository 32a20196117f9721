"""Turns a solve, resume or campaign into a job. What can be checked at home is checked first."""

import logging
import os
import secrets
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from islands.algorithms.catalog import read_choice
from islands.campaigns.file import read_campaign
from islands.campaigns.trials import plan_trials
from islands.cluster.api import JobsApi
from islands.cluster.bundle import ENTRY, Bundle
from islands.cluster.entry import OLDEST_PYTHON
from islands.cluster.job import COMMAND, OUT, Job, jobs_on, series_of
from islands.cluster.on_head import WORK
from islands.cluster.request import Request
from islands.engines import shipping
from islands.engines.on_ray.actor import WORK_FOLDER
from islands.inputs.budget import Budget
from islands.inputs.question import question_of, refuse_impossible
from islands.inputs.settings import split_off_shop
from islands.solving.founding import folder_named_after, refuse_occupied
from islands.store.folder import Folder
from islands.store.locations import is_uri, public
from problems.errors import InputError
from problems.shop.paths import user_path

log = logging.getLogger("islands")

VARIABLES = {
    WORK_FOLDER: WORK,
    "RAY_JOB_STOP_WAIT_TIME_S": "120",  # Ray's three seconds may not be enough to save
    "PYTHONUTF8": "1",
}


def send(request: Request, address: str | None) -> Job:
    """Submit it, and wait until it has started. Ray installs for it what the cluster lacks."""
    api, bundle = JobsApi(address), Bundle()
    order, location = _order(request, bundle)
    _refuse_rival(api, order["series"], location)

    def start(pip: Sequence[str]) -> Job:
        job = Job(api, f"{order['series']}-{secrets.token_hex(2)}")
        environment = {"env_vars": VARIABLES, **({"pip": list(pip)} if pip else {})}
        earlier = None if is_uri(location) else Path(location)
        content = bundle.zipped({**order, "job": job.name}, earlier)
        metadata = {COMMAND: request.command, OUT: location}
        api.start(job.name, ENTRY, content, environment=environment, metadata=metadata)
        job.await_start()
        return job

    job = start(request.pip)
    if lacking := _lacking(job):
        log.warning("The cluster lacks %s. Ray is installing that for the job.", ", ".join(lacking))
        job = start([*request.pip, *lacking])
        if lacking := _lacking(job):
            raise InputError(f"the cluster still lacks {', '.join(lacking)}. Install that there.")
    return job


def _order(request: Request, bundle: Bundle) -> tuple[dict[str, Any], str]:
    """What the job is to do, and where its results belong, as that may be shown."""
    options = dict(request.options)
    out = _out(request, options.pop("--out", None))
    location = public(out) if is_uri(out) else os.path.normpath(Folder(out).address)
    goes_on = request.command != "solve" or "--continue" in options
    if not goes_on and not is_uri(out):
        refuse_occupied(Folder(out))
    for text in request.files:
        bundle.extra(text)
    return {
        "command": request.command,
        "target": _sent_target(request, bundle),
        "options": _sent_options(options, bundle),
        "uri": out if is_uri(out) else None,
        "name": Path(location).name,
        "series": series_of(location),
        "goes_on": goes_on,
        "requirements": shipping.requirements(),
    }, location


def _out(request: Request, given: str | None) -> str:
    """Where the results are to end up. A shop or campaign that is at fault is refused here."""
    options = request.options
    Budget.of(options.get("--time"), options.get("--evaluations"))
    if request.command == "resume":
        return request.target
    if request.command == "campaign":
        path = user_path(request.target)
        plan_trials(read_campaign(path), path)
        return given or f"{path.stem}-results"
    read_choice(options.get("--algorithm", "auto"))
    question = question_of(
        request.target,
        kind=options.get("--kind"),
        objectives=options.get("--objectives"),
        settings=split_off_shop(request.settings)[0],
        extras=options.get("--extra", ()),
    )
    if "--batches" not in options:
        refuse_impossible(question)
    if given is None and "--continue" in options:
        raise InputError("to continue a run, name its folder with --out.")
    if given is None:
        Path(given := str(folder_named_after(question.name))).rmdir()  # until there are results
    return given


def _sent_target(request: Request, bundle: Bundle) -> str | None:
    if request.command == "campaign":
        return bundle.campaign(user_path(request.target))
    return bundle.source(request.target) if request.command == "solve" else None


def _sent_options(options: dict[str, Any], bundle: Bundle) -> list[str]:
    senders = {
        "--start-from": bundle.source,
        "--algorithm": bundle.algorithms,
        "--extra": bundle.code,
        "--problem": bundle.code,
    }
    words = []
    for flag, given in options.items():
        for value in given if isinstance(given, list) else [given]:
            words.append(flag if value is True else f"{flag}={senders.get(flag, str)(value)}")
    return words


def _refuse_rival(api: JobsApi, series: str, out: str) -> None:
    for other in jobs_on(api):
        if other["job"].startswith(series) and not other["ended"]:
            raise InputError(
                f"the job {other['job']} is still working on {out}. Follow it with islands submit "
                "logs, or end it with islands submit stop."
            )


def _lacking(job: Job) -> list[str]:
    """The requirements that the job found unmet. A fault that no installing mends is raised."""
    if python := job.news.get("python"):
        raise InputError(
            f"the cluster at {job.api.shown} runs Python {python}, and fms-islands needs "
            f"{'.'.join(map(str, OLDEST_PYTHON))} or later."
        )
    lacking = list(job.news.get("lacking", ()))
    if any(line.startswith("ray[") for line in lacking):
        raise InputError(
            f"jobs on {job.api.shown} run {job.news['interpreter']}, which is not the Python that "
            "runs Ray. Start Ray with its environment on the PATH."
        )
    return lacking
