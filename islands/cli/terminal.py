"""What commands print. Results go to standard output, and all else to standard error.

Text is printed as it is: never as markup, and with control characters made visible.
"""

from __future__ import annotations

import functools
import json
import math
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from islands.analysis.json_values import json_value
from islands.inputs.quoting import shell_words, users_shell

if TYPE_CHECKING:
    from rich.console import Console

UNWRAPPED = 1000  # columns, where no terminal sets a width


@functools.cache
def console(stderr: bool = False) -> Console:
    """The Rich console of standard output or standard error."""
    from rich.console import Console

    created = Console(stderr=stderr, markup=False, highlight=False, emoji=False, soft_wrap=True)
    if not created.is_terminal:
        created.width = UNWRAPPED
    return created


def visible(text: str) -> str:
    """Escape control characters other than line ends, so that no name can drive the terminal."""
    hidden = r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]"
    return re.sub(hidden, lambda found: ascii(found[0])[1:-1], text)


def say(text: str = "", style: str | None = None) -> None:
    """Print a result to standard output."""
    console().print(visible(text), style=style)


def note(text: str) -> None:
    """Print progress or a warning to standard error."""
    console(stderr=True).print(visible(text))


def error(text: str) -> None:
    console(stderr=True).print(f"Error: {visible(text)}", style="red")


def figure(value: float) -> str:
    """Format a number to six digits, without an exponent unless it is tiny or huge."""
    if not math.isfinite(value) or not 1e5 <= abs(value) < 1e15:
        return f"{value + 0.0:.6g}"
    return f"{value:.0f}"


def command_line(*words: object) -> str:
    """An `islands` command that can be pasted into a shell."""
    return shell_words(["islands", *words])


def next_steps(commands: Mapping[str, str]) -> None:
    """Print commands, by their purpose, so that each line can be pasted whole."""
    say("Next:")
    for purpose, line in commands.items():
        if users_shell() == "posix":
            say(f"  {line}  # {purpose}")
        else:  # The Command Prompt has no comment that can end a line.
            say(f"  To {purpose}:\n    {line}")


def table(headers: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    """Print a table. Numbers are right-aligned, None is blank, and no cell is cut to fit."""
    from rich import box
    from rich.table import Table

    cells = [list(row) for row in rows]
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for position, header in enumerate(headers):
        is_text = any(isinstance(row[position], str) for row in cells) and position == 0
        is_text = is_text or all(isinstance(row[position], str | None) for row in cells)
        grid.add_column(visible(header), justify="left" if is_text else "right")
    for row in cells:
        grid.add_row(*map(_cell, row))
    out = console()
    grid.width = out.measure(grid, options=out.options.update_width(UNWRAPPED)).maximum
    out.print(grid, crop=False)


def print_json(result: Any) -> None:
    """Print strict JSON: NumPy's values become plain ones, and NaN and infinity become null."""
    print(json.dumps(json_value(result), indent=1, allow_nan=False))


def leave_notes_to_the_result() -> None:
    """Keep the library from warning of a shop's notes, in a command that prints them itself."""
    from problems.shop.faults import ShopNote

    warnings.simplefilter("ignore", ShopNote)


def show_notes(notes: Iterable[str]) -> None:
    for at, text in enumerate(notes):
        say("\n" * (not at) + f"Note: {text}")


def show_written(files: Sequence[object], as_json: bool) -> None:
    """Print which files a command wrote."""
    if as_json:
        print_json({"files": list(files)})
    else:
        say(f"Wrote {', '.join(map(str, files))}")


def _cell(value: Any) -> str:
    if value is None:
        return ""
    return figure(value) if isinstance(value, float) else visible(str(value))
