"""What `islands submit` prints."""

import contextlib
import json
import os
from pathlib import Path

import typer

from islands.cli import terminal
from islands.cli.terminal import command_line, note, say
from islands.cluster.api import JobsApi
from islands.cluster.job import Job, NoResultsError, jobs_on
from islands.store.folder import Folder
from islands.store.records import INFO


def connect(context: typer.Context, address: str | None) -> JobsApi:
    return JobsApi(address or context.obj)


def announce(job: Job, detached: bool, as_json: bool) -> None:
    state = job.state()
    if detached and state["state"] == "failed":
        follow(job, as_json)
    elif detached and as_json:
        terminal.print_json(state)
    elif detached:
        say(f"The job {job.name} has started.")
        _next_steps(job)
    else:
        note(f"The job {job.name} runs on {job.api.shown}. Ctrl-C leaves it running.")


def follow(job: Job, as_json: bool) -> None:
    """Print what the command prints, fetch its results, and exit as it did."""
    result, home = [], job.home()
    try:
        for is_result, line in job.follow():
            if is_result:
                result.append(line)
            else:
                note(_at_home(line, job, home))
    except KeyboardInterrupt:
        note(f"The job goes on. To follow it again: {_command(job, 'logs')}")
        raise typer.Exit(130) from None
    state = job.state()
    status = state["exit_status"]
    if state["message"] and status != 130:
        terminal.error(f"the job {job.name} failed: {state['message']}")
    folder, was_refused = None, status == 2 and not result
    if home and "started" in job.news and not was_refused:
        with contextlib.suppress(NoResultsError):
            folder = job.fetch(_near(home))
    if result and folder is not None and INFO in folder.names():
        _show_run(folder, as_json)
    else:
        quoted = result[:1] == ["{"]
        for line in result:
            say(_at_home(line, job, home, quoted))
    raise typer.Exit(status if status in (0, 2, 3, 130) else 1)


def show_status(api: JobsApi, name: str | None, as_json: bool) -> None:
    if name is None:
        states = jobs_on(api)
    else:
        job = Job(api, name)
        progress = [line for is_result, line in job.lines() if not is_result]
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
        _next_steps(job)


def show_fetched(job: Job, out: str | None, as_json: bool) -> None:
    is_running = job.is_running()
    folder = job.fetch(out or _near(job.home()))
    if is_running:
        note("The job goes on. This is a copy of its last checkpoint, which nothing is writing.")
    if INFO in folder.names():
        _show_run(folder, as_json)
    elif as_json:
        terminal.print_json({"folder": str(folder)})
    else:
        say(f"The results are in {folder}.")


def _show_run(folder: Folder, as_json: bool) -> None:
    from islands.cli.summary import show_summary
    from islands.runs.run import Run

    show_summary(Run(folder), as_json)


def _next_steps(job: Job) -> None:
    steps = {"logs": "follow it to its end", "fetch": "copy its results", "stop": "save and end it"}
    state = job.state()
    if state["ended"]:
        steps = {"logs": "read its output", "fetch": steps["fetch"]}
    if "://" in (state["out"] or "") and not state["out"].startswith("file:"):
        del steps["fetch"]
    say("Next:")
    for action, purpose in steps.items():
        say(f"  {_command(job, action)}  # {purpose}")


def _command(job: Job, action: str) -> str:
    return command_line("submit", action, job.name, "--address", job.api.shown)


def _near(home: Path | None) -> str | None:
    """As the user would write it."""
    if home is None:
        return None
    return os.fspath(home.relative_to(Path.cwd()) if Path.cwd() in home.parents else home)


def _at_home(line: str, job: Job, home: Path | None, in_json: bool = False) -> str:
    """The line with the folder on the head called by its name here."""
    names = [job.news.get("folder"), _near(home)]
    if not all(names):
        return line
    there, here = (json.dumps(name)[1:-1] if in_json else str(name) for name in names)
    return line.replace(there, here)
