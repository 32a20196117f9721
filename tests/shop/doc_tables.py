"""Generates the tables of docs/shops.md and exports.md from problems/shop/schema/.

python -m tests.shop.doc_tables [PAGE]
"""

import re
import sys
from pathlib import Path
from typing import get_args, get_type_hints

from problems.catalog import KINDS, kind_named
from problems.shop.model import Shop, plain_value
from problems.shop.schema import KNOWN_SETTINGS, RECORDS, REQUIRED_TABLES, TABLES
from problems.shop.schema.settings import Settings
from problems.shop.schema.synonyms import TABLE_SYNONYMS

PAGE = Path(__file__).parents[2] / "docs/shops.md"
PAGES = (PAGE, PAGE.with_name("exports.md"))
BLOCK = re.compile(r"(<!-- generated (\w+):.*?-->\n).*?(<!-- end -->)", re.DOTALL)
TYPES = {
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


def column_rows():
    yield "table", "column", "holds", "if empty", "meaning"
    for table in RECORDS:
        needed = "" if table in REQUIRED_TABLES else needed_by(table)
        label = f"{table} ({needed})" if needed else table
        for name, column in TABLES[table].items():
            yield label, name, holds(column), if_empty(table, column), column.note
            label = ""


def setting_rows():
    yield "setting", "holds", "default", "meaning"
    for name, column in KNOWN_SETTINGS.items():
        values, default = holds(column), column_default(column)
        if field := Settings.model_fields.get(name):
            values = setting_values(field) or values
            if field.is_required():
                default = "required"
            elif field.default is not None and column.type not in ("name", "text"):
                default = str(field.default).lower()
        yield name, values, default, column.note


def field_rows():
    yield "member", "fields", "holds"
    for member, annotation in get_type_hints(Shop).items():
        record = (*get_args(annotation), annotation)[0]
        if member == "crews":
            yield (
                "`crews`",
                "",
                "By `crew`, the needs and setup needs, as pairs of resource and units.",
            )
        elif hasattr(record, "_fields"):
            fields = ", ".join(f"`{field}`" for field in record._fields)
            yield f"`{member}`", fields, record.__doc__.splitlines()[0]


def synonym_rows():
    yield "ours", "also read"
    for table in RECORDS:
        if table in TABLE_SYNONYMS:
            yield f"the table {table}", some_of(TABLE_SYNONYMS[table])
    for table in ("machines", "parts", "operations"):
        for name, column in TABLES[table].items():
            if column.aliases:
                yield f"{name} in {table}", some_of(column.aliases)


def some_of(aliases):
    """The first few of each group, and its last, which is German."""
    groups = [[word.strip(" #") for word in group.split(",")] for group in aliases]
    return "; ".join(", ".join(dict.fromkeys([*words[:2], words[-1]])) for words in groups)


def holds(column):
    if column.type in ("number", "duration"):
        return column.range.description.replace("a number", TYPES[column.type])
    return TYPES[column.type] + (f" in {column.refers_to}" if column.refers_to else "")


def if_empty(table, column):
    if column.required:
        return "required"
    return "; ".join(filter(None, [column_default(column), needed_by(table, column.name)]))


def column_default(column):
    if isinstance(column.default, str):
        return f"the {column.default}"
    for default in (column.partial_default, plain_value(column.default)):
        if default is not None:
            return str(default)
    return "false" if column.type == "flag" else column.if_empty


def needed_by(table, column=None):
    """The kinds that need a table, or one of its columns, in words."""
    needs = {kind: kind_named(kind).needs.get(table) for kind in KINDS}
    kinds = [
        kind for kind, names in needs.items() if names is not None and column in (None, *names)
    ]
    return f"required for {', '.join(kinds)}" if kinds else ""


def setting_values(field):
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


def markdown(header, *rows):
    lines = [
        "|" + "".join(f" {cell} |" if cell else " |" for cell in row) for row in (header, *rows)
    ]
    return "\n".join([lines[0], "|" + "---|" * len(header), *lines[1:]])


def updated(text):
    """The page with each of its generated tables made anew."""
    rows = {
        "columns": column_rows,
        "settings": setting_rows,
        "fields": field_rows,
        "synonyms": synonym_rows,
    }
    return BLOCK.sub(lambda block: f"{block[1]}\n{markdown(*rows[block[2]]())}\n\n{block[3]}", text)


if __name__ == "__main__":
    for page in map(Path, sys.argv[1:]) if sys.argv[1:] else PAGES:
        page.write_text(updated(page.read_text("utf-8")), "utf-8")
