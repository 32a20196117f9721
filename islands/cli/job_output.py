"""What the `islands submit` commands print. It imports Ray, so they load it only when they run."""

import contextlib
import json
import os
from pathlib import Path

import typer

from islands.cli import terminal
from islands.cli.terminal import command_line, note, say
from islands.cluster.head_jobs import clear_results
from islands.cluster.job import Job, NoResultsError, job_states
from islands.cluster.jobs_api import JobsApi
from islands.runs.folder import Folder
from islands.runs.records import INFO


def connect(context: typer.Context, address: str | None) -> JobsApi:
    """The Jobs API at the --address given after the subcommand, or else before it."""
    return JobsApi(address or context.obj)


def show_started(job: Job, detached: bool, as_json: bool) -> None:
    """Say that a job has started. A detached job that has already failed shows its error."""
    state = job.state()
    if detached and state["state"] == "failed":
        follow(job, as_json)
    elif detached and as_json:
        terminal.print_json(state)
    elif detached:
        say(f"The job {job.name} has started.")
        _show_next_steps(job)
    else:
        note(f"The job {job.name} runs on {job.api.shown}. Ctrl-C leaves it running.")


def follow(job: Job, as_json: bool) -> None:
    """Print what the command prints, fetch its results, and exit as it did."""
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


def show_status(api: JobsApi, name: str | None, as_json: bool) -> None:
    """Print one job's state and last line of progress, or with no name, the table of all jobs."""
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


def show_fetched(job: Job, out: str | None, as_json: bool) -> None:
    """Fetch a job's results, and print the run's summary or where they are."""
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


def show_cleared(api: JobsApi, name: str | None, force: bool, as_json: bool) -> None:
    """Clear the head node of one job's results or of all, and print what became of each."""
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


def _show_run(folder: Folder, as_json: bool) -> None:
    from islands.cli.summary import show_summary
    from islands.runs.run import Run

    show_summary(Run(folder).summary(), as_json)


def _show_next_steps(job: Job) -> None:
    """Print the commands that apply to the job now."""
    steps = {"logs": "follow it to its end", "fetch": "copy its results", "stop": "save and end it"}
    state = job.state()
    if state["ended"]:
        steps = {"logs": "read its output", "fetch": steps["fetch"]}
    if "://" in (state["out"] or "") and not state["out"].startswith("file:"):
        del steps["fetch"]
    terminal.next_steps({purpose: _command(job, action) for action, purpose in steps.items()})


def _command(job: Job, action: str) -> str:
    return command_line("submit", action, job.name, "--address", job.api.shown)


def _short_path(local: Path | None) -> str | None:
    """A folder as the user would write it: relative, if it is within the current one."""
    if local is None:
        return None
    return os.fspath(local.relative_to(Path.cwd()) if Path.cwd() in local.parents else local)


def _with_local_path(line: str, job: Job, local: Path | None, in_json: bool = False) -> str:
    """Replace the job's folder on the head node by the local one in a line of its output."""
    names = [job.events.get("folder"), _short_path(local)]
    if not all(names):
        return line
    remote_name, local_name = (json.dumps(name)[1:-1] if in_json else str(name) for name in names)
    return line.replace(remote_name, local_name)
