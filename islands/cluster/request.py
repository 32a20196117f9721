"""A command that is to run on a cluster, as the words that the command line would take."""

import numbers
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any, Self

from islands.runs.run import Run
from problems.errors import InputError, unknown

SEARCH = ("time", "evaluations", "islands", "algorithm", "extras", "as_json")
KEYWORDS = {
    "solve": (
        *SEARCH,
        *("kind", "objectives", "seed", "settings", "out", "continue_", "start_from", "batches"),
    ),
    "resume": (*SEARCH, "problem"),
    "campaign": ("out", "results_only", "as_json"),
}
REPEATED = {"settings": "--set", "extras": "--extra"}


@dataclass(frozen=True)
class Request:
    command: str
    target: str
    options: dict[str, Any]  # by flag: text, a list of texts to repeat it with, or True
    settings: dict[str, str]
    pip: Sequence[str]
    files: Sequence[str]

    @classmethod
    def of(
        cls,
        command: str,
        target: Any,
        keywords: Mapping[str, Any],
        pip: Sequence[str],
        files: Sequence[Any],
    ) -> Self:
        """From the keywords of the function of that name."""
        if command not in KEYWORDS:
            raise unknown("command", command, KEYWORDS)
        settings = {key: _setting(value) for key, value in (keywords.get("settings") or {}).items()}
        options: dict[str, Any] = {}
        for name, value in keywords.items():
            if name not in KEYWORDS[command]:
                raise unknown(f"option of {command}", name, KEYWORDS[command])
            if name == "settings":
                value = [f"{key}={text}" for key, text in settings.items()]
            if name in REPEATED:
                options[REPEATED[name]] = [_text(name, each) for each in value or ()]
            elif value is not None and value is not False:
                flag = "--" + name.removeprefix("as_").rstrip("_").replace("_", "-")
                options[flag] = value is True or _text(name, value)
        names = [_text("files", file) for file in files]
        return cls(command, _text("the target", target), options, settings, pip, names)


def _setting(value: Any) -> str:
    if isinstance(value, Mapping):
        return ",".join(f"{key}={each}" for key, each in value.items())
    return str(value).lower() if isinstance(value, bool) else _text("a setting", value)


def _text(name: str, value: Any) -> str:
    if isinstance(value, list | tuple):
        return ",".join(_text(name, each) for each in value)
    if isinstance(value, Run):
        return value.folder.address
    if isinstance(value, timedelta):
        return f"{value.total_seconds():f}"
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, str | numbers.Real):
        return str(value)
    raise InputError(
        f'{name} cannot be sent as a {type(value).__name__}. Name a file, or code as "module:name".'
    )
