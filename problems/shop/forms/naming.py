"""Which sheet, file or member holds which table."""

import re
from collections.abc import Collection, Iterable

from problems.shop.faults import Faults, Place, quoted, warn
from problems.shop.raw.table import folded, recognise, resembled
from problems.shop.schema import TABLES

# "2 machines", "02_machines", and "Plant A - machines" as spreadsheets name an exported sheet.
PREFIX = re.compile(r"^(\d+[\s._)-]*|.* - )")


def table_named(label: str, known: Collection[str]) -> str | None:
    return recognise(label, known) or recognise(PREFIX.sub("", label[:200]), known)


def name_tables(labels: Iterable[str], what: str, origin: Place, faults: Faults) -> dict[str, str]:
    """The label of each table that is there. `what` is the word for a label: sheet, file, table."""
    candidates: dict[str, list[str]] = {}
    extras = []
    for label in labels:
        stem = label.rpartition(".")[0] if what == "file" else label
        if name := table_named(stem, TABLES):
            candidates.setdefault(name, []).append(label)
        else:
            extras.append((label, stem))
    tables = {}
    for name, rivals in candidates.items():
        plain = [label for label in rivals if folded(label.split(".")[0]) == name] or rivals
        tables[name] = plain[0]
        if len(plain) > 1:
            both = f"{quoted(plain[0])} and {quoted(plain[1])}"
            faults.add(origin, None, f"the {what}s {both} both give {name}. Remove one.")
        for label in (label for label in rivals if label not in plain):
            warn(origin, None, f"the {what} {quoted(label)} is ignored for {quoted(plain[0])}.")
    faults.ignored += [f"the {what} {quoted(label)}" for label, _ in extras]
    absent = [name for name in TABLES if name not in tables]
    for label, stem in extras[:100]:
        if meant := resembled(stem, absent):
            warn(origin, None, f'the {what} {quoted(label)} is ignored. Did you mean "{meant}"?')
    return tables
