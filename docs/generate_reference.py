"""Writes the generated pages of docs/reference/ from the code.

python -m docs.generate_reference
"""

import ast
import inspect
import re
import textwrap
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, get_args, get_type_hints

import typer
from pydantic.fields import FieldInfo

import islands
from islands.cli.app import build_app
from problems.catalog import KINDS, kind_named
from problems.shop.column import Column
from problems.shop.model import Shop, plain_value
from problems.shop.schema import KNOWN_SETTINGS, RECORDS, REQUIRED_TABLES, TABLE_KINDS, TABLES
from problems.shop.schema.settings import Settings
from problems.shop.schema.synonyms import TABLE_SYNONYMS

FOLDER = Path(__file__).parent / "reference"
NOTICE = "<!-- Written by `python -m docs.generate_reference`. Edit the code, not this page. -->"
CELL_TYPES = {
    "number": "a number",
    "duration": "a time",
    "moment": "a moment",
    "date": "a date and time",
    "time_of_day": "a time of day",
    "days": "days of the week",
    "flag": "true or false",
    "name": "a name",
    "names": "a list of names",
    "keyword": "a word",
    "text": "text",
}
#: The public members of the classes whose other members serve only the built-in algorithms.
PUBLIC_MEMBERS = {
    "Algorithm": ("start", "admit", "step", "cost", "candidates", "finished"),
    "Epoch": ("score", "random_genomes", "rng", "spent"),
    "Batches": ("shop", "batches", "never_fit", "path", "left", "runs", "summary", "routing"),
}


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A Markdown table, with an empty line after it."""
    lines = [
        "|" + "".join(" " + cell.replace("|", r"\|") + " |" if cell else " |" for cell in row)
        for row in (header, *rows)
    ]
    return "\n".join([lines[0], "|" + "---|" * len(header), *lines[1:], ""])


def one_line(text: str | None) -> str:
    return " ".join((text or "").split())


def code(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def commands_page() -> Iterator[str]:
    yield "# Commands"
    yield "`islands COMMAND --help` shows the same. See also [the exit statuses](results.md).\n"
    root: Any = typer.main.get_command(build_app())
    commands = dict(root.commands)
    commands |= {f"submit {name}": each for name, each in commands["submit"].commands.items()}
    rows = {name: [*map(parameter_row, each.params)] for name, each in commands.items()}
    uses = Counter(row for name in root.commands for row in rows[name])
    shared = [row for row, count in uses.items() if count > 2]
    yield "## Shared arguments and options"
    yield table(("name", "meaning"), shared)
    for name, command in commands.items():
        yield f"## islands {name}"
        own = rows[name]
        if (local := name.removeprefix("submit ")) != name and local != "status" and local in rows:
            yield f"Runs [`{local}`](#islands-{local}) as a job, without `--engine`.\n"
            own = [row for row in own if row not in rows[local]]
        else:
            yield one_line(command.help) + "\n"
        if common := [row[0] for row in own if row in shared]:
            yield f"It takes {', '.join(common)}.\n"
        if own := [row for row in own if row not in shared]:
            yield table(("name", "meaning"), own)


def parameter_row(parameter: Any) -> tuple[str, str]:
    words = [word for word in parameter.opts if word.startswith("-")]
    name = " ".join(filter(None, [", ".join(words), parameter.metavar]))
    default = f" Default: {parameter.default}." if parameter.default else ""
    return f"`{name}`", parameter.help + default


def tables_page() -> Iterator[str]:
    yield "# Tables and columns"
    yield (
        f"Every shop needs {code(REQUIRED_TABLES)}. A column with no entry under *used by* serves "
        "every kind that uses its table. A *moment* is a date, or a time after the setting "
        "`start`. [File formats](formats.md) says how to write the cells.\n"
    )
    for name in RECORDS:
        yield f"## {name}"
        if name in TABLE_KINDS:
            yield f"Used by {', '.join(TABLE_KINDS[name])}. {required_for(name).capitalize()}\n"
        yield table(
            ("column", "holds", "if empty", "used by", "meaning"),
            (
                (header, holds(each), if_empty(name, each), ", ".join(each.kinds), each.note)
                for header, each in TABLES[name].items()
            ),
        )
    yield "## Other names that are read"
    yield (
        "These are a few of the names in [synonyms.py](../../problems/shop/schema/synonyms.py). "
        "If a sheet has several, ours wins, and then the one before a semicolon.\n"
    )
    synonyms = {f"the table {name}": words for name, words in TABLE_SYNONYMS.items()}
    for name in REQUIRED_TABLES:
        synonyms |= {f"{header} in {name}": each.aliases for header, each in TABLES[name].items()}
    yield table(("ours", "also read"), ((k, some_of(v)) for k, v in synonyms.items() if v))


def some_of(aliases: Iterable[str]) -> str:
    """The first two of each group, and its last, which is German."""
    groups = [[word.strip(" #") for word in group.split(",")] for group in aliases]
    return "; ".join(", ".join(dict.fromkeys([*words[:2], words[-1]])) for words in groups)


def holds(column: Column) -> str:
    if column.type in ("number", "duration"):
        return column.range.description.replace("a number", CELL_TYPES[column.type])
    return CELL_TYPES[column.type] + (f" in {column.refers_to}" if column.refers_to else "")


def if_empty(name: str, column: Column) -> str:
    if column.required:
        return "required" + (f" without {column.unless}" if column.unless else "")
    return "; ".join(filter(None, [column_default(column), required_for(name, column.name)]))


def column_default(column: Column) -> str:
    if isinstance(column.default, str):
        return f"the {column.default}"
    if column.type == "flag":
        return "true" if column.default == 1 else "false"
    for default in (column.partial_default, plain_value(column.default)):
        if default is not None:
            return str(default)
    return column.if_empty


def required_for(name: str, header: str | None = None) -> str:
    """The kinds that need a table, or one of its columns, in words."""
    needs = {kind: kind_named(kind).needs.get(name) for kind in KINDS}
    kinds = [kind for kind, own in needs.items() if own is not None and header in (None, *own)]
    return f"required for {', '.join(kinds)}" if kinds else ""


def settings_page() -> Iterator[str]:
    from islands.algorithms.catalog import ALGORITHMS, algorithm_named
    from islands.inputs.settings import RUN_GROUPS

    yield "# Settings"
    yield "Give any of these with `--set KEY=VALUE`, or in Python in the dict `settings`.\n"
    yield "## The shop"
    yield "These may be rows of the table `settings`, with the columns `setting` and `value`.\n"
    yield shop_settings()
    yield "## The run"
    yield table(
        ("setting", "default", "meaning"),
        (
            (f"`{group}.{name}`", *default_and_meaning(field))
            for group, model in RUN_GROUPS.items()
            for name, field in model.model_fields.items()
        ),
    )
    yield "## Algorithms"
    yield (
        "`population=50` goes to every algorithm of the run that has this setting, and "
        "`moma.population=50` to that one alone. The stages of `ends-first` take the settings of "
        "the algorithms that they run. `patience=100` is for the algorithms, and with a unit, as "
        "in `patience=2h`, it is the shop's.\n"
    )
    users: dict[tuple[str, str, str], list[str]] = {}
    for algorithm in ALGORITHMS:
        for name, field in algorithm_named(algorithm, {}).Settings.model_fields.items():
            users.setdefault((f"`{name}`", *default_and_meaning(field)), []).append(algorithm)
    rows = sorted((name, ", ".join(of), *rest) for (name, *rest), of in users.items())
    yield table(("setting", "of", "default", "meaning"), rows)


def shop_settings() -> str:
    rows = []
    for name, column in KNOWN_SETTINGS.items():
        values, default = holds(column), column_default(column)
        if field := Settings.model_fields.get(name):
            values = allowed_values(field) or values
            if field.is_required():
                default = "required"
            elif field.default is not None and column.type not in ("name", "text"):
                default = str(field.default).lower()
        rows.append((name, values, default, ", ".join(column.kinds), column.note))
    return table(("setting", "holds", "default", "used by", "meaning"), rows)


def allowed_values(field: FieldInfo) -> str | None:
    """The words or the range that a pydantic field allows, if it limits them."""
    arguments = get_args(field.annotation)
    if arguments and isinstance(arguments[0], str):
        return " or ".join(arguments)
    number = "a whole number" if int in (field.annotation, *arguments) else "a number"
    for rule in field.metadata:
        if hasattr(rule, "gt"):
            return f"{number} above {rule.gt}"
        if hasattr(rule, "ge"):
            return f"{number}, {rule.ge} or more"
    return None


def default_and_meaning(field: FieldInfo) -> tuple[str, str]:
    default = "" if field.default is None else str(plain_value(field.default)).lower()
    words = [word for word in get_args(field.annotation) if isinstance(word, str)]
    return default, f"{field.description}" + (f" One of {code(words)}." if words else "")


def python_page() -> Iterator[str]:
    yield "# Python"
    yield "These are the names that `import islands` offers. `help(islands.NAME)` adds the types.\n"
    public = {name: getattr(islands, name) for name in dir(islands)}
    for name, each in sorted(public.items(), key=lambda item: inspect.isclass(item[1])):
        yield f"## {name}"
        text = inspect.getdoc(each) or ""
        if not inspect.isclass(each):
            (node,) = ast.parse(inspect.getsource(each)).body
            call = textwrap.fill(signature(node), 96, subsequent_indent="    ")
            yield f"```text\n{call}\n```\n\n{with_lists(text)}\n"
            continue
        rows = [*member_rows(each)]
        if name in PUBLIC_MEMBERS:
            rows = [row for row in rows if re.split(r"\W", row[0])[1] in PUBLIC_MEMBERS[name]]
        yield (text.partition("\n\n")[0] if name == "Epoch" else text) + "\n"
        if plain := [member for member, meaning in rows if not meaning]:
            yield f"It has {', '.join(plain)}.\n"
        if described := [row for row in rows if row[1]]:
            yield table(("member", "meaning"), described)


def signature(function: Any) -> str:
    """A function's name and parameters, without `self` and the types."""
    for node in ast.walk(function.args):
        if isinstance(node, ast.arg):
            node.annotation = None
    return f"{function.name}({re.sub('^self(, )?', '', ast.unparse(function.args))})"


def with_lists(docstring: str) -> str:
    """Turn the sections `Args:`, `Returns:` and `Raises:` into Markdown."""
    text = re.sub(r"\n {8,}", " ", docstring)
    text = re.sub(r"(?m)^    ([\w, ]+): ", r"- `\1`: ", text)
    return re.sub(r"(?m)^    ", "", text)


def member_rows(cls: type) -> Iterator[tuple[str, str]]:
    """The methods and properties with their docstrings, and the fields with their comments."""
    source = inspect.getsource(cls)
    definition: Any = ast.parse(source).body[0]
    lines = source.splitlines()
    for node in definition.body:
        if isinstance(node, ast.FunctionDef) and not node.name.startswith("_"):
            is_property = any("property" in ast.unparse(each) for each in node.decorator_list)
            name = node.name if is_property else signature(node)
            yield f"`{name}`", one_line(ast.get_docstring(node))
        for field in node.body if getattr(node, "name", "") == "__init__" else [node]:
            if isinstance(field, ast.AnnAssign):
                name = ast.unparse(field.target).removeprefix("self.")
                if not name.startswith("_"):
                    records = shop_record(name) if cls is Shop else ""
                    yield f"`{name}`", one_line(f"{comment(lines, field.lineno)} {records}")


def comment(lines: Sequence[str], number: int) -> str:
    """The `#:` comment above a line, or else the comment at its end."""
    above = re.search(r"(^ *#: .*\n)*\Z", "".join(f"{x}\n" for x in lines[: number - 1]), re.M)
    return (above[0].replace("#:", "") if above else "") or lines[number - 1].partition("  # ")[2]


def shop_record(member: str) -> str:
    """What a table of the `Shop` holds, and its fields."""
    annotation = get_type_hints(Shop)[member]
    record = (*get_args(annotation), annotation)[0]
    if not hasattr(record, "_fields"):
        return ""
    return f"{record.__doc__.splitlines()[0]} Fields: {code(record._fields)}."


PAGES: dict[str, Callable[[], Iterator[str]]] = {
    "commands.md": commands_page,
    "tables.md": tables_page,
    "settings.md": settings_page,
    "python.md": python_page,
}


def page_text(name: str) -> str:
    return re.sub(r" +\n", "\n", "\n".join([NOTICE, *PAGES[name]()]))


if __name__ == "__main__":
    for page in PAGES:
        (FOLDER / page).write_text(page_text(page), "utf-8", newline="\n")
