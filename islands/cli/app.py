"""The list of commands, and how an error becomes a message and an exit status.

Every command's module is imported here, so each imports NumPy, pandas, Numba and Ray only inside
its functions, or through the lazy names of `islands`. That keeps --help quick.
"""

import logging
import os
import sys
import traceback
import warnings
from collections.abc import Callable
from typing import Annotated, NoReturn

import typer

import islands
from islands.cli import terminal
from islands.cli.campaign import campaign, what_if
from islands.cli.check import check
from islands.cli.decide import compare, export, pick, report
from islands.cli.exact import exact
from islands.cli.promise import promise
from islands.cli.risk import risk
from islands.cli.search import resume, solve, status
from islands.cli.shop import convert, evaluate, new
from islands.cli.streams import make_streams_tolerant
from islands.cli.submit import submit
from islands.search.interruption import Interruption
from problems.errors import InputError, IslandsError, NoPlanError

#: The commands under each heading of --help.
COMMANDS: dict[str, tuple[Callable[..., None], ...]] = {
    "Describe a shop": (new, check, convert, evaluate),
    "Search": (solve, resume, status, exact, campaign),
    "Decide": (pick, risk, promise, report, export, compare, what_if),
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
    for panel, commands in COMMANDS.items():
        for command in commands:
            app.command(rich_help_panel=panel)(command)
    app.add_typer(submit, name="submit", rich_help_panel="Search")
    return app


class _StderrHandler(logging.Handler):
    """Prints the library's log messages to standard error."""

    def emit(self, record: logging.LogRecord) -> None:
        terminal.note(record.getMessage())


def run_command(interruption: Interruption) -> None:
    """Run the command that `sys.argv` names, and exit with its status."""
    output = make_streams_tolerant()
    logging.getLogger("islands").addHandler(_StderrHandler(logging.WARNING))
    warnings.showwarning = lambda message, *_, **__: terminal.note(f"Warning: {message}")
    try:
        with interruption.unmasked():
            build_app()(prog_name="islands")
    except IslandsError as error:
        terminal.error(str(error))
        _exit_now(
            3 if isinstance(error, NoPlanError) else 2 if isinstance(error, InputError) else 1
        )
    except SystemExit as done:
        output.flush()
        if output.fault is not None:
            terminal.error(f"the output could not be written: {output.fault.strerror}.")
            _exit_now(130 if done.code == 130 else 1)
        if done.code == 130:
            _exit_now(130)
        raise
    except Exception:
        traceback.print_exc()
        _exit_now(1)


def _exit_now(code: int) -> NoReturn:
    """Exit at once: a thread may still be compiling, which an orderly exit could crash."""
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(code)
