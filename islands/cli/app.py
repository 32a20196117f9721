"""The list of commands, and how an error becomes a message and an exit status."""

import importlib
import logging
import os
import sys
import traceback
import warnings
from typing import Annotated, NoReturn

import typer

import islands
from islands.cli import terminal
from problems.errors import InputError, IslandsError, NoPlanError

COMMANDS = {
    "Describe a shop": ("new", "check", "convert", "evaluate"),
    "Search": ("solve", "resume", "status", "exact", "campaign", "submit"),
    "Decide": ("pick", "report", "export", "compare"),
}


def _show_version(wanted: bool) -> None:
    if wanted:
        print(islands.__version__)
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Find the best trade-off plans for a flexible manufacturing shop.

    Try: islands solve example:m3o10
    """


def build_app() -> typer.Typer:
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
    app.callback()(_root)
    for panel, names in COMMANDS.items():
        for name in names:
            command = getattr(importlib.import_module(f"islands.cli.{name}"), name)
            if isinstance(command, typer.Typer):
                app.add_typer(command, name=name, rich_help_panel=panel)
            else:
                app.command(name, rich_help_panel=panel)(command)
    return app


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        terminal.note(record.getMessage())


def run_command() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a name in another script must not end a run
    logging.getLogger("islands").addHandler(_Notices(logging.WARNING))
    warnings.showwarning = lambda message, *_, **__: terminal.note(f"Warning: {message}")
    try:
        build_app()(prog_name="islands")
    except IslandsError as error:
        terminal.error(str(error))
        _leave(3 if isinstance(error, NoPlanError) else 2 if isinstance(error, InputError) else 1)
    except SystemExit as done:
        if done.code == 130:
            _leave(130)
        raise
    except Exception:
        traceback.print_exc()
        _leave(1)


def _leave(status: int) -> NoReturn:
    """Exit at once: a thread may still be compiling, which an orderly exit could crash."""
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(status)
