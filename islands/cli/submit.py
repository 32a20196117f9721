"""`islands submit`: the commands that search as Ray jobs, and those that manage jobs."""

import contextlib
import inspect
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from islands.cli import options, terminal
from islands.cli.campaign import campaign, what_if
from islands.cli.search import resume, solve
from islands.cli.terminal import command_line, note, say
from islands.engines.on_ray.internals import check_ray

if TYPE_CHECKING:
    from islands.cluster.job import Job
    from islands.cluster.jobs_api import JobsApi
    from islands.runs.folder import Folder

submit = typer.Typer(no_args_is_help=True)

Address = Annotated[
    str | None,
    typer.Option(
        "--address",
        metavar="URL",
        help="The Jobs API, like http://head:8265. By default, RAY_API_SERVER_ADDRESS.",
    ),
]
JobName = Annotated[str, typer.Argument(metavar="JOB", help="The name that submit printed.")]
JobOrAll = Annotated[str | None, typer.Argument(metavar="[JOB]", help="By default, all.")]


@submit.callback()
def _group_options(context: typer.Context, address: Address = None) -> None:
    """Run a search, a campaign or scenarios on a Ray cluster, and fetch its results."""
    context.obj = address


def _connect(context: typer.Context, address: str | None) -> "JobsApi":
    """The Jobs API at the --address given after the subcommand, or else before it."""
    check_ray()
    from islands.cluster.jobs_api import JobsApi

    return JobsApi(address or context.obj)


def _job(context: typer.Context, address: str | None, name: str) -> "Job":
    api = _connect(context, address)
    from islands.cluster.job import Job

    return Job(api, name)


def _submit(
    context: typer.Context,
    *,
    address: Address = None,
    detach: Annotated[
        bool, typer.Option("--detach", help="Return once the job has started.")
    ] = False,
    pip: Annotated[
        list[str] | None,
        typer.Option("--pip", metavar="PACKAGE", help="Install this for your own code."),
    ] = None,
    files: Annotated[
        list[str] | None,
        typer.Option("--with", metavar="PATH", help="Send this file or folder for your own code."),
    ] = None,
    **given: Any,
) -> None:
    """Submit the invoked command with its `given` arguments, and follow it unless detached."""
    check_ray()
    from islands.cluster.job_spec import JobRequest
    from islands.cluster.submit import start_job

    target = given.pop(str(context.command.params[0].name))
    if "sets" in given:
        given["settings"] = options.settings_from(given.pop("sets"), given.pop("columns"))
    request = JobRequest.from_keywords(str(context.info_name), target, given, pip, files)
    job = start_job(request, address or context.obj)
    if not detach:
        note(f"The job {job.name} runs on {job.api.shown}. Ctrl-C leaves it running.")
    if not detach or (state := job.state())["state"] == "failed":
        _follow(job, given["as_json"])
    elif given["as_json"]:
        terminal.print_json(state)
    else:
        say(f"The job {job.name} has started.")
        _show_next_steps(job)


def _as_job(command: Callable[..., None]) -> Callable[..., None]:
    """A Typer command that submits `command`: its arguments and help, and `_submit`'s options."""

    def submitted(context: typer.Context, **keywords: Any) -> None:
        _submit(context, **keywords)

    own = inspect.signature(command, eval_str=True).parameters
    context, *added, _ = inspect.signature(_submit).parameters.values()
    kept = [each for name, each in own.items() if name not in ("engine", "address")]
    parameters = [context, *kept, *added]
    submitted.__annotations__ = {each.name: each.annotation for each in parameters}
    vars(submitted)["__signature__"] = inspect.Signature(parameters)
    submitted.__doc__ = command.__doc__
    return submitted


for _search in (solve, resume, campaign, what_if):
    _name = _search.__name__.replace("_", "-")
    submit.command(_name, rich_help_panel="Submit a job")(_as_job(_search))


@submit.command(rich_help_panel="Manage a job")
def status(
    context: typer.Context,
    name: JobOrAll = None,
    address: Address = None,
    as_json: options.Json = False,
) -> None:
    """Show the state of a job, or list the jobs."""
    api = _connect(context, address)
    from islands.cluster.job import Job, job_states

    if name is None:
        states = job_states(api)
    else:
        job = Job(api, name)
        progress = [line for is_stdout, line in job.read_log() if not is_stdout]
        states = [{**job.state(), "last_line": "".join(progress[-1:])}]
    if as_json:
        terminal.print_json(states[0] if name else {"jobs": states})
        return
    if not states:
        say(f"{api.shown} has no jobs from islands submit.")
        return
    columns = ["job", "command", "state", "exit_status", "seconds", "out"]
    terminal.table(columns, [[state[column] for column in columns] for state in states])
    if name:
        say(states[0]["message"] or states[0]["last_line"])
        _show_next_steps(job)


@submit.command(rich_help_panel="Manage a job")
def logs(
    context: typer.Context, name: JobName, address: Address = None, as_json: options.Json = False
) -> None:
    """Follow a job to its end, and fetch its results."""
    _follow(_job(context, address, name), as_json)


@submit.command(rich_help_panel="Manage a job")
def stop(
    context: typer.Context, name: JobName, address: Address = None, as_json: options.Json = False
) -> None:
    """Save a job's run and end it. Submitting it with --continue goes on from there."""
    _job(context, address, name).stop()
    status(context, name, address, as_json)


@submit.command(rich_help_panel="Manage a job")
def fetch(
    context: typer.Context,
    name: JobName,
    out: Annotated[
        str | None, typer.Option(metavar="FOLDER", help="By default, the job's own --out.")
    ] = None,
    address: Address = None,
    as_json: options.Json = False,
) -> None:
    """Copy a job's results to this machine, also while it runs."""
    from islands.runs.records import INFO

    job = _job(context, address, name)
    is_running = job.is_running()
    folder = job.fetch(out or _short_path(job.local_folder()))
    if is_running:
        note("The job goes on. This is a copy of its last checkpoint, which nothing is writing.")
    if INFO in folder.names():
        _show_run(folder, as_json)
    elif as_json:
        terminal.print_json({"folder": str(folder)})
    else:
        say(f"The results are in {folder}.")


@submit.command(rich_help_panel="Manage a job")
def clear(
    context: typer.Context,
    name: JobOrAll = None,
    force: Annotated[
        bool, typer.Option("--force", help="Also remove results that were never fetched.")
    ] = False,
    address: Address = None,
    as_json: options.Json = False,
) -> None:
    """Remove the fetched results of ended jobs from the head node's disk."""
    api = _connect(context, address)
    from islands.cluster.job import Job, NoResultsError, clear_results, job_states

    has_ended = {state["job"]: state["ended"] for state in job_states(api)}
    jobs = clear_results(api, name and Job(api, name).name, has_ended, force)
    if name and not jobs:
        raise NoResultsError(f"the head of {api.shown} has no results of {name}.")
    if as_json:
        terminal.print_json({"jobs": jobs})
    elif not jobs:
        say(f"The head of {api.shown} holds no results.")
    else:
        rows = [[job["job"], round(job["bytes"] / 1e6, 1), job["outcome"]] for job in jobs]
        terminal.table(["job", "MB", "outcome"], rows)
        if any(job["outcome"] == "not fetched" for job in jobs):
            say("What was not fetched is kept. Fetch it, or add --force to remove it.")


def _follow(job: "Job", as_json: bool) -> None:
    """Print what the command prints, fetch its results, and exit as it did."""
    from islands.cluster.job import NoResultsError
    from islands.runs.records import INFO

    result, local = [], job.local_folder()
    try:
        for is_stdout, line in job.follow():
            if is_stdout:
                result.append(line)
            else:
                note(_with_local_path(line, job, local))
    except KeyboardInterrupt:
        note(f"The job goes on. To follow it again: {_command(job, 'logs')}")
        raise typer.Exit(130) from None
    state = job.state()
    status = state["exit_status"]
    if state["message"] and status != 130:
        terminal.error(f"the job {job.name} failed: {state['message']}")
    folder, was_refused = None, status == 2 and not result
    if local and "started" in job.events and not was_refused:
        with contextlib.suppress(NoResultsError):
            folder = job.fetch(_short_path(local))
    if result and folder is not None and INFO in folder.names():
        _show_run(folder, as_json)
    else:
        is_json = result[:1] == ["{"]
        for line in result:
            say(_with_local_path(line, job, local, is_json))
    raise typer.Exit(status if status in (0, 2, 3, 130) else 1)


def _show_run(folder: "Folder", as_json: bool) -> None:
    from islands.cli.summary import show_summary
    from islands.runs.run import Run

    show_summary(Run(folder).summary(), as_json)


def _show_next_steps(job: "Job") -> None:
    """Print the commands that apply to the job now."""
    steps = {"logs": "follow it to its end", "fetch": "copy its results", "stop": "save and end it"}
    state = job.state()
    if state["ended"]:
        steps = {"logs": "read its output", "fetch": steps["fetch"]}
    if "://" in (state["out"] or "") and not state["out"].startswith("file:"):
        del steps["fetch"]
    terminal.next_steps({purpose: _command(job, action) for action, purpose in steps.items()})


def _command(job: "Job", action: str) -> str:
    return command_line("submit", action, job.name, "--address", job.api.shown)


def _short_path(local: Path | None) -> str | None:
    """A folder as the user would write it: relative, if it is within the current one."""
    if local is None:
        return None
    return os.fspath(local.relative_to(Path.cwd()) if Path.cwd() in local.parents else local)


def _with_local_path(line: str, job: "Job", local: Path | None, in_json: bool = False) -> str:
    """Replace the job's folder on the head node by the local one in a line of its output."""
    names = [job.events.get("folder"), _short_path(local)]
    if not all(names):
        return line
    remote_name, local_name = (json.dumps(name)[1:-1] if in_json else str(name) for name in names)
    return line.replace(remote_name, local_name)
