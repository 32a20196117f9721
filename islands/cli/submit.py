"""`islands submit`: the commands that search as Ray jobs, and those that manage jobs."""

import inspect
from collections.abc import Callable
from types import ModuleType
from typing import Annotated, Any

import typer

from islands.cli import options
from islands.cli.campaign import campaign, what_if
from islands.cli.search import resume, solve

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


@submit.callback()
def _group_options(context: typer.Context, address: Address = None) -> None:
    """Run a search, a campaign or scenarios on a Ray cluster, and fetch its results."""
    context.obj = address


def _job_output() -> ModuleType:
    """The module that does these commands' work. It imports Ray, which is checked first."""
    from islands.engines.on_ray.internals import check_ray

    check_ray()
    from islands.cli import job_output

    return job_output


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
    job_output = _job_output()
    from islands.cluster.job_spec import JobRequest
    from islands.cluster.submit import start_job

    target = given.pop(str(context.command.params[0].name))
    if "sets" in given:
        given["settings"] = options.settings_from(given.pop("sets"), given.pop("columns"))
    request = JobRequest.from_keywords(
        str(context.info_name), target, given, pip or (), files or ()
    )
    job = start_job(request, address or context.obj)
    job_output.show_started(job, detach, given["as_json"])
    if not detach:
        job_output.follow(job, given["as_json"])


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


for _command in (solve, resume, campaign, what_if):
    _name = _command.__name__.replace("_", "-")
    submit.command(_name, rich_help_panel="Submit a job")(_as_job(_command))


@submit.command(rich_help_panel="Manage a job")
def status(
    context: typer.Context,
    job: Annotated[str | None, typer.Argument(metavar="[JOB]", help="By default, all.")] = None,
    address: Address = None,
    as_json: options.Json = False,
) -> None:
    """Show the state of a job, or list the jobs."""
    job_output = _job_output()
    job_output.show_status(job_output.connect(context, address), job, as_json)


@submit.command(rich_help_panel="Manage a job")
def logs(
    context: typer.Context, job: JobName, address: Address = None, as_json: options.Json = False
) -> None:
    """Follow a job to its end, and fetch its results."""
    job_output = _job_output()
    job_output.follow(job_output.Job(job_output.connect(context, address), job), as_json)


@submit.command(rich_help_panel="Manage a job")
def stop(
    context: typer.Context, job: JobName, address: Address = None, as_json: options.Json = False
) -> None:
    """Save a job's run and end it. Submitting it with --continue goes on from there."""
    job_output = _job_output()
    api = job_output.connect(context, address)
    job_output.Job(api, job).stop()
    job_output.show_status(api, job, as_json)


@submit.command(rich_help_panel="Manage a job")
def fetch(
    context: typer.Context,
    job: JobName,
    out: Annotated[
        str | None, typer.Option(metavar="FOLDER", help="By default, the job's own --out.")
    ] = None,
    address: Address = None,
    as_json: options.Json = False,
) -> None:
    """Copy a job's results to this machine, also while it runs."""
    job_output = _job_output()
    job_output.show_fetched(job_output.Job(job_output.connect(context, address), job), out, as_json)


@submit.command(rich_help_panel="Manage a job")
def clear(
    context: typer.Context,
    job: Annotated[str | None, typer.Argument(metavar="[JOB]", help="By default, all.")] = None,
    force: Annotated[
        bool, typer.Option("--force", help="Also remove results that were never fetched.")
    ] = False,
    address: Address = None,
    as_json: options.Json = False,
) -> None:
    """Remove the fetched results of ended jobs from the head node's disk."""
    job_output = _job_output()
    job_output.show_cleared(job_output.connect(context, address), job, force, as_json)
