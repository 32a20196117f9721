"""`islands submit`: the searching commands as jobs on a Ray cluster, and what looks after them."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from islands.cli import options
from islands.cli.campaign import campaign
from islands.cli.resume import resume
from islands.cli.solve import solve

submit = typer.Typer(no_args_is_help=True)

Address = Annotated[
    str | None,
    typer.Option(
        "--address",
        metavar="URL",
        help="The Jobs API, like http://head:8265. By default, RAY_API_SERVER_ADDRESS.",
    ),
]
JobName = Annotated[str, typer.Argument(metavar="JOB", help="The name that submitting gave.")]


@submit.callback()
def _common(context: typer.Context, address: Address = None) -> None:
    """Run a solve, resume or campaign on a Ray cluster, and bring its results home."""
    context.obj = address


def _send(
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
    from islands.cli import jobs
    from islands.cluster.request import Request
    from islands.cluster.sending import send

    target = given.pop(str(context.command.params[0].name))
    if "sets" in given:
        given["settings"] = options.settings_from(given.pop("sets"))
    request = Request.of(str(context.info_name), target, given, pip or (), files or ())
    job = send(request, address or context.obj)
    jobs.announce(job, detach, given["as_json"])
    if not detach:
        jobs.follow(job, given["as_json"])


def _as_job(command: Callable[..., None]) -> Callable[..., None]:
    """The command with its own arguments and help, and the options of `_send`."""

    def sent(context: typer.Context, **keywords: Any) -> None:
        _send(context, **keywords)

    own = inspect.signature(command, eval_str=True).parameters
    context, *added, _ = inspect.signature(_send).parameters.values()
    kept = [each for name, each in own.items() if name not in ("engine", "address")]
    parameters = [context, *kept, *added]
    sent.__annotations__ = {each.name: each.annotation for each in parameters}
    vars(sent)["__signature__"] = inspect.Signature(parameters)
    sent.__doc__ = command.__doc__
    return sent


for _command in (solve, resume, campaign):
    submit.command(_command.__name__, rich_help_panel="Send a job")(_as_job(_command))


@submit.command(rich_help_panel="Look after a job")
def status(
    context: typer.Context,
    job: Annotated[str | None, typer.Argument(metavar="[JOB]", help="By default, all.")] = None,
    address: Address = None,
    as_json: options.Json = False,
) -> None:
    """Show how jobs stand."""
    from islands.cli import jobs

    jobs.show_status(jobs.connect(context, address), job, as_json)


@submit.command(rich_help_panel="Look after a job")
def logs(
    context: typer.Context, job: JobName, address: Address = None, as_json: options.Json = False
) -> None:
    """Follow a job to its end, and bring its results home."""
    from islands.cli import jobs

    jobs.follow(jobs.Job(jobs.connect(context, address), job), as_json)


@submit.command(rich_help_panel="Look after a job")
def stop(
    context: typer.Context, job: JobName, address: Address = None, as_json: options.Json = False
) -> None:
    """Save a job's run and end it. Submitting it with --continue goes on from there."""
    from islands.cli import jobs

    api = jobs.connect(context, address)
    jobs.Job(api, job).stop()
    jobs.show_status(api, job, as_json)


@submit.command(rich_help_panel="Look after a job")
def fetch(
    context: typer.Context,
    job: JobName,
    out: Annotated[
        str | None, typer.Option(metavar="FOLDER", help="By default, the job's own --out.")
    ] = None,
    address: Address = None,
    as_json: options.Json = False,
) -> None:
    """Copy a job's results home, also while it runs."""
    from islands.cli import jobs

    jobs.show_fetched(jobs.Job(jobs.connect(context, address), job), out, as_json)
