"""From the user's request to the job spec, which tells the job's entry point what to run.

What can be checked locally is checked here, so that bad input never reaches the cluster.
"""

import numbers
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import Any, Self

from islands.algorithms.catalog import parse_algorithms
from islands.campaigns.file import read_campaign
from islands.campaigns.planned_runs import expand_runs
from islands.campaigns.what_if import default_folder, read_variants
from islands.cluster.bundle import Bundle
from islands.cluster.job import job_name_prefix
from islands.engines import package_copy
from islands.inputs.budget import Budget
from islands.inputs.problem_spec import read_problem_spec, refuse_impossible
from islands.inputs.settings import split_shop_settings
from islands.runs.folder import Folder, downloaded
from islands.runs.locations import is_uri, public
from islands.runs.new_folder import folder_named_after, refuse_occupied
from islands.runs.run import Run
from islands.search.warm_start import StartFrom
from problems.errors import InputError, unknown
from problems.files import user_path

_SEARCH_KEYWORDS = ("time", "evaluations", "islands", "algorithm", "extras", "as_json")
#: The keywords that each command takes in a job.
KEYWORDS = {
    "solve": (
        *_SEARCH_KEYWORDS,
        *("kind", "objectives", "seed", "settings", "out", "continue_", "start_from", "batches"),
        *("freeze", "max_changes"),
    ),
    "resume": (*_SEARCH_KEYWORDS, "problem"),
    "campaign": ("out", "results_only", "as_json"),
    "what-if": (
        *("scenarios", "start_from", "freeze", "objectives", "time", "evaluations", "seeds"),
        *("islands", "settings", "out", "as_json"),
    ),
}
#: The keywords whose flag is repeated for each value. SCENARIOS are arguments with no flag.
REPEATED_FLAGS = {"settings": "--set", "extras": "--extra", "scenarios": "SCENARIOS"}


@dataclass(frozen=True)
class JobRequest:
    """A command to submit, with its arguments as command-line text."""

    command: str
    target: str  # the shop, the run or the campaign file
    options: dict[str, Any]  # by flag: text, a list of texts to repeat it with, or True
    settings: dict[str, str]  # the values of --set, by key
    pip: Sequence[str]  # packages that the user's code needs
    files: Sequence[str]  # further files and folders that it needs

    @classmethod
    def from_keywords(
        cls,
        command: str,
        target: Any,
        keywords: Mapping[str, Any],
        pip: Any,
        files: Any,
    ) -> Self:
        """Convert the keywords of the command's function to flags."""
        if command not in KEYWORDS:
            raise unknown("command", command, KEYWORDS)
        given = keywords.get("settings") or {}
        settings = {key: _setting_text(value) for key, value in given.items()}
        options: dict[str, Any] = {}
        for name, value in keywords.items():
            if name not in KEYWORDS[command]:
                raise unknown(f"option of {command}", name, KEYWORDS[command])
            if name == "settings":
                value = [f"{key}={text}" for key, text in settings.items()]
            if name in REPEATED_FLAGS:
                options[REPEATED_FLAGS[name]] = _texts(name, value)
            elif value is not None and value is not False:
                flag = "--" + name.removeprefix("as_").rstrip("_").replace("_", "-")
                options[flag] = value is True or _text(name, value)
        target = _text("the target", target)
        return cls(command, target, options, settings, _texts("pip", pip), _texts("files", files))


def _texts(name: str, values: Any) -> list[str]:
    """Several values as the command line takes them. One may be given without a list."""
    is_several = isinstance(values, list | tuple | set)
    return [_text(name, each) for each in (values if is_several else [values] * bool(values))]


def _setting_text(value: Any) -> str:
    if isinstance(value, Mapping):
        return ",".join(f"{key}={each}" for key, each in value.items())
    return str(value).lower() if isinstance(value, bool) else _text("a setting", value)


def _text(name: str, value: Any) -> str:
    """A value as the command line takes it. `name` is for the error message."""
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


def build_job_spec(request: JobRequest, bundle: Bundle) -> tuple[dict[str, Any], str]:
    """Check a request, and add the files that it names to the bundle.

    Returns the job spec, and the results' local folder or URI without any keys.
    """
    options = dict(request.options)
    out = _check_and_name_output(request, options.pop("--out", None))
    location = public(out) if is_uri(out) else os.path.normpath(Folder(out).address)
    continues = request.command != "solve" or "--continue" in options
    if not continues and not is_uri(out):
        refuse_occupied(Folder(out))
    for text in request.files:
        bundle.add_with_path(text)
    return {
        "command": request.command,
        "inputs": _bundle_inputs(request, options.pop("SCENARIOS", ()), bundle),
        "options": _bundle_options(options, bundle),
        "uri": out if is_uri(out) else None,
        "name": Path(location).name,
        "prefix": job_name_prefix(location),
        "continues": continues,
        "requirements": package_copy.requirements(),
    }, location


def _check_and_name_output(request: JobRequest, out: str | None) -> str:
    """Check the budget and the shop or campaign, and return `out` or the command's default."""
    options = request.options
    Budget.of(options.get("--time"), options.get("--evaluations"))
    if request.command == "resume":
        return request.target
    if request.command == "campaign":
        path = user_path(request.target)
        expand_runs(read_campaign(path), path)
        return out or f"{path.stem}-results"
    if request.command == "what-if":
        settings, _ = split_shop_settings(request.settings)
        variants, _ = read_variants(request.target, options.get("SCENARIOS", []), settings)
        return out or default_folder(variants[0].shop)
    parse_algorithms(options.get("--algorithm", "auto"))
    earlier = StartFrom(
        *map(options.get, ("--start-from", "--freeze", "--objectives", "--max-changes"))
    )
    with downloaded(request.target) as source:
        problem_spec = read_problem_spec(
            source,
            kind=options.get("--kind"),
            objectives=options.get("--objectives"),
            settings=split_shop_settings(request.settings)[0],
            extras=options.get("--extra", ()),
            adapt=earlier.adapted
            if "changes" in options.get("--objectives", "")
            else lambda shop: shop,
        )
    if "--batches" not in options:
        refuse_impossible(problem_spec)
    if out is None and "--continue" in options:
        raise InputError("to continue a run, name its folder with --out.")
    if out is None:
        Path(out := str(folder_named_after(problem_spec.name))).rmdir()  # until there are results
    return out


def _bundle_inputs(request: JobRequest, scenarios: Sequence[str], bundle: Bundle) -> list[str]:
    """The arguments' names on the cluster. A resumed run has none: it is the job's output."""
    if request.command == "campaign":
        return [bundle.add_campaign(user_path(request.target))]
    inputs = [] if request.command == "resume" else [request.target, *scenarios]
    return list(map(bundle.add_input, inputs))


def _bundle_options(options: dict[str, Any], bundle: Bundle) -> list[str]:
    """The options as command-line arguments, with the names that files have on the cluster."""
    adders: dict[str, Callable[[str], str]] = {
        "--start-from": bundle.add_input,
        "--algorithm": bundle.add_algorithms,
        "--extra": bundle.add_code,
        "--problem": bundle.add_code,
    }
    adders["--set"] = lambda text: (
        f"columns={bundle.add_input(text.removeprefix('columns='))}"
        if text.startswith("columns=")
        else text
    )
    arguments = []
    for flag, given in options.items():
        for value in given if isinstance(given, list) else [given]:
            arguments.append(flag if value is True else f"{flag}={adders.get(flag, str)(value)}")
    return arguments
